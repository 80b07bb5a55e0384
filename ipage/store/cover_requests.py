"""Requests for cover."""

from attrs import evolve

from ipage.model.cover_request import CoverRequest
from ipage.store.table import Table
from ipage.store.transaction import Transaction

_REQUESTS = Table("cover_requests", CoverRequest, {})


def insert(tx: Transaction, asked: CoverRequest) -> CoverRequest:
    return evolve(asked, id=_REQUESTS.insert(tx, [asked])[0])


def save(tx: Transaction, asked: CoverRequest) -> None:
    _REQUESTS.update(tx, [asked])


def by_id(tx: Transaction, id: int) -> CoverRequest | None:
    return _REQUESTS.first(tx, "WHERE id = ?", id)


def untaken(tx: Transaction, now: float) -> list[CoverRequest]:
    """The soonest first."""
    clauses = "WHERE taken_by IS NULL AND ends_at > ? ORDER BY starts_at, id"
    return _REQUESTS.select(tx, clauses, now)


def of_contact(tx: Transaction, contact_id: int, now: float) -> list[CoverRequest]:
    """The soonest first."""
    clauses = "WHERE contact_id = ? AND ends_at > ? ORDER BY starts_at, id"
    return _REQUESTS.select(tx, clauses, contact_id, now)


def delete(tx: Transaction, id: int) -> None:
    tx.run("DELETE FROM cover_requests WHERE id = ?", id)


def forget(tx: Transaction, ended_before: float) -> None:
    tx.run("DELETE FROM cover_requests WHERE ends_at < ?", ended_before)
