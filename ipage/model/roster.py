"""A rota's dated turns, of which a page reads only the few around its own time."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import cached_property

from attrs import frozen


@frozen
class DatedTurn:
    """One row of a roster. Its times are wall times, like its rota's."""

    member: int
    start: datetime
    end: datetime


class Roster:
    """
    Dated turns, earliest first. Like a tuple of them, but kept as the text that is
    stored, so that loading a rota does not parse a year of turns.
    """

    def __init__(self, turns: Iterable[DatedTurn] | str = ()) -> None:
        if isinstance(turns, Roster):
            turns = turns.text
        if not isinstance(turns, str):
            turns = "".join(sorted(map(_row, turns)))
        self.text: str = turns

    @cached_property
    def _rows(self) -> list[str]:
        return self.text.split(",")[:-1]

    def members(self) -> set[int]:
        return {int(row.rpartition(" ")[2]) for row in self._rows}

    def since(self, wall: datetime) -> Iterator[DatedTurn]:
        """From the last turn that starts before a time, or else from the first."""
        rows = self._rows
        first = max(bisect_right(rows, wall.isoformat()) - 1, 0)
        return (_turn(rows[index]) for index in range(first, len(rows)))

    def before(self, wall: datetime) -> "Roster":
        """The turns that start before a time."""
        rows = self._rows[: bisect_right(self._rows, wall.isoformat())]
        return Roster("".join(f"{row}," for row in rows))

    def __iter__(self) -> Iterator[DatedTurn]:
        return map(_turn, self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __bool__(self) -> bool:
        return bool(self.text)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Roster) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return f"Roster({list(self)!r})"

    def __str__(self) -> str:
        if not self:
            return "no turns"
        first, last = _turn(self._rows[0]), _turn(self._rows[-1])
        turns = "1 turn" if len(self) == 1 else f"{len(self)} turns"
        return f"{turns} from {first.start:%F %R} until {last.end:%F %R}"


def _row(turn: DatedTurn) -> str:
    """Rows sort as their starts do, and have their ids as JSON writes a number."""
    return f"{turn.start.isoformat()} {turn.end.isoformat()} {turn.member},"


def _turn(row: str) -> DatedTurn:
    start, end, member = row.split(" ")
    return DatedTurn(
        int(member), datetime.fromisoformat(start), datetime.fromisoformat(end)
    )
