"""A worker that asks things of one carrier, beside its sends."""

from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime

from ipage.core.dispatch import failures
from ipage.core.dispatch.failures import SendFailure
from ipage.core.routing.guard import guarded
from ipage.core.routing.routes import Route
from ipage.core.worker import Worker
from ipage.store import cluster
from ipage.store.transaction import StoreError, Transaction

T = TypeVar("T")

# Runs a query with its arguments. For a write, it fires when the changes are synced.
Query = Callable[..., Deferred[Any]]


class CarrierWorker(Worker):
    """
    Where several servers could ask the carrier, one does. Stopping cancels the request
    under way: what it was about is still there for the next start.

    @param work: A word for what it does, which names its duty in a cluster.
    """

    def __init__(
        self, clock: IReactorTime, write: Query, route: Route, work: str
    ) -> None:
        super().__init__(clock)
        self._write = write
        self._route = route
        self._duty = f"{work}:{route.id}"
        self._asking: Deferred[None] | None = None

    def stopService(self) -> Deferred[None] | None:
        stopped = super().stopService()
        if self._asking is not None:
            self._asking.cancel()
        self._write(cluster.drop_duty, self._duty).addErrback(
            lambda failure: failure.trap(StoreError)
        )
        return stopped

    def _take_duty(self, tx: Transaction) -> bool:
        """A carrier on a device is asked where the device is."""
        return self._route.has_device or cluster.take_duty(tx, self._duty)

    async def _ask(
        self, method: Callable[[T], Awaitable[None]], argument: T
    ) -> SendFailure | None:
        """Call one of the carrier's methods, and return how it failed, if it did."""
        name, patience = self._route.name, self._route.settings.give_up_after
        try:
            self._asking = guarded(self._clock, patience, method, argument)
            await self._asking
        except Exception as raised:
            if isinstance(raised, StoreError) or not self.running:
                raise
            failure = failures.of_call(raised)
            if failure.fault:
                self._log.failure('Carrier "{name}" has a fault', name=name)
            return failure
        finally:
            self._asking = None
        return None
