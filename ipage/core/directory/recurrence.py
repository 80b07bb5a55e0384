"""When something that repeats comes round."""

import calendar
from collections.abc import Collection, Iterator
from datetime import datetime, timedelta, tzinfo
from itertools import count

from attrs import frozen

from ipage.core.routing import quiet_hours
from ipage.model.schedule import Day, MonthDay, Repeat

LAST_YEAR = 0xFFF  # iPP can write no later one.
# Every pattern of hours, weekdays and months has repeated itself by then.
_BARREN = 5000
_LONGEST = {
    Repeat.HOURLY: timedelta(hours=1),
    Repeat.DAILY: timedelta(days=1),
    Repeat.WEEKLY: timedelta(weeks=1),
    Repeat.MONTHLY: timedelta(days=31),
}


@frozen
class Recurrence:
    """
    Wall times, counted from `start`.

    One that the clocks skip comes that much later, and one that they repeat
    comes once, unless the interval is one hour, when no hour goes without a run.

    @ivar days: With `pause` and `month_day`, as for a `Schedule`.
    """

    start: datetime
    repeat: Repeat
    interval: int = 1
    days: tuple[Day, ...] | None = None
    pause: str = ""
    month_day: MonthDay = MonthDay.SKIP

    def after(self, moment: float, zone: tzinfo) -> Iterator[float]:
        """Each run that is later than `moment`, in order."""
        wall = datetime.fromtimestamp(moment, zone).replace(tzinfo=None)
        every_hour = self.repeat is Repeat.HOURLY and self.interval == 1
        for time in self._wall_times(wall):
            first, second = (
                time.replace(tzinfo=zone, fold=n).timestamp() for n in (0, 1)
            )
            for run in (first, second) if every_hour else (first,):
                if run > moment:
                    moment = run
                    yield run

    def _wall_times(self, near: datetime) -> Iterator[datetime]:
        if self.repeat is Repeat.ONCE:
            yield self.start
            return
        # Start a little early, rather than walk through all the years before.
        elapsed = (near - self.start) // _LONGEST[self.repeat]
        barren = 0
        for step in count(max(elapsed // self.interval - 3, 0)):
            try:
                times = self._period(step * self.interval)
            except (OverflowError, ValueError):
                return
            barren = 0 if times else barren + 1
            if barren > _BARREN or any(time.year > LAST_YEAR for time in times):
                return
            yield from times

    def _period(self, number: int) -> list[datetime]:
        """The runs in the nth hour, day, week or month."""
        if self.repeat is Repeat.MONTHLY:
            time = months_later(self.start, number)
        else:
            time = self.start + _LONGEST[self.repeat] * number
        if self.repeat is Repeat.HOURLY:
            return [] if quiet_hours.covers(self.pause, time) else [time]
        if self.repeat is Repeat.WEEKLY:
            days = self.days or [self.start.weekday()]
            week = [time + timedelta(day - time.weekday()) for day in range(7)]
            return [t for t in week if t.weekday() in days and t >= self.start]
        if self.repeat is Repeat.MONTHLY and self.days and self.month_day:
            moved = _on_days(time, self.days, self.month_day)
            return [moved] if moved >= self.start else []
        return [time] if self.days is None or time.weekday() in self.days else []


def _on_days(time: datetime, days: Collection[Day], which: MonthDay) -> datetime:
    """The run for the month that a time is in. Every day comes four times or more."""
    if which is MonthDay.NEXT:
        return time + timedelta(min((day - time.weekday()) % 7 for day in days))
    length = calendar.monthrange(time.year, time.month)[1]
    month = (time.replace(day=date) for date in range(1, length + 1))
    allowed = [date for date in month if date.weekday() in days]
    return allowed[-1 if which is MonthDay.LAST else which - 1]


def usual_month_day(start: datetime, days: Collection[Day]) -> MonthDay:
    """What people mean by "monthly, on Mondays", or "monthly, on weekdays"."""
    if len(set(days)) > 1:
        return MonthDay.NEXT
    first_run = _on_days(start, days, MonthDay.NEXT)
    return MonthDay((first_run.day + 6) // 7)


def months_later(start: datetime, months: int) -> datetime:
    year, month = divmod(start.year * 12 + start.month - 1 + months, 12)
    last_day = calendar.monthrange(year, month + 1)[1]
    return start.replace(year, month + 1, min(start.day, last_day))
