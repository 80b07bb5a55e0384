"""The durable queue of HTTP requests to other systems."""

from collections.abc import Collection, Iterable, Iterator

from ipage.model.outbox import OutboxEntry, OutboxState
from ipage.store.table import Table
from ipage.store.transaction import Transaction

# For how long a request is tried.
PATIENCE_SECONDS = 86400

_OUTBOX = Table("outbox", OutboxEntry, {"state": OutboxState})
_WAITING = "due_at IS NOT NULL"


def add_about_messages(tx: Transaction, entries: Iterable[OutboxEntry]) -> None:
    """Leave out any that its message has already, or whose message has been deleted."""
    sql = """
        INSERT INTO outbox
        (message_id, event, at, server, url, state, due_at, expires_at, tries, cause)
        SELECT id, ?, ?, ?, ?, ?, CAST(? AS DOUBLE PRECISION), ?, 0, ?
        FROM messages WHERE id = ? ON CONFLICT DO NOTHING
    """
    tx.run_many(
        sql,
        [
            (
                *(entry.event, entry.at, entry.server, entry.url, entry.state.value),
                *(entry.due_at, entry.expires_at, entry.cause, entry.message_id),
            )
            for entry in entries
        ],
    )


def add_news(tx: Transaction, entry: OutboxEntry) -> None:
    """Unless its topic has it already, or what it tells of has been deleted."""
    table = "messages" if entry.message_id else "escalations"
    sql = f"""
        INSERT INTO outbox (
            message_id, escalation_id, topic, event, at, server, url, body, state,
            due_at, expires_at, tries, cause
        )
        SELECT CAST(? AS BIGINT), CAST(? AS BIGINT), ?, ?, ?, ?, ?, ?, ?, ?, ?, 0, ''
        FROM {table} WHERE id = ? ON CONFLICT DO NOTHING
    """
    tx.run(
        sql,
        *(entry.message_id, entry.escalation_id, entry.topic, entry.event, entry.at),
        *(entry.server, entry.url, entry.body, entry.state.value, entry.due_at),
        *(entry.expires_at, entry.message_id or entry.escalation_id),
    )


def servers(tx: Transaction) -> Iterator[str]:
    """Those for which something waits, found without reading any backlog."""
    sql = f"SELECT min(server) FROM outbox WHERE {_WAITING} AND server > ?"
    server = ""
    while server := tx.value(sql, server):
        yield server


def due(tx: Transaction, server: str, by: float, limit: int) -> list[OutboxEntry]:
    clauses = f"""
        WHERE {_WAITING} AND server = ? AND due_at <= ? AND NOT EXISTS (
            SELECT 1 FROM outbox earlier WHERE earlier.message_id = outbox.message_id
            AND earlier.id < outbox.id AND earlier.state = 'waiting'
        ) AND NOT EXISTS (
            SELECT 1 FROM outbox earlier WHERE earlier.topic = outbox.topic
            AND earlier.id < outbox.id AND earlier.due_at IS NOT NULL
        )
        ORDER BY due_at, id LIMIT ?
    """
    return _OUTBOX.select(tx, clauses, server, by, limit)


def save(tx: Transaction, entries: Collection[OutboxEntry]) -> None:
    _OUTBOX.update(tx, entries, "url", "body", "state", "due_at", "tries", "cause")
    # What waits behind one of these is then not looked at until its time either.
    for entry in entries:
        if entry.due_at is not None:
            line = "topic" if entry.topic else "message_id"
            where = f"{line} = ? AND id > ? AND due_at < ?"
            sql = f"UPDATE outbox SET due_at = ? WHERE {where}"
            tx.run(sql, entry.due_at, getattr(entry, line), entry.id, entry.due_at)


def about(tx: Transaction, ids: Collection[int]) -> dict[int, list[OutboxEntry]]:
    return _OUTBOX.by_message(tx, ids)
