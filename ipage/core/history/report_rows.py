"""What a report finds, as the rows of a spreadsheet."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import Enum
from itertools import chain, islice

from ipage.core.directory.periods import Span
from ipage.core.history import report_cells, response_times, searching
from ipage.core.history.report_cells import AnyColumn
from ipage.core.request import Request
from ipage.model.codes import SentStatus, State, label
from ipage.model.message import Message
from ipage.model.report import (
    DEFAULT_COLUMNS,
    FILTERS,
    Column,
    Content,
    ExtraColumn,
    Report,
    TextSearch,
)
from ipage.store import history
from ipage.store.escalation_history import Outcome
from ipage.wire import spreadsheet

Row = Sequence[object]

_ACKNOWLEDGED = (
    '"Acknowledged" says that the sender was told the outcome. '
    '"Acknowledged By" is the person who took the page on.'
)
_FAILURES = {SentStatus.ERROR, SentStatus.SENT_WITH_ERROR}


def lines(request: Request, report: Report, span: Span) -> Iterator[str]:
    return spreadsheet.lines(table(request, report, span)[0])


def table(request: Request, report: Report, span: Span) -> tuple[Iterator[Row], bool]:
    """Its rows, which are read as they are wanted, and whether it finds anything."""
    if report.content is Content.RESPONSE_TIMES:
        times = response_times.by_policy(request, span, _counted_by(report))
        body, found, nouns = response_times.rows(times), bool(times), "escalations"
    else:
        messages = _select(request, report, span)
        first = list(islice(messages, 1))
        body = _listed(request, report, chain(first, messages))
        found, nouns = bool(first), "messages"
    if not report.include_header:
        return body, found
    criteria = (row for row in _criteria(request, report, span) if row[1])
    ending = [] if found else [[f"There are no {nouns} in this period."]]
    return chain(criteria, [[]], body, ending), found


def file_name(request: Request, title: str) -> str:
    stem = re.sub(r"\W+", "-", title).strip("-")[:60] or "report"
    return f"{stem}-{request.wall(request.now):%Y%m%d-%H%M}.csv"


def _filters(report: Report) -> dict[str, tuple[Enum, ...]]:
    """Those that narrow anything."""
    choices: dict[str, Sequence[Enum]] = {**FILTERS, "states": list(State)}
    if report.content is Content.RESPONSE_TIMES:
        choices = {"priorities": FILTERS["priorities"]}
    chosen = {name: getattr(report, name) for name in choices}
    return {k: v for k, v in chosen.items() if 0 < len(v) < len(choices[k])}


def _counted_by(report: Report) -> Callable[[Outcome], bool]:
    accounts, matches = _accounts(report), _matcher(report)
    return lambda outcome: (
        (not accounts or outcome.account.casefold() in accounts)
        and (not report.priorities or outcome.priority in report.priorities)
        and matches(outcome.text)
    )


def _accounts(report: Report) -> set[str]:
    return {name.strip().casefold() for name in report.accounts}


def _select(request: Request, report: Report, span: Span) -> Iterator[Message]:
    """Whoever wrote the report, it sees only what the actor may."""
    filters = _filters(report)
    # iPP has no status for a page that was cancelled, and calls it an error.
    of_failures = not _FAILURES.isdisjoint(filters.get("statuses", ()))
    wanted = history.Filter(
        without_cancelled=of_failures and State.CANCELLED not in report.states,
        account_id=request.visible_account,
        since=span.since,
        before=span.before,
        carrier_ids=report.carrier_ids,
        **filters,  # type: ignore[arg-type]
    )
    order = report.sort_by if report.sorted else Column.MESSAGE_ID
    ascending = report.ascending or not report.sorted
    accounts, matches = _accounts(report), _matcher(report)
    addresses = {
        spelling.casefold()
        for address in report.addresses
        for spelling in searching.spellings(request, address)
    }
    for message in history.stream(request.tx, wanted, order, ascending=ascending):
        # Reports' own mail is left out, or none could ever be empty again.
        if (
            message.attachment_id is None
            and (not accounts or message.account.casefold() in accounts)
            and (not addresses or message.address.casefold() in addresses)
            and matches(message.text)
        ):
            yield message


def _matcher(report: Report) -> Callable[[str], bool]:
    fold = str if report.case_sensitive else str.casefold
    words = [re.escape(word) for word in fold(report.search).split()]
    if not words:
        return lambda text: True
    if report.search_type is TextSearch.EXACT_PHRASE:
        words = [r"\s+".join(words)]
    form = "{}" if report.partial_match else r"(?<!\w){}(?!\w)"
    patterns = [re.compile(form.format(word)) for word in words]
    enough = any if report.search_type is TextSearch.ANY_WORD else all
    return lambda text: enough(each.search(fold(text)) for each in patterns)


def _listed(
    request: Request, report: Report, messages: Iterable[Message]
) -> Iterator[Row]:
    columns = _columns(report)
    yield [_title(column.name) for column in columns]
    for values in report_cells.of(request.tx, columns, messages):
        yield [_cell(request, value) for value in values]


def _columns(report: Report) -> Sequence[AnyColumn]:
    """Unless its columns are chosen, a report that picks states says which each has."""
    if report.extra_columns or report.columns not in ((), DEFAULT_COLUMNS):
        return *report.columns, *report.extra_columns
    return *DEFAULT_COLUMNS, *([ExtraColumn.STATE] if report.states else [])


def _title(name: str) -> str:
    return name.replace("_", " ").title().replace(" Ip", " IP")


def _cell(request: Request, value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return request.wall(value) if isinstance(value, float) else value


def _criteria(request: Request, report: Report, span: Span) -> Iterator[Row]:
    yield ["Report", report.name]
    yield ["Run", f"{request.wall(request.now)} by {request.actor.name}"]
    yield ["From", _cell(request, span.since) or "the beginning"]
    yield ["Before", _cell(request, span.before) or "now"]
    if report.auto:
        period = label(report.auto_period)
        yield [
            "Automatic",
            f"{period}, interval {report.auto_interval}, from {report.auto_start}",
        ]
    for name, choices in _filters(report).items():
        yield [_title(name), ", ".join(map(label, choices))]
    of_messages = report.content is Content.MESSAGES
    for name in (
        ("carrier_ids", "addresses", "accounts") if of_messages else ["accounts"]
    ):
        yield [_title(name), ", ".join(map(str, getattr(report, name)))]
    if report.search.strip():
        how = [
            label(report.search_type),
            "match case" if report.case_sensitive else "any case",
            "parts of words" if report.partial_match else "whole words",
        ]
        yield [f"Text ({', '.join(how)})", report.search]
    if of_messages and Column.ACKNOWLEDGED in report.columns:
        yield ["Note", _ACKNOWLEDGED]
    if of_messages and report.sorted:
        direction = "ascending" if report.ascending else "descending"
        yield ["Sorted By", f"{_title(report.sort_by.name)}, {direction}"]
