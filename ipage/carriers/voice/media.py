"""One call's sound and keys, on a UDP socket of its own."""

from __future__ import annotations

import errno
import ipaddress
import secrets
import socket
from collections.abc import Callable, Iterator
from typing import Any

from attrs import frozen
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IDelayedCall, IReadDescriptor
from zope.interface import implementer

from ipage.interfaces import CarrierDown, Scope
from ipage.toolkit import cancel, monotonic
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
    ) -> None:
        """
        @param interface: The IP address to listen on.
        @param key_pressed: Called once for each press, with one of `rtp.KEYS`.
        @param ports: Those that it may take an even one of. The default is any.
        @raise CarrierDown: No port can be had.
        """
        self._reactor = monotonic(reactor)
        self._key_pressed = key_pressed
        self._socket = _bind(interface, ports)
        self.port: int = self._socket.getsockname()[1]
        self.trouble: str | None = None
        self._stream: Stream | None = None
        self._presses = KeyPresses()
        self._timer: IDelayedCall | None = None
        self._closed = False

        self._samples = memoryview(b"").cast("h")
        self._position = 0
        self._playing: Deferred[bool] | None = None

        # Time is counted in packets from the origin, so that lateness never adds up.
        self._origin: float = self._reactor.seconds()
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
        before, self._stream = self._stream, stream
        if self._closed or stream == before:
            return
        if before and (before.held or _address(before) != _address(stream)):
            self._position = 0
        if stream.held:
            cancel(self._timer)
            self._timer = None
        elif self._timer is None:
            self._next_slot = max(self._next_slot, self._slot_now() + 1)
            self._after_gap = True
            self._schedule()

    def play(self, sound: Sound) -> Deferred[bool]:
        """
        Play a sound in place of any other. Fire with true once all of it is sent.

        Fire with false after `interrupt`, `close` or another `play`. It waits for as
        long as there is a hold or `trouble`, so limit its time. Cancelling stops it.
        """
        playing: Deferred[bool] = Deferred(self._cancelled)
        if self._closed:
            playing.callback(False)
        elif interrupted := self._replace(playing, sound):
            interrupted.callback(False)
        return playing

    def interrupt(self) -> None:
        """Go back to silence."""
        if interrupted := self._replace(None, Sound()):
            interrupted.callback(False)

    def close(self) -> None:
        """Free the port. It may be called twice."""
        if not self._closed:
            self._closed = True
            cancel(self._timer)
            self._reactor.removeReader(self)
            self._socket.close()
            self.interrupt()

    def _cancelled(self, playing: Deferred[bool]) -> None:
        self._replace(None, Sound())

    def _replace(
        self, playing: Deferred[bool] | None, sound: Sound
    ) -> Deferred[bool] | None:
        before, self._playing = self._playing, playing
        self._samples, self._position = memoryview(sound.samples).cast("h"), 0
        return before

    def _slot_now(self) -> int:
        # The margin is for a timer that fires on the dot, in floating point.
        return int((self._reactor.seconds() - self._origin) / PACKET_SECONDS + 0.001)

    def _schedule(self) -> None:
        due = self._origin + self._next_slot * PACKET_SECONDS
        wait = max(due - self._reactor.seconds(), 0)
        self._timer = self._reactor.callLater(wait, self._send_due)

    def _send_due(self) -> None:
        now = max(self._slot_now(), self._next_slot)
        if now - self._next_slot >= _MOST_AT_ONCE:
            self._next_slot, self._after_gap = now, True
        for slot in range(self._next_slot, now + 1):
            self._send(slot)
        self._next_slot = now + 1
        self._schedule()
        ended = self._position >= len(self._samples) and self.trouble is None
        if ended and (played := self._replace(None, Sound())):
            played.callback(True)

    def _send(self, slot: int) -> None:
        assert self._stream is not None
        samples = self._samples[self._position : self._position + PACKET_SAMPLES]
        silence = [0] * (PACKET_SAMPLES - len(samples))
        packet = Packet(
            payload_type=self._stream.codec,
            sequence=self._sequence,
            timestamp=self._first_timestamp + slot * PACKET_SAMPLES,
            source=self._source,
            payload=g711.encode(self._stream.codec, [*samples, *silence]),
            marker=self._after_gap,
        )
        try:
            self._socket.sendto(packet.write(), (self._stream.host, self._stream.port))
        except OSError as error:
            self.trouble, self._after_gap = error.strerror or str(error), True
        else:
            self.trouble, self._after_gap = None, False
            self._sequence += 1
            self._position += len(samples)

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
        if stream is None or stream.key_type is None:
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
