"""The GSM 7-bit alphabet (3GPP TS 23.038 6.2.1). Septets are held one to a byte."""

import re

from ipage.wire.seven_bit import UNKNOWN, transliterate
from ipage.wire.sms.national import LOCKING_SHIFT, SINGLE_SHIFT, UNASSIGNED

ESCAPE = 0x1B

_DEFAULT = (
    "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞ□ÆæßÉ"
    " !\"#¤%&'()*+,-./0123456789:;<=>?"
    "¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§"
    "¿abcdefghijklmnopqrstuvwxyzäöñüà"
)
_EXTENSION = dict(
    zip(b"\x0a\x14\x28\x29\x2f\x3c\x3d\x3e\x40\x65", "\f^{}\\[~]|€", strict=True)
)


def _assigned(table: str) -> dict[int, str]:
    return {septet: each for septet, each in enumerate(table) if each != UNASSIGNED}


_SEPTETS = {each: bytes([septet]) for septet, each in _assigned(_DEFAULT).items()}
_SEPTETS |= {each: bytes([ESCAPE, septet]) for septet, each in _EXTENSION.items()}
_COVERED = frozenset(_SEPTETS)
_CHARACTER = re.compile(rb"\x1b?.", re.DOTALL)


class NotInAlphabet(ValueError):
    """A text has a character that GSM 7-bit lacks."""


def covers(text: str) -> bool:
    """Whether every character is in the default alphabet or its extension."""
    return _COVERED.issuperset(text)


def spell(text: str) -> str:
    """Return a text that the alphabet covers."""
    if covers(text):
        return text
    # The whole text, since how "½" is spelled depends on what is beside it.
    text = transliterate(text).replace("\t", " ").replace("`", "'")
    return "".join(each if each in _SEPTETS else UNKNOWN for each in text)


def encode(text: str) -> bytes:
    """
    Return septets: two for a character of the extension, such as ``[`` or ``€``.

    @raise NotInAlphabet: Unless it `covers` the text.
    """
    if not covers(text):
        raise NotInAlphabet("The text is not all in the GSM alphabet")
    return b"".join(map(_SEPTETS.__getitem__, text))


def decode(septets: bytes, locking_shift: int = 0, single_shift: int = 0) -> str:
    """Read septets, with the tables of these languages if there are such."""
    main = _assigned(LOCKING_SHIFT.get(locking_shift, _DEFAULT))
    # An escape before a septet that the extension lacks is ignored (6.2.1.1).
    extension = main | _EXTENSION | _assigned(SINGLE_SHIFT.get(single_shift, ""))
    return "".join(
        (extension if each[0] == ESCAPE else main).get(
            each[-1], " " if each[-1] == ESCAPE else "\N{REPLACEMENT CHARACTER}"
        )
        for each in _CHARACTER.findall(septets)
    )


def pack(septets: bytes) -> bytes:
    """Pack eight septets to seven octets, low bit first."""
    bits = sum(septet << 7 * place for place, septet in enumerate(septets))
    return bits.to_bytes(octets_for(len(septets)), "little")


def unpack(octets: bytes, count: int) -> bytes:
    """Take `count` septets. Only the count can tell a last ``@`` from spare bits."""
    bits = int.from_bytes(octets, "little")
    return bytes(bits >> 7 * place & 0x7F for place in range(count))


def octets_for(septets: int) -> int:
    return (septets * 7 + 7) // 8


def septets_for(octets: int) -> int:
    return (octets * 8 + 6) // 7
