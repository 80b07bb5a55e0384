"""``ipage rota``"""

import re
from collections.abc import Callable
from datetime import datetime, tzinfo
from functools import partial
from typing import Any

import click
from attrs import evolve

from ipage.cli.effects import edit_options
from ipage.cli.objects import commands
from ipage.cli.options import WALL_TIME, account_option
from ipage.cli.output import Phrase, Record, json_option, plain, show
from ipage.cli.roster import export_roster, import_roster
from ipage.cli.site import Site, pass_site
from ipage.core.directory import (
    cover,
    duties,
    duty,
    entries,
    recipients,
    running_turn,
    shifts,
    weekly_hours,
)
from ipage.core.history.views import moment
from ipage.core.request import Request
from ipage.model.codes import label
from ipage.model.duty import NOBODY, Rota, WeeklyHours
from ipage.model.refusal import Refusal
from ipage.model.roster import DatedTurn, Roster

SHIFTS_SHOWN = 10

_PERIOD = re.compile(r"([0-9]{1,4}) ?([hdw])(?:ours?|ays?|eeks?)?")
_HOURS_IN = {"w": 7 * 24, "d": 24, "h": 1}
_NOBODY = "-"
_PEOPLE_SHOWN = 10


def id_of(request: Request, name: str) -> int:
    if name == _NOBODY:
        return NOBODY
    return entries.named_among(request, recipients.KINDS, name).id


def _hours(period: str) -> int:
    if found := _PERIOD.fullmatch(period.strip().lower()):
        return int(found[1]) * _HOURS_IN[found[2]]
    raise click.UsageError("--every must be like 12h, 1d or 2w.")


def _weekly(request: Request, text: str) -> WeeklyHours:
    hours, equals, name = text.partition("=")
    return weekly_hours.read(hours, id_of(request, name.strip()) if equals else None)


def _change(request: Request, old: Rota, changes: dict[str, Any]) -> Rota:
    if names := changes.pop("members", ()):
        changes["members"] = tuple(id_of(request, name) for name in names)
    if "every" in changes:
        changes["hours"] = _hours(changes.pop("every"))
    if "default" in changes:
        changes["default"] = id_of(request, changes["default"] or _NOBODY) or None
    if texts := changes.pop("weekly", ()):
        given = [text for text in texts if text not in ("", _NOBODY)]
        changes["weekly"] = tuple(_weekly(request, text) for text in given)
    changes["roster"] = _changed_roster(request, old.roster, changes)
    new = evolve(old, **changes)
    return running_turn.from_its_start(new) if "start" in changes else new


def _changed_roster(request: Request, old: Roster, changes: dict[str, Any]) -> Roster:
    added, dropped = changes.pop("dated", ()), changes.pop("drop_dated", ())
    if changes.pop("clear_roster", False):
        old = Roster()
    if not (added or dropped):
        return old
    for start in sorted({*dropped} - {turn.start for turn in old}):
        raise Refusal(f"No turn of the roster starts at {start:%F %R}.")
    return Roster(
        {turn for turn in old if turn.start not in dropped}
        | {DatedTurn(id_of(request, name), start, end) for name, start, end in added}
    )


def _describe(request: Request, rota: Rota) -> Record:
    now, following = duties.now_and_next(request, rota)
    name = partial(recipients.name_of, request)
    unit = next(unit for unit, hours in _HOURS_IN.items() if rota.hours % hours == 0)
    to_come = duty.without_the_past(request, rota)
    roster = to_come.roster
    return {
        "now": now.in_words,
        "until": moment(now.end, shifts.zone_of(rota, request.zone)),
        "next": following and following.in_words,
        "members": [name(id) for id in rota.members],
        "start": rota.start,
        "every": f"{rota.hours // _HOURS_IN[unit]}{unit}",
        "timezone": rota.timezone,
        "default": name(rota.default) if rota.default else None,
        "overrides": [f"{name(c.member)} {duty.period(c)}" for c in to_come.overrides],
        "weekly": [_describe_hours(request, hours) for hours in rota.weekly],
        "roster": Phrase(str(roster), turns=len(roster)) if roster else None,
    }


def _describe_hours(request: Request, hours: WeeklyHours) -> Phrase:
    who = None if hours.member is None else recipients.name_of(request, hours.member)
    return Phrase(
        f"{weekly_hours.in_words(hours)} ({who or 'in turn'})",
        days=[label(day) for day in hours.days],
        start=hours.start,
        end=hours.end,
        member=who,
    )


rota = commands(
    Rota,
    "Manage rotas: names for whoever is on duty.",
    ["now", "until", "next"],
    [
        click.option(
            "--member",
            "members",
            multiple=True,
            metavar="NAME",
            help="A contact, group, rota or policy, or - for a turn that nobody has. "
            "Give one for each turn, in order; they replace the old list.",
        ),
        click.option(
            "--start",
            type=WALL_TIME,
            metavar="TIME",
            help='When the first member takes over: "2030-01-07 08:00". Without it, '
            "an edit keeps the running turn.",
        ),
        click.option("--every", metavar="PERIOD", help="12h, 1d, 2w...  [default: 1w]"),
        click.option(
            "--weekly",
            multiple=True,
            metavar="HOURS[=NAME]",
            help='Such as "Mon-Fri 08:30-17:00=Control room". Without a name, the '
            "turns count only in such hours. They replace the old list; - clears it.",
        ),
        click.option(
            "--dated",
            type=(str, WALL_TIME, WALL_TIME),
            multiple=True,
            metavar="NAME FROM UNTIL",
            help="Add a turn to the roster.",
        ),
        click.option(
            "--drop-dated",
            type=WALL_TIME,
            multiple=True,
            metavar="FROM",
            help="Take the turn that starts then out of the roster.",
        ),
        click.option("--clear-roster", is_flag=True, help="Take all of them out."),
        click.option("--timezone", metavar="ZONE", help="If not the server's."),
        click.option(
            "--default",
            metavar="NAME",
            help="Who is paged when nobody who can be paged is on duty; - for nobody.",
        ),
    ],
    _describe,
    _change,
    outcome=duties.summary,
)


def _arrange(
    site: Site, account: str, name: str, rule: Callable[[Request, int], Rota]
) -> None:
    def edit(request: Request) -> list[str]:
        old = entries.named(request, Rota, name)
        new = rule(request, old.id)
        return [
            f"Changed rota #{new.id}.",
            *cover.added_in_words(request, old, new),
            duties.summary(request, new),
        ]

    for line in site.change(account, edit):
        click.echo(plain(line))


@rota.command("cover")
@click.argument("name")
@click.argument("member")
@account_option
@click.option("--from", "start", type=WALL_TIME, metavar="TIME", help="[default: now]")
@click.option("--until", "end", type=WALL_TIME, metavar="TIME")
@click.option(
    "--for", "absent", metavar="NAME", help="Only the duty that NAME has in that time."
)
@click.option(
    "--undo", is_flag=True, help="Remove MEMBER's cover: all, or that with --from."
)
@edit_options
@pass_site
def arrange_cover(
    site: Site,
    name: str,
    member: str,
    account: str,
    start: datetime | None,
    end: datetime | None,
    absent: str | None,
    undo: bool,
) -> None:
    """Put MEMBER on duty for a while. Times are in the rota's zone."""
    if undo and absent:
        raise click.UsageError("--undo cannot be given with --for.")

    def rule(request: Request, rota_id: int) -> Rota:
        id = id_of(request, member)
        if undo:
            return cover.remove(request, rota_id, id, start)
        if end is None:
            raise click.UsageError("An override needs --until.")
        instead_of = None if absent is None else id_of(request, absent)
        return cover.arrange(request, rota_id, id, start, end, instead_of)

    _arrange(site, account, name, rule)


rota.add_command(arrange_cover, "override")
rota.add_command(import_roster)
rota.add_command(export_roster)


@rota.command()
@click.argument("name")
@click.argument("first")
@click.argument("second")
@account_option
@click.option(
    "--first-at",
    type=WALL_TIME,
    metavar="TIME",
    help="A time in FIRST's turn, or its date.  [default: the running one or the next]",
)
@click.option("--second-at", type=WALL_TIME, metavar="TIME", help="Likewise.")
@edit_options
@pass_site
def swap(
    site: Site,
    name: str,
    first: str,
    second: str,
    account: str,
    first_at: datetime | None,
    second_at: datetime | None,
) -> None:
    """Give FIRST and SECOND one of each other's turns, as cover."""

    def rule(request: Request, rota_id: int) -> Rota:
        members = id_of(request, first), id_of(request, second)
        return cover.swap(request, rota_id, *members, first_at, second_at)

    _arrange(site, account, name, rule)


@rota.command("shifts")
@click.argument("name")
@account_option
@click.option("--at", type=WALL_TIME, metavar="TIME", help="Only who is on duty then.")
@click.option("--from", "start", type=WALL_TIME, metavar="TIME", help="[default: now]")
@click.option(
    "--until", "end", type=WALL_TIME, metavar="TIME", help="[default: ten shifts on]"
)
@json_option
@pass_site
def list_shifts(
    site: Site,
    name: str,
    account: str,
    at: datetime | None,
    start: datetime | None,
    end: datetime | None,
    as_json: bool,
) -> None:
    """List who is on duty, or was. Times are in the rota's zone."""
    if at and (start or end):
        raise click.UsageError("--at cannot be given with --from or --until.")
    with site.acting(account) as request:
        id = duties.id_named(request, name)
        zone = duties.zone_for(request, id)
        if at:
            found = [duties.at_time(request, id, at)]
        else:
            found = duties.listed(request, id, start, end, SHIFTS_SHOWN)
    records = [_shift_record(shift, zone, as_json) for shift in found]
    rare = ["through", "people", "unreachable"]
    columns = ["start", "end", "name", "source"]
    columns += [key for key in rare if any(record[key] for record in records)]
    show(records, columns, as_json, "The rota has no record for that time.")


def _shift_record(shift: duties.Duty, zone: tzinfo, as_json: bool) -> Record:
    people = [contact.name for contact in shift.people]
    if not as_json and people == [shift.who]:
        people = []
    elif not as_json and len(people) > _PEOPLE_SHOWN:
        people[_PEOPLE_SHOWN:] = [f"and {len(people) - _PEOPLE_SHOWN} more"]
    return {
        "start": moment(shift.start, zone),
        "end": moment(shift.end, zone),
        "name": shift.who or "nobody",
        "member": shift.path[-1].id if shift.path else NOBODY,
        "source": shift.source.value,
        "through": shift.through,
        "people": people,
        "unreachable": shift.unreachable,
    }
