"""Messages as work to do. Each query here is served by a partial index."""

import json
import math
from collections.abc import Collection, Mapping
from functools import cache

from attrs import frozen

from ipage.model import withdrawal
from ipage.model.codes import Priority, State
from ipage.model.message import Destination, Itinerary, Message
from ipage.store import carriers, documents
from ipage.store.messages import MESSAGES
from ipage.store.table import marks
from ipage.store.transaction import Transaction

_READY = "state = 'queued' AND due_at IS NULL AND carrier_id = ? AND expires_at > ?"
# The test of the time is what leads the databases to the index.
UNFINISHED = "finished_at IS NULL AND expires_at > 0"
_SENDING = "finished_at IS NULL AND state = 'sending'"
# Whatever changes a waiting message, but for its priority, must make this false.
_UNTOUCHED = """
    claim = '' AND failures = 0 AND repeats = 0
    AND itinerary IS NULL AND NOT possible_duplicate
"""
# One that is in a hold waits for its names to be looked up again: see `holds`.
_IN_NO_HOLD = "(hold_key IS NULL OR state != 'held')"
_TO_CONTACTS = f"{UNFINISHED} AND state != 'held' AND contact_id IS NOT NULL"
_IN_ORDER = "ORDER BY priority, id"


@frozen(kw_only=True)
class Selection:
    """
    Some of a carrier's ready messages; by default, all.

    @ivar hurried: Only one that an operator wants tried now.
    """

    only_id: int | None = None
    only_priority: Priority | None = None
    not_ids: Collection[int] = ()
    only_addresses: Collection[str] | None = None
    not_addresses: Collection[str] = ()
    with_itinerary: bool = False
    hurried: bool = False

    def as_sql(self) -> tuple[str, list[object]]:
        tests: list[tuple[str, Collection[object]]] = []
        if self.only_id is not None:
            tests.append(("id IN", [self.only_id]))
        if self.only_priority is not None:
            tests.append(("priority IN", [self.only_priority]))
        if self.only_addresses is not None:
            tests.append(("address IN", self.only_addresses))
        if self.not_ids:
            tests.append(("id NOT IN", self.not_ids))
        if self.not_addresses:
            tests.append(("address NOT IN", self.not_addresses))
        sql = "".join(f" AND {test} ({marks(values)})" for test, values in tests)
        movable = " AND itinerary IS NOT NULL" if self.with_itinerary else ""
        return sql + movable, [value for _, values in tests for value in values]


_ALL = Selection()


def _next_in_line(
    tx: Transaction, carrier_id: int, now: float, selection: Selection
) -> tuple[str, list[object]] | None:
    """The clauses that find what may leave next; None if nothing can."""
    if selection.hurried or carrier_id in carriers.paused(tx):
        sql = f"""
            SELECT min(message_id) FROM hurried
            WHERE (SELECT {_READY} FROM messages WHERE id = message_id)
        """
        if (id := tx.value(sql, carrier_id, now)) is None:
            return None
        selection = Selection(only_id=id)
    tests, values = selection.as_sql()
    order = _IN_ORDER if selection.only_id is None else ""
    return f"WHERE {_READY}{tests} {order}", [carrier_id, now, *values]


def head(
    tx: Transaction, carrier_id: int, now: float, selection: Selection = _ALL
) -> Message | None:
    """The message that is next to leave."""
    if (line := _next_in_line(tx, carrier_id, now, selection)) is None:
        return None
    return MESSAGES.first(tx, line[0], *line[1])


def claim(
    tx: Transaction,
    carrier_id: int,
    now: float,
    limit: int,
    name: str,
    selection: Selection = _ALL,
    new: Mapping[int, Message] = {},
) -> list[Message]:
    """
    Mark the next messages as being sent, and return them.

    @param name: Of this claim, and no other.
    @param new: Some as they were stored, to save reading those that still are so.
    """
    if (line := _next_in_line(tx, carrier_id, now, selection)) is None:
        return []
    clauses = f"FROM messages {line[0]} LIMIT ? {tx.skip_locked}"
    found = tx.many_rows(f"id, priority, {_UNTOUCHED}", clauses, *line[1], limit)
    if not found:
        return []
    ids = [row[0] for row in found]
    tx.set_all("messages", ids, state=State.SENDING, claim=name)
    claimed = {
        id: each.but(state=State.SENDING, claim=name)
        for id, priority, untouched in found
        if untouched and (each := new.get(id)) and each.priority == priority
    }
    if unread := [id for id in ids if id not in claimed]:
        where = f"FROM messages WHERE id {tx.among}"
        rows = tx.many_rows(MESSAGES.columns, where, json.dumps(unread))
        claimed |= {each.id: each for each in MESSAGES.load(rows)}
    return [claimed[id] for id in ids]


def claims(tx: Transaction, ids: Collection[int]) -> dict[int, str]:
    """The claim on each of these that is being sent. It holds until the commit."""
    sql = f"""
        SELECT id, CASE WHEN state = 'sending' THEN claim END FROM messages
        WHERE id {tx.among} {tx.for_update}
    """
    return {id: name for id, name in tx.rows(sql, json.dumps(list(ids))) if name}


def unclaim(tx: Transaction, name: str) -> None:
    """Put back the messages of a claim, none of which has been attempted."""
    tx.run(f"UPDATE messages SET state = 'queued' WHERE {_SENDING} AND claim = ?", name)


def void_claims(tx: Transaction, ids: Collection[int]) -> None:
    tx.set_all("messages", ids, claim="")


def ready(
    tx: Transaction,
    carrier_id: int,
    now: float,
    priority: Priority,
    after: int,
    limit: int,
    selection: Selection = _ALL,
) -> list[Message]:
    """The next messages of one priority that could leave now."""
    tests, values = selection.as_sql()
    clauses = f"WHERE {_READY}{tests} AND priority = ? AND id > ? ORDER BY id LIMIT ?"
    return MESSAGES.select(
        tx, clauses, carrier_id, now, *values, priority, after, limit
    )


def most_urgent_by_address(
    tx: Transaction, carrier_id: int, now: float, selection: Selection
) -> dict[str, Priority]:
    tests, values = selection.as_sql()
    sql = (
        f"SELECT address, min(priority) FROM messages WHERE {_READY}{tests} GROUP BY 1"
    )
    return {to: Priority(p) for to, p in tx.rows(sql, carrier_id, now, *values)}


def has_others(tx: Transaction, message: Message) -> bool:
    """Whether another message is ready or deferred on the same carrier."""
    others = (
        "SELECT 1 FROM messages WHERE state = 'queued' AND carrier_id = ? AND id != ?"
    )
    return any(
        tx.value(f"{others} AND {due} LIMIT 1", message.carrier_id, message.id)
        for due in ("due_at IS NULL", "due_at > 0")
    )


def firsts(tx: Transaction, now: float) -> dict[tuple[int, Priority], float]:
    """
    When the first ready message of each carrier and priority was released.

    It jumps through the index, so an empty queue costs nothing and a long one little.
    """
    sql = """
        SELECT carrier_id, priority, released_at FROM messages
        WHERE state = 'queued' AND due_at IS NULL
        AND (carrier_id, priority) >= (?, ?) AND expires_at + 0 > ?
        ORDER BY carrier_id, priority, id LIMIT 1
    """
    found, start = {}, (0, 0)
    while rows := tx.rows(sql, *start, now):
        [(carrier_id, priority, released_at)] = rows
        found[carrier_id, Priority(priority)] = released_at
        start = carrier_id, priority + 1
    return found


def waiting_since(tx: Transaction, now: float) -> dict[int, float]:
    """By carrier, the earliest release of its deferred messages and its `firsts`."""
    sql = """
        SELECT carrier_id, released_at FROM messages
        WHERE state = 'queued' AND due_at IS NOT NULL AND carrier_id > ?
        ORDER BY carrier_id, released_at LIMIT 1
    """
    since: dict[int, float] = {}
    carrier_id = 0
    while rows := tx.rows(sql, carrier_id):
        [(carrier_id, released_at)] = rows
        since[carrier_id] = released_at
    for (carrier_id, _), released_at in firsts(tx, now).items():
        since[carrier_id] = min(released_at, since.get(carrier_id, math.inf))
    return since


def release(
    tx: Transaction, now: float, limit: int, carrier_id: int | None = None
) -> set[int]:
    """Make ready the held and deferred messages that are due. Return their carriers."""
    one = "" if carrier_id is None else f"AND carrier_id = {carrier_id:d}"
    rows = tx.rows(
        f"""
        UPDATE messages SET state = 'queued', due_at = NULL WHERE id IN (
            SELECT id FROM messages WHERE due_at <= ? AND {_IN_NO_HOLD} {one}
            ORDER BY due_at LIMIT ? {tx.skip_locked}
        ) RETURNING carrier_id
        """,
        now,
        limit,
    )
    released = {carrier_id for (carrier_id,) in rows}
    for id in released:
        tx.notify(f"ready:{id}")
    return released


def hurry(tx: Transaction, id: int) -> None:
    """Have a message tried even if its carrier or address rests, until that fails."""
    tx.run("INSERT INTO hurried VALUES (?) ON CONFLICT DO NOTHING", id)


def stop_hurrying(tx: Transaction, ids: Collection[int]) -> None:
    tx.run(f"DELETE FROM hurried WHERE message_id {tx.among}", json.dumps(list(ids)))


def make_due(tx: Transaction, id: int, now: float) -> None:
    """Have the next sweep find a queued message, and wake its carrier."""
    tx.run("UPDATE messages SET due_at = ? WHERE id = ? AND state = 'queued'", now, id)


def make_ready_ones_due(tx: Transaction, ids: list[int], now: float) -> None:
    """Like `make_due`, but one that is waiting for a later time keeps that."""
    sql = f"""
        UPDATE messages SET due_at = ?
        WHERE id {tx.among} AND state = 'queued' AND due_at IS NULL
    """
    tx.run(sql, now, json.dumps(ids))


def next_due(tx: Transaction) -> float | None:
    due: float | None = tx.value(
        "SELECT min(due_at) FROM messages WHERE due_at IS NOT NULL"
    )
    return due


def next_to_release(tx: Transaction, now: float) -> float | None:
    """Like `next_due`, but for those that are due and that `release` leaves."""
    sql = f"""
        SELECT due_at FROM messages
        WHERE due_at IS NOT NULL AND (due_at > ? OR {_IN_NO_HOLD})
        ORDER BY due_at LIMIT 1
    """
    due: float | None = tx.value(sql, now)
    return due


def overdue(tx: Transaction, now: float, limit: int) -> list[Message]:
    """Waiting messages that are past their age limit."""
    return MESSAGES.select(
        tx,
        """
        WHERE finished_at IS NULL AND expires_at <= ? AND state != 'sending'
        ORDER BY expires_at LIMIT ?
        """,
        now,
        limit,
    )


def sending(tx: Transaction) -> list[Message]:
    return MESSAGES.select(tx, f"WHERE {_SENDING} ORDER BY expires_at")


def waiting_for(tx: Transaction, carrier_id: int, limit: int) -> list[Message]:
    """Held, deferred or ready; but not those that may yet get another carrier."""
    clauses = f"""
        WHERE finished_at IS NULL AND state != 'sending' AND carrier_id = ?
        AND {_IN_NO_HOLD} ORDER BY expires_at LIMIT ?
    """
    return MESSAGES.select(tx, clauses, carrier_id, limit)


def senders_to_contacts(tx: Transaction) -> list[tuple[int, str]]:
    """The ids and names of the accounts that have any `destinations`."""
    sql = f"SELECT DISTINCT account_id + 0, account FROM messages WHERE {_TO_CONTACTS}"
    return [(id, name) for id, name in tx.rows(sql)]


def destinations(tx: Transaction, account_id: int) -> list[tuple[Destination, int]]:
    """Of an account's released pages to contacts: what each was given, and its id."""

    @cache
    def given(
        contact_id: int, shared: int, carrier_id: int, address: str, ways: str
    ) -> Destination:
        here = Destination(
            carrier_id, address, further=(), contact_id=contact_id, shared=bool(shared)
        )
        return documents.load(Itinerary, ways).start_of(here) if ways else here

    columns = "id, contact_id, shared, carrier_id, address, itinerary"
    # The sum keeps the databases from reading the account's whole history.
    clauses = f"FROM messages WHERE {_TO_CONTACTS} AND account_id + 0 = ?"
    rows = sorted(tx.many_rows(columns, clauses, account_id))
    return [(given(*rest), id) for id, *rest in rows]


def waiting_ids(tx: Transaction, carrier_id: int) -> list[int]:
    sql = f"SELECT id FROM messages WHERE {UNFINISHED} AND carrier_id = ?"
    return [id for (id,) in tx.rows(sql, carrier_id)]


def unfinished(tx: Transaction, carrier_id: int | None, limit: int) -> list[int]:
    """Their ids, roughly in the order in which they will leave."""
    one = "" if carrier_id is None else f"AND carrier_id = {carrier_id:d}"
    order = "state != 'sending', coalesce(due_at, 0), priority, id"
    sql = f"SELECT id FROM messages WHERE {UNFINISHED} {one} ORDER BY {order} LIMIT ?"
    return [id for (id,) in tx.rows(sql, limit)]


def ask_back(tx: Transaction, message_id: int, cause: str, now: float) -> None:
    """The first cause stands, unless it is provisional."""
    sql = """
        INSERT INTO withdrawals VALUES (?, ?, ?)
        ON CONFLICT (message_id) DO UPDATE SET cause = excluded.cause
        WHERE withdrawals.cause LIKE ? OR withdrawals.cause LIKE ?
    """
    provisional = [f"{start}%" for start in withdrawal.PROVISIONAL]
    tx.run(sql, message_id, cause, now, *provisional)


def asked_back(tx: Transaction, by: float = math.inf) -> dict[int, str]:
    """Each message that is to be withdrawn when an attempt fails, and why."""
    return dict(tx.rows("SELECT message_id, cause FROM withdrawals WHERE at <= ?", by))


def forget_asking(tx: Transaction, ids: Collection[int]) -> None:
    tx.run_many("DELETE FROM withdrawals WHERE message_id = ?", [(id,) for id in ids])


def ask_to_cancel(tx: Transaction, ids: Collection[int]) -> None:
    sql = f"""
        INSERT INTO cancellations SELECT id FROM messages WHERE id {tx.among}
        ON CONFLICT DO NOTHING
    """
    tx.run(sql, json.dumps(list(ids)))


def is_to_cancel(tx: Transaction, message_id: int) -> bool:
    return bool(
        tx.value("SELECT 1 FROM cancellations WHERE message_id = ?", message_id)
    )


def to_cancel(tx: Transaction) -> list[Message]:
    """The newest, so that some which cannot be settled yet keep no others waiting."""
    newest = "SELECT message_id FROM cancellations ORDER BY message_id DESC LIMIT 2000"
    return MESSAGES.select(tx, f"WHERE id IN ({newest})")


def forget_cancelling(tx: Transaction, message_id: int) -> None:
    tx.run("DELETE FROM cancellations WHERE message_id = ?", message_id)


def depths(tx: Transaction) -> dict[int, int]:
    """How many messages each carrier has yet to finish."""
    sql = f"SELECT carrier_id, count(*) FROM messages WHERE {UNFINISHED} GROUP BY 1"
    return dict(tx.rows(sql))


def held(tx: Transaction) -> dict[int, int]:
    sql = """
        SELECT carrier_id, count(*) FROM messages
        WHERE due_at > 0 AND state = 'held' GROUP BY carrier_id
    """
    return dict(tx.rows(sql))
