"""Core's listeners on an endpoint: the port, its connections, and saying goodbye."""

from __future__ import annotations

from abc import abstractmethod
from typing import TypeVar

from attrs import field, frozen
from attrs.validators import ge
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IListeningPort, IProtocolFactory

from ipage.core.connections import Connection
from ipage.core.switchboard import Switchboard
from ipage.listeners.conversation import Conversations
from ipage.listeners.core_conversation import CoreConversation
from ipage.listeners.listener import Listener
from ipage.listeners.ports import listen
from ipage.model.setting import Network, ServerEndpoint, allows


@frozen(kw_only=True)
class StreamSettings:
    endpoint: ServerEndpoint
    allow: tuple[Network, ...] | None = None
    max_connections: int = field(default=10_000, validator=ge(1))


S = TypeVar("S", bound=StreamSettings)


class StreamListener(Listener[S]):
    port: IListeningPort | None = None
    _closing: Deferred[None] | None = None

    @abstractmethod
    def factory(self) -> IProtocolFactory:
        """What serves its connections."""

    @abstractmethod
    async def close_connections(self) -> None:
        """Called once the port is closed."""

    def allows(self, client: str) -> bool:
        return allows(self.settings.allow, client)

    def admit(self, connection: Connection) -> bool:
        """Find room for a new client. If there is none, it must be turned away."""
        most = self.settings.max_connections
        return self.switchboard.connections.admit(connection, self, most)

    def open(self) -> str:
        endpoint = self.settings.endpoint
        reactor, connections = self.switchboard.reactor, self.switchboard.connections
        self.port = listen(reactor, endpoint, self.factory(), connections)
        return endpoint

    def stop_accepting(self) -> None:
        port, self.port = self.port, None
        if port is not None:
            self._closing = port.stopListening()

    async def close(self) -> None:
        self.stop_accepting()
        if self._closing is not None:
            await self._closing
        await self.close_connections()


class ConversationListener(StreamListener[S]):
    def __init__(self, switchboard: Switchboard, settings: S) -> None:
        super().__init__(switchboard, settings)
        self._conversations = Conversations(self._accept)
        self.connections = self._conversations.open

    @abstractmethod
    def converse(self) -> CoreConversation:
        """Make the protocol for a new connection."""

    def factory(self) -> IProtocolFactory:
        return self._conversations

    def _accept(self) -> CoreConversation:
        conversation = self.converse()
        conversation.connections = self.switchboard.connections
        conversation.open_logins = self.switchboard.open_logins
        return conversation

    async def close_connections(self) -> None:
        await self._conversations.close()
