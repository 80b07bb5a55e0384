"""Moving the stored ends of waits when the wall clock steps, so that none changes."""

from ipage.store.transaction import Transaction

# A message that is held for its account's rate waits. Any other has a time of day.
_WAITS = "(state != 'held' OR description LIKE 'Over the account''s rate limit%')"
_NOW, _TOMORROW = "{now}", "{now} + 86400"

# Each table, its columns that move, and in which rows. A machine may boot with its
# clock far behind. What it stored before that lies in the future, and is right already.
_WAITING = [
    (
        "messages",
        "released_at due_at expires_at",
        f"finished_at IS NULL AND expires_at > 0 AND {_WAITS} "
        f"AND (released_at <= {_NOW} OR (state = 'held' AND received_at <= {_NOW}))",
    ),
    (
        "escalations",
        "due_at",
        f"due_at IS NOT NULL AND started_at <= {_NOW} "
        f"AND (step > 0 OR due_at <= {_NOW})",
    ),
    ("handovers", "sent_at", f"awaited AND sent_at <= {_NOW}"),
    ("outbox", "due_at expires_at", f"due_at <= {_TOMORROW}"),
    ("withdrawals", "at", f"at <= {_NOW}"),
    ("early_receipts", "at", f"at <= {_NOW}"),
    ("sessions", "started_at used_at", f"used_at <= {_NOW}"),
    ("watchdog_alarms", "since paged_at", f"paged_at <= {_NOW}"),
    ("imports", "active_at", f"active_at <= {_NOW}"),
    ("bookings", "until", f"until <= {_TOMORROW}"),
    ("requests", "forget_at", f"forget_at <= {_TOMORROW}"),
    ("alert_groups", "heard_at", f"heard_at <= {_NOW}"),
    ("alarms", "lapses_at last_until reported_at", f"reported_at <= {_NOW}"),
    ("consequences", "at", f"opening != '' AND at BETWEEN {_NOW} - 3600 AND {_NOW}"),
    ("rule_bookings", "until", f"until <= {_TOMORROW}"),
    ("owed_pages", "due_at", f"due_at <= {_TOMORROW}"),
    ("heartbeats", "paused_until", "paused_until IS NOT NULL"),
    ("recent_alarms", "forget_at", f"forget_at <= {_TOMORROW}"),
]


def shift(tx: Transaction, step_id: int, before: float, seconds: float) -> None:
    """
    @param step_id: Makes it safe to repeat a commit whose outcome is not known.
    @param before: The time just before the step.
    """
    if tx.value("SELECT count FROM tallies WHERE name = 'clock step'") == step_id:
        return
    tx.run("DELETE FROM tallies WHERE name = 'clock step'")
    tx.run("INSERT INTO tallies VALUES ('clock step', ?)", step_id)
    for table, columns, rows in _WAITING:
        moves = ", ".join(f"{name} = {name} + ?" for name in columns.split())
        sql = (
            f"UPDATE {table} SET {moves} WHERE {rows.format(now=f'{before + 0.001:f}')}"
        )
        tx.run(sql, *[seconds] * len(columns.split()))
    _release_overtaken(tx, before + seconds)


def _release_overtaken(tx: Transaction, now: float) -> None:
    """A page whose hold ended within the step has its whole age limit from now."""
    sql = f"""
        UPDATE messages
        SET expires_at = expires_at - released_at + ?, released_at = ?, due_at = ?
        WHERE due_at < ? AND NOT {_WAITS}
    """
    tx.run(sql, now, now, now, now)


def database_time(tx: Transaction) -> float:
    """By PostgreSQL's clock."""
    return float(tx.value("SELECT extract(epoch FROM clock_timestamp())::float8"))
