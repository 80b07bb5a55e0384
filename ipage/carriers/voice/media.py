"""One call's sound and keys, on a UDP socket of its own."""

from __future__ import annotations

import errno
import ipaddress
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from attrs import frozen
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReadDescriptor
from zope.interface import implementer

from ipage.interfaces import CarrierDown, Scope
from ipage.toolkit import monotonic
from ipage.wire import g711
from ipage.wire.g711 import Codec
from ipage.wire.rtp import BadPacket, KeyPresses, Packet
from ipage.wire.sound import Sound

PACKET_SECONDS = 0.02
PACKET_SAMPLES = 160
# After a longer stall the sound goes on from where it was, late. A telephone would
# drop most of a larger burst, and with it a word.
_MOST_AT_ONCE = 4
_READS_AT_ONCE = 16
_LARGEST_PACKET = 2048


@frozen(kw_only=True)
class Stream:
    """
    What the far side's SDP asks for.

    @ivar host: An IP address. Packets from any other host or port are ignored.
    @ivar key_type: The payload type of ``telephone-event`` in the far side's SDP.
    @ivar held: It wants no sound now.
    """

    host: str
    port: int
    codec: Codec
    key_type: int | None = None
    held: bool = False


# The payload type that our own SDP must give ``telephone-event``. Some telephones send
# keys by this, and some by their own.
KEY_TYPE = 101


Step = Callable[[], float | None]


def repeat_on_thread(step: Step) -> None:
    """
    Call `step`, and again after as many seconds as it returns, until it returns None.

    One turn of a busy reactor can outlast several packets. Each call has a thread of
    its own, since a shared one would wait for Python's lock after every packet.
    """

    def run() -> None:
        while (wait := step()) is not None:
            time.sleep(wait)

    threading.Thread(target=run, name="RTP", daemon=True).start()


@implementer(IReadDescriptor)
class Media:
    """
    Sends a packet every 20 ms from `direct` until `close`: silence, if nothing plays.

    @ivar port: Its own, for the SDP.
    @ivar trouble: Why the last packet could not be sent, if it could not.
    """

    def __init__(
        self,
        reactor: Any,
        interface: str,
        key_pressed: Callable[[str], object],
        ports: range | None = None,
        repeat: Callable[[Step], object] = repeat_on_thread,
    ) -> None:
        """
        @param interface: The IP address to listen on.
        @param key_pressed: Called once for each press, with one of `rtp.KEYS`.
        @param ports: Those that it may take an even one of. The default is any.
        @param repeat: What keeps the pace.
        @raise CarrierDown: No port can be had.
        """
        self._reactor = monotonic(reactor)
        self._key_pressed = key_pressed
        self._socket = _bind(interface, ports)
        self.port: int = self._socket.getsockname()[1]
        self.trouble: str | None = None
        self._stream: Stream | None = None
        self._presses = KeyPresses()
        self._repeat = repeat
        # Over all that the sending thread reads or changes.
        self._lock = threading.Lock()
        self._closed = False

        self._samples = memoryview(b"").cast("h")
        self._position = 0
        self._sent_whole = False
        self._playing: Deferred[bool] | None = None

        # Time is counted in packets from the origin, so that lateness never adds up.
        self._origin = 0.0
        self._next_slot = 0
        self._after_gap = True
        self._source = secrets.randbits(32)
        self._sequence = secrets.randbits(15)
        self._first_timestamp = secrets.randbits(31)
        self._reactor.addReader(self)

    def direct(self, stream: Stream) -> None:
        """
        Follow the far side's SDP: its answer, and each later offer.

        After a hold, or at a new address, a sound that was playing starts again, since
        somebody else may be listening.
        """
        with self._lock:
            before, self._stream = self._stream, stream
            moved = before and (before.held or _address(before) != _address(stream))
            if moved and not self._sent_whole:
                self._position = 0
        if before is None:
            self._origin = self._reactor.seconds()
            self._repeat(self._send_due)

    def play(self, sound: Sound) -> Deferred[bool]:
        """
        Play a sound in place of any other. Fire with true once all of it is sent.

        Fire with false after `interrupt`, `close` or another `play`. It waits for as
        long as there is a hold or `trouble`, so limit its time. Cancelling stops it.
        """
        playing: Deferred[bool] = Deferred(self._cancelled)
        if self._closed:
            playing.callback(False)
        else:
            self._replace(playing, sound)
        return playing

    def interrupt(self) -> None:
        """Go back to silence."""
        self._replace(None, Sound())

    def close(self) -> None:
        """Free the port. It may be called twice."""
        if not self._closed:
            self._reactor.removeReader(self)
            with self._lock:
                self._closed = True
                self._socket.close()
            self.interrupt()

    def _cancelled(self, playing: Deferred[bool]) -> None:
        self._playing = None
        self.interrupt()

    def _finished(self, playing: Deferred[bool]) -> None:
        if playing is self._playing:
            self.interrupt()

    def _replace(self, playing: Deferred[bool] | None, sound: Sound) -> None:
        with self._lock:
            before, whole = self._playing, self._sent_whole
            self._playing, self._sent_whole = playing, False
            self._samples, self._position = memoryview(sound.samples).cast("h"), 0
        if before is not None:
            before.callback(whole)

    def _send_due(self) -> float | None:
        """On the sending thread. Return how long until the next, if there is one."""
        with self._lock:
            if self._closed:
                return None
            assert self._stream is not None
            elapsed: float = self._reactor.seconds() - self._origin
            now = max(int(elapsed / PACKET_SECONDS), self._next_slot)
            if now - self._next_slot >= _MOST_AT_ONCE:
                self._next_slot, self._after_gap = now, True
            for slot in range(self._next_slot, now + 1):
                if self._stream.held:
                    self._after_gap = True
                else:
                    self._send(self._stream, slot)
            self._next_slot = now + 1
        elapsed = self._reactor.seconds() - self._origin
        # A clock that is set back must not bring silence for as long.
        return min(max(self._next_slot * PACKET_SECONDS - elapsed, 0), PACKET_SECONDS)

    def _send(self, stream: Stream, slot: int) -> None:
        samples = self._samples[self._position : self._position + PACKET_SAMPLES]
        silence = [0] * (PACKET_SAMPLES - len(samples))
        packet = Packet(
            payload_type=stream.codec,
            sequence=self._sequence,
            timestamp=self._first_timestamp + slot * PACKET_SAMPLES,
            source=self._source,
            payload=g711.encode(stream.codec, [*samples, *silence]),
            marker=self._after_gap,
        )
        try:
            self._socket.sendto(packet.write(), (stream.host, stream.port))
        except OSError as error:
            self.trouble, self._after_gap = error.strerror or str(error), True
            return
        self.trouble, self._after_gap = None, False
        self._sequence += 1
        self._position += len(samples)
        ended = self._position >= len(self._samples)
        if ended and self._playing is not None and not self._sent_whole:
            self._sent_whole = True
            self._reactor.callFromThread(self._finished, self._playing)

    def doRead(self) -> None:
        for _ in range(_READS_AT_ONCE):
            try:
                data, sender = self._socket.recvfrom(_LARGEST_PACKET)
            except OSError:
                return
            if key := self._key_in(data, sender[0], sender[1]):
                self._key_pressed(key)

    def _key_in(self, data: bytes, host: str, port: int) -> str | None:
        stream = self._stream
        if stream is None:
            self._discount(data)
            return None
        if stream.key_type is None:
            return None
        # Nearly every packet is sound, which is not worth reading.
        if len(data) < 2 or data[1] & 0x7F not in (stream.key_type, KEY_TYPE):
            return None
        if (ipaddress.ip_address(host), port) != _address(stream):
            return None
        try:
            return self._presses.new_key(Packet.read(data))
        except BadPacket:
            return None

    def _discount(self, data: bytes) -> None:
        """A PBX's "press 1 to take this call" may still be down at the answer."""
        with suppress(BadPacket):
            if (packet := Packet.read(data)).payload_type == KEY_TYPE:
                self._presses.new_key(packet)

    def fileno(self) -> int:
        return self._socket.fileno()

    def connectionLost(self, reason: object) -> None:
        self.close()

    def logPrefix(self) -> str:
        return "RTP"


def _address(stream: Stream) -> tuple[object, int]:
    return ipaddress.ip_address(stream.host), stream.port


def _bind(interface: str, ports: range | None) -> socket.socket:
    """The port is even, since the far side sends its reports to the one above."""
    family = socket.AF_INET6 if ":" in interface else socket.AF_INET
    for port in _candidates(ports):
        bound = None
        try:
            bound = socket.socket(family, socket.SOCK_DGRAM)
            bound.bind((interface, port))
            if bound.getsockname()[1] % 2 == 0:
                bound.setblocking(False)
                return bound
            bound.close()
        except OSError as error:
            if bound is not None:
                bound.close()
            if error.errno != errno.EADDRINUSE:
                cause = f"no port for sound on {interface}: {error.strerror}"
                raise CarrierDown(cause, scope=Scope.CARRIER) from None
    raise CarrierDown("every port for sound is in use", scope=Scope.CARRIER)


def _candidates(ports: range | None) -> Iterator[int]:
    if ports is None:
        yield from [0] * 64
    elif even := ports[ports.start % 2 :: 2]:
        # From anywhere, so that a port is seldom one that the last call still sends to.
        start = secrets.randbelow(len(even))
        yield from even[start:]
        yield from even[:start]
