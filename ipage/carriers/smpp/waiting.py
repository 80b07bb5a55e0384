"""Many coroutines that wait for one thing."""

from collections.abc import Coroutine
from typing import Any

from twisted.internet.defer import CancelledError, Deferred
from twisted.logger import Logger
from twisted.python.failure import Failure

from ipage.toolkit import Signal


class Waiters:
    def __init__(self, reactor: Any) -> None:
        self._reactor = reactor
        self._ranks: dict[Signal, tuple[int, ...]] = {}

    async def wait(self, timeout: float | None, rank: tuple[int, ...] = ()) -> bool:
        """Return true if woken in time. The lowest rank is woken first."""
        signal = Signal(self._reactor)
        self._ranks[signal] = rank
        try:
            return await signal.wait(timeout)
        finally:
            del self._ranks[signal]

    def wake(self) -> None:
        for signal in sorted(self._ranks, key=self._ranks.__getitem__):
            signal.set()


class Tasks:
    """Coroutines that run by themselves, until they end or the carrier stops."""

    _log = Logger()

    def __init__(self, reactor: Any) -> None:
        self._running: set[Deferred[None]] = set()
        self._all_ended = Waiters(reactor)

    def __len__(self) -> int:
        return len(self._running)

    def start(self, coroutine: Coroutine[Any, Any, None]) -> None:
        task = Deferred.fromCoroutine(coroutine)
        self._running.add(task)
        task.addBoth(self._ended, task)

    def _ended(self, outcome: Failure | None, task: Deferred[None]) -> None:
        self._running.discard(task)
        if outcome is not None and not outcome.check(CancelledError):
            self._log.failure("An smpp carrier has a fault", outcome)
        if not self._running:
            self._all_ended.wake()

    async def finish(self, patience: float) -> None:
        if self._running:
            await self._all_ended.wait(patience)
        self.cancel()

    def cancel(self) -> None:
        for task in list(self._running):
            task.cancel()
