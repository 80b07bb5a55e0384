"""A call's socket. The packets are real, and the clock is not."""

import select
import socket
from array import array
from contextlib import ExitStack

import pytest
from twisted.internet import reactor
from twisted.internet.defer import CancelledError
from twisted.internet.testing import MemoryReactorClock

from ipage.carriers.voice.media import Media, Stream
from ipage.interfaces import CarrierDown
from ipage.wire import g711
from ipage.wire.g711 import Codec
from ipage.wire.rtp import KeyEvent, Packet
from ipage.wire.sound import Sound
from tests.peers import PATIENCE

HOST = "127.0.0.1"
LEVELS = [1000 * n for n in range(1, 9)]
CODES = list(g711.encode(Codec.PCMU, LEVELS))
SILENCE = 0xFF
# Each packet of it has a level of its own.
SOUND = Sound(array("h", [level for level in LEVELS for _ in range(160)]).tobytes())


class Phone(socket.socket):
    def __init__(self, host=HOST, port=0):
        super().__init__(type=socket.SOCK_DGRAM)
        self.bind((host, port))
        self.settimeout(PATIENCE)
        self.port = self.getsockname()[1]

    def stream(self, **keys):
        keys = {"codec": Codec.PCMU, "key_type": 96, **keys}
        return Stream(host=HOST, port=self.port, **keys)

    def packets(self):
        """All that have been sent to it."""
        self.sendto(b"end", self.getsockname())
        return [Packet.read(data) for data in iter(lambda: self.recv(999), b"end")]

    def heard(self):
        return [packet.payload[0] for packet in self.packets()]


class Call(ExitStack):
    def __init__(self):
        super().__init__()
        self.clock, self.keys, self.played = MemoryReactorClock(), [], []
        self.from_thread = []
        self.clock.callFromThread = lambda *call: self.from_thread.append(call)
        self.phone = self.enter_context(Phone())
        self.media = self.open()

    def open(self, ports=None):
        media = Media(self.clock, HOST, self.keys.append, ports, self.repeat)
        self.callback(media.close)
        return media

    def repeat(self, step):
        if (wait := step()) is not None:
            self.clock.callLater(wait, self.repeat, step)

    def play(self, sound=SOUND):
        return self.media.play(sound).addCallback(self.played.append)

    def tick(self, packets):
        self.clock.pump([0.020001] * packets)
        while self.from_thread:
            function, *args = self.from_thread.pop(0)
            function(*args)

    def give(self, data, phone=None):
        (phone or self.phone).sendto(data, (HOST, self.media.port))
        assert select.select([self.media], [], [], PATIENCE)[0]
        self.media.doRead()


def press(key, timestamp, payload_type=96):
    return Packet(
        payload_type=payload_type,
        sequence=1,
        timestamp=timestamp,
        source=7,
        payload=KeyEvent(key).write(),
    ).write()


@pytest.fixture
def call():
    with Call() as call:
        call.media.direct(call.phone.stream())
        [call.first] = call.phone.packets()
        yield call
    call.tick(1)
    assert not call.clock.getDelayedCalls()
    assert not call.clock.getReaders()


def test_a_sound_goes_in_packets_of_20_ms_and_silence_follows(call):
    call.play(Sound(SOUND.samples + SOUND.samples[:2]))
    call.tick(8)
    assert call.played == []
    call.tick(2)
    assert call.played == [True]
    packets = call.phone.packets()
    assert [packet.payload for packet in packets] == [
        *(bytes([code]) * 160 for code in CODES),
        bytes([CODES[0]] + [SILENCE] * 159),
        bytes([SILENCE]) * 160,
    ]
    first = call.first
    assert first.marker
    assert [
        (p.sequence - first.sequence, p.timestamp - first.timestamp, p.marker, p.source)
        for p in packets
    ] == [(n, 160 * n, False, first.source) for n in range(1, 11)]


def test_a_law_has_its_own_type_and_silence(call):
    call.media.direct(call.phone.stream(codec=Codec.PCMA))
    call.tick(1)
    [packet] = call.phone.packets()
    assert (packet.payload_type, packet.payload) == (8, b"\xd5" * 160)


def test_late_timers_do_not_slow_the_pace(call):
    call.clock.pump([0.027] * 50)
    assert len(call.phone.packets()) == 67


def test_a_stall_loses_no_speech_and_brings_no_flood(call):
    call.play()
    call.tick(2)
    call.clock.advance(1)
    packets = call.phone.packets()
    assert [packet.marker for packet in packets] == [False, False, True]
    assert packets[2].timestamp - packets[1].timestamp == 8000
    assert packets[2].sequence - packets[1].sequence == 1
    call.tick(5)
    assert [packet.payload[0] for packet in packets] + call.phone.heard() == CODES


def test_a_sound_that_is_cut_short_says_so(call):
    call.play()
    call.play()
    call.tick(1)
    call.media.interrupt()
    call.tick(1)
    cancelled = call.play().addErrback(lambda failure: failure.trap(CancelledError))
    cancelled.cancel()
    call.tick(1)
    call.play()
    call.media.close()
    call.play()
    call.media.direct(call.phone.stream(codec=Codec.PCMA))
    call.tick(1)
    assert call.played == [False] * 4
    assert call.phone.heard() == [CODES[0], SILENCE, SILENCE]


def test_a_sound_is_whole_though_the_call_ends_before_the_reactor_hears(call):
    call.play()
    call.clock.pump([0.020001] * 8)
    call.media.close()
    call.tick(1)
    assert call.played == [True]


def test_sound_goes_on_while_the_reactor_is_held_up():
    with Phone() as phone:
        media = Media(reactor, HOST, print)
        try:
            media.play(SOUND)
            media.direct(phone.stream())
            assert [Packet.read(phone.recv(999)).payload[0] for _ in CODES] == CODES
        finally:
            media.close()


def test_nothing_is_sent_on_hold_and_then_the_sound_starts_again(call):
    call.play()
    call.tick(2)
    call.media.direct(call.phone.stream(held=True))
    call.tick(50)
    assert (call.phone.heard(), call.played) == (CODES[:2], [])
    call.media.direct(call.phone.stream())
    call.tick(4)
    call.media.direct(call.phone.stream())
    call.tick(4)
    assert (call.phone.heard(), call.played) == (CODES, [True])


def test_sound_and_keys_follow_a_moved_address(call):
    other = call.enter_context(Phone())
    call.play()
    call.tick(2)
    call.media.direct(other.stream())
    call.tick(8)
    assert (call.phone.heard(), other.heard()) == (CODES[:2], CODES)
    call.give(press("1", 1))
    call.give(press("2", 2), other)
    assert call.keys == ["2"]


def test_a_sound_that_cannot_be_sent_has_not_been_played(call):
    call.media.direct(Stream(host=HOST, port=0, codec=Codec.PCMU))
    call.play()
    call.tick(20)
    assert (call.played, call.media.trouble) == ([], "Invalid argument")
    call.media.direct(call.phone.stream())
    call.tick(8)
    assert (call.phone.heard(), call.played, call.media.trouble) == (
        CODES,
        [True],
        None,
    )


def test_only_the_call_s_own_address_can_press_a_key(call):
    call.give(press("1", 1), call.enter_context(Phone()))
    call.give(press("1", 1), call.enter_context(Phone("127.0.0.2", call.phone.port)))
    for junk in (b"", b"\x80", press("1", 1)[:14], press("1", 1, 0), b"\0\x60" * 9000):
        call.give(junk)
    assert call.keys == []
    for data in (press("2", 1), press("2", 1), press("#", 2, payload_type=101)):
        call.give(data)
    assert call.keys == ["2", "#"]


def test_no_key_counts_before_the_answer(call):
    call.media = call.open()
    call.give(press("1", 1))
    assert call.keys == []


def test_a_key_that_went_down_before_the_answer_does_not_count_after_it(call):
    call.media = call.open()
    call.give(press("1", 1, payload_type=101))
    call.media.direct(call.phone.stream())
    call.give(press("1", 1, payload_type=101))
    call.give(press("2", 2, payload_type=101))
    assert call.keys == ["2"]


def test_ports_are_even_and_run_out_with_a_cause(call):
    assert {call.open().port % 2 for _ in range(10)} == {0}
    port = call.media.port
    with pytest.raises(CarrierDown, match="every port for sound is in use"):
        call.open(range(port - 1, port + 2))
