"""Running reports."""

from ipage.core.directory import entries
from ipage.core.directory.periods import Span
from ipage.core.history import response_times
from ipage.core.history.response_times import PolicyTimes
from ipage.core.history.searching import Times
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.report import Report
from ipage.web import downloads
from ipage.web.api.operation import Listing, Operations
from ipage.web.exchange import Answer, Call

operations = Operations()


@operations.add(
    "GET",
    "/reports/<int:id>/csv",
    "Run a report, for its own period or for the one given.",
    query=Times,
    gives=Answer,
)
async def run_report(call: Call, account: Account, id: int, query: Times) -> Answer:
    def find(request: Request) -> tuple[Report, Span]:
        report = entries.get(request, Report, id)
        return report, query.span_for(request, report)

    return await downloads.of_report(call, account, find)


@operations.add_search(
    "/response-times",
    "List how long each policy's escalations took to be acknowledged.",
    query=Times,
    gives=Listing("policies", PolicyTimes),
)
def times_by_policy(request: Request, query: Times) -> list[PolicyTimes]:
    return response_times.by_policy(request, query.span(request))


@operations.add(
    "GET", "/response-times/csv", "The same, as CSV.", query=Times, gives=Answer
)
async def times_as_csv(call: Call, account: Account, query: Times) -> Answer:
    return await downloads.of_response_times(call, account, query.span)
