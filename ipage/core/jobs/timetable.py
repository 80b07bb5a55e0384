"""A service that runs each object of one kind when it is due."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Generic, TypeVar

from ipage.core.accounts import accounts
from ipage.core.faults import log_fault
from ipage.core.request import Request
from ipage.core.switchboard import Switchboard
from ipage.core.worker import Worker
from ipage.model.directory import Entry
from ipage.store import objects
from ipage.store.database import Database
from ipage.store.transaction import Transaction

E = TypeVar("E", bound=Entry)
T = TypeVar("T")

# How soon it notices what a client or a command has saved.
POLL_SECONDS = 1.0


class Timetable(Worker, Generic[E]):
    kind: type[E]

    def __init__(self, switchboard: Switchboard, database: Database) -> None:
        super().__init__(switchboard.reactor)
        self.name = f"{self.kind.noun}s"
        self._switchboard = switchboard
        self._database = database

    @abstractmethod
    async def run(self, id: int) -> None:
        """Deal with an object that is due."""

    async def step(self) -> None:
        wake_at = self._clock.seconds() + POLL_SECONDS
        for id, due in await self._database.read(objects.due, self.kind, wake_at):
            if due > self._clock.seconds() or not self.running:
                wake_at = due
                break
            try:
                await self.run(id)
            except Exception:
                log_fault(
                    self._log, "Could not run {noun} {id}", noun=self.kind.noun, id=id
                )
        if self.running:
            await self._signal.wait(wake_at - self._clock.seconds())

    def _as_owner(
        self, id: int, rule: Callable[[Request, E], T]
    ) -> Callable[[Transaction], T | None]:
        """A query that runs a rule on an object, unless that has been deleted."""

        def query(tx: Transaction) -> T | None:
            entry = objects.by_id(tx, self.kind, id)
            if entry is None:
                return None
            owner = accounts.running(tx, entry)
            return rule(self._switchboard.request(tx, owner), entry)

        return query
