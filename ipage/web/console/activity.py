"""Activity: messages, escalations, the inbox, and the account's own duty."""

from attrs import evolve

from ipage.core.accounts import ties
from ipage.core.directory import own_duty
from ipage.core.escalation import acknowledging, verdicts
from ipage.core.history import activity, answering
from ipage.core.history.batches import people
from ipage.core.messages import resending
from ipage.core.request import Request
from ipage.model.codes import State
from ipage.model.escalation import Standing
from ipage.model.responder import Verdict
from ipage.web.console import timeline, wording
from ipage.web.console.fields import Form
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import Answer

ROWS = 50

screens = Screens()


def _terms(form: Form) -> Values:
    """The fields of a `Search`."""
    return {
        "search": form.search,
        **{name: form.text(name) for name in ("to", "cause", "since", "until")},
        **{name: form.id(name) for name in ("escalation", "batch")},
    }


@screens.get("/messages")
async def messages(visit: Visit) -> Answer:
    form, terms = visit.form, _terms(visit.form)

    def gather(request: Request) -> Values:
        part = activity.newest(
            request,
            limit=ROWS,
            before=form.id("before"),
            state=form.choice("state", State),
            carrier=form.text("carrier"),
            wordings=wording.WHAT_HAPPENED,
            **terms,
        )
        return {"part": part, "states": list(State), "is_search": any(terms.values())}

    return await visit.show("messages.html", gather)


@screens.get("/messages/<int:id>")
async def message(visit: Visit, id: int) -> Answer:
    def gather(request: Request) -> Values:
        found = activity.message(request, id)
        return {
            "message": found,
            "moments": timeline.of(found, activity.receipts(request, id)),
            "can_see_batch": people.can_see(request, found.batch),
            "can_cancel": activity.can_cancel(request, id),
            "can_resend": activity.can_resend(request, id),
            "can_reply": answering.can_reply(request, id),
        }

    return await visit.show("message.html", gather)


@screens.post("/messages/<int:id>/cancel")
async def cancel(visit: Visit, id: int) -> Answer:
    record = await visit.write(activity.cancel, id)
    stopped = record.state is State.CANCELLED
    notice = "Cancelled." if stopped else "Asked to cancel it. It may be too late."
    return visit.done(f"/messages/{id}", notice)


@screens.post("/messages/<int:id>/reply")
async def reply(visit: Visit, id: int) -> Answer:
    await visit.write(answering.reply, id, visit.form.exact("text"), "the console")
    return visit.done(f"/messages/{id}", "Recorded your reply.")


@screens.post("/messages/<int:id>/resend")
async def resend(visit: Visit, id: int) -> Answer:
    accepted = await visit.switchboard.resend(visit.origin, id, visit.once())
    for copy in accepted.messages:
        notice = f"Queued again, as message {copy.id}. {resending.whereto(copy)}"
        return visit.done(f"/messages/{copy.id}", notice)
    return visit.done(f"/messages/{id}", "It has been queued again already.")


@screens.get("/inbox")
async def inbox(visit: Visit) -> Answer:
    before = visit.form.id("before")
    return await visit.show(
        "inbox.html", lambda request: {"part": activity.inbox(request, ROWS, before)}
    )


@screens.get("/duty")
async def duty(visit: Visit) -> Answer:
    def gather(request: Request) -> Values:
        return {
            "contact": ties.contact_name(request.tx, request.actor),
            "duties": own_duty.coming(request),
            "days": own_duty.DAYS,
        }

    return await visit.show("duty.html", gather)


@screens.get("/escalations")
async def escalations(visit: Visit) -> Answer:
    before, terms = visit.form.id("before"), _terms(visit.form)
    is_search = any(terms.values())
    return await visit.show(
        "escalations.html",
        lambda request: {
            "part": activity.newest_escalations(request, None, ROWS, before, **terms),
            "unseen": activity.count_unseen(request),
            "is_search": is_search,
        },
        urgent=not is_search,
    )


@screens.get("/escalations/<int:id>")
async def escalation(visit: Visit, id: int) -> Answer:
    def gather(request: Request) -> Values:
        found, pages = activity.escalation(request, id)
        shown = [evolve(p, text=p.text[: activity.SHOWN_CHARACTERS]) for p in pages]
        return {"escalation": found, "pages": shown}

    return await visit.show("escalation.html", gather, urgent=True)


@screens.post("/escalations/<int:id>/acknowledge")
async def acknowledge(visit: Visit, id: int) -> Answer:
    by = visit.form.text("by")
    effect = await visit.write(acknowledging.by_account, id, "the console", by)
    if effect.escalation.state is Standing.RESOLVED:
        return visit.done("/escalations", f"The alarm behind {id} was already over.")
    return visit.done("/escalations", verdicts.in_words(effect))


@screens.post("/escalations/<int:id>/decline")
async def decline(visit: Visit, id: int) -> Answer:
    by, rule = visit.form.text("by"), acknowledging.by_account
    effect = await visit.write(rule, id, "the console", by, Verdict.DECLINED)
    return visit.done("/escalations", verdicts.in_words(effect))
