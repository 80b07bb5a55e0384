"""A simulated SMSC, which speaks SMPP 3.4."""

from __future__ import annotations

import itertools
import struct
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from attrs import define, field, frozen
from twisted.internet.interfaces import IAddress, IDelayedCall, IReactorTime
from twisted.internet.protocol import Factory, Protocol, connectionDone
from twisted.python.failure import Failure

from ipage.testing._sms import Handsets, from_septets, to_septets
from ipage.timing import cancel

_RESPONSE = 0x80000000
_SUBMIT, _DELIVER, _UNBIND, _BIND, _ENQUIRE = 4, 5, 6, 9, 0x15
_NAMES = {
    _SUBMIT: "submit_sm",
    _UNBIND: "unbind",
    _BIND: "bind",
    _ENQUIRE: "enquire_link",
}
_STATES = "ENROUTE DELIVRD EXPIRED DELETED UNDELIV ACCEPTD UNKNOWN REJECTD"


@frozen(kw_only=True)
class SmppMessage:
    """
    One SMS that an `SmppServer` has taken.

    @ivar number: With a plus, if it was given as international.
    @ivar part: For one of several: their shared reference, their count, its number.
    """

    id: str
    number: str
    sender: str
    text: str
    coding: int
    wants_receipt: bool
    validity: str
    time: float
    part: tuple[int, ...] = ()


@frozen
class SmppAnswer:
    """
    What an SMSC does in place of its usual answer to a request.

    @ivar status: What it responds with. Bytes go as they are: empty ones are silence.
    @ivar takes: Whether it acts on the request all the same.
    """

    status: int | bytes = b""
    takes: bool = field(default=False, kw_only=True)
    hangs_up: bool = field(default=False, kw_only=True)


@define(slots=False, eq=False)
class SmppServer(Factory):
    """
    Any attribute may be changed while it runs.

    What it delivers is kept until it is answered with 0. It is presented again after
    each bind, and `repeat_time` seconds after any other answer.

    @ivar answers: For "bind", "submit_sm", "enquire_link" or "unbind". One is used up
        for each request, and None is the usual answer.
    @ivar refusals: The status for every submit to each of these numbers.
    @ivar ids: Gives each SMS its id.
    @ivar receipt_id: Given that id, returns the one for a receipt's text.
    @ivar receipt_options: Whether a receipt also has the id and the state as options.
    @ivar delivers: Whether it reports each SMS as delivered, if asked to.
    @ivar receipts_first: Whether such a receipt comes before the submit's response.
    @ivar send_time: Seconds from a submit to its response.
    @ivar requests: The name of each request that it was sent.
    @ivar statuses: Those with which its deliveries were answered.
    @ivar most_open: The most submits that have awaited its response at once.
    """

    noisy = False

    clock: IReactorTime
    system_id: str = field(default="ipage", kw_only=True)
    password: str = field(default="s3cr3t", kw_only=True)
    answers: dict[str, list[SmppAnswer | None]] = field(factory=dict, kw_only=True)
    refusals: dict[str, int] = field(factory=dict, kw_only=True)
    ids: Iterator[str] = field(
        factory=lambda: (f"{n:x}" for n in itertools.count(0x39F99DD5)), kw_only=True
    )
    receipt_id: Callable[[str], str] = field(default=str, kw_only=True)
    receipt_options: bool = field(default=False, kw_only=True)
    delivers: bool = field(default=False, kw_only=True)
    receipts_first: bool = field(default=False, kw_only=True)
    send_time: float = field(default=0.0, kw_only=True)
    repeat_time: float = field(default=1.0, kw_only=True)

    sent: list[SmppMessage] = field(factory=list, init=False)
    requests: list[str] = field(factory=list, init=False)
    statuses: list[int] = field(factory=list, init=False)
    most_open: int = field(default=0, init=False)
    _pages: list[tuple[str, str]] = field(factory=list, init=False)
    _handsets: Handsets = field(factory=Handsets, init=False)
    _held: dict[int, bytes] = field(factory=dict, init=False)
    _serials: Iterator[int] = field(factory=lambda: itertools.count(1), init=False)
    _sessions: list[_Session] = field(factory=list, init=False)

    @property
    def pages(self) -> list[tuple[str, str]]:
        """The number and the text of each message that a phone has all the parts of."""
        return list(self._pages)

    @property
    def texts(self) -> list[str]:
        return [text for _, text in self._pages]

    @property
    def unacknowledged(self) -> int:
        return len(self._held)

    @property
    def bound(self) -> int:
        return sum(session.is_bound for session in self._sessions)

    def report(self, message: SmppMessage, state: str = "DELIVRD") -> None:
        """Send a receipt. `state` is as its text has it, such as "UNDELIV"."""
        taken, done = (
            f"{datetime.fromtimestamp(time, UTC):%y%m%d%H%M}"
            for time in (message.time, self.clock.seconds())
        )
        text = (
            f"id:{self.receipt_id(message.id)} sub:001 dlvrd:00{state == 'DELIVRD':d} "
            f"submit date:{taken} done date:{done} stat:{state} err:000 "
            f"text:{message.text[:20]}"
        )
        options = {}
        if self.receipt_options:
            number = _STATES.split().index(state) + 1
            options = {0x001E: message.id.encode() + b"\0", 0x0427: bytes([number])}
        data = text.encode("ascii", "replace")
        self.deliver(
            message.number,
            data,
            to=message.sender,
            esm_class=4,
            coding=message.coding,
            options=options,
        )

    def reply(self, sender: str, text: str) -> None:
        """Have a message come in. A long one is cut anywhere, even in a character."""
        septets = to_septets(text)
        data = text.encode("utf-16-be") if septets is None else septets
        coding, alone, room = (8, 140, 133) if septets is None else (0, 160, 153)
        if len(data) <= alone:
            self.deliver(sender, data, coding=coding)
            return
        starts, reference = range(0, len(data), room), next(self._serials) % 256
        for number, start in enumerate(starts, 1):
            header = bytes([5, 0, 3, reference, len(starts), number])
            piece = header + data[start : start + room]
            self.deliver(sender, piece, esm_class=0x40, coding=coding)

    def deliver(
        self,
        sender: str,
        data: bytes,
        *,
        to: str = "",
        esm_class: int = 0,
        coding: int = 0,
        options: Mapping[int, bytes] | None = None,
    ) -> None:
        """Send any deliver_sm. `options` are by tag."""
        body = b"\0" + _address(sender) + _address(to)
        body += bytes([esm_class, 0, 0, 0, 0, 0, 0, coding, 0, len(data)]) + data
        for tag, value in (options or {}).items():
            body += struct.pack("!HH", tag, len(value)) + value
        serial = next(self._serials)
        self._held[serial] = body
        self._present(serial)

    def write(self, data: bytes) -> None:
        """Send these bytes on every connection."""
        for session in self._sessions:
            session.transport.write(data)

    def hang_up(self) -> None:
        for session in list(self._sessions):
            session.hang_up()

    def buildProtocol(self, addr: IAddress | None) -> Protocol:
        return _Session(self)

    def _present(self, serial: int) -> None:
        """On the newest session, whichever it was that submitted."""
        bound = [session for session in self._sessions if session.is_bound]
        if bound and serial in self._held:
            bound[-1].present(serial)

    def _take(self, message: SmppMessage) -> None:
        self.sent.append(message)
        text = self._handsets.shown(message.number, message.part, message.text)
        if text is not None:
            self._pages.append((message.number, text))


def _address(text: str) -> bytes:
    kind = b"\1\1" if text.startswith("+") else b"\0\1" if text.isdigit() else b"\5\0"
    return kind + text.lstrip("+").encode() + b"\0"


def _read_submit(body: bytes, time: float, ids: Iterator[str]) -> SmppMessage:
    """@raise ValueError: Or IndexError, if it is not sound."""
    rest, addresses = body.split(b"\0", 1)[1], []
    for _ in range(2):
        international, (value, rest) = rest[0] == 1, rest[2:].split(b"\0", 1)
        addresses.append("+" * international + value.decode())
    has_header, (_, validity, rest) = rest[0] & 0x40, rest[3:].split(b"\0", 2)
    (receipt, _, coding, _, length), data = rest[:5], rest[5:]
    header = data[: data[0] + 1] if has_header else b""
    data = data[len(header) :]
    room = 140 - len(header) if coding == 8 else (140 - len(header)) * 8 // 7
    if len(header + data) != length or len(data) > room:
        raise ValueError("It does not fit in an SMS")
    return SmppMessage(
        number=addresses[1],
        sender=addresses[0],
        text=data.decode("utf-16-be") if coding == 8 else from_septets(data),
        coding=coding,
        wants_receipt=bool(receipt),
        validity=validity.decode(),
        time=time,
        part=tuple(header[3:]),
        id=next(ids),
    )


class _Session(Protocol):
    transport: Any

    def __init__(self, server: SmppServer) -> None:
        self.is_bound = False
        self._server = server
        self._buffer = b""
        self._sequences = itertools.count(1)
        self._presented: dict[int, int] = {}
        self._open = 0
        self._timers: list[IDelayedCall] = []

    def connectionMade(self) -> None:
        self._server._sessions.append(self)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._server._sessions.remove(self)
        for timer in self._timers:
            cancel(timer)
        for serial in self._presented.values():
            self._server._present(serial)

    def hang_up(self) -> None:
        self.is_bound = False
        self.transport.abortConnection()

    def dataReceived(self, data: bytes) -> None:
        self._buffer += data
        while len(self._buffer) >= 16:
            length, command, status, sequence = struct.unpack_from("!4I", self._buffer)
            if length < 16:
                self.hang_up()
            if not 16 <= length <= len(self._buffer):
                return
            body, self._buffer = self._buffer[16:length], self._buffer[length:]
            if command == _DELIVER | _RESPONSE:
                self._answered(sequence, status)
            elif command in _NAMES:
                self._requested(command, sequence, body)
            elif not command & _RESPONSE:
                self._write(_RESPONSE, 3, sequence)

    def present(self, serial: int) -> None:
        sequence = next(self._sequences)
        self._presented[sequence] = serial
        self._write(_DELIVER, 0, sequence, self._server._held[serial])

    def _answered(self, sequence: int, status: int) -> None:
        server = self._server
        server.statuses.append(status)
        if status == 0:
            server._held.pop(self._presented.pop(sequence, 0), None)
        elif sequence in self._presented:
            self._later(
                server.repeat_time,
                lambda: server._present(self._presented.pop(sequence, 0)),
            )

    def _requested(self, command: int, sequence: int, body: bytes) -> None:
        server, name = self._server, _NAMES[command]
        server.requests.append(name)
        answer = server.answers[name].pop(0) if server.answers.get(name) else None

        def respond(status: int, body: bytes = b"") -> None:
            if answer is None:
                self._write(command | _RESPONSE, status, sequence, body)

        if answer is None or answer.takes:
            getattr(self, f"do_{name}")(body, respond)
        if answer is not None:
            if isinstance(answer.status, bytes):
                self.transport.write(answer.status)
            else:
                self._write(command | _RESPONSE, answer.status, sequence)
            if answer.hangs_up:
                self.is_bound = False
                self.transport.loseConnection()

    def do_bind(self, body: bytes, respond: Callable[..., None]) -> None:
        server, (system_id, password, *_) = self._server, [*body.split(b"\0"), b""]
        if self.is_bound:
            respond(0x05)
        elif system_id != server.system_id.encode():
            respond(0x0F)
        elif password != server.password.encode():
            respond(0x0E)
        else:
            respond(0, b"simulator\0")
            self.is_bound = True
            elsewhere = {
                serial
                for session in server._sessions
                for serial in session._presented.values()
            }
            for serial in sorted(server._held.keys() - elsewhere):
                self.present(serial)

    def do_enquire_link(self, body: bytes, respond: Callable[..., None]) -> None:
        respond(0)

    def do_unbind(self, body: bytes, respond: Callable[..., None]) -> None:
        self.is_bound = False
        respond(0)

    def do_submit_sm(self, body: bytes, respond: Callable[..., None]) -> None:
        server = self._server
        if not self.is_bound:
            respond(0x04)
            return
        try:
            message = _read_submit(body, server.clock.seconds(), server.ids)
        except (ValueError, IndexError):
            respond(0x01)
            return
        if message.number in server.refusals:
            respond(server.refusals[message.number])
            return
        server._take(message)
        self._open += 1
        server.most_open = max(server.most_open, self._open)
        reports, first = (
            server.delivers and message.wants_receipt,
            server.receipts_first,
        )

        def finish() -> None:
            self._open -= 1
            respond(0, message.id.encode() + b"\0")
            if reports and not first:
                server.report(message)

        if reports and first:
            server.report(message)
        if server.send_time:
            self._later(server.send_time, finish)
        else:
            finish()

    def _write(
        self, command: int, status: int, sequence: int, body: bytes = b""
    ) -> None:
        header = struct.pack("!4I", 16 + len(body), command, status, sequence)
        self.transport.write(header + body)

    def _later(self, seconds: float, action: Callable[[], None]) -> None:
        self._timers = [timer for timer in self._timers if timer.active()]
        self._timers.append(self._server.clock.callLater(seconds, action))
