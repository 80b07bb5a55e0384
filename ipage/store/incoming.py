"""Incoming messages that a person should read, until somebody has dealt with them."""

import json
from collections.abc import Collection
from typing import NamedTuple

from ipage.store.failures import Dealt
from ipage.store.transaction import Transaction


class Received(NamedTuple):
    """@ivar contact: Whom the message that it answers was for, if it answers one."""

    id: int
    carrier_id: int
    carrier: str
    sender: str
    subject: str
    text: str
    at: float
    message_id: int | None
    contact: str | None


def waiting(tx: Transaction, limit: int) -> list[int]:
    """The newest first."""
    sql = "SELECT id FROM arrivals WHERE dealt_at IS NULL ORDER BY id DESC LIMIT ?"
    return [id for (id,) in tx.rows(sql, limit)]


def by_ids(tx: Transaction, ids: Collection[int], characters: int) -> list[Received]:
    """The newest first."""
    sql = f"""
        SELECT a.id, a.carrier_id, a.carrier, a.sender,
            substr(a.subject, 1, {characters:d}), substr(a.text, 1, {characters:d}),
            a.received_at, a.message_id, m.contact
        FROM arrivals a LEFT JOIN messages m ON m.id = a.message_id
        WHERE a.id {tx.among} ORDER BY a.id DESC
    """
    return list(map(Received._make, tx.rows(sql, json.dumps(list(ids))) if ids else []))


def mark(tx: Transaction, ids: Collection[int], by: str, now: float) -> int:
    """Return how many were still waiting."""
    sql = f"""
        UPDATE arrivals SET dealt_at = ?, dealt_by = ?
        WHERE id {tx.among} AND dealt_at IS NULL
    """
    return tx.run(sql, now, by, json.dumps(list(ids)))


def set_needs_reading(tx: Transaction, id: int, *, needed: bool) -> None:
    """One that ipage has understood and acted on needs nobody."""
    sql = "UPDATE arrivals SET dealt_at = ? WHERE id = ? AND dealt_by IS NULL"
    tx.run(sql, None if needed else 0.0, id)


def dealings(tx: Transaction, ids: Collection[int]) -> dict[int, Dealt | None]:
    """None for each that waits, and nothing for those that needed nobody."""
    sql = f"SELECT id, dealt_at, dealt_by FROM arrivals WHERE id {tx.among}"
    return {
        id: Dealt(id, 1, at, by) if at else None
        for id, at, by in tx.rows(sql, json.dumps(list(ids)))
        if at != 0
    }


def lately_dealt_with(tx: Transaction, since: float, limit: int) -> list[Dealt]:
    """The latest first."""
    sql = """
        SELECT id, 1, dealt_at, dealt_by FROM arrivals
        WHERE dealt_at > 0 AND dealt_at > ? ORDER BY dealt_at DESC LIMIT ?
    """
    return list(map(Dealt._make, tx.rows(sql, since, limit)))
