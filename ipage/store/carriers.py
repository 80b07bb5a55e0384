"""What is kept for each carrier: its name, its notes, its health and its alarm."""

import json
from collections import defaultdict
from collections.abc import Mapping
from itertools import chain
from typing import NamedTuple

from ipage.model.health import CarrierHealth, worst
from ipage.store import documents
from ipage.store.cluster import ALIVE
from ipage.store.table import marks
from ipage.store.transaction import CHUNK, Transaction


def names(tx: Transaction) -> dict[int, str]:
    """The name that each id last had, on any node."""
    return dict(tx.rows("SELECT carrier_id, name FROM carrier_names ORDER BY 1"))


def set_names(tx: Transaction, by_id: Mapping[int, str]) -> None:
    sql = """
        INSERT INTO carrier_names VALUES (?, ?)
        ON CONFLICT (carrier_id) DO UPDATE SET name = excluded.name
    """
    tx.run_many(sql, by_id.items())


def notes(tx: Transaction, carrier_id: int, prefix: str) -> dict[str, str]:
    sql = """
        SELECT key, value FROM carrier_notes
        WHERE carrier_id = ? AND key >= ? AND key < ?
    """
    # Keys sort by code point, and no text has the last. Only this range is read.
    return dict(tx.rows(sql, carrier_id, prefix, prefix + "\U0010ffff"))


def set_notes(
    tx: Transaction, carrier_id: int, values: Mapping[str, str | None]
) -> None:
    """None drops a note."""
    items = list(values.items())
    for start in range(0, len(items), CHUNK):
        some = items[start : start + CHUNK]
        if dropped := [key for key, value in some if value is None]:
            where = f"carrier_id = ? AND key IN ({marks(dropped)})"
            tx.run(f"DELETE FROM carrier_notes WHERE {where}", carrier_id, *dropped)
        if rows := [(carrier_id, *item) for item in some if item[1] is not None]:
            sql = f"""
                INSERT INTO carrier_notes VALUES {", ".join(["(?, ?, ?)"] * len(rows))}
                ON CONFLICT (carrier_id, key) DO UPDATE SET value = excluded.value
            """
            tx.run(sql, *chain.from_iterable(rows))


def set_health(
    tx: Transaction, node: str, health: dict[int, CarrierHealth], now: float
) -> None:
    """Replace this server's reports, and those of its earlier runs."""
    if tx.clustered:
        own = f"run_id = ? OR (node = ? AND run_id NOT IN {ALIVE})"
        tx.run(f"DELETE FROM health_reports WHERE {own}", tx.run_id, node)
    else:
        tx.run("DELETE FROM health_reports")
    _add_health(tx, node, health, now)


def change_health(
    tx: Transaction, node: str, health: dict[int, CarrierHealth], now: float
) -> None:
    """Replace this run's reports on some carriers."""
    sql = f"DELETE FROM health_reports WHERE run_id = ? AND carrier_id {tx.among}"
    tx.run(sql, tx.run_id, json.dumps(list(health)))
    _add_health(tx, node, health, now)


def _add_health(
    tx: Transaction, node: str, health: dict[int, CarrierHealth], now: float
) -> None:
    rows = [
        (tx.run_id, id, not h.down, h.explanation, now, node, documents.dump(h))
        for id, h in health.items()
    ]
    tx.run_many("INSERT INTO health_reports VALUES (?, ?, ?, ?, ?, ?, ?)", rows)


def _reports(
    tx: Transaction, where: str, *values: object
) -> list[tuple[int, CarrierHealth]]:
    """Oldest first. Those stored before schema 8 say only whether it was down."""
    sql = f"""
        SELECT carrier_id, ok, detail, document FROM health_reports
        WHERE {where} ORDER BY at
    """
    return [
        (id, documents.load(CarrierHealth, document) if document else _down(detail))
        for id, ok, detail, document in tx.rows(sql, *values)
        if document or not ok
    ]


def _down(cause: str) -> CarrierHealth:
    return CarrierHealth(cause=cause, convicted=True, unreachable=cause)


def health(tx: Transaction, since: float) -> dict[int, CarrierHealth]:
    """
    The worst that another running server says of each carrier.

    @param since: Where there are no leases, an older report is a dead server's.
    """
    alive, values = (f"run_id IN {ALIVE}", []) if tx.clustered else ("at >= ?", [since])
    views = defaultdict(list)
    for id, view in _reports(tx, f"run_id != ? AND {alive}", tx.run_id, *values):
        views[id].append(view)
    return {id: worst(each) for id, each in views.items()}


def last_health(tx: Transaction, node: str) -> dict[int, CarrierHealth]:
    """What a server knew when it stopped. A backup has only the watchdog's alarms."""
    told = {id: _down(a.trouble) for id, a in alarms(tx).items() if a.trouble}
    own = ("node = ?", node) if tx.clustered else ("TRUE",)
    return told | dict(_reports(tx, *own))


def last_down_elsewhere(tx: Transaction) -> dict[int, float]:
    """When each carrier was last called down by another server, running or not."""
    sql = """
        SELECT carrier_id, max(at) FROM health_reports
        WHERE NOT ok AND run_id != ? GROUP BY carrier_id
    """
    return dict(tx.rows(sql, tx.run_id))


def told_down(tx: Transaction) -> dict[int, float]:
    """Those that the event log last called down, and when it did."""
    return dict(tx.rows("SELECT carrier_id, since FROM down_carriers"))


def set_told_down(tx: Transaction, carrier_id: int, since: float | None) -> None:
    tx.run("DELETE FROM down_carriers WHERE carrier_id = ?", carrier_id)
    if since is not None:
        tx.run("INSERT INTO down_carriers VALUES (?, ?)", carrier_id, since)


def paused(tx: Transaction) -> set[int]:
    return {id for (id,) in tx.rows("SELECT carrier_id FROM paused_carriers")}


def set_paused(tx: Transaction, carrier_id: int, pause: bool) -> None:
    tx.run("DELETE FROM paused_carriers WHERE carrier_id = ?", carrier_id)
    if pause:
        tx.run("INSERT INTO paused_carriers VALUES (?)", carrier_id)


class CarrierAlarm(NamedTuple):
    """
    The watchdog has paged about a carrier.

    @ivar trouble: Why it was down. Empty if it was only behind.
    @ivar pages: The ids of the messages that said so.
    """

    since: float
    trouble: str
    pages: list[int]
    paged_at: float


def alarms(tx: Transaction) -> dict[int, CarrierAlarm]:
    sql = "SELECT carrier_id, since, trouble, pages, paged_at FROM watchdog_alarms"
    return {
        id: CarrierAlarm(since, trouble, json.loads(pages), paged_at)
        for id, since, trouble, pages, paged_at in tx.rows(sql)
    }


def set_alarm(tx: Transaction, carrier_id: int, alarm: CarrierAlarm | None) -> None:
    tx.run("DELETE FROM watchdog_alarms WHERE carrier_id = ?", carrier_id)
    if alarm is not None:
        row = alarm.since, alarm.trouble, json.dumps(alarm.pages), alarm.paged_at
        tx.run("INSERT INTO watchdog_alarms VALUES (?, ?, ?, ?, ?)", carrier_id, *row)
