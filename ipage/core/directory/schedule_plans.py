"""Checking a schedule, and working out when it next runs."""

from collections.abc import Iterator
from datetime import timedelta, tzinfo
from itertools import takewhile

from attrs import evolve

from ipage.core.audit import differences
from ipage.core.directory import addressing
from ipage.core.directory.recurrence import LAST_YEAR, Recurrence, usual_month_day
from ipage.core.request import Request
from ipage.core.routing import quiet_hours
from ipage.model.hints import recast
from ipage.model.message import MAX_AGE
from ipage.model.refusal import Refusal, quote
from ipage.model.schedule import ENDLESS, Ending, MonthDay, Repeat, Schedule
from ipage.store import objects
from ipage.store.objects import Runs

# A run that is this fresh when its schedule is saved was surely meant to happen.
GRACE_SECONDS = 60
_RHYTHM = {"repeat", "interval", "days", "pause", "month_day"}
_TIMING = {"enabled", "start", "ending", "end", "count", *_RHYTHM}


def blank(request: Request) -> Schedule:
    now = request.wall(request.now)
    return Schedule(start=now + timedelta(days=1), end=now + timedelta(days=15))


def runs_after(schedule: Schedule, moment: float, zone: tzinfo) -> Iterator[float]:
    """Its runs up to its end date. Its count is the caller's to watch."""
    if schedule.start is None:
        return iter(())
    runs = recast(schedule, Recurrence).after(moment, zone)
    if schedule.until:
        end = schedule.until.replace(tzinfo=zone).timestamp()
        return takewhile(lambda run: run <= end, runs)
    return runs


def used_up(schedule: Schedule) -> bool:
    return schedule.ends_by_count and schedule.sent_count >= schedule.count


def _retimed(old: Schedule | None, new: Schedule) -> bool:
    return old is None or not _TIMING.isdisjoint(differences(old, new))


def _same_period(old: Schedule | None, new: Schedule) -> bool:
    return old is not None and (old.start, old.repeat) == (new.start, new.repeat)


def prepare(request: Request, old: Schedule | None, new: Schedule) -> Schedule:
    """Check a schedule, and keep what the server counts. A disabled one is a draft."""
    if not 0 < new.age <= MAX_AGE:
        raise Refusal(f"A schedule's age limit must be 1 to {MAX_AGE} minutes.")
    if new.enabled and _retimed(old, new):
        _check_timing(request, new)
    return evolve(
        addressing.with_checked_addresses(request, old, new),
        sent_count=old.sent_count if old and _same_period(old, new) else 0,
        sent_at=old.sent_at if old else None,
    )


def _check_timing(request: Request, schedule: Schedule) -> None:
    if schedule.start is None:
        raise Refusal("A schedule needs a start date.")
    if schedule.repeat is Repeat.ONCE:
        return
    _check_rhythm(schedule)
    if schedule.ending is Ending.NONE:
        raise Refusal("A schedule that repeats must end by date, by count or both.")
    earliest_end = max(schedule.start, request.wall(request.now))
    if schedule.ends_by_date and not (schedule.end and schedule.end > earliest_end):
        raise Refusal(
            "A schedule's end date must be after its start, and in the future."
        )
    if not any(runs_after(schedule, request.now - GRACE_SECONDS, request.zone)):
        raise Refusal("That schedule would never run.")


def _check_rhythm(schedule: Schedule) -> None:
    if schedule.interval < 1:
        raise Refusal("A schedule's interval must be at least 1.")
    if schedule.ends_by_count and schedule.count < 1:
        raise Refusal("A schedule's number of messages must be at least 1.")
    tidy_pause(schedule.pause)


def tidy_pause(pause: str) -> str:
    try:
        return quiet_hours.tidy(pause)
    except Refusal:
        cause = f"A pause is written like 22:00-06:00, not {quote(pause)}."
        raise Refusal(cause) from None


def _has_monthly_days(schedule: Schedule) -> bool:
    return schedule.repeat is Repeat.MONTHLY and bool(schedule.days)


def _skips_months(schedule: Schedule) -> bool:
    some_days = len(set(schedule.days or ())) < 7
    return _has_monthly_days(schedule) and some_days and not schedule.month_day


def with_month_day(old: Schedule, new: Schedule, chosen: MonthDay | None) -> Schedule:
    """With none chosen, it keeps to what it did, or else runs every month."""
    if chosen is not None:
        return evolve(new, month_day=chosen)
    if not (_has_monthly_days(new) and new.start and new.start.year <= LAST_YEAR):
        return evolve(new, month_day=MonthDay.SKIP)
    kept = chosen_month_day(old)
    return evolve(new, month_day=_usual(new) if kept is None else kept)


def chosen_month_day(schedule: Schedule) -> MonthDay | None:
    """None if it has none, or the one that its start and its days suggest."""
    is_chosen = _has_monthly_days(schedule) and schedule.month_day is not _usual(
        schedule
    )
    return schedule.month_day if is_chosen else None


def _usual(schedule: Schedule) -> MonthDay:
    if schedule.start and schedule.days:
        return usual_month_day(schedule.start, schedule.days)
    return MonthDay.SKIP


def check(request: Request, old: Schedule, new: Schedule) -> None:
    changed = set(differences(old, new))
    if new.pause and new.repeat is not Repeat.HOURLY:
        raise Refusal("A pause needs a schedule that repeats hourly.")
    if new.days and not new.repeat.has_days:
        raise Refusal("Days need a schedule that repeats daily, weekly or monthly.")
    if new.month_day and "month_day" in changed and not _has_monthly_days(new):
        raise Refusal("A day of the month needs a monthly schedule that has days.")
    if changed & {"start", *_RHYTHM} and _skips_months(new):
        request.warn(
            f'Schedule "{new.name}" skips each month in which its date is not on one '
            "of its days. To run every month, choose another day of the month."
        )
    if changed & {"count", *_RHYTHM}:
        _check_rhythm(new)
        if max(new.interval, new.count) > ENDLESS:
            raise Refusal(f"A schedule's interval and count may be {ENDLESS} at most.")
    if not new.enabled:
        return
    if not (new.has_recipients and (new.text.strip() or new.allow_empty)):
        raise Refusal("A schedule that is on needs a message, and someone to get it.")
    if new.repeat is Repeat.ONCE and changed & {"enabled", "start", "repeat"}:
        now = request.wall(request.now)
        if new.start and request.seconds(new.start) + new.age * 60 <= request.now:
            raise Refusal(f"That time has passed. For the server it is now {now}.")
        if new.start and request.seconds(new.start) < request.now - GRACE_SECONDS:
            request.warn(
                f'The time of schedule "{new.name}" has passed, so it is sent at once '
                f"unless it has been already. For the server it is now {now:%F %R}."
            )


def plan(request: Request, old: Schedule | None, new: Schedule) -> None:
    """Set the next run of a saved schedule. No run is ever planned a second time."""
    if not _retimed(old, new):
        return
    runs = objects.runs(request.tx, new)
    last = runs.last_at
    if not new.enabled or new.start is None or used_up(new):
        due = None
    elif new.repeat is Repeat.ONCE:
        # Even if it is long past: it is then recorded as missed, not ignored.
        start = request.seconds(new.start)
        due = None if last is not None and start <= last else start
    else:
        since = request.now - GRACE_SECONDS
        if runs.next_at is not None and _same_period(old, new):
            # An edit must not drop runs that fell due while the server was down.
            since = min(since, runs.next_at - 1)
        since = max(since, last or 0)
        due = next(runs_after(new, since, request.zone), None)
    objects.set_runs(request.tx, new, Runs(due, last))
