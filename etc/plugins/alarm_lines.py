"""
A listener that pages each line from an alarm panel's printer port, or from TCP.

    [[listener]]
    type = "alarm-lines"
    device = "panel"        # or endpoint = "tcp:4002:interface=127.0.0.1"
    account = "ops"
    to = ["Night"]
    spool = "/var/lib/ipage/panel.json"

A panel never sends a line again, so lines wait here until they are stored.
"""

import json
import os
import re
from collections import deque
from pathlib import Path
from uuid import uuid4

from attrs import frozen
from twisted.application.service import Service
from twisted.internet.defer import Deferred, gatherResults
from twisted.internet.protocol import Factory, Protocol
from zope.interface import implementer

from ipage.interfaces import (
    CarrierDown,
    DeviceName,
    Health,
    ListenerType,
    Network,
    Priority,
    Recipient,
    Refused,
    ServerEndpoint,
    SettingError,
    TryAgain,
)
from ipage.toolkit import IResident, LineFormat, Signal, cancel

LONGEST_LINE = 1000
MOST_WAITING = 10_000
RETRY_SECONDS = 1.0
# Some panels end a line only as they begin the next.
SILENCE_SECONDS = 2.0


@frozen(kw_only=True)
class Settings:
    to: tuple[Recipient, ...]
    device: DeviceName | None = None
    endpoint: ServerEndpoint | None = None
    allow: tuple[Network, ...] | None = None
    priority: Priority = Priority.NORMAL
    encoding: str = "utf-8"
    spool: Path | None = None

    def __attrs_post_init__(self):
        if (self.device is None) == (self.endpoint is None):
            raise SettingError("endpoint", "give either this or device")
        if not self.to:
            raise SettingError("to", "must name a recipient")
        try:
            b"\xff".decode(self.encoding, "replace")
        except LookupError:
            raise SettingError("encoding", "is not an encoding, like cp437") from None


def text_of(line):
    """A line less its noise, or nothing if it is all noise."""
    clean = "".join(c if c.isprintable() and c != "\ufffd" else "\0" for c in line)
    garbled = clean.count("\0") > len(clean) / 3 and not re.search(r"[\w ]{8}", clean)
    text = " ".join(clean.replace("\0", " ").split())
    return text if re.search(r"[^\W_]", text) and not garbled else ""


def read_spool(path):
    if not path.exists():
        return []
    rows = json.loads(path.read_bytes())
    return [(str(text), str(client), str(key)) for text, client, key in rows]


def write_spool(path, alarms):
    if not alarms:
        path.unlink(missing_ok=True)
        return
    new = path.with_name(f"{path.name}.new")
    with open(os.open(new, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        print(json.dumps(alarms), file=file, flush=True)
        os.fsync(file.fileno())
    new.replace(path)


@implementer(IResident)
class Panel(Protocol):
    usual_format = LineFormat(9600, "8N1", "none")
    buffer, timer = b"", None

    def __init__(self, listener):
        self.listener = listener

    def connectionMade(self):
        device = self.listener.settings.device
        self.name = device or getattr(self.transport.getPeer(), "host", "")
        self.listener.panels.add(self)

    def dataReceived(self, data):
        *lines, rest = re.split(rb"[\r\n]", self.buffer + data.replace(b"\0", b""))
        self.buffer = rest[:LONGEST_LINE]
        for line in lines:
            self.listener.add(line[:LONGEST_LINE], self.name)
        cancel(self.timer)
        self.timer = self.listener.reactor.callLater(SILENCE_SECONDS, self.flush)

    def flush(self):
        cancel(self.timer)
        line, self.buffer = self.buffer, b""
        self.listener.add(line, self.name)

    def connectionLost(self, reason):
        self.listener.panels.discard(self)
        self.flush()


class AlarmLines(Service):
    def __init__(self, settings, context):
        self.settings, self.context, self.reactor = settings, context, context.reactor
        self.panels, self.waiting, self.wake = set(), deque(), Signal(self.reactor)
        self.port_trouble = self.page_trouble = self.spool_trouble = ""
        self.spool, self.spooled = settings.spool, []
        self.task = None

    @property
    def health(self):
        trouble = self.port_trouble or self.page_trouble or self.spool_trouble
        return Health(not trouble, trouble)

    def privilegedStartService(self):
        if self.settings.endpoint:
            factory = Factory.forProtocol(lambda: Panel(self))
            self.context.listen(
                self.settings.endpoint, factory, allow=self.settings.allow
            )

    def startService(self):
        super().startService()
        self.task = Deferred.fromCoroutine(self.run())

    def stopService(self):
        super().stopService()
        self.wake.set()
        return self.task

    def add(self, line, client):
        text = text_of(line.decode(self.settings.encoding, "replace"))
        if text and len(self.waiting) < MOST_WAITING:
            # With a key, a retry cannot page twice.
            self.waiting.append((text, client, uuid4().hex))
            self.wake.set()
        elif text:
            self.context.warn("Lost an alarm line, as too many wait", client)
        elif line.strip():
            self.context.warn("Ignored a line of noise", client)

    async def run(self):
        self.open_device()
        await self.load()
        while self.running:
            self.open_device()
            await self.store_all()
            await self.save()
            await self.wake.wait(RETRY_SECONDS)
        for panel in list(self.panels):
            panel.flush()
            panel.transport.loseConnection()
        await self.store_all()
        await self.save()
        if lost := set(self.waiting) - set(self.spooled):
            self.context.warn("Alarm lines lost in a stop", str(len(lost)))

    async def load(self):
        try:
            if self.spool:
                self.spooled = await self.context.on_thread(read_spool, self.spool)
                self.waiting.extendleft(reversed(self.spooled))
        except (OSError, ValueError, TypeError) as error:
            # What it holds is left for someone to look at.
            self.spool_trouble = f"{self.spool} cannot be read: {error}"
            self.spool = None

    async def save(self):
        alarms = list(self.waiting)
        try:
            if self.spool and alarms != self.spooled:
                await self.context.on_thread(write_spool, self.spool, alarms)
                self.spooled = alarms
        except OSError as error:
            self.context.warn("Could not spool alarm lines", str(error))

    def open_device(self):
        device = self.settings.device and self.context.device(self.settings.device)
        if device and device.enabled and not self.panels:
            try:
                device.attach(Panel(self))
                self.port_trouble = ""
            except CarrierDown as error:
                self.port_trouble = error.cause

    async def store_all(self):
        while self.waiting:
            # Many at once share one sync, and are still stored in their order.
            batch = [self.waiting.popleft() for _ in range(min(len(self.waiting), 100))]
            pages = [Deferred.fromCoroutine(self.store(*alarm)) for alarm in batch]
            kept = [alarm for alarm in await gatherResults(pages) if alarm]
            self.waiting.extendleft(reversed(kept))
            if kept:
                return

    async def store(self, text, client, key):
        """Return the alarm if it must be tried again."""
        to, priority = self.settings.to, self.settings.priority
        try:
            await self.context.page(to, text, priority=priority, key=key, client=client)
            self.page_trouble = ""
        except Refused as error:
            self.page_trouble = f"The last line paged nobody. {error}"
        except TryAgain as error:
            self.page_trouble = f"Lines wait to be stored. {error}"
            return text, client, key
        return None


alarm_lines = ListenerType(
    name="alarm-lines", settings=Settings, listener=AlarmLines, exclusive=("spool",)
)
