"""The notices that wait to be sent to responders, and those of the last day."""

import json

from ipage.model.responder import Notice, NoticeKind
from ipage.store.table import Table, delete_some, json_tuple
from ipage.store.transaction import Transaction

KEPT_SECONDS = 86400

_NOTICES = Table(
    "responder_notices",
    Notice,
    read={
        "kind": lambda number: NoticeKind(int(number)),
        "wordings": json_tuple,
        "waiting": bool,
    },
    write={"kind": lambda kind: str(kind.value), "wordings": json.dumps},
)


def add(tx: Transaction, notice: Notice) -> None:
    _NOTICES.insert(tx, [notice])


def save(tx: Transaction, notice: Notice) -> None:
    _NOTICES.update(tx, [notice])


def to_address(tx: Transaction, address_key: str, since: float) -> list[Notice]:
    clauses = "WHERE address_key = ? AND at >= ? ORDER BY at"
    return _NOTICES.select(tx, clauses, address_key, since)


def carriers_with_some(tx: Transaction, since: float) -> list[int]:
    sql = "SELECT DISTINCT carrier_id FROM responder_notices WHERE waiting AND at > ?"
    return [carrier_id for (carrier_id,) in tx.rows(sql, since)]


def first_waiting(tx: Transaction, carrier_id: int, since: float) -> Notice | None:
    clauses = "WHERE waiting AND carrier_id = ? AND at > ? ORDER BY kind, id"
    return _NOTICES.first(tx, clauses, carrier_id, since)


def is_one_unsent(tx: Transaction, carrier_id: int) -> bool:
    """Whether the last to join a carrier's queue is still there."""
    sql = """
        SELECT 1 FROM messages WHERE finished_at + 0 IS NULL AND id = (
            SELECT max(message_id) FROM responder_notices
            WHERE carrier_id = ? AND message_id IS NOT NULL
        )
    """
    return bool(tx.value(sql, carrier_id))


def drop_about(tx: Transaction, escalation_id: int) -> list[int]:
    """Drop those that wait. Return the messages of others that have yet to leave."""
    about = "escalation_id = ?"
    tx.run(f"DELETE FROM responder_notices WHERE waiting AND {about}", escalation_id)
    sql = f"""
        SELECT m.id FROM responder_notices n JOIN messages m ON m.id = n.message_id
        WHERE n.{about} AND m.finished_at + 0 IS NULL
    """
    return [id for (id,) in tx.rows(sql, escalation_id)]


def forget_some(tx: Transaction, now: float) -> int:
    return delete_some(tx, "responder_notices", "id", "at < ?", now - KEPT_SECONDS)
