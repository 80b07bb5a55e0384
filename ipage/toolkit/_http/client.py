"""
One request and its answer, with a limit on the wait and on the size.

Nothing is ever repeated or redirected here: a request may be a page, and holds
credentials that are meant for one server.
"""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from functools import cached_property
from typing import Any

import attrs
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

from ipage.interfaces import CarrierDown, Scope, Secret
from ipage.model.delivery import MAX_RETRY_AFTER
from ipage.model.trace import Direction, Trace, untraced
from ipage.timing import cancel
from ipage.toolkit._connecting import cannot_connect
from ipage.toolkit._http.connections import Connection, Connections
from ipage.toolkit._http.request import Request, make_request
from ipage.toolkit._http.response import HttpResponse
from ipage.toolkit._http.settings import HttpSettings
from ipage.wire.redaction import Redactor
from ipage.wire.url import url_secrets

MAX_ANSWER = 256 * 1024


class HttpClient:
    """
    Requests to the one server that the settings name. Making it does no I/O.

    @param max_answer: The most bytes to read for a request, headers included.
    @param trace: ``context.trace``, to be shown each request and its answer.
    @param secrets: To mask in the trace and in causes, besides the settings' own.
    """

    def __init__(
        self,
        reactor: Any,
        settings: HttpSettings,
        max_answer: int = MAX_ANSWER,
        *,
        trace: Trace | None = None,
        secrets: Iterable[str] = (),
    ) -> None:
        self._reactor = reactor
        self._settings = settings
        self._max_answer = max_answer
        self._trace = trace or untraced
        self._other_secrets = list(secrets)
        self._connections = Connections(reactor, settings)

    def close(self) -> Deferred[None]:
        """End every connection, and so fail any request that is under way."""
        return Deferred.fromCoroutine(self._connections.close())

    async def request(
        self,
        method: str,
        url: str = "",
        headers: Mapping[str, str] | None = None,
        body: bytes | None = None,
        *,
        query: Mapping[str, object] | None = None,
        form: Mapping[str, object] | None = None,
        json: object = None,
    ) -> HttpResponse:
        """
        Return the answer, whatever its status.

        @param url: A path to add to that of the ``url`` setting, or a whole URL on
            the same server.
        @raise CarrierDown: No status came. It is in doubt if the request had left.
        """
        base_url, host = self._settings.url.value, self._settings.origin.host
        request = make_request(base_url, url, headers or {}, body, query, form, json)
        # Of the URL only the host is shown, and no header: any part may be a secret.
        self._show("sent", f"{method} {host}", request.body, request)
        response = await self._exchange(method, request)
        self._show("received", f"HTTP {response.status}", response.body, request)
        return response

    def _show(
        self,
        direction: Direction,
        heading: str,
        body: bytes | None,
        request: Request,
    ) -> None:
        if self._trace is not untraced:
            redactor = Redactor([*self._secrets, *request.keys])
            text = redactor.hide_secrets((body or b"").decode(errors="replace"))
            self._trace(direction, f"{heading}\n{text}".encode())

    @cached_property
    def _secrets(self) -> list[str]:
        values = attrs.astuple(self._settings, recurse=False)
        secrets = [value.value for value in values if isinstance(value, Secret)]
        return [*secrets, *url_secrets(self._settings.url), *self._other_secrets]

    async def _exchange(self, method: str, request: Request) -> HttpResponse:
        # treq refuses an IPv6 address, and needs no host: the connection is made here.
        url = f"http://server.invalid{request.target}"
        headers = {"host": self._settings.origin.authority, **request.headers}
        body = request.body
        connection = await self._connect()
        connection.room = self._max_answer
        timer = self._reactor.callLater(
            self._settings.timeout, connection.abort, "no answer in time"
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
            return await self._read(response, connection, request)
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
            raise cannot_connect("the server", str(error)) from None

    async def _read(
        self, response: Any, connection: Connection, request: Request
    ) -> HttpResponse:
        pieces: list[bytes] = []
        flaw = ""
        try:
            await treq.collect(response, pieces.append)
        except ResponseFailed:
            flaw = connection.trouble
        if connection.ending:
            # Twisted would keep it, and write the next page as the server hangs up.
            connection.loseConnection()
        headers = {
            name.decode("latin-1").lower(): values[0].decode("latin-1").strip()
            for name, values in response.headers.getAllRawHeaders()
        }
        return HttpResponse(
            response.code,
            b"".join(pieces),
            _seconds(headers.get("retry-after", ""), self._reactor),
            flaw,
            headers,
            lambda: Redactor([*self._secrets, *request.keys], request.private),
        )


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
