"""The service that gives one subscriber its events, in order and at least once."""

import math
from collections.abc import Awaitable, Callable
from typing import Any

from attrs import field, frozen
from twisted.internet.defer import Deferred

from ipage.core.admin.subscriber_admin import Status, status_of
from ipage.core.faults import log_fault
from ipage.core.history import event_log
from ipage.core.history.event_log import EventPage, EventRecord
from ipage.core.jobs.outbox import RequestFailed
from ipage.core.routing import pacing
from ipage.core.worker import Worker
from ipage.model.event import EventType
from ipage.store import cluster, subscribers
from ipage.store.database import Database
from ipage.store.subscribers import Standing
from ipage.store.transaction import Transaction
from ipage.timing import monotonic

# It looks, and is not woken, so a page's commit costs the same with subscribers.
POLL_SECONDS = 0.25
MAX_RETRY_SECONDS = 60.0
# How often it says that the subscriber is still wanted.
ENROL_SECONDS = 3600.0
_AT_ONCE = 50
_SCANNED_AT_ONCE = 5000


@frozen
class Subscriber:
    """@ivar deliver: Ends once an event has been taken, or raises `RequestFailed`."""

    name: str
    types: frozenset[EventType]
    deliver: Callable[[EventRecord], Awaitable[None]] = field(repr=False)


class Subscription(Worker):
    """
    Its position is stored after each event, so a crash repeats that event alone. Every
    node that has the subscriber runs one, and they take turns by a duty.

    @ivar status: As the database last had it, whichever node is sending.
    """

    def __init__(self, clock: Any, database: Database, subscriber: Subscriber) -> None:
        super().__init__(clock)
        self.name: str = f"subscriber {subscriber.name}"
        self.subscriber = subscriber
        self.status = Status.OK
        self._database = database
        self._clustered = database.location.url is not None
        self._enrolled_at = -math.inf
        self._delivery: Deferred[None] | None = None

    def stopService(self) -> Deferred[None] | None:
        stopped = super().stopService()
        if self._delivery is not None:
            self._delivery.cancel()
        return stopped

    def enrol(self, tx: Transaction) -> None:
        subscribers.enrol(tx, self.subscriber.name, self._clock.seconds())

    async def step(self) -> None:
        now = monotonic(self._clock).seconds()
        if now >= self._enrolled_at + ENROL_SECONDS:
            await self._database.write(self.enrol)
            self._enrolled_at = now
        standing, page = await self._database.read(self._look)
        if standing is None:
            self._enrolled_at = -math.inf
            return
        self.status = status_of(standing, self._clock.seconds())
        if page is None or not await self._work_through(standing, page):
            await self._signal.wait(POLL_SECONDS)

    def _look(self, tx: Transaction) -> tuple[Standing | None, EventPage | None]:
        standing = subscribers.named(tx, self.subscriber.name)
        if standing is None or standing.waiting_since is None:
            return standing, None
        # A longer wait is left over from a clock that has been set back.
        if 0 < (standing.due_at or 0) - self._clock.seconds() <= pacing.MAX_ASKED:
            return standing, None
        wanted = event_log.of_types(self.subscriber.types)
        page = event_log.read(tx, wanted, standing.position, _AT_ONCE, _SCANNED_AT_ONCE)
        return standing, page

    async def _work_through(self, standing: Standing, page: EventPage) -> bool:
        """Return whether more is waiting that can be sent now."""
        try:
            return await self._deliver_all(standing, page) and page.more
        finally:
            if self._clustered:
                await self._database.write_alongside(cluster.drop_duty, self.name)

    async def _deliver_all(self, standing: Standing, page: EventPage) -> bool:
        # Each move also passes over what is not wanted, up to the next event that is.
        first, *positions = *(event.id - 1 for event in page.events), page.next
        current = await self._move(standing, first)
        for event, position in zip(page.events, positions, strict=True):
            if not (current and self.running and await self._deliver(event, current)):
                return False
            current = await self._move(current, position)
        return current is not None

    async def _move(self, old: Standing, position: int) -> Standing | None:
        """Return None if another node is sending, or an operator has moved it."""
        if position == old.position and not self._clustered:
            return old

        def move(tx: Transaction) -> Standing | None:
            if not cluster.take_duty(tx, self.name):
                return None
            if position == old.position:
                return old if subscribers.named(tx, old.name) == old else None
            moved = subscribers.move(tx, old.name, old.position, position)
            return subscribers.named(tx, old.name) if moved else None

        if new := await self._database.write_alongside(move):
            self.status = status_of(new, self._clock.seconds())
            if old.failures and not new.failures:
                self._log.info('Subscriber "{name}" is working again', name=old.name)
        return new

    async def _deliver(self, event: EventRecord, standing: Standing) -> bool:
        async def deliver() -> None:
            await self.subscriber.deliver(event)

        self._delivery = Deferred.fromCoroutine(deliver())
        try:
            await self._delivery
        except Exception as error:
            if self.running:
                await self._note_failure(event, standing, error)
            return False
        finally:
            self._delivery = None
        return True

    async def _note_failure(
        self, event: EventRecord, standing: Standing, error: Exception
    ) -> None:
        """No answer is final: only an operator decides that an event is not needed."""
        name = standing.name
        if not isinstance(error, RequestFailed):
            log_fault(self._log, 'Could not call subscriber "{name}"', name=name)
            error = RequestFailed("ipage has a fault. Its log has more.")
        if (cause := str(error)) != standing.cause:
            words = 'Subscriber "{name}" has not taken event {id}: {cause}'
            self._log.warn(words, name=name, id=event.id, cause=cause)
        wait = pacing.retry_wait(standing.failures + 1, error.wait, MAX_RETRY_SECONDS)
        due_at = self._clock.seconds() + wait
        await self._database.write_alongside(
            subscribers.note_failure, name, standing.position, cause, due_at
        )
        self.status = Status.FAILING
