"""A simulated PBX, and the phones behind it."""

from __future__ import annotations

import hashlib
import re
import secrets
import struct
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from attrs import define, field, frozen
from twisted.internet.defer import Deferred, DeferredList
from twisted.internet.protocol import DatagramProtocol, Factory, Protocol

from ipage.testing._sip_sound import Ear

_KEYS = "0123456789*#"
_REASONS = {200: "OK", 404: "Not Found", 486: "Busy Here", 503: "Service Unavailable"}

_Send = Callable[[bytes], object]


@frozen(kw_only=True)
class SipAnswer:
    """
    What becomes of one call.

    @ivar status: Its final answer; None to leave that to the `SipCall`'s methods.
    @ivar progress: The provisional answers that come first.
    @ivar instead: Bytes to send in place of any answer. Empty ones are silence.
    @ivar after: How many phrases the phone hears before it does what follows. The
        greeting is one, the page the second, and the menu the third.
    @ivar keys: To press: by RTP, or else by INFO.
    @ivar vanishes: Nothing more of the call is answered.
    """

    status: int | None = 200
    progress: Sequence[int] = (100, 180)
    headers: Sequence[str] = ()
    instead: bytes | None = None
    codec: int = 0
    after: int = 2
    keys: str = ""
    by_info: bool = False
    hangs_up: bool = False
    vanishes: bool = False


@frozen
class SipMessage:
    """One that the PBX has received."""

    text: str

    @property
    def first_line(self) -> str:
        return self.text.partition("\r\n")[0]

    @property
    def kind(self) -> str:
        """Such as "INVITE" or "200"."""
        words = self.first_line.split()
        return words[words[0] == "SIP/2.0"]

    @property
    def body(self) -> str:
        return self.text.partition("\r\n\r\n")[2]

    def all(self, name: str) -> list[str]:
        head = self.text.partition("\r\n\r\n")[0]
        return re.findall(rf"(?im)^{name}: *([^\r\n]*)", head)

    def __getitem__(self, name: str) -> str:
        return next(iter(self.all(name)), "")


def _message(first_line: str, headers: Sequence[str], body: str = "") -> bytes:
    lines = [first_line, *headers, f"Content-Length: {len(body)}", "", body]
    return "\r\n".join(lines).encode()


def _response(
    request: SipMessage,
    status: int,
    headers: Sequence[str] = (),
    body: str = "",
    tag: str = "pbx",
) -> bytes:
    copied = [f"{name}: {request[name]}" for name in ("Via", "From", "Call-ID", "CSeq")]
    to = request["To"] + ("" if ";tag=" in request["To"] else f";tag={tag}")
    first_line = f"SIP/2.0 {status} {_REASONS.get(status, 'Simulated')}"
    return _message(first_line, [*copied, f"To: {to}", *headers], body)


class SipCall:
    """
    One phone that is rung. Its methods play the part of its user.

    @ivar heard: Each phrase that it has heard whole, if the speech is the stand-in's.
    @ivar packets: How many of sound have come.
    @ivar received: What the caller has sent about this call, from its INVITE on.
    """

    def __init__(
        self, pbx: SipPbx, invite: SipMessage, send: _Send, plan: SipAnswer
    ) -> None:
        self.invite = invite
        self.address = re.split("[:@;]", invite.first_line.split()[1])[1]
        self.heard: list[str] = []
        self.packets = 0
        self.received = [invite]
        self.answered = False
        self.ended = False
        self._pbx = pbx
        self._send = send
        self._plan = plan
        self._ear = Ear()
        self._last_answer: bytes | None = None
        self._vanished = False
        self._sequence = 0
        self._presses = 0
        self._port: Any = None

    @property
    def text(self) -> str | None:
        """The page, which follows the greeting, once it has been heard."""
        return self.heard[1] if len(self.heard) > 1 else None

    def description(self, *lines: str) -> str:
        """Its SDP, with any further lines."""
        if self._port is None:
            self._port = self._pbx.open_port(_Datagrams(self._hear))
        here = self._port.getHost()
        address = f"IN IP{6 if ':' in here.host else 4} {here.host}"
        own = [
            *(
                "v=0",
                f"o=- 1 {self._sequence} {address}",
                "s=-",
                f"c={address}",
                "t=0 0",
            ),
            f"m=audio {here.port} RTP/AVP {self._plan.codec} 101",
            "a=rtpmap:101 telephone-event/8000",
        ]
        return "\r\n".join([*own, *lines, ""])

    def respond(
        self,
        status: int = 200,
        headers: Sequence[str] = (),
        body: str | None = None,
        tag: str = "phone",
    ) -> None:
        """Answer the INVITE. Another `tag` is another phone that rings with it."""
        if body is None:
            body = self.description() if status == 200 else ""
        if status == 200:
            self.answered = True
            headers = [*headers, f"Contact: <sip:{tag}@{self._pbx.address}>"]
        if body:
            headers = [*headers, "Content-Type: application/sdp"]
        self.ended = self.ended or status >= 300
        self._last_answer = _response(self.invite, status, headers, body, tag)
        self._send(self._last_answer)

    def request(
        self,
        method: str,
        body: str = "",
        headers: Sequence[str] = (),
        tag: str = "phone",
    ) -> bytes:
        """Send one within the call, and return it. An ACK is for the last."""
        self._sequence += method != "ACK"
        invite = self.invite
        branch = f"z9hG4bK{secrets.token_hex(6)}"
        own = [
            f"Via: SIP/2.0/UDP {self._pbx.address};branch={branch}",
            f"From: {invite['To']};tag={tag}",
            f"To: {invite['From']}",
            f"Call-ID: {invite['Call-ID']}",
            f"CSeq: {self._sequence} {method}",
        ]
        if body.startswith("v=0"):
            own.append("Content-Type: application/sdp")
        first_line = f"{method} {invite['Contact'].strip('<>')} SIP/2.0"
        self._send(message := _message(first_line, [*own, *headers], body))
        return message

    def press(self, keys: str, *, by_info: bool = False) -> None:
        for key in keys:
            if by_info:
                kind = "Content-Type: application/dtmf-relay"
                self.request("INFO", f"Signal={key}\r\nDuration=160\r\n", [kind])
            else:
                self._press(key)

    def _press(self, key: str) -> None:
        found = re.search(r"c=IN IP. (\S+).*m=audio (\d+)", self.invite.body, re.DOTALL)
        assert found
        self._presses += 1
        for number, flags in enumerate([10, 10, 138, 138, 138]):
            count, at = 5 * self._presses + number, 8000 * self._presses
            packet = struct.pack("!BBHII", 0x80, 101, count, at, 1)
            packet += struct.pack(
                "!BBH", _KEYS.index(key), flags, 160 * min(number + 1, 3)
            )
            self._port.write(packet, (found[1], int(found[2])))

    def hang_up(self) -> None:
        self.request("BYE")
        self.end()

    def move(self) -> None:
        """Take sound at a new port, which the next `description` gives."""
        self._pbx.close_port(self._port)
        self._port, self._ear = None, Ear()

    def end(self) -> None:
        """Without telling the caller."""
        self.ended = True
        self._pbx.close_port(self._port)

    def _hear(self, datagram: bytes, send: _Send) -> None:
        self.packets += 1
        for phrase in self._ear.hear(datagram[1] & 0x7F, datagram[12:]):
            self.heard.append(phrase)
            self._pbx.on_phrase(self)
            if len(self.heard) == self._plan.after:
                self._act()

    def begin(self) -> None:
        plan = self._plan
        if plan.instead is not None:
            self._vanished = self.ended = True
            if plan.instead:
                self._send(plan.instead)
            return
        for status in plan.progress:
            self.respond(status)
        if plan.status is not None:
            self.respond(plan.status, plan.headers)

    def _act(self) -> None:
        plan = self._plan
        self.press(plan.keys, by_info=plan.by_info)
        if plan.hangs_up:
            self.hang_up()
        if plan.vanishes:
            self._vanished = True
            self.end()

    def take(self, message: SipMessage) -> None:
        self.received.append(message)
        kind = message.kind
        if self._vanished or kind == "ACK":
            return
        if kind == "INVITE" and message["CSeq"] == self.invite["CSeq"]:
            if self._last_answer:
                self._send(self._last_answer)
        elif kind == "INVITE":
            timer = [f"Session-Expires: {t}" for t in message.all("Session-Expires")]
            self._send(_response(message, 200, timer, self.description()))
        elif kind == "CANCEL":
            self._send(_response(message, 200))
            if not (self.answered or self.ended):
                self.respond(487)
        elif kind == "BYE":
            self._send(_response(message, 200))
            if message["To"].endswith("tag=phone"):
                self.end()


@define(slots=False, eq=False)
class SipPbx(Factory):
    """
    A PBX with a phone at every number. Any attribute may be changed while it runs.

    For UDP call `listen`; for TCP it is a factory. End with `close`.

    @ivar passwords: By user. With any, requests need one.
    @ivar answers: For the next calls, used up one per call.
    @ivar phones: After those, what each number does. Others do as `default` says.
    @ivar ignores: Kinds of message to lose, used up one per message.
    @ivar statuses: By method, what to answer outside a call, in place of 200.
    @ivar on_phrase: Called with a call whenever it has heard one more.
    @ivar on_call: Called with each new call, before its phone does anything.
    """

    reactor: Any
    passwords: Mapping[str, str] = field(factory=dict)
    answers: list[SipAnswer] = field(factory=list)
    phones: dict[str, SipAnswer] = field(factory=dict)
    default: SipAnswer = SipAnswer()
    ignores: list[str] = field(factory=list)
    statuses: dict[str, int] = field(factory=dict)
    silent: bool = False
    on_phrase: Callable[[SipCall], object] = lambda call: None
    on_call: Callable[[SipCall], object] = field(
        default=lambda call: None, kw_only=True
    )
    calls: list[SipCall] = field(factory=list, init=False)
    received: list[SipMessage] = field(factory=list, init=False)
    address: str = field(default="127.0.0.1:5060", init=False)
    _interface: str = field(default="127.0.0.1", init=False)
    _by_id: dict[str, SipCall] = field(factory=dict, init=False)
    _nonce: str = field(factory=secrets.token_hex, init=False)
    _ports: set[Any] = field(factory=set, init=False)
    _closing: set[Deferred[Any]] = field(factory=set, init=False)
    noisy = False

    @property
    def texts(self) -> list[str]:
        """Each page that has been heard whole, as it was spoken."""
        return [call.text for call in self.calls if call.text is not None]

    def listen(self, port: int = 0, interface: str = "127.0.0.1") -> str:
        """Return its address, for the key ``pbx``."""
        self._interface = interface
        port = self.open_port(_Datagrams(self.take), port).getHost().port
        self.address = (
            f"[{interface}]:{port}" if ":" in interface else f"{interface}:{port}"
        )
        return self.address

    def restart(self) -> None:
        """Forget every call and nonce, and tell nobody."""
        self._nonce = secrets.token_hex()
        while self._by_id:
            self._by_id.popitem()[1].end()

    def close(self) -> Deferred[Any]:
        self.restart()
        for port in list(self._ports):
            self.close_port(port)
        return DeferredList(list(self._closing))

    def open_port(self, protocol: DatagramProtocol, number: int = 0) -> Any:
        protocol.noisy = False
        port = self.reactor.listenUDP(number, protocol, interface=self._interface)
        self._ports.add(port)
        return port

    def close_port(self, port: Any) -> None:
        if port in self._ports:
            self._ports.remove(port)
            if (closing := port.stopListening()) is not None:
                self._closing.add(closing)
                closing.addCallback(lambda _: self._closing.discard(closing))

    def buildProtocol(self, addr: object) -> Protocol:
        return _Stream(self)

    def take(self, data: bytes, send: _Send) -> None:
        message = SipMessage(data.decode(errors="replace"))
        self.received.append(message)
        kind, call = message.kind, self._by_id.get(message["Call-ID"])
        if kind in self.ignores:
            self.ignores.remove(kind)
            return
        if self.silent:
            return
        is_within = ";tag=" in message["To"] or kind == "CANCEL"
        if call and (is_within or message["CSeq"] == call.invite["CSeq"]):
            call.take(message)
        elif kind == "ACK" or kind.isdigit():
            pass
        elif is_within:
            send(_response(message, 481))
        elif self.passwords and not self._is_signed(message):
            challenge = f'Digest realm="pbx", nonce="{self._nonce}", qop="auth"'
            send(_response(message, 407, [f"Proxy-Authenticate: {challenge}"]))
        elif kind == "INVITE":
            self._ring(message, send)
        else:
            send(_response(message, self.statuses.get(kind, 200)))

    def _ring(self, invite: SipMessage, send: _Send) -> None:
        number = re.split("[:@;]", invite.first_line.split()[1])[1]
        plan = self.answers.pop(0) if self.answers else self.phones.get(number)
        call = SipCall(self, invite, send, plan or self.default)
        self.calls.append(call)
        self._by_id[invite["Call-ID"]] = call
        self.on_call(call)
        call.begin()

    def _is_signed(self, request: SipMessage) -> bool:
        def md5(*parts: str) -> str:
            return hashlib.md5(":".join(parts).encode()).hexdigest()

        given = dict(re.findall(r'(\w+)="?([^",]*)', request["Proxy-Authorization"]))
        if (user := given.get("username", "")) not in self.passwords:
            return False
        counted = given.get("nc", ""), given.get("cnonce", ""), "auth"
        secret = md5(user, "pbx", self.passwords[user])
        covered = md5(*request.first_line.split()[:2])
        return given.get("response") == md5(secret, self._nonce, *counted, covered)


class _Datagrams(DatagramProtocol):
    transport: Any

    def __init__(self, take: Callable[[bytes, _Send], None]) -> None:
        self._take = take

    def datagramReceived(self, datagram: bytes, addr: Any) -> None:
        def send(answer: bytes) -> None:
            if self.transport is not None:
                self.transport.write(answer, addr[:2])

        self._take(datagram, send)


class _Stream(Protocol):
    transport: Any

    def __init__(self, pbx: SipPbx) -> None:
        self._pbx = pbx
        self._unread = b""

    def dataReceived(self, data: bytes) -> None:
        self._unread += data
        while found := re.search(rb"Content-Length: (\d+)\r\n\r\n", self._unread):
            if (end := found.end() + int(found[1])) > len(self._unread):
                return
            message, self._unread = self._unread[:end], self._unread[end:]
            self._pbx.take(message, self.transport.write)
