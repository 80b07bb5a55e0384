"""A connection to a server that answers commands, with a limit on waits and replies."""

from collections.abc import Callable
from typing import Any, TypeVar

from twisted.internet.error import ConnectionClosed
from twisted.internet.interfaces import IDelayedCall, IReactorTime
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure

from ipage.timing import Signal, cancel, monotonic

T = TypeVar("T")

MAX_REPLY = 16 * 1024

_CLOSING_SECONDS = 1.0


class LinkFailed(Exception):
    """
    No reply can be had, for a reason in words that can end a sentence.

    @ivar detail: What the server or TLS said, to be quoted with care.
    """

    def __init__(self, why: str, detail: str = "") -> None:
        super().__init__(why)
        self.detail = detail


class CommandLink(Protocol):
    """@ivar timeout: Seconds that each wait may last."""

    transport: Any

    def __init__(self, clock: IReactorTime, timeout: float) -> None:
        self.timeout = timeout
        self._clock = monotonic(clock)
        self._unread = b""
        self._failure: LinkFailed | None = None
        self._closing: IDelayedCall | None = None
        self._changed = Signal(clock)

    def dataReceived(self, data: bytes) -> None:
        if len(self._unread) + len(data) > MAX_REPLY:
            self._fail(LinkFailed("the reply is too long"))
        elif self._failure is None:
            self._unread += data
            self._changed.set()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.connected = False
        cancel(self._closing)
        if reason.check(ConnectionClosed):
            self._fail(LinkFailed("the connection was closed"))
        else:
            self._fail(LinkFailed("TLS failed", reason.getErrorMessage()))

    def _fail(self, failure: LinkFailed) -> None:
        self._failure = self._failure or failure
        self._changed.set()

    def send(self, line: str) -> None:
        self.transport.write(line.encode(errors="replace") + b"\r\n")

    def discard_unread(self) -> None:
        self._unread = b""

    async def read(self, parse: Callable[[bytes], tuple[T | None, bytes]]) -> T:
        """@param parse: Returns the first reply, if it is whole, and what is left."""
        await self._until(lambda: parse(self._unread)[0] is not None)
        reply, self._unread = parse(self._unread)
        assert reply is not None
        return reply

    async def _until(self, condition: Callable[[], bool]) -> None:
        deadline = self._clock.seconds() + self.timeout
        while not condition():
            if self._failure is not None:
                raise self._failure
            remaining = deadline - self._clock.seconds()
            if remaining <= 0 or not await self._changed.wait(remaining):
                raise LinkFailed("no answer in time")

    def quit(self) -> None:
        """Take leave, but keep nobody waiting: the outcome is known by now."""
        if self.connected:
            self._closing = self._clock.callLater(_CLOSING_SECONDS, self.abort)
            self.send("QUIT")
            self.transport.loseConnection()

    def abort(self) -> None:
        if self.connected:
            self.transport.abortConnection()
