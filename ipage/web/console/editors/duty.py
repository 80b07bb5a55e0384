"""The forms for rotas and policies."""

from contextlib import suppress
from datetime import datetime
from functools import cache, partial
from typing import Any

from attrs import evolve

from ipage.core.directory import (
    cover_rights,
    duties,
    duty,
    entries,
    recipients,
    weekly_hours,
)
from ipage.core.directory.shifts import zone_of
from ipage.core.history.views import moment
from ipage.core.request import Request
from ipage.model.duty import NOBODY, Override, Policy, Rota, Step, WeeklyHours
from ipage.model.refusal import Refusal, quote
from ipage.model.roster import DatedTurn, Roster
from ipage.web.console.fields import Form, as_number, as_time

WEEKS = 4
MAX_WEEKS_AWAY = 520
_UNITS = {7 * 24: "weeks", 24: "days", 1: "hours"}
_NOBODY = "-"


def _member(request: Request, typed: str) -> int:
    if typed.strip() in ("", _NOBODY):
        return NOBODY
    return entries.named_among(request, recipients.KINDS, typed).id


def read_rota(request: Request, old: Rota, form: Form) -> Rota:
    member = partial(_member, request)
    # A form drops seconds, and core knows an override that has ended by its value.
    known = {_to_the_minute(each): each for each in old.overrides}
    overrides = [
        Override(
            member(who), as_time(start, "cover's start"), as_time(end, "cover's end")
        )
        for who, start, end in form.rows("cover", "cover_start", "cover_end")
        if who or start or end
    ]
    members = tuple(map(member, form.texts("member")))
    start = form.time("start", "first hand-over", old.start)
    # A new rota's form has one blank turn.
    if start is None and not any(members):
        members = ()
    has_roster = "roster" in form.values
    return evolve(
        old,
        members=members,
        start=start,
        hours=(form.number("every", "period") or 0)
        * (form.number("unit", "unit") or 1),
        timezone=form.text("timezone"),
        overrides=tuple(known.get(each, each) for each in overrides),
        default=member(form.text("default")) or None,
        weekly=_read_weekly(request, form) if form.flag("weekly") else old.weekly,
        roster=_read_roster(request, form) if has_roster else old.roster,
    )


def _to_the_minute(override: Override) -> Override:
    start, end = (
        t.replace(second=0, microsecond=0) for t in (override.start, override.end)
    )
    return evolve(override, start=start, end=end)


def _read_weekly(request: Request, form: Form) -> tuple[WeeklyHours, ...]:
    rows = form.rows("hours_days", "hours_start", "hours_end", "hours_member")
    return tuple(
        WeeklyHours(
            weekly_hours.read_days(days),
            start,
            end,
            _member(request, who) if who else None,
        )
        for days, start, end, who in rows
        if days or start or end or who
    )


def _read_roster(request: Request, form: Form) -> Roster:
    member, turns = cache(partial(_member, request)), []
    lines = form.exact("roster").split("\n")
    if len(form.lines("roster")) > duty.MAX_ROSTER:
        raise Refusal(f"A roster may have {duty.MAX_ROSTER} turns.")
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            name, *times = map(str.strip, line.rsplit(",", 2))
            if len(times) != 2:
                raise Refusal("It needs a name and two times, with commas between.")
            start, end = as_time(times[0], "start"), as_time(times[1], "end")
            turns.append(DatedTurn(member(name), start, end))
        except Refusal as refusal:
            raise Refusal(f"Line {number} of the roster: {refusal}") from None
    return Roster(turns)


def _roster_text(request: Request, roster: Roster) -> str:
    @cache
    def typed(id: int) -> str:
        """Its name, if that finds it again."""
        name = " ".join(recipients.name_of(request, id).split())
        with suppress(Refusal):
            if _member(request, name) == id:
                return name
        return f"#{id}" if id else _NOBODY

    def written(time: datetime) -> str:
        return time.isoformat(" ", "auto" if time.second else "minutes")

    return "\n".join(
        f"{typed(turn.member)}, {written(turn.start)}, {written(turn.end)}"
        for turn in roster
    )


def _week(form: Form) -> int:
    """How many weeks from this one the calendar starts."""
    text = form.text("week") or "0"
    weeks = as_number(text.removeprefix("-"), "week", MAX_WEEKS_AWAY)
    return -weeks if text.startswith("-") else weeks


def describe_rota(request: Request, rota: Rota, form: Form) -> dict[str, Any]:
    week, to_come = _week(form), duty.without_the_past(request, rota)
    values: dict[str, Any] = {
        "units": _UNITS,
        "unit": next(hours for hours in _UNITS if rota.hours % hours == 0),
        "overrides": to_come.overrides,
        "roster": _roster_text(request, to_come.roster),
        "days_in_words": weekly_hours.days_in_words,
    }
    if not rota.id:
        return values
    on_duty, following = duties.now_and_next(request, rota)
    return values | {
        "on_duty": on_duty,
        "following": following,
        "in_zone": partial(moment, zone=zone_of(rota, request.zone)),
        "today": duty.wall_time(request, rota).date(),
        "week": week,
        "weeks": WEEKS,
        "most_weeks": MAX_WEEKS_AWAY,
        "calendar": duties.calendar(request, rota, week, WEEKS),
        "may_cover": entries.may_change(request, rota)
        or cover_rights.has_some(request, rota),
    }


def read_policy(request: Request, old: Policy, form: Form) -> Policy:
    steps = [
        Step(entries.named_among(request, recipients.KINDS, who).id, _minutes(wait))
        for who, wait in form.rows("step", "minutes")
        if who
    ]
    repeats = form.number("repeats", "number of repeats") or 0
    needs = form.number("needs", "number of people needed")
    return evolve(
        old,
        steps=tuple(steps),
        repeats=repeats,
        needs=old.needs if needs is None else needs,
        tell_others=form.flag("tell_others"),
    )


def _minutes(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise Refusal(f"{quote(text)} is not a number of minutes.") from None
