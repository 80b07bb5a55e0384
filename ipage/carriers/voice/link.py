"""All that passes between the carrier and one address of the PBX."""

import secrets
from collections.abc import Callable, Coroutine, Iterable
from typing import Any

from twisted.internet.defer import Deferred
from twisted.internet.endpoints import TCP4ClientEndpoint, TCP6ClientEndpoint
from twisted.logger import Logger

from ipage.carriers.voice.settings import VoiceSettings
from ipage.carriers.voice.transaction import Transaction
from ipage.carriers.voice.transport import Tcp, Transport, Udp
from ipage.interfaces import CarrierDown, ICarrierContext, Result, Scope
from ipage.toolkit import connect, monotonic
from ipage.wire import sdp, sip, sip_digest
from ipage.wire.sip import Header, Request, Response
from ipage.wire.url import host_and_port

METHODS = ("INVITE", "ACK", "BYE", "CANCEL", "INFO", "OPTIONS", "UPDATE", "NOTIFY")
ALLOW = "Allow", ", ".join(METHODS)
ACCEPT = "Accept", f"{sdp.MEDIA_TYPE}, application/dtmf-relay, application/dtmf"

_REASONS = {
    200: "OK",
    405: "Method Not Allowed",
    415: "Unsupported Media Type",
    420: "Bad Extension",
    480: "Temporarily Unavailable",
    481: "Call/Transaction Does Not Exist",
    488: "Not Acceptable Here",
    491: "Request Pending",
    500: "Server Internal Error",
}
_REMEMBERED_ANSWERS = 256


class Unreachable(CarrierDown):
    """Nobody has been rung, so the PBX's next address may be tried."""

    def __init__(self, peer: str, why: str) -> None:
        cause = f"Cannot reach the PBX at {peer}: {why}."
        super().__init__(cause, Result.DIALUP_ERROR, scope=Scope.CARRIER)


class Link:
    """
    @ivar calls: By Call-ID, what takes each call's requests; and None if the link ends.
    @ivar closed: Why, once it is.
    """

    _log = Logger()
    _transport: Transport

    def __init__(
        self, settings: VoiceSettings, context: ICarrierContext, host: str
    ) -> None:
        self.settings = settings
        self.reactor = monotonic(context.reactor)
        self.host = host
        self.peer = host_and_port(host, settings.host_and_port[1])
        self.calls: dict[str, Callable[[Request | None], None]] = {}
        self.closed = ""
        self._context = context
        self._transactions: dict[tuple[str, str], Transaction] = {}
        self._answers: dict[object, Response] = {}

    async def open(self) -> None:
        settings, port = self.settings, self.settings.host_and_port[1]
        if settings.transport == "tcp":
            self._transport = stream = Tcp(self._received, self.close)
            kind = TCP6ClientEndpoint if ":" in self.host else TCP4ClientEndpoint
            endpoint = kind(self.reactor, self.host, port)
            peer = f"the PBX at {self.peer}"
            await connect(
                self.reactor, endpoint, stream, timeout=settings.timeout, peer=peer
            )
            return
        local_port = settings.local_port or 0
        try:
            self._transport = Udp(
                self.reactor,
                (self.host, port),
                local_port,
                self._received,
                self._refused,
                self.close,
            )
        except OSError as error:
            peer = f"{self.peer} from port {local_port}" if local_port else self.peer
            raise Unreachable(peer, error.strerror or str(error)) from None

    def close(self, why: str) -> None:
        if self.closed:
            return
        self.closed = why
        self._transport.close()
        for take in list(self.calls.values()):
            take(None)
        while self._transactions:
            self._transactions.popitem()[1].close(why)

    @property
    def idle(self) -> bool:
        waiting = any(not each.ended for each in self._transactions.values())
        return not (self.calls or waiting)

    @property
    def is_parting(self) -> bool:
        """Whether a phone may be left ringing, or off the hook, if it closes now."""
        return any(
            not transaction.ended and method in ("INVITE", "CANCEL", "BYE")
            for (_, method), transaction in self._transactions.items()
        )

    @property
    def reliable(self) -> bool:
        return self._transport.name == "TCP"

    @property
    def local_host(self) -> str:
        return self._transport.local_address[0]

    @property
    def contact(self) -> Header:
        here = host_and_port(*self._transport.local_address)
        suffix = ";transport=tcp" if self.reliable else ""
        return "Contact", f"<sip:{self.settings.user}@{here}{suffix}>"

    def new_via(self) -> Header:
        here = host_and_port(*self._transport.local_address)
        branch = f"z9hG4bK{secrets.token_hex(12)}"
        return "Via", f"SIP/2.0/{self._transport.name} {here};rport;branch={branch}"

    def in_background(self, work: Coroutine[Any, Any, Any]) -> None:
        """Run what waits only for transactions, and so ends when the link does."""
        task = Deferred.fromCoroutine(work)
        task.addErrback(lambda error: self._log.failure("A call has a fault", error))

    def begin(
        self, request: Request, changed: Callable[[Transaction, Response | None], None]
    ) -> Transaction:
        key = request.branch, request.method
        transaction = Transaction(
            self.reactor,
            request,
            self.send,
            changed,
            forget=lambda: self._transactions.pop(key, None),
        )
        if self.closed:
            transaction.close(self.closed)
        else:
            self._transactions[key] = transaction
            transaction.start(self.settings.timeout, reliable=self.reliable)
        return transaction

    def send(self, message: Request | Response) -> None:
        if not self.closed:
            data = message.encode()
            self._context.trace("sent", sip_digest.masked(data))
            self._transport.send(data)

    def answer(
        self,
        request: Request,
        status: int,
        headers: Iterable[Header] = (),
        body: bytes = b"",
    ) -> Response:
        """If the request is repeated, so is this answer, and nothing else is done."""
        tag = secrets.token_hex(6)
        response = request.response(status, _REASONS[status], headers, body, tag)
        self._answers[_identity(request)] = response
        if len(self._answers) > _REMEMBERED_ANSWERS:
            del self._answers[next(iter(self._answers))]
        self.send(response)
        return response

    def _refused(self, why: str) -> None:
        # A call that is up is left so: its sound may not pass through the PBX.
        for transaction in list(self._transactions.values()):
            if not transaction.answered:
                transaction.fail(why)

    def _received(self, data: bytes) -> None:
        if self.closed:
            return
        self._context.trace("received", sip_digest.masked(data))
        try:
            message = sip.parse(data)
        except sip.BadMessage:
            return
        if isinstance(message, Request):
            self._take_request(message)
        elif transaction := self._transactions.get((message.branch, message.method)):
            transaction.receive(message)

    def _take_request(self, request: Request) -> None:
        method, take = request.method, self.calls.get(request.call_id)
        if method == "ACK":
            if take is not None:
                take(request)
        elif earlier := self._answers.get(_identity(request)):
            self.send(earlier)
        elif method not in METHODS:
            self.answer(request, 405, [ALLOW])
        elif method == "CANCEL":
            # Every INVITE is answered at once, so there is none left to stop.
            self.answer(request, 200 if take else 481)
        elif unknown := [name for name in request.items("Require") if name != "timer"]:
            self.answer(request, 420, [("Unsupported", ", ".join(unknown))])
        elif request.tag("To") and take is not None:
            take(request)
        elif request.tag("To") or method in ("BYE", "INFO", "UPDATE"):
            self.answer(request, 481)
        else:
            # Somebody rings back, or the PBX asks whether we are there.
            self.answer(request, 480 if method == "INVITE" else 200, [ALLOW, ACCEPT])


def _identity(request: Request) -> object:
    return request.branch, request.call_id, request.sequence, request.method
