"""Finding what names some objects, without reading the rest of the directory."""

import json
from collections.abc import Collection, Iterable, Sequence

from ipage.model.directory import Entry
from ipage.model.escalation import Escalation
from ipage.model.message import Message
from ipage.store import escalations, objects
from ipage.store.messages import MESSAGES
from ipage.store.table import id_in_json, marks
from ipage.store.transaction import CHUNK, Transaction

# With more ids than this, reading every row is quicker than searching each for them.
_MOST_SEARCHED = 8


def _mentioning(column: str, ids: Collection[int] | None) -> tuple[str, list[str]]:
    """A test that passes at least the rows whose JSON has one of the numbers."""
    if ids is None or len(ids) > _MOST_SEARCHED:
        return "TRUE", []
    tests = " OR ".join([f"{column} LIKE ?"] * len(ids)) or "FALSE"
    patterns = [pattern for id in ids for pattern in id_in_json(id)]
    exact = " OR ".join([f"{column} LIKE ?"] * len(patterns)) or "FALSE"
    return f"({tests}) AND ({exact})", [
        *(f"%{id:d}%" for id in ids),
        *patterns,
    ]


def kinds_of(tx: Transaction, ids: Collection[int]) -> dict[int, str]:
    clauses = f"FROM published_objects WHERE id {tx.among}"
    return dict(tx.many_rows("id, kind", clauses, json.dumps(list(ids))))


def listing(tx: Transaction, ids: Collection[int]) -> list[tuple[int, int]]:
    """The id of each list that has one of them as a member, with that member's."""
    clauses = f"FROM published_members WHERE member_id {tx.among}"
    rows = tx.many_rows("parent_id, member_id", clauses, json.dumps(list(ids)))
    return [(parent, member) for parent, member in rows]


def mentioning(
    tx: Transaction, kinds: Sequence[type[Entry]], ids: Collection[int] | None
) -> list[int]:
    """The objects whose documents may name one of them. None asks for all."""
    test, patterns = _mentioning("o.document", ids)
    sql = f"""
        SELECT id FROM published_objects o
        WHERE {objects.by_kind(kinds)} AND kind IN ({marks(kinds)}) AND {test}
    """
    return [id for (id,) in tx.rows(sql, *(cls.noun for cls in kinds), *patterns)]


def namesakes(
    tx: Transaction, kinds: Sequence[type[Entry]]
) -> list[tuple[int, str, str]]:
    """The id, folded name and keeper of each object whose name another has too."""
    among = f"kind IN ({marks(kinds)})"
    sql = f"""
        SELECT id, folded_name, CASE WHEN system THEN 0 ELSE owner_id END
        FROM published_objects WHERE {among} AND folded_name IN (
            SELECT folded_name FROM published_objects WHERE {among}
            GROUP BY folded_name HAVING count(*) > 1
        ) ORDER BY id
    """
    nouns = [cls.noun for cls in kinds]
    return [(id, name, keeper) for id, name, keeper in tx.rows(sql, *nouns, *nouns)]


def private_ids(
    tx: Transaction, kinds: Sequence[type[Entry]], account_id: int
) -> list[int]:
    clauses = f"""
        FROM published_objects
        WHERE owner_id = ? AND kind IN ({marks(kinds)}) AND NOT system
    """
    nouns = [cls.noun for cls in kinds]
    return [id for (id,) in tx.many_rows("id", clauses, account_id, *nouns)]


def tied_accounts(tx: Transaction, ids: Collection[int]) -> list[tuple[int, int, str]]:
    """The id of a contact, and the id and name of an account that is tied to it."""
    sql = f"SELECT contact_id, id, name FROM accounts WHERE contact_id {tx.among}"
    rows = tx.rows(f"{sql} ORDER BY id", json.dumps(list(ids)))
    return [(contact, id, name) for contact, id, name in rows]


def held_pages(
    tx: Transaction, ids: Collection[int] | None
) -> list[tuple[list[int], Message]]:
    """Of each hold that names one of them: all that it names, and its first page."""
    test, patterns = _mentioning("entry_ids", ids)
    sql = f"""
        SELECT entry_ids, (
            SELECT min(id) FROM messages WHERE hold_key = holds.key AND state = 'held'
        ) FROM holds WHERE {test}
    """
    named = {
        page_id: entry_ids
        for document, page_id in tx.rows(sql, *patterns)
        if page_id and (entry_ids := json.loads(document))
        if ids is None or any(id in ids for id in entry_ids)
    }
    columns = MESSAGES.columns_with(text="''")
    sql = f"SELECT {columns} FROM messages WHERE id {tx.among} ORDER BY id"
    pages = MESSAGES.load(tx.rows(sql, json.dumps(list(named)))) if named else []
    return [(named[page.id], page) for page in pages]


def open_escalations(
    tx: Transaction, ids: Collection[int] | None, account_id: int | None = None
) -> Iterable[Escalation]:
    """Those whose plans may name one of them."""
    test, patterns = _mentioning("plan", ids)
    whose = "" if account_id is None else f"AND account_id = {account_id:d}"
    sql = f"SELECT id FROM escalations WHERE due_at IS NOT NULL {whose} AND {test}"
    found = sorted(id for (id,) in tx.rows(sql, *patterns))
    for start in range(0, len(found), CHUNK):
        yield from escalations.by_ids(tx, found[start : start + CHUNK])
