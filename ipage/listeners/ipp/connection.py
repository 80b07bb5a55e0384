"""One iPP client: connecting, logging in, and being told to go."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from twisted.internet.defer import Deferred
from twisted.internet.protocol import connectionDone
from twisted.protocols.basic import Int16StringReceiver, Int32StringReceiver
from twisted.python.failure import Failure

from ipage.core.accounts.clients import Client
from ipage.core.faults import log_fault
from ipage.core.switchboard import Switchboard
from ipage.listeners.core_conversation import CoreConversation
from ipage.listeners.ipp import requests
from ipage.listeners.ipp.link import Link
from ipage.listeners.ipp.sender import Sender
from ipage.listeners.ipp.settings import IppSettings
from ipage.listeners.stream import ConversationListener
from ipage.model.account import Account
from ipage.model.refusal import AccountDisabled, Refusal
from ipage.wire.ipp import codes, logins
from ipage.wire.ipp.codes import SEND, V1_2, Command, Connect, Login, Topic, failure
from ipage.wire.ipp.frame import Frame, Malformed

MAX_STRANGERS = 2000
MAX_PINGS = 100


class IppListener(ConversationListener[IppSettings]):
    """
    @ivar strangers: The connections that have not logged in, oldest first.
    @ivar logins: How many connections each account has from each address.
    """

    settings_class = IppSettings
    protocol_name = "iPP"

    def __init__(
        self,
        switchboard: Switchboard,
        settings: IppSettings,
    ) -> None:
        super().__init__(switchboard, settings)
        self.strangers: dict[IppConnection, None] = {}
        self.logins: Counter[tuple[int, str]] = Counter()

    def converse(self) -> CoreConversation:
        return _Large(self) if self.settings.framing == "large" else _Normal(self)


class IppConnection(Link):
    # How many requests for presence await their answers.
    _pings = 0

    def __init__(self, listener: IppListener) -> None:
        super().__init__(listener.switchboard, listener.settings)
        self._listener = listener
        self._greeted = False
        self._counted: tuple[int, str] | None = None
        self._listed: Client | None = None
        self._sender: Sender | None = None
        self.ended.addCallback(self._ended)

    def connectionMade(self) -> None:
        super().connectionMade()
        if not self._listener.allows(self.client):
            self.dismiss(Connect.NOT_CONNECTED, "Your address may not use this server.")
            return
        # Its `max_connections` is for those who have logged in.
        if not self.connections.admit(self, self._listener, math.inf):
            self.dismiss(Connect.EXCESS, "Too many connections.")
            return
        strangers = self._listener.strangers
        strangers[self] = None
        if len(strangers) > MAX_STRANGERS:
            # The oldest goes, so that silent connections cannot keep a sender out.
            text = "Too many connections have not logged in."
            next(iter(strangers)).dismiss(Connect.EXCESS, text)
        self._expect("Log in", self.settings.request_timeout)

    def _expect(self, what: str, seconds: float) -> None:
        text = f"Closed for inactivity. {what} within {seconds:g} seconds."
        self.set_timer(
            "idle", seconds, lambda: self.dismiss(Connect.INACTIVE_TIMEOUT, text)
        )

    def _stay_awake(self) -> None:
        if self.settings.idle_timeout:
            self._expect("Send a request", self.settings.idle_timeout)

    def frame_received(self, request: Frame, size: int) -> None:
        kind = request.command, request.subtype
        if self._sender is not None:
            self._stay_awake()
        if kind == (Command.MSG_SEND, SEND) and self._sender is not None:
            self._sender.take(request, size)
        elif kind == (Command.SEND_EXTRA, SEND) and self._sender is not None:
            self._sender.take_with_extras(request, size)
        else:
            self.serve(self._answer(request))

    def parsed(self) -> None:
        if self._sender is not None:
            self._sender.flush()
        super().parsed()

    def drained(self) -> None:
        super().drained()
        if self._sender is not None:
            self._sender.catch_up()

    @property
    def is_owed(self) -> bool:
        sending = self._sender is not None and self._sender.owes_results
        return sending or self._pings > 0 or super().is_owed

    def make_room(self) -> None:
        self.dismiss(Connect.EXCESS, "Too many connections, and this was the idlest.")

    def login_ended(self, cause: str) -> None:
        self.dismiss(Connect.ADMIN_DISCONNECT, cause)

    def server_stopping(self) -> None:
        self.dismiss(Connect.SERVER_DISCONNECT, "The server is closing down.")

    def close(self) -> None:
        self._give_up_place()
        super().close()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._give_up_place()
        super().connectionLost(reason)

    def _give_up_place(self) -> None:
        self._listener.strangers.pop(self, None)
        if self._counted is not None:
            self._listener.logins[self._counted] -= 1
            if not self._listener.logins[self._counted]:
                del self._listener.logins[self._counted]
            self._counted = None
        if self._listed is not None:
            self.switchboard.clients.remove(self._listed)
            self._listed = None

    def _ended(self, result: None) -> None:
        if self._sender is not None:
            self._sender.close()

    async def _answer(self, request: Frame) -> None:
        if self._sender is not None:
            # Requests take effect in order, so any answer vouches for earlier pages.
            await self._sender.stored()
        with self._refusing(request):
            await self._dispatch(request)

    @contextmanager
    def _refusing(self, request: Frame) -> Iterator[None]:
        try:
            yield
        except Malformed as error:
            self.refuse(request, f"{error}.")
        except AccountDisabled as error:
            self.login_ended(str(error))

    async def _dispatch(self, request: Frame) -> None:
        match request.command, request.subtype:
            case Command.CONNECT, Connect.REQUEST:
                self._connect(request)
            case Command.CONNECT, Connect.CLIENT_DISCONNECT:
                self.close()
            case Command.LOGIN, Login.LOGIN if self._greeted:
                await self._log_in(request)
            case Command.SEND_ESCLT, codes.SEND if self._sender is not None:
                await self._sender.escalate(request)
            case Command.QUERY_RUN, Topic.PRESENCE if self.login is not None:
                Deferred.fromCoroutine(self._tell_presence(self.login, request))
            case _ if self.login is not None:
                await requests.answer(self, self.login, request)
            case _:
                requests.check_known(request, self.version)
                first = "Log in" if self._greeted else "Send CONNECT"
                text = f"Not connected. {first} first."
                self.reply(request, Command.CONNECT, Connect.NOT_CONNECTED, text)

    async def _tell_presence(self, account: Account, request: Frame) -> None:
        """Carriers may be slow to say, so later requests do not wait for this one."""
        if self._pings >= MAX_PINGS:
            cause = f"At most {MAX_PINGS} requests for presence may await answers."
            self.reply(request, request.command, failure(request.subtype), cause)
            return
        self._pings += 1
        try:
            with self._refusing(request):
                await requests.answer(self, account, request)
        except Exception:
            log_fault(self._log, "A request from {client} failed", client=self.client)
            self.fault(request)
        finally:
            self._pings -= 1

    def _connect(self, request: Frame) -> None:
        if self.login is not None:
            raise Malformed("This connection has already logged in")
        self._greeted = True
        self.version = min(request.version, V1_2)
        self.subjects_for_email = codes.means_subjects_for_email(request.body)
        self.reply(request, Command.LOGIN, Login.REQUEST, "The server requests login.")

    async def _log_in(self, request: Frame) -> None:
        if self.login is not None:
            raise Malformed("This connection has already logged in")
        try:
            dialect = self.dialect(request.delimiter)
            name, password = logins.parse_login(request.body, dialect)
            account = await self.switchboard.logins.log_in(name, password, self.client)
        except AccountDisabled as error:
            self.reply(request, Command.LOGIN, Login.ACCOUNT_DISABLED, str(error))
        except Refusal as error:
            self.reply(request, Command.LOGIN, Login.ERROR, str(error))
        else:
            self._admit(request, account)

    def _admit(self, request: Frame, account: Account) -> None:
        logins, most = self._listener.logins, self.settings.max_connections
        place = account.id, self.client
        if self.settings.single_login and place in logins:
            text = (
                f'The account "{account.name}" is already logged on from this address.'
            )
            self.reply(request, Command.LOGIN, Login.DUPLICATE, text)
            return
        if logins.total() >= most:
            text = f"Connection refused: the server takes {most} clients at once."
            self.reply(request, Command.CONNECT, Connect.EXCESS, text)
            self.close()
            return
        text = f"Connection accepted. Connection no {logins.total() + 1} of {most}."
        self.reply(request, Command.CONNECT, Connect.ACCEPTED, text)
        text = f'Account "{account.name}" successfully logged on.'
        self.reply(request, Command.LOGIN, Login.OK, text)
        self._give_up_place()
        if self.connected and not self.closing:
            self._counted = place
            logins[place] += 1
            self.connections.move(self, (self._listener, "logged in"))
            self._enlist(account)
        self.set_login(account)
        self._sender = Sender(self)
        self.accept_full_frames()
        self.cancel_timer("idle")
        self._stay_awake()

    def _enlist(self, account: Account) -> None:
        text = "You have been disconnected by the server's administrator."
        self._listed = Client(
            account.name,
            self.client,
            f"{self.version >> 4}.{self.version & 15}",
            self.clock.seconds(),
            lambda: self.dismiss(Connect.ADMIN_DISCONNECT, text),
        )
        self.switchboard.clients.add(self._listed)


class _Normal(IppConnection, Int16StringReceiver):
    pass


class _Large(IppConnection, Int32StringReceiver):
    pass
