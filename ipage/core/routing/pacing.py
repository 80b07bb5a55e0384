"""When a carrier, or a server that is owed a request, may next be used."""

import math
from collections.abc import Callable

MAX_BACKOFF = 30.0
# The longest wait that a server which is owed a request may ask for.
MAX_ASKED = 600.0
_JITTER = 0.25

Random = Callable[[], float]


def backoff(first: float, failures: int, random: Random) -> float:
    """
    Seconds to wait after so many failures in a row.

    It doubles from `first`, with up to a quarter added so that retries spread
    out, and never passes `MAX_BACKOFF` unless `first` does.
    """
    doubled = _doubled(first, failures, MAX_BACKOFF / (1 + _JITTER))
    return max(first, doubled * (1 + _JITTER * random()))


def retry_wait(failures: int, asked_for: float, most: float) -> float:
    """Likewise for an HTTP request: from a second to `most`, or as its server asks."""
    return max(_doubled(1.0, failures, most), min(asked_for, MAX_ASKED))


def _doubled(first: float, failures: int, most: float) -> float:
    return min(first * 2.0 ** min(failures - 1, 32), most)


class Pace:
    """Spaces sends evenly. Idle time earns no burst."""

    # Timers are too coarse to space fast sends singly.
    _SLACK = 0.02

    def __init__(self, rate: float | None) -> None:
        self._rate = rate
        self.next_at = -math.inf

    def allowance(self, now: float, wanted: int) -> int:
        """How many of `wanted` sends may start now."""
        if self._rate is None:
            return wanted
        if now < self.next_at:
            return 0
        return min(wanted, 1 + int(self._SLACK * self._rate))

    def spend(self, now: float) -> None:
        if self._rate is not None:
            self.next_at = max(self.next_at, now) + 1 / self._rate
