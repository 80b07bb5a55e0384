"""Counting messages without reading the whole history."""

from typing import NamedTuple

from ipage.model.codes import State
from ipage.store.transaction import Transaction

# Every zone's hours start on a quarter.
QUARTER = 900
LOOKED_AT = 1000


class Count(NamedTuple):
    """@ivar quarter: When the quarter of an hour starts."""

    carrier_id: int | None
    quarter: int
    state: State
    messages: int


def id_range(tx: Transaction) -> tuple[int, int]:
    first, last = (tx.value(f"SELECT {f}(id) FROM messages") for f in ("min", "max"))
    return first or 0, last or 0


def counts(tx: Transaction, ids: range) -> list[Count]:
    sql = f"""
        SELECT carrier_id, CAST(received_at AS BIGINT) / {QUARTER}, state, count(*)
        FROM messages WHERE id >= ? AND id < ? GROUP BY 1, 2, 3
    """
    return [
        Count(carrier_id, number * QUARTER, State(state), messages)
        for carrier_id, number, state, messages in tx.rows(sql, ids.start, ids.stop)
    ]


def lately_in_vain(
    tx: Transaction, account_id: int | None, since: float, contact_id: int | None = None
) -> dict[State, int]:
    """
    How many have failed, and expired. Only the newest are looked at, by an index.

    @param contact_id: Count those for this contact too, whoever sent them.
    """
    whose = ""
    if account_id is not None:
        whose = f"AND (account_id = {account_id:d} OR contact_id = {contact_id or 0:d})"
    sql = f"""
        SELECT state, count(*) FROM (
            SELECT state, account_id, contact_id, coalesce(news_at, finished_at) AS at
            FROM messages
            WHERE state IN ('failed', 'expired', 'cancelled')
            ORDER BY id DESC LIMIT {LOOKED_AT}
        ) newest WHERE state != 'cancelled' AND at >= ? {whose}
        GROUP BY state ORDER BY state DESC
    """
    return {State(state): count for state, count in tx.rows(sql, since)}
