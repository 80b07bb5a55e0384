"""The sender's end of the wire, read as events."""

from __future__ import annotations

import math
import re
from collections import deque
from typing import Any

from twisted.internet.interfaces import IDelayedCall, IReactorTime
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure

from ipage.interfaces import ICarrierContext
from ipage.toolkit import Signal, cancel, monotonic
from ipage.wire import hayes, tap

_MAX_EVENTS = 256
_SILENCE = 0.2
_GAP_IN_A_LINE = 1.0
_NO_CARRIER = tap.Text(hayes.NO_CARRIER)
_BEFORE_NO_CARRIER = re.compile(rb"[^\r\n](?=\r\nNO CARRIER)")


class LineDropped(Exception):
    """The connection, the port or the modem's carrier has gone."""


class Line(Protocol):
    """
    @ivar online: A modem is connected to the terminal, so ``NO CARRIER`` ends that.
    @ivar parity: Whether to put even parity in bit 7 of what is sent.
    """

    def __init__(
        self, context: ICarrierContext, bytes_per_second: float = math.inf
    ) -> None:
        self.clock: IReactorTime = monotonic(context.reactor)
        self._trace = context.trace
        self.bytes_per_second = bytes_per_second
        self.online = False
        self.parity = False
        self._reader = tap.ReplyReader()
        self._events: deque[tap.Event] = deque(maxlen=_MAX_EVENTS)
        self._arrived = Signal(self.clock)
        self._silence: IDelayedCall | None = None

    def dataReceived(self, data: bytes) -> None:
        self._trace("received", bytes(byte & 0x7F for byte in data))
        cancel(self._silence)
        if self.online:
            # A modem that loses its carrier passes on noise, and then says so. The
            # CR that starts its report must not make an ACK of that noise.
            data = _BEFORE_NO_CARRIER.sub(b" ", data)
        self._events.extend(self._reader.feed(data))
        if self._reader.pending:
            self._silence = self.clock.callLater(_SILENCE, self._fell_silent)
        self._arrived.set()

    def _fell_silent(self) -> None:
        self._events.extend(self._reader.silence())
        self._arrived.set()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.connected = False
        cancel(self._silence)
        self._arrived.set()

    def send(self, data: bytes) -> float:
        """Write, and return the time at which the last byte will have left."""
        if self.connected and self.transport is not None:
            self._trace("sent", data)
            self.transport.write(tap.with_even_parity(data) if self.parity else data)
        return self.clock.seconds() + len(data) / self.bytes_per_second

    async def next(self, deadline: float) -> tap.Event | None:
        """The next event, or None if none has come by the deadline."""
        if not await self._arrived.until(
            lambda: self._events or not self.connected, deadline - self.clock.seconds()
        ):
            return None
        if not self._events:
            raise LineDropped
        event = self._events.popleft()
        if self.online and event == _NO_CARRIER:
            self.online = False
            raise LineDropped
        return event

    async def following_text(
        self, wait: float, deadline: float
    ) -> tuple[tap.Text | None, bool]:
        """
        The line of text that comes next, if any, and whether it came to its end.

        Anything else, and the news that the line has dropped, is left for `next`.

        @param wait: How long the text may take to begin.
        """
        begin_by = min(self.clock.seconds() + wait, deadline)
        whole = True
        while not self._events:
            now = self.clock.seconds()
            in_line = self._reader.in_line
            until = min(now + _GAP_IN_A_LINE, deadline) if in_line else begin_by
            if self.connected and now < until and await self._arrived.wait(until - now):
                continue
            if not in_line:
                return None, True
            self._events.extend(self._reader.end_line())
            whole = False
        event = self._events[0]
        if not isinstance(event, tap.Text) or event == _NO_CARRIER:
            return None, True
        self._events.popleft()
        return event, whole and _NO_CARRIER not in self._events

    async def unread(self) -> list[tap.Event]:
        """Take all that has already come."""
        self._reader.pending = None
        events = []
        while event := await self.next(-math.inf):
            events.append(event)
        return events

    def close(self) -> None:
        if self.connected and self.transport is not None:
            self.transport.loseConnection()


class SerialLine(Line):
    transport: Any

    def close(self) -> None:
        # What flow control holds back must not leave later: it may be withdrawn.
        if self.connected and self.transport.stalled():
            self.transport.abortConnection()
        super().close()
