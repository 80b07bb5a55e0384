"""A responder's page: their alarms, their duties, and requests for cover."""

from functools import partial

from ipage.core.accounts import ties
from ipage.core.directory import cover_requests, entries, own_duty, recipients
from ipage.core.history.board import attention
from ipage.core.request import Request
from ipage.model.refusal import Refusal
from ipage.web.console.fields import as_time
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import Answer

DUTIES_SHOWN = 30

screens = Screens()


@screens.get("/duty")
async def own(visit: Visit) -> Answer:
    health = visit.health

    def gather(request: Request) -> Values:
        found = attention.gather(request, health)
        duties = visit.call.premises.duty_list.own(request)
        return {
            "attention": found,
            "contact": ties.contact_name(request.tx, request.actor),
            "alarms": attention.own_alarms(request, found),
            "progress_of": partial(visit.call.premises.alarm_progress.of, request),
            "duties": duties[:DUTIES_SHOWN],
            "later_duties": len(duties[DUTIES_SHOWN:]),
            "days": own_duty.DAYS,
            "own_requests": cover_requests.own(request),
        }

    return await visit.show("duty.html", gather, urgent=True)


@screens.post("/rotas/<int:id>/ask-for-cover")
async def ask(visit: Visit, id: int) -> Answer:
    form = visit.form

    def rule(request: Request) -> None:
        cover_requests.require_own_duty(request)
        start = form.time("since", "cover's start")
        end = as_time(form.text("until"), "cover's end")
        cover_requests.ask(request, id, start, end, form.text("note"))

    await visit.write(rule)
    notice = "Asked for cover. The duty is still yours until somebody takes it."
    return visit.done("/duty", notice)


@screens.get("/cover-requests/<int:id>")
async def name_stand_in(visit: Visit, id: int) -> Answer:
    return await visit.show(
        "stand_in.html", lambda request: {"asked": cover_requests.one(request, id)}
    )


@screens.post("/cover-requests/<int:id>/take")
async def take(visit: Visit, id: int) -> Answer:
    def rule(request: Request) -> list[str]:
        if "stand_in" not in visit.form.values:
            return cover_requests.take(request, id)
        if not visit.form.flag("stand_in"):
            raise Refusal("Type a name.")
        name = visit.form.text("stand_in")
        member = entries.named_among(request, recipients.KINDS, name)
        return cover_requests.take(request, id, member.id)

    return visit.done("/board", " ".join(await visit.write(rule)))


@screens.post("/cover-requests/<int:id>/withdraw")
async def withdraw(visit: Visit, id: int) -> Answer:
    await visit.write(cover_requests.withdraw, id)
    return visit.done("/duty", "Withdrew the request. The duty has not changed.")
