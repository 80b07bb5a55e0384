"""Whose turn it is on a rota."""

import math
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

from attrs import evolve

from ipage.core.directory.recurrence import LAST_YEAR
from ipage.model.duty import NOBODY, KeptTurn, Rota, Shift, Source, WeeklyHours
from ipage.model.refusal import Refusal, quote
from ipage.model.schedule import Day

FIRST_YEAR = 1971

_DAYS = list(Day)
# No change of the clocks moves a wall time further.
_SLACK = timedelta(days=1)

# Who has some time, from when and until when. None is whoever's turn it is.
_Span = tuple[int | None, float, float]


def zone_named(name: str) -> tzinfo:
    """@raise ValueError: If there is none."""
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        cause = f'{quote(name)} is not a time zone, such as "Europe/Berlin"'
        raise ValueError(cause) from None


def zone_of(rota: Rota, default: tzinfo) -> tzinfo:
    try:
        return zone_named(rota.timezone) if rota.timezone else default
    except ValueError as error:
        raise Refusal(f"{error}.") from None


def seconds(wall: datetime, zone: tzinfo) -> float:
    return wall.replace(tzinfo=zone).timestamp()


def wall_time(moment: float, zone: tzinfo) -> datetime:
    return datetime.fromtimestamp(moment, zone).replace(tzinfo=None, fold=0)


def checked_time(wall: datetime, what: str) -> datetime:
    if wall.tzinfo:
        raise Refusal(f"The {what} must be a wall time, with no offset.")
    if not FIRST_YEAR <= wall.year <= LAST_YEAR:
        raise Refusal(f"The {what} must be in a year from {FIRST_YEAR} to {LAST_YEAR}.")
    return wall


def shifts(rota: Rota, default_zone: tzinfo, since: float) -> Iterator[Shift]:
    """
    From `since` on, with no gaps. The first starts at `since`.

    Hand-overs keep their wall time across daylight saving. One that the clocks
    skip comes that much later, and one that they repeat comes the first time.
    """
    zone = zone_of(rota, default_zone)
    long_over = wall_time(since, zone) - _SLACK
    cover = [
        (override.member, seconds(override.start, zone), seconds(override.end, zone))
        for override in rota.overrides
        if override.end > long_over
    ]
    while since < math.inf:
        shift = _shift_at(rota, zone, cover, since)
        yield shift
        since = math.inf if shift.end is None else shift.end


def shifts_between(
    rota: Rota, default_zone: tzinfo, since: float, until: float
) -> Iterator[Shift]:
    """Like `shifts`, with the last cut short."""
    for shift in shifts(rota, default_zone, since):
        if shift.start >= until:
            return
        yield evolve(shift, end=until if shift.end is None else min(shift.end, until))


def _shift_at(rota: Rota, zone: tzinfo, cover: Iterable[_Span], moment: float) -> Shift:
    turns_count = all(hours.member is not None for hours in rota.weekly)
    until = math.inf
    for source, spans in (
        (Source.COVER, cover),
        (Source.ROSTER, _roster_spans(rota, zone, moment)),
        (Source.WEEKLY, _weekly_spans(rota, zone, moment)),
    ):
        holding = None
        above = until
        for span in spans:
            _, start, end = span
            if start <= moment < end:
                holding, until = span, min(above, end)
            elif moment < start < min(until, end):
                until = start
        if holding and holding[0] is not None:
            return Shift(holding[0], moment, until, source, holding[2])
        turns_count = turns_count or holding is not None
    turn = turn_at(rota, zone, moment) if turns_count else None
    if turn is None:
        return Shift(
            NOBODY, moment, None if until == math.inf else until, Source.DEFAULT
        )
    end = seconds(turn.end, zone)
    return Shift(turn.member, moment, min(until, end), Source.TURN, end)


def _roster_spans(rota: Rota, zone: tzinfo, moment: float) -> Iterator[_Span]:
    """Those near a moment, and the next that is still to start."""
    if not rota.roster:
        return
    enough = None
    for turn in rota.roster.since(wall_time(moment, zone) - _SLACK):
        if enough and turn.start > enough:
            return
        start, end = seconds(turn.start, zone), seconds(turn.end, zone)
        yield turn.member, start, end
        if enough is None and moment < start < end:
            enough = turn.start + _SLACK


def _weekly_spans(rota: Rota, zone: tzinfo, moment: float) -> Iterator[_Span]:
    """Of each set of hours, any that hold at a moment and the next to start."""
    for hours in rota.weekly:
        for start, end in _occurrences(hours, wall_time(moment, zone) - 2 * _SLACK):
            span = hours.member, seconds(start, zone), seconds(end, zone)
            yield span
            if moment < span[1] < span[2]:
                break


def _occurrences(
    hours: WeeklyHours, since: datetime
) -> Iterator[tuple[datetime, datetime]]:
    start, end = time_of_day(hours.start), time_of_day(hours.end)
    if end <= start:
        end += timedelta(days=1)
    midnight = datetime.combine(since.date(), time())
    while hours.days:
        if _DAYS[midnight.weekday()] in hours.days:
            yield midnight + start, midnight + end
        midnight += timedelta(days=1)


def time_of_day(text: str) -> timedelta:
    """How long after midnight a checked time is, such as "08:30" or "24:00"."""
    hour, minute = text.split(":")
    return timedelta(hours=int(hour), minutes=int(minute))


def before_start(start: datetime) -> KeptTurn:
    """What counts a rota's turns from its start."""
    return KeptTurn(NOBODY, start, 0, start)


def turn_at(rota: Rota, zone: tzinfo, moment: float) -> KeptTurn | None:
    """The regular turn at a moment, whatever takes precedence over it."""
    if rota.start is None or not rota.members:
        return None
    kept, period = (
        rota.kept_turn or before_start(rota.start),
        timedelta(hours=rota.hours),
    )
    if moment < seconds(kept.end, zone):
        return kept
    number = max((wall_time(moment, zone) - kept.counted_from) // period - 2, 0)
    while seconds(end := kept.counted_from + period * (number + 1), zone) <= moment:
        number += 1
    place, count = kept.next + number, len(rota.members)
    return KeptTurn(rota.members[place % count], end, (place + 1) % count, end)
