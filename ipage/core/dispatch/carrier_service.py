"""One configured carrier at run time: its route, its poller and its mailroom."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from attrs import frozen
from twisted.application.service import IService, Service
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime
from twisted.logger import Logger
from twisted.python.components import proxyForInterface
from zope.interface import implementer

from ipage.core.dispatch.carrier_worker import Query
from ipage.core.dispatch.dialogue_closer import DialogueCloser
from ipage.core.dispatch.lanes import STOP_SECONDS
from ipage.core.dispatch.polling import Poller
from ipage.core.escalation import lateness
from ipage.core.messages import receipts
from ipage.core.messages.failover import Failover
from ipage.core.request import Request
from ipage.core.routing.guard import guarded
from ipage.core.routing.routes import Route
from ipage.core.triggers import incoming
from ipage.core.triggers.incoming import RuleBook
from ipage.interfaces import IDialogueCarrier, IMailroom, IPollingCarrier
from ipage.model.account import SITE
from ipage.model.news import Arrival
from ipage.model.rule import Consequence, Outcome
from ipage.model.twoway import Incoming, Receipt, TooLate
from ipage.store import carriers
from ipage.store.transaction import Transaction

# A carrier may be anyone's code, so it is lent no more than the interface.
_Mailroom: Any = proxyForInterface(IMailroom)


@frozen
class Host:
    """
    What a carrier's service needs of the server, or the command, that runs it.

    @ivar polled: Is told why each poll failed, or nothing if it worked.
    @ivar read: Runs a query that changes nothing. Without it, `write` does.
    """

    write: Query
    failover: Callable[[], Failover]
    polled: Callable[[Route, str], None] = lambda route, failure: None
    read: Query | None = None
    rule_book: Callable[[], RuleBook] = RuleBook


@implementer(IMailroom)
class CarrierService(Service):
    """
    Starts and stops a carrier, survives its faults, and stores what it brings back.

    @param build: Makes the carrier, given its mailroom.
    """

    _log = Logger()
    poller: Poller | None = None
    closer: DialogueCloser | None = None

    def __init__(
        self, clock: IReactorTime, host: Host, build: Callable[[IMailroom], Route]
    ) -> None:
        self._clock = clock
        self._host = host
        self.route = build(_Mailroom(self))
        self.name = f"carrier {self.route.name}"
        if IPollingCarrier.providedBy(self.route.carrier):
            self.poller = Poller(
                clock, host.write, self.route, partial(host.polled, self.route)
            )
        if IDialogueCarrier.providedBy(self.route.carrier):
            read = host.read or host.write
            self.closer = DialogueCloser(clock, read, host.write, self.route)

    def startService(self, *, polling: bool = True) -> None:
        Service.startService(self)
        try:
            if IService.providedBy(self.route.carrier):
                IService(self.route.carrier).startService()
        except (Exception, SystemExit):
            self._log.failure("Could not start {name}", name=self.name)
        for worker in (self.poller, self.closer):
            if worker and polling:
                worker.startService()

    def stopService(self) -> Deferred[None]:
        Service.stopService(self)
        return Deferred.fromCoroutine(self._stop())

    async def _stop(self) -> None:
        workers = [it for it in (self.poller, self.closer) if it and it.running]
        for last_step in filter(None, [worker.stopService() for worker in workers]):
            await last_step
        if IService.providedBy(self.route.carrier):
            stop = IService(self.route.carrier).stopService
            await guarded(self._clock, STOP_SECONDS, stop)

    async def receipt(self, receipt: Receipt) -> None:
        now = self._clock.seconds()
        message = await self._host.write(
            receipts.take,
            self.route.id,
            receipt,
            now,
            self._host.failover().after_bad_receipt,
            self.route.same_address,
        )
        if message is not None and message.in_vain:
            self._log.warn(
                "Message {id} {state}: {cause}",
                id=message.id,
                state=message.state.value,
                cause=message.description,
            )

    async def incoming(self, message: Incoming) -> TooLate | None:
        now = self._clock.seconds()
        failover, book = self._host.failover(), self._host.rule_book()

        def take(
            tx: Transaction,
        ) -> tuple[TooLate | None, Arrival | None, Consequence | None]:
            routes, zone = failover.routes, failover.zone
            request = Request(tx, SITE, routes, zone, now, book.repeat_window)
            id = message.message_id
            too_late = None if id is None else lateness.of_answer_to(tx, id)
            return too_late, *incoming.take(request, book.rules, self.route, message)

        too_late: TooLate | None
        too_late, arrival, consequence = await self._host.write(take)
        if consequence is not None and consequence.outcome is Outcome.FAILED:
            self._log.error(
                "Rule {rule} has failed for incoming message {id}: {cause}",
                rule=consequence.rule,
                id=consequence.id,
                cause=consequence.description,
            )
        if arrival is not None and arrival.message_id is None:
            self._log.info(
                'Carrier "{name}" has put a message in the inbox', name=self.route.name
            )
        return too_late

    async def remember(self, key: str, value: str | None) -> None:
        await self.remember_many({key: value})

    async def remember_many(self, notes: Mapping[str, str | None]) -> None:
        await self._host.write(carriers.set_notes, self.route.id, dict(notes))

    async def recall(self, prefix: str = "") -> dict[str, str]:
        # On the writer, so that it sees a note that is still on its way to disk.
        notes: dict[str, str] = await self._host.write(
            carriers.notes, self.route.id, prefix
        )
        return notes

    def poll_soon(self) -> None:
        if self.poller:
            self.poller.poll_soon()
