"""What a new roster changes, in words, for whoever is about to import it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from functools import cache, partial
from itertools import islice, pairwise
from statistics import median

from attrs import frozen

from ipage.core.directory import duties, duty, recipients
from ipage.core.directory.on_duty import Moment, Present
from ipage.core.directory.shifts import seconds, zone_of
from ipage.core.request import Request
from ipage.model.duty import NOBODY, Rota
from ipage.model.refusal import quote
from ipage.model.roster import DatedTurn
from ipage.model.wording import some_of
from ipage.wire.roster_times import Period

_OF_A_KIND = 20
_HOLDERS_SHOWN = 5
# A turn that is longer than both may have a mistyped month or year.
_LONG = timedelta(days=27)
_TIMES_THE_USUAL = 4


@frozen
class RosterTurn:
    """Its times are wall times in the rota's zone."""

    member: int
    name: str
    start: datetime
    end: datetime

    def __str__(self) -> str:
        return f"{self.name} from {self.start:%a %F %R} until {self.end:%a %F %R}"


@frozen
class RosterChange:
    """
    @ivar outcome: "added", "changed" or "removed".
    @ivar row: Null for a turn that is not in the file.
    """

    outcome: str
    row: int | None
    old: RosterTurn | None
    new: RosterTurn | None

    def __str__(self) -> str:
        row = f"Row {self.row}: " if self.row else ""
        if self.old and self.new:
            return f"{row}Change {self.old} to {self.new}."
        return f"{row}Add {self.new}." if self.new else f"Remove {self.old}."


class Comparison:
    """@param rows: The file's turns that are not over, each with its row's number."""

    def __init__(
        self, request: Request, old: Rota, new: Rota, rows: Mapping[DatedTurn, int]
    ) -> None:
        self._request = request
        self._old, self._new, self._rows = old, new, rows
        self._turns = sorted(rows, key=lambda turn: turn.start)
        self._zone = zone_of(new, request.zone)
        self._name = cache(partial(recipients.name_of, request))
        self._before, self._after = Present(request.tx), Present(request.tx)
        self._after.assume(new)

    def changes(self) -> list[RosterChange]:
        """In the order of time. A turn has changed if its start or its end stays."""
        old, new = {*self._old.roster}, {*self._new.roster}
        gone, found = old - new, []
        starting, ending = {t.start: t for t in gone}, {t.end: t for t in gone}
        added = sorted(new - old, key=lambda turn: turn.start)
        same_start = {starting.get(turn.start) for turn in added}
        for turn in added:
            was = starting.get(turn.start)
            if was is None and ending.get(turn.end) not in same_start:
                was = ending.get(turn.end)
            outcome, row = "changed" if was else "added", self._rows.get(turn)
            change = RosterChange(outcome, row, self._shown(was), self._shown(turn))
            found.append((turn.start, change))
            gone -= {was}
        found += [
            (turn.start, RosterChange("removed", None, self._shown(turn), None))
            for turn in gone
        ]
        return [change for _, change in sorted(found, key=lambda pair: pair[0])]

    def _shown(self, turn: DatedTurn | None) -> RosterTurn | None:
        if turn is None:
            return None
        return RosterTurn(turn.member, self._name(turn.member), turn.start, turn.end)

    def effects(self, span: Period | None, replace: bool) -> Iterator[str]:
        request = self._request
        if span is None:
            yield "The file has no turns, so the roster stays as it is."
        else:
            yield (
                f"The file is the roster from {span.start:%F %R} until "
                f"{span.end:%F %R}, in the zone {self._zone}."
            )
            outside = sum(
                turn.start < span.start or turn.end > span.end
                for turn in (self._old if replace else self._new).roster
            )
            fate = "are removed" if replace else "stay"
            count = outside or "there are none"
            yield f"Dated turns outside that time {fate} ({count})."
            if self._new.members or self._new.weekly:
                yield "Dated turns hold over the rota's weekly hours and regular turns."
            last = max(turn.end for turn in self._new.roster)
            after = self._holders(self._after, last, last + timedelta(seconds=1))
            yield f"When the roster ends, at {last:%F %R}, pages go to {after}."
        yield duties.summary(request, self._new, self._after)

    def warnings(self) -> Iterator[str]:
        request, rota = self._request, self._new
        was, now = (
            duties.now(request, rota, directory)
            for directory in (self._before, self._after)
        )
        if [e.id for e in was.path[-1:]] != [e.id for e in now.path[-1:]]:
            yield f"The duty passes at once from {was.in_words} to {now.in_words}."
        yield from _some(self._gaps(), "gaps")
        hidden = duty.hidden_by_cover(request, rota, self._rows)
        yield from _some(hidden, "turns that cover hides")
        yield from _some(self._long_turns(), "long turns")
        moment = Moment(self._after, request.zone, request.now)
        members = moment.find(sorted({turn.member for turn in self._turns} - {NOBODY}))
        if unreached := [
            quote(e.name) for e in members if not moment.reaches_somebody(e)
        ]:
            yield f"These reach nobody at present: {some_of(unreached)}."

    def _gaps(self) -> Iterator[str]:
        """Those next to the file's turns, and any from now until the first of them."""
        now = duty.wall_time(self._request, self._new)
        turns = [DatedTurn(NOBODY, now, now), *self._new.roster]
        for before, turn in pairwise(turns):
            is_ours = before in self._rows or turn in self._rows
            if is_ours and before.end < turn.start:
                since = "now" if before.end == now else f"{before.end:%F %R}"
                yield (
                    f"The roster has a gap from {since} until {turn.start:%F %R}, when "
                    f"pages go to {self._holders(self._after, before.end, turn.start)}."
                )

    def _holders(self, directory: Present, start: datetime, end: datetime) -> str:
        request = self._request
        since = max(seconds(start, self._zone), request.now)
        until = max(seconds(end, self._zone), math.nextafter(since, math.inf))
        found = duties.between(request, self._new.id, since, until, present=directory)
        names = [*dict.fromkeys(one.in_words for one in islice(found, _HOLDERS_SHOWN))]
        return ", then ".join(names) + " and so on" * bool(next(found, None))

    def _long_turns(self) -> Iterator[str]:
        lengths = [(turn.end - turn.start).total_seconds() for turn in self._turns]
        usual = timedelta(seconds=median(lengths or [0]))
        for turn in self._turns:
            if (length := turn.end - turn.start) > max(_LONG, usual * _TIMES_THE_USUAL):
                yield (
                    f"Row {self._rows[turn]}: It lasts {length.days} days, far longer "
                    "than most."
                )


def _some(sentences: Iterable[str], what: str) -> Iterator[str]:
    remaining = iter(sentences)
    yield from islice(remaining, _OF_A_KIND)
    if next(remaining, None):
        yield f"There are more {what} than are listed here."
