"""Alert groups, and the pages that have told of each."""

import json

from ipage.model.alert_group import AlertGroup, TrackedAlert
from ipage.store.table import delete_some
from ipage.store.transaction import Transaction

# A sender repeats its notice of a group that fires far more often than this.
FORGOTTEN_AFTER = 30 * 86400


def get(tx: Transaction, key: str) -> AlertGroup | None:
    document = tx.value("SELECT alerts FROM alert_groups WHERE key = ?", key)
    if document is None:
        return None
    alerts = json.loads(document).items()
    return AlertGroup({id: TrackedAlert(*fields) for id, fields in alerts})


def save(tx: Transaction, key: str, group: AlertGroup, now: float) -> None:
    sql = """
        INSERT INTO alert_groups VALUES (?, ?, ?) ON CONFLICT (key)
        DO UPDATE SET alerts = excluded.alerts, heard_at = excluded.heard_at
    """
    tx.run(sql, key, json.dumps(group.alerts), now)


def forget_some(tx: Transaction, now: float) -> int:
    return delete_some(tx, "alert_groups", "key", "heard_at < ?", now - FORGOTTEN_AFTER)


def add_page(
    tx: Transaction, key: str, recipient: str, message_id: int, all_clear: bool
) -> None:
    """
    It takes the place of the recipient's finished pages of the same kind, unless it is
    held, and so may never reach them.
    """
    sql = """
        DELETE FROM alert_pages
        WHERE group_key = ? AND all_clear = ? AND recipient = ? AND EXISTS (
            SELECT 1 FROM messages WHERE id = message_id AND finished_at IS NOT NULL
        ) AND NOT EXISTS (SELECT 1 FROM messages WHERE id = ? AND state = 'held')
    """
    tx.run(sql, key, all_clear, recipient, message_id)
    row = message_id, key, recipient, all_clear
    tx.run("INSERT INTO alert_pages VALUES (?, ?, ?, ?)", *row)


def follow(tx: Transaction, message_id: int, recipient: str, model_id: int) -> None:
    """A page has a new recipient. If it is new itself, it joins its model's group."""
    sql = "UPDATE alert_pages SET recipient = ? WHERE message_id = ?"
    if not tx.run(sql, recipient, message_id):
        sql = "SELECT group_key, all_clear FROM alert_pages WHERE message_id = ?"
        for key, all_clear in tx.rows(sql, model_id):
            add_page(tx, key, recipient, message_id, bool(all_clear))


def forget_page(tx: Transaction, message_id: int) -> None:
    tx.run("DELETE FROM alert_pages WHERE message_id = ?", message_id)


def group_of(tx: Transaction, message_id: int) -> str | None:
    """The group that a page says is firing."""
    sql = "SELECT group_key FROM alert_pages WHERE message_id = ? AND all_clear = ?"
    key: str | None = tx.value(sql, message_id, False)
    return key


def firing_pages(tx: Transaction, key: str) -> list[int]:
    """Like `untold`, with the pages that came before a held one."""
    sql = """
        SELECT message_id FROM alert_pages WHERE group_key = ? AND all_clear = ?
        ORDER BY message_id
    """
    return [id for (id,) in tx.rows(sql, key, False)]


def last_page(
    tx: Transaction, key: str, recipient: str, *, all_clear: bool = False
) -> int:
    """The id of a recipient's latest of one kind; 0 if it has had none."""
    sql = """
        SELECT max(message_id) FROM alert_pages
        WHERE group_key = ? AND all_clear = ? AND recipient = ?
    """
    return int(tx.value(sql, key, all_clear, recipient) or 0)


def untold(tx: Transaction, key: str) -> dict[str, int]:
    """The recipients who are owed an all-clear, each with its latest page."""
    sql = """
        SELECT recipient, max(message_id) FROM alert_pages
        WHERE group_key = ? AND all_clear = ? GROUP BY recipient ORDER BY 2
    """
    return dict(tx.rows(sql, key, False))


def mark_told(tx: Transaction, key: str, recipient: str) -> list[int]:
    """Return its pages that said that the group was firing."""
    rows = "FROM alert_pages WHERE group_key = ? AND all_clear = ? AND recipient = ?"
    ids = [id for (id,) in tx.rows(f"SELECT message_id {rows}", key, False, recipient)]
    tx.run(f"DELETE {rows}", key, False, recipient)
    return ids


def forget_untold(tx: Transaction, key: str) -> None:
    tx.run("DELETE FROM alert_pages WHERE group_key = ? AND all_clear = ?", key, False)


def take_back_all_clears(tx: Transaction, key: str) -> list[int]:
    """Return those that have not ended. Their recipients are owed another."""
    rows = "group_key = ? AND all_clear = ?"
    waiting = f"""
        {rows} AND EXISTS (
            SELECT 1 FROM messages WHERE id = message_id AND finished_at IS NULL
        )
    """
    sql = f"SELECT message_id FROM alert_pages WHERE {waiting}"
    ids = [id for (id,) in tx.rows(sql, key, True)]
    if ids:
        tx.run(
            f"UPDATE alert_pages SET all_clear = ? WHERE {waiting}", False, key, True
        )
    tx.run(f"DELETE FROM alert_pages WHERE {rows}", key, True)
    return ids
