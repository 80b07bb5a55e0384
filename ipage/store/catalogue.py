"""A screenful of objects out of any number."""

import json
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from attrs import frozen

from ipage.model.account import Account
from ipage.model.directory import Entry
from ipage.store import documents
from ipage.store.objects import by_kind, fold
from ipage.store.table import marks
from ipage.store.transaction import Transaction
from ipage.wire.name_search import Query, Rank, Searchable

# So many objects are kept ready for the next key, once somebody has searched.
_REMEMBERED = 50_000


@frozen
class Search:
    """
    @ivar text: Each word must be in the name, an address or the notes.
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


class Screenful(NamedTuple):
    """@ivar skip: How many of the `total` come before these."""

    rows: list[Listed]
    skip: int
    total: int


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
    return " AND ".join(tests), values


@lru_cache(maxsize=_REMEMBERED)
def _searchable(name: str, document: str) -> Searchable:
    fields = json.loads(document)
    addresses = [way.get("address", "") for way in (fields, *fields.get("further", ()))]
    return Searchable.of(name, fields.get("notes", ""), addresses)


def _matching(tx: Transaction, wanted: Search, account: Account) -> list[int]:
    """The best first. The databases cannot disregard accents, so it is done here."""
    where, values = _where(wanted, account)
    rows = tx.packed_rows(
        "o.id, o.folded_name, o.document",
        f"FROM published_objects o WHERE {where}",
        *values,
    )
    query, exactly, ranked = Query(wanted.text), fold(wanted.text), []
    for id, name, document in rows:
        candidate = _searchable(name, document)
        rank = Rank.WHOLE_NAME if name == exactly else query.rank(candidate)
        if rank is not None:
            ranked.append((rank, name != exactly, candidate.name, id))
    return [match[-1] for match in sorted(ranked)]


def ids(tx: Transaction, wanted: Search, account: Account) -> list[int]:
    if wanted.text.strip():
        return _matching(tx, wanted, account)
    where, values = _where(wanted, account)
    sql = f"SELECT o.id FROM published_objects o WHERE {where}"
    return [id for (id,) in tx.rows(sql, *values)]


def screenful(
    tx: Transaction, wanted: Search, account: Account, skip: int, limit: int
) -> Screenful:
    """By name, or the best match first. Past the end, it gives the last screenful."""
    where, values = _where(wanted, account)
    among = f"FROM published_objects o WHERE {where}"
    matches = _matching(tx, wanted, account) if wanted.text.strip() else None
    if matches is None:
        total = int(tx.value(f"SELECT count(*) {among}", *values))
    else:
        total = len(matches)
    if skip >= total:
        skip = max(total - 1, 0) // limit * limit
    if matches is None:
        sql = f"SELECT o.id {among} ORDER BY o.folded_name, o.id LIMIT ? OFFSET ?"
        shown = [id for (id,) in tx.rows(sql, *values, limit, skip)]
    else:
        shown = matches[skip : skip + limit]
    found = _by_id(tx, wanted.kinds, shown)
    return Screenful([found[id] for id in shown], skip, total)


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
