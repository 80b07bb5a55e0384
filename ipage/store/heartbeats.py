"""Heartbeats."""

import json
from collections import Counter

from attrs import evolve

from ipage.model.codes import Priority
from ipage.model.dependants import Configured
from ipage.model.heartbeat import Heartbeat, Pulse
from ipage.store.objects import fold
from ipage.store.table import Table, json_tuple
from ipage.store.transaction import Transaction

_HEARTBEATS = Table(
    "heartbeats",
    Heartbeat,
    read={
        "recipients": json_tuple,
        "senders": json_tuple,
        "priority": Priority,
        "state": Pulse,
        "is_fresh": bool,
        "has_alarm": bool,
    },
    write={"recipients": json.dumps, "senders": json.dumps},
)


def insert(tx: Transaction, heartbeat: Heartbeat) -> Heartbeat:
    [id] = _HEARTBEATS.insert(tx, [heartbeat], folded_name=fold(heartbeat.name))
    return evolve(heartbeat, id=id)


def save(tx: Transaction, heartbeat: Heartbeat) -> Heartbeat:
    _HEARTBEATS.update(tx, [heartbeat])
    return heartbeat


def delete(tx: Transaction, heartbeat: Heartbeat) -> None:
    tx.run("DELETE FROM heartbeats WHERE id = ?", heartbeat.id)


def named(tx: Transaction, name: str) -> Heartbeat | None:
    return _HEARTBEATS.first(tx, "WHERE folded_name = ?", fold(name))


def by_id(tx: Transaction, id: int) -> Heartbeat | None:
    return _HEARTBEATS.first(tx, "WHERE id = ?", id)


def every(tx: Transaction) -> list[Heartbeat]:
    return _HEARTBEATS.select(tx, "ORDER BY folded_name")


def unpaused_or_timed(tx: Transaction) -> list[Heartbeat]:
    return _HEARTBEATS.select(tx, "WHERE state != 'paused' OR paused_until IS NOT NULL")


def silent_or_flapping(tx: Transaction) -> list[Heartbeat]:
    clauses = "WHERE state IN ('silent', 'flapping') ORDER BY folded_name"
    return _HEARTBEATS.select(tx, clauses)


def counts(tx: Transaction, account_id: int | None = None) -> Counter[Pulse]:
    whose = "" if account_id is None else f"WHERE account_id = {account_id:d}"
    rows = tx.rows(f"SELECT state, count(*) FROM heartbeats {whose} GROUP BY state")
    return Counter({Pulse(state): count for state, count in rows})


def count_time(tx: Transaction, seconds: float, *, after_break: bool) -> None:
    """
    @param seconds: For which ipage has listened since this was last called. One that
        is fresh was beaten somewhere within them, and is given the benefit.
    """
    sql = """
        UPDATE heartbeats SET is_fresh = FALSE, steady = steady + ?,
            quiet = CASE WHEN is_fresh THEN 0 ELSE quiet + ? END,
            unbroken = CASE WHEN is_fresh OR ? THEN 0 ELSE unbroken + ? END
        WHERE state != 'paused'
    """
    tx.run(sql, seconds, seconds, after_break, seconds)


def object_names(
    tx: Transaction, heartbeats: list[Heartbeat], *, only_shared: bool = False
) -> dict[str, str]:
    """For each ``#id`` among their recipients, what it is called now."""
    ids = {int(to[1:]) for it in heartbeats for to in it.recipients if to[0] == "#"}
    sql = f"SELECT id, name FROM objects WHERE id {tx.among}"
    sql += " AND system" * only_shared
    rows = tx.rows(sql, json.dumps(list(ids))) if ids else []
    return {f"#{id}": name for id, name in rows}


def as_dependants(tx: Transaction) -> list[Configured]:
    found = every(tx)
    names = object_names(tx, found)
    return [
        Configured(
            title=heartbeat.title,
            table="",
            account=heartbeat.account,
            recipients=heartbeat.recipients,
            priority=heartbeat.priority,
            heartbeat_id=heartbeat.id,
            maker_id=heartbeat.account_id,
            labels=names,
        )
        for heartbeat in found
    ]
