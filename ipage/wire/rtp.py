"""RTP packets (RFC 3550), and the telephone's keys that they carry (RFC 4733)."""

import struct
from collections import deque

from attrs import frozen

# In the order of their event codes.
KEYS = "0123456789*#ABCD"

_HEADER = struct.Struct("!BBHII")
_EVENT = struct.Struct("!BBH")
_VERSION = 2
_LONGEST_DURATION = 0xFFFF


class BadPacket(ValueError):
    """Not RTP, or not a key."""


@frozen(kw_only=True)
class Packet:
    """Writing wraps `sequence` and `timestamp` round."""

    payload_type: int
    sequence: int
    timestamp: int
    source: int
    payload: bytes
    marker: bool = False

    @classmethod
    def read(cls, data: bytes) -> "Packet":
        """@raise BadPacket: Saying why."""
        if len(data) < _HEADER.size:
            raise BadPacket("it is shorter than a header")
        flags, kind, sequence, timestamp, source = _HEADER.unpack_from(data)
        if flags >> 6 != _VERSION:
            raise BadPacket("it is not of version 2")
        start, end = _HEADER.size + 4 * (flags & 0x0F), len(data)
        if flags & 0x10:
            start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4], "big")
        if flags & 0x20:
            end -= data[-1]
        if start > end:
            raise BadPacket("it is shorter than its header says")
        return cls(
            payload_type=kind & 0x7F,
            sequence=sequence,
            timestamp=timestamp,
            source=source,
            payload=data[start:end],
            marker=bool(kind & 0x80),
        )

    def write(self) -> bytes:
        header = _HEADER.pack(
            _VERSION << 6,
            self.marker << 7 | self.payload_type,
            self.sequence & 0xFFFF,
            self.timestamp & 0xFFFFFFFF,
            self.source,
        )
        return header + self.payload


@frozen
class KeyEvent:
    """
    The payload of a ``telephone-event`` packet.

    @ivar duration: How long the key has been down, in samples.
    """

    key: str
    ended: bool = False
    duration: int = 160
    volume: int = 10

    @classmethod
    def read(cls, payload: bytes) -> "KeyEvent":
        """@raise BadPacket: It is too short, or is an event such as a fax's tone."""
        if len(payload) < _EVENT.size:
            raise BadPacket("it is shorter than an event")
        code, flags, duration = _EVENT.unpack_from(payload)
        if code >= len(KEYS):
            raise BadPacket(f"event {code} is not a key")
        return cls(KEYS[code], bool(flags & 0x80), duration, flags & 0x3F)

    def write(self) -> bytes:
        flags = self.ended << 7 | self.volume
        return _EVENT.pack(KEYS.index(self.key), flags, self.duration)


class KeyPresses:
    """
    Finds each press once among its packets, though they be lost, repeated or late.

    They share a timestamp. The marker bit is no guide, since some senders never set it.
    """

    def __init__(self) -> None:
        self._seen: deque[tuple[int, int, str]] = deque(maxlen=64)

    def new_key(self, packet: Packet) -> str | None:
        """Return the key, if this is the first to come of a press's packets."""
        try:
            key = KeyEvent.read(packet.payload).key
        except BadPacket:
            return None
        press = (packet.source, packet.timestamp, key)
        if press in self._seen:
            return None
        # A key held for over 8 s goes on under a new timestamp (RFC 4733 2.5.1.3).
        earlier = (packet.timestamp - _LONGEST_DURATION) & 0xFFFFFFFF
        still_held = (packet.source, earlier, key) in self._seen
        self._seen.append(press)
        return None if still_held else key
