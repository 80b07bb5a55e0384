"""A panel on a serial line, which is listened to for as long as the server runs."""

from __future__ import annotations

from collections.abc import Coroutine
from typing import Any

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IDelayedCall
from twisted.internet.protocol import Protocol, connectionDone
from twisted.logger import Logger
from twisted.python.failure import Failure
from zope.interface import implementer

from ipage.interfaces import CarrierDown, IDevice
from ipage.listeners.tap.session import STOPPING, Session
from ipage.listeners.tap.terminal import Terminal
from ipage.toolkit import IResident, LineFormat, Signal, cancel, sleep

REOPEN_AFTER = 1.0
STALLED_AFTER = 1.0
LONGEST_FAREWELL = 2.0


class SerialPort:
    """
    Keeps a `SerialLine` on a device, through its absence and its replugging.

    @ivar trouble: Why there is none now.
    """

    _log = Logger()

    def __init__(self, device: IDevice, terminal: Terminal) -> None:
        self._device = device
        self._terminal = terminal
        self._line: SerialLine | None = None
        self._keeping: Deferred[None] | None = None
        self._closing = Signal(terminal.clock)
        self.trouble = ""

    def open(self) -> None:
        where = f'device "{self._device.name}"'
        if self._device.enabled:
            self._keeping = Deferred.fromCoroutine(self._keep())
        else:
            where = f"nothing: {where} is disabled"
        self._log.info("Listening for TAP on {where}", where=where)

    async def close(self) -> None:
        keeping, self._keeping = self._keeping, None
        if keeping is not None:
            self._closing.set()
            if self._line is not None:
                session = self._line.session
                session.end(STOPPING if session.in_call else None)
            await keeping

    async def _keep(self) -> None:
        # The first wait lets the database open.
        wait = 0.0
        while not await self._closing.wait(wait):
            wait = REOPEN_AFTER
            try:
                await self._listen()
            except CarrierDown as error:
                self._report(error.cause)
            except Exception:
                self._log.failure("The TAP listener has a fault")
                self.trouble = "It has a fault. The log says more."

    async def _listen(self) -> None:
        name = self._device.name
        line = SerialLine(self._terminal, self._device)
        self._device.attach(line)
        if self.trouble:
            self._log.info('Device "{name}" is open for TAP', name=name)
        self._line, self.trouble = line, ""
        await line.finished()
        self._line = None
        if self._keeping is not None:
            self._report(f'Device "{name}" {line.fate}.')

    def _report(self, trouble: str) -> None:
        if trouble != self.trouble:
            self.trouble = trouble
            self._log.error("No TAP pages can come in. {trouble}", trouble=trouble)


@implementer(IResident)
class SerialLine(Protocol):
    """@ivar fate: Why it ended, in words that can follow the device's name."""

    # Replies are too short to need flow control, and noise holds XOFFs.
    usual_format = LineFormat(1200, "7E1", "none")
    transport: Any
    _log = Logger()

    def __init__(self, terminal: Terminal, device: IDevice) -> None:
        self.session = Session(terminal, self, device.name)
        self.fate = "has gone"
        self._clock = terminal.clock
        self._device = device
        self._sent_by = 0.0
        self._overdue = False
        self._check: IDelayedCall | None = None
        self._serving = 0
        self._changed = Signal(self._clock)

    async def finished(self) -> None:
        """Wait until the port has gone and its last request is done."""
        while self.connected or self._serving:
            await self._changed.wait()

    def dataReceived(self, data: bytes) -> None:
        if self._overdue and self.transport.stalled():
            # If those replies left now, they would be taken for newer ones.
            self.fate = "was held up by flow control"
            self.transport.abortConnection()
        else:
            self._overdue = False
            self.session.received(data)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.connected = False
        cancel(self._check)
        self.session.line_lost()
        self._changed.set()

    def write(self, data: bytes) -> None:
        if self.connected:
            now, takes = (
                self._clock.seconds(),
                len(data) / self._device.bytes_per_second,
            )
            self._sent_by = max(self._sent_by, now) + takes
            self.transport.write(data)
            cancel(self._check)
            self._check = self._clock.callLater(
                self._sent_by - now + STALLED_AFTER, self._check_sent
            )

    def _check_sent(self) -> None:
        self._overdue = self.transport.stalled()

    def serve(self, request: Coroutine[Any, Any, None]) -> None:
        async def run() -> None:
            try:
                await request
            except Exception:
                self._log.failure("A request on {name} failed", name=self._device.name)
                self.close()
            self._serving -= 1
            self._changed.set()

        self._serving += 1
        Deferred.fromCoroutine(run())

    def call_ended(self) -> None:
        """A wire cannot be hung up."""

    def close(self) -> None:
        self.serve(self._close())

    async def _close(self) -> None:
        # Closing discards what has not left, which may be an ACK.
        unsent = self._sent_by - self._clock.seconds()
        if unsent > 0:
            # Its time starts once the reactor has written it, which may be late.
            for _turn in range(2):
                await sleep(self._clock, 0)
            await sleep(self._clock, min(unsent, LONGEST_FAREWELL))
        if self.connected:
            self.transport.loseConnection()
