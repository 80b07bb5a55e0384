"""How many submits may await their responses."""

import math
from collections import deque
from typing import Any

from ipage.toolkit import monotonic

# What operators commonly allow, and what lets enough pages share each sync.
USUAL, WIDE = 10, 50
# SMS in one second: more than an account with a small window is usually allowed.
FAST = 200

_WIDE_SECONDS = 2.0
_WARY_SECONDS = 3600.0


class Window:
    """@param fixed: Without it, the window is wide while the SMSC keeps up."""

    def __init__(self, reactor: Any, fixed: int | None) -> None:
        self._clock = monotonic(reactor)
        self._fixed = fixed
        self._taken_at: deque[float] = deque(maxlen=FAST)
        self._wide_until = self._wary_until = -math.inf

    @property
    def size(self) -> int:
        if self._fixed is not None:
            return self._fixed
        return WIDE if self._clock.seconds() < self._wide_until else USUAL

    def taken(self) -> None:
        now = self._clock.seconds()
        self._taken_at.append(now)
        is_fast = len(self._taken_at) == FAST and now - self._taken_at[0] <= 1
        if is_fast and now >= self._wary_until:
            self._wide_until = now + _WIDE_SECONDS

    def overloaded(self) -> None:
        """The SMSC has put off a submit, or left one unanswered."""
        self._wide_until = -math.inf
        self._wary_until = self._clock.seconds() + _WARY_SECONDS
