"""Interrupting a plugin's code that does not return, and so holds up the reactor."""

import signal
import sys
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

T = TypeVar("T")

_AGAIN_SECONDS = 0.01
# How much longer a call may last while it is in ipage's own code.
_GRACE_SECONDS = 1.0
_AT_ONCE = 1e-6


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
    calling, owed, began = True, False, time.monotonic()

    def interrupt(_: int, frame: FrameType | None) -> None:
        nonlocal owed
        late = time.monotonic() - began - seconds
        if late < 0:
            # It is not our timer's, so it is for the process's own handler.
            owed = True
        elif calling and (late > _GRACE_SECONDS or not _is_in_ipage(frame)):
            interruptions.append(_Interruption())
            raise interruptions[-1]

    left, interval = signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, interrupt)
    try:
        try:
            signal.setitimer(signal.ITIMER_REAL, seconds, _AGAIN_SECONDS)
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
            left = max(left - (time.monotonic() - began), _AT_ONCE)
            signal.setitimer(signal.ITIMER_REAL, left, interval)
        if owed and callable(previous):
            signal.raise_signal(signal.SIGALRM)
    if interruptions:
        raise Blocked(f"it blocked for {seconds:g} seconds") from interruptions[0]
    return result


def _is_in_ipage(frame: FrameType | None) -> bool:
    """What a plugin has called there, such as `page`, must not be left half done."""
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        if module.startswith("twisted.plugins."):
            return False
        package = module.partition(".")[0]
        if package != "twisted" and package not in sys.stdlib_module_names:
            return bool(package == "ipage")
        frame = frame.f_back
    return False
