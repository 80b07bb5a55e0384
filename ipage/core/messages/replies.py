"""Matching what comes in to the question that it answers, or to none."""

from collections.abc import Callable, Collection

from attrs import evolve

from ipage.core.messages import answers, events, receipts
from ipage.core.routing import choices, questions
from ipage.core.routing.routes import Route
from ipage.model.codes import SUCCESSFUL, State
from ipage.model.escalation import UNANSWERED
from ipage.model.message import MAX_TEXT, Message
from ipage.model.news import Arrival
from ipage.model.refusal import storable
from ipage.model.twoway import Incoming
from ipage.store import batches, escalations, messages, news
from ipage.store.transaction import Transaction
from ipage.wire import telephone

_CLOCK_SKEW = 120
# No zone is further behind UTC.
_WIDEST_ZONE = 12 * 3600


def code_for(tx: Transaction, route: Route, address: str) -> str:
    """What a reply must quote; empty if the carrier needs or brings back none."""
    if not route.needs_codes:
        return ""
    keys = telephone.index_keys(address)
    return questions.new_code(lambda code: news.with_code(tx, route.id, keys, [code]))


def store(
    tx: Transaction, route: Route, incoming: Incoming, now: float
) -> Arrival | None:
    """Put an incoming message in the inbox, unless it has been stored before."""
    if news.has_arrived(tx, route.id, incoming.key):
        return None
    return news.add_arrival(
        tx,
        Arrival(
            carrier_id=route.id,
            carrier=route.name,
            key=incoming.key,
            sender=storable(incoming.sender),
            text=storable(incoming.text[:MAX_TEXT]),
            reference=incoming.reference,
            choice=incoming.choice,
            sent_at=incoming.sent_at,
            received_at=now,
            zone_unknown=incoming.zone_unknown,
            subject=storable(incoming.subject[:MAX_TEXT]),
            priority=incoming.priority,
        ),
    )


def answer(
    tx: Transaction, route: Route, arrival: Arrival, message: Message
) -> Arrival:
    """Make it a message's reply, and move the message on."""
    arrival = attach(tx, arrival, message, route.spell)
    receipts.advance(tx, message.id, arrival.received_at)
    return arrival


def attach(
    tx: Transaction,
    arrival: Arrival,
    message: Message,
    spell: Callable[[str], str] = str,
) -> Arrival:
    """Make it a message's reply. Only a real answer closes the question."""
    question, choice = message.question, None
    text = questions.without_code(arrival.text, message.code)
    if question is not None and arrival.choice in range(len(question.choices)):
        choice = arrival.choice
    elif question is not None:
        choice = choices.choice_in(text, question, spell)
    answered = question and (choice is not None or (text and not question.choices))
    if answered and not _awaits_acknowledgement(tx, message):
        for id in batches.pages_to_same_person(tx, message):
            news.close_question(tx, id)
    arrival = evolve(arrival, message_id=message.id, choice=choice)
    news.save_match(tx, arrival)
    events.add_reply(tx, arrival, message)
    return arrival


def _awaits_acknowledgement(tx: Transaction, page: Message) -> bool:
    """Any other reply to an escalation may be followed by one that acknowledges."""
    found = escalations.by_ids(tx, [page.escalation_id]) if page.escalation_id else []
    return any(each.state in UNANSWERED for each in found)


def by_reference(tx: Transaction, route: Route, arrival: Arrival) -> Message | None:
    """The message that the carrier says it answers, even if that has since moved."""
    sent = news.sent_under(tx, route.id, arrival.reference) if arrival.reference else []
    if len(sent) > 1:
        # The far side reuses its references.
        sent = [(id, to) for id, to in sent if route.same_address(to, arrival.sender)]
    return messages.by_ids(tx, [sent[0][0]])[0] if sent else None


def _shown_to(route: Route, sender: str, candidates: list[Message]) -> list[Message]:
    return [
        message
        for message in candidates
        if may_have_arrived(message) and route.same_address(message.address, sender)
    ]


def with_code(
    tx: Transaction, route: Route, arrival: Arrival, codes: Collection[str]
) -> list[Message]:
    """The questions, open or not, that gave its sender one of these codes."""
    found = news.with_code(tx, route.id, telephone.index_keys(arrival.sender), codes)
    return _shown_to(route, arrival.sender, found)


def open_questions(tx: Transaction, route: Route, arrival: Arrival) -> list[Message]:
    keys = telephone.index_keys(arrival.sender)
    since = arrival.received_at - route.settings.reply_window
    return _shown_to(route, arrival.sender, news.unanswered(tx, route.id, keys, since))


def by_sender(tx: Transaction, route: Route, arrival: Arrival) -> Message | None:
    """When in doubt, none: a "yes" must never land on the wrong page."""
    keys, codes = telephone.index_keys(arrival.sender), questions.codes_in(arrival.text)
    if coded := news.with_code(tx, route.id, keys, codes):
        named = _shown_to(route, arrival.sender, coded)
        return named[0] if len(named) == 1 else None
    if news.with_code(tx, route.id, keys, questions.numbers_in(arrival.text)):
        return None  # It mentions another question, and may be about that.
    still_open = open_questions(tx, route, arrival)
    asked = still_open or _last_answered(tx, route, arrival)
    # One that may not have left yet can make a reply ambiguous, but cannot take it:
    # carriers fetch what was waiting just before they send.
    sent = [page for page in asked if was_sent_before(page, arrival)]
    if not sent or len({page.first_page_id for page in asked}) > 1:
        return None
    page = max(sent, key=lambda page: page.id)
    assert page.question is not None
    if not page.question.choices:
        # Its sender may have meant another question, and mistyped the code.
        mistyped = questions.starts_like_a_code(arrival.text)
        return page if still_open and not mistyped else None
    choice = choices.choice_in(arrival.text, page.question, route.spell)
    if choice is None and choices.leaning_of(arrival.text, page.question) is None:
        return None
    return page if still_open or not batches.is_paged_since(tx, page) else None


def _last_answered(tx: Transaction, route: Route, arrival: Arrival) -> list[Message]:
    """
    The pages of the question about which its sender may have changed their mind.

    That is the last one asked, unless they have answered another since it was sent.
    """
    keys = telephone.index_keys(arrival.sender)
    since = arrival.received_at - route.settings.reply_window
    closed = _shown_to(route, arrival.sender, news.closed(tx, route.id, keys, since))
    if not closed:
        return []
    last = max(closed, key=lambda page: (page.finished_at, page.id))
    own = [page for page in closed if page.first_page_id == last.first_page_id]
    replies = news.replies_to(tx, [page.id for page in closed])
    own_replies = [reply for page in own for reply in replies.pop(page.id, [])]
    if last.escalation_id or all(reply.choice is None for reply in own_replies):
        return []
    asked_at = min(page.finished_at or 0 for page in own)
    others = (reply for some in replies.values() for reply in some)
    return [] if any(reply.received_at >= asked_at for reply in others) else own


def may_have_arrived(message: Message) -> bool:
    in_flight = message.state is State.SENDING
    return message.state in SUCCESSFUL or in_flight or message.possible_duplicate


def was_sent_before(message: Message, arrival: Arrival) -> bool:
    """Clocks differ a little, and a date that is very far out is simply wrong."""
    if message.state not in SUCCESSFUL or message.finished_at is None:
        return False
    early = message.finished_at - (arrival.sent_at or arrival.received_at)
    allowed = _CLOCK_SKEW + (_WIDEST_ZONE if arrival.zone_unknown else 0)
    return not allowed < early < answers.LONGEST_DELAY
