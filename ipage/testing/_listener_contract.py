"""What every listener must do, as checks that any test runner can await."""

import threading
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import Any

from attrs import frozen
from twisted.application.service import IService
from twisted.internet.defer import CancelledError, Deferred
from twisted.python.failure import Failure
from zope.interface.verify import verifyObject

from ipage.interfaces import Health, IListenerType, Refused, TryAgain
from ipage.testing._contract import expect
from ipage.testing._listener_bench import ListenerBench
from ipage.timing import cancel, sleep

PATIENCE = 20.0
# How long a listener is watched for something that it must not do.
WATCH_SECONDS = 0.2
# For what it has closed or cancelled to be gone.
SETTLE_SECONDS = 3.0


@frozen(kw_only=True)
class NearSide:
    """
    How to give a listener a page, as its real senders do.

    @ivar keys: The listener type's own keys. Give it short pauses between retries.
    @ivar send: Sends a page that holds this text, and returns what its sender would
        make of the answer: true if it may forget the page, false if it would send it
        again or report it, and None if the protocol has no answers. It may wait for
        ever, and be cancelled. When it ends, it leaves no connection or timer behind.
    """

    listener_type: IListenerType
    keys: Mapping[str, Any]
    send: Callable[[str], Awaitable[bool | None]]
    devices: Sequence[Mapping[str, Any]] = ()


Check = Callable[[Any, NearSide], Awaitable[None]]


class _Sending:
    """@ivar answer: What `NearSide.send` returned, once it has `ended`."""

    def __init__(self, near: NearSide, text: str) -> None:
        async def send() -> bool | None:
            return await near.send(text)

        self.text = text
        self._outcomes: list[bool | Failure | None] = []
        self._sending = Deferred.fromCoroutine(send()).addBoth(self._outcomes.append)

    @property
    def ended(self) -> bool:
        return bool(self._outcomes)

    @property
    def answer(self) -> bool | None:
        outcome = self._outcomes[0] if self._outcomes else None
        if isinstance(outcome, Failure):
            if outcome.check(CancelledError):
                return False
            outcome.raiseException()
        return outcome

    def cancel(self) -> None:
        self._sending.cancel()


class _Trial:
    def __init__(self, reactor: Any, near: NearSide) -> None:
        self.bench = ListenerBench(
            reactor, near.listener_type, near.keys, devices=near.devices
        )
        self._reactor = reactor
        self._near = near
        self._sendings: list[_Sending] = []

    @asynccontextmanager
    async def running(self) -> AsyncIterator[ListenerBench]:
        """What is held is released once the listener has been asked to stop."""
        bench = self.bench
        await self._in_time(bench.__aenter__(), "It did not start")
        try:
            yield bench
        finally:
            releasing = self._reactor.callLater(WATCH_SECONDS, bench.release)
            try:
                await self._in_time(bench.__aexit__(None), "It did not stop")
            finally:
                cancel(releasing)
                bench.release()
                await self._answers_arrive()
                for sending in self._sendings:
                    sending.cancel()

    async def _answers_arrive(self) -> None:
        if not all(sending.ended for sending in self._sendings):
            await self.watch()

    async def _in_time(self, work: Any, complaint: str) -> None:
        def give_up(*_: object) -> None:
            raise AssertionError(complaint)

        await Deferred.fromCoroutine(work).addTimeout(PATIENCE, self._reactor, give_up)

    def send(self, text: str) -> _Sending:
        self._sendings.append(_Sending(self._near, text))
        return self._sendings[-1]

    async def offer(self, text: str) -> _Sending:
        """Send a page, and give the listener time to deal with it."""
        sending = self.send(text)
        await self.until(
            lambda: self.offered(text) or sending.answer is False,
            f'"{text}" was not handed to page()',
        )
        expect(self.offered(text), f'"{text}" was turned away, and not paged')
        await self.watch()
        return sending

    async def watch(self) -> None:
        """In many turns of the reactor, however slow the machine is."""
        for _ in range(20):
            await sleep(self._reactor, WATCH_SECONDS / 20)

    async def deliver(self, text: str) -> None:
        await self.see_through(self.send(text), f'"{text}" was not stored')

    async def see_through(self, sending: _Sending, complaint: str) -> None:
        """Send it again, as its sender would, until it is stored and that is said."""
        deadline = self._reactor.seconds() + PATIENCE
        while not (sending.answer is not False and self._is_done(sending)):
            expect(self._reactor.seconds() < deadline, complaint)
            await sleep(self._reactor, 0.01)
            if sending.answer is False:
                sending = self.send(sending.text)

    def _is_done(self, sending: _Sending) -> bool:
        stored = self.stored(sending.text)
        expect(stored or not sending.answer, "It answered for a page that it has lost")
        return sending.ended and bool(stored)

    async def until(self, condition: Callable[[], object], complaint: str) -> None:
        deadline = self._reactor.seconds() + PATIENCE
        while not condition():
            expect(self._reactor.seconds() < deadline, complaint)
            await sleep(self._reactor, 0.01)

    def offered(self, text: str) -> int:
        return sum(text in page.text for page in self.bench.offered)

    def stored(self, text: str) -> int:
        return sum(text in page.text for page in self.bench.pages)


def _running(reactor: Any) -> set[object]:
    """The reactor keeps the threads of its own pool."""
    pool = reactor.threadpool.threads if reactor.threadpool else []
    threads = {thread for thread in threading.enumerate() if thread not in pool}
    files = {*reactor.getReaders(), *reactor.getWriters()}
    return {*reactor.getDelayedCalls(), *threads, *files}


async def it_provides_what_it_claims(reactor: Any, near: NearSide) -> None:
    verifyObject(IListenerType, near.listener_type)
    before, trial = _running(reactor), _Trial(reactor, near)
    begun = _running(reactor) - before
    expect(not begun, f"Building it must start nothing, but there is {begun}")
    listener = trial.bench.listener
    expect(IService.providedBy(listener), "It must be a Twisted Service")
    async with trial.running():
        health = getattr(listener, "health", Health(True))
        expect(isinstance(health, Health), "Its health must be a Health")


async def each_page_is_stored_once(reactor: Any, near: NearSide) -> None:
    trial, texts = _Trial(reactor, near), ["Bed 4 needs help", "Pump 3 stopped"]
    async with trial.running() as bench:
        for text in texts:
            await trial.deliver(text)
    expect(list(map(trial.stored, texts)) == [1, 1], f"It stored {bench.pages}")


async def it_answers_only_once_a_page_is_synced(reactor: Any, near: NearSide) -> None:
    trial = _Trial(reactor, near)
    async with trial.running() as bench:
        bench.hold()
        sending = await trial.offer("Slow disk")
        expect(not sending.answer, "It answered before its page was synced")
        bench.release()
        await trial.see_through(sending, "It did not answer once its page was synced")


async def it_loses_no_page_when_storing_fails(reactor: Any, near: NearSide) -> None:
    trial = _Trial(reactor, near)
    async with trial.running() as bench:
        bench.failure = TryAgain("The server has a fault.", fault=True)
        sending = await trial.offer("Full disk")
        expect(not sending.answer, "It answered for a page that was not stored")
        bench.failure = None
        await trial.see_through(
            sending,
            "It lost a page: after TryAgain it must retry, or have its sender do so",
        )
    expect(trial.stored("Full disk") == 1, f"It stored {bench.pages}")


async def it_goes_on_after_a_refusal(reactor: Any, near: NearSide) -> None:
    trial = _Trial(reactor, near)
    async with trial.running() as bench:
        bench.failure = Refused("There is no such pager.")
        (await trial.offer("For nobody")).cancel()
        bench.failure = None
        await trial.deliver("For somebody")
    expect(trial.offered("For nobody") == 1, "It tried a refused page again")


async def a_stop_loses_no_page(reactor: Any, near: NearSide) -> None:
    trial = _Trial(reactor, near)
    async with trial.running() as bench:
        bench.hold()
        sendings = [await trial.offer("Under way")]
        if sendings[0].ended:
            # Its sender waits for nothing, so more may be queued behind that one.
            sendings.append(trial.send("Next in line"))
            await trial.watch()
    async with trial.running():
        for sending in sendings:
            await trial.see_through(sending, f'"{sending.text}" was lost in a stop')


async def it_leaves_nothing_running(reactor: Any, near: NearSide) -> None:
    before, trial = _running(reactor), _Trial(reactor, near)
    for text in ("First run", "Second run"):
        async with trial.running():
            await trial.deliver(text)
        deadline = reactor.seconds() + SETTLE_SECONDS
        # A timer that is about to fire must not get away by doing so.
        timers = set(reactor.getDelayedCalls()) - before
        left: set[object] = {t for t in timers if t.getTime() > reactor.seconds()}
        expect(not left, f"It left timers running: {list(map(repr, left))}")
        while left := _running(reactor) - before:
            expect(reactor.seconds() < deadline, f"It left running: {left}")
            await sleep(reactor, 0.01)


LISTENER_CONTRACT: tuple[Check, ...] = (
    it_provides_what_it_claims,
    each_page_is_stored_once,
    it_answers_only_once_a_page_is_synced,
    it_loses_no_page_when_storing_fails,
    it_goes_on_after_a_refusal,
    a_stop_loses_no_page,
    it_leaves_nothing_running,
)
