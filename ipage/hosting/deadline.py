"""Interrupting a plugin's code that does not return, and so holds up the reactor."""

import signal
import threading
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

_AGAIN_SECONDS = 0.1


class Blocked(Exception):
    """A call was interrupted. Its cause is the interruption, which says where."""


class _Interruption(BaseException):
    """A loop that retries after any `Exception` must not swallow it."""


def call_within(seconds: float, function: Callable[[], T]) -> T:
    """
    Only the main thread can be interrupted, and not inside a C library that never
    returns to Python. Any alarm that the process had set is put back.

    @raise Blocked: Even if the function has caught the interruption.
    """
    previous = signal.getsignal(signal.SIGALRM)
    if previous is None or threading.current_thread() is not threading.main_thread():
        return function()
    interruptions: list[_Interruption] = []
    calling, began = True, time.monotonic()

    def interrupt(*_: object) -> None:
        if calling:
            interruptions.append(_Interruption())
            raise interruptions[-1]

    signal.signal(signal.SIGALRM, interrupt)
    left, interval = signal.setitimer(signal.ITIMER_REAL, seconds, _AGAIN_SECONDS)
    try:
        try:
            result = function()
        finally:
            calling = False
    except BaseException:
        if not interruptions:
            raise
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
        if left:
            left = max(left - (time.monotonic() - began), _AGAIN_SECONDS)
            signal.setitimer(signal.ITIMER_REAL, left, interval)
    if interruptions:
        raise Blocked(f"it blocked for {seconds:g} seconds") from interruptions[0]
    return result
