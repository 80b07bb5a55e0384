"""A screenful of objects out of any number."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from attrs import frozen

from ipage.model.account import Account
from ipage.model.directory import Entry
from ipage.store import documents
from ipage.store.objects import by_kind, fold
from ipage.store.table import LIKE, literal, marks
from ipage.store.transaction import Transaction

MAX_WORDS = 8


@frozen
class Search:
    """
    @ivar text: Each word must be in the name, or start an address.
    @ivar system: Only system objects, or only private ones; None for both.
    @ivar parent: Only the members of the object with this id.
    """

    kinds: Sequence[type[Entry]]
    text: str = ""
    system: bool | None = None
    parent: int | None = None


class Listed(NamedTuple):
    """@ivar entry: Without its members, which may be thousands: `size` counts them."""

    entry: Entry
    size: int
    next_run_at: float | None


def _where(wanted: Search, account: Account) -> tuple[str, list[object]]:
    nouns = [cls.noun for cls in wanted.kinds]
    tests = [f"o.kind IN ({marks(nouns)})", "(o.system OR o.owner_id = ?)"]
    tests.append(by_kind(wanted.kinds))
    values: list[object] = [*nouns, account.id]
    if wanted.system is not None:
        tests.append("o.system" if wanted.system else "NOT o.system")
    if wanted.parent is not None:
        tests.append(
            "o.id IN (SELECT member_id FROM published_members WHERE parent_id = ?)"
        )
        values.append(wanted.parent)
    for word in fold(wanted.text).split()[:MAX_WORDS]:
        tests.append(f"(o.folded_name {LIKE} OR lower(o.document) {LIKE})")
        address = json.dumps({"address": word})[1:-2]
        values += [f"%{literal(word)}%", f"%{literal(address)}%"]
    return " AND ".join(tests), values


def count(tx: Transaction, wanted: Search, account: Account) -> int:
    where, values = _where(wanted, account)
    return int(
        tx.value(f"SELECT count(*) FROM published_objects o WHERE {where}", *values)
    )


def ids(tx: Transaction, wanted: Search, account: Account) -> list[int]:
    where, values = _where(wanted, account)
    sql = f"SELECT o.id FROM published_objects o WHERE {where}"
    return [id for (id,) in tx.rows(sql, *values)]


def find(
    tx: Transaction, wanted: Search, account: Account, skip: int, limit: int
) -> list[Listed]:
    """By name; but first a whole name, a whole address, then a name's start."""
    where, values = _where(wanted, account)
    order = "o.folded_name, o.id"
    if text := fold(wanted.text):
        exact = f"o.folded_name = ? DESC, lower(o.document) {LIKE} DESC"
        order = f"{exact}, o.folded_name {LIKE} DESC, {order}"
        address = json.dumps({"address": text})[1:-1]
        values += [text, f"%{literal(address)}%", f"{literal(text)}%"]
    sql = f"""
        SELECT o.id FROM published_objects o WHERE {where}
        ORDER BY {order} LIMIT ? OFFSET ?
    """
    ids = [id for (id,) in tx.rows(sql, *values, limit, skip)]
    found = _by_id(tx, wanted.kinds, ids)
    return [found[id] for id in ids]


def _by_id(
    tx: Transaction, kinds: Sequence[type[Entry]], ids: list[int]
) -> dict[int, Listed]:
    classes = {cls.noun: cls for cls in kinds}
    sql = f"""
        SELECT o.id, o.kind, o.name, a.name, o.system, o.document, o.next_run_at,
            (SELECT count(*) FROM published_members WHERE parent_id = o.id)
        FROM published_objects o JOIN accounts a ON a.id = o.owner_id
        WHERE o.id IN ({marks(ids)})
    """
    found = {}
    for id, noun, name, owner, system, document, due, size in tx.rows(sql, *ids):
        entry = documents.load(
            classes[noun], document, id=id, name=name, owner=owner, system=bool(system)
        )
        found[id] = Listed(entry, size, due)
    return found
