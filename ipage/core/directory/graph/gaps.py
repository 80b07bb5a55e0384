"""Spans of time in which a name reaches nobody. A list of them is in order."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from attrs import Factory, define

from ipage.model.duty import Rota

DAY = 86400.0


class Gap(NamedTuple):
    start: float
    end: float
    cause: str


Gaps = Sequence[Gap]


@define
class Period:
    """
    The time that is looked at.

    @ivar end: It comes sooner once a rota is met that changes hands very often.
    @ivar shifts: Of each rota that has been met: who is on duty, and when.
    """

    start: float
    end: float
    shifts: dict[Rota, list[tuple[int, Gap]]] = Factory(dict)

    def whole(self, cause: str) -> Gaps:
        return [Gap(self.start, math.inf, cause)]

    def is_covered_by(self, gaps: Gaps) -> bool:
        return not self.within(without(self.whole(""), gaps))

    def within(self, gaps: Gaps) -> Gaps:
        return [gap for gap in gaps if gap.start < self.end]


def during(gaps: Gaps, others: Gaps) -> Gaps:
    """The parts of some gaps that lie in others. They keep their causes."""
    return list(_overlaps(gaps, others))


def _overlaps(gaps: Gaps, others: Gaps) -> Iterator[Gap]:
    if not (gaps and others):
        return
    # One shift is often compared with a year of gaps.
    mine = _ending_after(gaps, others[0].start)
    theirs = _ending_after(others, gaps[0].start)
    gap, other = next(mine, None), next(theirs, None)
    while gap and other:
        start, end = max(gap.start, other.start), min(gap.end, other.end)
        if start < end:
            yield Gap(start, end, gap.cause)
        if gap.end <= other.end:
            gap = next(mine, None)
        else:
            other = next(theirs, None)


def _ending_after(gaps: Gaps, moment: float) -> Iterator[Gap]:
    first = bisect_right(gaps, moment, key=lambda gap: gap.end)
    return map(gaps.__getitem__, range(first, len(gaps)))


def without(gaps: Gaps, others: Gaps) -> Gaps:
    """The parts of some gaps that lie outside others."""
    if not gaps:
        return []
    near = takewhile(
        lambda other: other.start < gaps[-1].end, _ending_after(others, gaps[0].start)
    )
    others = list(near)
    starts = [-math.inf, *(other.end for other in others)]
    ends = [*(other.start for other in others), math.inf]
    return during(gaps, [Gap(a, b, "") for a, b in zip(starts, ends, strict=True)])


def joined(gaps: Iterable[Gap]) -> Gaps:
    """Those that touch become one, with the first one's cause."""
    found: list[Gap] = []
    for gap in gaps:
        if found and gap.start <= found[-1].end:
            found[-1] = found[-1]._replace(end=max(gap.end, found[-1].end))
        else:
            found.append(gap)
    return found


def at(gaps: Gaps, moment: float) -> Gap | None:
    return next((gap for gap in gaps if gap.start <= moment < gap.end), None)
