"""What has become of a tracked send so far, without reading all of its pages."""

from ipage.model.escalation import Escalation
from ipage.model.message import Message
from ipage.model.news import Arrival
from ipage.model.tracking import Tracking
from ipage.store import escalations
from ipage.store.messages import MESSAGES
from ipage.store.news import ARRIVALS
from ipage.store.transaction import Transaction

_OWN = "SELECT message_id FROM tracked_pages WHERE topic = ?"
_ESCALATIONS = "SELECT escalation_id FROM tracked_escalations WHERE topic = ?"
_ALL = (
    f"{_OWN} UNION ALL SELECT id FROM messages WHERE escalation_id IN ({_ESCALATIONS})"
)


def escalations_of(tx: Transaction, topic: str) -> list[Escalation]:
    ids = [id for (id,) in tx.rows(_ESCALATIONS, topic)]
    return escalations.by_ids(tx, ids) if ids else []


def first_page(tx: Transaction, topic: str) -> Message | None:
    first = "SELECT min(message_id) FROM tracked_pages WHERE topic = ?"
    return MESSAGES.first(tx, f"WHERE id = ({first})", topic)


def last_to_end(tx: Transaction, topic: str) -> Message | None:
    clauses = (
        f"WHERE id IN ({_OWN}) ORDER BY coalesce(news_at, finished_at) DESC, id DESC"
    )
    return MESSAGES.first(tx, clauses, topic)


def arrival_times(
    tx: Transaction, tracking: Tracking
) -> tuple[float | None, float | None]:
    """When a page first reached its device, and when one was first read."""
    carriers = ", ".join(f"{id:d}" for id in tracking.delivered_once_sent) or "NULL"
    sql = f"""
        SELECT min(coalesce(delivered_at, news_at, finished_at)),
            min(CASE WHEN state = 'read' THEN news_at END)
        FROM messages WHERE id IN ({_ALL}) AND (
            state || '' IN ('delivered', 'read')
            OR state || '' = 'sent' AND carrier_id + 0 IN ({carriers})
        )
    """
    [(delivered_at, read_at)] = tx.rows(sql, tracking.topic, tracking.topic)
    return delivered_at, read_at


def latest_replies(
    tx: Transaction, topic: str, most: int, length: int
) -> list[Arrival]:
    """Oldest first, with only the start of a long text."""
    columns = ARRIVALS.columns_with(text=f"substr(text, 1, {length:d})", subject="''")
    sql = f"""
        SELECT {columns} FROM arrivals WHERE message_id IN ({_OWN})
        ORDER BY id + 0 DESC LIMIT ?
    """
    return ARRIVALS.load(tx.rows(sql, topic, most))[::-1]
