"""The network's side of the SMS formats, for the simulated modem."""

from datetime import UTC, datetime

from attrs import frozen

_ALPHABET = (
    "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞ\x1bÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?"
    "¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà"
)
_ESCAPED = dict(zip("\f^{}\\[~]|€", "\nΛ()/<=>¡e", strict=True))


@frozen
class SentSms:
    """
    One SMS that a `GsmModem` has sent.

    @ivar part: For one of several: their shared reference, their count, its number.
    @ivar time: When the SMSC took it.
    """

    number: str
    text: str
    reference: int
    time: float
    wants_report: bool
    part: tuple[int, ...] = ()


@frozen
class Held:
    """A message or report: its PDU, and its header and body in text mode."""

    pdu: str
    header: str = ""
    body: str | None = None
    brief_header: str = ""


class Handsets:
    """Joins the parts of long messages, as the phones that get them do."""

    def __init__(self) -> None:
        self._unfinished: dict[object, dict[int, str]] = {}

    def shown(self, number: str, part: tuple[int, ...], text: str) -> str | None:
        """The whole message, if this SMS completes one."""
        reference, total, place = part or (None, 1, 1)
        message = number, reference, total
        texts = self._unfinished.setdefault(message, {})
        texts[place] = text
        if len(texts) < total:
            return None
        del self._unfinished[message]
        return "".join(texts[place] for place in sorted(texts))


def from_septets(septets: bytes) -> str:
    text = "".join(_ALPHABET[each] for each in septets)
    for character, code in _ESCAPED.items():
        text = text.replace("\x1b" + code, character)
    return text


def to_septets(text: str) -> bytes | None:
    text = "".join("\x1b" + _ESCAPED[c] if c in _ESCAPED else c for c in text)
    return bytes(map(_ALPHABET.index, text)) if set(text) <= set(_ALPHABET) else None


def _packed(header: bytes, septets: bytes) -> tuple[int, bytes]:
    bits = "".join(f"{each:08b}"[::-1] for each in header)
    bits += "0" * (-len(bits) % 7) + "".join(f"{each:07b}"[::-1] for each in septets)
    octets = bytes(int(bits[at : at + 8][::-1], 2) for at in range(0, len(bits), 8))
    return len(bits) // 7, octets


def _swapped(digits: str) -> str:
    digits += "F" * (len(digits) % 2)
    return "".join(digits[at + 1] + digits[at] for at in range(0, len(digits), 2))


def _kind(number: str) -> int:
    return 0x91 if number.startswith("+") else 0x81


def _address(number: str) -> str:
    digits = number.lstrip("+")
    return f"{len(digits):02X}{_kind(number):02X}{_swapped(digits)}"


def _stamp(time: float) -> tuple[str, str]:
    moment = datetime.fromtimestamp(time, UTC)
    return _swapped(f"{moment:%y%m%d%H%M%S}00"), f'"{moment:%y/%m/%d,%H:%M:%S}+00"'


def read_submit(pdu: bytes, reference: int, time: float) -> SentSms:
    """@raise ValueError: Or IndexError, if it is not a sound SMS-SUBMIT."""
    flags, _, count, kind = pdu[:4]
    end = 4 + (count + 1) // 2
    number = "+" * (kind == 0x91) + _swapped(pdu[4:end].hex())[:count]
    _, scheme, _, length = pdu[end : end + 4]
    data = pdu[end + 4 :]
    size = length if scheme == 8 else -(-length * 7 // 8)
    if flags & 0x1B != 0x11 or len(data) != size or size > 140:
        raise ValueError("not an SMS-SUBMIT with a relative validity")
    header = data[: data[0] + 1] if flags & 0x40 else b""
    if scheme == 8:
        text = data[len(header) :].decode("utf-16-be")
    else:
        bits = "".join(f"{each:08b}"[::-1] for each in data)
        starts = range(-(-len(header) * 8 // 7) * 7, length * 7, 7)
        text = from_septets(bytes(int(bits[at : at + 7][::-1], 2) for at in starts))
    return SentSms(number, text, reference, time, bool(flags & 0x20), tuple(header[3:]))


def delivers(sender: str, text: str, time: float, reference: int) -> list[Held]:
    """Cut as carelessly as some phones do: even through a character."""
    septets = to_septets(text)
    data = text.encode("utf-16-be") if septets is None else septets
    scheme, alone, room = (8, 140, 134) if septets is None else (0, 160, 153)
    pieces = [data[at : at + room] for at in range(0, len(data), room)]
    pieces = pieces if len(data) > alone else [data]
    stamp, shown_stamp = _stamp(time)
    held = []
    for number, piece in enumerate(pieces, 1):
        header = bytes([5, 0, 3, reference, len(pieces), number]) * (len(pieces) > 1)
        flags = 0x44 if header else 0x04
        length, octets = len(header + piece), header + piece
        if not scheme:
            length, octets = _packed(header, piece)
        digits = octets.hex().upper()
        in_hex = bool(scheme or header)
        start = f'"{sender}",,{shown_stamp},{_kind(sender)}'
        size = len(octets) if in_hex else length
        held.append(
            Held(
                f"{flags:02X}{_address(sender)}00{scheme:02X}{stamp}{length:02X}{digits}",
                f'{start},{flags},0,{scheme},"+447700900000",145,{size}',
                digits if in_hex else piece.decode(),
                f"{start},{size}",
            )
        )
    return held


def status_report(sms: SentSms, number: str, status: int, time: float) -> Held:
    (sent, shown_sent), (done, shown_done) = _stamp(sms.time), _stamp(time)
    times = f"{shown_sent},{shown_done}"
    header = f'6,{sms.reference},"{number}",{_kind(number)},{times},{status}'
    pdu = f"06{sms.reference:02X}{_address(number)}{sent}{done}{status:02X}"
    return Held(pdu, header, None, header)
