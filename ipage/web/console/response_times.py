"""How long people take to acknowledge, as charts that are also tables."""

from ipage.core.directory import periods
from ipage.core.directory.periods import Span
from ipage.core.history import response_times
from ipage.core.request import Request
from ipage.model.refusal import Refusal, quote
from ipage.model.report import NamedPeriod
from ipage.web import downloads
from ipage.web.console import wording
from ipage.web.console.fields import Form
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import Answer

_USUAL = "30d"
_PERIODS = {
    "7d": "The last 7 days",
    _USUAL: "The last 30 days",
    "365d": "The last 365 days",
    **{period.value: wording.words(period) for period in NamedPeriod},
}

screens = Screens()


def _period(form: Form) -> str:
    period = form.text("period") or _USUAL
    if period not in _PERIODS:
        raise Refusal(f"{quote(period)} is not one of the periods.")
    return period


def _span(request: Request, period: str) -> Span:
    until = period if period in list(NamedPeriod) else ""
    return periods.typed(period, until, None, request.now, request.zone)


@screens.get("/response-times")
async def show(visit: Visit) -> Answer:
    period = _period(visit.form)

    def gather(request: Request) -> Values:
        policies, bands = response_times.with_bands(request, _span(request, period))
        return {
            "periods": _PERIODS,
            "period": period,
            "policies": policies,
            "bands": bands,
        }

    return await visit.show("response_times.html", gather)


@screens.get("/response-times/csv")
async def download(visit: Visit) -> Answer:
    period = _period(visit.form)
    return await downloads.of_response_times(
        visit.call, visit.account, lambda request: _span(request, period)
    )
