"""One Telnet connection to the gateway, on which many requests may be open."""

from __future__ import annotations

import secrets
from collections import deque
from collections.abc import Callable
from typing import Any

from attrs import define, evolve
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure

from ipage.carriers.as55x.settings import As55xSettings
from ipage.interfaces import ICarrierContext
from ipage.toolkit import Signal
from ipage.wire import as55x, telnet
from ipage.wire.as55x import Indication, Response

_ACK = "ReceivedMessageAck"
_MAX_ABANDONED = 256


class NoResponse(Exception):
    """Says why, in words that can end a sentence."""


@define
class _Request:
    kind: str
    changed: Signal
    accepted: bool = False
    response: Response | None = None


class Connection(Protocol):
    transport: Any

    def __init__(
        self,
        settings: As55xSettings,
        context: ICarrierContext,
        indicated: Callable[[Connection, Indication], None],
        lost: Callable[[Connection], None],
    ) -> None:
        self._settings = settings
        self._context = context
        self._indicated = indicated
        self._lost = lost
        self._telnet = telnet.TelnetReader()
        self._reader = as55x.PacketReader(settings.encoding)
        self._open: dict[str, _Request] = {}
        self._abandoned: deque[str] = deque(maxlen=_MAX_ABANDONED)
        self._why_closed = "the connection was closed"

    def dataReceived(self, data: bytes) -> None:
        self._context.trace("received", data)
        try:
            data, answers = self._telnet.feed(data)
            packets = self._reader.feed(data)
        except (telnet.BadTelnet, as55x.BadPacket) as error:
            self._why_closed = str(error)
            self.abort()
            return
        if answers:
            self._write(answers)
        for packet in packets:
            if isinstance(packet, Indication):
                self._indicated(self, packet)
            else:
                self._responded(packet)

    def _responded(self, response: Response) -> None:
        request = self._open.get(response.id)
        if request is None and response.id not in self._abandoned:
            # In the specification's example 4, an ack is answered under another id.
            request = next((r for r in self._open.values() if r.kind == _ACK), None)
        if request is None or request.response is not None:
            return
        if response.cause != "Accepted":
            request.response = response
            request.changed.set()
        elif not request.accepted:
            request.accepted = True
            request.changed.set()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.connected = False
        for request in list(self._open.values()):
            request.changed.set()
        self._lost(self)

    def abort(self) -> None:
        if self.connected:
            self.connected = False
            self.transport.abortConnection()

    def check_open(self) -> None:
        if not self.connected:
            raise NoResponse(self._why_closed)

    async def ask(self, kind: str, **elements: str | bool | None) -> Response:
        """Make a request, and return its final response."""
        # Unguessable, so that the text of an incoming SMS cannot pose as a response.
        return await self._exchange(kind, secrets.token_hex(8), elements)

    async def acknowledge(self, id: str) -> Response:
        return await self._exchange(_ACK, id, {})

    async def _exchange(self, kind: str, id: str, elements: as55x.Elements) -> Response:
        self.check_open()
        settings = self._settings
        packet = as55x.request(kind, {"RequestId": id, **elements}, settings.encoding)
        request = self._open[id] = _Request(kind, Signal(self._context.reactor))
        try:
            self._write(telnet.escape(packet))
            while request.response is None:
                self.check_open()
                wait = settings.send_timeout if request.accepted else settings.timeout
                if self._is_behind_a_send(request):
                    wait += settings.send_timeout
                if not await request.changed.wait(wait):
                    raise NoResponse("no answer in time")
            return evolve(request.response, id=id)
        finally:
            del self._open[id]
            if request.response is None:
                self._abandoned.append(id)

    def _is_behind_a_send(self, request: _Request) -> bool:
        """A gateway that takes one request at a time is not dead, only sending."""
        sending = any(each.kind == "SendMessage" for each in self._open.values())
        return sending and request.kind != "SendMessage"

    def _write(self, data: bytes) -> None:
        self._context.trace("sent", data)
        self.transport.write(data)
