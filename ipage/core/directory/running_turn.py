"""Keeping the duty with whoever has it while their rota is edited."""

from collections.abc import Sequence
from datetime import timedelta, tzinfo

from attrs import evolve

from ipage.core.directory import recipients
from ipage.core.directory.shifts import (
    before_start,
    seconds,
    shifts,
    turn_at,
    wall_time,
    zone_of,
)
from ipage.core.request import Request
from ipage.model.duty import NOBODY, KeptTurn, Override, Rota, Source

# How many neighbours on either side tell one of a member's turns from another.
_NEIGHBOURS = 20


def from_its_start(rota: Rota) -> Rota:
    """For an edit that gives a start, even the one that the rota has."""
    return evolve(rota, kept_turn=before_start(rota.start) if rota.start else None)


def keep(request: Request, old: Rota | None, new: Rota) -> Rota:
    """The turn that is running stands, unless its holder goes or a start is given."""
    if old is None:
        return evolve(new, kept_turn=None)
    is_restarted = new.start != old.start or new == from_its_start(new)
    kept = None if is_restarted else _kept_turn(request, old, new)
    new = evolve(new, kept_turn=kept)
    if zone_of(old, request.zone) != zone_of(new, request.zone):
        return _across_zones(request, old, new, is_restarted)
    return new


def _kept_turn(request: Request, old: Rota, new: Rota) -> KeptTurn | None:
    old_zone, zone = zone_of(old, request.zone), zone_of(new, request.zone)
    if (old.members, old.hours, old_zone) == (new.members, new.hours, zone):
        return old.kept_turn
    running = turn_at(old, old_zone, request.now)
    if running is None or not new.members or old.start is None:
        return None
    if running == before_start(old.start):
        return None
    place = _new_place(old.members, (running.next - 1) % len(old.members), new.members)
    stays = running.member != NOBODY and running.member in new.members
    member = running.member if stays else new.members[place]
    if member != running.member:
        was, now = (recipients.name_of(request, id) for id in (running.member, member))
        request.warn(f"The running turn passes from {was} to {now}.")
    kept = evolve(running, member=member, next=(place + 1) % len(new.members))
    return kept if zone == old_zone else _in_zone(kept, old_zone, zone, new.hours)


def _in_zone(kept: KeptTurn, old_zone: tzinfo, zone: tzinfo, hours: int) -> KeptTurn:
    """It ends at the same moment. Later hand-overs keep their time on the clock."""
    end, period = wall_time(seconds(kept.end, old_zone), zone), timedelta(hours=hours)
    nearest = kept.counted_from + period * round((end - kept.counted_from) / period)
    return evolve(kept, end=end, counted_from=nearest)


def _new_place(old: Sequence[int], place: int, new: Sequence[int]) -> int:
    """Where a turn is in an edited list; or else the turn that follows from it."""
    if _is_replaced(old, place, new):
        return place
    in_turn = [(place + step) % len(old) for step in range(len(old))]
    staying = {*new}
    following = next((index for index in in_turn if old[index] in staying), None)
    if following is None:
        return place if place < len(new) else 0
    return _same_turn(old, following, new)


def _is_replaced(old: Sequence[int], place: int, new: Sequence[int]) -> bool:
    """Whether someone else has been put in that place, and nobody has been moved."""
    if len(old) != len(new) or old[place] == new[place]:
        return False
    changes = [(was, now) for was, now in zip(old, new, strict=True) if was != now]
    leaving, coming = (set(members) for members in zip(*changes, strict=True))
    return not leaving & coming


def _same_turn(old: Sequence[int], place: int, new: Sequence[int]) -> int:
    """Of a member's turns in the new list, the one that has most of its neighbours."""
    member, common = old[place], {*old} & {*new}
    candidates = [index for index, id in enumerate(new) if id == member]
    occurrence = old[:place].count(member)
    if [id for id in old if id in common] == [id for id in new if id in common]:
        return candidates[occurrence]

    def alike(index: int, direction: int) -> int:
        most = min(len(old) - 1, _NEIGHBOURS)
        for distance in range(1, most + 1):
            step = direction * distance
            if old[(place + step) % len(old)] != new[(index + step) % len(new)]:
                return distance - 1
        return most

    def likeness(number: int) -> tuple[int, int]:
        index = candidates[number]
        return alike(index, 1) + alike(index, -1), -abs(number - occurrence)

    return candidates[max(range(len(candidates)), key=likeness)]


def _across_zones(request: Request, old: Rota, new: Rota, is_restarted: bool) -> Rota:
    """
    Cover, the roster and weekly hours keep their times on the clock, so they move.
    If that would take the duty from its holder, they get cover for what is left.
    """
    old_zone, zone = zone_of(old, request.zone), zone_of(new, request.zone)
    if new.overrides or new.roster or new.weekly:
        request.warn(
            "Cover, the roster and weekly hours keep their times on the clock, "
            "which are now in the new zone."
        )
    was = next(shifts(old, old_zone, request.now))
    unmoved = next(shifts(evolve(new, timezone=old.timezone), old_zone, request.now))
    now = next(shifts(new, zone, request.now))
    by_turns = Source.TURN is was.source is now.source
    # Another part of the same edit may have asked for the change.
    if unmoved.source is Source.TURN is was.source:
        is_asked = is_restarted or was.member not in (NOBODY, *new.members)
    else:
        is_asked = unmoved.member != was.member
    if by_turns or is_asked or now.member == was.member:
        return new
    end = was.end or now.end
    if end is None:
        return new
    since = wall_time(request.now, zone).replace(microsecond=0)
    rest = Override(was.member, since, wall_time(end, zone))
    return evolve(new, overrides=(*new.overrides, rest))
