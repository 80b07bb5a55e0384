"""A tunnel through a web proxy (RFC 9110 9.3.6), for TLS to run in."""

import re
from typing import Any

from attrs import frozen
from twisted.internet.defer import Deferred
from twisted.internet.endpoints import connectProtocol
from twisted.internet.interfaces import IProtocolFactory, IStreamClientEndpoint
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from ipage.wire.url import Origin, Proxy

_MAX_HEAD = 16 * 1024
_STATUS = re.compile(rb"HTTP/1\.[01] ([0-9]{3})\b")
_END_OF_HEAD = re.compile(rb"\r?\n\r?\n")


@implementer(IStreamClientEndpoint)
@frozen
class TunnelEndpoint:
    """Fails with `ConnectionError`, in words that can end a sentence."""

    to_proxy: IStreamClientEndpoint
    proxy: Proxy
    server: Origin

    def connect(self, protocolFactory: IProtocolFactory) -> Deferred[Any]:
        return Deferred.fromCoroutine(self._connect(protocolFactory))

    async def _connect(self, factory: IProtocolFactory) -> Any:
        tunnel = _Tunnel(self._request(), factory)
        try:
            await connectProtocol(self.to_proxy, tunnel)
        except Exception as error:
            raise ConnectionError(f"the proxy cannot be reached: {error}") from None
        try:
            return await tunnel.opened
        except BaseException:
            tunnel.transport.abortConnection()
            raise

    def _request(self) -> bytes:
        target = self.server.host_and_port
        lines = [f"CONNECT {target} HTTP/1.1", f"Host: {target}"]
        if self.proxy.credentials:
            lines.append(f"Proxy-Authorization: Basic {self.proxy.credentials}")
        return "\r\n".join([*lines, "", ""]).encode()


class _Tunnel(Protocol):
    """@ivar opened: Fires with the protocol that has the connection from then on."""

    transport: Any

    def __init__(self, request: bytes, factory: IProtocolFactory) -> None:
        self.opened: Deferred[Any] = Deferred()
        self._request = request
        self._inner_factory = factory
        self._inner: Any = None
        self._head = b""

    def connectionMade(self) -> None:
        self.transport.write(self._request)

    def dataReceived(self, data: bytes) -> None:
        if self._inner is not None:
            self._inner.dataReceived(data)
        elif not self.opened.called:
            self._head += data
            if _END_OF_HEAD.search(self._head):
                self._answered()
            elif len(self._head) > _MAX_HEAD:
                self._fail("the proxy's answer is too long")

    def _answered(self) -> None:
        status = _STATUS.match(self._head)
        if status is None:
            self._fail("the proxy's answer is not HTTP")
        elif not status[1].startswith(b"2"):
            self._fail(f"the proxy answered with HTTP status {status[1].decode()}")
        else:
            # Nothing follows the head, since in TLS the client speaks first.
            self._inner = self._inner_factory.buildProtocol(self.transport.getPeer())
            self._inner.makeConnection(self.transport)
            self.opened.callback(self._inner)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        if self._inner is not None:
            self._inner.connectionLost(reason)
        elif not self.opened.called:
            self._fail("the proxy closed the connection")

    def _fail(self, why: str) -> None:
        self.opened.errback(ConnectionError(why))
