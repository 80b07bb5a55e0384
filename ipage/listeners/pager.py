"""Paging as an account for a plugin, in the few terms that `IPager` promises."""

import math
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Collection, Sequence
from functools import partial
from typing import Literal, TypeVar

from attrs import evolve, frozen
from twisted.internet.defer import Deferred, fail
from twisted.logger import Logger
from twisted.python.failure import Failure
from zope.interface import implementer

from ipage.core.accounts import tokens
from ipage.core.directory import reach
from ipage.core.faults import is_outage
from ipage.core.intake import second_tries
from ipage.core.intake.series import Series, SeriesBroken
from ipage.core.refusals import unquoted
from ipage.core.switchboard import Switchboard
from ipage.interfaces import ILogin, IPager
from ipage.listeners.under_way import UnderWay
from ipage.model import refusal
from ipage.model.account import Account, LoggedIn
from ipage.model.alarm import Resolution, check_key, notice_for
from ipage.model.codes import CarrierKind, ConnectionType, Priority, priority_named
from ipage.model.message import DEFAULT_AGE_MINUTES, MAX_DETAIL, Message, Origin
from ipage.model.order import Accepted, Once, Order
from ipage.model.paging import LoginEnded, Paged, Refused, StoredMessage, TryAgain
from ipage.model.refusal import printable, storable
from ipage.timing import monotonic

T = TypeVar("T")

Source = Literal["tcp", "local", "file"]

_SOURCES = {
    "tcp": ConnectionType.TCP,
    "local": ConnectionType.LOCAL,
    "file": ConnectionType.FILE,
}
_FAULT = "The server has a fault."
_SAME_FAULT_SECONDS = 60.0


@frozen(kw_only=True)
class Inlet:
    """
    A way in, and what is the same for all of its pages.

    @ivar name: Its type's, which begins its keys.
    @ivar title: What the log calls it.
    @ivar carrier: Where a bare address goes.
    """

    name: str
    title: str
    account: str | None
    carrier: str | None = None
    source: Source = "tcp"


@frozen
class Page:
    """The arguments of `IPager.page`, checked."""

    order: Order
    once: Once | None
    connection: ConnectionType
    client: str
    keep_order: bool
    retry_failed: bool


class Paging(ABC):
    """`IPager.page` and `resolve`, for whatever can `store` and `end_alarm`."""

    def __init__(self, inlet: Inlet, under_way: UnderWay) -> None:
        self._inlet = inlet
        self._under_way = under_way

    @abstractmethod
    async def store(self, page: Page) -> Paged: ...

    @abstractmethod
    async def end_alarm(self, resolution: Resolution, client: str) -> bool: ...

    def resolve(
        self, alarm: str, text: str = "", *, client: str = ""
    ) -> Deferred[bool]:
        for value in (alarm, text, client):
            if not isinstance(value, str):
                raise TypeError(f"resolve takes str, not {type(value).__name__}")
        try:
            resolution = Resolution(check_key(alarm), text)
        except refusal.Refusal as error:
            return fail(Refused(str(error)))
        end = partial(self.end_alarm, client=printable(client[:MAX_DETAIL]))
        return self._under_way.run(end, resolution)

    def page(
        self,
        to: Sequence[str],
        text: str,
        *,
        priority: Priority = Priority.NORMAL,
        key: str | None = None,
        key_seconds: float = 86400.0,
        client: str = "",
        source: Source | None = None,
        subject: str = "",
        caller: str = "",
        age: int = DEFAULT_AGE_MINUTES,
        hold_until: float | None = None,
        alarm: str | None = None,
        keep_order: bool = False,
        retry_failed: bool = True,
    ) -> Deferred[Paged]:
        """A caller's bug is raised at once, lest it be taken for a fault to outwait."""
        names = (to,) if isinstance(to, str) else tuple(to)
        for value in (*names, text, client, subject, caller, key or "", alarm or ""):
            if not isinstance(value, str):
                raise TypeError(f"page takes str, not {type(value).__name__}")
        if not 0 <= key_seconds < math.inf:
            raise ValueError("key_seconds must be a number of seconds")
        if source not in (None, *_SOURCES):
            raise ValueError(f"source must be one of {', '.join(_SOURCES)}")
        try:
            notice = notice_for(alarm or None)
        except refusal.Refusal as error:
            return fail(Refused(str(error)))
        order = Order(
            names,
            text,
            priority=_priority(priority),
            age=int(age),
            hold_until=None if hold_until is None else float(hold_until),
            subject=subject,
            caller=caller,
            may_truncate=True,
            alarm=notice,
        )
        inlet = self._inlet
        page = Page(
            order,
            Once(f"{inlet.name} {key}", seconds=key_seconds) if key else None,
            _SOURCES[source or inlet.source],
            printable(client[:MAX_DETAIL]),
            bool(keep_order),
            bool(retry_failed),
        )
        return self._under_way.run(self.store, page)


def _priority(given: object) -> Priority:
    try:
        return given if isinstance(given, Priority) else priority_named(str(given))
    except ValueError as error:
        raise ValueError(f"priority {error}") from None


@implementer(IPager)
class Pager(Paging):
    _log = Logger()

    def __init__(
        self, switchboard: Switchboard, inlet: Inlet, under_way: UnderWay
    ) -> None:
        super().__init__(inlet, under_way)
        self.switchboard = switchboard
        self._in_line: list[Deferred[Account]] = []
        self._series: dict[Priority, Series] = {}
        self._last_fault = "", 0.0

    async def check(self) -> None:
        await self._in_public_terms(self._account())
        if self.switchboard.fault:
            raise TryAgain(_FAULT, fault=True)

    async def look_up(self, recipient: str) -> frozenset[CarrierKind]:
        inlet, name = self._inlet, storable(recipient)

        async def find() -> frozenset[CarrierKind]:
            origin = Origin(await self._account(), _SOURCES[inlet.source], "")
            return await self.switchboard.look_up(
                origin,
                name,
                None,
                lambda r: reach.carrier_kinds(r, name, inlet.carrier),
            )

        return await self._in_public_terms(find())

    async def names_among(
        self, texts: Collection[str], *, exactly: bool = False
    ) -> set[str]:
        return await self._read(reach.names_among, list(texts), exactly)

    async def _read(self, rule: Callable[..., T], *args: object) -> T:
        async def read() -> T:
            return await self.switchboard.read(await self._account(), rule, *args)

        return await self._in_public_terms(read())

    async def store(self, page: Page) -> Paged:
        refusals, title = self.switchboard.refusals, self._inlet.title
        try:
            accepted = await self._in_public_terms(self._send(page))
        except Refused as error:
            refusals.add(title, self._inlet.account, page.client, unquoted(str(error)))
            raise
        messages = tuple(map(_stored, accepted.messages))
        for message in messages:
            if message.failure and not accepted.again:
                # Not its cause, which quotes a recipient that may be part of a text.
                cause = f"See message {message.id} in the history."
                refusals.add(title, self._inlet.account, page.client, cause)
        if _in_vain(accepted):
            raise Refused(messages[0].failure, messages[0].result, messages)
        return Paged(messages, accepted.again)

    async def end_alarm(self, resolution: Resolution, client: str) -> bool:
        async def end() -> bool:
            account, source = await self._account_in_turn(), self._inlet.source
            origin = Origin(account, _SOURCES[source], client)
            try:
                return not (await self.switchboard.resolve(origin, resolution)).again
            except refusal.NotFound:
                return False

        return await self._in_public_terms(end())

    def _series_at(self, priority: Priority) -> Series:
        series = self._series.get(priority)
        if series is None or series.is_broken:
            series = self._series[priority] = Series()
        return series

    async def _send(self, page: Page) -> Accepted:
        series = self._series_at(page.order.priority) if page.keep_order else None
        origin = Origin(await self._account_in_turn(), page.connection, page.client)
        switchboard, carrier, orders = (
            self.switchboard,
            self._inlet.carrier,
            [page.order],
        )
        # Not strict: few machines show a refusal to anyone, so the history must.
        accepted = await switchboard.send(
            origin, orders, carrier=carrier, strict=False, once=page.once, series=series
        )
        plan = partial(
            second_tries.plan, origin=origin, order=page.order, carrier=carrier
        )
        # What has paged nobody cannot page anybody twice, so it gets a further key.
        while page.once and page.retry_failed and accepted.again and _in_vain(accepted):
            key = f"{page.once.key}\0{accepted.messages[0].id}"
            try:
                accepted = await switchboard.take(
                    origin, plan, orders, evolve(page.once, key=key), series
                )
            except refusal.AccountDisabled:
                raise
            except refusal.Refusal:
                break
        return accepted

    async def _account(self) -> Account:
        await self._under_way.opened()
        if self._inlet.account is None:
            raise TryAgain("The listener has no account, so its clients must log in.")
        return await self.switchboard.logins.vouched_for(self._inlet.account)

    def _account_in_turn(self) -> Deferred[Account]:
        """Look-ups on several threads could end out of order, so pages share one."""

        def tell_all(outcome: Account | Failure) -> None:
            in_line, self._in_line = self._in_line, []
            for waiting in in_line:
                waiting.callback(outcome)

        turn: Deferred[Account] = Deferred()
        self._in_line.append(turn)
        if len(self._in_line) == 1:
            Deferred.fromCoroutine(self._account()).addBoth(tell_all)
        return turn

    async def _in_public_terms(self, work: Awaitable[T]) -> T:
        try:
            return await work
        except TryAgain:
            raise
        except SeriesBroken:
            raise TryAgain(_FAULT, fault=True) from None
        except refusal.LoginEnded as error:
            raise LoginEnded(str(error)) from None
        except (refusal.AccountDisabled, refusal.Throttled) as error:
            raise TryAgain(str(error)) from None
        except refusal.Refusal as error:
            raise Refused(str(error), getattr(error, "result", None)) from None
        except Exception as error:
            self._log_fault(error)
            raise TryAgain(_FAULT, fault=True) from error

    def _log_fault(self, error: Exception) -> None:
        """A listener may retry each second. The database logs its own outages."""
        now = monotonic(self.switchboard.reactor).seconds()
        last, logged_at = self._last_fault
        repeated = repr(error) == last and now < logged_at + _SAME_FAULT_SECONDS
        if not (repeated or is_outage(error)):
            self._last_fault = repr(error), now
            self._log.failure(
                "Could not take a page over {title}: {error}",
                title=self._inlet.title,
                error=printable(str(error)),
            )

    async def log_in(
        self, name: str, secret: str, client: str, ended: Callable[[str], object]
    ) -> ILogin:
        await self._under_way.opened()
        checking = self.switchboard.logins.by_password_or_token(name, secret, client)
        account = LoggedIn.of(await self._in_public_terms(_disabled_is_final(checking)))
        inlet = evolve(self._inlet, account=account.name)
        token = secret if secret.startswith(tokens.PREFIX) else None
        return Login(
            self.switchboard, inlet, self._under_way, account, token, client, ended
        )


async def _disabled_is_final(checking: Awaitable[Account]) -> Account:
    try:
        return await checking
    except refusal.AccountDisabled as error:
        raise refusal.LoginRefused(str(error)) from None


@implementer(ILogin)
class Login(Pager):
    """@param token: What it logged in with, if that may have been one."""

    def __init__(
        self,
        switchboard: Switchboard,
        inlet: Inlet,
        under_way: UnderWay,
        account: LoggedIn,
        token: str | None,
        client: str,
        ended: Callable[[str], object],
    ) -> None:
        super().__init__(switchboard, inlet, under_way)
        self._login = account
        self._token = token
        self._client = client
        self._ended = ended
        switchboard.open_logins.add(self._end, account)

    def log_out(self) -> None:
        self.switchboard.open_logins.discard(self._end)

    def _end(self, cause: str) -> None:
        try:
            self._ended(cause)
        except Exception:
            self.log_out()
            self._log.failure("A listener failed as one of its logins ended")

    async def _account(self) -> Account:
        await self._under_way.opened()
        if self._token is not None:
            name, logins = self._login.name, self.switchboard.logins
            try:
                await logins.by_password_or_token(name, self._token, self._client)
            except refusal.LoginRefused:
                raise LoginEnded("The token has been revoked. Log in again.") from None
            except refusal.AccountDisabled as error:
                raise LoginEnded(str(error)) from None
        return self._login


def _in_vain(accepted: Accepted) -> bool:
    messages = accepted.messages
    all_failed = bool(messages) and all(message.in_vain for message in messages)
    return all_failed and not accepted.escalations


def _stored(message: Message) -> StoredMessage:
    recipient = message.contact or message.address
    if message.in_vain:
        return StoredMessage(message.id, recipient, message.description, message.result)
    return StoredMessage(message.id, recipient)
