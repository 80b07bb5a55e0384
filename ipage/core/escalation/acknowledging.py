"""Ending an escalation, and who may see and end which."""

from attrs import evolve

from ipage.core.accounts import ties
from ipage.core.escalation import events
from ipage.core.messages import attempts, replies, slices
from ipage.core.request import Request
from ipage.model.escalation import Escalation, Standing
from ipage.model.event import EventType
from ipage.model.message import MAX_DETAIL, Message
from ipage.model.refusal import NotFound, storable
from ipage.model.responder import Answer, Verdict
from ipage.store import answers, escalations, queue
from ipage.store.escalations import Scope
from ipage.store.transaction import Transaction

# How long one that has run out is still shown as waiting for an answer.
UNANSWERED_SECONDS = 12 * 3600


def get(tx: Transaction, id: int, scope: Scope | None = None) -> Escalation:
    for escalation in escalations.by_ids(tx, [id]):
        if scope is None or escalations.is_within(tx, id, scope):
            return escalation
    raise NotFound(f"There is no escalation {id}.")


def scope_of(request: Request) -> Scope | None:
    """Those that the actor may see, and so answer. None is all."""
    if request.answers_everything:
        return None
    contact = ties.shared_contact(request.tx, request.own_contact)
    return Scope(request.actor.id, contact, request.now - UNANSWERED_SECONDS)


def visible(request: Request, id: int) -> Escalation:
    return get(request.tx, id, scope_of(request))


def by_account(request: Request, id: int, through: str, by: str = "") -> Escalation:
    """@param by: Who has taken it on, if the actor speaks for someone else."""
    who = f"{by} (by {request.actor.name})" if by else request.actor.name
    return acknowledge(request.tx, visible(request, id), who, through, request.now)


def acknowledge(
    tx: Transaction, escalation: Escalation, by: str, through: str, now: float
) -> Escalation:
    """The first acknowledgement stands. One after the last step still counts."""
    if escalation.state not in (Standing.OPEN, Standing.EXHAUSTED):
        return escalation
    by = storable(by)[:MAX_DETAIL]
    escalation = evolve(escalation, acknowledged_by=by, acknowledged_through=through)
    verdict, id = Verdict.ACKNOWLEDGED, escalation.id
    answers.add(
        tx, Answer(escalation_id=id, verdict=verdict, name=by, through=through, at=now)
    )
    why = f"Withdrawn: {by} acknowledged."
    return _end(tx, escalation, Standing.ACKNOWLEDGED, why, now)


def resolve(tx: Transaction, escalation: Escalation, now: float) -> Escalation:
    """Its alarm is over, so nothing more can join it."""
    escalation = evolve(escalation, alarm="")
    if escalation.state is Standing.ACKNOWLEDGED:
        return escalations.save(tx, escalation)
    return _end(tx, escalation, Standing.RESOLVED, "Withdrawn: the alarm is over.", now)


def _end(
    tx: Transaction, escalation: Escalation, state: Standing, why: str, now: float
) -> Escalation:
    waiting = escalations.waiting_pages(tx, escalation.id)
    # The canceller tells their sender, even if this is a command's transaction, and
    # withdraws those that are too many for one write.
    withdrawn = attempts.withdraw(tx, waiting[: slices.SLICE], why, {}, now)
    queue.ask_to_cancel(tx, [page.id for page in withdrawn] + waiting[slices.SLICE :])
    escalations.tally(tx, state)
    ended = evolve(escalation, state=state, due_at=None, ended_at=now)
    events.add(tx, EventType(f"escalation.{state}"), ended, now)
    return escalations.save(tx, ended)


def was_paged(page: Message) -> bool:
    sent_earlier = page.itinerary is not None and page.itinerary.was_sent
    return replies.may_have_arrived(page) or page.fragments_sent > 0 or sent_earlier
