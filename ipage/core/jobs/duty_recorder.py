"""The service that records rotas which no edit has: after an upgrade, or a new zone."""

from ipage.core.directory import duty_records
from ipage.core.switchboard import Switchboard
from ipage.core.worker import Worker
from ipage.store.database import Database
from ipage.store.transaction import Transaction

_A_DAY = 86400.0


class DutyRecorder(Worker):
    name = "duty recorder"

    def __init__(self, switchboard: Switchboard, database: Database) -> None:
        super().__init__(switchboard.reactor)
        self._zone = switchboard.zone
        self._database = database

    async def step(self) -> None:
        now = self._clock.seconds()
        for id in await self._database.read(duty_records.out_of_date, self._zone, now):
            if self.running:
                await self._database.write(self._record, id)
        if self.running:
            await self._signal.wait(_A_DAY)

    def _record(self, tx: Transaction, id: int) -> None:
        duty_records.record(tx, [id], self._zone, self._clock.seconds())
