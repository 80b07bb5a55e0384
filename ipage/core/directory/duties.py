"""Who is on duty on a rota over a period: as recorded until now, as planned after."""

import math
from bisect import bisect_left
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
from ipage.model.directory import Contact, Entry, Group
from ipage.model.duty import Policy, Rota, Source
from ipage.model.refusal import NotFound, Refusal
from ipage.store import duty_records

MAX_LISTED = 10_000
MAX_PEOPLE_LISTED = 200_000
MAX_YEARS = 10

# After a round of turns and so many more changes that leave the same person on duty,
# only something dated can end that duty. It is over a week of hourly turns.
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
    @ivar ends_turn: Whether a hand-over ends it, even to the same member.
    """

    start: float
    end: float | None
    source: Source
    path: tuple[Entry, ...]
    unreachable: str = ""
    people: tuple[Contact, ...] = ()
    ends_turn: bool = False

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
    past: Directory | None = None,
    present: Directory | None = None,
) -> Iterator[Duty]:
    """
    In order, and cut to the period. There are none for a time before the rota was
    first recorded, or after it was removed. The caller checks who may see it.

    @param with_people: Also end a duty when its people change, or who is passed over.
    @param present: The directory from now on, if not as it is stored.
    """
    past, present = past or Past(request.tx), present or Present(request.tx)
    held: Duty | None = None
    outlook: _Outlook | None = None
    joined, at = 0, since
    while at < until:
        piece, at = _piece(request, rota_id, at, until, with_people, past, present)
        if piece is None:
            continue
        if held and _goes_on(held, piece, with_people):
            held = evolve(held, end=piece.end, ends_turn=piece.ends_turn)
            joined += piece.start >= request.now
        else:
            if held:
                yield held
            held, joined = piece, 0
        if held.ends_turn:
            yield held
            held = None
        elif until == math.inf and joined >= _LOOKED_THROUGH and at < until:
            outlook = outlook or _Outlook(request, rota_id)
            if joined >= _LOOKED_THROUGH + outlook.turns:
                at = outlook.next_dated(at)
                held = evolve(held, end=None if at == math.inf else at)
    if held:
        yield held


def _goes_on(held: Duty, piece: Duty, with_people: bool) -> bool:
    def identity(duty: Duty) -> object:
        named = [(entry.id, entry.name) for entry in (*duty.path, *duty.people)]
        return duty.source, with_people and duty.unreachable, named

    return held.end == piece.start and identity(held) == identity(piece)


class _Outlook:
    """
    What could still end a duty that the turns and weekly hours never end.

    @ivar turns: How many the rota has, with those inside it.
    """

    def __init__(self, request: Request, rota_id: int) -> None:
        directory = Present(request.tx, (Group, Rota, Policy))
        found, seen = directory.get([rota_id]), {rota_id}
        for entry in found:
            ids = entry.references() - seen
            seen |= ids
            found += directory.get(ids)
        rotas = [entry for entry in found if isinstance(entry, Rota)]
        self.turns = sum(len(rota.members) for rota in rotas)
        self._times = sorted(
            seconds(wall, zone_of(rota, request.zone))
            for rota in rotas
            for wall in _dated_times(rota)
        )

    def next_dated(self, since: float) -> float:
        place = bisect_left(self._times, since)
        return self._times[place] if place < len(self._times) else math.inf


def _dated_times(rota: Rota) -> Iterator[datetime]:
    if rota.start:
        yield rota.kept_turn.end if rota.kept_turn else rota.start
    for cover in rota.overrides:
        yield from (cover.start, cover.end)
    for turn in rota.roster:
        yield from (turn.start, turn.end)


def _piece(
    request: Request,
    rota_id: int,
    at: float,
    until: float,
    with_people: bool,
    past: Directory,
    present: Directory,
) -> tuple[Duty | None, float]:
    """It lasts while nothing that it depends on changes. Return when that is, too."""
    if at < request.now:
        moment, until = Moment(past, request.zone, at), min(request.now, until)
    else:
        moment = Moment(present, request.zone, at, request.routes)
    for rota in moment.find([rota_id]):
        assert isinstance(rota, Rota)
        holder, people = moment.holder(rota), []
        if with_people and holder.path:
            people = moment.people(holder.path[-1])
        end = min(moment.until, until)
        duty = Duty(
            at,
            None if end == math.inf else end,
            holder.source,
            holder.path,
            holder.unreachable.name if holder.unreachable else "",
            tuple(people),
            end == holder.end and holder.source is not Source.DEFAULT,
        )
        return duty, end
    return None, min(moment.until, until)


def now(request: Request, rota: Rota, present: Directory | None = None) -> Duty:
    """Without looking for its end."""
    return next(
        between(request, rota.id, request.now, request.now + 1, present=present)
    )


def now_and_next(
    request: Request, rota: Rota, present: Directory | None = None
) -> tuple[Duty, Duty | None]:
    first, *later = islice(between(request, rota.id, request.now, present=present), 2)
    return first, later[0] if later else None


def summary(request: Request, rota: Rota, present: Directory | None = None) -> str:
    """A sentence for whoever has edited it."""
    first, following = now_and_next(request, rota, present)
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
