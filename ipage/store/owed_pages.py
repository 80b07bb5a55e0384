"""Pages that a rule or a heartbeat has asked for, and that are still to be made."""

from typing import NamedTuple

from ipage.model.rule import OwnPage
from ipage.store import documents
from ipage.store.transaction import Transaction


class Owed(NamedTuple):
    """@ivar due_at: When it may be taken up."""

    id: int
    page: OwnPage
    due_at: float


def add(tx: Transaction, page: OwnPage, due_at: float) -> int:
    sql = """
        INSERT INTO owed_pages (account_id, alarm, priority, due_at, document)
        VALUES (?, ?, ?, ?, ?) RETURNING id
    """
    row = page.account_id, page.alarm, int(page.priority), due_at, documents.dump(page)
    return int(tx.value(sql, *row))


def due(tx: Transaction, now: float, limit: int) -> list[Owed]:
    """The most urgent first."""
    sql = """
        SELECT id, document, due_at FROM owed_pages WHERE due_at <= ?
        ORDER BY priority, id LIMIT ?
    """
    return [
        Owed(id, documents.load(OwnPage, document), due_at)
        for id, document, due_at in tx.rows(sql, now, limit)
    ]


def take_back(tx: Transaction, id: int, now: float) -> Owed | None:
    """Drop one and return it, unless it is due and so may be under way."""
    sql = (
        "DELETE FROM owed_pages WHERE id = ? AND due_at > ? RETURNING document, due_at"
    )
    for document, due_at in tx.rows(sql, id, now):
        return Owed(id, documents.load(OwnPage, document), due_at)
    return None


def exists(tx: Transaction, id: int) -> bool:
    return bool(tx.value("SELECT 1 FROM owed_pages WHERE id = ?", id))


def exists_for_alarm(tx: Transaction, account_id: int, key: str) -> bool:
    sql = "SELECT 1 FROM owed_pages WHERE account_id = ? AND alarm = ? LIMIT 1"
    return bool(tx.value(sql, account_id, key))


def drop(tx: Transaction, id: int) -> bool:
    return bool(tx.run("DELETE FROM owed_pages WHERE id = ?", id))


def drop_for_alarm(tx: Transaction, account_id: int, key: str) -> bool:
    """It is over. Return whether anything was still to be paged for it."""
    dropped = tx.rows(
        "DELETE FROM owed_pages WHERE account_id = ? AND alarm = ? RETURNING document",
        account_id,
        key,
    )
    for (document,) in dropped:
        tx.set_all(
            "consequences",
            documents.load(OwnPage, document).arrival_ids,
            outcome="resolved",
            description="Its alarm was resolved while it waited to be paged.",
        )
    return bool(dropped)
