"""Speech that a simulated phone can understand."""

import sys
from pathlib import Path

# Each pair of bits is one of four levels, held for four samples. That comes through a
# resampler and G.711, and takes 2 ms for each letter.
_PROGRAM = """\
import struct, sys
levels = [struct.pack("<h", level) * 4 for level in (-18000, -6000, 6000, 18000)]
text = sys.stdin.buffer.read().strip() + b"\\n"
body = b"".join(levels[byte >> shift & 3] for byte in text for shift in (6, 4, 2, 0))
body = bytes(32) + body + bytes(32)
form = struct.pack("<IHHIIHH", 16, 1, 1, 8000, 16000, 2, 16)
wave = b"WAVEfmt " + form + b"data" + struct.pack("<I", len(body)) + body
sys.stdout.buffer.write(b"RIFF" + struct.pack("<I", len(wave)) + wave)
"""
_SILENCE = 2500
_BETWEEN_LEVELS = (-12000, 0, 12000)


def install_speech_stand_in(folder: Path) -> Path:
    """
    Write a stand-in for ``espeak-ng`` whose words `SipPbx` can make out.

    Return the folder, to be put first on the server's ``PATH``.
    """
    folder.mkdir(parents=True, exist_ok=True)
    program = folder / "espeak-ng"
    program.write_text(f"#!{sys.executable} -IS\n{_PROGRAM}")
    program.chmod(0o755)
    return folder


def _mu_law(code: int) -> int:
    code ^= 0xFF
    size = ((code % 16 * 8 + 132) << (code // 16 % 8)) - 132
    return -size if code >= 128 else size


def _a_law(code: int) -> int:
    code ^= 0x55
    exponent, size = code // 16 % 8, code % 16 * 16 + 8
    size = (size + 256) << (exponent - 1) if exponent else size
    return size if code >= 128 else -size


_LEVELS = {0: list(map(_mu_law, range(256))), 8: list(map(_a_law, range(256)))}


class Ear:
    """Makes out the stand-in's phrases. One that is cut short is not heard."""

    def __init__(self) -> None:
        self._run: list[int] = []

    def hear(self, payload_type: int, payload: bytes) -> list[str]:
        phrases = []
        for level in map(_LEVELS[payload_type].__getitem__, payload):
            if abs(level) > _SILENCE:
                self._run.append(level)
            elif self._run:
                run, self._run = self._run, []
                if len(run) % 16 == 0 and (text := _read(run)).endswith("\n"):
                    phrases.append(text[:-1])
        return phrases


def _read(run: list[int]) -> str:
    means = [sum(run[at : at + 4]) / 4 for at in range(0, len(run), 4)]
    pairs = [sum(mean > limit for limit in _BETWEEN_LEVELS) for mean in means]
    fours = zip(*[iter(pairs)] * 4, strict=True)
    data = bytes(a << 6 | b << 4 | c << 2 | d for a, b, c, d in fours)
    return data.decode(errors="replace")
