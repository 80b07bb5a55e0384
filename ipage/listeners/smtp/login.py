"""One SMTP client's login, and so whose pages its mail becomes."""

from collections.abc import Callable

from ipage.interfaces import (
    IListenerContext,
    ILogin,
    IPager,
    LoginEnded,
    Refused,
    TryAgain,
)
from ipage.wire.smtp.auth import Exchange
from ipage.wire.smtp.commands import Rejection, Reply

LOGIN_REFUSED = 535


def ended(cause: str) -> Rejection:
    """A sender keeps its mail after this, and logs in again."""
    return Rejection(421, "4.7.0", cause)


class Login:
    """
    A failed login leaves the client as it was, so one that may send without a login
    still can. Its methods raise `Rejection`.

    @param optional: The listener has an account for clients that have not logged in.
    @param on_end: Called with the cause, once a login has ended.
    """

    def __init__(
        self,
        context: IListenerContext,
        client: str,
        optional: bool,
        on_end: Callable[[str], None],
    ) -> None:
        self._context = context
        self._client = client
        self._optional = optional
        self._on_end = on_end
        self._exchange: Exchange | None = None
        self._login: ILogin | None = None
        self._unfinished = False

    @property
    def pager(self) -> IPager:
        return self._login or self._context

    @property
    def awaits_response(self) -> bool:
        return self._exchange is not None

    @property
    def stopped_needlessly(self) -> bool:
        """It tried in vain to log in, and began no mail, though it needed no login."""
        return self._unfinished and self._optional

    async def begin(self, argument: str) -> Reply:
        if self._login is not None:
            raise Rejection(503, "5.5.1", "You have already logged in")
        self._unfinished = True
        return await self._go_on(Exchange.begin(argument))

    async def respond(self, line: bytes) -> Reply:
        exchange, self._exchange = self._exchange, None
        assert exchange is not None
        exchange.respond(line)
        return await self._go_on(exchange)

    def forget(self) -> None:
        login, self._login = self._login, None
        if login is not None:
            login.log_out()

    async def allow_mail(self) -> None:
        self._unfinished = False
        if self._login is None:
            if not self._optional:
                raise Rejection(530, "5.7.0", "Log in first, with AUTH")
            return
        try:
            # Its token may have been revoked since.
            await self._login.check()
        except LoginEnded as error:
            raise ended(str(error)) from None
        except TryAgain:
            pass  # The fault may be over by the end of the mail.

    async def _go_on(self, exchange: Exchange) -> Reply:
        if challenge := exchange.challenge():
            self._exchange = exchange
            return challenge
        credentials = exchange.credentials()
        try:
            self._login = await self._context.log_in(
                credentials.name, credentials.secret, self._client, self._on_end
            )
        except TryAgain as error:
            if error.fault:
                raise
            raise Rejection(454, "4.7.0", str(error)) from None
        except Refused as error:
            raise Rejection(LOGIN_REFUSED, "5.7.8", str(error)) from None
        self._unfinished = False
        return Reply(235, "2.7.0 Logged in")
