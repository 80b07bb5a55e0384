"""
Where in a long history the messages of a period are, with no index on their times.

Ids are given out in order of arrival, so a sample of them shows that. Unlike halving,
a sample is not misled by a clock that has been set back.
"""

import json
from itertools import pairwise

from ipage.store import traffic
from ipage.store.table import MAX_ID
from ipage.store.transaction import Transaction

# A shorter history is read whole.
LONG_HISTORY = 50_000
_SAMPLES = 500
# A big request is stored some time after it came, and nodes' clocks differ.
_SLACK_SECONDS = 3600
# The condition of an index.
_WAS_HELD = "released_at != received_at"


def of_period(tx: Transaction, since: float | None, before: float | None) -> range:
    """It includes every message that came, or was to be released, in the period."""
    first, last = traffic.id_range(tx)
    if last - first < LONG_HISTORY or (since, before) == (None, None):
        return range(MAX_ID)
    start = -1e18 if since is None else since
    end = 1e18 if before is None else before
    ids = [
        id
        for (low, early), (high, late) in pairwise(_sample(tx, first, last))
        if (early < end + _SLACK_SECONDS and late >= start - _SLACK_SECONDS)
        # The clock was set back in between, and any time may be there.
        or late < early - _SLACK_SECONDS
        for id in (low, high)
    ]
    # The bound that every row meets has the databases choose the index.
    sql = f"""
        SELECT min(id + 0), max(id + 0) FROM messages
        WHERE {_WAS_HELD} AND released_at > -1e18
        AND (released_at BETWEEN ? AND ? OR received_at BETWEEN ? AND ?)
    """
    ids += filter(None, tx.rows(sql, start, end, start, end)[0])
    # More may come before the search itself runs.
    top = max(ids, default=last)
    return range(min(ids, default=last), MAX_ID if top >= last else top + 1)


def _sample(tx: Transaction, first: int, last: int) -> list[tuple[int, float]]:
    """Evenly spaced, with both ends."""
    places = [first + (last - first) * n // _SAMPLES for n in range(_SAMPLES + 1)]
    sql = f"""
        SELECT id, received_at FROM messages WHERE id IN (
            SELECT (SELECT min(id) FROM messages WHERE id >= CAST(value AS BIGINT))
            FROM {tx.numbered} AS places
        ) ORDER BY id
    """
    return [(id, at) for id, at in tx.rows(sql, json.dumps(places))]
