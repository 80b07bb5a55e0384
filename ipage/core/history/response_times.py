"""How long people take to acknowledge, by policy."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from attrs import Factory, astuple, define, fields, frozen

from ipage.core.directory import recipients
from ipage.core.directory.periods import Span
from ipage.core.escalation import acknowledging
from ipage.core.request import Request
from ipage.model.duty import Policy
from ipage.model.escalation import Escalation, Standing
from ipage.model.responder import Answer
from ipage.store import escalation_history
from ipage.store.escalation_history import Outcome

_BAND_ENDS = (60, 120, 300, 600, 1800)


@frozen(kw_only=True)
class PolicyTimes:
    """
    The seconds run from the first step to the first acknowledgement, and are null if
    there has been none.

    @ivar policy: Empty for steps that iPP clients gave themselves.
    @ivar escalations: The sum of the four counts that follow.
    @ivar acknowledged: By at least one person. Only these have a time.
    @ivar unanswered: They ran out of steps, and nobody has acknowledged since.
    @ivar resolved: Their alarms ended before their steps did.
    @ivar open: Still waiting for a first acknowledgement.
    """

    policy: str
    policy_id: int | None
    escalations: int
    acknowledged: int
    unanswered: int
    resolved: int
    open: int
    median_seconds: float | None
    p90_seconds: float | None
    longest_seconds: float | None


class Band(NamedTuple):
    """How many were acknowledged after more than `over` seconds, and `within`."""

    over: int
    within: int | None
    escalations: int


@define
class _Tally:
    name: str = ""
    seconds: list[float] = Factory(list)
    others: Counter[Standing] = Factory(Counter)

    def add(self, outcome: Outcome) -> None:
        self.name = outcome.policy
        if outcome.acknowledged_at is not None:
            self.seconds.append(max(outcome.acknowledged_at - outcome.began_at, 0))
        elif outcome.has_run_out and outcome.state is not Standing.OPEN:
            # That its alarm has ended since does not make up for that.
            self.others[Standing.EXHAUSTED] += 1
        else:
            self.others[outcome.state] += 1


def seconds_to(escalation: Escalation, answer: Answer) -> float:
    hold_until = escalation.plan.page.hold_until
    began_at = escalation_history.began_at(escalation.started_at, hold_until)
    return max(answer.at - began_at, 0)


def by_policy(
    request: Request,
    span: Span,
    counts: Callable[[Outcome], bool] = lambda outcome: True,
) -> list[PolicyTimes]:
    """Of those that the actor may see, and that began in the span. By name."""
    return _by_name(request, _tallies(request, span, counts))


def with_bands(request: Request, span: Span) -> tuple[list[PolicyTimes], list[Band]]:
    """The same, and how the times of all policies together are spread."""
    tallies = _tallies(request, span, lambda outcome: True)
    times = chain.from_iterable(tally.seconds for tally in tallies.values())
    counts = Counter(bisect_left(_BAND_ENDS, seconds) for seconds in times)
    edges = zip((0, *_BAND_ENDS), (*_BAND_ENDS, None), strict=True)
    bands = [Band(*pair, counts[place]) for place, pair in enumerate(edges)]
    return _by_name(request, tallies), bands


def _tallies(
    request: Request, span: Span, counts: Callable[[Outcome], bool]
) -> dict[int | None, _Tally]:
    tx, scope = request.tx, acknowledging.scope_of(request)
    tallies: dict[int | None, _Tally] = defaultdict(_Tally)
    for outcome in escalation_history.open_during(tx, span.since, span.before, scope):
        is_void = outcome.state is Standing.CANCELLED and not outcome.has_run_out
        if outcome.began_at in span and counts(outcome) and not is_void:
            tallies[outcome.policy_id].add(outcome)
    return tallies


def _by_name(request: Request, tallies: dict[int | None, _Tally]) -> list[PolicyTimes]:
    found = [_summed(request, id, tally) for id, tally in tallies.items()]
    return sorted(found, key=lambda row: (row.policy.casefold(), row.policy_id or 0))


def _summed(request: Request, id: int | None, tally: _Tally) -> PolicyTimes:
    policy = recipients.visible(request, Policy, id) if id else None
    seconds = sorted(tally.seconds)
    return PolicyTimes(
        policy=policy.name if policy else tally.name,
        policy_id=id,
        escalations=len(seconds) + tally.others.total(),
        acknowledged=len(seconds),
        unanswered=tally.others[Standing.EXHAUSTED],
        resolved=tally.others[Standing.RESOLVED],
        open=tally.others[Standing.OPEN],
        median_seconds=_percentile(seconds, 50),
        p90_seconds=_percentile(seconds, 90),
        longest_seconds=_percentile(seconds, 100),
    )


def _percentile(ordered: Sequence[float], percent: int) -> float | None:
    """Between the two nearest, like a spreadsheet's PERCENTILE. To a tenth."""
    if not ordered:
        return None
    place = (len(ordered) - 1) * percent / 100
    below, above = ordered[math.floor(place)], ordered[math.ceil(place)]
    return round(float(below + (above - below) * (place % 1)), 1)


def rows(found: Sequence[PolicyTimes]) -> Iterator[Sequence[object]]:
    """For a spreadsheet, with the headings."""
    headings = [field.name.replace("_", " ").title() for field in fields(PolicyTimes)]
    return chain([headings], map(astuple, found))
