"""CSV files as answers."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from threading import Lock

from ipage.core.directory import entries, roster_names
from ipage.core.directory.periods import Span
from ipage.core.history import report_rows
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.duty import Rota
from ipage.model.report import Content, Report
from ipage.web.exchange import Answer, Call, Rejected, spooled
from ipage.wire import spreadsheet

CSV = "text/csv"

_reporting = Lock()


@contextmanager
def one_report_at_a_time() -> Iterator[None]:
    """Each holds one of the few threads that search."""
    if not _reporting.acquire(blocking=False):
        raise Rejected(503, "Another report is being made. Try again shortly.")
    try:
        yield
    finally:
        _reporting.release()


async def of_report(
    call: Call, account: Account, find: Callable[[Request], tuple[Report, Span]]
) -> Answer:
    def rule(request: Request) -> Answer:
        report, span = find(request)
        return as_csv(request, report.name, report_rows.lines(request, report, span))

    with one_report_at_a_time():
        return await call.search(account, rule)


async def of_response_times(
    call: Call, account: Account, span_of: Callable[[Request], Span]
) -> Answer:
    report = Report(
        name="response times", content=Content.RESPONSE_TIMES, include_header=False
    )
    return await of_report(call, account, lambda request: (report, span_of(request)))


def of_roster(request: Request, rota_id: int) -> Answer:
    name = entries.get(request, Rota, rota_id).name
    return as_csv(request, name, roster_names.export(request, rota_id))


def as_csv(request: Request, title: str, lines: Iterable[str]) -> Answer:
    body = spooled(chain([spreadsheet.BOM], map(str.encode, lines)))
    # A header can hold only ASCII.
    name = report_rows.file_name(request, re.sub("[^A-Za-z0-9]", " ", title))
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Answer(200, body, f"{CSV}; charset=utf-8", headers)
