"""``twisted.web``'s server, held to limits while it reads."""

from collections.abc import Callable
from typing import Any

from twisted.internet.interfaces import (
    IDelayedCall,
    IHalfCloseableProtocol,
    IProtocolNegotiationFactory,
)
from twisted.internet.protocol import connectionDone
from twisted.protocols.tls import TLSMemoryBIOFactory
from twisted.python.failure import Failure
from twisted.web import http
from zope.interface import classImplements, implementer

from ipage.core.connections import Connection, Connections
from ipage.core.refusals import RefusalLog
from ipage.listeners.conversation import client_address
from ipage.timing import Signal, cancel
from ipage.web.exchange import MAX_BODY, Head, as_problem

# For all the bodies that one listener is in the middle of reading.
MAX_BUFFERED = 64 * 2**20
HANG_UP_SECONDS = 1.0
MAX_URL = 16 * 1024
MAX_HEADERS = 16 * 1024

_URL_TOO_LONG = f"A URL may have {MAX_URL} bytes. Send a long text in a POST."
# How every answer starts, and the seconds before each byte of that is sent as a probe.
_ANSWER_START = b"HTTP/1."
_PROBE_WAITS = (0.1, 0.05, 0.25, 1.0, 2.0, 4.0, 8.0)


class _Request(http.Request):
    channel: Any
    _size = 0
    _media_type: Any = None

    def gotLength(self, length: int | None) -> None:
        self._check(length or 0)
        # Not in a temporary file: the reactor must not wait for a disk.
        http.Request.gotLength(self, 0)

    def handleContentChunk(self, data: bytes) -> None:
        self._size += len(data)
        if self._check(self._size) and self.channel.buffer(len(data)):
            http.Request.handleContentChunk(self, data)

    def _check(self, size: int) -> bool:
        if size > MAX_BODY:
            self.channel.turn_away(413, f"A body may have {MAX_BODY} bytes.")
        return size <= MAX_BODY

    def requestReceived(self, command: bytes, path: bytes, version: bytes) -> None:
        # Twisted would parse any body that claims to be a form, before any login.
        self._media_type = self.requestHeaders.getRawHeaders(b"content-type")
        self.requestHeaders.removeHeader(b"content-type")
        http.Request.requestReceived(self, command, path, version)

    def process(self) -> None:
        channel = self.channel
        channel.release_buffer()
        channel.idle = True
        if self._media_type:
            self.requestHeaders.setRawHeaders(b"content-type", self._media_type)
        channel.serve(self)


@implementer(IHalfCloseableProtocol)
class _Channel(http.HTTPChannel):
    factory: "Site"
    transport: Any
    requestFactory = _Request
    # With room for the method and the version. Our own limits come before Twisted's.
    MAX_LENGTH = MAX_URL + 32
    totalHeadersSize = MAX_LENGTH + MAX_HEADERS
    turned_away = idle = _answering = _searching = _input_ended = _has_spoken = False
    _buffered = _header_bytes = _probes_sent = 0
    _probe: "IDelayedCall | None" = None
    _next: _Request | None = None
    _stalled: "IDelayedCall | None" = None

    def connectionMade(self) -> None:
        http.HTTPChannel.connectionMade(self)
        site, self.client = self.factory, client_address(self.transport)
        site.channels.add(self)
        if not site.allows(self.client):
            self.turn_away(403, "Your address may not use this server.")
        elif not site.admit(self):
            self.turn_away(503, "Too many connections.")

    @property
    def is_owed(self) -> bool:
        return self._answering or self._stalled is not None

    def make_room(self) -> None:
        """An answer that was not asked for would be taken for the next request's."""
        self.turned_away = True
        self.factory.connections.closing(self)
        self.loseConnection()

    def abort(self) -> None:
        self.transport.abortConnection()

    def serve(self, request: _Request) -> None:
        """Not while an earlier answer is unread, or unread ones would pile up."""
        self._answering = True
        if self._stalled is not None:
            self._next = request
        elif not self.turned_away:
            self.factory.serve(request, Head(self.client, self.isSecure()))

    def lineReceived(self, line: bytes) -> None:
        if self.requests:
            self._header_bytes += len(line)
            too_long = self._header_bytes > MAX_HEADERS
        else:
            self._header_bytes = 0
            too_long = len(line.partition(b" ")[2].rpartition(b" ")[0]) > MAX_URL
        if too_long:
            self.lineLengthExceeded(line)
        elif not self.turned_away:
            http.HTTPChannel.lineReceived(self, line)

    def lineLengthExceeded(self, line: bytes) -> None:
        if self.requests:
            self.turn_away(431, f"The headers may have {MAX_HEADERS} bytes.")
        else:
            self.turn_away(414, _URL_TOO_LONG)

    def readConnectionLost(self) -> None:
        """Twisted reads again after each answer, so this is called again."""
        self._input_ended = True
        if self._answering:
            self._probe_later()
        else:
            self.loseConnection()

    def writeConnectionLost(self) -> None:
        """It never closes only that half."""

    def watch_for_leaving(self) -> None:
        """The request under way is worth answering only if its client is there."""
        self._searching = True
        self._probe_later()

    def _probe_later(self) -> None:
        """
        A client that has gone looks like one that has only finished sending, until it
        is written to. So the answer begins early: its reset fails the next write.
        """
        more = self._probe is None and self._probes_sent < len(_ANSWER_START)
        if more and self._searching and self._input_ended:
            wait = _PROBE_WAITS[self._probes_sent]
            self._probe = self.callLater(wait, self._send_probe)

    def _send_probe(self) -> None:
        self.transport.write(_ANSWER_START[self._probes_sent :][:1])
        self._probes_sent += 1
        self._probe = None
        self._probe_later()

    def writeHeaders(
        self, version: bytes, code: bytes, reason: bytes, headers: Any
    ) -> None:
        cancel(self._probe)
        unsent = version[self._probes_sent :]
        self._probe, self._probes_sent, self._searching = None, 0, False
        http.HTTPChannel.writeHeaders(self, unsent, code, reason, headers)

    def requestDone(self, request: Any) -> None:
        self._answering = False
        self.factory.connections.note_activity(self)
        http.HTTPChannel.requestDone(self, request)

    def pauseProducing(self) -> None:
        if self._stalled is None:
            self._stalled = self.callLater(self.factory.timeOut, self.abort)
        http.HTTPChannel.pauseProducing(self)

    def resumeProducing(self) -> None:
        cancel(self._stalled)
        waiting, self._next, self._stalled = self._next, None, None
        http.HTTPChannel.resumeProducing(self)
        if waiting is not None:
            self.serve(waiting)

    def turn_away(self, status: int, cause: str) -> None:
        """Answer, then read on unheeding: closing now could destroy the answer."""
        if not self.turned_away:
            self.turned_away = True
            self.factory.refusals.add("HTTP", None, self.client, f"{status} {cause}")
            answer = as_problem(status, cause)
            headers = {
                **answer.headers,
                "Content-Type": answer.media_type,
                "Content-Length": answer.length,
                "Connection": "close",
            }
            lines = [
                f"HTTP/1.1 {status} Refused",
                *(f"{name}: {value}" for name, value in headers.items()),
            ]
            self.transport.writeSequence(
                ["\r\n".join([*lines, "\r\n"]).encode(), answer.body]
            )
            self.setTimeout(1)
            self.factory.connections.closing(self)

    def buffer(self, size: int) -> bool:
        self._buffered += size
        self.factory.buffered += size
        # Large bodies must not crowd out a page.
        if self.factory.buffered > MAX_BUFFERED and self._buffered > 16 * 1024:
            self.turn_away(503, "Too many large requests are arriving at once.")
        return not self.turned_away

    def release_buffer(self) -> None:
        self.factory.buffered -= self._buffered
        self._buffered = 0

    def dataReceived(self, data: bytes) -> None:
        # An iPP client's first frame starts so. It has no line end to wait for.
        if not self._has_spoken and data.startswith(b"\0"):
            self.turn_away(400, "This port takes HTTP, not iPP.")
        self._has_spoken = True
        if not self.turned_away:
            self.factory.connections.note_activity(self)
            if self.idle:
                self.idle = False
                http.HTTPChannel.resetTimeout(self)
            http.HTTPChannel.dataReceived(self, data)

    def resetTimeout(self) -> None:
        """The time-out is for a whole request, so that dribbling does not extend it."""

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.release_buffer()
        cancel(self._stalled)
        cancel(self._probe)
        self.factory.connections.closed(self)
        self.factory.channels.discard(self)
        self.factory.closed.set()
        http.HTTPChannel.connectionLost(self, reason)


class Site(http.HTTPFactory):
    protocol: Any = _Channel
    noisy = False

    def __init__(
        self,
        reactor: Any,
        serve: Callable[[Any, Head], None],
        allows: Callable[[str], bool],
        admit: Callable[[Connection], bool],
        connections: Connections,
        refusals: RefusalLog,
        request_timeout: float,
    ) -> None:
        http.HTTPFactory.__init__(self, timeout=request_timeout, reactor=reactor)
        self.serve = serve
        self.allows = allows
        self.admit = admit
        self.connections = connections
        self.refusals = refusals
        self.channels: set[_Channel] = set()
        self.closed = Signal(reactor)
        self.buffered = 0

    def acceptableProtocols(self) -> list[bytes]:
        """With none, newer Twisted fails the handshake of any client that has ALPN."""
        return [b"http/1.1"]

    def startFactory(self) -> None:
        """There is no access log to open, nor its clock to keep."""

    def stopFactory(self) -> None:
        pass

    def log(self, request: Any) -> None:
        """Query strings hold passwords, pages and replies."""

    async def hang_up(self) -> None:
        """Let answers that have been written leave, unless their clients stall."""
        end = self.reactor.seconds() + HANG_UP_SECONDS
        for channel in list(self.channels):
            channel.turned_away = True
            channel.loseConnection()
        while self.channels and await self.closed.wait(end - self.reactor.seconds()):
            pass
        for channel in list(self.channels):
            channel.transport.abortConnection()


# Older Twisted does without ALPN. Asked for it, it changes a context that is already
# in use, which newer pyOpenSSL refuses.
if not hasattr(TLSMemoryBIOFactory, "_applyProtocolNegotiation"):
    classImplements(Site, IProtocolNegotiationFactory)
