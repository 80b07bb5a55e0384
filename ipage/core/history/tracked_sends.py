"""All the news of a tracked send, for a sender that asks."""

from collections.abc import Iterator
from typing import NamedTuple

from attrs import evolve

from ipage.core.accounts import accounts
from ipage.core.escalation import tracked_news
from ipage.core.messages import tracked_replies
from ipage.model.account import Account
from ipage.model.escalation import Escalation
from ipage.model.message import Message
from ipage.model.refusal import NotFound
from ipage.model.tracking import News, NewsKind, Tracking
from ipage.store import messages, tracked, tracked_history
from ipage.store.transaction import Transaction

MAX_REPLIES = 200


class Found(NamedTuple):
    tracking: Tracking
    news: list[News]


def look_up(tx: Transaction, asked: Tracking, asker: Account | None) -> Found:
    """
    @param asked: Only the two ids and the number need be right.
    @param asker: None if it has not logged in. The number is then its only proof.
    @raise NotFound: Likewise for another account's send.
    @raise AccountDisabled: If the send's account is.
    """
    page = tracked_history.first_page(tx, asked.topic)
    started = tracked_history.escalations_of(tx, asked.topic)
    first: Message | Escalation | None = page or next(iter(started), None)
    if first is None or (asker and asker.id != first.account_id):
        raise NotFound("No message has this senderID, recipientID and trackingNumber.")
    accounts.current(tx, Account(id=first.account_id, name=first.account))
    request = page.dlr if page else started[0].plan.page.dlr
    tracking = (request and request.tracking) or asked
    if tracking.topic != asked.topic:
        # It was a repeat, and the pages are an earlier send's.
        tracking = evolve(
            asked,
            one_way=tracking.one_way,
            sent_is_delivered=tracking.sent_is_delivered,
        )
    at = page.received_at if page else started[0].started_at
    found = {NewsKind.QUEUED.value: News(NewsKind.QUEUED, at)}
    for news in sorted(_news(tx, tracking, started), key=lambda news: news.at):
        for implied in news.with_implied():
            if implied.kind is not NewsKind.REPLY or tracking.allow_replies:
                found.setdefault(implied.event, implied)
    return Found(tracking, list(found.values()))


def _news(
    tx: Transaction, tracking: Tracking, started: list[Escalation]
) -> Iterator[News]:
    topic = tracking.topic
    times = tracked_history.arrival_times(tx, tracking)
    for kind, at in zip((NewsKind.DELIVERED, NewsKind.READ), times, strict=True):
        if at is not None:
            yield News(kind, at)
    replies = tracked_history.latest_replies(
        tx, topic, MAX_REPLIES, tracked_replies.MAX_TEXT
    )
    ids = {reply.message_id or 0 for reply in replies}
    pages = {page.id: page for page in messages.by_ids(tx, ids)} if ids else {}
    for reply in replies:
        yield tracked_replies.as_news(tracking, reply, pages[reply.message_id or 0])
    endings = [
        news for one in started if (news := tracked_news.ending_of(tracking, one))
    ]
    yield from (news for news in endings if news.kind is NewsKind.REPLY)
    # All of it was stored before its number was given, but some may have been deleted.
    if tracked.has_failed(tx, topic, 1):
        if last := tracked_history.last_to_end(tx, topic):
            endings.append(tracked.failure_of(last, tracking.size))
        yield max(endings, key=lambda news: news.at)
