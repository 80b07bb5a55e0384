"""
The event log. A row holds a run of one transaction's events, with consecutive ids.

Ids are given out as the last thing before a commit, by one writer at a time, so they
become visible in order. The log is never emptied: what retention or a restore takes
leaves a `EventType.LOG_GAP`, whose id is the last of those that may be missing.
"""

import json
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

from ipage.model.event import Event, EventType
from ipage.store import outcomes
from ipage.store.outcomes import Wanted as Wanted
from ipage.store.transaction import Transaction

EVENTS_TO_A_ROW = 250
_READ_AT_ONCE = 50
_PURGED_AT_ONCE = 200
# A row that is dated further ahead than this was written while the clock was wrong.
_FUTURE_SECONDS = 86400
# Ids that were given out after a backup was made must not be given out again, and the
# database that knew them may be lost. No site averages so many events.
_IDS_A_SECOND = 10_000
_LEAST_JUMP = 10**9

_APPEND = """
    INSERT INTO events
    SELECT coalesce(max(last_id), 0) + ?, ?, ?, ? FROM events
"""
# A value that JSON lacks must not cost a whole group of writes its commit.
_dump = json.JSONEncoder(separators=(",", ":"), default=str).encode

Statement = tuple[str, Sequence[object]]


class _Part(NamedTuple):
    """One event, or the outcomes of several messages."""

    size: int
    at: float
    packed: dict[str, Any]


class Run(NamedTuple):
    """A row, less its time."""

    last_id: int
    size: int
    document: str

    def events(self, wanted: Wanted) -> Iterator[Event]:
        id = self.last_id - self.size + 1
        for packed in json.loads(self.document):
            if "size" in packed:
                yield from outcomes.unpack(packed, id, wanted)
            else:
                type, audience = EventType(packed["type"]), packed["for"]
                if wanted(type, *audience):
                    yield _unpack(packed, id)
            id += packed.get("size", 1)


def appending(tx: Transaction) -> list[Statement]:
    """
    What adds a transaction's events to the log. Its connection runs these as it
    commits, so no way of changing a message can forget to.
    """
    rows: list[list[_Part]] = []
    room = 0
    for part in _parts(tx) if tx.changes or tx.events else ():
        if part.size > room:
            rows.append([])
            room = EVENTS_TO_A_ROW
        rows[-1].append(part)
        room -= part.size
    return list(map(_statement, rows))


def _statement(parts: list[_Part]) -> Statement:
    sizes, times, packed = zip(*parts, strict=True)
    return _APPEND, (sum(sizes), sum(sizes), max(times), _dump(packed))


def _parts(tx: Transaction) -> Iterator[_Part]:
    """In the order in which they happened."""
    added = tx.events[::-1]
    for place, messages in enumerate(outcomes.worth_telling(tx.changes)):
        while added and added[-1][0] <= place:
            yield _pack(added.pop()[1])
        for start in range(0, len(messages), EVENTS_TO_A_ROW):
            some = messages[start : start + EVENTS_TO_A_ROW]
            packed = outcomes.pack(tx.changes[place].kind, some)
            yield _Part(len(some), outcomes.time_of(packed), packed)
    for _, event in reversed(added):
        yield _pack(event)


def _pack(event: Event) -> _Part:
    packed = {
        "type": event.type,
        "at": event.at,
        "for": [event.account_id, event.contact_id, event.escalation_id],
        "data": dict(event.data),
    }
    return _Part(1, event.at, packed)


def _unpack(packed: dict[str, Any], id: int) -> Event:
    account_id, contact_id, escalation_id = packed["for"]
    return Event(
        EventType(packed["type"]),
        packed["at"],
        packed["data"],
        id=id,
        account_id=account_id,
        contact_id=contact_id,
        escalation_id=escalation_id,
    )


def newest_id(tx: Transaction) -> int:
    return int(tx.value("SELECT max(last_id) FROM events") or 0)


def runs_after(tx: Transaction, id: int) -> Iterator[Run]:
    """Oldest first. The first may start at or before `id`."""
    while runs := _runs(tx, "WHERE last_id > ? ORDER BY last_id", id):
        yield from runs
        id = runs[-1].last_id


def runs_before(tx: Transaction, id: int) -> Iterator[Run]:
    """Newest first. The first may reach `id` or go beyond it."""
    id = tx.value("SELECT min(last_id) FROM events WHERE last_id >= ?", id) or id
    while runs := _runs(tx, "WHERE last_id <= ? ORDER BY last_id DESC", id):
        yield from runs
        id = runs[-1].last_id - 1


def _runs(tx: Transaction, clauses: str, id: int) -> list[Run]:
    sql = f"SELECT last_id, size, document FROM events {clauses} LIMIT {_READ_AT_ONCE}"
    return list(map(Run._make, tx.rows(sql, id)))


def time_after(tx: Transaction, id: int) -> float | None:
    """About when the first event after this one happened."""
    sql = "SELECT at FROM events WHERE last_id > ? ORDER BY last_id LIMIT 1"
    at: float | None = tx.value(sql, id)
    return at


def purge_some(tx: Transaction, before: float, up_to: int, now: float) -> bool:
    """
    Put one gap in the place of the oldest rows. Return whether there were any.

    @param up_to: No event with a greater id goes.
    """
    sql = "SELECT last_id, at FROM events WHERE last_id <= ? ORDER BY last_id LIMIT ?"
    rows = tx.rows(sql, up_to, _PURGED_AT_ONCE)
    stale = takewhile(lambda row: not before <= row[1] <= now + _FUTURE_SECONDS, rows)
    old = [(id, at) for id, at in stale if at < before]
    if not old or (len(old) == 1 and _is_gap(tx, old[0][0])):
        return False
    last_id, at = old[-1]
    tx.run("DELETE FROM events WHERE last_id <= ?", last_id)
    _add_gap(tx, last_id, at, "retention")
    return True


def _is_gap(tx: Transaction, last_id: int) -> bool:
    run = next(runs_after(tx, last_id - 1))
    return any(run.events(lambda type, *audience: type is EventType.LOG_GAP))


def note_restore(tx: Transaction, now: float) -> None:
    id = max(newest_id(tx) + _LEAST_JUMP, int(now * _IDS_A_SECOND))
    _add_gap(tx, id, now, "restore")


def _add_gap(tx: Transaction, id: int, at: float, cause: str) -> None:
    gap = _pack(Event(EventType.LOG_GAP, at, {"cause": cause}))
    tx.run("INSERT INTO events VALUES (?, 1, ?, ?)", id, at, _dump([gap.packed]))
