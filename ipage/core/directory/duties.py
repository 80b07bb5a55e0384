"""Who is on duty on a rota over a period: as recorded until now, as planned after."""

import math
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import islice

from attrs import evolve, frozen

from ipage.core.directory import entries, recipients
from ipage.core.directory.duty_records import Past
from ipage.core.directory.on_duty import Directory, Moment, Present
from ipage.core.directory.recurrence import LAST_YEAR
from ipage.core.directory.shifts import FIRST_YEAR, seconds, zone_of
from ipage.core.request import Request
from ipage.model.directory import Contact, Entry
from ipage.model.duty import Rota, Source
from ipage.model.refusal import NotFound, Refusal
from ipage.store import duty_records

MAX_LISTED = 10_000
MAX_PEOPLE_LISTED = 200_000
MAX_YEARS = 10

# So many changes that leave the same person on duty are looked through, for a duty
# that may never end.
_LOOKED_THROUGH = 200


@frozen
class Duty:
    """
    A time in which a page to a rota goes to the same recipient, for the same reason.

    @ivar end: None if it never ends.
    @ivar path: The rota's member or default, then that one's if it is a rota, and so
        on to a contact, a group or a policy. Empty if nobody would be paged.
    @ivar unreachable: The name of a member who is passed over for reaching nobody.
    @ivar people: Those with an address who would be paged, if they were asked for.
        A policy's are those of its first step that reaches anybody.
    """

    start: float
    end: float | None
    source: Source
    path: tuple[Entry, ...]
    unreachable: str = ""
    people: tuple[Contact, ...] = ()

    @property
    def who(self) -> str:
        """Empty for nobody."""
        return self.path[-1].name if self.path else ""

    @property
    def through(self) -> list[str]:
        return [rota.name for rota in self.path[:-1]]

    @property
    def in_words(self) -> str:
        if not self.path:
            return "nobody"
        notes = ["the default"] if self.source is Source.DEFAULT else []
        notes += [f"through {name}" for name in self.through[:1]]
        return f"{self.who} ({', '.join(notes)})" if notes else self.who


def between(
    request: Request,
    rota_id: int,
    since: float,
    until: float = math.inf,
    *,
    with_people: bool = False,
) -> Iterator[Duty]:
    """
    In order, and cut to the period. There are none for a time before the rota was
    first recorded, or after it was removed. The caller checks who may see it.
    """
    held: Duty | None = None
    joined = 0
    for duty, is_hand_over in _pieces(request, rota_id, since, until, with_people):
        if held and held.end == duty.start and _identity(held) == _identity(duty):
            held, joined = evolve(held, end=duty.end), joined + 1
        else:
            if held:
                yield held
            held, joined = duty, 0
        if is_hand_over or (until == math.inf and joined >= _LOOKED_THROUGH):
            yield held
            held = None
    if held:
        yield held


def _identity(duty: Duty) -> object:
    named = [(entry.id, entry.name) for entry in (*duty.path, *duty.people)]
    return duty.source, duty.unreachable, named


def _pieces(
    request: Request, rota_id: int, at: float, until: float, with_people: bool
) -> Iterator[tuple[Duty, bool]]:
    """Each lasts while nothing that it depends on changes, and may end a turn."""
    past, present = Past(request.tx), Present(request.tx)
    while at < until:
        directory: Directory = past if at < request.now else present
        last = min(request.now, until) if directory is past else until
        routes = request.routes if directory is present else None
        moment = Moment(directory, request.zone, at, routes)
        for rota in moment.find([rota_id]):
            assert isinstance(rota, Rota)
            holder, people = moment.holder(rota), []
            if with_people and holder.path:
                people = moment.people(holder.path[-1])
            end = min(moment.until, last)
            duty = Duty(
                at,
                None if end == math.inf else end,
                holder.source,
                holder.path,
                holder.unreachable.name if holder.unreachable else "",
                tuple(people),
            )
            yield duty, end == holder.end and holder.source is not Source.DEFAULT
        at = min(moment.until, last)


def now(request: Request, rota: Rota) -> Duty:
    """Without looking for its end."""
    return next(between(request, rota.id, request.now, request.now + 1))


def now_and_next(request: Request, rota: Rota) -> tuple[Duty, Duty | None]:
    first, *later = islice(between(request, rota.id, request.now), 2)
    return first, later[0] if later else None


def summary(request: Request, rota: Rota) -> str:
    """A sentence for whoever has edited it."""
    first, following = now_and_next(request, rota)
    if following is None:
        return f"On duty now: {first.in_words}."
    end = datetime.fromtimestamp(following.start, zone_of(rota, request.zone))
    return (
        f"On duty now: {first.in_words}, until {end:%a %F %R %Z}. "
        f"Next: {following.in_words}."
    )


def id_named(request: Request, name: str) -> int:
    """A rota that has been renamed or removed is still found by its old name."""
    if rota := recipients.look_up(request, [Rota], name):
        return rota.id
    tx, actor = request.tx, request.actor
    if recipients.is_id(name):
        id = int(name.strip().removeprefix("#"))
        found = id if duty_records.is_visible_rota(tx, id, actor) else None
    else:
        found = duty_records.rota_once_named(tx, name, actor)
    return found or entries.named(request, Rota, name).id


def zone_for(request: Request, rota_id: int) -> tzinfo:
    """
    The rota's zone, or the server's once it has been removed.

    @raise NotFound: Unless the actor can see it, or could.
    """
    try:
        return zone_of(entries.get(request, Rota, rota_id), request.zone)
    except NotFound:
        if duty_records.is_visible_rota(request.tx, rota_id, request.actor):
            return request.zone
        raise


def listed(
    request: Request,
    rota_id: int,
    since: datetime | None,
    until: datetime | None,
    count: int,
) -> list[Duty]:
    """
    With their people. A time with no offset is in the rota's zone.

    @param since: None for now.
    @param count: How many to list if there is no `until`.
    """
    zone = zone_for(request, rota_id)
    start = request.now if since is None else _seconds(since, zone)
    end = math.inf if until is None else _seconds(until, zone)
    if end <= start:
        raise Refusal("The period must end after it starts.")
    if until and end - start > MAX_YEARS * 366 * 86400:
        raise Refusal(f"The period may be {MAX_YEARS} years at most.")
    found, size = [], 0
    duties = between(request, rota_id, start, end, with_people=True)
    for duty in duties if until else islice(duties, count):
        found.append(duty)
        size += len(duty.people)
        if until and (len(found) > MAX_LISTED or size > MAX_PEOPLE_LISTED):
            raise Refusal("That period has too much to list. Ask for a shorter one.")
    return found


def at_time(request: Request, rota_id: int, at: datetime) -> Duty:
    """
    The duty from that time on.

    @raise NotFound: If the rota has no record of it.
    """
    start = _seconds(at, zone_for(request, rota_id))
    duty = next(between(request, rota_id, start, with_people=True), None)
    if duty is None or duty.start > start:
        raise NotFound(f"The rota has no record for {at:%F %R}.")
    return duty


def _seconds(time: datetime, zone: tzinfo) -> float:
    if not FIRST_YEAR <= time.year <= LAST_YEAR:
        raise Refusal(f"A time must be in a year from {FIRST_YEAR} to {LAST_YEAR}.")
    return time.timestamp() if time.tzinfo else seconds(time, zone)


def calendar(
    request: Request, rota: Rota, weeks_ahead: int, weeks: int
) -> dict[date, list[Duty]]:
    """Whole weeks, with each duty on every day that it touches."""
    zone = zone_of(rota, request.zone)
    today = datetime.fromtimestamp(request.now, zone).date()
    monday = today + timedelta(days=7 * weeks_ahead - today.weekday())
    days = [monday + timedelta(days=number) for number in range(7 * weeks + 1)]
    midnights = [datetime.combine(day, time(), zone).timestamp() for day in days]
    found = list(between(request, rota.id, midnights[0], midnights[-1]))
    return {
        day: [
            evolve(duty, start=max(duty.start, start))
            for duty in found
            if duty.start < end and start < (duty.end or math.inf)
        ]
        for day, start, end in zip(days, midnights, midnights[1:], strict=False)
    }
