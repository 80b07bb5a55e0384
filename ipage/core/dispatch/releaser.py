"""The service that looks up the names of held pages again as they fall due."""

from collections.abc import Callable
from typing import NamedTuple

from twisted.internet.interfaces import IReactorTime

from ipage.core.accounts import accounts
from ipage.core.dispatch.dispatcher import Dispatcher
from ipage.core.escalation import released
from ipage.core.faults import log_fault
from ipage.core.messages import releasing, slices
from ipage.core.messages.releasing import Release
from ipage.core.request import Request
from ipage.core.worker import Worker
from ipage.model.account import Account
from ipage.model.codes import Priority
from ipage.store import holds
from ipage.store.database import Database
from ipage.store.transaction import StoreError, Transaction
from ipage.timing import monotonic

# So many holds are planned on one snapshot, unless they have more pages than this.
_HOLDS_AT_ONCE = 200
_PAGES_AT_ONCE = 1000
# How often big work looks for more urgent holds. Each look reads all that are due.
_LOOK_SECONDS = 0.25


class _Planned(NamedTuple):
    sender: Account
    priority: Priority
    release: Release


class Releaser(Worker):
    """
    It works beside the sweeper, which wakes it, so that no retry waits for a big group.

    @param let_go: Called when some pages are left for the sweeper to release.
    """

    name = "releaser"

    def __init__(
        self,
        clock: IReactorTime,
        database: Database,
        dispatcher: Dispatcher,
        let_go: Callable[[], None],
    ) -> None:
        super().__init__(clock)
        self._database = database
        self._dispatcher = dispatcher
        self._let_go = let_go

    async def step(self) -> None:
        await self._signal.wait(None)
        await self._release_all(Priority.LOW)

    async def _release_all(self, lowest: int) -> None:
        while self.running and await self._release_some(lowest):
            pass

    async def _release_some(self, lowest: int) -> bool:
        """A more urgent hold that falls due meanwhile passes between two slices."""
        planned, unplanned = await self._database.read(self._plan, lowest)
        seconds = monotonic(self._clock).seconds
        looked = seconds()
        for some in slices.cut(planned, lambda part: part.release.weight):
            if some and seconds() > looked + _LOOK_SECONDS:
                await self._release_all(some[0].priority - 1)
                looked = seconds()
            if some and self.running:
                unplanned += await self._database.write(self._commit, some)
                self._let_go()
        for key in unplanned:
            await self._database.write(holds.let_all_go, key)
            self._let_go()
        return bool(planned or unplanned)

    def _request(self, tx: Transaction, sender: Account) -> Request:
        routes, zone = self._dispatcher.routes, self._dispatcher.zone
        return Request(tx, sender, routes, zone, self._clock.seconds())

    def _plan(self, tx: Transaction, lowest: int) -> tuple[list[_Planned], list[str]]:
        """Also return the keys of those that must go to the addresses they have."""
        planned, unplanned, room = list[_Planned](), [], _PAGES_AT_ONCE
        for key in holds.due(tx, self._clock.seconds(), _HOLDS_AT_ONCE, lowest):
            try:
                hold, pages = holds.get(tx, key), holds.pages(tx, key)
                assert hold is not None
                then = Account(id=pages[0].account_id, name=pages[0].account)
                sender = accounts.as_now(tx, then)
                releases = releasing.plan(self._request(tx, sender), hold, pages)
            except Exception as error:
                self._note_fault(tx, error)
                unplanned.append(key)
                continue
            planned += [_Planned(sender, pages[0].priority, part) for part in releases]
            if (room := room - len(pages)) <= 0:
                break
        return planned, unplanned

    def _commit(self, tx: Transaction, some: list[_Planned]) -> list[str]:
        """Return the keys of those that could not be stored."""
        faulty = []
        for sender, _, release in some:
            try:
                with tx.savepoint():
                    released.commit(self._request(tx, sender), release)
            except Exception as error:
                self._note_fault(tx, error)
                faulty.append(release.key)
        return faulty

    def _note_fault(self, tx: Transaction, error: Exception) -> None:
        """The database's are waited out. No other may keep a page from leaving."""
        if isinstance(error, (tx.errors, StoreError)):
            raise error
        log_fault(self._log, "Could not look up held pages' names; they go as they are")
