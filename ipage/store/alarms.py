"""The alarms that senders know by their own keys."""

import json

from attrs import evolve

from ipage.model.alarm import OWN_PREFIX, KeyedAlarm
from ipage.model.codes import Priority
from ipage.store.alert_groups import FORGOTTEN_AFTER
from ipage.store.table import MAX_ID, Table, delete_some, json_tuple
from ipage.store.transaction import Transaction

_ALARMS = Table(
    "alarms",
    KeyedAlarm,
    read={"priority": Priority, "policy_ids": json_tuple, "untold": json_tuple},
    write={"policy_ids": json.dumps, "untold": json.dumps},
)
_IS_SENDERS = "substr(key, 1, 1) != ?"


def get(tx: Transaction, account_id: int, key: str) -> KeyedAlarm | None:
    return _ALARMS.first(tx, "WHERE account_id = ? AND key = ?", account_id, key)


def save(tx: Transaction, alarm: KeyedAlarm) -> KeyedAlarm:
    if not alarm.id:
        return evolve(alarm, id=_ALARMS.insert(tx, [alarm])[0])
    _ALARMS.update(tx, [alarm])
    return alarm


def unresolved(
    tx: Transaction, account_id: int | None, limit: int, before: int | None
) -> list[KeyedAlarm]:
    """Senders' own, the latest key first."""
    whose = "" if account_id is None else f"AND account_id = {account_id:d}"
    clauses = f"""
        WHERE resolved_at IS NULL AND {_IS_SENDERS} AND id < ? {whose}
        ORDER BY id DESC LIMIT ?
    """
    return _ALARMS.select(tx, clauses, OWN_PREFIX, before or MAX_ID, limit)


def unresolved_keys(tx: Transaction, account_id: int) -> list[str]:
    sql = "SELECT key FROM alarms WHERE account_id = ? AND resolved_at IS NULL"
    return [key for (key,) in tx.rows(sql, account_id)]


def first_with_untold(tx: Transaction) -> KeyedAlarm | None:
    return _ALARMS.first(tx, "WHERE untold != '[]' ORDER BY priority, id")


def forget_some(tx: Transaction, now: float) -> int:
    """One of ipage's own is reported only once, and is kept until it is resolved."""
    old = f"""
        reported_at < ? AND untold = '[]' AND (resolved_at IS NOT NULL OR {_IS_SENDERS})
        AND lapses_at < ?
    """
    return delete_some(tx, "alarms", "id", old, now - FORGOTTEN_AFTER, OWN_PREFIX, now)
