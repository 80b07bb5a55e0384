"""The service that asks a carrier for receipts and replies."""

import random
from collections.abc import Callable

from twisted.internet.interfaces import IReactorTime

from ipage.core.dispatch.carrier_worker import CarrierWorker, Query
from ipage.core.dispatch.failures import SendFailure
from ipage.core.messages import receipts
from ipage.core.routing.routes import Route
from ipage.interfaces import IPollingCarrier
from ipage.model.twoway import Outstanding
from ipage.store import news
from ipage.store.transaction import Transaction

POLL_LIMIT = 200
STANDBY_SECONDS = 5
LEAST_AFTER_FAILURE = 1


class Poller(CarrierWorker):
    """
    Asks one carrier for news of what it has sent, and for incoming messages.

    @param report: Is told why each poll failed, or nothing if it worked.
    """

    def __init__(
        self,
        clock: IReactorTime,
        write: Query,
        route: Route,
        report: Callable[[str], None],
    ) -> None:
        super().__init__(clock, write, route, "poll")
        self.name = f"poller {route.name}"
        self._carrier = IPollingCarrier(route.carrier)
        self._asked = False
        self._after = 0
        self._report = report
        self._failure: SendFailure | None = None

    def poll_soon(self) -> None:
        self._asked = True
        self.wake()

    async def step(self) -> None:
        asked, self._asked = self._asked, False
        now = self._clock.seconds()
        outstanding = await self._write(self._next_part, now, asked)
        if outstanding is None:
            self._report("")
            await self._signal.wait(min(self._route.poll_interval, STANDBY_SECONDS))
            return
        if self._failure:
            # If one of them is the cause, it must not always stand before the rest.
            random.shuffle(outstanding)
        if self.running:
            self._failure = await self._ask(self._carrier.poll, outstanding)
            self._report(self._failure.cause if self._failure else "")
        asked_wait = self._failure.retry_after if self._failure else 0
        if asked_wait:
            await self._pause(asked_wait)
        if self.running:
            least = LEAST_AFTER_FAILURE if self._failure else 0
            await self._signal.wait(max(self._route.poll_interval, least) - asked_wait)

    def _next_part(
        self, tx: Transaction, now: float, asked: bool
    ) -> list[Outstanding] | None:
        """None if another server polls it."""
        route = self._route
        if not self._take_duty(tx):
            if asked:
                tx.notify(self._duty)
            return None
        news.stop_awaiting(tx, route.id, now - route.settings.reply_window)
        part = news.awaited(tx, route.id, self._after, POLL_LIMIT)
        if not part:
            part = news.awaited(tx, route.id, 0, POLL_LIMIT)
        self._after = part[-1].id if len(part) == POLL_LIMIT else 0
        return receipts.outstanding(tx, part)
