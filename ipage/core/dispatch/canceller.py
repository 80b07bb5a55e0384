"""The service that sees a cancellation through, at the carrier if need be."""

from twisted.internet.defer import Deferred, DeferredList
from twisted.internet.interfaces import IReactorTime

from ipage.core.dispatch.dispatcher import Dispatcher
from ipage.core.faults import log_fault
from ipage.core.messages import cancelling, slices
from ipage.core.routing.guard import guarded
from ipage.core.routing.pacing import MAX_BACKOFF
from ipage.core.routing.routes import Routes
from ipage.core.worker import Worker
from ipage.interfaces import ICancellingCarrier
from ipage.model.codes import State
from ipage.model.delivery import DeliveryError
from ipage.model.message import Message
from ipage.store import cluster, queue
from ipage.store.database import Database
from ipage.timing import sleep


class Canceller(Worker):
    name = "canceller"

    def __init__(
        self,
        clock: IReactorTime,
        database: Database,
        routes: Routes,
        dispatcher: Dispatcher,
    ) -> None:
        super().__init__(clock)
        self._database = database
        self._routes = routes
        self._dispatcher = dispatcher
        self._under_way: dict[int, Deferred[None]] = {}

    async def step(self) -> None:
        asked = await self._database.read(queue.to_cancel)
        unfinished = [message.id for message in asked if not message.finished]
        for start in range(0, len(unfinished), slices.SLICE):
            some = unfinished[start : start + slices.SLICE]
            await self._dispatcher.withdraw(some, cancelling.WHY)
        ended = [m for m in asked if m.finished and m.id not in self._under_way]
        for message in ended:
            if self.running and await self._is_ours(message):
                # Each by itself: one carrier's silence must not hold up another.
                task = self._under_way[message.id] = Deferred.fromCoroutine(
                    self._recall(message)
                )
                task.addBoth(self._done, message.id)
        await self._stop_calls()
        await self._signal.wait(1)
        if not self.running:
            tasks = list(self._under_way.values())
            for task in tasks:
                task.cancel()
            await DeferredList(tasks)

    async def _stop_calls(self) -> None:
        """It goes by what is stored, since any node or command may withdraw a page."""
        senders = self._dispatcher.senders.values()
        if calling := [sender for sender in senders if sender.can_withdraw]:
            withdrawn = await self._database.read(queue.asked_back)
            for sender in calling:
                sender.withdraw(withdrawn)

    async def _is_ours(self, message: Message) -> bool:
        """Where several servers could ask a carrier, one does."""
        route = self._routes.get(message.carrier_id)
        if route and route.elsewhere and message.state is not State.CANCELLED:
            return False
        tied = route is not None and (route.has_device or route.settings.node)
        return bool(tied) or await self._database.write(cluster.take_duty, "cancel")

    def _done(self, result: object, id: int) -> None:
        del self._under_way[id]

    async def _recall(self, message: Message) -> None:
        route = self._routes.get(message.carrier_id)
        stopped = 0
        try:
            if (
                route
                and route.runs_here
                and (carrier := ICancellingCarrier(route.carrier, None))
            ):
                patience = route.settings.give_up_after
                for each in await self._database.read(cancelling.awaited, message.id):
                    stopped += bool(
                        await guarded(self._clock, patience, carrier.cancel, each)
                    )
            now = self._clock.seconds()
            await self._database.write(cancelling.conclude, message.id, stopped, now)
            return
        except DeliveryError as error:
            self._log.warn(
                "Cancelling {id} failed: {cause}", id=message.id, cause=error.cause
            )
        except Exception:
            if self.running:
                log_fault(self._log, "Cancelling {id} failed", id=message.id)
        if self.running:
            await sleep(self._clock, MAX_BACKOFF)
