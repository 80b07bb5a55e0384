"""The pages and escalations of tracked sends, and putting their news in the outbox."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from ipage.model.codes import State
from ipage.model.dlr import DlrRequest
from ipage.model.message import Message
from ipage.model.outbox import OutboxEntry
from ipage.model.tracking import News, NewsKind, Tracking
from ipage.store import outbox
from ipage.store.changes import Change, Kind
from ipage.store.transaction import Transaction

PAGES = "tracked_pages t JOIN messages m ON m.id = t.message_id WHERE topic = ?"
ESCALATIONS = """
    tracked_escalations t JOIN escalations e ON e.id = t.escalation_id WHERE topic = ?
"""
_ARRIVED = {State.DELIVERED: NewsKind.DELIVERED, State.READ: NewsKind.READ}


def add_escalation(tx: Transaction, topic: str, id: int) -> None:
    sql = "INSERT INTO tracked_escalations VALUES (?, ?) ON CONFLICT DO NOTHING"
    tx.run(sql, topic, id)


def follow(tx: Transaction, changes: Sequence[Change]) -> None:
    """Note new pages, and post what a transaction's changes are news of."""
    added: set[int] = set()
    by_topic: dict[str, dict[int, Message]] = defaultdict(dict)
    for kind, messages in changes:
        for page in messages if kind is not Kind.FOUND else ():
            if page.dlr and page.dlr.tracking:
                by_topic[page.dlr.tracking.topic][page.id] = page
                if kind is Kind.ADDED and not page.escalation_id:
                    added.add(page.id)
    # In one order on every node, since each may take a lock.
    for topic, pages in sorted(by_topic.items()):
        new = [page for page in pages.values() if page.id in added]
        _follow_send(tx, topic, list(pages.values()), new)


def _follow_send(
    tx: Transaction, topic: str, pages: list[Message], new: list[Message]
) -> None:
    request = pages[0].dlr
    assert request is not None and request.tracking is not None
    if new:
        # What becomes of a repeat is what becomes of the page that it repeats.
        sql = "INSERT INTO tracked_pages VALUES (?, ?) ON CONFLICT DO NOTHING"
        tx.run_many(sql, [(topic, page.repeat_of or page.id) for page in new])
        post_queued(tx, request, new[0].received_at, new[0].id)
    if request.prefix is None:
        return
    ended = [page for page in pages if page.in_vain and not page.escalation_id]
    arrived = {k: page for page in pages if (k := _arrival(request.tracking, page))}
    if ended or arrived:
        _lock(tx, topic)
    for kind, page in arrived.items():
        post(tx, request, News(kind, page.news_at or page.finished_at or 0), page.id)
    if ended and has_failed(tx, topic, request.tracking.size):
        post(tx, request, failure_of(ended[-1], request.tracking.size), ended[-1].id)


def _arrival(tracking: Tracking, page: Message) -> NewsKind | None:
    if page.state is State.SENT and page.carrier_id in tracking.delivered_once_sent:
        return NewsKind.DELIVERED
    return _ARRIVED.get(page.state)


def _lock(tx: Transaction, topic: str) -> None:
    """Else two nodes could end the last two pages, each seeing the other's as alive."""
    if tx.clustered:
        sql = "SELECT 1 FROM tracked_pages WHERE topic = ? ORDER BY message_id LIMIT 1"
        tx.rows(f"{sql} {tx.for_update}", topic)


def has_failed(tx: Transaction, topic: str, size: int, ending: int = 0) -> bool:
    """
    Whether all of a send is stored, and none of it has succeeded or still can.

    @param ending: The id of an escalation that is about to be stored as failed.
    """
    # The newest page is the last to leave, so the search seldom goes far.
    page_alive = f"""
        SELECT 1 FROM {PAGES} AND m.state NOT IN ('failed', 'expired', 'cancelled')
        ORDER BY t.message_id DESC LIMIT 1
    """
    escalation_alive = f"""
        SELECT 1 FROM {ESCALATIONS} AND e.state NOT IN ('exhausted', 'cancelled')
        AND e.id != ? LIMIT 1
    """
    if tx.value(page_alive, topic) or tx.value(escalation_alive, topic, ending):
        return False
    return _is_whole(tx, topic, size)


def _is_whole(tx: Transaction, topic: str, size: int) -> bool:
    counts = (
        tx.value(f"SELECT count(*) FROM {table} WHERE topic = ?", topic)
        for table in ("tracked_pages", "tracked_escalations")
    )
    return bool(sum(counts) >= size)


def was_cancelled(tx: Transaction, topic: str) -> bool:
    """Whether any of it was."""
    sql = f"""
        SELECT 1 FROM {PAGES} AND m.state = 'cancelled'
        UNION ALL SELECT 1 FROM {ESCALATIONS} AND e.state = 'cancelled' LIMIT 1
    """
    return bool(tx.value(sql, topic, topic))


def failure_of(last: Message, size: int) -> News:
    kind = NewsKind.EXPIRED if last.state is State.EXPIRED else NewsKind.FAILED
    cause = last.description
    if size > 1:
        cause = f"Nobody was reached. The last cause: {cause}"
    return News(kind, last.news_at or last.finished_at or last.received_at, cause)


def post_queued(
    tx: Transaction,
    request: DlrRequest,
    at: float,
    message_id: int | None,
    escalation_id: int | None = None,
) -> None:
    """Not until all of the send is stored, and not after later news of it."""
    tracking = request.tracking
    if tracking is None or not (request.prefix and tracking.posts(NewsKind.QUEUED)):
        return
    if tracking.size > 1:
        has_news = tx.value("SELECT 1 FROM outbox WHERE topic = ?", tracking.topic)
        if has_news or not _is_whole(tx, tracking.topic, tracking.size):
            return
    post(tx, request, News(NewsKind.QUEUED, at), message_id, escalation_id)


def post(
    tx: Transaction,
    request: DlrRequest,
    news: News,
    message_id: int | None,
    escalation_id: int | None = None,
) -> None:
    """Owe it and what it implies, as far as they are wanted and not owed already."""
    tracking, prefix = request.tracking, request.prefix
    if tracking is None or prefix is None:
        return
    # A site that takes no WCTP should not pay for it.
    from ipage.wire.wctp import inbound

    entries: Iterable[OutboxEntry] = (
        OutboxEntry(
            message_id=message_id,
            escalation_id=escalation_id,
            topic=tracking.topic,
            event=wanted.event,
            at=wanted.at,
            server=prefix.server,
            url=request.url,
            body=inbound.posted(tracking, wanted),
            due_at=wanted.at,
            expires_at=wanted.at + outbox.PATIENCE_SECONDS,
        )
        for wanted in news.with_implied()
        if tracking.posts(wanted.kind)
    )
    for entry in entries:
        outbox.add_news(tx, entry)
