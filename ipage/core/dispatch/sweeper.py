"""The service that moves messages on when nothing but time has happened to them."""

from typing import NamedTuple

from twisted.internet.interfaces import IReactorTime

from ipage.core.dispatch.dispatcher import Dispatcher
from ipage.core.dispatch.readdresser import Readdresser
from ipage.core.dispatch.releaser import Releaser
from ipage.core.messages import attempts
from ipage.core.worker import Worker
from ipage.store import carriers, objects, queue
from ipage.store.changes import Change, Kind
from ipage.store.database import Database
from ipage.store.transaction import Transaction
from ipage.timing import monotonic

SWEEP_SECONDS = 1.0
# A carrier that this node never had may be another's, which is restarting.
STRANGER_SECONDS = 600.0


class _Swept(NamedTuple):
    """@ivar released: The carriers for which messages have become ready."""

    expired: int
    released: set[int]
    paused: set[int]
    next_due: float | None
    some_still_due: bool
    directory_revision: int


def _sweep(tx: Transaction, troubles: attempts.Troubles, now: float) -> _Swept:
    expired = attempts.expire(tx, troubles, now)
    released = queue.release(tx, now, attempts.SWEEP_LIMIT)
    next_due = queue.next_due(tx)
    if some_still_due := next_due is not None and next_due <= now:
        next_due = queue.next_to_release(tx, now)
    paused, revision = carriers.paused(tx), objects.revision(tx)
    return _Swept(len(expired), released, paused, next_due, some_still_due, revision)


class Sweeper(Worker):
    """Releases messages that are due, and ends those too old or with no carrier."""

    name = "sweeper"

    def __init__(
        self, clock: IReactorTime, database: Database, dispatcher: Dispatcher
    ) -> None:
        super().__init__(clock)
        self._database = database
        self._dispatcher = dispatcher
        self._removed: set[int] = set()
        self._interrupted = False
        self._had: set[int] = set()
        self._carrier_ids: set[int] | None = None
        self._unclaimed_since: dict[int, float] = {}
        self._releaser = Releaser(clock, database, dispatcher, self.wake)
        self._readdresser = Readdresser(clock, database, dispatcher)
        self._releaser.setServiceParent(dispatcher)
        self._readdresser.setServiceParent(dispatcher)
        database.observe(self._committed)

    def _committed(self, changes: list[Change]) -> None:
        if any(m.due_at is not None for change in changes for m in change.messages):
            self.wake()
        # A big request goes on being stored through a reload that removes its carrier.
        added = (m for kind, some in changes if kind is Kind.ADDED for m in some)
        ids = {m.carrier_id or 0 for m in added if m.finished_at is None}
        self._removed |= ids - (self._carrier_ids or ids)

    async def step(self) -> None:
        now, dispatcher = self._clock.seconds(), self._dispatcher
        troubles = dispatcher.troubles()

        interrupted, self._interrupted = self._interrupted, True
        swept = await self._database.write(_sweep, troubles, now)
        released = swept.released
        # Pages in a hold outlast the removal of their carrier.
        self._removed |= released - (self._carrier_ids or released)
        if interrupted or self._database.fault:
            # A write that seemed to fail may have stored work that woke nobody.
            released |= set(dispatcher.senders)
        self._interrupted = bool(self._database.fault)
        dispatcher.swept(released, swept.paused)
        if swept.some_still_due:
            self._releaser.wake()
        self._readdresser.directory_is_at(swept.directory_revision)
        if not await self._abandon() and swept.expired < attempts.SWEEP_LIMIT:
            wake_at = min(now + SWEEP_SECONDS, swept.next_due or now + SWEEP_SECONDS)
            await self._signal.wait(wake_at - self._clock.seconds())

    async def _abandon(self) -> bool:
        """End some of a removed carrier's messages. Return false if there are none."""
        dispatcher = self._dispatcher
        if (ids := {route.id for route in dispatcher.routes}) != self._carrier_ids:
            self._removed = set(await self._database.read(queue.depths))
            self._carrier_ids = ids
            self._had |= ids
        self._removed = {id for id in self._removed if not dispatcher.routes.get(id)}
        # Nodes are reloaded one at a time, and another may have it still, or already.
        now, since = monotonic(self._clock).seconds(), self._unclaimed_since
        unclaimed = self._removed - set(dispatcher.board.reports)
        self._unclaimed_since = {id: since.get(id, now) for id in unclaimed}
        shared = self._database.location.url is not None
        for id, start in self._unclaimed_since.items():
            if shared and id not in self._had and now < start + STRANGER_SECONDS:
                continue
            ended = await self._database.write(
                attempts.abandon, id, dispatcher.failover()
            )
            if not ended:
                self._removed.discard(id)
            return True
        return False
