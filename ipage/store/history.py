"""Searching and purging what has been sent."""

from array import array
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Protocol, TypeVar

from attrs import Factory, evolve, field, frozen

from ipage.model import withdrawal
from ipage.model.codes import UNFINISHED, Result, State
from ipage.model.message import Message
from ipage.model.report import Column
from ipage.store import messages, paths, queue
from ipage.store.messages import BATCH, MESSAGES, TEXT
from ipage.store.table import MAX_ID, literal, marks
from ipage.store.transaction import Transaction

# What no index serves is looked for among so many messages at a time.
SEARCH_WINDOW = 50_000
# Of text, in one part of a list.
MAX_CHARACTERS = 2_000_000
SLICE = 25

_IN_VAIN_STATES = State.FAILED, State.EXPIRED, State.CANCELLED
# The condition of an index.
_IN_VAIN = "state IN ('failed', 'expired', 'cancelled')"
_SENT_TO = """
    contact_id = ? AND state != 'held'
    AND coalesce(finished_at, released_at) >= released_at
"""
# Nobody looks for "Message sent OK."
_CAUSE = "CASE WHEN result = 1 THEN '' ELSE description END"
_SEARCHED = f"""
    {TEXT} || ' ' || contact || ' ' || address || ' ' || account || ' ' || {_CAUSE}
"""
# All but those that an SNPP sender, which wanted them sent, could not wait for.
_NOT_CANCELLED_ON_PURPOSE = f"""(
    state != 'cancelled' OR description LIKE '{withdrawal.NOT_SENT_IN}%'
    OR description LIKE '{withdrawal.SERVER_STOPPING}%'
)"""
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


Condition = tuple[str, list[object]]


@frozen(kw_only=True)
class Meaning:
    """
    What a typed word or name may stand for. A message needs only one of these.

    @ivar path_keys: See `paths`.
    @ivar contact: A contact's name, as its pages recorded it.
    @ivar addresses: Where it has been, each with its carrier's name or else with "".
    @ivar policies: Names that a policy has had. Only escalations are found by these.
    """

    path_keys: Collection[str] = ()
    contact_ids: Collection[int] = ()
    contact: str = ""
    addresses: Collection[tuple[str, str]] = ()
    results: Collection[Result] = ()
    escalation_id: int | None = None
    policies: Collection[str] = field(default=(), eq=False)

    @property
    def is_indexed(self) -> bool:
        return self == Meaning(path_keys=self.path_keys)


@frozen(kw_only=True)
class Filter:
    """
    None, or an empty collection, lets everything through.

    @ivar sent_to: A contact's id. A page counts once it is no longer held.
    @ivar since: With `before`, bounds when a message ended or, until then, came.
    @ivar kept_since: Leaves out those that ended earlier.
    @ivar ids: Those outside it are known not to match.
    @ivar came_since: With `came_before`, bounds when it came or was to be released.
    @ivar words: Each must be in its text, contact, address, account or last cause.
    @ivar causes: Each must be in the cause of its end, of an attempt or of a move.
    @ivar meanings: For some of `words` and `causes`, what else will do.
    @ivar without_cancelled: Leaves out those that were cancelled on purpose.
    @ivar retrying: Only those that are queued after an attempt that failed.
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
    states: Collection[State] = ()
    without_cancelled: bool = False
    without_notices: bool = False
    without_batches: Collection[int] = ()
    retrying: bool = False
    ids: range = range(MAX_ID)
    came_since: float | None = None
    came_before: float | None = None
    escalation_id: int | None = None
    batch: int | None = None
    to: Meaning | None = None
    words: Collection[str] = ()
    causes: Collection[str] = ()
    meanings: Mapping[str, Meaning] = Factory(dict)


def condition(wanted: Filter) -> Condition:
    tests, values = ["TRUE"], list[object]()
    for test, value in {
        "id = ?": wanted.id,
        "account_id = ?": wanted.account_id,
        _SENT_TO: wanted.sent_to,
        "state = ?": wanted.state,
        "escalation_id = ?": wanted.escalation_id,
        f"{_DATE} >= ?": wanted.since,
        f"{_DATE} < ?": wanted.before,
        f"(finished_at IS NULL OR {_DATE} >= ?)": wanted.kept_since,
    }.items():
        if value is not None:
            tests.append(test)
            values.append(value)
    for column, choices in {
        _STATUS: wanted.statuses,
        "state": wanted.states,
        "priority": wanted.priorities,
        "carrier_kind": wanted.carrier_kinds,
        "address_type": wanted.address_types,
        "carrier_id": wanted.carrier_ids,
    }.items():
        if choices:
            tests.append(f"{column} IN ({marks(choices)})")
            values.extend(choices)
    for test, more in _searches(wanted):
        tests.append(test)
        values += more
    return " AND ".join(tests), values


def _searches(wanted: Filter) -> Iterator[Condition]:
    if wanted.without_cancelled:
        yield _NOT_CANCELLED_ON_PURPOSE, []
    if wanted.without_notices:
        yield "NOT notice", []
    if others := wanted.without_batches:
        yield f"{BATCH} NOT IN ({', '.join(f'{id:d}' for id in others)})", []
    if wanted.retrying:
        yield "state = 'queued' AND result != 1", []
    if wanted.batch is not None:
        yield "(batch = ? OR id = ? AND batch IS NULL)", [wanted.batch] * 2
    if wanted.ids.start:
        yield "id >= ? AND id < ?", [wanted.ids.start, wanted.ids.stop]
    if (wanted.came_since, wanted.came_before) != (None, None):
        yield either(
            between(column, wanted.came_since, wanted.came_before)
            for column in ("received_at", "released_at")
        )
    if wanted.to is not None:
        yield either(_meant(wanted.to))
    for word in wanted.words:
        meaning = wanted.meanings.get(word, Meaning())
        yield either([*_meant(meaning), has_word(_SEARCHED, word)])
    for word in wanted.causes:
        meaning = Meaning(results=wanted.meanings.get(word, Meaning()).results)
        in_cause, values = has_word("cause", word)
        failed = f"SELECT message_id FROM attempts WHERE result != 1 AND {in_cause}"
        moved = f"SELECT message_id FROM moves WHERE {in_cause}"
        in_last, more = has_word("description", word)
        yield either(
            [
                *_meant(meaning),
                (f"coalesce(result, 0) != 1 AND {in_last}", more),
                (f"id IN ({failed})", values),
                (f"id IN ({moved})", values),
            ]
        )


def _meant(meaning: Meaning) -> Iterator[Condition]:
    if meaning.path_keys:
        yield paths.among(meaning.path_keys), []
    for column, numbers in {
        "contact_id": meaning.contact_ids,
        "result": meaning.results,
        "escalation_id": [meaning.escalation_id] if meaning.escalation_id else [],
    }.items():
        if numbers:
            yield f"{column} IN ({', '.join(f'{n:d}' for n in numbers)})", []
    if meaning.contact:
        yield is_named("contact", meaning.contact)
    if meaning.addresses:
        yield _is_at("carrier", "address", meaning.addresses)
        was_at, values = _is_at("from_carrier", "from_address", meaning.addresses)
        yield f"id IN (SELECT message_id FROM moves WHERE {was_at})", values


def _is_at(carrier: str, address: str, ways: Collection[tuple[str, str]]) -> Condition:
    return either(
        (f"{carrier} = ? AND lower({address}) = lower(?)", [name, text])
        if name
        else (f"lower({address}) = lower(?)", [text])
        for name, text in ways
    )


def either(conditions: Iterable[Condition]) -> Condition:
    listed = list(conditions)
    sql = " OR ".join(test for test, _ in listed) or "FALSE"
    return f"({sql})", [value for _, values in listed for value in values]


def between(column: str, since: float | None, before: float | None) -> Condition:
    bounds = {f"{column} >= ?": since, f"{column} < ?": before}
    given = {test: time for test, time in bounds.items() if time is not None}
    return " AND ".join(given) or "TRUE", list(given.values())


def has_word(expression: str, word: str) -> Condition:
    like = f"lower({expression}) LIKE ? ESCAPE '!'"
    return either((like, [f"%{literal(form)}%"]) for form in _lowered(word))


def is_named(column: str, name: str) -> Condition:
    forms = _lowered(name)
    return f"lower({column}) IN ({marks(forms)})", list(forms)


def _lowered(text: str) -> set[str]:
    """The databases fold the case of ASCII only, as bytes do."""
    cases = text, text.lower(), text.upper(), text.capitalize(), text.title()
    return {form.encode().lower().decode() for form in cases}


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
    where, values, order = _indexed(wanted)
    floor = 0
    is_narrow = wanted.state in (*UNFINISHED, *_IN_VAIN_STATES)
    if not is_narrow and (wanted.state or wanted.carrier_ids or wanted.words):
        scope = evolve(wanted, state=None, carrier_ids=(), words=())
        floor = start_of_last(tx, scope, SEARCH_WINDOW, before)
    bounds = f"{order} < ? AND {order} >= ?"
    clauses = f"WHERE {where} AND {bounds} ORDER BY {order} DESC LIMIT ?"
    return _ids(tx, clauses, *values, before, floor, limit + 1), floor


def _indexed(wanted: Filter) -> tuple[str, list[object], str]:
    """
    Its condition, with those of the indexes that can serve it, and what to sort by.

    A sum keeps the databases from going through the whole history in order.
    """
    where, values = condition(wanted)
    if wanted.state in UNFINISHED:
        return f"{where} AND {queue.UNFINISHED}", values, "id + 0"
    if wanted.state in _IN_VAIN_STATES:
        where += f" AND {_IN_VAIN}"
    few = wanted.escalation_id or wanted.batch or (wanted.to and wanted.to.is_indexed)
    return where, values, "id + 0" if few else "id"


def last_ids(tx: Transaction, wanted: Filter, count: int | None) -> Sequence[int]:
    """Of the last so many that match, or of all. Oldest first."""
    where, values, order = _indexed(wanted)
    limit = f"LIMIT {count:d}" if count else ""
    sql = f"SELECT id FROM messages WHERE {where} ORDER BY {order} DESC {limit}"
    ids = array("q", (id for chunk in tx.stream(sql, *values) for (id,) in chunk))
    ids.reverse()
    return ids


def matches(tx: Transaction, wanted: Filter) -> bool:
    where, values = condition(wanted)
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
    where, values, order = _indexed(wanted)
    sql = f"""
        SELECT id FROM messages WHERE {where} AND {order} < ?
        ORDER BY {order} DESC LIMIT 1 OFFSET ?
    """
    return tx.value(sql, *values, before, count) or 0


def after(tx: Transaction, wanted: Filter, id: int, limit: int) -> list[Message]:
    """The next matching messages, oldest first."""
    where, values = condition(wanted)
    clauses = f"WHERE {where} AND id > ? ORDER BY id LIMIT ?"
    return MESSAGES.select(tx, clauses, *values, id, limit)


def stream(
    tx: Transaction, wanted: Filter, order: Column, *, ascending: bool
) -> Iterator[Message]:
    where, values = condition(wanted)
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
    where, values = condition(wanted)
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
