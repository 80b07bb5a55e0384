"""Activity: messages, escalations and the inbox."""

from functools import partial

from attrs import evolve

from ipage.core.directory import recipients
from ipage.core.escalation import acknowledging, cancellation, verdicts
from ipage.core.history import activity, answering, progress, resends, sends
from ipage.core.history.batches import cancel as batch_cancel
from ipage.core.history.batches import people
from ipage.core.history.board import failed, received
from ipage.core.history.message_views import MessageRecord
from ipage.core.history.sends import Send
from ipage.core.messages import resending
from ipage.core.request import Request
from ipage.model.codes import State
from ipage.model.directory import Contact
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

    is_narrowed = any(
        [*terms.values(), *map(form.flag, ("state", "carrier", "notices"))]
    )
    retrying = form.text("state") == "retrying"

    def one_by_one(request: Request) -> activity.Part[Send]:
        part = activity.newest(
            request,
            limit=ROWS,
            before=form.id("before"),
            state=None if retrying else form.choice("state", State),
            carrier=form.text("carrier"),
            wordings=wording.WHAT_HAPPENED,
            retrying=retrying,
            notices=form.flag("notices"),
            **terms,
        )
        return activity.Part(sends.one_by_one(request, part.items), part.next)

    def gather(request: Request) -> Values:
        part = (
            one_by_one(request)
            if is_narrowed
            else sends.newest(request, ROWS, form.id("before"))
        )
        return {"part": part, "states": list(State), "is_narrowed": is_narrowed}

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
            "dealt": failed.dealt_with(request, id),
            "can_reply": answering.can_reply(request, id),
            "advice": partial(wording.advice, found),
            "copies": resends.later_copies(request, id),
            "contact": found.contact_id
            and recipients.visible(request, Contact, found.contact_id),
            **_wider_cancels(request, found),
        }

    return await visit.show("message.html", gather)


def _wider_cancels(request: Request, page: MessageRecord) -> Values:
    """Whoever cancels one page may mean its escalation, or the whole of its batch."""
    can_cancel = activity.can_cancel(request, page.id)
    id = page.escalation_id if can_cancel else None
    has_batch = can_cancel and not id and people.can_see(request, page.batch)
    return {
        "can_end": id and cancellation.can_cancel(request, id),
        "waiting": batch_cancel.count_waiting(request, page.batch) if has_batch else 0,
    }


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
    rule = resends.resend_if_latest if visit.form.flag("if_latest") else activity.resend
    accepted = await visit.write(rule, visit.origin, id, visit.once())
    for copy in accepted.messages:
        notice = f"Queued again, as message {copy.id}. {resending.whereto(copy)}"
        return visit.done(f"/messages/{copy.id}", notice)
    return visit.done(f"/messages/{id}", "It has been queued again already.")


@screens.get("/inbox")
async def inbox(visit: Visit) -> Answer:
    before = visit.form.id("before")

    def gather(request: Request) -> Values:
        part = activity.inbox(request, ROWS, before)
        ids = [message.id for message in part.items]
        names = visit.call.premises.sender_names
        return {
            "part": part,
            "sender_names": names.of(request, received.by_ids(request, ids)),
            "dealings": received.dealings(request, ids),
        }

    return await visit.show("inbox.html", gather)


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
            "held": activity.held_escalations(request),
            "progress_of": partial(progress.of, request),
            "may_cancel": partial(cancellation.can_cancel, request),
        },
        urgent=not is_search,
    )


@screens.get("/escalations/<int:id>")
async def escalation(visit: Visit, id: int) -> Answer:
    def gather(request: Request) -> Values:
        found, pages = activity.escalation(request, id)
        shown = [evolve(p, text=p.text[: activity.SHOWN_CHARACTERS]) for p in pages]
        return {
            "escalation": found,
            "pages": shown,
            "progress_of": partial(progress.of, request),
            "may_cancel": partial(cancellation.can_cancel, request),
        }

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


@screens.post("/escalations/<int:id>/cancel")
async def cancel_escalation(visit: Visit, id: int) -> Answer:
    was_held = visit.form.flag("held")
    cancelled = await visit.write(cancellation.by_account, id)
    notice = f"Cancelled escalation {id}. It pages nobody else."
    if has_begun := was_held and cancelled.step > 0:
        notice += " Its time had come, so it may have paged somebody already."
    return visit.done(f"/escalations/{id}", notice, grave=has_begun)
