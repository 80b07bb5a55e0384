"""G.711: telephone sound, at 8,000 samples a second and one byte a sample."""

from array import array
from collections.abc import Iterable
from enum import IntEnum
from functools import cache

RATE = 8000


class Codec(IntEnum):
    """The values are RTP's payload types (RFC 3551 6)."""

    PCMU = 0
    PCMA = 8


def encode(codec: Codec, samples: Iterable[int]) -> bytes:
    """@param samples: Signed, of 16 bits."""
    table = _encoding(codec)
    return bytes([table[sample >> 2] for sample in samples])


def decode(codec: Codec, data: bytes) -> "array[int]":
    return array("h", map(_decoding(codec).__getitem__, data))


@cache
def _encoding(codec: Codec) -> bytes:
    """By a sample's top 14 bits. The negative ones count back from the end."""
    compress = _to_mu_law if codec is Codec.PCMU else _to_a_law
    return bytes(map(compress, [*range(8192), *range(-8192, 0)]))


@cache
def _decoding(codec: Codec) -> list[int]:
    return list(map(_from_mu_law if codec is Codec.PCMU else _from_a_law, range(256)))


def _to_mu_law(level: int) -> int:
    biased = min(abs(level) + 33, 0x1FFF)
    segment = biased.bit_length() - 6
    code = segment << 4 | biased >> (segment + 1) & 0x0F
    return code ^ (0x7F if level < 0 else 0xFF)


def _to_a_law(level: int) -> int:
    size = (~level if level < 0 else level) >> 1
    segment = max(size.bit_length() - 5, 0)
    code = segment << 4 | size >> max(segment, 1) & 0x0F
    return code ^ (0x55 if level < 0 else 0xD5)


def _from_mu_law(code: int) -> int:
    code ^= 0xFF
    size = ((((code & 0x0F) << 3) + 0x84) << (code >> 4 & 7)) - 0x84
    return -size if code & 0x80 else size


def _from_a_law(code: int) -> int:
    code ^= 0x55
    segment, size = code >> 4 & 7, ((code & 0x0F) << 4) + 8
    if segment:
        size = (size + 0x100) << (segment - 1)
    return size if code & 0x80 else -size
