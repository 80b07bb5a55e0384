"""The two things that a conversation can be held with: an endpoint and a device."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

from attrs import define, field
from twisted.internet import defer
from twisted.internet.error import ConnectionClosed
from twisted.internet.interfaces import IDelayedCall, IPushProducer
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from ipage.interfaces import IDevice
from ipage.timing import Signal, cancel
from ipage.toolkit._connecting import cannot_connect, connect

_CLOSING_SECONDS = 1.0


@implementer(IPushProducer)
class Peer(Protocol):
    """
    One connection to an endpoint.

    @param received: Called with what comes in.
    @param lost: Called with why the connection has gone, and any detail.
    @ivar changed: Set when anything happens that a conversation could be waiting for.
    @ivar sent_by: When all that was written will have left, if nothing holds it up.
    """

    transport: Any

    def __init__(
        self,
        clock: Any,
        place: Any,
        name: str,
        received: Callable[[bytes], None],
        lost: Callable[[str, str], None],
    ) -> None:
        self.name = name or "the server"
        self.changed = Signal(clock)
        self.paused = False
        self.sent_by = 0.0
        self._clock = clock
        self._place = place
        self._received = received
        self._lost = lost
        self._closing: IDelayedCall | None = None

    async def open(self, timeout: float) -> None:
        await connect(self._clock, self._place, self, timeout=timeout, peer=self.name)

    def dataReceived(self, data: bytes) -> None:
        self._received(data)
        self.changed.set()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.connected = False
        cancel(self._closing)
        self._lost(*self._explain(reason))
        self.changed.set()

    def _explain(self, reason: Failure) -> tuple[str, str]:
        if reason.check(ConnectionClosed):
            return "the connection was closed", ""
        return "TLS failed", reason.getErrorMessage()

    def pauseProducing(self) -> None:
        self.paused = True

    def resumeProducing(self) -> None:
        self.paused = False
        self.changed.set()

    stopProducing = pauseProducing

    def write(self, data: bytes) -> None:
        self.transport.write(data)

    def has_sent_all(self) -> bool:
        """A socket sends what it has been given, even as it is closed."""
        return True

    def expect_late_answer(self, timeout: float, newline: bytes) -> None:
        """It cannot reach the next conversation, which has its own connection."""

    def close(self) -> None:
        if self.connected and self._closing is None:
            # TLS would wait for ever for a dead server's farewell.
            unsent = max(self.sent_by - self._clock.seconds(), 0)
            self._closing = self._clock.callLater(unsent + _CLOSING_SECONDS, self.abort)
            self.transport.loseConnection()

    def abort(self) -> None:
        if self.connected:
            self.transport.abortConnection()


@define
class _Wire:
    """
    What one conversation on a device leaves for the next.

    @ivar late_until: Until then, what comes may be the answer to an old command.
    @ivar missing_newline: The end of a line that may have been cut short.
    """

    turn: defer.DeferredLock = field(factory=defer.DeferredLock)
    late_until: float = float("-inf")
    missing_newline: bytes = b""


_WIRES: WeakKeyDictionary[IDevice, _Wire] = WeakKeyDictionary()


class DevicePeer(Peer):
    """A wire cannot be hung up: the far side does not know that a new call began."""

    _has_turn = False

    @property
    def _wire(self) -> _Wire:
        return _WIRES.setdefault(self._place, _Wire())

    async def open(self, timeout: float) -> None:
        wire = self._wire
        try:
            await wire.turn.acquire().addTimeout(timeout, self._clock)
        except defer.TimeoutError:
            raise cannot_connect(self.name, "another conversation has it") from None
        self._has_turn = True
        try:
            self._place.attach(self)
        except BaseException:
            self._end_turn()
            raise
        if wire.missing_newline:
            # Or the next page would go to the last one's address, as its tail.
            self.write(wire.missing_newline)
            wire.late_until = max(wire.late_until, self.sent_by + timeout)
        await self.changed.until(
            lambda: not self.connected, wire.late_until - self._clock.seconds()
        )
        if wire.missing_newline and self.connected:
            if not self.has_sent_all():
                raise cannot_connect(self.name, "flow control holds it up")
            wire.missing_newline = b""

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        super().connectionLost(reason)
        self._end_turn()

    def _explain(self, reason: Failure) -> tuple[str, str]:
        return "it was disconnected", ""

    def _end_turn(self) -> None:
        if self._has_turn:
            self._has_turn = False
            self._wire.turn.release()

    def write(self, data: bytes) -> None:
        start = max(self.sent_by, self._clock.seconds())
        self.sent_by = start + len(data) / self._place.bytes_per_second
        self.transport.write(data)

    def has_sent_all(self) -> bool:
        return bool(self._clock.seconds() >= self.sent_by and self.transport.drained())

    def expect_late_answer(self, timeout: float, newline: bytes) -> None:
        now = self._clock.seconds()
        self._wire.late_until = max(now, self.sent_by + timeout) + timeout
        if not self.has_sent_all():
            self._wire.missing_newline = newline
