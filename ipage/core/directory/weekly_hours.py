"""A rota's weekly hours: checking them, and writing them as "Mon-Fri 08:30-17:00"."""

import re
from collections.abc import Sequence
from itertools import groupby

from attrs import evolve

from ipage.core.directory.shifts import time_of_day
from ipage.model.duty import WeeklyHours
from ipage.model.refusal import Refusal, quote
from ipage.model.schedule import Day

MAX_WEEKLY = 50

_DAY = 24 * 60
_NAMES = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_TIME = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9])|24:00")
_TO = re.compile(r"\s*[-–]\s*|\s+to\s+", re.IGNORECASE)
_HOURS = re.compile(r"([^0-9]*)([0-9:]+)\s*(?:[-–]|to)\s*([0-9:]+)\s*")


def read(text: str, member: int | None) -> WeeklyHours:
    """Without days, it is every day."""
    found = _HOURS.fullmatch(text)
    if not found:
        raise Refusal(
            f'Weekly hours are written like "Mon-Fri 08:30-17:00", not {quote(text)}.'
        )
    days = read_days(found[1]) if found[1].strip() else tuple(Day)
    return tidy(WeeklyHours(days, found[2], found[3], member))


def read_days(text: str) -> tuple[Day, ...]:
    """Such as "Mon,Wed" or "Fri-Mon"."""
    days: list[Day] = []
    for part in filter(None, map(str.strip, text.split(","))):
        ends = [_day(name) for name in _TO.split(part, maxsplit=1)]
        days += [Day((ends[0] + n) % 7) for n in range((ends[-1] - ends[0]) % 7 + 1)]
    return tuple(days)


def _day(name: str) -> Day:
    for day, whole in zip(Day, _NAMES, strict=True):
        if len(name) >= 3 and whole.startswith(name.lower()):
            return day
    raise Refusal(
        f'{quote(name)} is not a day. Write days like "Mon-Fri" or "Sat,Sun".'
    )


def tidy(hours: WeeklyHours) -> WeeklyHours:
    """@raise Refusal: Unless they have a day and two times of day."""
    if not hours.days:
        raise Refusal("Weekly hours need at least one day.")
    start, end = _time(hours.start), _time(hours.end)
    if start == "24:00":
        raise Refusal("Weekly hours cannot start at 24:00. Give 00:00 on the next day.")
    return evolve(hours, days=tuple(sorted({*hours.days})), start=start, end=end)


def _time(text: str) -> str:
    if not _TIME.fullmatch(text.strip()):
        raise Refusal(f'{quote(text)} is not a time of day, such as "08:30".')
    return text.strip().zfill(5)


def may_mean_pm(hours: WeeklyHours) -> bool:
    """Such as 9:00-5:00, which is twenty hours."""
    return "01:00" <= hours.end < hours.start < "12:00"


def hidden(weekly: Sequence[WeeklyHours]) -> list[WeeklyHours]:
    """Those that never hold, because later ones take all of their time."""
    found, taken = [], 0
    for hours in reversed(weekly):
        if not _minutes(hours) & ~taken:
            found.append(hours)
        taken |= _minutes(hours)
    return found[::-1]


def _minutes(hours: WeeklyHours) -> int:
    """A bit for each minute of the week."""
    start, end = (
        int(time_of_day(time).total_seconds()) // 60
        for time in (hours.start, hours.end)
    )
    length = (end - start) % _DAY or _DAY
    bits = sum(((1 << length) - 1) << (day * _DAY + start) for day in hours.days)
    into_next_week, this_week = divmod(bits, 1 << 7 * _DAY)
    return this_week | into_next_week


def days_in_words(days: Sequence[Day]) -> str:
    parts = []
    for _, run in groupby(enumerate(days), lambda pair: pair[1] - pair[0]):
        names = [day.name.capitalize() for _, day in run]
        parts += [f"{names[0]}-{names[-1]}"] if len(names) > 2 else names
    return ",".join(parts)


def in_words(hours: WeeklyHours) -> str:
    return f"{days_in_words(hours.days)} {hours.start}-{hours.end}"
