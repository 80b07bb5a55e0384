"""When an object reaches nobody, and why."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, time, timedelta

from ipage.core.directory import catalogue, recipients
from ipage.core.directory.graph import gaps
from ipage.core.directory.graph.gaps import DAY, Gap, Gaps, Period
from ipage.core.directory.graph.snapshot import Snapshot
from ipage.core.directory.shifts import shifts, turn_at, zone_of
from ipage.core.routing import quiet_hours
from ipage.model.codes import Priority
from ipage.model.directory import Address, Addressed, Contact, Entry
from ipage.model.duty import NOBODY, Policy, Rota
from ipage.model.refusal import Refusal, quote
from ipage.model.schedule import Schedule

SOON = 14 * DAY
# Beyond two weeks, no more of a rota's shifts or a schedule's runs are looked at.
_MOST_SHIFTS = 400
_MOST_RUNS = 400
_AND = ", and the "


class Reach:
    """It stops at the first member who is always reached, however big a list is."""

    def __init__(
        self, snapshot: Snapshot, period: Period, priority: Priority = Priority.NORMAL
    ) -> None:
        self.snapshot = snapshot
        self.period = period
        self._priority = priority
        self._request = snapshot.request
        self._gaps: dict[int, Gaps] = {}
        self._by_priority = {priority: self}

    def at_priority(self, priority: Priority) -> "Reach":
        if priority not in self._by_priority:
            other = Reach(self.snapshot, self.period, priority)
            self._by_priority[priority], other._by_priority = other, self._by_priority
        return self._by_priority[priority]

    def gap_at(self, id: int, moment: float, priority: Priority) -> Gap | None:
        """For one page, however far ahead it is."""
        moment = max(moment, self.period.start)
        if moment < min(self.period.start + SOON, self.period.end):
            return gaps.at(self.at_priority(priority).gaps(id), moment)
        then = Reach(self.snapshot, Period(moment, moment + 1), priority)
        return gaps.at(then.gaps(id), moment)

    def gaps(self, id: int) -> Gaps:
        if id not in self._gaps:
            self._gaps[id] = self.period.whole("it is part of a cycle")
            self._gaps[id] = self._gaps_of(id, self.snapshot.get(id))
        return self._gaps[id]

    def _gaps_of(self, id: int, entry: Entry | None) -> Gaps:
        match entry:
            case None:
                return self.period.whole(f"#{id} has been removed")
            case Contact():
                return self._of_contact(entry)
            case Rota():
                return self._of_rota(entry)
            case Policy():
                return self._of_any(entry, [step.to for step in entry.steps])
            case Schedule():
                return self._of_schedule(entry)
            case Addressed(has_recipients=False):
                return []
            case Addressed():
                priority = getattr(entry, "priority", None) or Priority.NORMAL
                return self.at_priority(priority)._of_addressed(entry)
        return self._of_any(entry, entry.listed())

    def _of_contact(self, contact: Contact) -> Gaps:
        name = f"contact {quote(contact.name)}"
        if not contact.address or contact.carrier_id is None:
            lacking = "first address" if contact.further else "address"
            found = self.period.whole(f"{name} has no {lacking}")
        elif cause := self.why_closed(contact.carrier_id):
            found = self.period.whole(f"{name} is on {cause}")
        else:
            return []
        for address in contact.further:
            usable = self._priority <= address.lowest_priority
            if usable and not self.why_closed(address.carrier_id):
                found = gaps.during(found, gaps.joined(self._quiet_times(address)))
        return found

    def why_closed(self, carrier_id: int | None) -> str:
        """Empty if a carrier, or a fallback of it, takes pages."""
        routes = self._request.routes.with_fallbacks(carrier_id)
        if not routes:
            return f"carrier {carrier_id}, which is not in the configuration"
        if any(route.enabled for route in routes):
            return ""
        return f"carrier {quote(routes[0].name)}, which is disabled"

    def _quiet_times(self, address: Address) -> Iterator[Gap]:
        if not address.quiet_hours or self._priority is Priority.CRITICAL:
            return
        request, (start, end) = self._request, quiet_hours.span(address.quiet_hours)
        midnight = datetime.combine(request.wall(self.period.start - DAY), time())
        while request.seconds(midnight) < self.period.end:
            yield Gap(
                request.seconds(midnight + start), request.seconds(midnight + end), ""
            )
            midnight += timedelta(days=1)

    def _of_any(self, entry: Entry, ids: Sequence[int]) -> Gaps:
        """When none of them reaches anybody."""
        if not ids:
            return self.period.whole(f"{entry.noun} {quote(entry.name)} is empty")
        found = None
        for id in self._loading(ids):
            theirs = self.gaps(id)
            found = theirs if found is None else gaps.during(found, theirs)
            if not found:
                return []
        assert found is not None
        if len(set(ids)) == 1:
            return found
        rest = f"{_AND}rest of {quote(entry.name)} reaches nobody either"
        return [gap._replace(cause=_first_clause(gap.cause) + rest) for gap in found]

    def _loading(self, ids: Sequence[int]) -> Iterator[int]:
        start, size = 0, 1
        while some := ids[start : start + size]:
            self.snapshot.load(some)
            yield from some
            start, size = start + size, size * 8

    def _of_rota(self, rota: Rota) -> Gaps:
        """The default stands in for a member whom not even a critical page reaches."""
        try:
            zone_of(rota, self._request.zone)
        except Refusal as refusal:
            return self.period.whole(as_clause(refusal))
        critical = self.at_priority(Priority.CRITICAL)
        default = self.gaps(rota.default) if rota.default else self.period.whole("")
        named = self.snapshot.references(rota)
        self.snapshot.load(named)
        if not default and all(self.gaps(id) == critical.gaps(id) for id in named):
            return []
        if self._is_always_filled(rota):
            return []
        vacant = f"nobody is on duty on rota {quote(rota.name)}"
        unfilled, failing = list[Gap](), list[Gap]()
        for member, shift in self.shifts(rota):
            if member == NOBODY:
                unfilled.append(shift._replace(cause=vacant))
            elif theirs := gaps.during(self.gaps(member), [shift]):
                unfilled += gaps.during(theirs, critical.gaps(member))
                failing += gaps.without(theirs, critical.gaps(member))
        rest = f"{_AND}default of {quote(rota.name)} reaches nobody"
        failing += [
            gap._replace(cause=_first_clause(gap.cause) + rest) if rota.default else gap
            for gap in gaps.during(unfilled, default)
        ]
        return gaps.joined(sorted(failing))

    def _is_always_filled(self, rota: Rota) -> bool:
        """The usual case, which needs no walk through its shifts."""
        request = self._request
        dated = {*(cover.member for cover in rota.overrides), *rota.roster.members()}
        weekly = {hours.member for hours in rota.weekly}
        members = {*rota.members, *dated, *weekly}
        if not rota.members or members & {NOBODY, None}:
            return False
        turn = turn_at(rota, zone_of(rota, request.zone), self.period.start)
        if turn is None or turn.member == NOBODY:
            return False
        named = self.snapshot.references(rota) - ({rota.default} - members)
        return not any(map(self.gaps, named))

    def shifts(self, rota: Rota) -> list[tuple[int, Gap]]:
        """Who is on duty, and when."""
        known = self.period.shifts
        if rota not in known:
            known[rota] = []
            # The machine may have lost its zone.
            with suppress(Refusal):
                known[rota] = list(self._walk(rota))
        return known[rota]

    def _walk(self, rota: Rota) -> Iterator[tuple[int, Gap]]:
        period = self.period
        for count, shift in enumerate(shifts(rota, self._request.zone, period.start)):
            if count >= _MOST_SHIFTS and shift.start >= period.start + SOON:
                period.end = min(period.end, shift.start)
            if shift.start >= period.end:
                return
            end = math.inf if shift.end is None else shift.end
            yield shift.member, Gap(shift.start, end, "")

    def _of_addressed(self, entry: Addressed) -> Gaps:
        causes = [self.why_unusable(address) for address in entry.addresses]
        if not all(causes):
            return []
        if causes and not entry.listed():
            return self.period.whole(causes[0])
        return self._of_any(entry, entry.listed())

    def why_unusable(self, address: str, carrier: str | None = None) -> str:
        """Empty if ``carrier:address`` can be paged."""
        try:
            to = recipients.by_address(self._request, address, carrier)
        except Refusal as refusal:
            return as_clause(refusal)
        cause = self.why_closed(to.carrier_id)
        return cause and f"{quote(address)} is on {cause}"

    def _of_schedule(self, schedule: Schedule) -> Gaps:
        """Only its runs count, unless it never reaches anybody."""
        if not schedule.enabled or not catalogue.next_run(self._request, schedule):
            return []
        found = self.at_priority(schedule.priority)._of_addressed(schedule)
        if not found or self.period.is_covered_by(found):
            return found
        runs = catalogue.next_runs(self._request, schedule, _MOST_RUNS)
        return gaps.during(found, [Gap(run, run + 1, "") for run in runs])


def as_clause(refusal: Refusal) -> str:
    text = str(refusal).rstrip(".")
    return text[:1].lower() + text[1:]


def _first_clause(cause: str) -> str:
    """A cause does not grow with each list that it passes through."""
    return cause.partition(_AND)[0]
