"""The form for a schedule."""

from typing import Any

from attrs import evolve

from ipage.core.directory import catalogue, schedule_plans
from ipage.core.request import Request
from ipage.model.codes import Priority
from ipage.model.schedule import Day, MonthDay, Repeat, Schedule
from ipage.web.console.editors.people import with_recipients
from ipage.web.console.fields import Form

RUNS_SHOWN = 5
_MONTH_DAYS = {
    MonthDay.FIRST: "The first of those days",
    MonthDay.SECOND: "The second of those days",
    MonthDay.THIRD: "The third of those days",
    MonthDay.FOURTH: "The fourth of those days",
    MonthDay.LAST: "The last of those days",
    MonthDay.NEXT: "The first run's date, or else the next of those days",
    MonthDay.SKIP: "The first run's date, or else not that month",
}


def read(request: Request, old: Schedule, form: Form) -> Schedule:
    repeat = form.choice("repeat", Repeat) or Repeat.ONCE
    # The form also sends the fields that it hides for this kind of repeat.
    pause = form.text("pause") if repeat is Repeat.HOURLY else ""
    new = evolve(
        with_recipients(request, old, form),
        enabled=form.flag("enabled"),
        text=form.text("text"),
        subject=form.text("subject"),
        priority=form.choice("priority", Priority) or Priority.NORMAL,
        age=form.number("age", "time to keep trying") or 0,
        start=form.time("start", "first run", old.start),
        repeat=repeat,
        days=(tuple(form.choices("days", Day)) or None) if repeat.has_days else None,
        pause=schedule_plans.tidy_pause(pause),
    )
    monthly = repeat is Repeat.MONTHLY and new.days
    month_day = form.choice("month_day", MonthDay) if monthly else None
    new = schedule_plans.with_month_day(old, new, month_day)
    if repeat is Repeat.ONCE:
        return new
    new = evolve(new, interval=form.number("interval", "interval") or 0)
    until = form.time("until", "end", old.end)
    return new.with_end(until, form.number("times", "number of runs"))


def describe(request: Request, schedule: Schedule, form: Form) -> dict[str, Any]:
    runs = catalogue.next_runs(request, schedule, RUNS_SHOWN)
    return {
        "repeats": list(Repeat),
        "days": list(Day),
        "runs": runs,
        "month_days": _MONTH_DAYS,
        "month_day": schedule_plans.chosen_month_day(schedule),
    }
