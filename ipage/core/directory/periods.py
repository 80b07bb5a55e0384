"""Stretches of time, as people name and type them."""

import re
from datetime import date, datetime, time, timedelta, tzinfo

from attrs import frozen

from ipage.core.directory.recurrence import LAST_YEAR, months_later
from ipage.model.refusal import Refusal, quote
from ipage.model.report import NamedPeriod

_FIRST_YEAR = 1899
_AGO = re.compile(r"([0-9]{1,5})([smhd])")
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_EARLIER = NamedPeriod.YESTERDAY, NamedPeriod.LAST_WEEK, NamedPeriod.LAST_MONTH


@frozen
class Span:
    """From `since` up to, but not including, `before`. None is open-ended."""

    since: float | None = None
    before: float | None = None

    def __contains__(self, moment: float) -> bool:
        has_begun = self.since is None or self.since <= moment
        return has_begun and (self.before is None or moment < self.before)


def named(period: NamedPeriod, now: float, zone: tzinfo) -> Span:
    """Whole days of the calendar. Weeks begin on Monday."""
    today = datetime.combine(datetime.fromtimestamp(now, zone), time())
    back = period in _EARLIER
    if period in (NamedPeriod.THIS_MONTH, NamedPeriod.LAST_MONTH):
        start = months_later(today.replace(day=1), -back)
        return _between(start, months_later(start, 1), zone)
    length = timedelta(days=1)
    if period in (NamedPeriod.THIS_WEEK, NamedPeriod.LAST_WEEK):
        today, length = today - timedelta(today.weekday()), timedelta(weeks=1)
    start = today - back * length
    return _between(start, start + length, zone)


def _between(start: datetime, end: datetime, zone: tzinfo) -> Span:
    return Span(*(t.replace(tzinfo=t.tzinfo or zone).timestamp() for t in (start, end)))


def typed(
    since: str, until: str, period: NamedPeriod | None, now: float, zone: tzinfo
) -> Span:
    """
    From the start of what `since` says to the end of what `until` says.

    @raise Refusal: If either cannot be read, or they are the wrong way round.
    """
    since, until = since.strip(), until.strip()
    if period is not None:
        if since or until:
            raise Refusal("Give either a period, or since and until.")
        return named(period, now, zone)
    start = _read(since, now, zone).since if since else None
    end = _read(until, now, zone).before if until else None
    if start is not None and end is not None and end <= start:
        raise Refusal("The period ends before it starts.")
    return Span(start, end)


def _read(text: str, now: float, zone: tzinfo) -> Span:
    """A date is a whole day, and a time is a second. But 00:00 is where a day ends."""
    if text.lower() in list(NamedPeriod):
        return named(NamedPeriod(text.lower()), now, zone)
    if ago := _AGO.fullmatch(text):
        moment = now - int(ago[1]) * _SECONDS[ago[2]]
        return Span(moment, moment)
    try:
        start = datetime.fromisoformat(text)
    except ValueError:
        raise Refusal(
            f"{quote(text)} is not a time. Give one like 2030-01-31, "
            f'"2030-01-31 08:00" or 12h, or one of {", ".join(NamedPeriod)}.'
        ) from None
    if not _FIRST_YEAR <= start.year <= LAST_YEAR:
        raise Refusal(f"A time must be in a year from {_FIRST_YEAR} to {LAST_YEAR}.")
    length = (
        timedelta(days=1) if is_date(text) else timedelta(0, start.time() != time())
    )
    return _between(start, start + length, zone)


def is_date(text: str) -> bool:
    """Whether it has no time of day."""
    try:
        date.fromisoformat(text)
    except ValueError:
        return False
    return True
