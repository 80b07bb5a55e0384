"""
Importing a rota's dated turns from a spreadsheet, all or none.

A file replaces the roster from its first start to its last end. It is planned on a
snapshot, so the write has only to store the rota.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import tzinfo
from itertools import pairwise

from attrs import evolve, frozen

from ipage.core.directory import duty, entries, nesting, roster_effects, roster_names
from ipage.core.directory.roster_effects import RosterChange
from ipage.core.directory.shifts import checked_time, seconds, zone_of
from ipage.core.request import Request
from ipage.model.duty import Rota
from ipage.model.refusal import Conflict, Refusal
from ipage.model.roster import DatedTurn, Roster
from ipage.model.wording import some_of
from ipage.wire import roster_sheet
from ipage.wire.roster_sheet import Choices, RosterSheet
from ipage.wire.roster_times import Findings, HowToGive, Period
from ipage.wire.spreadsheet import Ambiguous, BadSheet

_PROBLEMS_SHOWN = 100
_REFUSED = "Nothing was imported."


class Outdated(Conflict):
    """It would no longer make the changes that were shown."""

    def __init__(self) -> None:
        super().__init__(
            "Nothing was imported: the changes are no longer those of the preview, "
            "since the rota, the file or an option has changed. Preview it again."
        )


@frozen
class Plan:
    """
    @ivar rota: As it was when the plan was made.
    @ivar roster: What it is to have.
    @ivar over: How many of the file's turns are left out for being over.
    @ivar effects: Sentences on what it replaces, its gaps, and who is on duty.
    @ivar warnings: How the file was read, and what may be a mistake.
    """

    rota: Rota
    roster: Roster
    changes: list[RosterChange]
    unchanged: int
    over: int
    effects: list[str]
    warnings: list[str]

    @property
    def counts(self) -> dict[str, int]:
        outcomes = [change.outcome for change in self.changes]
        counted = {key: outcomes.count(key) for key in ("added", "changed", "removed")}
        return counted | {"unchanged": self.unchanged, "over": self.over}

    @property
    def tally(self) -> str:
        return ", ".join(f"{count:,} {key}" for key, count in self.counts.items())

    @property
    def fingerprint(self) -> str:
        turns = [(change.old, change.new) for change in self.changes]
        text = ascii([self.rota.id, self.rota.timezone, turns])
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def check_expected(self, fingerprint: str) -> None:
        if fingerprint and fingerprint != self.fingerprint:
            raise Outdated


def editable_rota(request: Request, id: int) -> Rota:
    rota = entries.get(request, Rota, id)
    entries.require_right(request, rota)
    return rota


def plan(
    request: Request,
    rota_id: int,
    data: bytes,
    choices: Choices,
    how: HowToGive,
    replace: bool = False,
) -> Plan:
    """
    @param replace: Remove the dated turns outside the file's dates too.
    @raise Refusal: With a line for each row that has a problem.
    """
    rota = editable_rota(request, rota_id)
    zone = zone_of(rota, request.zone)
    sheet = _read(data, choices, zone, how)
    over = {n for n, p in sheet.periods.items() if seconds(p.end, zone) <= request.now}
    is_all_over = bool(over) and len(over) == len(sheet.periods)
    _check_periods(sheet.periods, zone, sheet.findings)
    # Somebody whose turns are over may well have left.
    members = _members(request, rota, sheet, set() if is_all_over else over)
    _refuse_problems(sheet.findings)
    if is_all_over:
        last = max(period.end for period in sheet.periods.values())
        raise Refusal(f"{_REFUSED} Every turn is over: the last ended at {last:%F %R}.")
    if replace and not sheet.periods:
        raise Refusal(f"{_REFUSED} The file has no turns to replace the roster with.")
    rows = {DatedTurn(member, *sheet.periods[n]): n for n, member in members.items()}
    old, span = duty.without_the_past(request, rota), _span(sheet.periods)
    outside = [] if replace else list(_outside(old.roster, span))
    new = duty.without_the_past(request, evolve(old, roster=Roster([*outside, *rows])))
    if len(new.roster) > duty.MAX_ROSTER:
        raise Refusal(
            f"{_REFUSED} A roster may have {duty.MAX_ROSTER} turns, and this one "
            f"would have {len(new.roster)}."
        )
    comparison = roster_effects.Comparison(request, old, new, rows)
    return Plan(
        rota,
        new.roster,
        comparison.changes(),
        len(rows.keys() & {*old.roster}),
        len(over),
        list(comparison.effects(span, replace)),
        [*sheet.findings.notes, *comparison.warnings()],
    )


def apply(request: Request, planned: Plan) -> None:
    """Cover that was arranged since the plan stays. Its warnings are not repeated."""
    rota = editable_rota(request, planned.rota.id)
    if rota.timezone != planned.rota.timezone:
        raise Outdated
    was, now, new = (
        duty.without_the_past(request, evolve(rota, roster=roster)).roster
        for roster in (planned.rota.roster, rota.roster, planned.roster)
    )
    if now not in (was, new):
        raise Outdated
    if now != new:
        entries.put(request, evolve(rota, roster=new))
    if edit := request.edit:
        edit.warnings = [said for said in edit.warnings if said not in planned.warnings]


def _read(data: bytes, choices: Choices, zone: tzinfo, how: HowToGive) -> RosterSheet:
    try:
        return roster_sheet.read(data, choices, zone, how)
    except Ambiguous as error:
        raise Refusal(f"{_REFUSED} {error} {how(error.choice)}.") from None
    except BadSheet as error:
        raise Refusal(f"{_REFUSED} {error}") from None


def _check_periods(
    periods: Mapping[int, Period], zone: tzinfo, findings: Findings
) -> None:
    sound = []
    for number, (start, end) in periods.items():
        try:
            if checked_time(end, "end") <= checked_time(start, "start"):
                raise Refusal(
                    f"It must end after it starts, and is from {start:%F %R} until "
                    f"{end:%F %R}."
                )
            if seconds(end, zone) <= seconds(start, zone):
                raise Refusal("The clocks skip all of it.")
            sound.append((start, end, number))
        except Refusal as refusal:
            findings.refuse(number, str(refusal))
    sound.sort()
    # The one that ends last so far, since a long turn may overlap many.
    latest = sound[0] if sound else None
    for before, (start, end, number) in pairwise(sound):
        assert latest is not None
        latest = max(latest, before, key=lambda turn: turn[1])
        if start < latest[1] or seconds(start, zone) < seconds(latest[1], zone):
            findings.refuse(
                number,
                f"It overlaps row {latest[2]}, from {start:%F %R} until "
                f"{min(end, latest[1]):%F %R}.",
            )


def _members(
    request: Request, rota: Rota, sheet: RosterSheet, left_out: set[int]
) -> dict[int, int]:
    """The id that each row names."""
    rows_naming = defaultdict(list)
    for number, name in sheet.names.items():
        if number not in left_out:
            rows_naming[name].append(number)
    ids, causes = {}, {}
    for name in rows_naming:
        try:
            ids[name] = roster_names.member_named(request, rota, name)
        except Refusal as refusal:
            causes[name] = str(refusal)
    unfit = nesting.unfit_members(request, rota, {*ids.values()})
    causes |= {name: unfit[id] for name, id in ids.items() if id in unfit}
    for name, cause in causes.items():
        for number in rows_naming[name]:
            sheet.findings.refuse(number, cause)
    return {number: id for name, id in ids.items() for number in rows_naming[name]}


def _refuse_problems(findings: Findings) -> None:
    """Rows with the same causes share a line, so that one name cannot hide the rest."""
    rows_with = defaultdict(list)
    for number, causes in sorted(findings.problems.items()):
        rows_with[" ".join(causes)].append(number)
    lines = [
        f"Row {first}: {causes}" + f" Likewise in {_rows(others)}." * bool(others)
        for causes, (first, *others) in rows_with.items()
    ]
    if len(lines) > _PROBLEMS_SHOWN:
        lines[_PROBLEMS_SHOWN:] = [f"And {len(lines) - _PROBLEMS_SHOWN} more problems."]
    if lines:
        raise Refusal("\n".join([_REFUSED, *lines, *findings.advice]))


def _rows(numbers: list[int]) -> str:
    return f"row{'s' * (len(numbers) > 1)} {some_of(list(map(str, numbers)))}"


def _span(periods: Mapping[int, Period]) -> Period | None:
    if not periods:
        return None
    starts, ends = zip(*periods.values(), strict=True)
    return Period(min(starts), max(ends))


def _outside(roster: Roster, span: Period | None) -> Iterator[DatedTurn]:
    """A turn that runs into the file's dates keeps its part outside them."""
    for turn in roster:
        if span is None:
            yield turn
            continue
        if turn.start < span.start:
            yield evolve(turn, end=min(turn.end, span.start))
        if turn.end > span.end:
            yield evolve(turn, start=max(turn.start, span.end))
