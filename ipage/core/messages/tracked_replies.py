"""A reply, as news for a sender that tracks its send."""

from ipage.core.routing import questions
from ipage.model.message import Message
from ipage.model.news import Arrival
from ipage.model.tracking import News, NewsKind, Tracking
from ipage.store import tracked
from ipage.store.transaction import Transaction

MAX_TEXT = 4000


def post(tx: Transaction, arrival: Arrival, page: Message) -> None:
    """An escalation's sender hears only how it ends: one "no" is not everybody's."""
    if page.dlr and page.dlr.tracking and not page.escalation_id:
        tracked.post(tx, page.dlr, as_news(page.dlr.tracking, arrival, page), page.id)


def as_news(tracking: Tracking, arrival: Arrival, page: Message) -> News:
    is_choice = arrival.choice in range(len(tracking.replies))
    if is_choice:
        text = tracking.replies[arrival.choice or 0]
    else:
        text = questions.without_code(arrival.text[:MAX_TEXT], page.code)
    return News(
        NewsKind.REPLY,
        arrival.received_at,
        text,
        key=str(arrival.id),
        by=(page.contact or page.address) if page.via else "",
        is_choice=is_choice,
    )
