"""Checking a report, and working out when an automatic one runs and what it covers."""

from collections import deque
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import takewhile

from attrs import evolve

from ipage.core.audit import differences
from ipage.core.directory import periods
from ipage.core.directory.periods import Span
from ipage.core.directory.recurrence import Recurrence, months_later
from ipage.core.request import Request
from ipage.core.routing.routes import Route
from ipage.model.codes import CarrierKind, State
from ipage.model.refusal import Refusal
from ipage.model.report import AutoPeriod, ExtraColumn, Report
from ipage.model.schedule import Repeat
from ipage.store import objects
from ipage.store.objects import Runs

MAX_LIST = 1000
MAX_INTERVAL = 10_000
_TIMING = {"auto", "auto_period", "auto_interval", "auto_start"}
_REPEATS = {
    AutoPeriod.HOURLY: Repeat.HOURLY,
    AutoPeriod.DAILY: Repeat.DAILY,
    AutoPeriod.MONTHLY: Repeat.MONTHLY,
}


def blank(request: Request) -> Report:
    now = request.wall(request.now)
    return Report(date_from=now - timedelta(days=15), date_to=now, auto_start=now)


def prepare(request: Request, old: Report | None, new: Report) -> Report:
    if (
        max(map(len, (new.carrier_ids, new.addresses, new.accounts, new.emails)))
        > MAX_LIST
    ):
        raise Refusal(f"Each of a report's lists may have at most {MAX_LIST} entries.")
    if new.auto:
        _check_interval(new)
    if new.auto and new.auto_start is None:
        new = evolve(new, auto_start=_usual_start(request, new))
    return evolve(
        new,
        states=tuple(state for state in State if state in new.states),
        extra_columns=tuple(c for c in ExtraColumn if c in new.extra_columns),
    )


def _usual_start(request: Request, report: Report) -> datetime:
    now = request.wall(request.now)
    if report.auto_period is AutoPeriod.MONTHLY:
        return now.replace(day=1, hour=0, minute=0, second=0)
    return now


def as_saved_by_client(old: Report, saved: Report) -> Report:
    """
    An iPP client has seen `Report.in_days`, and no named period. Those stand unless it
    has changed what it saw in their place.
    """
    changed = set(differences(old.in_days(), saved))
    if not changed & {"auto_period", "auto_interval"}:
        saved = evolve(
            saved, auto_period=old.auto_period, auto_interval=old.auto_interval
        )
    return with_dates_in_force(old, saved)


def with_dates_in_force(old: Report, new: Report) -> Report:
    """Whoever changes the dates means them, and may not know of named periods."""
    same = (old.since, old.until) == (new.since, new.until)
    return new if same else evolve(new, period=None)


def _check_interval(report: Report) -> None:
    if not 0 < report.auto_interval <= MAX_INTERVAL:
        raise Refusal(f"An automatic report's interval must be 1 to {MAX_INTERVAL}.")


def check(request: Request, old: Report, new: Report) -> None:
    if not new.period and new.since and new.end and new.since >= new.end:
        raise Refusal("The period must end after it starts.")
    for id in {*new.carrier_ids} - {*old.carrier_ids}:
        request.routes.require(id)
    changed = set(differences(old, new))
    if new.email_carrier_id and "email_carrier_id" in changed:
        request.routes.require(new.email_carrier_id)
    if new.auto_interval and "auto_interval" in changed:
        _check_interval(new)
    rerouted = new.auto and changed & {"auto", "emails", "email_carrier_id"}
    if rerouted or (new.emails and "emails" in changed):
        route = mail_route(request, new)
        for email in new.emails:
            route.check_address(email.address)


def plan(request: Request, old: Report | None, new: Report) -> None:
    if old is None or _TIMING.intersection(differences(old, new)):
        due = next(_runs_after(request, new, request.now), None) if new.auto else None
        # A new rhythm carries on from the last report; a new start does not.
        last = objects.runs(request.tx, new).last_at if old and old.auto else None
        objects.set_runs(request.tx, new, Runs(due, last))


def _runs_after(request: Request, report: Report, moment: float) -> Iterator[float]:
    assert report.auto_start is not None
    repeat = _REPEATS[report.auto_period]
    recurrence = Recurrence(report.auto_start, repeat, report.auto_interval)
    return recurrence.after(moment, request.zone)


def _one_interval_before(request: Request, report: Report, moment: float) -> float:
    if report.auto_period is AutoPeriod.HOURLY:
        return moment - report.auto_interval * 3600
    wall = request.wall(moment)
    if report.auto_period is AutoPeriod.MONTHLY:
        return request.seconds(months_later(wall, -report.auto_interval))
    return request.seconds(wall - timedelta(days=report.auto_interval))


def automatic_run(request: Request, report: Report, runs: Runs) -> tuple[Span, Runs]:
    """
    What the run that is due covers, and the plan after it.

    Runs missed during downtime become one report, so no message is left out.
    """
    assert runs.next_at is not None
    also_due = takewhile(
        lambda run: run <= request.now, _runs_after(request, report, runs.next_at)
    )
    [end] = deque(also_due, maxlen=1) or [runs.next_at]
    since = runs.last_at or _one_interval_before(request, report, runs.next_at)
    span = Span(since, end)
    if report.period:
        first, last = (
            periods.named(report.period, run, request.zone)
            for run in (runs.next_at, end)
        )
        span = Span(first.since, last.before)
    return span, Runs(next(_runs_after(request, report, end), None), end)


def span_on_demand(request: Request, report: Report) -> Span:
    """iPP has an automatic report's dates mean nothing, though each has some."""
    if report.auto and not report.period:
        return Span(_one_interval_before(request, report, request.now))
    return span_as_set(request, report)


def span_as_set(request: Request, report: Report) -> Span:
    """Its named period or else its dates, whether or not it is automatic."""
    if report.period:
        return periods.named(report.period, request.now, request.zone)
    ends = report.since, report.end
    return Span(*(request.seconds(time) if time else None for time in ends))


def mail_route(request: Request, report: Report) -> Route:
    """@raise Refusal: If the report cannot be mailed as it is."""
    if not report.emails:
        raise Refusal(f'Report "{report.name}" has no e-mail address to go to.')
    route = request.routes.get(report.email_carrier_id)
    if route is None or route.type.kind is not CarrierKind.EMAIL:
        raise Refusal(f'Report "{report.name}" needs a carrier of type "email".')
    route.check_enabled()
    return route
