"""How the outbox's requests are made: with the HTTP carriers' client."""

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from twisted.application.service import Service
from twisted.internet.defer import Deferred, DeferredList

from ipage.core.jobs.outbox import AT_ONCE, RequestFailed
from ipage.interfaces import DeliveryError
from ipage.model.outbox import OutboxEntry
from ipage.model.setting import Secret

if TYPE_CHECKING:
    from ipage.toolkit import HttpClient, HttpResponse

TIMEOUT = 10.0
MAX_ANSWER = 64 * 1024
_WORTH_REPEATING = (408, 425, 429)
_TRIES_IF_UNKNOWN = 4


def check(answer: "HttpResponse") -> None:
    """
    Its body is not kept: that may echo a secret, or let a sender read the server.

    @raise RequestFailed: Unless it is a success.
    """
    if answer.succeeded:
        return
    cause = f"The server answered with HTTP status {answer.status}."
    if 300 <= answer.status < 400:
        cause += " Redirects are not followed."
    final = answer.status < 500 and answer.status not in _WORTH_REPEATING
    raise RequestFailed(cause, final=final, wait=answer.retry_after)


def _check_confirmation(body: bytes, tries: int) -> None:
    """@raise RequestFailed: If it is a WCTP failure, which comes inside a 200."""
    from ipage.wire.wctp import reading
    from ipage.wire.wctp.documents import Code, failure_in

    with suppress(reading.BadOperation):
        if failure := failure_in(reading.read(body).document):
            # News can overtake our answer to the submit.
            early = failure.code == Code.UNKNOWN_REFERENCE and tries < _TRIES_IF_UNKNOWN
            cause = f"The server answered with WCTP error {failure.code}."
            raise RequestFailed(cause, final=300 <= failure.code < 600 and not early)


class OutboxClient(Service):
    name = "outbox client"

    def __init__(self, reactor: Any) -> None:
        self._reactor = reactor
        self._clients: dict[str, HttpClient] = {}

    def prepare(self, servers: Iterable[str]) -> None:
        """Load the client and its certificates now, and not while a page waits."""
        for server in servers:
            with suppress(RequestFailed):
                self._client(server)

    def stopService(self) -> Deferred[Any]:
        Service.stopService(self)
        return DeferredList([client.close() for client in self._clients.values()])

    async def request(self, entry: OutboxEntry) -> None:
        client = self._client(entry.server)
        try:
            if entry.body:
                headers, body = {"Content-Type": "text/xml"}, entry.body.encode()
                answer = await client.request("POST", entry.url, headers, body)
            else:
                answer = await client.request("GET", entry.url, {}, None)
        except DeliveryError as error:
            raise RequestFailed(error.cause) from None
        check(answer)
        if entry.body:
            _check_confirmation(answer.body, entry.tries)

    def _client(self, server: str) -> "HttpClient":
        # Most sites call nobody, and should not pay for treq.
        from ipage.toolkit import HttpClient, HttpSettings

        if server not in self._clients:
            try:
                settings = HttpSettings(
                    url=Secret(server), timeout=TIMEOUT, connections=AT_ONCE
                )
            except ValueError as error:
                raise RequestFailed(f"The URL {error}.", final=True) from None
            self._clients[server] = HttpClient(self._reactor, settings, MAX_ANSWER)
        return self._clients[server]
