"""The messages of one send."""

from ipage.store.messages import BATCH
from ipage.store.transaction import Transaction


def of_escalation(tx: Transaction, escalation_id: int) -> int:
    """The batch of its first step; 0 if none of its pages is left."""
    sql = f"SELECT {BATCH} FROM messages WHERE escalation_id = ? ORDER BY step LIMIT 1"
    return int(tx.value(sql, escalation_id) or 0)
