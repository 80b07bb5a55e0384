"""How far each subscriber has got in the event log."""

from attrs import frozen

from ipage.store import events
from ipage.store.transaction import Transaction


@frozen
class Standing:
    """
    @ivar position: The id of the last event that it has taken, or had no use for.
    @ivar failures: How many tries at the next one have failed.
    @ivar due_at: When that is tried again. None is at once.
    @ivar waiting_since: About when the first event after `position` happened.
    """

    name: str
    position: int
    failures: int
    cause: str
    due_at: float | None
    waiting_since: float | None


_SELECT = "SELECT name, position, failures, cause, due_at FROM subscribers"
_UNTROUBLED = "failures = 0, cause = '', due_at = NULL"


def enrol(tx: Transaction, name: str, now: float) -> None:
    """A new one starts from now. One that is failing is tried at once."""
    sql = """
        INSERT INTO subscribers VALUES (?, ?, 0, '', NULL, ?)
        ON CONFLICT (name) DO UPDATE SET seen_at = excluded.seen_at, due_at = NULL
    """
    tx.run(sql, name, events.newest_id(tx), now)


def every(tx: Transaction) -> list[Standing]:
    return _select(tx, "ORDER BY name")


def named(tx: Transaction, name: str) -> Standing | None:
    return next(iter(_select(tx, "WHERE name = ?", name)), None)


def _select(tx: Transaction, clauses: str, *values: object) -> list[Standing]:
    rows = tx.rows(f"{_SELECT} {clauses}", *values)
    return [
        Standing(name, position, failures, cause, due, events.time_after(tx, position))
        for name, position, failures, cause, due in rows
    ]


def move(tx: Transaction, name: str, old: int, new: int) -> bool:
    """Return false if an operator, or another node, has moved it since."""
    sql = f"UPDATE subscribers SET position = ?, {_UNTROUBLED}"
    return bool(tx.run(f"{sql} WHERE name = ? AND position = ?", new, name, old))


def note_failure(
    tx: Transaction, name: str, position: int, cause: str, due_at: float
) -> None:
    sql = """
        UPDATE subscribers SET failures = failures + 1, cause = ?, due_at = ?
        WHERE name = ? AND position = ?
    """
    tx.run(sql, cause, due_at, name, position)


def make_due(tx: Transaction, name: str) -> None:
    tx.run("UPDATE subscribers SET due_at = NULL WHERE name = ?", name)


def unseen(tx: Transaction, since: float) -> list[str]:
    """The names of those that no running server has had lately."""
    sql = "SELECT name FROM subscribers WHERE seen_at < ?"
    return [name for (name,) in tx.rows(sql, since)]


def forget(tx: Transaction, name: str) -> None:
    tx.run("DELETE FROM subscribers WHERE name = ?", name)


def read_by_all(tx: Transaction) -> int:
    """The id of the last event that no subscriber is waiting for."""
    least = tx.value("SELECT min(position) FROM subscribers")
    return events.newest_id(tx) if least is None else int(least)
