"""Searching and purging what has been sent."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Protocol, TypeVar

from attrs import frozen

from ipage.model.codes import UNFINISHED, State
from ipage.model.message import Message
from ipage.model.report import Column
from ipage.store import messages, queue
from ipage.store.messages import MESSAGES, TEXT
from ipage.store.table import MAX_ID, literal, marks
from ipage.store.transaction import Transaction

# What no index serves is looked for among so many messages at a time.
SEARCH_WINDOW = 50_000
# Of text, in one part of a list.
MAX_CHARACTERS = 2_000_000
SLICE = 25

# The condition of an index.
_IN_VAIN = "state IN ('failed', 'expired', 'cancelled')"
_SENT_TO = """
    contact_id = ? AND state != 'held'
    AND coalesce(finished_at, released_at) >= released_at
"""
_SEARCHED = f"{TEXT} || ' ' || contact || ' ' || address || ' ' || account"
# A failure that a receipt brings later must show in a later report.
_DATE = """
    coalesce(
        CASE WHEN state NOT IN ('delivered', 'read') THEN news_at END,
        finished_at, received_at
    )
"""
# Message.status, for the database to filter and sort by.
_STATUS = """
    CASE WHEN finished_at IS NULL THEN 0 WHEN result = 1 THEN 1
    WHEN state IN ('sent', 'delivered', 'read') THEN 3
    WHEN fragments_sent > 0 AND fragments_sent < fragments THEN 3 ELSE 2 END
"""
_ORDERS = {
    Column.MESSAGE_ID: "id",
    Column.TRANSACTION_ID: "reference",
    Column.ACCOUNT_ID: "lower(account)",
    Column.CLIENT_IP: "client",
    Column.ADDRESS: "lower(address)",
    Column.CARRIER_ID: "carrier_id",
    Column.CARRIER_NAME: "lower(carrier)",
    Column.CARRIER_TYPE: "carrier_kind",
    Column.SENT_STATUS: _STATUS,
    Column.RESULT_CODE: "result",
    Column.RESULT_DESCRIPTION: "lower(description)",
    Column.MESSAGE_TEXT: f"lower({TEXT})",
    Column.DATE_SENT: _DATE,
    Column.DATE_RECEIVED: "received_at",
    Column.PRIORITY: "priority",
    Column.PRIORITY_TEXT: "priority",
    Column.ADDRESS_TYPE: "address_type",
    Column.CONNECTION_TYPE: "connection",
    Column.FRAGMENTS: "fragments",
    Column.SENT_FRAGMENTS: "fragments_sent",
    Column.FRAGMENTED: "fragments > 1",
    Column.SCHEDULED: "scheduled",
    Column.ESCALATED: "escalated",
    Column.ACKNOWLEDGED: "acknowledged",
}


class _HasText(Protocol):
    @property
    def text(self) -> str: ...


Worded = TypeVar("Worded", bound=_HasText)


@frozen(kw_only=True)
class Filter:
    """
    None, or an empty collection, lets everything through.

    @ivar sent_to: A contact's id. A page counts once it is no longer held.
    @ivar since: With `before`, bounds when a message ended or, until then, came.
    @ivar kept_since: Leaves out those that ended earlier.
    @ivar words: Each must be in its text, contact, address or account.
    """

    id: int | None = None
    account_id: int | None = None
    sent_to: int | None = None
    state: State | None = None
    since: float | None = None
    before: float | None = None
    kept_since: float | None = None
    statuses: Collection[int] = ()
    priorities: Collection[int] = ()
    carrier_kinds: Collection[int] = ()
    address_types: Collection[int] = ()
    carrier_ids: Collection[int] = ()
    words: Collection[str] = ()


def _where(wanted: Filter) -> tuple[str, list[object]]:
    tests, values = ["TRUE"], list[object]()
    for test, value in {
        "id = ?": wanted.id,
        "account_id = ?": wanted.account_id,
        _SENT_TO: wanted.sent_to,
        "state = ?": wanted.state,
        f"{_DATE} >= ?": wanted.since,
        f"{_DATE} < ?": wanted.before,
        f"(finished_at IS NULL OR {_DATE} >= ?)": wanted.kept_since,
    }.items():
        if value is not None:
            tests.append(test)
            values.append(value)
    for column, choices in {
        _STATUS: wanted.statuses,
        "priority": wanted.priorities,
        "carrier_kind": wanted.carrier_kinds,
        "address_type": wanted.address_types,
        "carrier_id": wanted.carrier_ids,
    }.items():
        if choices:
            tests.append(f"{column} IN ({marks(choices)})")
            values.extend(choices)
    for word in wanted.words:
        # The databases fold the case of ASCII only, as bytes do.
        cases = word, word.lower(), word.upper(), word.capitalize()
        forms = {each.encode().lower().decode() for each in cases}
        like = f"lower({_SEARCHED}) LIKE ? ESCAPE '!'"
        tests.append(f"({' OR '.join([like] * len(forms))})")
        values.extend(f"%{literal(each)}%" for each in forms)
    return " AND ".join(tests), values


def newest(
    tx: Transaction, wanted: Filter, before: int | None, limit: int, *or_else: Filter
) -> tuple[list[Message], int | None]:
    """
    Some matching messages, newest first, and the id before which more may be.

    Long ones make it fewer than `limit`.

    @param or_else: Each has a query of its own, since no index serves an OR in order.
    """
    searches = [
        _newest_ids(tx, one, before or MAX_ID, limit) for one in (wanted, *or_else)
    ]
    floor = max(floor for _, floor in searches)
    ids = sorted({id for ids, _ in searches for id in ids if id >= floor}, reverse=True)
    found = up_to_size(in_slices(tx, ids[:limit]))
    return found, found[-1].id if len(ids) > len(found) else floor or None


def _newest_ids(
    tx: Transaction, wanted: Filter, before: int, limit: int
) -> tuple[list[int], int]:
    """One more than `limit` if there are more, and the least id that was looked at."""
    where, values = _where(wanted)
    floor, order = 0, "id"
    if wanted.state in UNFINISHED:
        where, order = f"{where} AND {queue.UNFINISHED}", "id + 0"
    elif wanted.state in (State.FAILED, State.EXPIRED, State.CANCELLED):
        where += f" AND {_IN_VAIN}"
    elif wanted.state or wanted.carrier_ids or wanted.words:
        scope = Filter(account_id=wanted.account_id, sent_to=wanted.sent_to)
        floor = start_of_last(tx, scope, SEARCH_WINDOW, before)
    bounds = f"{order} < ? AND {order} >= ?"
    clauses = f"WHERE {where} AND {bounds} ORDER BY {order} DESC LIMIT ?"
    return _ids(tx, clauses, *values, before, floor, limit + 1), floor


def matches(tx: Transaction, wanted: Filter) -> bool:
    where, values = _where(wanted)
    return bool(_ids(tx, f"WHERE {where} LIMIT 1", *values))


def _ids(tx: Transaction, clauses: str, *values: object) -> list[int]:
    return [id for (id,) in tx.rows(f"SELECT id FROM messages {clauses}", *values)]


def in_slices(tx: Transaction, ids: Sequence[int]) -> Iterator[Message]:
    """In the order given. Few are in memory at once, since each may be long."""
    for start in range(0, len(ids), SLICE):
        some = ids[start : start + SLICE]
        found = {message.id: message for message in messages.by_ids(tx, some)}
        yield from (found[id] for id in some if id in found)


def up_to_size(items: Iterable[Worded]) -> list[Worded]:
    """The first, until their texts are as much as one part of a list should hold."""
    taken, size = [], 0
    for item in items:
        taken.append(item)
        if (size := size + len(item.text)) >= MAX_CHARACTERS:
            break
    return taken


def start_of_last(
    tx: Transaction, wanted: Filter, count: int, before: int = MAX_ID
) -> int:
    """The id after which the last `count` matching messages come."""
    where, values = _where(wanted)
    sql = f"""
        SELECT id FROM messages WHERE {where} AND id < ?
        ORDER BY id DESC LIMIT 1 OFFSET ?
    """
    return tx.value(sql, *values, before, count) or 0


def after(tx: Transaction, wanted: Filter, id: int, limit: int) -> list[Message]:
    """The next matching messages, oldest first."""
    where, values = _where(wanted)
    clauses = f"WHERE {where} AND id > ? ORDER BY id LIMIT ?"
    return MESSAGES.select(tx, clauses, *values, id, limit)


def stream(
    tx: Transaction, wanted: Filter, order: Column, *, ascending: bool
) -> Iterator[Message]:
    where, values = _where(wanted)
    direction = "ASC" if ascending else "DESC"
    first = f"{_ORDERS[order]} {direction}"
    # The databases differ over where NULL goes, but saying so can rule out an index.
    if order in (Column.CARRIER_ID, Column.RESULT_CODE):
        first += " NULLS FIRST" if ascending else " NULLS LAST"
    sql = f"SELECT id FROM messages WHERE {where} ORDER BY {first}, id {direction}"
    for chunk in tx.stream(sql, *values):
        yield from in_slices(tx, [id for (id,) in chunk])


def of_escalation(tx: Transaction, id: int) -> list[int]:
    return _ids(tx, "WHERE escalation_id = ? ORDER BY step, id", id)


def finished_ids(tx: Transaction, wanted: Filter, after: int, limit: int) -> list[int]:
    """An open escalation still needs its pages, so they are left out."""
    where, values = _where(wanted)
    sql = f"""
        SELECT id FROM messages WHERE {where} AND finished_at IS NOT NULL AND id > ?
        AND coalesce(escalation_id, 0) NOT IN (
            SELECT id FROM escalations WHERE due_at IS NOT NULL
        )
        ORDER BY id LIMIT ?
    """
    return [id for (id,) in tx.rows(sql, *values, after, limit)]


def delete(tx: Transaction, ids: Collection[int]) -> int:
    """Delete finished messages, with their attempts. Return how many."""
    sql = f"DELETE FROM messages WHERE id IN ({marks(ids)}) AND finished_at IS NOT NULL"
    return tx.run(sql, *ids)
