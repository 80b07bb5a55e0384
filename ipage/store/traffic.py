"""Counting messages without reading the whole history."""

from typing import NamedTuple

from ipage.model.codes import State
from ipage.store.transaction import Transaction

# Every zone's hours start on a quarter.
QUARTER = 900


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
