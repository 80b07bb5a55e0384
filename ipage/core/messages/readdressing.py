"""Giving a waiting page the address, or the person, that its name means now."""

from ipage.core.messages import submission, transitions
from ipage.core.messages.failover import Failover
from ipage.core.request import Request
from ipage.model.codes import State
from ipage.model.directory import Address
from ipage.model.message import (
    Destination,
    Itinerary,
    Message,
    Move,
    Origin,
    Submission,
)
from ipage.model.refusal import Refusal
from ipage.store import messages, news
from ipage.store.changes import Kind
from ipage.wire import telephone

_WHOM = "contact", "contact_id", "via", "through", "shared"
_WHERE = "carrier_id", "carrier", "carrier_kind", "address_type", "address"
_HOW = "pin", "itinerary", "fragments", "question"


def has_moved(page: Message, to: Destination) -> bool:
    """Whether any address differs from those that the page was given."""
    given = page.destination
    return (given.identity, given.further) != (to.identity, to.further or ())


def asked_again(message: Message, to: Destination) -> Submission:
    return Submission(
        to,
        message.text,
        message.priority,
        age=max(1, round((message.expires_at - message.released_at) / 60)),
        subject=message.subject,
        subject_for_email=message.subject_for_email,
        caller=message.caller,
        # A PIN belongs to the pager that it was given for.
        pin=message.pin if to.identity == message.destination.identity else "",
        coverage=message.coverage,
        alert=message.alert,
        question=None if message.escalation_id else message.question,
        wants_read=message.wants_read,
        may_truncate=message.may_truncate,
        options=message.options,
    )


def plan(
    request: Request, page: Message, to: Destination, why_not: Refusal | None = None
) -> Message:
    """A draft of the page, checked and fitted for another destination."""
    origin = Origin(request.actor, page.connection, page.client)
    asked = asked_again(page, to)
    if why_not is not None:
        return submission.refuse(request, origin, asked, why_not)
    code = submission.sample_code(request, asked)
    return submission.admit(
        request, origin, asked, code=code, escalation_id=page.escalation_id
    )


def commit(request: Request, page: Message, draft: Message) -> Message:
    """@param page: As it is stored. It keeps its id and its times."""
    tx = request.tx
    new = page.but(
        **{name: getattr(draft, name) for name in (*_WHOM, *_WHERE, *_HOW)},
        code=submission.real_code(request, draft),
        hold_key=None,
    )
    if page.state is State.QUEUED:
        # With an itinerary, it is not taken for one that is as it was stored.
        own = Itinerary((Address(new.carrier_id or 0, new.address),))
        new = new.but(
            itinerary=new.itinerary or own,
            # Due now, not ready: that is how a server notices a command's work.
            due_at=request.now,
            failures=0,
            result=None,
            description="",
        )
    if draft.refused:
        assert draft.result is not None
        new = transitions.refused(new, draft.result, draft.description, request.now)
    ends = page.carrier, page.address, new.carrier, new.address
    moved = ends[:2] != ends[2:] and new.address
    move = Move(page.id, request.now, *ends, _cause(page, new)) if moved else None
    messages.save_move(tx, new, move, Kind.PROGRESSED)
    if page.code and page.possible_duplicate:
        news.keep_question(tx, page)
    news.forget_carrier(tx, page.id)
    if new.question is not None and not new.finished:
        news.add_question(tx, new, telephone.index_key(new.address))
    if new.refused and new.itinerary:
        return Failover(request.routes, request.zone, request.now).after_failure(
            tx, new
        )
    return new


def _cause(page: Message, to: Message) -> str:
    if to.via and to.contact_id != page.contact_id:
        return f'{to.via.title} now reaches "{to.contact}", not "{page.contact}".'
    return f'The address of "{to.contact or page.contact}" has changed.'
