"""Carrying whole SIP messages to and from one address, over UDP or TCP."""

import os
import socket
from collections.abc import Callable
from typing import Any, Protocol

from twisted.internet import protocol
from twisted.internet.interfaces import IReadDescriptor
from zope.interface import implementer

from ipage.wire import sip

_READS_AT_ONCE = 32


class Transport(Protocol):
    """@ivar name: As in Via."""

    name: str

    @property
    def local_address(self) -> tuple[str, int]: ...

    def send(self, message: bytes) -> None: ...

    def close(self) -> None: ...


@implementer(IReadDescriptor)
class Udp:
    """
    A connected socket, so the system drops what anyone else sends.

    Twisted's own port would close itself, with a traceback, at "no route to host".
    """

    name = "UDP"

    def __init__(
        self,
        reactor: Any,
        address: tuple[str, int],
        local_port: int,
        received: Callable[[bytes], None],
        refused: Callable[[str], None],
        lost: Callable[[str], None],
    ) -> None:
        """@param refused: Told why a datagram could not be delivered."""
        self._reactor = reactor
        self._received = received
        self._refused = refused
        self._lost = lost
        family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self._socket.setblocking(False)
            if local_port:
                self._socket.bind((_source_for(family, address), local_port))
            self._socket.connect(address)
        except OSError:
            self._socket.close()
            raise
        self.local_address: tuple[str, int] = self._socket.getsockname()[:2]
        reactor.addReader(self)

    def send(self, message: bytes) -> None:
        try:
            self._socket.send(message)
        except BlockingIOError:
            pass  # As good as lost on the way, and sent again likewise.
        except OSError as error:
            self._refused(error.strerror or str(error))

    def close(self) -> None:
        if self.fileno() >= 0:
            self._reactor.removeReader(self)
            self._socket.close()

    def doRead(self) -> None:
        for _ in range(_READS_AT_ONCE):
            try:
                datagram = self._socket.recv(sip.MAX_MESSAGE + 1)
            except BlockingIOError:
                return
            except OSError as error:
                if self.fileno() >= 0:
                    self._refused(error.strerror or str(error))
                return
            self._received(datagram)

    def fileno(self) -> int:
        return self._socket.fileno()

    def connectionLost(self, reason: object) -> None:
        """poll and epoll report a refused datagram so, and stop watching."""
        if self.fileno() < 0:
            return
        if error := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            self._reactor.addReader(self)
            self._refused(os.strerror(error))
        else:
            self._lost("the socket has closed")

    def logPrefix(self) -> str:
        return "SIP"


def _source_for(family: int, address: tuple[str, int]) -> str:
    """This machine's own address on the way there. Nothing is sent."""
    with socket.socket(family, socket.SOCK_DGRAM) as probe:
        probe.connect(address)
        return str(probe.getsockname()[0])


class Tcp(protocol.Protocol):
    name = "TCP"
    transport: Any

    def __init__(
        self, received: Callable[[bytes], None], lost: Callable[[str], None]
    ) -> None:
        self._received = received
        self._lost = lost
        self._unread = b""
        self.local_address = "", 0

    def connectionMade(self) -> None:
        host = self.transport.getHost()
        self.local_address = host.host, host.port
        self.transport.setTcpNoDelay(True)
        self.transport.registerProducer(self, True)

    def send(self, message: bytes) -> None:
        self.transport.write(message)

    def close(self) -> None:
        if self.transport is not None:
            self.transport.abortConnection()

    def dataReceived(self, data: bytes) -> None:
        self._unread += data
        while True:
            try:
                message, self._unread = sip.take_frame(self._unread)
            except sip.BadMessage as error:
                self._lost(f"it sent something that is not SIP: {error}")
                return
            if message is None:
                return
            self._received(message)

    def connectionLost(self, reason: object = None) -> None:
        self._lost("the connection was lost")

    def pauseProducing(self) -> None:
        self._lost("it has stopped reading")

    def resumeProducing(self) -> None:
        pass

    def stopProducing(self) -> None:
        pass
