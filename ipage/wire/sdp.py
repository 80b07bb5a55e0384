"""Offers and answers of one G.711 stream, in SDP (RFC 4566 and RFC 3264)."""

import ipaddress
import re
from collections.abc import Sequence

from attrs import frozen

from ipage.wire.g711 import Codec

MEDIA_TYPE = "application/sdp"

_ANSWERS = {
    "sendrecv": "sendrecv",
    "sendonly": "recvonly",
    "recvonly": "sendonly",
    "inactive": "inactive",
}
_MEDIA = re.compile(r"m=([!-~]+) +([0-9]{1,5})(?:/[0-9]+)? +([!-~]+) +([!-~][ -~]*)")
_CONNECTION = re.compile(r"c=IN +IP[46] +([0-9A-Fa-f.:]+)")
_KEYS = re.compile(r"a=rtpmap:([0-9]{1,3}) +telephone-event/8000(?:/1)?", re.IGNORECASE)
_CODECS = {str(codec.value): codec for codec in Codec}
_MOST_STREAMS = 16


class BadDescription(ValueError):
    """It gives no stream that can be used. The words can end a sentence."""


@frozen(kw_only=True)
class Description:
    """
    The far side's.

    @ivar host: An IP address; None for the old way of holding, with 0.0.0.0.
    @ivar key_type: The payload type of its keys, if it sends them by RTP.
    @ivar before: With `after`, the lines that refuse its other streams.
    """

    host: str | None
    port: int
    codec: Codec
    key_type: int | None = None
    direction: str = "sendrecv"
    before: tuple[str, ...] = ()
    after: tuple[str, ...] = ()

    @property
    def held(self) -> bool:
        return self.host is None or self.direction in ("sendonly", "inactive")


def parse(body: bytes) -> Description:
    sections: list[list[str]] = [[]]
    for line in body.decode("latin-1").split("\n"):
        if line.startswith("m="):
            sections.append([])
        sections[-1].append(line.strip())
    session, *streams = sections
    if len(streams) > _MOST_STREAMS:
        raise BadDescription("it has too many streams")
    media = [found for lines in streams if (found := _MEDIA.fullmatch(lines[0]))]
    if len(media) != len(streams):
        raise BadDescription("its SDP cannot be read")
    refusals = [f"m={found[1]} 0 {found[3]} {found[4]}" for found in media]
    why = "it gives no address for sound"
    for index, found in enumerate(media):
        kind, port, profile, formats = found.groups()
        codecs = [_CODECS[name] for name in formats.split() if name in _CODECS]
        if kind != "audio" or not 0 < int(port) < 65536:
            continue
        if profile.upper() != "RTP/AVP" or not codecs:
            why = "it does not take G.711 over plain RTP"
            continue
        # A stream's own lines come before the session's.
        lines = streams[index] + session
        keys = [int(match[1]) for line in lines if (match := _KEYS.fullmatch(line))]
        directions = [line[2:] for line in lines if line[2:] in _ANSWERS]
        return Description(
            host=_host_in(lines),
            port=int(port),
            codec=codecs[0],
            key_type=next((key for key in keys if 8 < key < 128), None),
            direction=directions[0] if directions else "sendrecv",
            before=tuple(refusals[:index]),
            after=tuple(refusals[index + 1 :]),
        )
    raise BadDescription(why)


def _host_in(lines: Sequence[str]) -> str | None:
    found = _CONNECTION.fullmatch(next((x for x in lines if x.startswith("c=")), ""))
    try:
        address = ipaddress.ip_address(found[1] if found else "")
    except ValueError:
        raise BadDescription("it gives no IP address for sound") from None
    if address.is_multicast or str(address) == "255.255.255.255":
        raise BadDescription("its address for sound is not one telephone's")
    return None if address.is_unspecified else str(address)


class Session:
    """Our own side of one call. Its version goes up whenever its text changes."""

    def __init__(self, id: int, host: str, port: int, key_type: int) -> None:
        self._id = id
        self._address = f"IN {'IP6' if ':' in host else 'IP4'} {host}"
        self._port = port
        self._key_type: int = key_type
        self._version = 0
        self._lines: list[str] = []
        self._others: tuple[Sequence[str], Sequence[str]] = (), ()

    def offer(self) -> bytes:
        return self._write(list(Codec), self._key_type, "sendrecv")

    def answer(self, offer: Description) -> bytes:
        # Later offers must keep the place of each stream, and the keys' type.
        self._others = offer.before, offer.after
        self._key_type = offer.key_type or self._key_type
        return self._write([offer.codec], offer.key_type, _ANSWERS[offer.direction])

    def _write(self, codecs: list[Codec], keys: int | None, direction: str) -> bytes:
        types = [codec.value for codec in codecs]
        attributes = [f"a=rtpmap:{codec.value} {codec.name}/8000" for codec in codecs]
        if keys is not None:
            types.append(keys)
            attributes += [
                f"a=rtpmap:{keys} telephone-event/8000",
                f"a=fmtp:{keys} 0-15",
            ]
        lines = [
            *self._others[0],
            f"m=audio {self._port} RTP/AVP {' '.join(map(str, types))}",
            *attributes,
            "a=ptime:20",
            f"a={direction}",
            *self._others[1],
        ]
        self._version += lines != self._lines
        self._lines = lines
        origin = f"o=- {self._id} {self._version} {self._address}"
        head = ["v=0", origin, "s=ipage", f"c={self._address}", "t=0 0"]
        return "\r\n".join([*head, *lines, ""]).encode()
