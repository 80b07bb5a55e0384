"""Hours of the day, written as "22:00-07:00"."""

import re
from datetime import datetime, timedelta

from ipage.model.refusal import Refusal, quote

_TIME = r"\s*([01]?[0-9]|2[0-4])(?::([0-5][0-9]))?\s*"
_HOURS = re.compile(f"{_TIME}[-–]{_TIME}")
_DAY = 24 * 60


def _minutes(hours: str) -> tuple[int, int]:
    if found := _HOURS.fullmatch(hours):
        hour, minute, last_hour, last_minute = (int(n or 0) for n in found.groups())
        start, end = hour * 60 + minute, last_hour * 60 + last_minute
        if start != end and start < _DAY >= end:
            return start, end
    raise Refusal(f"Quiet hours are written like 22:00-07:00, not {quote(hours)}.")


def tidy(hours: str) -> str:
    """@raise Refusal: Unless they are hours of the day, or empty."""
    if not hours.strip():
        return ""
    return "-".join(f"{each // 60:02}:{each % 60:02}" for each in _minutes(hours))


def span(hours: str) -> tuple[timedelta, timedelta]:
    """How long after a midnight they start, and end."""
    start, end = _minutes(hours)
    return timedelta(minutes=start), timedelta(minutes=end + _DAY * (end < start))


def covers(hours: str, time: datetime) -> bool:
    if not hours:
        return False
    (start, end), minute = _minutes(hours), time.hour * 60 + time.minute
    return start <= minute < end if start < end else not end <= minute < start
