"""Clocks, and waiting for conversations written as coroutines."""

from __future__ import annotations

import time
from collections.abc import Callable, Coroutine, Generator
from typing import Any, Generic, TypeVar

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import (
    IDelayedCall,
    IReactorTime,
    IStreamClientEndpoint,
)
from twisted.internet.protocol import Factory, Protocol

T = TypeVar("T")


def make_monotonic(reactor: Any) -> Callable[[], float]:
    """
    Have a reactor's time, and so every timer, run on whatever the machine's clock does.

    Return the machine's clock.
    """
    system_time: Callable[[], float] = type(reactor).seconds
    origin = reactor.seconds() - time.monotonic()
    reactor.seconds = lambda: origin + time.monotonic()
    return system_time


class WallClock:
    """
    A monotonic reactor, but for `seconds`, which is the time of day.

    That is the time to store, and to show. To measure a wait, see `monotonic`.

    @ivar offset: The sum of the steps that the server has followed.
    """

    def __init__(self, reactor: Any) -> None:
        self.reactor = reactor
        self.callLater = reactor.callLater
        self.offset = 0.0

    def seconds(self) -> float:
        return self.reactor.seconds() + self.offset  # type: ignore[no-any-return]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.reactor, name)


def monotonic(clock: T) -> T:
    """The same reactor, with a `seconds` that never steps."""
    return clock.reactor if isinstance(clock, WallClock) else clock


def time_of_day(clock: IReactorTime, monotonic_time: float) -> float:
    return monotonic_time + (clock.offset if isinstance(clock, WallClock) else 0)


class Signal:
    """
    Wakes one waiting coroutine.

    A signal that is set while nobody waits ends the next wait at once, so a
    loop of "look for work, then wait" cannot miss any.
    """

    def __init__(self, clock: IReactorTime) -> None:
        self._clock = clock
        self._set = False
        self._waiter: Deferred[None] | None = None

    def set(self) -> None:
        self._set = True
        self._wake()

    def _wake(self) -> None:
        waiter, self._waiter = self._waiter, None
        if waiter is not None:
            waiter.callback(None)

    async def wait(self, timeout: float | None = None) -> bool:
        """Return true once set, or false after `timeout` seconds."""
        if not self._set:
            timer = None
            if timeout is not None:
                timer = self._clock.callLater(max(timeout, 0), self._wake)
            self._waiter = Deferred()
            try:
                await self._waiter
            finally:
                self._waiter = None
                cancel(timer)
        was_set, self._set = self._set, False
        return was_set

    async def until(self, condition: Callable[[], object], timeout: float) -> bool:
        """
        Try a condition now and each time that this is set. Return true once it holds.

        Return false after `timeout` seconds, which no amount of setting puts off.
        """
        clock = monotonic(self._clock)
        deadline = clock.seconds() + timeout
        while not condition():
            remaining = deadline - clock.seconds()
            if remaining <= 0 or not await self.wait(remaining):
                return False
        return True


class Gatherer(Generic[T]):
    """Hands over, as one list, all that is added in one turn of the reactor."""

    def __init__(self, clock: IReactorTime, deliver: Callable[[list[T]], object]):
        self._clock = clock
        self._deliver = deliver
        self._items: list[T] = []
        self._timer: IDelayedCall | None = None

    def add(self, item: T) -> None:
        if not self._items:
            self._timer = self._clock.callLater(0, self.flush)
        self._items.append(item)

    def flush(self) -> None:
        cancel(self._timer)
        items, self._items = self._items, []
        if items:
            self._deliver(items)


async def sleep(clock: IReactorTime, seconds: float) -> None:
    await Signal(clock).wait(seconds)


async def connect_within(
    clock: IReactorTime,
    seconds: float,
    endpoint: IStreamClientEndpoint,
    protocol: Protocol,
) -> None:
    """@raise ConnectionError: Saying why not, in words that can end a sentence."""
    factory = Factory.forProtocol(lambda: protocol)
    factory.noisy = False
    connecting = endpoint.connect(factory)
    timer = clock.callLater(seconds, connecting.cancel)
    try:
        await connecting
    except Exception as error:
        why = str(error).rstrip(".") if timer.active() else "no answer in time"
        raise ConnectionError(why) from error
    finally:
        cancel(timer)


def cancel(timer: IDelayedCall | None) -> None:
    """Cancel a timer, if there is one that has yet to fire."""
    if timer is not None and timer.active():
        timer.cancel()


def eagerly(coroutine: Coroutine[Any, Any, T]) -> T | Deferred[T]:
    """
    Run a coroutine, and make a `Deferred` for it only if it has to wait.

    One that raises before that raises here.
    """
    try:
        awaited = coroutine.send(None)
    except StopIteration as ended:
        result: T = ended.value
        return result
    return Deferred.fromCoroutine(_carry_on(coroutine, awaited))


def _carry_on(
    coroutine: Coroutine[Any, Any, T], awaited: Any
) -> Generator[Any, Any, T]:
    """``yield from``, for a coroutine that has been started."""
    try:
        while True:
            try:
                outcome = yield awaited
            except GeneratorExit:
                raise
            except BaseException as error:
                awaited = coroutine.throw(error)
            else:
                awaited = coroutine.send(outcome)
    except StopIteration as ended:
        result: T = ended.value
        return result


def shielded(coroutine: Coroutine[Any, Any, T]) -> Deferred[T]:
    """Run a coroutine that goes on even if what this returns is cancelled."""
    waiting: Deferred[T] = Deferred()
    Deferred.fromCoroutine(coroutine).chainDeferred(waiting)
    return waiting
