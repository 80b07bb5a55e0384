"""The service that feeds responders' notices to their carriers."""

from ipage.core.escalation import notices
from ipage.core.switchboard import Switchboard
from ipage.core.worker import Worker
from ipage.store.changes import Change
from ipage.store.database import Database
from ipage.store.transaction import Transaction

POLL_SECONDS = 1.0
# So long after queueing one, it watches for that to leave. Then it only polls.
WATCH_SECONDS = 60.0


class Notifier(Worker):
    name = "notifier"

    def __init__(self, switchboard: Switchboard, database: Database) -> None:
        super().__init__(switchboard.reactor)
        self._switchboard = switchboard
        self._database = database
        self._watch_until = 0.0
        database.observe(self._committed)

    def _committed(self, changes: list[Change]) -> None:
        if self._clock.seconds() < self._watch_until and any(
            message.notice and message.finished
            for change in changes
            for message in change.messages
        ):
            self.wake()

    async def step(self) -> None:
        routes, now = self._switchboard.routes, self._clock.seconds()
        ready = await self._database.read(notices.carriers_ready, routes, now)
        for carrier_id in ready:
            self._watch_until = now + WATCH_SECONDS
            await self._database.write(self._queue_next, carrier_id)
        if not ready:
            await self._signal.wait(POLL_SECONDS)

    def _queue_next(self, tx: Transaction, carrier_id: int) -> None:
        notices.queue_next(self._switchboard.request(tx, notices.ACCOUNT), carrier_id)
