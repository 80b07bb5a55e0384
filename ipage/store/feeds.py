"""The links to calendar feeds."""

from ipage.model.feed import Feed
from ipage.store.table import Table
from ipage.store.transaction import Transaction

_FEEDS = Table("feeds", Feed, {})


def add(tx: Transaction, feed: Feed) -> int:
    return _FEEDS.insert(tx, [feed])[0]


def by_id(tx: Transaction, id: int) -> Feed | None:
    return _FEEDS.first(tx, "WHERE id = ?", id)


def by_digest(tx: Transaction, digest: str) -> Feed | None:
    return _FEEDS.first(tx, "WHERE digest = ?", digest)


def every(tx: Transaction) -> list[Feed]:
    return _FEEDS.select(tx, "ORDER BY id")


def made_by(tx: Transaction, account_id: int) -> list[Feed]:
    return _FEEDS.select(tx, "WHERE account_id = ? ORDER BY id", account_id)


def count_made_by(tx: Transaction, account_id: int) -> int:
    return int(tx.value("SELECT count(*) FROM feeds WHERE account_id = ?", account_id))


def of_object(tx: Transaction, object_id: int) -> list[Feed]:
    return _FEEDS.select(tx, "WHERE object_id = ? ORDER BY id", object_id)


def note_use(tx: Transaction, feed: Feed, at: float) -> None:
    tx.set_all("feeds", [feed.id], last_used_at=at)


def delete(tx: Transaction, feed: Feed) -> None:
    tx.run("DELETE FROM feeds WHERE id = ?", feed.id)
