"""
A UDP port that shares the reactor under a flood.

Twisted's own reads 256 KiB at a turn, which is thousands of traps and any number
of empty datagrams. Nor can it answer from the address that it was written to.
"""

from __future__ import annotations

import ipaddress
import socket
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from attrs import frozen
from twisted.internet.interfaces import IDelayedCall, IReadDescriptor
from twisted.logger import Logger
from twisted.python.failure import Failure
from zope.interface import implementer

from ipage.toolkit import cancel

RECEIVE_BUFFER = 4 << 20
TURN_SECONDS = 0.005
TURN_DATAGRAMS = 100
LONGEST_REST = 0.05

_LARGEST_DATAGRAM = 0xFFFF
_LINUX = sys.platform == "linux"
# Linux's numbers, which Python 3.11 does not name.
_IP_PKTINFO, _SO_RCVBUFFORCE, _SO_MEMINFO = 8, 33, 55
_DROPS = struct.Struct("32xI")

_Ancillary = tuple[int, int, bytes]


@frozen
class Peer:
    """
    Who sent a datagram.

    @ivar host: An IPv4 address is plain, even if it came to an IPv6 socket.
    @ivar written_to: Says which of this machine's addresses it used.
    """

    host: str
    address: tuple[Any, ...]
    written_to: tuple[_Ancillary, ...] = ()


@implementer(IReadDescriptor)
class Port:
    """@param overflowed: Told how many datagrams the kernel had no room for."""

    _log = Logger()

    def __init__(
        self,
        reactor: Any,
        interface: str,
        number: int,
        received: Callable[[bytes, Peer], None],
        overflowed: Callable[[int], None],
    ) -> None:
        """@raise OSError: If it cannot be had."""
        self._reactor = reactor
        self._received = received
        self._overflowed = overflowed
        self._drops = 0
        self._rest: IDelayedCall | None = None
        self._socket = _bound(interface, number)
        reactor.addReader(self)

    def fileno(self) -> int:
        return self._socket.fileno()

    def logPrefix(self) -> str:
        return "snmp"

    def doRead(self) -> None:
        began = self._reactor.seconds()
        if self.read_some():
            # A reactor that never rests starves the store's threads of the GIL.
            self.stop_reading()
            took = max(self._reactor.seconds() - began, 0)
            self._rest = self._reactor.callLater(
                min(took, LONGEST_REST), self._reactor.addReader, self
            )

    def read_some(self) -> bool:
        """Take one turn's worth, and return whether there may be more."""
        self._count_drops()
        deadline = self._reactor.seconds() + TURN_SECONDS
        for _ in range(TURN_DATAGRAMS):
            try:
                data, ancillary, _, address = self._socket.recvmsg(
                    _LARGEST_DATAGRAM, socket.CMSG_SPACE(32)
                )
            except OSError:
                return False
            try:
                self._received(data, Peer(_host(address), address, tuple(ancillary)))
            except Exception:
                # If it reached the reactor, that would close the port.
                self._log.failure("Could not handle a datagram")
            if self._reactor.seconds() > deadline:
                break
        return True

    def answer(self, peer: Peer, data: bytes) -> None:
        """One that cannot be sent is like one lost on the way: the peer asks again."""
        # A broadcast address cannot be a source, so then let the kernel choose.
        for source in [list(map(_any_route, peer.written_to)), []]:
            with suppress(OSError):
                self._socket.sendmsg([data], source, 0, peer.address)
                return

    def stop_reading(self) -> None:
        cancel(self._rest)
        self._reactor.removeReader(self)

    def close(self) -> None:
        self.stop_reading()
        self._socket.close()

    def connectionLost(self, reason: Failure) -> None:
        self.close()

    def _count_drops(self) -> None:
        if not _LINUX:
            return
        with suppress(OSError, struct.error):
            memory = self._socket.getsockopt(
                socket.SOL_SOCKET, _SO_MEMINFO, _DROPS.size
            )
            before, (self._drops,) = self._drops, _DROPS.unpack(memory)
            if self._drops > before:
                self._overflowed(self._drops - before)


def _bound(interface: str, number: int) -> socket.socket:
    family, kind, _, _, address = socket.getaddrinfo(
        interface, number, type=socket.SOCK_DGRAM, flags=socket.AI_NUMERICHOST
    )[0]
    bound = socket.socket(family, kind)
    try:
        bound.setblocking(False)
        if family == socket.AF_INET6:
            bound.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, False)
        with suppress(OSError):
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
        if _LINUX:
            _tune_for_linux(bound)
        bound.bind(address)
    except OSError:
        bound.close()
        raise
    return bound


def _tune_for_linux(bound: socket.socket) -> None:
    if bound.family == socket.AF_INET6:
        bound.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, True)
    else:
        bound.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, True)
    # Without privileges, net.core.rmem_max caps the buffer.
    with suppress(OSError):
        bound.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, RECEIVE_BUFFER)


def _host(address: tuple[Any, ...]) -> str:
    host: str = address[0]
    mapped = ":" in host and ipaddress.IPv6Address(host).ipv4_mapped
    return str(mapped or host)


def _any_route(written_to: _Ancillary) -> _Ancillary:
    """Clear the interface's number, since the way back may be another."""
    level, kind, info = written_to
    if level == socket.IPPROTO_IPV6:
        return level, kind, info[:16] + bytes(4)
    return level, kind, bytes(4) + info[4:]
