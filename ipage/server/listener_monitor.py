"""The service that makes it known when a listener can take nothing in."""

from ipage.core.switchboard import Switchboard
from ipage.core.worker import Worker
from ipage.model.listener import FailingListener
from ipage.server.listeners import Listeners
from ipage.store import listeners as stored
from ipage.store.database import Database
from ipage.timing import monotonic

CHECK_SECONDS = 1.0
# A node that was frozen past its lease finds that the others have dropped its rows.
REFRESH_SECONDS = 30


class ListenerMonitor(Worker):
    name = "listener monitor"

    def __init__(
        self, switchboard: Switchboard, database: Database, listeners: Listeners
    ) -> None:
        super().__init__(monotonic(switchboard.reactor))
        self._switchboard = switchboard
        self._database = database
        self._listeners = listeners
        self._elsewhere: list[FailingListener] = []
        self._stored: list[FailingListener] | None = None
        self._stored_at = 0.0

    async def step(self) -> None:
        now, here = self._clock.seconds(), self._listeners.failing()
        self._switchboard.failing_listeners = [*here, *self._elsewhere]
        if here != self._stored or (here and now >= self._stored_at + REFRESH_SECONDS):
            await self._database.write(stored.set_failing, here)
            self._stored, self._stored_at = here, now
        if self._database.location.url:
            self._elsewhere = await self._database.read(stored.failing)
        await self._signal.wait(CHECK_SECONDS)
