"""One send: its counts, its people, and what can be done about it."""

from ipage.core.history.batches import cancel, counting, resend, wording
from ipage.core.history.batches.resend import Whom
from ipage.core.request import Request
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import Answer

ROWS = 200

screens = Screens()


@screens.get("/batches/<int:id>")
async def batch(visit: Visit, id: int) -> Answer:
    skip = visit.form.id("skip") or 0

    def gather(request: Request) -> Values:
        return {
            "batch": counting.whole(request, id),
            "can_cancel": cancel.is_allowed(request, id),
            "skip": skip,
            "rows": ROWS,
        }

    return await visit.show("batch.html", gather)


@screens.post("/batches/<int:id>/cancel")
async def cancel_batch(visit: Visit, id: int) -> Answer:
    stopped = await cancel.cancel(visit.read, visit.write, id)
    notice = wording.after_cancel(stopped, await visit.read(counting.counts, id))
    return visit.done(f"/batches/{id}", notice)


@screens.post("/batches/<int:id>/resend")
async def resend_batch(visit: Visit, id: int) -> Answer:
    whom = visit.form.choice("to", Whom) or Whom.UNANSWERED
    outcome = await resend.resend(
        visit.read, visit.write, visit.origin, id, whom, visit.once()
    )
    notice = "\n".join(wording.after_resend(outcome))
    return visit.done(f"/batches/{id}", notice, grave=bool(outcome.skipped))
