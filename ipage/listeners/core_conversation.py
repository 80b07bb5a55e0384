"""A connection to one of the listeners that are lent all of core."""

from twisted.internet.interfaces import IReactorTime

from ipage.core.accounts.open_logins import OpenLogins
from ipage.core.connections import Connections
from ipage.core.faults import log_fault
from ipage.listeners.conversation import Conversation, tune
from ipage.model.account import Account, LoggedIn
from ipage.model.codes import ConnectionType
from ipage.model.message import Origin


class CoreConversation(Conversation):
    """
    It keeps its own place among the server's connections, and its own login.

    @ivar connections: The server's. Its listener sets this.
    @ivar open_logins: Likewise.
    @ivar login: Whom to do its work for, once it has logged in.
    """

    connections: Connections
    open_logins: OpenLogins

    def __init__(self, clock: IReactorTime) -> None:
        super().__init__(clock)
        self.login: LoggedIn | None = None

    def make_room(self) -> None:
        """Say that there are too many connections, if the protocol can, and close."""
        self.close()

    def abort(self) -> None:
        if self.connected:
            self.transport.abortConnection()

    def login_ended(self, cause: str) -> None:
        """
        Tell the client, if the protocol has a way, and close.

        It is called between requests. Call it too when a request raises `LoginEnded`.
        """
        self.close()

    def origin(self, account: Account, session: str = "") -> Origin:
        connection = ConnectionType.TCP if self.client else ConnectionType.LOCAL
        return Origin(account, connection, self.client, session)

    def set_login(self, account: Account | None) -> None:
        """Be logged in, until the account is disabled or its password is changed."""
        self.login = None if account is None else LoggedIn.of(account)
        if self.login is None or self.closing:
            self.open_logins.discard(self._end_login)
        else:
            self.open_logins.add(self._end_login, self.login)

    def _end_login(self, cause: str) -> None:
        if "request" not in self._holds:
            self.login_ended(cause)

    def connectionMade(self) -> None:
        super().connectionMade()
        if self.client:
            tune(self.transport)

    def heard(self) -> None:
        self.connections.note_activity(self)

    def began_closing(self) -> None:
        if self.login is not None:
            self.open_logins.discard(self._end_login)
        if self.connected:
            self.connections.closing(self)

    def finished(self) -> None:
        self.connections.closed(self)

    def log_failure(self) -> None:
        log_fault(self._log, "A request from {client} failed", client=self.client)
