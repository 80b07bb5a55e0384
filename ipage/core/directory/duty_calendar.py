"""
A rota's duty, or a person's, as the events of a calendar.

Anybody who has the link can ask for it, so its work is limited. A calendar that
stops early for that reason says so, or it would pass for time off.
"""

import uuid
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import chain

from attrs import evolve

from ipage.core.directory import duties, duty_records, entries, own_duty
from ipage.core.directory.duties import Duty
from ipage.core.directory.duty_records import Past
from ipage.core.directory.on_duty import Directory, Present
from ipage.core.request import Request
from ipage.model.directory import Contact, Entry
from ipage.model.duty import Rota, Source
from ipage.model.feed import CalendarEvent
from ipage.store import objects

MONTHS_BACK = 1
MONTHS_AHEAD = 12
MAX_EVENTS = 2000
# About a microsecond each.
MAX_STEPS = 2_000_000

_DAY = 86400.0
_NAMESPACE = uuid.UUID("7d0d5c0e-3a56-4c0b-9a0e-6f1b5f6f2a41")
_SOURCES = {
    Source.COVER: "Cover",
    Source.ROSTER: "A dated turn",
    Source.WEEKLY: "Weekly hours",
    Source.TURN: "A regular turn",
    Source.DEFAULT: "The default",
}


class _Spent(Exception):
    """There are no steps left."""


class _Metered:
    """A directory that gives out only so much work."""

    def __init__(self, directory: Directory, steps: int) -> None:
        self._directory = directory
        self.steps = steps

    def find(self, ids: Collection[int], at: float) -> tuple[list[Entry], float]:
        if self.steps < 0:
            raise _Spent
        found, until = self._directory.find(ids, at)
        self.steps -= 5 + sum(map(_cost, found))
        return found, until


def _cost(entry: Entry) -> int:
    if isinstance(entry, Rota):
        return 100 + 3 * len(entry.overrides) + 30 * len(entry.weekly)
    return 4


def title(subject: Entry) -> str:
    return subject.name if isinstance(subject, Rota) else f"{subject.name}: duty"


def events(request: Request, subject: Entry) -> list[CalendarEvent]:
    """In whole months, so that a duty that is cut at either end seldom changes."""
    since, until = _month(request, -MONTHS_BACK), _month(request, MONTHS_AHEAD + 1)
    present, found = Present(request.tx), list[CalendarEvent]()
    rotas = [subject] if isinstance(subject, Rota) else _rotas(request, subject, since)
    steps = MAX_STEPS
    for done, rota in enumerate(rotas):
        share = len(rotas) - done
        listing = _Listing(request, subject, rota, present, steps // share)
        found += listing.events(since, until, (MAX_EVENTS - len(found)) // share)
        steps -= listing.steps_used
    if not found:
        # RFC 5545 3.6 asks for at least one.
        words = f"No duty is planned for {subject.name}"
        start = _month(request, 0)
        found = [
            CalendarEvent(_uid(subject.id, "none"), start, start + 60, words, words)
        ]
    return sorted(found, key=lambda event: (event.start, event.uid))


def _month(request: Request, ahead: int) -> float:
    today = datetime.fromtimestamp(request.now, UTC)
    year, month = divmod(today.year * 12 + today.month - 1 + ahead, 12)
    return datetime(year, month + 1, 1, tzinfo=request.zone).timestamp()


def _rotas(request: Request, person: Entry, since: float) -> list[Entry]:
    """A shared contact's private rotas are their owners' business."""
    owner = None if person.system else request.actor
    lists = chain(
        *(entries.own(request, cls, system=person.system) for cls in own_duty.LISTS),
        duty_records.earlier_lists(request.tx, since, owner),
    )
    ids = {rota.id for rota in own_duty.rotas_naming(person.id, lists)}
    return sorted(objects.by_ids(request.tx, Rota, ids), key=lambda rota: rota.id)


def _uid(*parts: object) -> str:
    return str(uuid.uuid5(_NAMESPACE, " ".join(map(str, parts))))


class _Listing:
    """One rota's part of a calendar."""

    def __init__(
        self,
        request: Request,
        subject: Entry,
        rota: Entry,
        present: Present,
        steps: int,
    ) -> None:
        self._request = request
        self._subject = subject
        self._rota = rota
        self._steps = steps
        self._present = _Metered(present, steps // 2)
        self._pasts: list[_Metered] = []
        self._reached = request.now

    @property
    def steps_used(self) -> int:
        left = self._present.steps + sum(past.steps for past in self._pasts)
        return self._steps // 2 + self._steps // 6 * len(self._pasts) - left

    def events(self, since: float, until: float, most: int) -> list[CalendarEvent]:
        """What is over gives way to what is to come."""
        now = self._request.now
        over, coming = deque[Duty](maxlen=most // 4), list[Duty]()
        for start in (since, now - _DAY, now):
            self._reached = start
            with suppress(_Spent):
                for duty in self._duties(start, until):
                    if len(over) + len(coming) >= most:
                        self._reached = max(duty.start, now)
                        break
                    (over if (duty.end or until) <= now else coming).append(duty)
                else:
                    self._reached = until
            if self._pasts[-1].steps >= 0:
                break
            over.clear()
            coming.clear()
        found = [self._event(duty) for duty in self._whole([*over, *coming], start)]
        found = [event for event in found if event.start < event.end]
        return found + self._notice(max(self._reached, now), until)

    def _between(self, since: float, until: float) -> Iterator[Duty]:
        self._pasts.append(_Metered(Past(self._request.tx), self._steps // 6))
        return duties.between(
            self._request,
            self._rota.id,
            since,
            until,
            with_people=isinstance(self._subject, Contact),
            past=self._pasts[-1],
            present=self._present,
        )

    def _duties(self, since: float, until: float) -> Iterator[Duty]:
        every = self._noting_progress(self._between(since, until))
        if isinstance(self._subject, Rota):
            return every
        return self._theirs(every)

    def _noting_progress(self, every: Iterable[Duty]) -> Iterator[Duty]:
        for duty in every:
            self._reached = duty.end or self._reached
            yield duty

    def _theirs(self, every: Iterable[Duty]) -> Iterator[Duty]:
        """It is one duty to this person, however the others in their group change."""
        held: Duty | None = None
        try:
            for duty in every:
                is_theirs = any(one.id == self._subject.id for one in duty.people)
                if held and is_theirs and _goes_on(held, duty):
                    held = evolve(held, end=duty.end, ends_turn=duty.ends_turn)
                    continue
                if held:
                    yield held
                held = duty if is_theirs else None
        except _Spent:
            if held:
                yield held
            raise
        if held:
            yield held

    def _whole(self, found: list[Duty], since: float) -> list[Duty]:
        """A duty is known by its start, so that of the first must be its real one."""
        if not found or found[0].start > since:
            return found
        first, *later = found
        for days in (8, 400):
            with suppress(_Spent):
                *_, last = self._duties_before(since, days) or [first]
                first = evolve(first, start=last.start)
            if first.start > since - days * _DAY:
                break
        return [first, *later]

    def _duties_before(self, since: float, days: int) -> list[Duty]:
        reached = self._reached
        try:
            return list(self._duties(since - days * _DAY, since + 0.001))
        finally:
            self._reached = reached

    def _event(self, duty: Duty) -> CalendarEvent:
        assert duty.end is not None
        rota, start = self._rota, int(duty.start)
        who = duty.who or "nobody" if self._subject is rota else "on duty"
        note = {Source.COVER: " (cover)", Source.DEFAULT: " (the default)"}
        summary = f"{rota.name}: {who}{note.get(duty.source, '') * bool(duty.path)}"
        lines = [f"{_SOURCES[duty.source]}." if duty.path else "Nobody would be paged."]
        path = duty.path[:-1] if self._subject is rota else duty.path
        if through := [entry.name for entry in path if entry.id != self._subject.id]:
            lines.append(f"Through {', '.join(through)}.")
        uid = _uid(self._subject.id, rota.id, start)
        return CalendarEvent(uid, start, int(duty.end), summary, "\n".join(lines))

    def _notice(self, reached: float, until: float) -> list[CalendarEvent]:
        if reached >= until:
            return []
        summary = f"{self._rota.name}: later duty is not shown"
        why = "The rota has too much to list. See it in ipage."
        uid = _uid(self._subject.id, self._rota.id, "more")
        return [CalendarEvent(uid, reached, until, summary, why)]


def _goes_on(held: Duty, duty: Duty) -> bool:
    """A hand-over to the same people starts another duty, as in the rota's calendar."""
    same_way = [e.id for e in held.path] == [e.id for e in duty.path]
    is_adjoining = held.end == duty.start and held.source is duty.source
    return is_adjoining and same_way and not held.ends_turn
