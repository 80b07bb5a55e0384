"""A client's connection, with its requests taken in order and its buffers bounded."""

import contextlib
import socket
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from twisted.internet.defer import Deferred, DeferredList
from twisted.internet.interfaces import (
    IAddress,
    IDelayedCall,
    IHalfCloseableProtocol,
    IPushProducer,
    IReactorTime,
    ISSLTransport,
)
from twisted.internet.protocol import Factory, Protocol, connectionDone
from twisted.logger import Logger
from twisted.python.failure import Failure
from zope.interface import implementer

from ipage.timing import cancel

T = TypeVar("T")

READ_AHEAD = 64 * 1024
CLOSING_SECONDS = 2.0


@implementer(IHalfCloseableProtocol, IPushProducer)
class Conversation(Protocol):
    """
    Mix this in before a `LineReceiver` or an `IntNStringReceiver`.

    While anything holds the conversation no further request is parsed. Reading
    goes on for a little, so that a client's leaving is noticed, and then stops.
    Requests that were read before it left are still carried out.

    @ivar client: The client's IP address; empty on a UNIX socket.
    @ivar client_left: It has closed at least its sending side.
    @ivar ended: Fires when the connection is gone and its last request is done.
    """

    # Past 30 attributes in its dictionary, each connection would take 1 kB more.
    __slots__ = ("_holds", "_parsing", "_search", "_timers", "_unparsed", "ended")

    transport: Any
    _log = Logger()

    def __init__(self, clock: IReactorTime) -> None:
        self.clock = clock
        self.client = ""
        self.client_left = False
        self.closing = False
        self.paused = False
        self.ended: Deferred[None] = Deferred()
        self._holds: set[str] = set()
        self._timers: dict[str, IDelayedCall] = {}
        self._parsing = False
        self._unparsed = 0
        self._search: Deferred[Any] | None = None

    def server_stopping(self) -> None:
        """Tell the client, if the protocol has a way, and close."""
        self.close()

    @property
    def is_owed(self) -> bool:
        return bool(self._holds)

    def parsed(self) -> None:
        """Called after each run of requests."""

    def drained(self) -> None:
        """Called when a client that had fallen behind has read all its replies."""

    def fault(self) -> None:
        """Called when a request has failed through a fault of ours, now logged."""

    def heard(self) -> None:
        """Called before input is parsed."""

    def began_closing(self) -> None:
        """Called once it has had its last answer."""

    def finished(self) -> None:
        """Called when the connection is gone and its last request is done."""

    def log_failure(self) -> None:
        self._log.failure("A request from {client} failed", client=self.client)

    def connectionMade(self) -> None:
        self.client = client_address(self.transport)
        self.transport.registerProducer(self, True)

    def dataReceived(self, data: bytes) -> None:
        if self.closing:
            return
        self.heard()
        self._parsing = True
        try:
            super().dataReceived(data)
            self.parsed()
        finally:
            self._parsing = False
        if self.closing:
            return
        if self.paused:
            self._unparsed += len(data)
            if self._unparsed > READ_AHEAD:
                self.transport.pauseProducing()
        elif self.client_left:
            self.close()
        elif self._unparsed:
            self._unparsed = 0
            self.transport.resumeProducing()

    def write(self, data: bytes) -> None:
        if self.connected and not self.closing:
            self.transport.write(data)

    @property
    def backed_up(self) -> bool:
        """Whether the client has stopped reading."""
        return "output" in self._holds

    def hold(self, reason: str) -> None:
        self._holds.add(reason)
        self.paused = True

    def release(self, reason: str) -> None:
        if reason not in self._holds:
            return
        self._holds.remove(reason)
        self.paused = bool(self._holds) or self.closing
        if self.closing:
            self._end_if_done()
        elif not self.paused and not self._parsing:
            self.dataReceived(b"")

    def serve(self, request: Coroutine[Any, Any, None]) -> None:
        """Carry out a request before parsing the next."""

        async def run() -> None:
            try:
                await request
            except Exception:
                self.log_failure()
                self.fault()
            self.release("request")

        self.hold("request")
        Deferred.fromCoroutine(run())

    def while_wanted(self, search: Deferred[T]) -> Deferred[T]:
        """Have a request's search cancelled once no answer can reach the client."""
        self._search = search
        if not self.connected:
            search.cancel()
        return search

    def set_timer(self, name: str, seconds: float, action: Callable[[], None]) -> None:
        self.cancel_timer(name)
        if self.connected and not self.closing:
            self._timers[name] = self.clock.callLater(seconds, action)

    def cancel_timer(self, name: str) -> None:
        cancel(self._timers.pop(name, None))

    def close(self) -> None:
        """Send what has been written, take no more requests, and hang up."""
        if self.closing:
            return
        self.closing = self.paused = True
        self.began_closing()
        self._cancel_timers()
        if not self.connected:
            self._end_if_done()
            return
        self.transport.unregisterProducer()
        self._timers["closing"] = self.clock.callLater(
            CLOSING_SECONDS, self.transport.abortConnection
        )
        self.transport.resumeProducing()
        if self.client_left or ISSLTransport.providedBy(self.transport):
            self.transport.loseConnection()
        else:
            # Closing with input unread sends a reset, which can overtake our reply.
            self.transport.loseWriteConnection()

    def readConnectionLost(self) -> None:
        self.client_left = True
        if self.closing:
            self.transport.loseConnection()
        elif not self.paused:
            self.close()

    def writeConnectionLost(self) -> None:
        if self.client_left:
            self.transport.loseConnection()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        if self._unparsed > READ_AHEAD and not self.closing:
            self._log.warn(
                "{client} left with requests unread; any pages in them are lost",
                client=self.client,
            )
        self.connected = False
        self.client_left = True
        self._cancel_timers()
        if self._search is not None:
            self._search.cancel()
        self.release("output")
        if not self.paused:
            self.close()
        self._end_if_done()

    def pauseProducing(self) -> None:
        self.hold("output")

    def resumeProducing(self) -> None:
        self.release("output")
        if not self.backed_up:
            self.drained()

    def stopProducing(self) -> None:
        """`connectionLost` follows."""

    def _cancel_timers(self) -> None:
        for name in list(self._timers):
            self.cancel_timer(name)

    def _end_if_done(self) -> None:
        if self.closing and not (self.connected or self._holds or self.ended.called):
            self.finished()
            self.ended.callback(None)


class Conversations(Factory):
    """@ivar open: Each that is connected, or has a request under way."""

    noisy = False

    def __init__(self, converse: Callable[[], Conversation]) -> None:
        self._converse = converse
        self.open: set[Conversation] = set()

    def buildProtocol(self, addr: "IAddress | None") -> Conversation:
        conversation = self._converse()
        self.open.add(conversation)
        conversation.ended.addCallback(lambda _: self.open.discard(conversation))
        return conversation

    def close(self) -> Deferred[Any]:
        """Tell each that the server is stopping, and fire when all have ended."""
        ended = [conversation.ended for conversation in self.open]
        for conversation in list(self.open):
            conversation.server_stopping()
        return DeferredList(ended)


def client_address(transport: Any) -> str:
    """Empty on a UNIX socket. An IPv4 client of an IPv6 socket is shown as IPv4."""
    host: str = getattr(transport.getPeer(), "host", "")
    return host.removeprefix("::ffff:") if "." in host else host


def tune(transport: Any) -> None:
    """Reply at once, and notice a vanished client in two minutes, not two hours."""
    options = {
        "TCP_NODELAY": 1,
        "TCP_KEEPIDLE": 60,
        "TCP_KEEPINTVL": 15,
        "TCP_KEEPCNT": 4,
    }
    with contextlib.suppress(OSError):
        transport.setTcpKeepAlive(True)
        for name, value in options.items():
            if hasattr(socket, name):
                option = getattr(socket, name)
                transport.socket.setsockopt(socket.IPPROTO_TCP, option, value)
