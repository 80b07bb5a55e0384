"""Panels that reach the terminal through an endpoint."""

from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from ipage.interfaces import IClientProtocol
from ipage.listeners.conversation import Conversation
from ipage.listeners.tap.session import STOPPING, Session
from ipage.listeners.tap.terminal import Terminal
from ipage.wire.tap_terminal import Ending, Reply

# Far more than pages need. Reading noise any faster would delay other clients.
BYTES_PER_SECOND = 64 * 1024
_BURST = 4096


class _Receiver(Protocol):
    """Unlike a `LineReceiver` it reads on when paused: a resend must be seen."""

    session: Session

    def dataReceived(self, data: bytes) -> None:
        self.session.received(data)


@implementer(IClientProtocol)
class Connection(Conversation, _Receiver):
    def __init__(self, terminal: Terminal) -> None:
        super().__init__(terminal.clock)
        self._terminal = terminal
        self._settings = terminal.settings

    def connectionMade(self) -> None:
        super().connectionMade()
        self.session = Session(self._terminal, self, self.client or "a socket")

    def admitted(self) -> None:
        if self._settings.hang_up:
            self.set_timer("logon", self._settings.logon_timeout, self._require_logon)
        self.parsed()

    def turn_away(self, why: str) -> None:
        most = self._settings.max_connections
        if why == "not allowed":
            self._dismiss(508, "Your address may not use this terminal")
        elif why == "full":
            self._dismiss(512, f"Too many connections ({most})")
        else:
            self._dismiss(512, "Too many connections, and this was the idlest")

    def dataReceived(self, data: bytes) -> None:
        if len(data) > _BURST and not self.closing:
            self.hold("pace")
            self.set_timer("pace", len(data) / BYTES_PER_SECOND, self._read_on)
        super().dataReceived(data)

    def _read_on(self) -> None:
        self.release("pace")

    def close(self) -> None:
        super().close()
        self._read_on()

    def parsed(self) -> None:
        if (seconds := self._settings.idle_timeout) is not None:
            self.set_timer("idle", seconds, lambda: self._dismiss(501, "Timed out"))

    def call_ended(self) -> None:
        if self._settings.hang_up:
            self.session.end(None)

    def server_stopping(self) -> None:
        self.session.end(STOPPING)

    def fault(self) -> None:
        self._dismiss(512, "The server has a fault")

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.session.line_lost()
        super().connectionLost(reason)
        self._read_on()

    def _require_logon(self) -> None:
        if not self.session.in_call:
            self._dismiss(501, "Timed out waiting for a logon")

    def _dismiss(self, code: int, text: str) -> None:
        self.session.end(Reply(code, text, Ending.HANG_UP))
