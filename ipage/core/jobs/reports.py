"""Mailing automatic reports when they are due."""

from ipage.core.accounts import accounts
from ipage.core.directory import report_plans
from ipage.core.history import report_mail
from ipage.core.jobs.timetable import Timetable
from ipage.core.request import Request
from ipage.model.delivery import Attachment
from ipage.model.refusal import Refusal
from ipage.model.report import Report
from ipage.store import objects
from ipage.store.objects import Runs


class Reports(Timetable[Report]):
    kind = Report

    async def run(self, id: int) -> None:
        built = await self._database.search(self._as_owner(id, _build))
        if built is None:
            return
        planned, advanced, result = built

        def store(request: Request, report: Report) -> None:
            if objects.runs(request.tx, report) != planned:
                return  # It was given new times while it was being built.
            objects.set_runs(request.tx, report, advanced)
            if isinstance(result, Refusal):
                report_mail.record_failure(request, report, str(result))
            elif result:
                report_mail.enqueue(request, report, result)

        await self._database.write(self._as_owner(id, store))


def _build(
    request: Request, report: Report
) -> tuple[Runs, Runs, Attachment | Refusal | None] | None:
    planned = objects.runs(request.tx, report)
    if planned.next_at is None or planned.next_at > request.now:
        return None
    span, advanced = report_plans.automatic_run(request, report, planned)
    try:
        accounts.check_enabled(request.actor, request.actor.name)
        return planned, advanced, report_mail.build(request, report, span)
    except Refusal as refusal:
        return planned, advanced, refusal
