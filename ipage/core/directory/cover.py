"""
Arranging cover and swaps.

Each is made from the rota as it is in its own transaction, so two people who arrange
cover at once lose nothing. Times are wall times in the rota's zone.
"""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice

from attrs import evolve

from ipage.core.directory import cover_rights, duty, entries, recipients
from ipage.core.directory.on_duty import Moment, Present
from ipage.core.directory.recurrence import LAST_YEAR
from ipage.core.directory.shifts import (
    checked_time,
    seconds,
    shifts_between,
    wall_time,
    zone_of,
)
from ipage.core.request import Request
from ipage.model.duty import NOBODY, Override, Rota, Shift
from ipage.model.refusal import Conflict, Refusal

# Through how many shifts somebody's next turn is looked for.
_SEARCHED = 5000
_LONGEST = timedelta(days=366)
_DESCRIBED = 20


def rota_to_cover(request: Request, id: int) -> Rota:
    """@raise Forbidden: Unless the actor may arrange at least their own cover on it."""
    rota = entries.get(request, Rota, id)
    if not cover_rights.has_some(request, rota):
        entries.require_right(request, rota)
    return rota


def arrange(
    request: Request,
    rota_id: int,
    member: int,
    start: datetime | None,
    end: datetime,
    instead_of: int | None = None,
) -> Rota:
    """
    @param start: None for now.
    @param instead_of: Cover only the duty that this member has between the times.
    """
    rota = rota_to_cover(request, rota_id)
    wanted = Override(member, start or duty.wall_time(request, rota), end)
    duty.check_cover(request, rota, wanted)
    if instead_of is None:
        return _add(request, rota, [wanted])
    if end - wanted.start > _LONGEST:
        raise Refusal("Cover for one member's duty may last a year at most.")
    theirs = duty_of(request, rota, instead_of, wanted.start, end)
    found = list(islice(theirs, duty.MAX_MEMBERS + 1))
    if not found:
        who = recipients.name_of(request, instead_of)
        raise Refusal(f'"{who}" has no duty on "{rota.name}" {duty.period(wanted)}.')
    return _add(request, rota, [_taken(request, rota, part, member) for part in found])


def swap(
    request: Request,
    rota_id: int,
    first: int,
    second: int,
    first_at: datetime | None = None,
    second_at: datetime | None = None,
) -> Rota:
    """
    Give each of two members the other's turn, or what is left of it.

    @param first_at: A time in the first's turn, or midnight on the day that it
        starts. None for the turn that is running, or else their next.
    """
    rota = rota_to_cover(request, rota_id)
    if first == second or NOBODY in (first, second):
        raise Refusal("A swap needs two different members.")
    covers = [
        _taken(request, rota, part, taker)
        for giver, at, taker in ((first, first_at, second), (second, second_at, first))
        for part in _turn_of(request, rota, giver, at)
    ]
    return _add(request, rota, covers)


def remove(
    request: Request, rota_id: int, member: int, start: datetime | None = None
) -> Rota:
    """@param start: That of the cover to remove. None for all of the member's."""
    rota = rota_to_cover(request, rota_id)

    def is_meant(cover: Override) -> bool:
        # Cover "from now" has seconds, which listings leave out.
        starts = None, cover.start, cover.start.replace(second=0, microsecond=0)
        return cover.member == member and start in starts

    kept = tuple(cover for cover in rota.overrides if not is_meant(cover))
    if kept == rota.overrides:
        raise Refusal(f'Rota "{rota.name}" has no such override.')
    return entries.put(request, evolve(rota, overrides=kept))


def added_in_words(request: Request, old: Rota, new: Rota) -> list[str]:
    """A sentence for each new cover, which says whose duty it takes."""
    zone, known = zone_of(old, request.zone), {*old.overrides}
    added = [cover for cover in new.overrides if cover not in known]
    lines = []
    for cover in added[:_DESCRIBED]:
        since = max(seconds(cover.start, zone), request.now)
        taken = shifts_between(old, zone, since, seconds(cover.end, zone))
        ids = [s.member or old.default or NOBODY for s in islice(taken, _DESCRIBED)]
        absent = dict.fromkeys(id for id in ids if id not in (NOBODY, cover.member))
        names = ", ".join(recipients.name_of(request, id) for id in absent)
        more = " and perhaps others" if next(taken, None) else ""
        lines.append(
            f"Cover by {recipients.name_of(request, cover.member)} {duty.period(cover)}"
            + (f", in place of {names}{more}." if absent else ".")
        )
    if len(added) > _DESCRIBED:
        lines.append(f"There is more cover like that ({len(added) - _DESCRIBED}).")
    return lines


def _add(request: Request, rota: Rota, covers: list[Override]) -> Rota:
    """The same cover again moves to the end, so that a repeat changes nothing."""
    moment = Moment(Present(request.tx), request.zone, request.now, request.routes)
    for entry in moment.find({cover.member for cover in covers} - {NOBODY}):
        if request.can_open(entry) and not moment.reaches_somebody(entry):
            request.warn(f'"{entry.name}" reaches nobody at present.')
    others = [cover for cover in rota.overrides if cover not in covers]
    return entries.put(request, evolve(rota, overrides=(*others, *covers)))


def _taken(request: Request, rota: Rota, shift: Shift, member: int) -> Override:
    zone = zone_of(rota, request.zone)
    assert shift.end is not None
    start = wall_time(shift.start, zone).replace(microsecond=0)
    return Override(member, start, wall_time(shift.end, zone))


def duty_of(
    request: Request, rota: Rota, member: int, start: datetime, end: datetime
) -> Iterator[Shift]:
    """What is still to come of it, the default's included."""
    zone = zone_of(rota, request.zone)
    since = max(seconds(start, zone), request.now)
    for shift in shifts_between(rota, zone, since, seconds(end, zone)):
        if (shift.member or rota.default or NOBODY) == member:
            yield shift


def _turn_of(
    request: Request, rota: Rota, member: int, at: datetime | None
) -> list[Shift]:
    """A turn has several parts if cover or weekly hours break it up."""
    zone = zone_of(rota, request.zone)
    who = f'"{recipients.name_of(request, member)}"'
    if at is None:
        last = datetime(LAST_YEAR, 1, 1, tzinfo=zone).timestamp()
        coming = islice(shifts_between(rota, zone, request.now, last), _SEARCHED)
        found = next((shift for shift in coming if shift.member == member), None)
        when = "to come"
    else:
        found = _shift_meant(request, rota, member, checked_time(at, "turn's time"))
        when = f"on {at:%F}" if _is_a_date(at) else f"at {at:%F %R}"
    if found is None:
        raise Conflict(f'{who} has no turn {when} on "{rota.name}".')
    assert found.turn_end is not None
    end = wall_time(found.turn_end, zone)
    start = min(wall_time(found.start, zone), end - _LONGEST)
    parts = _turns_of(request, rota, member, start, end)
    return [part for part in parts if _are_one_turn(part, found)]


def _turns_of(
    request: Request, rota: Rota, member: int, start: datetime, end: datetime
) -> Iterator[Shift]:
    """The default has duty, but no turns."""
    return (part for part in duty_of(request, rota, member, start, end) if part.member)


def _are_one_turn(one: Shift, other: Shift) -> bool:
    return (one.source, one.turn_end) == (other.source, other.turn_end)


def _is_a_date(at: datetime) -> bool:
    return at.time() == time()


def _shift_meant(
    request: Request, rota: Rota, member: int, at: datetime
) -> Shift | None:
    """On a day that ends one of their turns and starts another, it is the second."""
    length = timedelta(days=1) if _is_a_date(at) else timedelta(seconds=1)
    found = list(_turns_of(request, rota, member, at, at + length))
    if not found:
        return None
    first, zone = found[0], zone_of(rota, request.zone)
    if first.start > max(seconds(at, zone), request.now):
        return first
    return next((part for part in found if not _are_one_turn(part, first)), first)
