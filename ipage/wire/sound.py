"""Sound for a telephone, and making it from a WAV file."""

import io
import math
import sys
import wave
from array import array
from collections.abc import Callable
from functools import lru_cache

from attrs import field, frozen

from ipage.wire.g711 import RATE

# The filter is flat to 3.2 kHz, and takes off 50 dB or more from 4.2 kHz.
_CUTOFF = 3700
_HALF_WIDTH_SECONDS = 0.0018
_WEIGHT_BITS = 14
_RATES = (8000, 11025, 16000, 22050, 24000, 32000, 44100, 48000)


@frozen
class Sound:
    """@ivar samples: Signed, of 16 bits in this machine's order, at 8 kHz."""

    samples: bytes = field(default=b"", repr=False)

    @property
    def seconds(self) -> float:
        return len(self.samples) / 2 / RATE


def read_wav(data: bytes, give_way: Callable[[], object] = lambda: None) -> Sound:
    """
    Read to the end, since a file that is written to a pipe has false lengths.

    @param give_way: Called between short steps, to let other threads run.
    @raise ValueError: It is not a WAV file of one channel and 16 bits.
    """
    try:
        with wave.open(io.BytesIO(data)) as file:
            channels, width, rate = file.getparams()[:3]
            frames = file.readframes(len(data))
    except (wave.Error, EOFError, RuntimeError):
        raise ValueError("it is not a WAV file") from None
    if (channels, width) != (1, 2) or rate not in _RATES:
        raise ValueError(f"it has {channels} channels of {8 * width} bits at {rate} Hz")
    samples = array("h", frames[: len(frames) // 2 * 2])
    return Sound(_resample(samples, rate, give_way).tobytes())


def _resample(
    samples: "array[int]", rate: int, give_way: Callable[[], object]
) -> "array[int]":
    """
    Filter out what 8 kHz cannot carry, and change to that rate.

    The filter's weights come round again after each block of samples. So the samples
    at one place in every block are packed into one long integer, 32 bits to each, and
    one multiplication weighs them all. That is much faster than a loop.
    """
    common = math.gcd(rate, RATE)
    block_in, block_out = rate // common, RATE // common
    blocks = -(-len(samples) // block_in)
    reach = math.ceil(_HALF_WIDTH_SECONDS * rate)
    padded = array("h", bytes(2 * reach)) + samples
    padded.frombytes(bytes(2 * (block_in + reach + 1)))
    signs = int.from_bytes(array("I", [1 << 31]) * blocks, sys.byteorder)

    columns = []
    for place in range(block_in + 2 * reach):
        column = array("i", padded[place::block_in][:blocks])
        columns.append((int.from_bytes(column, sys.byteorder) ^ signs) - signs)
        give_way()

    result = array("h", bytes(2 * blocks * block_out))
    for place in range(block_out):
        first, fraction = divmod(place * block_in, block_out)
        total = signs
        for index, weight in enumerate(_weights(rate, reach, fraction / block_out)):
            total += weight * columns[first + index]
        sums = array("i", (total ^ signs).to_bytes(4 * blocks, sys.byteorder))
        levels = [level >> _WEIGHT_BITS for level in sums]
        if levels and (min(levels) < -32768 or max(levels) > 32767):
            levels = [max(-32768, min(level, 32767)) for level in levels]
        result[place::block_out] = array("h", levels)
        give_way()
    return result[: len(samples) * RATE // rate]


@lru_cache(maxsize=320)
def _weights(rate: int, reach: int, fraction: float) -> "array[int]":
    """A sinc in a Hamming window, centred `fraction` of a sample after the middle."""
    weights = []
    for index in range(-reach, reach + 1):
        distance = index - fraction
        angle = 2 * math.pi * _CUTOFF * distance / rate
        window = 0.54 + 0.46 * math.cos(math.pi * distance / (reach + 1))
        weights.append(window * (math.sin(angle) / angle if angle else 1))
    scale = (1 << _WEIGHT_BITS) / sum(weights)
    return array("h", [round(weight * scale) for weight in weights])
