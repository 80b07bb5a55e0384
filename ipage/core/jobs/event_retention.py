"""The service that forgets old events, once every subscriber has had them."""

from collections.abc import Container

from twisted.internet.interfaces import IReactorTime

from ipage.core.worker import Worker
from ipage.store import events, subscribers
from ipage.store.database import Database
from ipage.store.transaction import Transaction

# For so long a subscriber that has been removed can come back, and miss nothing.
ABSENCE_DAYS = 7
_DAY = 86400


class EventRetention(Worker):
    """@param subscribed: The names of the subscribers that this server has."""

    name = "event retention"

    def __init__(
        self,
        clock: IReactorTime,
        database: Database,
        days: int,
        subscribed: Container[str],
    ) -> None:
        super().__init__(clock)
        self.days = days
        self._database = database
        self._subscribed = subscribed

    async def step(self) -> None:
        while self.running and await self._database.write(self._purge_some):
            pass
        # After a long stop, the other nodes get this long to say whom they have.
        await self._signal.wait(3600)
        if self.running:
            await self._forget_absent()

    def _purge_some(self, tx: Transaction) -> bool:
        now = self._clock.seconds()
        before = now - self.days * _DAY
        return events.purge_some(tx, before, subscribers.read_by_all(tx), now)

    async def _forget_absent(self) -> None:
        since = self._clock.seconds() - ABSENCE_DAYS * _DAY
        for name in await self._database.read(subscribers.unseen, since):
            if name not in self._subscribed:
                await self._database.write(subscribers.forget, name)
                words = 'Forgot subscriber "{name}": no server has had it for {n} days'
                self._log.warn(words, name=name, n=ABSENCE_DAYS)
