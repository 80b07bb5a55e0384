"""One connection to the SMSC, on which both sides have many requests open."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from attrs import define
from twisted.internet.error import ConnectionClosed
from twisted.internet.interfaces import IPushProducer
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from ipage.carriers.smpp.settings import SmppSettings
from ipage.interfaces import ICarrierContext
from ipage.toolkit import Signal, cancel, quote
from ipage.wire.smpp import status
from ipage.wire.smpp.pdu import MAX_SEQUENCE, RESPONSE, BadPdu, Command, Pdu, PduReader

_MAX_TRACED = 1024
_CLOSE_SECONDS = 1.0


class NoResponse(Exception):
    """Says why, in words that can end a sentence."""


@define
class _Request:
    command: int
    answered: Signal
    response: Pdu | None = None


@implementer(IPushProducer)
class Session(Protocol):
    """
    @param delivered: Is given each deliver_sm and data_sm, and must `respond` to it.
    @ivar why_closed: Empty until it is closed.
    """

    transport: Any

    def __init__(
        self,
        settings: SmppSettings,
        context: ICarrierContext,
        delivered: Callable[[Session, Pdu], None],
        closed: Callable[[], None],
    ) -> None:
        self.why_closed = ""
        self._timeout = settings.timeout
        self._password = settings.password.value.encode()
        self._context = context
        self._delivered = delivered
        self._closed = closed
        self._reader = PduReader()
        self._sequence = 0
        self._open: dict[int, _Request] = {}
        self._last_call: Any = None
        self._has_heard = False
        self._lost = Signal(context.reactor)

    def connectionMade(self) -> None:
        if hasattr(self.transport, "setTcpNoDelay"):
            self.transport.setTcpNoDelay(True)

    def pauseProducing(self) -> None:
        """An SMSC that reads no responses is not read from, so they cannot pile up."""
        self.transport.pauseProducing()

    def resumeProducing(self) -> None:
        self.transport.resumeProducing()

    def stopProducing(self) -> None:
        """`connectionLost` follows."""

    def dataReceived(self, data: bytes) -> None:
        if not self._has_heard:
            # No sooner: TLS pauses a producer until its handshake has been read.
            self._has_heard = True
            self.transport.registerProducer(self, True)
        try:
            for pdu in self._reader.feed(data):
                if self.why_closed:
                    return
                self._trace("received", pdu)
                if pdu.command & RESPONSE:
                    self._responded(pdu)
                else:
                    self._requested(pdu)
        except BadPdu as error:
            self.abort(str(error))

    def _responded(self, response: Pdu) -> None:
        request = self._open.get(response.sequence)
        if request is None or request.response is not None:
            return
        if response.command in (request.command | RESPONSE, Command.GENERIC_NACK):
            request.response = response
            request.answered.set()

    def _requested(self, request: Pdu) -> None:
        if request.command in (Command.DELIVER_SM, Command.DATA_SM):
            self._delivered(self, request)
        elif request.command == Command.ENQUIRE_LINK:
            self.respond(request)
        elif request.command == Command.UNBIND:
            self.respond(request)
            self._hang_up("the SMSC ended the session")
        elif request.command != Command.ALERT_NOTIFICATION:
            nack = Command.GENERIC_NACK
            self._write(Pdu(nack, request.sequence, status=status.UNKNOWN_COMMAND))

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        cancel(self._last_call)
        self._lost.set()
        if reason.check(ConnectionClosed):
            self._end("the connection was closed")
        else:
            self._end(f"the connection failed: {quote(reason.getErrorMessage(), 200)}")

    async def close(self, why: str) -> None:
        """In good order, since an SMSC takes a reset for a fault."""
        if not self.why_closed:
            self._hang_up(why)
            await self._lost.wait(2 * _CLOSE_SECONDS)

    def _hang_up(self, why: str) -> None:
        self._last_call = self._context.reactor.callLater(
            _CLOSE_SECONDS, self.transport.abortConnection
        )
        self.transport.unregisterProducer()
        self.transport.loseConnection()
        self._end(why)

    def abort(self, why: str) -> None:
        if not self.why_closed:
            if self.transport is not None:
                self.transport.abortConnection()
            self._end(why)

    def _end(self, why: str) -> None:
        if not self.why_closed:
            self.why_closed = why
            for request in list(self._open.values()):
                request.answered.set()
            self._closed()

    async def ask(self, command: int, body: bytes = b"", patience: float = 0) -> Pdu:
        """Return the response, which may be a generic_nack."""
        if self.why_closed:
            raise NoResponse(self.why_closed)
        sequence = self._sequence = self._sequence % MAX_SEQUENCE + 1
        request = _Request(command, Signal(self._context.reactor))
        self._open[sequence] = request
        try:
            self._write(Pdu(command, sequence, body))
            await request.answered.wait(patience or self._timeout)
        finally:
            del self._open[sequence]
        if request.response is None:
            raise NoResponse(self.why_closed or "no answer in time")
        return request.response

    def respond(self, request: Pdu, outcome: int = status.OK) -> None:
        has_id = request.command in (Command.DELIVER_SM, Command.DATA_SM)
        command = request.command | RESPONSE
        self._write(Pdu(command, request.sequence, b"\0" * has_id, outcome))

    def _write(self, pdu: Pdu) -> None:
        if not self.why_closed:
            self._trace("sent", pdu)
            self.transport.write(pdu.encode())

    def _trace(self, direction: Any, pdu: Pdu) -> None:
        body = pdu.body.replace(self._password, b"***") if self._password else pdu.body
        outcome = f" {status.explain(pdu.status)}" if pdu.status else ""
        shown = f" {repr(body[:_MAX_TRACED])[1:]}" if body else ""
        line = f"{pdu.name} {pdu.sequence}{outcome}{shown}\n"
        self._context.trace(direction, line.encode())
