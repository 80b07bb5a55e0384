"""``ipage schedule``"""

from typing import Any

import click
from attrs import evolve

from ipage.cli.objects import commands
from ipage.cli.options import WALL_TIME, Member, members_option
from ipage.cli.output import Record
from ipage.core.directory import catalogue, schedule_plans
from ipage.core.history.views import moment
from ipage.core.request import Request
from ipage.model.codes import Priority, label
from ipage.model.schedule import Day, MonthDay, Repeat, Schedule

_OPTIONS = [
    click.option("--text"),
    click.option("--subject", help="For e-mail."),
    click.option(
        "--start",
        type=WALL_TIME,
        metavar="TIME",
        help='"2030-01-31 08:00", in the server\'s zone.',
    ),
    click.option("--repeat", type=Member(Repeat)),
    click.option(
        "--interval",
        type=int,
        metavar="N",
        help="Every N hours, days, weeks or months.",
    ),
    members_option("--days", "days", Day, "Unless hourly, run only on these"),
    click.option(
        "--month-day",
        type=Member(MonthDay),
        help="If monthly with --days, which of them. Or keep to the start's date, and "
        "when that is none of them wait for the next, or skip the month.",
    ),
    click.option("--pause", metavar="HH:MM-HH:MM", help="If hourly, do not run then."),
    click.option("--until", type=WALL_TIME, metavar="TIME", help="End at this time."),
    click.option("--times", type=int, metavar="N", help="End after N runs."),
    click.option(
        "--endless", is_flag=True, default=None, help="Undo --until and --times."
    ),
    click.option("--priority", type=Member(Priority)),
    click.option("--age", type=int, metavar="MINUTES", help="How late a run may be."),
    click.option("--enable/--disable", "enabled", default=None),
]


def _change(request: Request, old: Schedule, changes: dict[str, Any]) -> Schedule:
    if not old.id:
        old = evolve(old, text="")
    if changes.pop("endless", False):
        old = old.with_end(None, None)
    until, times = changes.pop("until", old.until), changes.pop("times", old.times)
    if changes.get("repeat", old.repeat) is not old.repeat:
        old = evolve(old, days=None, pause="")
    if "days" in changes:
        changes["days"] = changes["days"] or None
    if "pause" in changes:
        changes["pause"] = schedule_plans.tidy_pause(changes["pause"])
    if "text" in changes:
        changes["allow_empty"] = not changes["text"]
    month_day = changes.pop("month_day", None)
    new = evolve(old, **changes).with_end(until, times)
    return schedule_plans.with_month_day(old, new, month_day)


def _describe(request: Request, schedule: Schedule) -> Record:
    monthly = schedule.repeat is Repeat.MONTHLY and schedule.days
    return {
        "enabled": schedule.enabled,
        "next_run": moment(catalogue.next_run(request, schedule), request.zone),
        "start": schedule.start,
        "repeat": label(schedule.repeat),
        "interval": schedule.interval,
        "days": None if schedule.days is None else list(map(label, schedule.days)),
        "month_day": label(schedule.month_day) if monthly else None,
        "pause": schedule.pause or None,
        "until": schedule.until,
        "times": schedule.times,
        "priority": int(schedule.priority),
        "age": schedule.age,
        "subject": schedule.subject,
        "text": schedule.text,
        "sent_count": schedule.sent_count,
        "sent_at": schedule.sent_at,
    }


schedule = commands(
    Schedule,
    "Manage schedules: messages that are sent at set times.",
    ["enabled", "repeat", "next_run", "contacts", "text"],
    _OPTIONS,
    _describe,
    _change,
    enabled=True,
)
