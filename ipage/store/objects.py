"""Contacts, groups and every other kind of object that accounts keep."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import reduce
from typing import TypeVar

from attrs import evolve, frozen

from ipage.model.account import Account
from ipage.model.directory import MEMBER_FIELDS, Contact, Entry, Group
from ipage.model.duty import Policy, Rota
from ipage.store import documents
from ipage.store.batch import Batch
from ipage.store.table import id_in_json, marks
from ipage.store.transaction import CHUNK, Transaction
from ipage.wire.normal_form import normalize

E = TypeVar("E", bound=Entry)

_NOT_IN_DOCUMENT = {"id", "name", "owner", "system", *MEMBER_FIELDS}
# What a contact import looks at.
_IMPORTS_READ = Contact, Group, Rota, Policy
_DELETED_AT_ONCE = 250
# So many rows of `members` take as long to delete as one object.
_MEMBERS_PER_OBJECT = 20

# What people leave out of a name, or add to it. An index has the same expression.
_PUNCTUATION = " _.-'\N{RIGHT SINGLE QUOTATION MARK}/()#\N{EN DASH}"
_COMPACT_NAME = reduce(
    lambda sql, mark: "replace({}, '{}', '')".format(sql, mark.replace("'", "''")),
    _PUNCTUATION,
    "o.folded_name",
)

UNSTAGED = "changed_by = NULL, old_name = NULL, old_document = NULL"


def _select(tx: Transaction, cls: type[E], where: str, *values: object) -> list[E]:
    where = f"WHERE o.kind = ? AND ({where})"
    rows = tx.rows(
        f"""
        SELECT o.id, o.name, a.name, o.system, o.document
        FROM published_objects o JOIN accounts a ON a.id = o.owner_id
        {where} ORDER BY o.id
        """,
        cls.noun,
        *values,
    )
    lists = {field: kind.noun for field, kind in cls.lists().items()}
    members = _members(tx, cls, where, *values) if rows and lists else {}
    return [
        documents.load(
            cls,
            document,
            id=id,
            name=name,
            owner=owner,
            system=bool(system),
            **{key: tuple(members.get((id, noun), ())) for key, noun in lists.items()},
        )
        for id, name, owner, system, document in rows
    ]


def _members(
    tx: Transaction, cls: type[Entry], where: str, *values: object
) -> dict[tuple[int, str], list[int]]:
    kinds = list(cls.lists().values())
    # Looking each member up is most of the work, and a group's are all of one kind.
    kind = f"'{kinds[0].noun}'"
    if len(kinds) > 1:
        kind = "(SELECT kind FROM objects WHERE id = m.member_id)"
    rows = tx.many_rows(
        f"m.position, o.id, {kind}, m.member_id",
        "FROM published_objects o JOIN published_members m ON m.parent_id = o.id "
        + where,
        cls.noun,
        *values,
    )
    found = defaultdict(list)
    for _, parent, noun, member in sorted(rows):
        found[parent, noun].append(member)
    return found


def by_id(tx: Transaction, cls: type[E], id: int) -> E | None:
    return next(iter(_select(tx, cls, "o.id = ?", id)), None)


def by_ids(tx: Transaction, cls: type[E], ids: Collection[int]) -> list[E]:
    return _select(tx, cls, f"o.id {tx.among}", json.dumps(list(ids)))


def visible_to(tx: Transaction, cls: type[E], account: Account) -> list[E]:
    return _select(tx, cls, "o.system OR o.owner_id = ?", account.id)


def named(
    tx: Transaction, kinds: Sequence[type[E]], name: str, account: Account
) -> list[E]:
    """The account's own and the system's."""
    return _visible_with(tx, kinds, "o.folded_name", fold(name), account)


def named_by_anyone(tx: Transaction, kinds: Sequence[type[E]], name: str) -> list[E]:
    where = "o.folded_name = ?"
    return [entry for cls in kinds for entry in _select(tx, cls, where, fold(name))]


def named_like(
    tx: Transaction, kinds: Sequence[type[E]], name: str, account: Account
) -> list[E]:
    """Like `named`, disregarding spaces and the punctuation that stands for them."""
    return _visible_with(tx, kinds, _COMPACT_NAME, compact(name), account)


def compact(name: str) -> str:
    return "".join(c for c in fold(name) if c not in _PUNCTUATION)


def _visible_with(
    tx: Transaction, kinds: Sequence[type[E]], column: str, name: str, account: Account
) -> list[E]:
    where = f"{column} = ? AND (o.system OR o.owner_id = ?)"
    values = name, account.id
    # One query for a name that is nobody's, which is what every address is.
    nouns = tx.rows(
        f"SELECT DISTINCT kind FROM published_objects o WHERE {where}", *values
    )
    present = [cls for cls in kinds if (cls.noun,) in nouns]
    return [each for cls in present for each in _select(tx, cls, where, *values)]


def unused(tx: Transaction, names: Collection[str]) -> set[str]:
    """Those that no object of anybody's has."""
    folded, used = {name: fold(name) for name in names}, set()
    listed = list(set(folded.values()))
    for start in range(0, len(listed), CHUNK):
        some = listed[start : start + CHUNK]
        sql = f"""
            SELECT folded_name FROM published_objects
            WHERE folded_name IN ({marks(some)})
        """
        used |= {name for (name,) in tx.rows(sql, *some)}
    return {name for name in names if folded[name] not in used}


def starts_a_name(tx: Transaction, word: str, account: Account) -> bool:
    """Whether it is the first of several words in a name that the account can use."""
    sql = """
        SELECT 1 FROM published_objects WHERE folded_name > ? AND folded_name < ?
        AND (system OR owner_id = ?) LIMIT 1
    """
    return bool(tx.value(sql, f"{fold(word)} ", f"{fold(word)}!", account.id))


def held_by(
    tx: Transaction, cls: type[E], account: Account, through: Collection[type[Entry]]
) -> list[E]:
    """
    What it owns or is assigned, and whatever those list.

    @param through: The kinds that can list `cls`, directly or not.
    """
    parents = [kind.noun for kind in through]
    held = f"""
        o.id IN (
            WITH RECURSIVE held (id) AS (
                SELECT id FROM objects
                WHERE owner_id = ? AND kind IN ({marks([cls, *parents])})
                UNION SELECT object_id FROM assignments WHERE account_id = ?
                UNION SELECT member_id
                FROM held JOIN published_members ON parent_id = held.id
                WHERE (SELECT kind FROM objects WHERE id = held.id)
                    IN ({marks(parents)})
            ) SELECT id FROM held
        )
    """
    return _select(tx, cls, held, account.id, cls.noun, *parents, account.id, *parents)


def by_kind(kinds: Collection[type[Entry]]) -> str:
    """A test that lets the databases find other kinds without reading the contacts."""
    return "TRUE" if Contact in kinds else "o.kind != 'contact'"


def mentioning(tx: Transaction, cls: type[E], id: int) -> list[E]:
    """Those in whose fields the number is written, whatever it means there."""
    patterns = id_in_json(id)
    tests = " OR ".join(["o.document LIKE ?"] * len(patterns))
    return _select(tx, cls, f"{by_kind([cls])} AND ({tests})", *patterns)


def system_wide(tx: Transaction, cls: type[E]) -> list[E]:
    return _select(tx, cls, f"{by_kind([cls])} AND o.system")


def members_of(tx: Transaction, cls: type[E], parent: Entry) -> list[E]:
    where = "o.id IN (SELECT member_id FROM published_members WHERE parent_id = ?)"
    return _select(tx, cls, where, parent.id)


def listing(tx: Transaction, cls: type[E], id: int) -> list[E]:
    """Those that have it in one of their lists."""
    where = "o.id IN (SELECT parent_id FROM published_members WHERE member_id = ?)"
    return _select(tx, cls, where, id)


def usable(
    tx: Transaction, cls: type[Entry], owner: str | None, ids: Iterable[int]
) -> list[int]:
    """Those that are the system's or the named account's, in order and once each."""
    wanted = list(dict.fromkeys(ids))
    if not wanted:
        return []
    # Only the ids are in the condition, or the planner may go by the kind.
    rows = tx.many_rows(
        "o.id, o.kind = ? AND (o.system OR a.name = ?)",
        "FROM published_objects o JOIN accounts a ON a.id = o.owner_id "
        f"WHERE o.id {tx.among}",
        cls.noun,
        owner,
        json.dumps(wanted),
    )
    found = {id for id, ok in rows if ok}
    return [id for id in wanted if id in found]


def count_owned(tx: Transaction, account: Account, *, system: bool) -> int:
    sql = "SELECT count(*) FROM published_objects WHERE owner_id = ? AND system = ?"
    return int(tx.value(sql, account.id, system))


def fold(name: str) -> str:
    """Names match whatever their case, spacing and way of writing accents."""
    return " ".join(normalize("NFKC", name).casefold().split())


def revision(tx: Transaction) -> int:
    """It goes up with every change, so a plan can tell that it is out of date."""
    return int(tx.value("SELECT count FROM tallies WHERE name = 'directory'") or 0)


def note_change(tx: Transaction) -> None:
    tx.run(
        "INSERT INTO tallies VALUES ('directory', 1) "
        "ON CONFLICT (name) DO UPDATE SET count = tallies.count + 1"
    )


def insert(tx: Transaction, entry: E, owner: Account) -> E:
    tx.watcher.adding(entry)
    columns = "name", "folded_name", "document", "kind", "owner_id", "system"
    row = *contents(entry), entry.noun, owner.id, entry.system
    [id] = tx.insert("objects", Batch.of_rows(columns, [row]))
    stored = evolve(entry, id=id, owner=owner.name)
    append_members(tx, id, _member_ids(entry), 0)
    _note_change_to(tx, stored)
    tx.watcher.added(stored)
    return stored


def update(tx: Transaction, entry: Entry) -> None:
    tx.watcher.changing(entry)
    sql = f"""
        UPDATE objects SET name = ?, folded_name = ?, document = ?, {UNSTAGED}
        WHERE id = ?
    """
    tx.run(sql, *contents(entry), entry.id)
    if entry.lists():
        _update_members(tx, entry)
    _note_change_to(tx, entry)


def update_document(tx: Transaction, entry: Entry) -> None:
    """For what the server counts, which changes neither a name nor a member."""
    tx.run("UPDATE objects SET document = ? WHERE id = ?", document_of(entry), entry.id)


def contents(entry: Entry) -> tuple[str, str, str]:
    return entry.name, fold(entry.name), document_of(entry)


def document_of(entry: Entry) -> str:
    return documents.dump(entry, _NOT_IN_DOCUMENT)


def _note_change_to(tx: Transaction, changed: Entry) -> None:
    """It abandons an import that was planned without it: see `ipage.store.imports`."""
    note_change(tx)
    if isinstance(changed, _IMPORTS_READ):
        scope = "" if changed.system else changed.owner
        tx.run("UPDATE imports SET abandoned = TRUE WHERE scope = ?", scope)


def _member_ids(entry: Entry) -> list[int]:
    return [id for field in MEMBER_FIELDS for id in getattr(entry, field, ())]


def _update_members(tx: Transaction, entry: Entry) -> None:
    """Rows that are in order stay, so a small edit of a long list is a small write."""
    clauses = "FROM published_members WHERE parent_id = ?"
    leaving = dict[int, int](tx.many_rows("member_id, position", clauses, entry.id))
    wanted, kept, last = _member_ids(entry), 0, -1
    while kept < len(wanted) and leaving.get(wanted[kept], -1) > last:
        last = leaving.pop(wanted[kept])
        kept += 1
    if gone := leaving.keys() - wanted[kept:]:
        sql = f"DELETE FROM members WHERE parent_id = ? AND member_id {tx.among}"
        tx.run(sql, entry.id, json.dumps(list(gone)))
    append_members(tx, entry.id, wanted[kept:], last + 1)


def next_position(tx: Transaction, parent: Entry) -> int:
    sql = "SELECT coalesce(max(position) + 1, 0) FROM members WHERE parent_id = ?"
    return int(tx.value(sql, parent.id))


def append_members(
    tx: Transaction,
    parent_id: int,
    ids: Sequence[int],
    position: int,
    import_id: int | None = None,
) -> None:
    """Put members at a position and those after it. One that is there already moves."""
    # Without a WHERE, SQLite reads the ON as a join's.
    sql = f"""
        INSERT INTO members (parent_id, added_by, position, member_id)
        SELECT ?, CAST(? AS BIGINT), ? + place, value
        FROM {tx.numbered} listed WHERE TRUE
        ON CONFLICT (parent_id, member_id)
        DO UPDATE SET position = excluded.position, added_by = excluded.added_by
    """
    if ids:
        tx.run(sql, parent_id, import_id, position, json.dumps(ids))


def delete(tx: Transaction, entry: Entry) -> None:
    """The foreign keys take it out of every list and assignment."""
    tx.watcher.deleting(entry)
    tx.run("DELETE FROM objects WHERE id = ?", entry.id)
    _note_change_to(tx, entry)


def delete_some_owned(tx: Transaction, account: Account) -> bool:
    """
    Delete a slice of an account's objects, and return whether any are left.

    Contacts go last, so that no list is ever left with only some of its members.
    """
    tx.run("UPDATE imports SET abandoned = TRUE WHERE account_id = ?", account.id)
    sql = "SELECT id FROM objects WHERE owner_id = ? AND kind {} ? LIMIT ?"
    values = account.id, Contact.noun, _DELETED_AT_ONCE
    lists, contacts = (tx.rows(sql.format(test), *values) for test in ("<>", "="))
    ids, room = [], _DELETED_AT_ONCE
    for (id,) in lists:
        ids.append(id)
        size = tx.value("SELECT count(*) FROM members WHERE parent_id = ?", id)
        room -= 2 + size // _MEMBERS_PER_OBJECT
        if room <= 0:
            break
    ids += [id for (id,) in contacts[: max(room, 0)]]
    tx.run(f"DELETE FROM objects WHERE id {tx.among}", json.dumps(ids))
    note_change(tx)
    return bool(
        tx.value("SELECT 1 FROM objects WHERE owner_id = ? LIMIT 1", account.id)
    )


def assigned_ids(tx: Transaction, cls: type[Entry], account: Account) -> set[int]:
    clauses = """
        FROM assignments JOIN objects ON id = object_id
        WHERE account_id = ? AND kind = ?
    """
    return {id for (id,) in tx.many_rows("id", clauses, account.id, cls.noun)}


def assign(
    tx: Transaction, account: Account, added: Iterable[int], dropped: Iterable[int]
) -> None:
    tx.watcher.changing_many()
    sql = f"DELETE FROM assignments WHERE account_id = ? AND object_id {tx.among}"
    tx.run(sql, account.id, json.dumps(list(dropped)))
    sql = f"INSERT INTO assignments SELECT ?, value FROM {tx.numbered} listed"
    tx.run(sql, account.id, json.dumps(list(added)))
    note_change(tx)


@frozen
class Runs:
    """When a schedule or a report is next due, and the last run dealt with."""

    next_at: float | None = None
    last_at: float | None = None


def runs(tx: Transaction, entry: Entry) -> Runs:
    rows = tx.rows(
        "SELECT next_run_at, last_run_at FROM objects WHERE id = ?", entry.id
    )
    return Runs(*rows[0]) if rows else Runs()


def set_runs(tx: Transaction, entry: Entry, runs: Runs) -> None:
    sql = "UPDATE objects SET next_run_at = ?, last_run_at = ? WHERE id = ?"
    tx.run(sql, runs.next_at, runs.last_at, entry.id)


def due(tx: Transaction, cls: type[Entry], by: float) -> list[tuple[int, float]]:
    """Ids and times, earliest first."""
    sql = """
        SELECT id, next_run_at FROM objects
        WHERE kind = ? AND next_run_at <= ? ORDER BY next_run_at
    """
    return [(id, at) for id, at in tx.rows(sql, cls.noun, by)]
