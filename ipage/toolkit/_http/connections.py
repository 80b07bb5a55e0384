"""The connections to one HTTP server, each known to be sound before it is used."""

import re
from typing import Any

from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.endpoints import HostnameEndpoint, wrapClientTLS
from twisted.internet.error import ConnectionClosed
from twisted.internet.interfaces import (
    IDelayedCall,
    IHandshakeListener,
    IReactorTime,
    IStreamClientEndpoint,
    ITransport,
)
from twisted.internet.protocol import Factory, connectionDone
from twisted.protocols.policies import ProtocolWrapper, WrappingFactory
from twisted.python.failure import Failure
from twisted.web.client import HTTPConnectionPool
from zope.interface import implementer

from ipage.timing import Signal, cancel, connect_within, sleep
from ipage.toolkit._http.proxy import TunnelEndpoint
from ipage.toolkit._http.settings import HttpSettings
from ipage.wire.url import Proxy

_CLOSING_SECONDS = 1.0
# Twisted knows only "Connection: close" in lower case, and hides that header.
_LAST_ANSWER = re.compile(rb"(?im)\AHTTP/1\.0 |^connection:[^\n]{0,40}close")


@implementer(IHandshakeListener)
class Connection(ProtocolWrapper):
    """
    Lies under Twisted's HTTP client, which would read headers without end.

    @ivar room: How many more bytes the server may send.
    @ivar ending: The server has let it be known that it will hang up.
    @ivar trouble: Why it can be used no more, in words that can end a sentence.
    @ivar lost: Fires when it is closed.
    """

    transport: Any
    wrappedProtocol: Any

    def __init__(self, clock: IReactorTime, registry: Any, http: Any) -> None:
        super().__init__(registry, http)
        self.room = 0
        self.ending = False
        self.trouble = ""
        self.lost: Deferred[None] = Deferred()
        self._clock = clock
        self._registry = registry
        self._settled = Signal(clock)
        self._closing: IDelayedCall | None = None

    def makeConnection(self, transport: ITransport) -> None:
        # The factory that connected it has put itself in the registry's place.
        self.factory = self._registry
        ProtocolWrapper.makeConnection(self, transport)

    def handshakeCompleted(self) -> None:
        self._settled.set()

    async def secured(self, timeout: float) -> None:
        if not await self._settled.wait(timeout):
            self.abort("no answer in time")
        # Twisted may report the handshake, and only then the wrong host name.
        await sleep(self._clock, 0)

    def dataReceived(self, data: bytes) -> None:
        allowed = data[: self.room]
        self.room -= len(allowed)
        if _LAST_ANSWER.search(allowed):
            self.ending = True
        if allowed:
            self.wrappedProtocol.dataReceived(allowed)
        if len(allowed) < len(data):
            self.abort("the answer is too long")

    def loseConnection(self) -> None:
        if not self.trouble:
            self.trouble = "the connection was closed"
            # TLS would wait for ever for a dead server's farewell.
            self._closing = self._clock.callLater(
                _CLOSING_SECONDS, self.transport.abortConnection
            )
            self.transport.loseConnection()

    def abort(self, why: str) -> None:
        if not self.trouble:
            self.trouble = why
            self.transport.abortConnection()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        cancel(self._closing)
        if reason.check(ConnectionClosed):
            self.trouble = self.trouble or "the connection was closed"
        else:
            self.trouble = self.trouble or f"TLS failed: {reason.getErrorMessage()}"
        ProtocolWrapper.connectionLost(self, reason)
        self._settled.set()
        self.lost.callback(None)


@implementer(IStreamClientEndpoint)
class Connections:
    """A pool, and the endpoint that fills it."""

    def __init__(self, reactor: Any, settings: HttpSettings) -> None:
        self._reactor = reactor
        self._settings = settings
        self._open: Any = WrappingFactory(Factory())
        self._opening: set[Deferred[Any]] = set()
        self._pool = HTTPConnectionPool(reactor)
        # Twisted repeats a GET that got no answer, though it may have sent a page.
        self._pool.retryAutomatically = False
        self._pool.maxPersistentPerHost = settings.connections + 1
        self._pool.cachedConnectionTimeout = settings.keep_alive  # type: ignore[assignment]

    async def take(self) -> Connection:
        """
        Return one that is idle, or else new. It goes back after a whole answer.

        @raise ConnectionError: Saying why not, in words that can end a sentence.
        """
        while True:
            http: Any = await self._pool.getConnection(self._settings.origin, self)
            connection: Connection = http.transport
            if not connection.trouble:
                return connection

    def connect(self, protocolFactory: Any) -> Deferred[Any]:
        def forget(result: object) -> object:
            self._opening.discard(opening)
            return result

        http = protocolFactory.buildProtocol(None)
        opening = Deferred.fromCoroutine(self._connect(http))
        self._opening.add(opening)
        return opening.addBoth(forget)

    async def _connect(self, http: Any) -> Any:
        reactor, settings = self._reactor, self._settings
        origin, timeout = settings.origin, settings.timeout
        proxy = settings.proxy and Proxy.of(settings.proxy.value)
        nearest = proxy.origin if proxy else origin
        endpoint: Any = HostnameEndpoint(reactor, nearest.host, nearest.port, timeout)
        # Twisted holds a name to IDNA's rules, which those with "_" break.
        endpoint._badHostname = False
        if proxy:
            endpoint = TunnelEndpoint(endpoint, proxy, origin)
        if settings.tls_options is not None:
            endpoint = wrapClientTLS(settings.tls_options, endpoint)
        connection = Connection(reactor, self._open, http)
        await connect_within(reactor, timeout, endpoint, connection)
        try:
            # Only so is it certain that a failure of TLS has sent nothing.
            if origin.secure:
                await connection.secured(timeout)
        except CancelledError:
            connection.abort("cancelled")
            raise
        if connection.trouble:
            raise ConnectionError(connection.trouble)
        return http

    async def close(self) -> None:
        """End every connection, including any that is in use."""
        for opening in list(self._opening):
            opening.cancel()
        connections = list(self._open.protocols)
        self._pool.closeCachedConnections()
        for each in connections:
            each.loseConnection()
        for each in connections:
            await each.lost
