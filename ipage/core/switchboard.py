"""Everything that a listener may ask of core."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import tzinfo
from functools import partial
from typing import Any, Concatenate, ParamSpec, TypeVar

from attrs import Factory, define, evolve, field
from twisted.internet.defer import Deferred
from twisted.internet.threads import deferToThreadPool

from ipage.core.accounts import accounts
from ipage.core.accounts.clients import Clients
from ipage.core.accounts.logins import Logins
from ipage.core.accounts.open_logins import OpenLogins
from ipage.core.connections import Connections
from ipage.core.directory import entries, report_plans
from ipage.core.directory.graph.guard import guarded
from ipage.core.directory.periods import Span
from ipage.core.dispatch.dispatcher import Dispatcher
from ipage.core.escalation import escalating
from ipage.core.history import activity, overview, report_mail
from ipage.core.intake import ordering, pinging, unreachable
from ipage.core.intake.pipeline import Job, Pipeline
from ipage.core.intake.series import Series
from ipage.core.messages import submission, tags
from ipage.core.refusals import RefusalLog
from ipage.core.request import Request
from ipage.core.routing import presence
from ipage.core.routing.routes import Route, Routes
from ipage.core.unread import UnreadAnswers
from ipage.model.account import Account
from ipage.model.alarm import KeyedNotice, Resolution
from ipage.model.codes import Priority
from ipage.model.delivery import Attachment
from ipage.model.dependants import Configured
from ipage.model.edit import Edit
from ipage.model.escalation import Standing
from ipage.model.health import CarrierHealth
from ipage.model.listener import FailingListener
from ipage.model.machine import Machine
from ipage.model.message import Message, Origin, Submission
from ipage.model.order import Accepted, Once, Order
from ipage.model.refusal import Refusal, Undeliverable
from ipage.model.report import Report
from ipage.model.twoway import DevicePresence, Presence
from ipage.store.database import Database
from ipage.store.transaction import StoreError as StoreError
from ipage.store.transaction import Transaction

P = ParamSpec("P")
T = TypeVar("T")


@define
class Switchboard:
    """
    A reload changes its settings, and its routes in place.

    @ivar failing_listeners: On this server or any other.
    """

    reactor: Any
    zone: tzinfo
    routes: Routes
    logins: Logins
    dispatcher: Dispatcher
    _database: Database
    repeat_window: float | None = None
    configured: Sequence[Configured] = ()
    clients: Clients = Factory(Clients)
    unread: UnreadAnswers = Factory(UnreadAnswers)
    connections: Connections = Factory(
        lambda self: Connections(self.reactor), takes_self=True
    )
    refusals: RefusalLog = Factory(
        lambda self: RefusalLog(self.reactor), takes_self=True
    )
    machine: Machine = Factory(Machine)
    failing_listeners: Sequence[FailingListener] = ()
    open_logins: OpenLogins = field(init=False)
    _pipeline: Pipeline = field(init=False)
    _pinger: pinging.Pinger = field(init=False)

    def __attrs_post_init__(self) -> None:
        self.open_logins = OpenLogins(self.reactor, self._database)
        self._pipeline = Pipeline(self._database, self.request)
        self._pinger = pinging.Pinger(self.reactor, self.routes)

    def request(self, tx: Transaction, actor: Account) -> Request:
        now = self.reactor.seconds()
        return Request(
            tx,
            actor,
            self.routes,
            self.zone,
            now,
            self.repeat_window,
            configured=self.configured,
        )

    async def send(
        self,
        origin: Origin,
        orders: Sequence[Order],
        *,
        carrier: str | None = None,
        strict: bool = True,
        once: Once | None = None,
        series: Series | None = None,
    ) -> Accepted:
        """
        Look up recipients, store messages, and return once they are synced to disk.

        @param carrier: Where a bare address goes.
        @param strict: Refuse the whole request if a recipient reaches nobody. For
            a sender that cannot be told, give false: the others are then paged,
            and that one is recorded as a failed message.
        @raise SeriesBroken: With nothing stored.
        @raise Refusal: With nothing stored. Any other exception is a fault of
            the server's, and worth trying again. Part of a big request may have been
            stored, and with `once` is not stored again.
        """
        plan = partial(
            ordering.plan_orders,
            origin=origin,
            orders=orders,
            carrier=carrier,
            strict=strict,
        )
        try:
            return await self.take(origin, plan, orders, once, series)
        except Undeliverable:
            await self.record_unreachable(origin, orders)
            raise

    async def look_up(
        self,
        origin: Origin,
        recipient: str,
        at: float | None,
        rule: Callable[[Request], T],
    ) -> T:
        """Like `read`, for a sender that names a recipient before it gives a text."""
        try:
            return await self.read(origin.account, rule)
        except Undeliverable:
            order = Order((recipient,), "", hold_until=at)
            await self.record_unreachable(origin, [order])
            raise

    async def record_unreachable(self, origin: Origin, orders: Sequence[Order]) -> None:
        """For refused orders: show operators each name in them that reaches nobody."""
        account = origin.account
        with suppress(Refusal, StoreError):
            if failed := await self.read(account, unreachable.plan, origin, orders):
                await self.write(account, submission.store, failed)

    async def submit(
        self, origin: Origin, submissions: Sequence[Submission]
    ) -> Accepted:
        """
        Like `send`, for recipients that have been looked up.

        One that cannot be sent is stored as failed, and spoils no other.

        @raise AccountDisabled: With nothing stored.
        """
        plan = partial(
            ordering.plan_submissions, origin=origin, submissions=submissions
        )
        return await self.take(origin, plan, submissions)

    async def take(
        self,
        origin: Origin,
        plan: Callable[[Request], ordering.Plan],
        asked: Sequence[Order | Submission],
        once: Once | None = None,
        series: Series | None = None,
    ) -> Accepted:
        """What `send` and `submit` share, for a sender that makes its own plan."""
        # Messages that do not depend on earlier ones can be added by all nodes at once.
        racy = once or self.repeat_window or origin.account.rate_limit
        alone = bool(racy) or any(each.question or each.alarm for each in asked)
        critical = bool(asked) and all(
            each.priority is Priority.CRITICAL for each in asked
        )
        notice = asked[0].alarm if len(asked) == 1 and not origin.session else None
        key = notice.name if isinstance(notice, KeyedNotice) else None
        job = Job(origin, plan, once, alone, critical, key, series)
        return await self._pipeline.take(job)

    async def resolve(self, origin: Origin, resolution: Resolution) -> Accepted:
        """
        End a keyed alarm, after every report of it that has been handed in.

        @raise NotFound: If the account has no alarm with that key.
        """
        plan = ordering.Plan(origin, [], [], resolves=resolution)
        job = Job(origin, lambda request: plan, None, True, False, resolution.key)
        return await self._pipeline.take(job)

    async def escalate(
        self, origin: Origin, steps: Sequence[tuple[Submission, float]]
    ) -> Accepted:
        """Send pages in turn, with so many minutes after each, until acknowledged."""
        return await self.write(origin.account, escalating.by_steps, origin, steps)

    async def resend(
        self, origin: Origin, id: int, once: Once | None = None
    ) -> Accepted:
        return await self.write(origin.account, activity.resend, origin, id, once)

    def query(
        self,
        query: Callable[Concatenate[Transaction, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Deferred[T]:
        """Run one of core's rules that only reads, and is for no account."""
        return self._database.read(query, *args, **kwargs)

    def search_for_anyone(
        self,
        query: Callable[Concatenate[Transaction, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Deferred[T]:
        """Like `query`, for what no page must wait for."""
        return self._database.search(query, *args, **kwargs)

    def read(
        self,
        account: Account,
        rule: Callable[Concatenate[Request, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Deferred[T]:
        """
        Run a rule on a thread, for an account, with the rights that it has now.

        @raise AccountDisabled: If it has none.
        """
        return self._database.read(self._query(account, rule), *args, **kwargs)

    def parse_on_thread(self, parse: Callable[..., T], *args: object) -> Deferred[T]:
        """For reading a long input. It takes none of the threads that sending needs."""
        pool = self.reactor.getThreadPool()
        parsing = deferToThreadPool(self.reactor, pool, parse, *args)
        return self._database.long_jobs.watch(parsing)

    def search(
        self,
        account: Account,
        rule: Callable[Concatenate[Request, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Deferred[T]:
        """Like `read`, for what no sender waits for. Cancel it if its client goes."""
        return self._database.search(self._query(account, rule), *args, **kwargs)

    def write(
        self,
        account: Account,
        rule: Callable[Concatenate[Request, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Deferred[T]:
        """Like `read`, for a rule that changes something."""
        return self.edit(account, Edit(), rule, *args, **kwargs)

    def edit(
        self,
        account: Account,
        edit: Edit,
        rule: Callable[Concatenate[Request, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Deferred[T]:
        """Like `write`, for somebody who can be warned. `edit` gets the warnings."""

        def query(tx: Transaction) -> tuple[T, Edit]:
            attempt = edit.attempt()
            request = self.request(tx, accounts.current(tx, account))
            request = evolve(request, edit=attempt, source=edit.source)
            with guarded(request):
                return rule(request, *args, **kwargs), attempt

        def committed(outcome: tuple[T, Edit]) -> T:
            result, attempt = outcome
            edit.warn(*attempt.warnings)
            return result

        return self._database.write(query).addCallback(committed)

    def _query(
        self, account: Account, rule: Callable[Concatenate[Request, P], T]
    ) -> Callable[Concatenate[Transaction, P], T]:
        def query(tx: Transaction, /, *args: P.args, **kwargs: P.kwargs) -> T:
            return rule(
                self.request(tx, accounts.current(tx, account)), *args, **kwargs
            )

        return query

    async def mail_report(
        self,
        account: Account,
        id: int,
        as_shown: Callable[[Request, Report], tuple[Report, Span]] | None = None,
    ) -> tuple[Report, list[Message]]:
        """
        Run a report and queue its mail. There is none if the report is empty.

        @param as_shown: Gives it with changes that have not been saved.
        """

        def build(request: Request) -> tuple[Report, Attachment | None]:
            report = entries.get(request, Report, id)
            span = report_plans.span_on_demand(request, report)
            if as_shown:
                report, span = as_shown(request, report)
            return report, report_mail.build(request, report, span)

        report, attachment = await self.search(account, build)
        if attachment is None:
            return report, []
        return report, await self.write(
            account, report_mail.enqueue, report, attachment
        )

    def tag_status(self, id: int, pass_code: str) -> Deferred[tags.Status]:
        return self._database.read(tags.status, id, pass_code)

    def kill_tag(self, id: int, pass_code: str) -> Deferred[None]:
        return self._database.write(tags.kill, id, pass_code)

    def health(self, route: Route) -> CarrierHealth:
        """The worst that this server or any other has to say."""
        return self.dispatcher.board.of(route)

    def carriers(self) -> Deferred[list[overview.CarrierRecord]]:
        health = {route.id: self.health(route) for route in self.routes}
        now = self.reactor.seconds()
        search = self._database.search
        return search(overview.of_carriers, self.routes, health, self.zone, now)

    def escalation_counts(self) -> Deferred[Mapping[Standing, int]]:
        return self._database.search(overview.of_escalations)

    @property
    def fault(self) -> str:
        """Why nothing can be stored; empty while all is well."""
        return self._database.fault

    async def ping(
        self, account: Account, recipients: Sequence[str], carrier: str | None = None
    ) -> list[DevicePresence]:
        """`presence`, for each device that some recipients reach."""
        devices = await self.read(account, pinging.devices, recipients, carrier)
        return await self._pinger.ask_after(devices)

    async def presence(self, route: Route, address: str) -> Presence:
        """
        Ask after a device. Nothing is known if its carrier cannot say, or not soon.

        @raise Refusal: If the carrier knows no such device.
        """
        return await presence.of_device(self.reactor, route, address)
