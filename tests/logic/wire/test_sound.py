"""G.711, RTP, keys, and the change to 8 kHz."""

import io
import math
import wave
from array import array

import pytest

from ipage.wire import g711
from ipage.wire.g711 import Codec
from ipage.wire.rtp import BadPacket, KeyEvent, KeyPresses, Packet
from ipage.wire.sound import Sound, read_wav

# The first and last packet of baresip's key 1.
FIRST = bytes.fromhex("80e516230000d52449b7bc00010a00a0")
LAST = bytes.fromhex("806516390000d52449b7bc00018a05a0")


@pytest.mark.parametrize(
    ("codec", "codes"), [(Codec.PCMU, "ffce4e8000"), (Codec.PCMA, "d5fa7aaa2a")]
)
def test_samples_are_encoded_as_sox_does(codec, codes):
    assert g711.encode(codec, [0, 1000, -1000, 32767, -32768]).hex() == codes


@pytest.mark.parametrize("codec", Codec)
def test_every_sample_comes_back_within_a_step(codec):
    samples = range(-32768, 32768, 3)
    back = g711.decode(codec, g711.encode(codec, samples))
    for before, after in zip(samples, back, strict=True):
        assert abs(before - after) <= 12 + abs(before) / 30


def test_a_phone_s_packets_are_read_and_written():
    first, last = Packet.read(FIRST), Packet.read(LAST)
    assert first == Packet(
        payload_type=101,
        sequence=0x1623,
        timestamp=0xD524,
        source=0x49B7BC00,
        payload=KeyEvent("1").write(),
        marker=True,
    )
    assert KeyEvent.read(last.payload) == KeyEvent("1", ended=True, duration=1440)
    assert (first.write(), last.write()) == (FIRST, LAST)


def test_contributors_an_extension_and_padding_are_passed_over():
    extras = bytes(8) + b"\xbe\xde\0\1" + bytes(4)
    data = b"\xb2" + FIRST[1:12] + extras + FIRST[12:] + b"\0\0\3"
    assert Packet.read(data) == Packet.read(FIRST)


@pytest.mark.parametrize("start", [b"", b"\x40", b"\x8f", b"\x90", b"\xa0"])
def test_what_is_not_rtp_is_refused(start):
    with pytest.raises(BadPacket):
        Packet.read(start + FIRST[1:] if start else FIRST[:11])


def test_the_counters_wrap_round():
    packet = Packet(
        payload_type=0, sequence=2**16 + 1, timestamp=2**32 + 2, source=3, payload=b""
    )
    assert packet.write().hex() == "800000010000000200000003"


@pytest.mark.parametrize(
    ("events", "keys"),
    [
        ([(5, 1)] * 12, "1"),
        ([(5, 1), (900, 1), (5, 1), (900, 1)], "11"),
        ([(5, 10), (6, 11), (7, 0)], "*#0"),
        ([(2**32 - 1, 2), (0xFFFE, 2), (0xFFFE + 0xFFFF, 2)], "2"),
        ([(5, 16), (6, 36)], ""),
    ],
    ids=["repeated", "late", "signs", "held for long", "not keys"],
)
def test_each_press_counts_once_with_no_marker(events, keys):
    presses, found = KeyPresses(), ""
    for timestamp, code in events:
        payload = bytes([code, 10, 0, 160])
        packet = Packet(
            payload_type=101, sequence=0, timestamp=timestamp, source=1, payload=payload
        )
        found += presses.new_key(packet) or ""
    assert found == keys


def wav(samples, rate=22050, channels=1):
    stream = io.BytesIO()
    with wave.open(stream, "wb") as file:
        file.setparams((channels, 2, rate, 0, "NONE", ""))
        file.writeframes(array("h", samples))
    return stream.getvalue()


def tone(hertz, rate):
    turn = 2 * math.pi * hertz / rate
    return [round(30000 * math.sin(turn * n)) for n in range(rate // 10)]


@pytest.mark.parametrize("rate", [16000, 22050])
@pytest.mark.parametrize("hertz", [300, 1000, 3100, 4300, 7000])
def test_speech_keeps_its_pitch_and_what_is_too_high_is_not_folded_in(rate, hertz):
    samples = array("h", read_wav(wav(tone(hertz, rate), rate)).samples)
    wanted = tone(hertz if hertz < 4000 else 0, 8000)
    errors = [abs(got - due) for got, due in zip(samples, wanted, strict=True)]
    assert max(errors[20:-20]) < 150


def test_the_loudest_sound_is_clipped_and_does_not_wrap_round():
    samples = array("h", read_wav(wav([32767] * 441 + [-32768] * 441)).samples)
    assert min(samples[2:158]) > 25000
    assert max(samples[162:318]) < -25000


def test_false_lengths_in_the_header_are_ignored():
    true = wav(tone(300, 22050))
    false = true[:4] + b"\x24\xf0\xff\x7f" + true[8:40] + b"\0\xf0\xff\x7f" + true[44:]
    assert read_wav(false + b"\1") == read_wav(true)
    assert read_wav(false).seconds == 0.1
    assert read_wav(wav([])) == Sound()


@pytest.mark.parametrize("data", [b"", b"RIFF", wav([0, 0], channels=2), wav([0], 7)])
def test_another_kind_of_file_is_refused(data):
    with pytest.raises(ValueError, match=r"^it "):
        read_wav(data)
