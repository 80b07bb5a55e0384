"""
One request and its answer, with a limit on the wait and on the size.

Nothing is ever repeated or redirected here: a request may be a page, and holds
credentials that are meant for one server.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from typing import Any

import treq
from OpenSSL import SSL
from treq.client import HTTPClient
from twisted.internet.defer import CancelledError, Deferred, succeed
from twisted.internet.error import ConnectionClosed
from twisted.internet.interfaces import IReactorTime
from twisted.web.client import Agent, ResponseFailed
from twisted.web.http_headers import Headers
from twisted.web.iweb import IAgent, IAgentEndpointFactory, IBodyProducer
from zope.interface import implementer

from ipage.interfaces import CarrierDown, Result, Scope
from ipage.model.delivery import MAX_RETRY_AFTER
from ipage.timing import cancel
from ipage.toolkit._http.connections import Connection, Connections
from ipage.toolkit._http.response import HttpResponse
from ipage.toolkit._http.settings import HttpSettings

MAX_ANSWER = 256 * 1024

_ORIGIN = re.compile(r"^[^/]*//[^/?]*")


class HttpClient:
    """@param max_answer: The most bytes to read for a request, headers included."""

    def __init__(
        self, reactor: Any, settings: HttpSettings, max_answer: int = MAX_ANSWER
    ) -> None:
        self._reactor = reactor
        self._timeout = settings.timeout
        self._host = settings.origin.authority
        self._max_answer = max_answer
        self._connections = Connections(reactor, settings)

    def close(self) -> Deferred[None]:
        return Deferred.fromCoroutine(self._connections.close())

    async def request(
        self, method: str, url: str, headers: Mapping[str, str], body: bytes | None
    ) -> HttpResponse:
        """
        @param url: On the server that the settings name.
        @param headers: By their names in lower case.
        @raise CarrierDown: No status came. It is in doubt if the request had left.
        """
        # treq refuses an IPv6 address, and needs no host: the connection is made here.
        url = _ORIGIN.sub("http://server.invalid", url)
        headers = {"host": self._host, **headers}
        connection = await self._connect()
        connection.room = self._max_answer
        timer = self._reactor.callLater(
            self._timeout, connection.abort, "no answer in time"
        )
        try:
            response = await HTTPClient(_AgentOn(self._reactor, connection)).request(
                method,
                url,
                headers=Headers({name: [value] for name, value in headers.items()}),
                data=None if body is None else _Body(body),
                allow_redirects=False,
                unbuffered=True,
                reactor=self._reactor,
            )
            return await self._read(response, connection)
        except ResponseFailed as error:
            if error.reasons[0].check(CancelledError):
                raise CancelledError from None
            closed = error.reasons[0].check(ConnectionClosed, SSL.Error)
            why = connection.trouble if closed else "the answer is not HTTP"
            raise CarrierDown(
                f"The request failed: {why}.", in_doubt=True, scope=Scope.UNKNOWN
            ) from None
        except BaseException:
            connection.abort("abandoned")
            raise
        finally:
            cancel(timer)

    async def _connect(self) -> Connection:
        try:
            return await self._connections.take()
        except ConnectionError as error:
            cause = f"Cannot connect to the server: {error}."
            raise CarrierDown(cause, Result.DIALUP_ERROR, scope=Scope.CARRIER) from None

    async def _read(self, response: Any, connection: Connection) -> HttpResponse:
        pieces: list[bytes] = []
        flaw = ""
        try:
            await treq.collect(response, pieces.append)
        except ResponseFailed:
            flaw = connection.trouble
        if connection.ending:
            # Twisted would keep it, and write the next page as the server hangs up.
            connection.loseConnection()
        wait = response.headers.getRawHeaders(b"retry-after", [b""])[0]
        retry_after = _seconds(wait.decode("latin-1").strip(), self._reactor)
        return HttpResponse(response.code, b"".join(pieces), retry_after, flaw)


def _seconds(retry_after: str, clock: IReactorTime) -> float:
    """RFC 9110 10.2.3, within reason."""
    seconds = 0.0
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", retry_after):
        seconds = float(retry_after)
    else:
        with suppress(ValueError, OverflowError):
            date = parsedate_to_datetime(retry_after)
            date = date.replace(tzinfo=date.tzinfo or UTC)
            seconds = date.timestamp() - clock.seconds()
    return min(max(seconds, 0.0), MAX_RETRY_AFTER)


@implementer(IBodyProducer)
class _Body:
    """Written with the headers, where treq's own would wait on the global reactor."""

    def __init__(self, data: bytes) -> None:
        self.length = len(data)
        self._data = data

    def startProducing(self, consumer: Any) -> Deferred[None]:
        consumer.write(self._data)
        return succeed(None)

    def pauseProducing(self) -> None:
        """All of it has been written."""

    resumeProducing = stopProducing = pauseProducing


@implementer(IAgent, IAgentEndpointFactory)
class _AgentOn:
    """An agent whose whole pool is one connection, and which inflates nothing."""

    persistent = True

    def __init__(self, reactor: Any, connection: Connection) -> None:
        self._agent = Agent.usingEndpointFactory(reactor, self, pool=self)
        self._http = connection.wrappedProtocol

    def endpointForURI(self, uri: object) -> None:
        """None is needed."""

    def getConnection(self, key: object, endpoint: None) -> Deferred[Any]:
        return succeed(self._http)

    def request(
        self, method: bytes, uri: bytes, headers: Any = None, bodyProducer: Any = None
    ) -> Deferred[Any]:
        # treq would take gzip, which can grow a thousandfold after it is counted.
        def as_it_came(response: Any) -> Any:
            response.headers.removeHeader(b"content-encoding")
            return response

        headers.setRawHeaders(b"accept-encoding", [b"identity"])
        if not headers.hasHeader(b"user-agent"):
            headers.setRawHeaders(b"user-agent", [b"ipage"])
        asking: Deferred[Any] = self._agent.request(method, uri, headers, bodyProducer)
        return asking.addCallback(as_it_came)
