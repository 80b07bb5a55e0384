"""The conversation with a modem: one command at a time, among unsolicited lines."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from attrs import define, field
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from ipage.carriers.gsm.settings import GsmSettings
from ipage.interfaces import CarrierDown, ICarrierContext, Result, Scope
from ipage.toolkit import IResident, LineFormat, Signal, monotonic
from ipage.wire.sms import at
from ipage.wire.sms.at import Entry, Final, Info, Prompt, Stored

_MAX_KEPT = 1024
_PATIENCE = 3.0
_BUSY = {("CME", 14), ("CME", 515), ("CMS", 314), ("CMS", 515)}
_NAME = re.compile(r"AT(\+\w+)?")
_PIN = re.compile(rb'(?<=CPIN=)"?[0-9]*"?')


class ModemFault(CarrierDown):
    """The modem must be set up afresh before it is used again."""

    def __init__(
        self,
        cause: str,
        result: Result = Result.DEVICE_INIT_ERROR,
        *,
        in_doubt: bool = False,
        scope: Scope = Scope.CARRIER,
    ) -> None:
        super().__init__(cause, result, in_doubt=in_doubt, scope=scope)


class Unanswered(ModemFault):
    """A command has had no result in time, and may yet have one."""


class GaveWay(Exception):
    """Housekeeping was cut short for a page, perhaps in the middle of a command."""


@define
class Answer:
    """
    @ivar values: What follows the colon, in each line that is named as its command.
    @ivar final: None until the command has ended.
    """

    name: str
    values: list[str] = field(factory=list)
    entries: list[Entry] = field(factory=list)
    prompted: bool = False
    final: Final | None = None

    @property
    def ok(self) -> bool:
        return self.final is not None and self.final.ok

    @property
    def error(self) -> tuple[str, int | None] | None:
        return (self.final.family, self.final.code) if self.final else None

    @property
    def busy(self) -> bool:
        return self.error in _BUSY

    @property
    def value(self) -> str:
        return self.values[-1] if self.values else ""


@implementer(IResident)
class Line(Protocol):
    """
    Whatever waits raises `ModemFault` once the port has gone.

    @param notice: Called with the messages that the modem announces or pushes.
    @param lost: Called when the port has gone.
    @ivar patience: How long a page waits for a command that it can do without.
    """

    usual_format = LineFormat(115200, "8N1", "none")
    transport: Any

    def __init__(
        self,
        settings: GsmSettings,
        context: ICarrierContext,
        notice: Callable[[list[Stored | Entry]], None],
        lost: Callable[[], None],
    ) -> None:
        self.clock = monotonic(context.reactor)
        self.modem = f'The modem on device "{settings.device}"'
        self.patience = min(_PATIENCE, settings.command_timeout)
        self._settings = settings
        self._trace = context.trace
        self._notice = notice
        self._lost = lost
        self._reader = at.Reader()
        self._answer = Answer("")
        self._untraced = b""
        self._arrived = Signal(self.clock)
        self._housekeeping = False
        self._give_way_at = math.inf

    def dataReceived(self, data: bytes) -> None:
        self._trace_lines(data)
        notices: list[Stored | Entry] = []
        for event in self._reader.feed(data):
            if isinstance(event, Stored) or (isinstance(event, Entry) and event.pushed):
                notices.append(event)
            elif self._answer.final is None:
                self._add(event)
        # Only now, since whoever is woken may start another command.
        if notices:
            self._notice(notices)
        self._arrived.set()

    def _add(self, event: at.Event) -> None:
        answer = self._answer
        if isinstance(event, Final):
            answer.final = event
        elif isinstance(event, Prompt):
            answer.prompted = True
        elif isinstance(event, Entry) and len(answer.entries) < _MAX_KEPT:
            # The late end of a listing must not pass for the message that was read.
            if answer.name == f"+{event.kind}":
                answer.entries.append(event)
        elif isinstance(event, Info) and len(answer.values) < _MAX_KEPT:
            name, colon, value = event.line.partition(":")
            if colon and name == answer.name:
                answer.values.append(value.strip())

    def _trace_lines(self, data: bytes) -> None:
        """By whole lines, or an echoed PIN could slip out in two halves."""
        data = self._untraced + data
        end = len(data) if data.endswith(b"> ") else data.rfind(b"\n") + 1
        self._untraced = data[end:][-at.MAX_LINE :]
        if end:
            self._trace("received", _PIN.sub(b'"***"', data[:end]))

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.connected = False
        self._arrived.set()
        self._lost()

    def close(self) -> None:
        if self.connected:
            self.transport.abortConnection()

    def check(self) -> None:
        if not self.connected:
            raise ModemFault(f"{self.modem} was disconnected.")

    def write(self, data: bytes) -> None:
        self.check()
        self._trace("sent", _PIN.sub(b'"***"', data))
        self.transport.write(data)

    def escape(self) -> None:
        """Leave any prompt, and stop waiting for the rest of an answer."""
        self._reader = at.Reader()
        self.write(at.ESCAPE)

    @contextmanager
    def housekeeping(self) -> Iterator[None]:
        """Within this, commands and waits raise `GaveWay` soon after `hurry`."""
        self._housekeeping = True
        try:
            yield
        finally:
            self._housekeeping, self._give_way_at = False, math.inf

    def hurry(self) -> None:
        """Say that a page is waiting."""
        if self._housekeeping and self._give_way_at == math.inf:
            self._give_way_at = self.clock.seconds() + self.patience
            self._arrived.set()

    def _give_way_if_due(self) -> None:
        if self.clock.seconds() >= self._give_way_at:
            raise GaveWay

    def start(self, command: str) -> Answer:
        """Write a command. The answer fills as the modem speaks."""
        self._give_way_if_due()
        name = _NAME.match(command)
        self._answer = Answer((name and name[1]) or "")
        self.write(command.encode("ascii") + b"\r")
        return self._answer

    async def wait(self, condition: Callable[[], object], timeout: float) -> bool:
        """Return false at the timeout, which no amount of chatter puts off."""
        deadline = self.clock.seconds() + timeout
        while not condition():
            self.check()
            self._give_way_if_due()
            if (now := self.clock.seconds()) >= deadline:
                return False
            await self._arrived.wait(min(deadline, self._give_way_at) - now)
        return True

    async def pause(self, seconds: float) -> None:
        await self.wait(lambda: False, seconds)

    async def ask(self, command: str, timeout: float | None = None) -> Answer:
        """Return the result or the prompt, asking again while the modem is busy."""
        deadline = self.clock.seconds() + self._settings.sim_timeout
        while True:
            answer = await self._ask_once(command, timeout)
            if not answer.busy or self.clock.seconds() >= deadline:
                return answer
            await self.pause(self._settings.sim_timeout / 30)

    async def _ask_once(self, command: str, timeout: float | None) -> Answer:
        timeout = timeout or self._settings.command_timeout
        answer = self.start(command)
        sending, pin = command.startswith("AT+CMGS"), command == "AT+CPIN?"

        def answered() -> object:
            return (
                answer.final or (sending and answer.prompted) or (pin and answer.values)
            )

        if not await self.wait(answered, timeout):
            raise Unanswered(f"{self.modem} did not answer {_shown(command)}.")
        if pin:
            # A Wavecom sends no OK after this answer.
            await self.wait(lambda: answer.final, self._settings.command_timeout / 5)
        return answer

    async def require(
        self, command: str, result: Result = Result.DEVICE_INIT_ERROR
    ) -> None:
        if not (answer := await self.ask(command)).ok:
            cause = f"{self.modem} answered {_shown(command)} with {answer.final}."
            raise ModemFault(cause, result)


def _shown(command: str) -> str:
    """Without its arguments: those in ``init`` may be secret."""
    return command.partition("=")[0]
