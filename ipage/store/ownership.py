"""
The site as an owner, and making private objects shared.

The site has a row in ``accounts`` from when it is first needed, for other rows to refer
to. No look-up by name finds it, no list has it, and nobody can log in as it.
"""

import json
from collections.abc import Collection, Sequence

from ipage.model.account import SITE, Account
from ipage.model.directory import Entry
from ipage.store import duty_records, objects
from ipage.store.table import marks
from ipage.store.transaction import Transaction

_HANDED_OVER_AT_ONCE = 2500


def add_site(tx: Transaction) -> None:
    # No name folds to capitals.
    sql = """
        INSERT INTO accounts
            (id, name, folded_name, password_hash, permissions, enabled)
        VALUES (?, ?, ?, '', 0, TRUE) ON CONFLICT (id) DO NOTHING
    """
    tx.run(sql, SITE.id, SITE.name, SITE.name.upper())


def count_accounts(tx: Transaction) -> int:
    """Without the site, and in a schema of any version."""
    return int(tx.value("SELECT count(*) FROM accounts WHERE id != ?", SITE.id))


def hand_over_some(tx: Transaction, account: Account) -> bool:
    """Give the site some of an account's shared objects, and say if any are left."""
    shared = "SELECT id FROM objects WHERE owner_id = ? AND system LIMIT ?"
    if ids := [id for (id,) in tx.rows(shared, account.id, _HANDED_OVER_AT_ONCE)]:
        add_site(tx)
        sql = f"UPDATE objects SET owner_id = ? WHERE id {tx.among}"
        tx.run(sql, SITE.id, json.dumps(ids))
        objects.note_change(tx)
    return bool(tx.rows(shared, account.id, 1))


def share(tx: Transaction, owner: Account, ids: Collection[int]) -> None:
    """It abandons the imports that were planned on either side of the change."""
    tx.watcher.changing_many()
    sql = f"UPDATE objects SET system = TRUE WHERE id {tx.among}"
    tx.run(sql, json.dumps(list(ids)))
    duty_records.note_owners(tx, ids)
    tx.run("UPDATE imports SET abandoned = TRUE WHERE scope IN ('', ?)", owner.name)
    objects.note_change(tx)


def shared_namesakes(
    tx: Transaction, ids: Collection[int], kinds: Sequence[type[Entry]]
) -> dict[int, str]:
    """Those that have the name of a shared object of some kinds, with its kind."""
    # Only the name joins them, or the planner may go by the kind.
    sql = f"""
        SELECT o.id, other.kind, other.system AND other.kind IN ({marks(kinds)})
        FROM objects o JOIN published_objects other ON other.folded_name = o.folded_name
        WHERE o.id {tx.among}
    """
    rows = tx.rows(sql, *(cls.noun for cls in kinds), json.dumps(list(ids)))
    return {id: kind for id, kind, clashes in rows if clashes}
