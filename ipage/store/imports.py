"""
Staging a contact import in many short writes, and publishing it in one.

Staged rows lie in ``objects``, ``members`` and ``audit``, marked with their import's
id. While that id is in ``imports``, whatever reads them hides the new rows, and shows
a changed row's old name and document. Any other change to the recipients in its scope
abandons an import, so one that can be published was planned on what is still there.
"""

import json
from collections.abc import Sequence
from typing import NamedTuple

from ipage.model.account import Account
from ipage.model.audit import Event
from ipage.model.directory import Entry
from ipage.store import audit, objects
from ipage.store.batch import Batch
from ipage.store.table import delete_some
from ipage.store.transaction import Transaction

# An import that has not written for this long is taken to have been killed.
DEAD_SECONDS = 300.0
_DISCARDED_AT_ONCE = 250
# A clock that is stepped, either way, can only make an import start again.
_ABANDON_IDLE = (
    "UPDATE imports SET abandoned = TRUE WHERE active_at NOT BETWEEN ? AND ?"
)


class Addition(NamedTuple):
    name: str
    folded_name: str
    document: str
    kind: str
    system: bool

    @classmethod
    def of(cls, entry: Entry) -> "Addition":
        return cls(*objects.contents(entry), entry.noun, entry.system)


class Revision(NamedTuple):
    name: str
    document: str
    old_name: str
    old_document: str
    id: int

    @classmethod
    def of(cls, old: Entry, new: Entry) -> "Revision":
        """The two names must fold alike, since one index entry serves both."""
        document, old_document = objects.document_of(new), objects.document_of(old)
        return cls(new.name, document, old.name, old_document, old.id)


def begin(
    tx: Transaction, account: Account, now: float, patience: float, *, system: bool
) -> int | None:
    """
    Return a new import's id, or None while another is under way in its scope.

    @param patience: The seconds without a write after which that one is overtaken.
    """
    scope = "" if system else account.name
    tx.run(f"{_ABANDON_IDLE} AND scope = ?", now - patience, now + patience, scope)
    if tx.value("SELECT 1 FROM imports WHERE scope = ? AND NOT abandoned", scope):
        return None
    sql = """
        INSERT INTO imports (account_id, scope, active_at, abandoned)
        VALUES (?, ?, ?, FALSE) RETURNING id
    """
    return int(tx.value(sql, account.id, scope, now))


def renew(tx: Transaction, id: int, account: Account, now: float) -> bool:
    """Whether it may go on. Every write that stages or publishes must ask first."""
    sql = """
        UPDATE imports SET active_at = ?
        WHERE id = ? AND account_id = ? AND NOT abandoned
    """
    return bool(tx.run(sql, now, id, account.id))


def stage_additions(
    tx: Transaction, id: int, owner: Account, additions: Sequence[Addition]
) -> Sequence[int]:
    """Return the new objects' ids."""
    rows = [(owner.id, id, *addition) for addition in additions]
    names = ["owner_id", "added_by", *Addition._fields]
    return tx.insert("objects", Batch.of_rows(names, rows))


def stage_revisions(tx: Transaction, id: int, revisions: Sequence[Revision]) -> None:
    rows = [(id, *revision) for revision in revisions]
    tx.update("objects", Batch.of_rows(["changed_by", *Revision._fields], rows))


def stage_events(tx: Transaction, id: int, events: Sequence[Event]) -> None:
    audit.add(tx, events, id)


def publish(tx: Transaction, id: int) -> None:
    tx.run("DELETE FROM imports WHERE id = ?", id)
    objects.note_change(tx)


def abandon(tx: Transaction, id: int) -> None:
    tx.run("UPDATE imports SET abandoned = TRUE WHERE id = ?", id)


def discard_some(tx: Transaction, now: float) -> bool:
    """Undo a slice of what abandoned imports staged. Return false if there are none."""
    tx.run(_ABANDON_IDLE, now - DEAD_SECONDS, now + DEAD_SECONDS)
    id = tx.value("SELECT min(id) FROM imports WHERE abandoned")
    if id is None:
        return False
    if not (
        delete_some(tx, "audit", "id", "added_by = ?", id)
        or _drop_members(tx, id)
        or _drop_additions(tx, id)
        or _drop_revisions(tx, id)
    ):
        tx.run("DELETE FROM imports WHERE id = ?", id)
    return True


def _drop_members(tx: Transaction, id: int) -> int:
    sql = """
        DELETE FROM members WHERE (parent_id, member_id) IN (
            SELECT parent_id, member_id FROM members WHERE added_by = ? LIMIT ?
        )
    """
    return tx.run(sql, id, _DISCARDED_AT_ONCE)


def _some_marked(tx: Transaction, column: str, id: int) -> str:
    sql = f"SELECT id FROM objects WHERE {column} = ? LIMIT ?"
    return json.dumps([found for (found,) in tx.rows(sql, id, _DISCARDED_AT_ONCE)])


def _drop_additions(tx: Transaction, id: int) -> int:
    sql = f"DELETE FROM objects WHERE id {tx.among}"
    return tx.run(sql, _some_marked(tx, "added_by", id))


def _drop_revisions(tx: Transaction, id: int) -> int:
    sql = f"""
        UPDATE objects SET name = old_name, document = old_document, {objects.UNSTAGED}
        WHERE id {tx.among}
    """
    return tx.run(sql, _some_marked(tx, "changed_by", id))
