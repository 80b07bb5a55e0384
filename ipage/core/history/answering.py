"""Answering a message's question from the console or the API, rather than a device."""

import secrets

from ipage.core.history import activity
from ipage.core.history.message_views import MessageRecord
from ipage.core.messages import answers, receipts, replies
from ipage.core.request import Request
from ipage.core.routing.choices import choice_in
from ipage.model.message import MAX_TEXT, Message
from ipage.model.news import Arrival
from ipage.model.refusal import Conflict, Forbidden, Refusal, quote, storable
from ipage.store import incoming, news


def can_reply(request: Request, id: int) -> bool:
    try:
        _check_open(request, activity.visible(request, id))
    except Refusal:
        return False
    return True


def reply(request: Request, id: int, text: str, through: str) -> MessageRecord:
    """@param text: For a question with choices, one of them or its number."""
    page, text = activity.visible(request, id), storable(text).strip()
    _check_open(request, page)
    assert page.question is not None
    if not 0 < len(text) <= MAX_TEXT:
        raise Refusal(f"A reply must have 1 to {MAX_TEXT} characters.")
    choices = page.question.choices
    choice = (
        choices.index(text) if text in choices else choice_in(text, page.question, str)
    )
    if choices and choice is None:
        listed = ", ".join(map(quote, choices))
        raise Refusal(f"{quote(text)} is not one of the choices: {listed}.")
    arrival = Arrival(
        carrier_id=page.carrier_id or 0,
        carrier=through,
        key=secrets.token_urlsafe(16),
        sender=request.actor.name,
        text=text,
        reference="",
        choice=choice,
        sent_at=None,
        received_at=request.now,
    )
    arrival = replies.attach(request.tx, news.add_arrival(request.tx, arrival), page)
    incoming.set_needs_reading(request.tx, arrival.id, needed=False)
    receipts.advance(request.tx, page.id, request.now)
    return activity.message(request, id)


def _check_open(request: Request, page: Message) -> None:
    actor = request.actor
    is_own = request.own_contact is not None and page.contact_id == request.own_contact
    if not (is_own or actor.answers_for_others):
        raise Forbidden(f'Message {page.id} was not sent to "{actor.name}".')
    if page.escalation_id is not None:
        raise Refusal(f"To answer it, acknowledge escalation {page.escalation_id}.")
    if page.question is None:
        raise Refusal(f"Message {page.id} asks for no reply.")
    if page.in_vain or not page.finished:
        raise Conflict(f"Message {page.id} is {page.state}, so cannot be answered.")
    if is_own and page.question.choices:
        return  # They may change their mind.
    given = news.replies_to(request.tx, [page.id]).get(page.id, ())
    if earlier := answers.latest(given, page.question):
        raise Conflict(f"{quote(earlier.sender)} has answered it already.")
