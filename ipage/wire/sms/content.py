"""What a short message says: its user data and header (3GPP TS 23.040 9.2.3.24)."""

from collections.abc import Iterable
from enum import StrEnum
from itertools import groupby

from attrs import evolve, field, frozen

from ipage.wire.sms import alphabet

MAX_OCTETS = 140

_JOIN_8_BIT, _JOIN_16_BIT, _SINGLE_SHIFT, _LOCKING_SHIFT = 0x00, 0x08, 0x24, 0x25


class SmsError(ValueError):
    """A short message cannot be read or written."""


class Coding(StrEnum):
    GSM = "gsm"
    BINARY = "binary"
    UCS2 = "ucs2"


@frozen
class Place:
    """Which part of a concatenated message this is, counting from one."""

    reference: int
    total: int
    number: int


@frozen
class Content:
    """
    One SMS's share of a message.

    @ivar data: Septets, one to a byte, or else octets. It is not yet text, since
        a character may straddle two parts.
    @ivar languages: Those of the locking and the single shift table.
    """

    coding: Coding
    data: bytes = field(repr=False)
    place: Place | None = None
    languages: tuple[int, int] = (0, 0)


def coding_of(scheme: int) -> Coding:
    """Read a data coding scheme (TS 23.038 4). What is reserved is 7-bit."""
    if scheme < 0x80:
        if scheme & 0x20:  # Compressed.
            return Coding.BINARY
        return {0x04: Coding.BINARY, 0x08: Coding.UCS2}.get(scheme & 0x0C, Coding.GSM)
    if scheme >= 0xF0 and scheme & 0x04:
        return Coding.BINARY
    return Coding.UCS2 if scheme >> 4 == 0xE else Coding.GSM


def read(coding: Coding, length: int, octets: bytes, *, has_header: bool) -> Content:
    """@param length: In septets for 7-bit text, or else octets, with any header."""
    size = alphabet.octets_for(length) if coding is Coding.GSM else length
    if len(octets) < size:
        raise SmsError("its text is cut short")
    header = octets[: 1 + octets[0]] if has_header and size else b""
    if header and header[0] >= size:
        raise SmsError("its header is longer than it is")
    if coding is Coding.GSM:
        data = alphabet.unpack(octets, length)[alphabet.septets_for(len(header)) :]
    else:
        data = octets[len(header) : size]
    return with_header(header, coding, data)


def with_header(header: bytes, coding: Coding, data: bytes) -> Content:
    """@param header: From its length on, or empty."""
    place, languages = None, {_LOCKING_SHIFT: 0, _SINGLE_SHIFT: 0}
    for kind, value in _elements(header[1:]):
        if (kind, len(value)) in ((_JOIN_8_BIT, 3), (_JOIN_16_BIT, 4)):
            total, number = value[-2:]
            if 1 <= number <= total:
                place = Place(int.from_bytes(value[:-2], "big"), total, number)
        elif kind in languages and len(value) == 1:
            languages[kind] = value[0]
    shifts = languages[_LOCKING_SHIFT], languages[_SINGLE_SHIFT]
    return Content(coding, data, place, shifts)


def _elements(header: bytes) -> list[tuple[int, bytes]]:
    """A header whose lengths do not add up is ignored whole."""
    elements = []
    while header:
        if len(header) < 2 or len(header) < (end := 2 + header[1]):
            return []
        elements.append((header[0], header[2:end]))
        header = header[end:]
    return elements


def header_of(content: Content) -> bytes:
    """Empty, unless it is one of several."""
    if place := content.place:
        return bytes([5, _JOIN_8_BIT, 3, place.reference, place.total, place.number])
    return b""


def write(content: Content) -> tuple[int, bytes]:
    """Return the length and the octets, with a header if it is one of several."""
    header = header_of(content)
    if content.coding is not Coding.GSM:
        return len(header + content.data), header + content.data
    # The text starts on a septet boundary.
    septets = bytes(alphabet.septets_for(len(header))) + content.data
    return len(septets), header + alphabet.pack(septets)[len(header) :]


def _utf_16(text: str) -> bytes:
    return text.encode("utf-16-be", "replace")


def split(text: str, *, wide: bool = False) -> list[Content]:
    """
    Cut a text into parts, never inside an escape or a surrogate pair.

    @param wide: Use UCS-2 even if the GSM alphabet would do.
    """
    if not wide and alphabet.covers(text):
        coding, alone, room, encode = Coding.GSM, 160, 153, alphabet.encode
    else:
        coding, alone, room, encode = Coding.UCS2, MAX_OCTETS, 134, _utf_16
    if len(whole := encode(text)) <= alone:
        return [Content(coding, whole)]
    pieces = [b""]
    for each in map(encode, text):
        if len(pieces[-1]) + len(each) > room:
            pieces.append(b"")
        pieces[-1] += each
    return [
        Content(coding, piece, Place(0, len(pieces), number))
        for number, piece in enumerate(pieces, 1)
    ]


def with_reference(part: Content, reference: int) -> Content:
    """Give a part the number that tells a phone which message it belongs to."""
    if part.place is None:
        return part
    return evolve(part, place=evolve(part.place, reference=reference))


def join(parts: Iterable[Content]) -> str:
    """The text of consecutive parts. Data that is not text is shown in hex."""
    text = ""
    runs = groupby(parts, lambda part: (part.coding, part.languages))
    for (coding, languages), run in runs:
        data = b"".join(part.data for part in run)
        if coding is Coding.GSM:
            text += alphabet.decode(data, *languages)
        elif coding is Coding.UCS2:
            text += data.decode("utf-16-be", "replace")
        else:
            text += f"[binary] {data.hex().upper()}"
    return text
