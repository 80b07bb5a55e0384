"""Messages that failed or expired, until somebody has dealt with them."""

import json
from collections.abc import Collection
from typing import NamedTuple

from ipage.model.codes import Priority, State
from ipage.store.messages import BATCH, TEXT
from ipage.store.table import marks
from ipage.store.transaction import Transaction

# The indexes have the same words, and hold no other message.
_WAITING = "state IN ('failed', 'expired') AND dealt_at IS NULL AND NOT notice"
_FAILED_AT = "coalesce(news_at, finished_at)"
_OF_BATCH = f"{_WAITING} AND priority = ? AND {BATCH} = ?"
_TOTALS = """
    count(*), min(id), sum(id), sum(CASE WHEN resend_of IS NULL THEN 0 ELSE id END)
"""
_DEALT_LOOKED_AT = 200


class FailedBatch(NamedTuple):
    """
    Those of a batch's failures that wait.

    @ivar checksum: It changes whenever they do.
    @ivar copies_checksum: The same for those that are resent copies, or 0.
    """

    priority: Priority
    batch: int
    size: int
    first_id: int
    checksum: int
    copies_checksum: int


class FailedPage(NamedTuple):
    id: int
    state: State
    whom: str
    text: str
    cause: str
    account: str
    at: float


class Dealt(NamedTuple):
    """@ivar id: That of the first of the failures, or of the incoming message."""

    id: int
    size: int
    at: float
    by: str


def _of(account_id: int | None) -> str:
    # The sum keeps the planner from the index of all the account's messages.
    return "" if account_id is None else f"AND account_id + 0 = {account_id:d}"


def most_urgent(
    tx: Transaction, account_id: int | None, limit: int
) -> list[FailedBatch]:
    """By priority, and then the newest first."""
    sql = f"""
        SELECT priority, {BATCH}, {_TOTALS} FROM messages
        WHERE {_WAITING} {_of(account_id)} GROUP BY 1, 2 ORDER BY 1, 2 DESC LIMIT ?
    """
    return [
        FailedBatch(Priority(priority), *map(int, rest))
        for priority, *rest in tx.rows(sql, limit)
    ]


def latest(
    tx: Transaction, account_id: int | None, limit: int
) -> list[tuple[Priority, int]]:
    """The priority and batch of the last to fail, however long ago they were sent."""
    sql = f"""
        SELECT priority, {BATCH} FROM messages WHERE {_WAITING} {_of(account_id)}
        ORDER BY {_FAILED_AT} DESC LIMIT ?
    """
    rows = dict.fromkeys(tx.rows(sql, limit))
    return [(Priority(priority), batch) for priority, batch in rows]


def of_batch(
    tx: Transaction, account_id: int | None, priority: int, batch: int
) -> FailedBatch | None:
    sql = f"SELECT {_TOTALS} FROM messages WHERE {_OF_BATCH} {_of(account_id)}"
    [totals] = tx.rows(sql, priority, batch)
    if not totals[0]:
        return None
    return FailedBatch(Priority(priority), batch, *map(int, totals))


def first_ids(
    tx: Transaction, account_id: int | None, failed: FailedBatch, limit: int
) -> list[int]:
    if failed.size == 1:
        return [failed.first_id]
    sql = f"SELECT id FROM messages WHERE {_OF_BATCH} {_of(account_id)} ORDER BY id"
    rows = tx.rows(f"{sql} LIMIT ?", failed.priority, failed.batch, limit)
    return [id for (id,) in rows]


def pages(
    tx: Transaction, ids: Collection[int], characters: int
) -> dict[int, FailedPage]:
    sql = f"""
        SELECT id, state, coalesce(nullif(contact, ''), address),
            substr({TEXT}, 1, {characters:d}), substr(description, 1, {characters:d}),
            account, {_FAILED_AT}
        FROM messages WHERE id {tx.among}
    """
    rows = tx.rows(sql, json.dumps(list(ids))) if ids else []
    return {id: FailedPage(id, State(state), *rest) for id, state, *rest in rows}


def mark_batch(
    tx: Transaction, account_id: int | None, failed: FailedBatch, by: str, now: float
) -> None:
    sql = "UPDATE messages SET dealt_at = ?, dealt_by = ?"
    where = f"WHERE {_OF_BATCH} {_of(account_id)}"
    tx.run(f"{sql} {where}", now, by, failed.priority, failed.batch)


def mark_resent(
    tx: Transaction, first_page_ids: Collection[int], by: str, now: float
) -> None:
    """Some first pages, and each time that they have been sent again so far."""
    ids = marks(first_page_ids)
    sql = f"""
        UPDATE messages SET dealt_at = ?, dealt_by = ?
        WHERE (id IN ({ids}) OR resend_of IN ({ids}))
        AND state IN ('failed', 'expired') AND dealt_at + 0 IS NULL
    """
    tx.run(sql, now, by, *first_page_ids, *first_page_ids)


def dealt_with(tx: Transaction, id: int) -> Dealt | None:
    sql = "SELECT id, 1, dealt_at, dealt_by FROM messages WHERE id = ? AND dealt_at > 0"
    return next(map(Dealt._make, tx.rows(sql, id)), None)


def lately_dealt_with(
    tx: Transaction, account_id: int | None, since: float, limit: int
) -> list[Dealt]:
    """The latest first. A big batch may be counted short."""
    sql = f"""
        SELECT min(id), count(*), dealt_at, dealt_by FROM (
            SELECT id, {BATCH} AS batch, dealt_at, dealt_by FROM messages
            WHERE dealt_at > 0 AND dealt_at > ? {_of(account_id)}
            ORDER BY dealt_at DESC LIMIT {_DEALT_LOOKED_AT}
        ) AS latest GROUP BY batch, dealt_at, dealt_by ORDER BY 3 DESC, 1 DESC LIMIT ?
    """
    return list(map(Dealt._make, tx.rows(sql, since, limit)))
