"""The messages of one send."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from ipage.model.codes import State
from ipage.model.message import Message
from ipage.model.news import Arrival
from ipage.store.messages import BATCH, MESSAGES
from ipage.store.news import ARRIVALS
from ipage.store.table import marks
from ipage.store.transaction import Transaction

# How many of the newest messages are searched for what no index can find.
_LOOKED_THROUGH = 20_000
_IN_BATCH = "(batch = ? OR (id = ? AND batch IS NULL))"
_STATES = {state.value: state for state in State}


class Page(NamedTuple):
    """As much of a message as counting needs."""

    state: State
    id: int
    resend_of: int | None
    escalation_id: int | None
    contact_id: int | None
    contact: str
    carrier: str
    address: str
    description: str
    received_at: float


def first(tx: Transaction, batch: int) -> Message | None:
    """The oldest of its messages that has not been deleted."""
    found = MESSAGES.first(tx, "WHERE id = ? AND batch IS NULL", batch)
    return found or MESSAGES.first(tx, "WHERE batch = ? ORDER BY id", batch)


def pages(tx: Transaction, batch: int) -> list[Page]:
    """Oldest first."""
    return _pages(tx, _IN_BATCH, batch, batch)


def with_resends(tx: Transaction, first_ids: Collection[int]) -> list[Page]:
    """Some first pages, and each time that they were sent again. Oldest first."""
    where = f"id IN ({marks(first_ids)}) OR resend_of IN ({marks(first_ids)})"
    return _pages(tx, where, *first_ids, *first_ids)


def pages_of_escalation(tx: Transaction, escalation_id: int) -> list[Page]:
    """Oldest first."""
    return _pages(tx, "escalation_id = ?", escalation_id)


def extents(tx: Transaction, ids: Collection[int]) -> dict[int, tuple[int, int]]:
    """For each batch with more than its first page: how many, and the last one's id."""
    sql = f"""
        SELECT batch, count(*), max(id) FROM messages
        WHERE batch IN ({marks(ids)}) GROUP BY batch
    """
    rows = tx.rows(sql, *ids) if ids else []
    return {batch: (count + 1, last_id) for batch, count, last_id in rows}


def fingerprint(tx: Transaction, batch: int) -> object:
    """It changes with the state of any page, and with each reply."""
    states = f"SELECT state, count(*), sum(id) FROM messages WHERE {_IN_BATCH}"
    answers = f"""
        SELECT count(*), max(id) FROM arrivals
        WHERE message_id IN (SELECT id FROM messages WHERE {_IN_BATCH})
    """
    rows = tx.rows(f"{states} GROUP BY state", batch, batch)
    return frozenset(map(tuple, [*rows, *tx.rows(answers, batch, batch)]))


def _pages(tx: Transaction, where: str, *values: object) -> list[Page]:
    rows = tx.rows(
        f"SELECT {', '.join(Page._fields)} FROM messages WHERE {where}", *values
    )
    found = [Page(_STATES[state], *rest) for state, *rest in rows]
    return sorted(found, key=lambda page: page.id)


def replies(tx: Transaction, batch: int, characters: int) -> dict[int, list[Arrival]]:
    """Each page's, with only the start of a long text."""
    columns = ARRIVALS.columns_with(
        text=f"substr(text, 1, {characters:d})", subject="''"
    )
    sql = f"""
        SELECT {columns} FROM arrivals
        WHERE message_id IN (SELECT id FROM messages WHERE {_IN_BATCH})
    """
    found = defaultdict(list)
    for reply in ARRIVALS.load(tx.rows(sql, batch, batch)):
        found[reply.message_id or 0].append(reply)
    return found


def last_of_session(tx: Transaction, account_id: int, session: str) -> Message | None:
    """What one connection has just stored."""
    clauses = """
        WHERE id > (SELECT max(id) FROM messages) - ? AND account_id = ? AND session = ?
        ORDER BY id DESC
    """
    return MESSAGES.first(tx, clauses, _LOOKED_THROUGH, account_id, session)


def of_escalation(tx: Transaction, escalation_id: int) -> int:
    """The batch of its first step; 0 if none of its pages is left."""
    sql = f"SELECT {BATCH} FROM messages WHERE escalation_id = ? ORDER BY step LIMIT 1"
    return int(tx.value(sql, escalation_id) or 0)


def pages_to_same_person(tx: Transaction, page: Message) -> list[int]:
    """The ids of a first page, and of each time that it was sent again."""
    first_id = page.first_page_id
    resent = tx.rows("SELECT id FROM messages WHERE resend_of = ?", first_id)
    return [first_id, *(id for (id,) in resent)]


def is_paged_since(tx: Transaction, page: Message) -> bool:
    """Whether something else has been sent to a page's device after it."""
    if page.contact_id is None:
        whom, value = "id > (SELECT max(id) FROM messages) - ?", _LOOKED_THROUGH
    else:
        whom, value = "contact_id = ?", page.contact_id
    sql = f"""
        SELECT 1 FROM messages WHERE {whom} AND id > ? AND address = ?
        AND fragments_sent > 0 AND coalesce(resend_of, id) != ? LIMIT 1
    """
    return bool(tx.value(sql, value, page.id, page.address, page.first_page_id))
