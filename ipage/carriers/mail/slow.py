"""Mails that a server has had whole, and is slow to accept."""

from collections.abc import Iterator
from contextlib import contextmanager

from twisted.internet.interfaces import IReactorTime

from ipage.toolkit import monotonic

SLOW_SECONDS = 2.0
# Servers limit the connections of one client.
MAX_SLOW = 20


class SlowMails:
    """They may wait for minutes, so they are not counted against ``connections``."""

    def __init__(self, clock: IReactorTime) -> None:
        self._clock = monotonic(clock)
        self._waiting_since: list[float] = []

    @contextmanager
    def waiting(self) -> Iterator[None]:
        now = self._clock.seconds()
        self._waiting_since.append(now)
        try:
            yield
        finally:
            self._waiting_since.remove(now)

    @property
    def extra_connections(self) -> int:
        slow_before = self._clock.seconds() - SLOW_SECONDS
        return min(sum(since <= slow_before for since in self._waiting_since), MAX_SLOW)
