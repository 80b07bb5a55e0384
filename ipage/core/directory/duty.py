"""Checking rotas and policies, so that neither can come to mean nobody unnoticed."""

from collections.abc import Container, Iterator, Sequence
from datetime import datetime
from itertools import islice, pairwise

from attrs import evolve

from ipage.core.directory import expansion, nesting, running_turn, weekly_hours
from ipage.core.directory.nesting import MAX_STAGES as MAX_STAGES
from ipage.core.directory.on_duty import Present
from ipage.core.directory.recipients import KINDS, any_visible, name_of
from ipage.core.directory.shifts import checked_time, seconds, zone_of
from ipage.core.request import Request
from ipage.model.directory import Entry, Group
from ipage.model.duty import (
    MAX_WAIT_MINUTES,
    NOBODY,
    Override,
    Policy,
    Rota,
    WeeklyHours,
)
from ipage.model.escalation import Stage
from ipage.model.refusal import Refusal
from ipage.model.roster import DatedTurn, Roster

MAX_MEMBERS = 1000
MAX_ROSTER = 10_000
MAX_HOURS = 366 * 24
MAX_REPEATS = 20
MAX_NEEDS = 1000

_WARNINGS_OF_A_KIND = 10


def prepare_rota(request: Request, old: Rota | None, new: Rota) -> Rota:
    zone_of(new, request.zone)
    try:
        zone_of(old or new, request.zone)
    except Refusal:
        # The machine has lost the old zone, and this edit is the way out.
        old = old and evolve(old, timezone=new.timezone)
    if not 1 <= new.hours <= MAX_HOURS:
        raise Refusal(f"A rota's period must be 1 to {MAX_HOURS} hours.")
    if new.members and new.start is None:
        raise Refusal("A rota needs the time of its first hand-over.")
    new = evolve(new, weekly=_checked_weekly(request, old, new))
    known = {*old.overrides} if old else set()
    for cover in new.overrides:
        if cover not in known:
            check_cover(request, new, cover)
    if max(len(new.members), len(overrides_to_come(request, new))) > MAX_MEMBERS:
        raise Refusal(
            f"A rota may have {MAX_MEMBERS} turns, and as many periods of cover."
        )
    if old is None or new.roster != old.roster:
        _check_roster(request, old, new)
    to_come = without_the_past(request, new)
    _check_members(request, to_come)
    nesting.check(request, old, to_come)
    _warn_of_cover(request, old or Rota(), to_come)
    _warn_of_leavers(request, old or Rota(), to_come)
    if new.roster != (earlier := old.roster if old else Roster()) and to_come.overrides:
        hidden = hidden_by_cover(request, to_come, {*new.roster} - {*earlier})
        for sentence in islice(hidden, _WARNINGS_OF_A_KIND):
            request.warn(sentence)
    return without_the_past(request, running_turn.keep(request, old, new))


def check_rota(request: Request, old: Rota, new: Rota) -> None:
    if not new.references():
        raise Refusal("A rota needs someone to take a turn.")


def wall_time(request: Request, rota: Rota) -> datetime:
    """Now, in the rota's zone."""
    return evolve(request, zone=zone_of(rota, request.zone)).wall(request.now)


def period(span: Override | DatedTurn) -> str:
    return f"from {span.start:%F %R} until {span.end:%F %R}"


def _is_over(request: Request, rota: Rota, span: Override | DatedTurn) -> bool:
    return seconds(span.end, zone_of(rota, request.zone)) <= request.now


def overrides_to_come(request: Request, rota: Rota) -> tuple[Override, ...]:
    return tuple(c for c in rota.overrides if not _is_over(request, rota, c))


def without_the_past(request: Request, rota: Rota) -> Rota:
    """Cover and dated turns that are over belong to `duty_records`."""
    roster = rota.roster
    if roster and _is_over(request, rota, next(iter(roster))):
        roster = Roster(turn for turn in roster if not _is_over(request, rota, turn))
    return evolve(rota, overrides=overrides_to_come(request, rota), roster=roster)


def check_cover(request: Request, rota: Rota, cover: Override) -> None:
    """For new cover, which is a mistake if it is over already."""
    checked_time(cover.start, "cover's start")
    if checked_time(cover.end, "cover's end") <= cover.start:
        raise Refusal("Cover must end after it starts.")
    zone = zone_of(rota, request.zone)
    if seconds(cover.end, zone) <= seconds(cover.start, zone):
        raise Refusal(f"The clocks skip the time {period(cover)}.")
    if _is_over(request, rota, cover):
        raise Refusal(f"That cover ended at {cover.end:%F %R}.")


def _check_members(request: Request, rota: Rota) -> None:
    ids = sorted(rota.references())
    found = {entry.id: entry for entry in Present(request.tx).get(ids)}
    for id in ids:
        entry = found.get(id)
        if entry is None or not request.can_open(entry):
            raise Refusal(
                f"There is no contact or group with id {id}, nor a rota or policy."
            )
        if rota.system and not entry.system:
            member(request, rota, KINDS, id)


def _checked_weekly(
    request: Request, old: Rota | None, new: Rota
) -> tuple[WeeklyHours, ...]:
    if len(new.weekly) > weekly_hours.MAX_WEEKLY:
        raise Refusal(
            f"A rota may have {weekly_hours.MAX_WEEKLY} sets of weekly hours."
        )
    weekly = tuple(map(weekly_hours.tidy, new.weekly))
    for hours in weekly:
        if hours.member is None and not new.members:
            raise Refusal(
                f"The hours {weekly_hours.in_words(hours)} are for whoever's turn it "
                "is, and the rota has no turns. Give them a member."
            )
    if old is None or old.weekly != weekly:
        for hours in weekly_hours.hidden(weekly)[:_WARNINGS_OF_A_KIND]:
            request.warn(
                f"The hours {weekly_hours.in_words(hours)} never hold: later ones in "
                "the list take all of that time."
            )
    for hours in weekly:
        if (old is None or hours not in old.weekly) and weekly_hours.may_mean_pm(hours):
            request.warn(
                f"The hours {weekly_hours.in_words(hours)} end on the next morning. "
                "For an afternoon, use the 24-hour clock."
            )
    return weekly


def _check_roster(request: Request, old: Rota | None, new: Rota) -> None:
    if len(new.roster) > MAX_ROSTER:
        raise Refusal(f"A roster may have {MAX_ROSTER} turns.")
    turns = list(new.roster)

    def in_words(turn: DatedTurn) -> str:
        return f"{name_of(request, turn.member)} {period(turn)}"

    for turn in turns:
        checked_time(turn.start, "start of a dated turn")
        if checked_time(turn.end, "end of a dated turn") <= turn.start:
            raise Refusal(f"A dated turn must end after it starts: {in_words(turn)}.")
    for turn, following in pairwise(turns):
        if following.start < turn.end:
            both = f"{in_words(turn)}, and {in_words(following)}"
            raise Refusal(f"Two turns of the roster overlap: {both}.")
    past = {turn for turn in turns if _is_over(request, new, turn)}
    if count := len(past.difference(old.roster if old else ()) if past else ()):
        request.warn(f"Dated turns that are over were left out ({count}).")


def _warn_of_cover(request: Request, old: Rota, new: Rota) -> None:
    def in_words(cover: Override) -> str:
        return f"cover by {name_of(request, cover.member)} {period(cover)}"

    kept = {*new.overrides}
    removed = [cover for cover in overrides_to_come(request, old) if cover not in kept]
    for cover in removed[:_WARNINGS_OF_A_KIND]:
        request.warn(f"This removes the {in_words(cover)}.")
    if len(removed) > _WARNINGS_OF_A_KIND:
        request.warn(f"It removes more cover ({len(removed) - _WARNINGS_OF_A_KIND}).")
    earlier = {*old.overrides}
    gaps = [c for c in new.overrides if c.member == NOBODY and c not in earlier]
    for cover in gaps[:_WARNINGS_OF_A_KIND]:
        request.warn(
            f"The cover {period(cover)} is by nobody, so it takes whoever has that "
            "time off duty."
        )
    buried = _newly_buried(old.overrides, new.overrides)
    for lower, upper in islice(buried, _WARNINGS_OF_A_KIND):
        is_whole = upper.start <= lower.start and lower.end <= upper.end
        request.warn(
            f"The {in_words(upper)} buries {'all' if is_whole else 'part'} of the "
            f"{in_words(lower)}."
        )
    if next(buried, None):
        request.warn("More cover is buried than is listed here.")


def _warn_of_leavers(request: Request, old: Rota, new: Rota) -> None:
    """Somebody who is taken out of the turns may be thought to be off the rota."""
    leavers = sorted({*old.members} - {*new.members, NOBODY})
    spans: list[Override | DatedTurn] = [*new.overrides, *new.roster] if leavers else []
    for id in leavers:
        if theirs := [span for span in spans if span.member == id]:
            first = min(theirs, key=lambda span: span.start)
            request.warn(
                f"{name_of(request, id)} is out of the turns, but still has cover or "
                f"dated turns ({len(theirs)}), the first {period(first)}."
            )


def hidden_by_cover(
    request: Request, rota: Rota, turns: Container[DatedTurn]
) -> Iterator[str]:
    """A sentence for each cover that holds over one of these turns of the roster."""
    for cover in rota.overrides:
        for turn in rota.roster.since(cover.start):
            if turn.start >= cover.end:
                break
            if turn.member != cover.member and turn in turns and cover.start < turn.end:
                is_whole = cover.start <= turn.start and turn.end <= cover.end
                yield (
                    f"The cover by {name_of(request, cover.member)} {period(cover)} "
                    f"hides {'all' if is_whole else 'part'} of the turn of "
                    f"{name_of(request, turn.member)} {period(turn)}."
                )


def _newly_buried(
    old: Sequence[Override], new: Sequence[Override]
) -> Iterator[tuple[Override, Override]]:
    """Pairs that overlap, of which the second holds and did not before."""
    places = {cover: place for place, cover in enumerate(old)}
    listed = [(cover, places.get(cover, -1)) for cover in new]
    latest = -1
    for index, (upper, upper_was) in enumerate(listed):
        is_settled = latest < upper_was
        latest = max(latest, upper_was if upper_was >= 0 else len(old))
        for lower, lower_was in () if is_settled else listed[:index]:
            overlap = lower.start < upper.end and upper.start < lower.end
            is_news = not 0 <= lower_was < upper_was
            if overlap and is_news and lower.member != upper.member:
                yield lower, upper


def prepare_policy(request: Request, old: Policy | None, new: Policy) -> Policy:
    if not new.steps:
        raise Refusal("A policy needs at least one step.")
    if not 0 <= new.repeats <= MAX_REPEATS:
        raise Refusal(f"A policy can repeat 0 to {MAX_REPEATS} times.")
    if not 1 <= new.needs <= MAX_NEEDS:
        raise Refusal(f"A policy can need 1 to {MAX_NEEDS} people.")
    if len(new.steps) > MAX_STAGES:
        raise Refusal(f'Policy "{new.name}" has more than {MAX_STAGES} steps.')
    for number, step in enumerate(new.steps, 1):
        if not 0 <= step.minutes <= MAX_WAIT_MINUTES:
            raise Refusal(f"Step {number} must wait 0 to {MAX_WAIT_MINUTES} minutes.")
        if step.to == NOBODY:
            raise Refusal(f"Step {number} names nobody.")
        entry = member(request, new, KINDS, step.to)
        if isinstance(entry, Group) and not entry.listed():
            raise Refusal(f'Step {number} pages nobody: "{entry.name}" is empty.')
    nesting.check(request, old, new)
    return new


def stages(request: Request, policy: Policy) -> Iterator[Stage]:
    """Its steps once through, with those of any policy in it, repeats and all."""
    return islice(_stages(request, policy), MAX_STAGES)


def _stages(request: Request, policy: Policy) -> Iterator[Stage]:
    for step in policy.steps:
        entry = any_visible(request, KINDS, step.to)
        if isinstance(entry, Policy):
            for _ in range(1 + entry.repeats):
                for stage in _stages(request, entry):
                    yield stage.inside((expansion.named(entry),))
        else:
            yield Stage(step.minutes, entry.name if entry else f"#{step.to}", step.to)


def member(
    request: Request, parent: Entry, kinds: Sequence[type[Entry]], id: int
) -> Entry:
    """@raise Refusal: Unless there is such an object, and `parent` may list it."""
    entry = any_visible(request, kinds, id)
    if entry is None:
        nouns = " or ".join(cls.noun for cls in kinds)
        raise Refusal(f"There is no {nouns} with id {id}.")
    if parent.system and not entry.system:
        raise Refusal(
            f'"{entry.name}" is a private {entry.noun}, '
            f"and a shared {parent.noun} needs a shared one."
        )
    return entry
