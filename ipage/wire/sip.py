"""SIP messages (RFC 3261 7, 20 and 25), as far as a caller needs them."""

import re
from collections.abc import Iterable

from attrs import field, frozen

MAX_MESSAGE = 16384

_COMPACT = {
    "c": "content-type",
    "f": "from",
    "i": "call-id",
    "k": "supported",
    "l": "content-length",
    "m": "contact",
    "t": "to",
    "v": "via",
    "x": "session-expires",
}
_TOKEN = r"[0-9A-Za-z.!%*_+`'~-]+"
_REQUEST_LINE = re.compile(rf"({_TOKEN}) ([!-~]+) SIP/2\.0", re.IGNORECASE)
_STATUS_LINE = re.compile(r"SIP/2\.0 ([1-6][0-9][0-9])(?: (.*))?", re.IGNORECASE)
_CSEQ = re.compile(rf"([0-9]{{1,10}})[ \t]+({_TOKEN})")
_BLANK_LINE = re.compile(rb"\r?\n\r?\n")
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")
_QUOTED = r'"(?:[^"\\]|\\.?)*+"?'
_PIECE = re.compile(rf'{_QUOTED}|<[^>]*+>?|[,;]|[^"<,;]+')
_URI = re.compile(r"(?:sips?|tel):[!#-;=?-~]+", re.IGNORECASE)

Header = tuple[str, str]


class BadMessage(ValueError):
    """It is not SIP, or lacks what every message must have."""


@frozen(kw_only=True)
class Message:
    """@ivar headers: In order. Values are bytes read as Latin-1, so they echo whole."""

    headers: tuple[Header, ...]
    body: bytes = field(default=b"", repr=False)

    def lines(self, name: str) -> list[str]:
        name = name.lower()
        return [value for key, value in self.headers if key.lower() == name]

    def header(self, name: str) -> str:
        return next(iter(self.lines(name)), "")

    def items(self, name: str) -> list[str]:
        """Of a header that is a list, whether on one line or on several."""
        return [item for line in self.lines(name) for item in split(line, ",")]

    def number(self, name: str) -> int | None:
        """What a header such as Retry-After starts with."""
        digits = re.match(r"[0-9]{1,10}", self.header(name))
        return int(digits[0]) if digits else None

    def tag(self, name: str) -> str:
        return parameters(self.header(name)).get("tag", "")

    @property
    def call_id(self) -> str:
        return self.header("Call-ID")

    @property
    def branch(self) -> str:
        return parameters(self.items("Via")[0]).get("branch", "")

    @property
    def sequence(self) -> int:
        return int(self.header("CSeq").split()[0])

    @property
    def method(self) -> str:
        """Of the request, or of the one that is answered."""
        return self.header("CSeq").split()[1]

    @property
    def media_type(self) -> str:
        return self.header("Content-Type").partition(";")[0].strip().lower()

    def _encode(self, first_line: str) -> bytes:
        lines = [first_line, *(f"{name}: {value}" for name, value in self.headers)]
        if any(map(_CONTROL.search, lines)):
            raise ValueError("A SIP header cannot hold a control character")
        lines += [f"Content-Length: {len(self.body)}", "", ""]
        return "\r\n".join(lines).encode("latin-1") + self.body


@frozen(kw_only=True)
class Request(Message):
    uri: str

    def encode(self) -> bytes:
        return self._encode(f"{self.method} {self.uri} SIP/2.0")

    def response(
        self, status: int, reason: str, headers: Iterable[Header], body: bytes, tag: str
    ) -> "Response":
        """@param tag: For To, if that has none (RFC 3261 8.2.6.2)."""
        to = self.header("To") + ("" if self.tag("To") else f";tag={tag}")
        copied = [
            (name, value)
            for name in ("Via", "Record-Route", "From", "Call-ID", "CSeq")
            for value in self.lines(name)
        ]
        return Response(
            status=status,
            reason=reason,
            headers=(*copied, ("To", to), *headers),
            body=body,
        )

    def companion(self, method: str, to: str) -> "Request":
        """An INVITE's CANCEL, or the ACK of its failure (RFC 3261 9.1, 17.1.1.3)."""
        kept = ("Via", "Max-Forwards", "Route", "From", "Call-ID")
        headers = [header for header in self.headers if header[0] in kept]
        headers += [("To", to), ("CSeq", f"{self.sequence} {method}")]
        return Request(uri=self.uri, headers=tuple(headers))


@frozen(kw_only=True)
class Response(Message):
    status: int
    reason: str = ""

    @property
    def succeeded(self) -> bool:
        return 200 <= self.status < 300

    def encode(self) -> bytes:
        return self._encode(f"SIP/2.0 {self.status} {self.reason}")


def parse(datagram: bytes) -> Request | Response:
    if len(datagram) > MAX_MESSAGE:
        raise BadMessage("it is too long")
    head, *rest = _BLANK_LINE.split(datagram.lstrip(b"\r\n"), 1)
    first_line, headers = _read_head(head)
    body, length = b"".join(rest), _content_length(headers)
    if length is not None and length > len(body):
        raise BadMessage("its body is cut short")
    headers = tuple(header for header in headers if header[0] != "content-length")
    body = body[:length]
    message: Request | Response
    if status := _STATUS_LINE.fullmatch(first_line):
        reason = status[2] or ""
        message = Response(
            status=int(status[1]), reason=reason, headers=headers, body=body
        )
    elif request := _REQUEST_LINE.fullmatch(first_line):
        message = Request(uri=request[2], headers=headers, body=body)
    else:
        raise BadMessage("its first line is not SIP")
    if not (
        message.items("Via") and all(map(message.header, ("From", "To", "Call-ID")))
    ):
        raise BadMessage("it lacks Via, From, To or Call-ID")
    if not _CSEQ.fullmatch(message.header("CSeq")):
        raise BadMessage("its CSeq cannot be read")
    if not status and not first_line.startswith(f"{message.method} "):
        raise BadMessage("its CSeq is another method's")
    return message


def take_frame(stream: bytes) -> tuple[bytes | None, bytes]:
    """Return a stream's first message, or None until it is whole, and the rest."""
    stream = stream.lstrip(b"\r\n")
    end = len(stream) + 1
    if blank := _BLANK_LINE.search(stream):
        _, headers = _read_head(stream[: blank.start()])
        end = blank.end() + (_content_length(headers) or 0)
    if end > MAX_MESSAGE:
        raise BadMessage("it is too long")
    return (stream[:end], stream[end:]) if end <= len(stream) else (None, stream)


def _read_head(head: bytes) -> tuple[str, tuple[Header, ...]]:
    text = head.decode("latin-1").replace("\r\n", "\n").rstrip("\n")
    first_line, *lines = re.sub(r"\n[ \t]+", " ", text).split("\n")
    if any(map(_CONTROL.search, [first_line, *lines])):
        raise BadMessage("it holds a control character")
    headers = []
    for line in lines:
        name, colon, value = line.partition(":")
        if not colon:
            raise BadMessage("a header has no colon")
        name = name.strip(" \t").lower()
        headers.append((_COMPACT.get(name, name), value.strip(" \t")))
    return first_line, tuple(headers)


def _content_length(headers: tuple[Header, ...]) -> int | None:
    length = dict(headers).get("content-length")
    if length is not None and not re.fullmatch("[0-9]{1,9}", length):
        raise BadMessage("its Content-Length cannot be read")
    return None if length is None else int(length)


def split(value: str, separator: str) -> list[str]:
    """At each comma, or each semicolon, that is outside quotes and angle brackets."""
    parts: list[list[str]] = [[]]
    for piece in _PIECE.findall(value):
        if piece == separator:
            parts.append([])
        else:
            parts[-1].append(piece)
    return [text for part in parts if (text := "".join(part).strip(" \t"))]


def named_values(items: Iterable[str]) -> dict[str, str]:
    pairs = (item.partition("=") for item in items)
    return {name.strip().lower(): _unquote(value.strip()) for name, _, value in pairs}


def parameters(value: str) -> dict[str, str]:
    """A header's own, not those of a URI in angle brackets."""
    return named_values(split(value, ";")[1:])


def uri_in(value: str) -> str:
    """That of a Contact or a Route, without its headers; empty if it has none."""
    bracketed = [piece for piece in _PIECE.findall(value) if piece.startswith("<")]
    uri = bracketed[0].strip("<> ") if bracketed else value.partition(";")[0].strip()
    uri = uri.partition("?")[0]
    return uri if _URI.fullmatch(uri) else ""


def quoted(text: str) -> str:
    return '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'


def _unquote(text: str) -> str:
    if len(text) < 2 or text[0] != '"' or text[-1] != '"':
        return text
    return re.sub(r"\\(.)", r"\1", text[1:-1])


def key_in(info: Request) -> str | None:
    """The key that an INFO reports, if it does."""
    if info.media_type == "application/dtmf-relay":
        signal = re.search(rb"(?im)^signal[ \t]*=[ \t]*(\S+)", info.body)
        name = signal[1] if signal else b""
    elif info.media_type == "application/dtmf":
        name = info.body.strip()
    else:
        return None
    name = {b"10": b"*", b"11": b"#"}.get(name, name)
    return name.decode() if re.fullmatch(rb"[0-9*#]", name) else None
