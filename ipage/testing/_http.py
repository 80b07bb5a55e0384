"""What the simulated HTTP services share: a server that can answer badly."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl

from attrs import define, field, frozen
from treq.client import HTTPClient
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IAddress, IDelayedCall
from twisted.internet.protocol import Factory
from twisted.web import client, http

from ipage.timing import cancel


@frozen
class HttpRequest:
    """
    @ivar target: The path and any query, as they were sent.
    @ivar headers: By their names in lower case.
    """

    method: str
    target: str
    headers: Mapping[str, str]
    body: bytes

    @property
    def arguments(self) -> dict[str, str]:
        """From the query and any form."""
        encoded = self.target.partition("?")[2]
        if self.headers.get("content-type") == "application/x-www-form-urlencoded":
            encoded += "&" + self.body.decode()
        return dict(parse_qsl(encoded, keep_blank_values=True))


@frozen
class HttpAnswer:
    """
    What a simulated HTTP service does with a request.

    @ivar data: The bytes that it sends.
    @ivar takes: Whether it acts on the request.
    @ivar hangs_up: Whether it then closes the connection.
    @ivar delay: Seconds before it answers.
    """

    data: bytes
    takes: bool = field(default=False, kw_only=True)
    hangs_up: bool = field(default=False, kw_only=True)
    delay: float = field(default=0.0, kw_only=True)

    @classmethod
    def status(
        cls,
        code: int,
        body: bytes = b"",
        headers: Mapping[str, str] | None = None,
        *,
        delay: float = 0.0,
    ) -> HttpAnswer:
        fields = {"Content-Length": len(body), **(headers or {})}
        lines = [f"HTTP/1.1 {code} -", *(f"{k}: {v}" for k, v in fields.items())]
        head = "\r\n".join([*lines, "", ""]).encode()
        return cls(head + body, takes=200 <= code < 300, delay=delay)

    @classmethod
    def silence(cls, *, takes: bool = False) -> HttpAnswer:
        return cls(b"", takes=takes)

    @classmethod
    def drop(cls, *, takes: bool = False) -> HttpAnswer:
        return cls(b"", takes=takes, hangs_up=True)


@define(slots=False, eq=False)
class HttpService(Factory):
    """
    @ivar answers: Used up one per request, before it behaves again.
    @ivar requests: Every one that it was sent.
    @ivar connections: How many it has accepted.
    @ivar connected: How many of those are open.
    """

    noisy = False

    reactor: Any
    answers: list[HttpAnswer] = field(factory=list, kw_only=True)

    requests: list[HttpRequest] = field(factory=list, init=False)
    connections: int = field(default=0, init=False)
    connected: int = field(default=0, init=False)

    def buildProtocol(self, addr: IAddress | None) -> http.HTTPChannel:
        self.connections += 1
        self.connected += 1
        return _Channel(self)

    @abstractmethod
    def _serve(self, request: HttpRequest) -> HttpAnswer:
        """Act on a request, and return the proper answer."""

    def _received(self, request: HttpRequest) -> HttpAnswer:
        self.requests.append(request)
        if not self.answers:
            return self._serve(request)
        answer = self.answers.pop(0)
        if answer.takes:
            self._serve(request)
        return answer

    def _call_back(self, method: str, url: str, **details: Any) -> Deferred[int | None]:
        """Make a request of our own. The result is its status, if it gets one."""
        fetching = Deferred.fromCoroutine(self._fetch(method, url, **details))
        return fetching.addCallback(lambda answer: answer[0] if answer else None)

    async def _fetch(
        self, method: str, url: str, **details: Any
    ) -> tuple[int, bytes] | None:
        """As `_call_back`, with the answer's body."""
        try:
            response = await HTTPClient(client.Agent(self.reactor)).request(
                method, url, reactor=self.reactor, timeout=10, **details
            )
            return int(response.code), await response.content()
        except Exception:
            return None


class _Request(http.Request):
    channel: Any
    content: Any

    def process(self) -> None:
        fields = self.requestHeaders.getAllRawHeaders()
        headers = {k.decode().lower(): b", ".join(v).decode() for k, v in fields}
        method, target = self.method.decode(), self.uri.decode()
        self.channel.answer(
            self, HttpRequest(method, target, headers, self.content.read())
        )


class _Channel(http.HTTPChannel):
    """Twisted reads the requests, but answers are raw, so that they can be wrong."""

    requestFactory = _Request
    transport: Any

    def __init__(self, service: HttpService) -> None:
        http.HTTPChannel.__init__(self)
        self._service = service
        self._delayed: IDelayedCall | None = None

    def answer(self, pending: _Request, request: HttpRequest) -> None:
        def send() -> None:
            self.transport.write(answer.data)
            if answer.hangs_up:
                self.loseConnection()
            else:
                self.requestDone(pending)

        answer = self._service._received(request)
        self._delayed = self._service.reactor.callLater(answer.delay, send)

    def connectionLost(self, reason: Any = None) -> None:
        self._service.connected -= 1
        cancel(self._delayed)
        http.HTTPChannel.connectionLost(self, reason)
