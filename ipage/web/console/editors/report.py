"""The form for a report."""

from datetime import datetime
from typing import Any

from attrs import evolve

from ipage.core.directory import catalogue, entries, report_plans
from ipage.core.directory.periods import Span
from ipage.core.request import Request
from ipage.model.codes import CarrierKind, State
from ipage.model.report import (
    CHOICES,
    AutoPeriod,
    Column,
    Content,
    DateRange,
    ExtraColumn,
    NamedPeriod,
    Report,
    TextSearch,
    stopping_at,
)
from ipage.web.console.fields import Form, as_number

# A new report has these too.
_USUAL_EXTRAS = (
    ExtraColumn.STATE,
    ExtraColumn.CONTACT,
    ExtraColumn.ANSWER,
    ExtraColumn.ACKNOWLEDGED_BY,
    ExtraColumn.SECONDS_TO_ACKNOWLEDGE,
)


def _shown_until(report: Report) -> datetime | None:
    """Where it really ends: a client's midnight is the end of the day that follows."""
    return report.end and report.end.replace(second=0, microsecond=0)


def _until(old: Report, form: Form) -> datetime | None:
    given = form.time("until", "end")
    if given == _shown_until(old) and old.date_range is DateRange.BETWEEN:
        return old.until
    return given and stopping_at(given)


def as_shown(request: Request, saved: Report, form: Form) -> tuple[Report, Span]:
    """To run it as its form stands, saved or not."""
    report = saved
    if form.flag("name"):
        report = read(request, evolve(saved, name=form.text("name")), form)
        entries.check_unsaved(request, saved, report)
    return report, report_plans.span_as_set(request, report)


def read(request: Request, old: Report, form: Form) -> Report:
    since = form.time("since", "start", old.since)
    until = _until(old, form)
    sort_by = form.choice("sort_by", Column)
    interval = form.number("auto_interval", "interval")
    ticked: dict[str, Any] = {
        name: tuple(c for c in choices if str(c.value) in form.filled(name))
        for name, choices in CHOICES.items()
    }
    return evolve(
        old.with_period(since, until).mailed_to(form.lines("emails")),
        **ticked,
        content=form.choice("content", Content) or Content.MESSAGES,
        period=form.choice("period", NamedPeriod),
        states=tuple(form.choices("states", State)),
        extra_columns=tuple(form.choices("extra_columns", ExtraColumn)),
        carrier_ids=tuple(
            as_number(each, "carrier") for each in form.filled("carriers")
        ),
        addresses=form.lines("addresses"),
        accounts=form.lines("accounts"),
        search=form.text("search"),
        search_type=form.choice("search_type", TextSearch) or TextSearch.ANY_WORD,
        case_sensitive=form.flag("case_sensitive"),
        partial_match=form.flag("partial_match"),
        sorted=sort_by is not None,
        sort_by=old.sort_by if sort_by is None else sort_by,
        ascending=form.flag("ascending"),
        include_header=form.flag("include_header"),
        email_carrier_id=form.number("email_carrier", "carrier"),
        allow_empty=form.flag("allow_empty"),
        auto=form.flag("auto"),
        auto_period=form.choice("auto_period", AutoPeriod) or AutoPeriod.DAILY,
        auto_interval=1 if interval is None else interval,
        auto_start=form.time("auto_start", "first mailing", old.auto_start),
    )


def describe(request: Request, report: Report, form: Form) -> dict[str, Any]:
    return {
        "choices": {**CHOICES, "states": list(State)},
        "extra_columns": list(ExtraColumn),
        "extras_ticked": report.extra_columns if report.id else _USUAL_EXTRAS,
        "contents": list(Content),
        "periods": list(NamedPeriod),
        "until": _shown_until(report),
        "search_types": list(TextSearch),
        "mailers": [r for r in request.routes if r.type.kind is CarrierKind.EMAIL],
        "next_run": catalogue.next_run(request, report),
    }
