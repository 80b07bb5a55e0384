"""The keys of what somebody has seen, so that it no longer sounds."""

from collections.abc import Collection

from ipage.store.table import marks
from ipage.store.transaction import Transaction


def among(tx: Transaction, audience: int, keys: Collection[str]) -> set[str]:
    sql = f"SELECT key FROM seen WHERE audience = ? AND key IN ({marks(keys)})"
    return {key for (key,) in tx.rows(sql, audience, *keys)} if keys else set()


def add(tx: Transaction, audience: int, keys: Collection[str], now: float) -> None:
    sql = """
        INSERT INTO seen VALUES (?, ?, ?)
        ON CONFLICT (audience, key) DO UPDATE SET at = excluded.at
    """
    tx.run_many(sql, [(audience, key, now) for key in keys])


def forget(tx: Transaction, before: float) -> None:
    tx.run("DELETE FROM seen WHERE at < ?", before)
