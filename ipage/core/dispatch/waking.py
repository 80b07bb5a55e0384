"""Getting a server's attention from another process, whose commits wake nothing."""

from ipage.store import queue
from ipage.store.changes import Kind
from ipage.store.transaction import Transaction


def announce_added(tx: Transaction, now: float) -> None:
    """Have the next sweep find the pages that a transaction has queued."""
    ids = [m.id for kind, added in tx.changes if kind is Kind.ADDED for m in added]
    if ids:
        queue.make_ready_ones_due(tx, ids, now)
