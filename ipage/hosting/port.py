"""An open serial port, and the transport that it lends to one protocol at a time."""

from __future__ import annotations

import contextlib
import fcntl
import os
import select
import struct
import termios
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from attrs import frozen
from twisted.internet.error import ConnectionDone, ConnectionLost
from twisted.internet.interfaces import (
    IAddress,
    IConsumer,
    IDelayedCall,
    IProtocol,
    IPushProducer,
    ITransport,
)
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from ipage.timing import cancel, monotonic

# termios.error is not an OSError, and pyserial raises ValueError for a bad speed.
PORT_ERRORS = (OSError, termios.error, ValueError)

_LOGOFF_BYTES = 4
# How much longer than its speed calls for a line may take over its last bytes.
_SLACK = 0.5
_CHECK_SENT_EVERY = 0.02


@implementer(IAddress)
@frozen
class DeviceAddress:
    name: str


class Port(Protocol):
    """It stays open between calls."""

    serial: Any

    def __init__(self, reactor: Any, name: str, bytes_per_second: float) -> None:
        self.clock = monotonic(reactor)
        self.address = DeviceAddress(name)
        self.bytes_per_second = bytes_per_second
        self._loan: Loan | None = None

    @property
    def borrower(self) -> IProtocol | None:
        return self._loan.protocol if self._loan else None

    def connectionMade(self) -> None:
        self.serial = self.transport

    def is_still(self, path: Path) -> bool:
        """A replugged adapter is a new device node, even under the same name."""
        try:
            return bool(self.connected) and os.path.samestat(
                os.fstat(self.serial.fileno()), path.stat()
            )
        except OSError:
            return False

    def lend(self, protocol: IProtocol) -> None:
        # What an XOFF held back must never leave now: it may have been withdrawn.
        # And an XOFF in the noise of a hang-up must not stall this call.
        with contextlib.suppress(*PORT_ERRORS):
            self.serial.flushOutput()
            termios.tcflow(self.serial.fileno(), termios.TCOOFF)
            termios.tcflow(self.serial.fileno(), termios.TCOON)
        self._loan = Loan(self, protocol)
        protocol.makeConnection(self._loan)

    def recall(self, next_borrower: IProtocol) -> None:
        """End the loan of a protocol that has not yet given the port back."""
        if self._loan is not None and self.borrower is next_borrower:
            self._loan.end()
            self._loan = None
        elif self._loan is not None:
            self.give_back()

    def give_back(self) -> None:
        # Likewise an XON must not release it. The only way to be rid of what the
        # reactor still holds for the port is to close that.
        if self.holds_more_than(_LOGOFF_BYTES):
            self.close(ConnectionLost("what had not left was dropped"))
        else:
            self._take_back(Failure(ConnectionDone()))

    def _take_back(self, reason: Failure) -> None:
        loan, self._loan = self._loan, None
        if loan is not None:
            loan.end()
            loan.protocol.connectionLost(reason)

    def holds_more_than(self, unsent_bytes: int) -> bool:
        try:
            self.serial.doWrite()
            if self.serial in self.clock.getWriters():
                return True
            poller = select.poll()
            poller.register(self.serial.fileno(), select.POLLOUT)
            counted = fcntl.ioctl(self.serial.fileno(), termios.TIOCOUTQ, bytes(4))
            return not poller.poll(0) or struct.unpack("i", counted)[0] > unsent_bytes
        except PORT_ERRORS:
            return True

    def dataReceived(self, data: bytes) -> None:
        if self._loan is not None and not self._loan.disconnecting:
            self._loan.protocol.dataReceived(data)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.connected = False
        self._take_back(reason)

    def close(self, reason: Exception | None = None) -> None:
        if self.connected:
            # Closing waits for unsent bytes, for ever if the far side said XOFF.
            with contextlib.suppress(*PORT_ERRORS):
                self.serial.flushOutput()
            self.serial.connectionLost(Failure(reason or ConnectionDone()))


@implementer(ITransport, IConsumer, IPushProducer)
class Loan:
    """The transport that a borrower sees. Once it has ended, it touches nothing."""

    def __init__(self, port: Port, protocol: IProtocol) -> None:
        self.protocol = protocol
        self.connected = True
        self.disconnecting = False
        self._port = port
        self._paused = False
        self._producer: Any = None
        self._sent_by = float("-inf")
        self._closing: IDelayedCall | None = None

    def getPeer(self) -> IAddress:
        return self._port.address

    def getHost(self) -> IAddress:
        return self._port.address

    def write(self, data: bytes) -> None:
        port = self._port
        if self.connected:
            start = max(self._sent_by, port.clock.seconds())
            self._sent_by = start + len(data) / port.bytes_per_second
            port.serial.write(data)

    def writeSequence(self, data: Iterable[bytes]) -> None:
        self.write(b"".join(data))

    def stalled(self) -> bool:
        """Whether more is unsent than the few bytes of a logoff."""
        return not self.connected or self._port.holds_more_than(_LOGOFF_BYTES)

    def drained(self) -> bool:
        """Whether all that was written has left."""
        return self.connected and not self._port.holds_more_than(0)

    def registerProducer(self, producer: Any, streaming: bool) -> None:
        if not self.connected:
            producer.stopProducing()
        elif self._producer is not None:
            raise RuntimeError("The device has a producer already")
        else:
            self._producer = producer
            self._port.serial.registerProducer(producer, streaming)

    def unregisterProducer(self) -> None:
        if self._producer is not None:
            self._producer = None
            self._port.serial.unregisterProducer()
            self._port.serial.producerPaused = False

    def pauseProducing(self) -> None:
        if self.connected:
            self._paused = True
            self._port.serial.pauseProducing()

    def resumeProducing(self) -> None:
        if self.connected:
            self._paused = False
            self._port.serial.resumeProducing()

    def stopProducing(self) -> None:
        self.loseConnection()

    def loseConnection(self) -> None:
        """Give the port back, once what was written has had the time to leave."""
        if not self.disconnecting:
            self.disconnecting = True
            self._give_back_when_sent()

    def _give_back_when_sent(self) -> None:
        clock = self._port.clock
        if clock.seconds() < self._sent_by + _SLACK and not self.drained():
            if self.connected:
                self._closing = clock.callLater(
                    _CHECK_SENT_EVERY, self._give_back_when_sent
                )
        elif self.connected:
            self._port.give_back()

    def abortConnection(self) -> None:
        """Close the port as well, which is what some hung adapters need."""
        if self.connected:
            self._port.close()

    def end(self) -> None:
        """Leave the port as the next borrower expects to find it."""
        self.connected, self.disconnecting = False, True
        cancel(self._closing)
        # A port that has closed has stopped its producer itself.
        if self._port.connected:
            if (producer := self._producer) is not None:
                self.unregisterProducer()
                producer.stopProducing()
            if self._paused:
                with contextlib.suppress(*PORT_ERRORS):
                    self._port.serial.flushInput()
                self._port.serial.resumeProducing()
