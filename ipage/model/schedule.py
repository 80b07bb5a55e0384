"""A message that is sent at set times."""

from datetime import datetime
from enum import IntEnum
from typing import ClassVar, Self

from attrs import evolve, field, frozen

from ipage.model.codes import Priority
from ipage.model.directory import Addressed
from ipage.model.message import DEFAULT_AGE_MINUTES

DEFAULT_SUBJECT = "i-Page Server message"
DEFAULT_TEXT = "i-Page Server scheduled message default"
# iPP requires a schedule that repeats to end, so "never" is this many runs.
ENDLESS = 0x7FFFFFFF

Day = IntEnum("Day", "MON TUE WED THU FRI SAT SUN", start=0)


class Repeat(IntEnum):
    ONCE = 0
    HOURLY = 1
    DAILY = 2
    WEEKLY = 3
    MONTHLY = 4

    @property
    def has_days(self) -> bool:
        return self not in (Repeat.ONCE, Repeat.HOURLY)


class MonthDay(IntEnum):
    """
    Which day a monthly schedule runs on, if it has days of the week.

    `SKIP` and `NEXT` keep to the start's date. If that is none of the days, the one
    skips the month, as iPP does, and the other waits for the next of them. The rest
    count those days through the month.
    """

    SKIP = 0
    FIRST = 1
    SECOND = 2
    THIRD = 3
    FOURTH = 4
    LAST = 5
    NEXT = 6


class Ending(IntEnum):
    NONE = 0
    DATE = 1
    COUNT = 2
    BOTH = 3


@frozen(kw_only=True)
class ScheduleFields(Addressed):
    """
    Its dates are wall times in the server's zone, with no zone of their own.

    @ivar count: The runs after which it ends, if its `ending` says so.
    @ivar sent_count: With `sent_at`, set by the server.
    """

    noun: ClassVar[str] = "schedule"

    repeat: Repeat = Repeat.ONCE
    ending: Ending = Ending.NONE
    enabled: bool = False
    count: int = 1
    interval: int = 1
    month_day: MonthDay = MonthDay.SKIP
    priority: Priority = Priority.NORMAL
    age: int = DEFAULT_AGE_MINUTES
    start: datetime | None = None
    end: datetime | None = None
    subject: str = DEFAULT_SUBJECT
    text: str = DEFAULT_TEXT
    allow_empty: bool = False
    sent_count: int = 0
    sent_at: datetime | None = None

    @property
    def ends_by_date(self) -> bool:
        return self.repeat is not Repeat.ONCE and bool(self.ending & Ending.DATE)

    @property
    def ends_by_count(self) -> bool:
        return self.repeat is not Repeat.ONCE and bool(self.ending & Ending.COUNT)


@frozen(kw_only=True)
class Schedule(ScheduleFields):
    """
    @ivar days: The only ones to run on. With None, a weekly schedule keeps to its
        start's day, and a daily or monthly one skips no day.
    @ivar pause: When an hourly schedule does not run, such as "22:00-06:00".
    @ivar given_masks: Kept by `masks`, so that a client gets its unused bits back.
    """

    days: tuple[Day, ...] | None = None
    pause: str = ""
    given_masks: dict[str, int] = field(factory=dict, eq=False)

    @property
    def until(self) -> datetime | None:
        return self.end if self.ends_by_date else None

    @property
    def times(self) -> int | None:
        return self.count if self.ends_by_count and self.count < ENDLESS else None

    def with_end(self, until: datetime | None, times: int | None) -> Self:
        """With neither, it never ends. One that runs once is left as it is."""
        if self.repeat is Repeat.ONCE:
            return self
        by_date = Ending.DATE if times is None else Ending.BOTH
        count = ENDLESS if times is None else times
        return evolve(
            self, ending=by_date if until else Ending.COUNT, end=until, count=count
        )
