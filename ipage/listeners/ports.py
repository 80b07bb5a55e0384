"""Listening on an endpoint, within the share of open files that clients may have."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from twisted.internet.defer import Deferred, DeferredList, succeed
from twisted.internet.endpoints import serverFromString
from twisted.internet.interfaces import (
    IHalfCloseableProtocol,
    IListeningPort,
    IProtocolFactory,
    ISSLTransport,
)
from twisted.internet.protocol import Factory, connectionDone
from twisted.protocols.policies import ProtocolWrapper
from twisted.python.failure import Failure
from zope.interface import alsoProvides, directlyProvides, providedBy

from ipage.core.connections import Connections
from ipage.interfaces import IClientProtocol
from ipage.listeners.conversation import CLOSING_SECONDS, client_address, tune
from ipage.model.listening import why_not_listening
from ipage.model.setting import Network, SettingError, allows
from ipage.timing import Signal, cancel

BACKLOG = 1024
_ACCEPTS_PER_TURN = 100


def listen(
    reactor: Any, description: str, factory: IProtocolFactory, connections: Connections
) -> IListeningPort:
    """@raise SettingError: If the endpoint cannot be had."""
    # Twisted's 50 would make a burst of alarms wait for TCP to try again.
    tunable = description.startswith(("tcp", "ssl", "unix"))
    backlog = f":backlog={BACKLOG}" if tunable and "backlog" not in description else ""
    outcome: list[IListeningPort | Failure] = []
    try:
        endpoint = serverFromString(reactor, description + backlog)
        endpoint.listen(factory).addBoth(outcome.append)
        if not outcome:
            raise ValueError("this kind of endpoint does not listen at once")
        if isinstance(outcome[0], Failure):
            outcome[0].raiseException()
    except Exception as error:
        raise SettingError("endpoint", why_not_listening(error, description)) from None
    _limit_accepting(outcome[0], connections)
    return outcome[0]


def _limit_accepting(port: Any, connections: Connections) -> None:
    """Twisted would take in a whole burst before any file could be closed for it."""
    accept = port.doRead

    def accept_some() -> object:
        port.numberAccepts = min(connections.may_accept(), _ACCEPTS_PER_TURN)
        return accept()

    port.doRead = accept_some


class LentPort(Factory):
    """Serves a plugin's factory, and admits and counts its clients."""

    noisy = False

    def __init__(
        self,
        reactor: Any,
        connections: Connections,
        description: str,
        factory: IProtocolFactory,
        allow: Iterable[Network] | None,
        most: int,
    ) -> None:
        """@raise SettingError: If the endpoint cannot be had."""
        self._factory = factory
        self._clients: set[_Client] = set()
        self.clock = reactor
        self.connections = connections
        self.allow = None if allow is None else tuple(allow)
        self.most = most
        self._client_left = Signal(reactor)
        self._port = listen(reactor, description, self, connections)
        self._closing: Deferred[None] | None = None

    def doStart(self) -> None:
        self._factory.doStart()

    def doStop(self) -> None:
        self._factory.doStop()

    def buildProtocol(self, addr: Any) -> _Client | None:
        protocol = self._factory.buildProtocol(addr)
        return None if protocol is None else _Client(self, protocol)  # type: ignore[arg-type]

    def arrived(self, client: _Client) -> None:
        self._clients.add(client)

    def left(self, client: _Client) -> None:
        self._clients.discard(client)
        self._client_left.set()

    def stop_accepting(self) -> Deferred[Any]:
        if self._closing is None:
            self._closing = self._port.stopListening() or succeed(None)
        return DeferredList([self._closing])

    async def close(self) -> None:
        """Send what has been written to each client, if it will read, and hang up."""
        await self.stop_accepting()
        for client in list(self._clients):
            client.hang_up()
        while self._clients:
            await self._client_left.wait()


class _Client(ProtocolWrapper):
    """Stands between a connection and a plugin's protocol."""

    factory: Any
    transport: Any
    wrappedProtocol: Any

    def makeConnection(self, transport: Any) -> None:
        port, protocol = self.factory, self.wrappedProtocol
        self.transport, self.connected = transport, True
        directlyProvides(self, providedBy(transport))
        port.arrived(self)
        self._deadline: Any = None
        self._speaks = IClientProtocol.providedBy(protocol)
        client = client_address(transport)
        allowed = allows(port.allow, client)
        admitted = allowed and port.connections.admit(self, port, port.most)
        if not (admitted or self._speaks):
            self.wrappedProtocol = None
            self.hang_up()
            return
        if client:
            tune(transport)
        if IHalfCloseableProtocol.providedBy(protocol):
            alsoProvides(self, IHalfCloseableProtocol)
        try:
            protocol.makeConnection(self)
            if self._speaks and admitted:
                protocol.admitted()
            elif self._speaks:
                protocol.turn_away("full" if allowed else "not allowed")
        except Exception:
            self.hang_up()
            raise

    @property
    def is_owed(self) -> bool:
        return self._speaks and bool(self.wrappedProtocol.is_owed)

    def make_room(self) -> None:
        if self._speaks:
            self.wrappedProtocol.turn_away("idlest")
        else:
            self.hang_up()

    def abort(self) -> None:
        if self.connected:
            self.transport.abortConnection()

    def hang_up(self) -> None:
        if self.connected and self._deadline is None:
            self._deadline = self.factory.clock.callLater(CLOSING_SECONDS, self.abort)
            self.loseConnection()

    def dataReceived(self, data: bytes) -> None:
        if self.wrappedProtocol is not None:
            self.factory.connections.note_activity(self)
            self.wrappedProtocol.dataReceived(data)

    def readConnectionLost(self) -> None:
        self.wrappedProtocol.readConnectionLost()

    def writeConnectionLost(self) -> None:
        self.wrappedProtocol.writeConnectionLost()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        protocol, self.wrappedProtocol = self.wrappedProtocol, None
        self.connected = False
        cancel(self._deadline)
        self.factory.connections.closed(self)
        try:
            if protocol is not None:
                protocol.connectionLost(reason)
        finally:
            self.factory.left(self)

    def startTLS(self, *args: object) -> None:
        self.transport.startTLS(*args)
        alsoProvides(self, ISSLTransport)

    def loseWriteConnection(self) -> None:
        self._give_up_place()
        self.transport.loseWriteConnection()

    def loseConnection(self) -> None:
        self._give_up_place()
        self.disconnecting = True
        self.transport.loseConnection()

    def _give_up_place(self) -> None:
        if self.connected:
            self.factory.connections.closing(self)
