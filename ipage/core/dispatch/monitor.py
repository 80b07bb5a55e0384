"""The service that checks on each carrier, and stores its health."""

from collections.abc import Callable, Mapping

from twisted.internet.interfaces import IReactorTime

from ipage.core.dispatch import carrier_events
from ipage.core.dispatch.health_board import HealthBoard
from ipage.core.dispatch.sender import CarrierSender
from ipage.core.routing.routes import Routes
from ipage.core.worker import Worker
from ipage.model.health import CarrierHealth
from ipage.store import carriers
from ipage.store.database import Database
from ipage.store.transaction import Transaction

CHECK_SECONDS = 1.0
HEARTBEAT_SECONDS = 30


class Monitor(Worker):
    """What it stores is for commands, for other nodes and for the next start."""

    name = "monitor"

    def __init__(
        self,
        clock: IReactorTime,
        database: Database,
        routes: Routes,
        board: HealthBoard,
        senders: Mapping[int, CarrierSender],
        node: str,
    ) -> None:
        super().__init__(clock)
        self._database = database
        self._routes = routes
        self._board = board
        self._senders = senders
        self._node = node
        self._stored: dict[int, CarrierHealth] | None = None
        self._stored_at = 0.0

    async def step(self) -> None:
        for sender in list(self._senders.values()):
            sender.check_up()
        await self.store()
        await self._signal.wait(CHECK_SECONDS)

    async def store(self) -> None:
        now, routes = self._clock.seconds(), self._routes
        health = {r.id: self._board.here(r) for r in routes if r.elsewhere is None}
        stored = self._stored
        due = not 0 <= now - self._stored_at < HEARTBEAT_SECONDS
        if due or stored is None or stored.keys() != health.keys():
            await self._write(carriers.set_health, health, now)
            self._stored_at = now
        elif stored != health:
            changed = {id: new for id, new in health.items() if new != stored[id]}
            await self._write(carriers.change_health, changed, now)
        self._stored = health

    async def _write(
        self, save: Callable[..., None], health: dict[int, CarrierHealth], now: float
    ) -> None:
        known = {r.id: (r, self._board.here(r)) for r in self._routes if r.enabled}

        def query(tx: Transaction) -> None:
            save(tx, self._node, health, now)
            carrier_events.add_changes(tx, known, now)

        await self._database.write(query)
