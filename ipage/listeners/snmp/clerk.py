"""Storing traps, however long the store takes to recover: nobody will resend them."""

from collections.abc import Callable

from twisted.internet.defer import Deferred, gatherResults
from twisted.logger import Logger

from ipage.interfaces import IListenerContext, Refused, TryAgain
from ipage.listeners.snmp import informs
from ipage.listeners.snmp.backlog import Arrival, Backlog
from ipage.toolkit import Signal, sleep

BATCH = 100
RETRY_SECONDS = 1.0


class Clerk:
    """@param stored: Called for each arrival, once its pages are on disk."""

    _log = Logger()

    def __init__(
        self, context: IListenerContext, stored: Callable[[Arrival], None]
    ) -> None:
        self._context = context
        self._signal = Signal(context.reactor)
        self._task: Deferred[None] | None = None
        self._running = False
        self._stored = stored
        self._backlog = Backlog()
        self._batch: list[Arrival] = []

    def add(self, arrival: Arrival) -> None:
        for each in self._backlog.add(arrival):
            self._lose(each, "too many are waiting to be stored")
        self._signal.set()

    def start(self) -> None:
        self._running = True
        self._task = Deferred.fromCoroutine(self._run())

    async def _run(self) -> None:
        while self._running:
            if not (self._batch or self._backlog):
                await self._signal.wait()
                continue
            try:
                if await self._store_batch():
                    continue
            except Exception:
                self._log.failure("Storing SNMP traps failed; trying again")
            await sleep(self._context.reactor, RETRY_SECONDS)

    async def finish(self) -> None:
        """Stop, after storing all that can be stored now."""
        self._running = False
        self._signal.set()
        if self._task is not None:
            await self._task
        while (self._batch or self._backlog) and await self._store_batch():
            pass
        left, self._batch = self._batch + self._backlog.take(len(self._backlog)), []
        for each in left:
            self._lose(each, "the server stopped before it could be stored")

    async def _store_batch(self) -> bool:
        """Return whether that got anywhere. Those that failed stay in the batch."""
        try:
            await self._context.check()
        except TryAgain as error:
            # A fault may be over by now, and only a write can tell.
            if not error.fault:
                self._hold(error)
                return False
        batch = self._batch + self._backlog.take(BATCH - len(self._batch))
        # All at once, so that they share a commit. They are stored in this order.
        done = await gatherResults(
            [Deferred.fromCoroutine(self._store(each)) for each in batch]
        )
        self._batch = [each for each, ok in zip(batch, done, strict=True) if not ok]
        return any(done)

    async def _store(self, arrival: Arrival) -> bool:
        """Return false if it should be tried again."""
        try:
            await self._context.page(
                arrival.to,
                arrival.text,
                priority=arrival.priority,
                key=arrival.key,
                key_seconds=informs.REPEAT_SECONDS,
                client=arrival.peer.host,
                keep_order=True,
            )
        except TryAgain as error:
            self._hold(error)
            return False
        except Refused as refused:
            # It can page nobody, so an inform's sender had better not be reassured.
            if not refused.messages:
                self._lose(arrival, str(refused))
        else:
            self._stored(arrival)
        return True

    def _hold(self, error: TryAgain) -> None:
        self._context.warn("Could not store SNMP traps, and will try again", str(error))

    def _lose(self, arrival: Arrival, cause: str) -> None:
        self._context.warn("Lost an SNMP trap", f"{arrival.label}: {cause}")
