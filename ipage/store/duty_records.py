"""Each rota, and all that it has ever named, as they were from one edit to the next."""

import json
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ipage.model.account import Account
from ipage.store import objects
from ipage.store.batch import Batch
from ipage.store.transaction import Transaction


class Version(NamedTuple):
    """
    @ivar document: None once the object has been removed.
    @ivar owner_id: None if it is shared. `note_owners` sets it.
    """

    object_id: int
    since: float
    kind: str
    folded_name: str
    document: str | None
    owner_id: int | None


_COLUMNS = ", ".join(Version._fields)


def recorded(tx: Transaction, ids: Collection[int]) -> set[int]:
    clauses = f"FROM duty_records WHERE object_id {tx.among}"
    return {id for (id,) in tx.many_rows("object_id", clauses, json.dumps(list(ids)))}


def all_ids(tx: Transaction) -> set[int]:
    """Of those that have been recorded and are still there, and of every rota."""
    sql = """
        SELECT id FROM objects WHERE id IN (SELECT object_id FROM duty_records)
        UNION SELECT id FROM objects WHERE kind != 'contact' AND kind = 'rota'
    """
    return {id for (id,) in tx.rows(sql)}


def touched_by_import(tx: Transaction, import_id: int) -> set[int]:
    sql = """
        SELECT id FROM objects WHERE id IN (SELECT object_id FROM duty_records)
        AND (kind = 'group' OR changed_by = ?)
    """
    return {id for (id,) in tx.rows(sql, import_id)}


def at(
    tx: Transaction, ids: Collection[int], moment: float
) -> tuple[dict[int, Version], dict[int, float]]:
    """The versions that held at a moment, and when each object's next one began."""
    wanted = json.dumps(list(ids))
    held = f"""
        SELECT {_COLUMNS} FROM duty_records r WHERE object_id {tx.among} AND since = (
            SELECT max(since) FROM duty_records
            WHERE object_id = r.object_id AND since <= ?
        )
    """
    following = f"""
        SELECT object_id, min(since) FROM duty_records
        WHERE object_id {tx.among} AND since > ? GROUP BY object_id
    """
    ends = dict.fromkeys(ids, math.inf)
    ends.update((id, since) for id, since in tx.rows(following, wanted, moment))
    return {row[0]: Version(*row) for row in tx.rows(held, wanted, moment)}, ends


def replaced_lists(
    tx: Transaction, since: float, owner: Account | None, most: int
) -> list[Version]:
    """The latest versions, but of contacts, that others have replaced since a time."""
    sql = f"""
        SELECT {_COLUMNS} FROM duty_records r
        WHERE kind != 'contact' AND coalesce(owner_id, 0) = ? AND ? < (
            SELECT min(since) FROM duty_records
            WHERE object_id = r.object_id AND since > r.since
        )
        ORDER BY id DESC LIMIT ?
    """
    return [
        Version(*row) for row in tx.rows(sql, owner.id if owner else 0, since, most)
    ]


def put(tx: Transaction, versions: Sequence[Version]) -> None:
    """Add them, each in place of any of its object's with the same time."""
    for since in {version.since for version in versions}:
        ids = [version.object_id for version in versions if version.since == since]
        sql = f"DELETE FROM duty_records WHERE since = ? AND object_id {tx.among}"
        tx.run(sql, since, json.dumps(ids))
    if versions:
        tx.insert("duty_records", Batch.of_rows(Version._fields, versions))


def note_owners(tx: Transaction, ids: Collection[int]) -> None:
    """A private object's records are seen only by its owner, and go with them."""
    owner = "(SELECT owner_id FROM objects WHERE id = object_id AND NOT system)"
    sql = f"""
        UPDATE duty_records SET owner_id = {owner}
        WHERE object_id {tx.among} AND (owner_id IS NULL) != ({owner} IS NULL)
    """
    tx.run(sql, json.dumps(list(ids)))


_VISIBLE_ROTAS = "kind = 'rota' AND (owner_id IS NULL OR owner_id = ?)"


def is_visible_rota(tx: Transaction, id: int, account: Account) -> bool:
    sql = f"SELECT 1 FROM duty_records WHERE object_id = ? AND {_VISIBLE_ROTAS} LIMIT 1"
    return bool(tx.value(sql, id, account.id))


def rota_once_named(tx: Transaction, name: str, account: Account) -> int | None:
    """The one that had the name last."""
    sql = f"""
        SELECT object_id FROM duty_records WHERE folded_name = ? AND {_VISIBLE_ROTAS}
        ORDER BY since DESC, id DESC LIMIT 1
    """
    id: int | None = tx.value(sql, objects.fold(name), account.id)
    return id
