"""The pages that listeners have handed in, and that are not yet on disk."""

from __future__ import annotations

from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from twisted.internet.defer import Deferred, DeferredList, fail
from twisted.python.failure import Failure

from ipage.model.paging import TryAgain

A = TypeVar("A")
T = TypeVar("T")

_STOPPED = "The server has stopped."


class UnderWay:
    """
    A server takes pages from before it starts until just before its database closes.
    Each listener's are a `part` of the server's.

    @ivar begun: How many pages there have been.
    """

    def __init__(self, whole: UnderWay | None = None) -> None:
        self.begun = 0
        self._whole = whole or self
        self._pages: set[Deferred[None]] = set()
        self._early: list[Deferred[None]] | None = []
        self._closed = False

    @property
    def count(self) -> int:
        return len(self._pages)

    def part(self) -> UnderWay:
        return UnderWay(self)

    def open(self) -> None:
        early, self._early = self._early or [], None
        for waiting in early:
            waiting.callback(None)

    async def opened(self) -> None:
        """Wait for the server to start. Pages that are under way outlast `close`."""
        whole = self._whole
        if whole._early is not None:
            whole._early.append(waiting := Deferred[None]())
            await waiting
        if whole._closed and not whole._pages:
            raise TryAgain(_STOPPED, fault=True)

    def run(self, store: Callable[[A], Coroutine[Any, Any, T]], page: A) -> Deferred[T]:
        if self._whole._closed:
            return fail(TryAgain(_STOPPED, fault=True))

        def end(outcome: T | Failure) -> None:
            self._pages.discard(ended)
            self._whole._pages.discard(ended)
            answer.callback(outcome)
            ended.callback(None)

        # With no canceller, a cancelled one ignores the outcome when that comes.
        answer: Deferred[T] = Deferred()
        ended: Deferred[None] = Deferred()
        self.begun += 1
        self._pages.add(ended)
        self._whole._pages.add(ended)
        Deferred.fromCoroutine(store(page)).addBoth(end)
        return answer

    async def settled(self) -> None:
        """Wait for those that are under way now, and for their callers to be told."""
        await DeferredList(list(self._pages))

    async def close(self) -> None:
        self._closed = True
        if self._early is not None:
            early, self._early = self._early, None
            for waiting in early:
                waiting.errback(TryAgain(_STOPPED, fault=True))
        await self.settled()
