"""Targets: a call's packets, a page's words, and espeak-ng's output."""

import re

from ipage.wire.rtp import BadPacket, KeyPresses, Packet
from ipage.wire.sound import read_wav
from ipage.wire.spoken import Unspeakable, Wording
from tests.fuzz.fuzzer import Target
from tests.spoken_texts import TEXTS

_WORDING = Wording({"RRT": "rapid response", "#": "fracture", "22": "crash call"})
_WAV = (
    b"RIFF\x24\xf0\xff\x7fWAVEfmt \x10\0\0\0\1\0\1\0\x80\x3e\0\0\0\x7d\0\0\2\0\x10\0"
    b"data\0\xf0\xff\x7f" + bytes(range(40))
)


def packet(data):
    KeyPresses().new_key(Packet.read(data))


def words(data):
    spoken = _WORDING.spoken(data.decode(errors="replace"))
    assert not re.search(r"[\0-\x1f<>\[\]&]", spoken)


_TEXTS = list(TEXTS)

TARGETS = {
    "rtp": Target(
        packet,
        (BadPacket,),
        [
            bytes.fromhex("80e516230000d52449b7bc00010a00a0"),
            bytes.fromhex("b16516390000d52449b7bc0000000001bede0000018a05a00002"),
        ],
    ),
    "spoken-text": Target(
        words,
        (Unspeakable,),
        [" ".join(_TEXTS[start::30]).encode() for start in range(30)],
        cost=10,
    ),
    "wav": Target(read_wav, (ValueError,), [_WAV], cost=5),
}
