"""Questions, receipts, replies and the inbox."""

import math
from collections.abc import Collection

from attrs import evolve

from ipage.model.codes import Priority, State
from ipage.model.message import Message
from ipage.model.news import Arrival, Handover
from ipage.model.twoway import Progress, Receipt
from ipage.store import documents
from ipage.store.messages import MESSAGES
from ipage.store.table import MAX_ID, Table, delete_some, marks
from ipage.store.transaction import Transaction

_HANDOVERS = Table("handovers", Handover, {"progress": Progress, "awaited": bool})
ARRIVALS = Table("arrivals", Arrival, {"zone_unknown": bool, "priority": Priority})
_ASKED = "SELECT message_id FROM questions WHERE"


def add_question(tx: Transaction, message: Message, party: str) -> None:
    sql = "INSERT INTO questions VALUES (?, ?, ?, ?, FALSE)"
    tx.run(sql, message.id, message.carrier_id, party, message.code)


def keep_question(tx: Transaction, message: Message) -> None:
    """Let a question that is about to move still be answered where it is now."""
    sql = """
        INSERT INTO moved_questions
        SELECT message_id, carrier_id, party, code, ? FROM questions
        WHERE message_id = ? AND code != '' ON CONFLICT DO NOTHING
    """
    tx.run(sql, message.address, message.id)


def _moved_questions(tx: Transaction, where: str, *values: object) -> list[Message]:
    """Each with the address and code that it had, and in doubt, as it was then."""
    sql = f"SELECT message_id, address, code FROM moved_questions WHERE {where}"
    return [
        message.but(
            address=address, code=code, state=State.QUEUED, possible_duplicate=True
        )
        for id, address, code in tx.rows(sql, *values)
        for message in MESSAGES.select(tx, "WHERE id = ?", id)
    ]


def forget_carrier(tx: Transaction, message_id: int) -> None:
    """Drop what ties a message to the carrier that it is leaving, but for replies."""
    sql = """
        INSERT INTO moved_handovers
        SELECT id, message_id, carrier_id, reference, address FROM handovers
        WHERE message_id = ? AND reference != ''
    """
    tx.run(sql, message_id)
    tx.run("DELETE FROM questions WHERE message_id = ?", message_id)
    tx.run("DELETE FROM handovers WHERE message_id = ?", message_id)


def close_question(tx: Transaction, message_id: int) -> None:
    tx.run("UPDATE questions SET closed = TRUE WHERE message_id = ?", message_id)


def is_open(tx: Transaction, message_id: int) -> bool:
    sql = "SELECT 1 FROM questions WHERE message_id = ? AND NOT closed"
    return bool(tx.value(sql, message_id))


def _of_party(parties: Collection[str]) -> str:
    return f"carrier_id = ? AND party IN ({marks(parties)})"


def with_code(
    tx: Transaction,
    carrier_id: int | None,
    parties: Collection[str],
    codes: Collection[str],
) -> list[Message]:
    if not codes:
        return []
    where = f"{_of_party(parties)} AND code IN ({marks(codes)})"
    values = carrier_id, *parties, *codes
    here = MESSAGES.select(tx, f"WHERE id IN ({_ASKED} {where})", *values)
    return here + _moved_questions(tx, where, *values)


def unanswered(
    tx: Transaction, carrier_id: int, parties: Collection[str], since: float
) -> list[Message]:
    """Open questions whose messages are unfinished, or ended after `since`."""
    clauses = f"""
        WHERE id IN ({_ASKED} {_of_party(parties)} AND NOT closed)
        AND (finished_at IS NULL OR finished_at > ?)
    """
    here = MESSAGES.select(tx, clauses, carrier_id, *parties, since)
    moved = [
        message
        for message in _moved_questions(tx, _of_party(parties), carrier_id, *parties)
        if (message.finished_at or math.inf) > since and is_open(tx, message.id)
    ]
    # One that has come back counts once.
    return list({message.id: message for message in moved + here}.values())


def closed(
    tx: Transaction, carrier_id: int, parties: Collection[str], since: float
) -> list[Message]:
    """The latest questions that are no longer open, and were sent after `since`."""
    latest = f"{_ASKED} {_of_party(parties)} AND closed ORDER BY 1 DESC LIMIT 50"
    clauses = f"WHERE id IN ({latest}) AND finished_at > ?"
    return MESSAGES.select(tx, clauses, carrier_id, *parties, since)


def add_handovers(tx: Transaction, handovers: list[Handover]) -> list[int]:
    return _HANDOVERS.insert(tx, handovers)


def overtaken(tx: Transaction, handovers: list[Handover]) -> set[int]:
    """The ids of the messages for which a receipt or a reply may be here already."""
    references = [each.reference for each in handovers if each.reference]
    ids = [each.message_id for each in handovers]
    carriers = {each.carrier_id for each in handovers}
    named = f"carrier_id IN ({marks(carriers)}) AND reference IN ({marks(references)})"
    sql = f"""
        SELECT reference FROM early_receipts WHERE {named} UNION ALL
        SELECT reference FROM arrivals WHERE message_id IS NULL AND {named}
    """
    heard_of = {row[0] for row in tx.rows(sql, *[*carriers, *references] * 2)}
    early = {each.message_id for each in handovers if each.reference in heard_of}
    return early | replies_to(tx, ids).keys()


def save_handovers(tx: Transaction, handovers: list[Handover]) -> None:
    _HANDOVERS.update(tx, handovers, "progress", "cause", "awaited")


def handovers_of(tx: Transaction, message_id: int) -> list[Handover]:
    return _HANDOVERS.select(tx, "WHERE message_id = ? ORDER BY id", message_id)


def by_reference(tx: Transaction, carrier_id: int, reference: str) -> list[Handover]:
    """The latest first."""
    clauses = "WHERE carrier_id = ? AND reference = ? ORDER BY id DESC LIMIT 100"
    return _HANDOVERS.select(tx, clauses, carrier_id, reference) if reference else []


def sent_under(
    tx: Transaction, carrier_id: int, reference: str
) -> list[tuple[int, str]]:
    """The id and address of each message that had a reference, the latest first."""
    where = "WHERE carrier_id = ? AND reference = ?"
    sql = f"""
        SELECT id, message_id, address FROM handovers {where} UNION ALL
        SELECT handover_id, message_id, address FROM moved_handovers {where}
        ORDER BY 1 DESC LIMIT 100
    """
    rows = tx.rows(sql, carrier_id, reference, carrier_id, reference)
    return [(message_id, address) for _, message_id, address in rows]


def awaited(tx: Transaction, carrier_id: int, after: int, limit: int) -> list[Handover]:
    clauses = "WHERE awaited AND carrier_id = ? AND id > ? ORDER BY id LIMIT ?"
    return _HANDOVERS.select(tx, clauses, carrier_id, after, limit)


def stop_awaiting(tx: Transaction, carrier_id: int, sent_before: float) -> None:
    tx.run(
        "UPDATE handovers SET awaited = FALSE "
        "WHERE awaited AND carrier_id = ? AND sent_at < ?",
        carrier_id,
        sent_before,
    )


def keep_early(
    tx: Transaction, carrier_id: int, receipt: Receipt, now: float, forget_before: float
) -> None:
    tx.run("DELETE FROM early_receipts WHERE at < ?", forget_before)
    row = carrier_id, receipt.reference, now, documents.dump(receipt)
    tx.run("INSERT INTO early_receipts VALUES (?, ?, ?, ?)", *row)


def take_early(tx: Transaction, handover: Handover, since: float) -> list[Receipt]:
    rows = tx.rows(
        "DELETE FROM early_receipts WHERE carrier_id = ? AND reference = ? "
        "RETURNING at, document",
        handover.carrier_id,
        handover.reference,
    )
    return [documents.load(Receipt, text) for at, text in sorted(rows) if at >= since]


def has_arrived(tx: Transaction, carrier_id: int, key: str) -> bool:
    sql = "SELECT 1 FROM arrivals WHERE carrier_id = ? AND key = ?"
    return bool(tx.value(sql, carrier_id, key))


def add_arrival(tx: Transaction, arrival: Arrival) -> Arrival:
    return evolve(arrival, id=ARRIVALS.insert(tx, [arrival])[0])


def save_match(tx: Transaction, arrival: Arrival) -> None:
    ARRIVALS.update(tx, [arrival], "message_id", "choice")


def early_replies(tx: Transaction, handover: Handover, since: float) -> list[Arrival]:
    clauses = """
        WHERE message_id IS NULL AND reference = ? AND carrier_id = ?
        AND received_at >= ? ORDER BY id
    """
    return ARRIVALS.select(tx, clauses, handover.reference, handover.carrier_id, since)


def replies_to(tx: Transaction, ids: Collection[int]) -> dict[int, list[Arrival]]:
    return ARRIVALS.by_message(tx, ids)


def inbox(
    tx: Transaction, *, with_replies: bool, last: int | None, before: int | None = None
) -> list[Arrival]:
    """Oldest first."""
    unmatched = "" if with_replies else "AND message_id IS NULL"
    limit = f"LIMIT {last:d}" if last else ""
    clauses = f"WHERE id < ? {unmatched} ORDER BY id DESC {limit}"
    return ARRIVALS.select(tx, clauses, before or MAX_ID)[::-1]


def purge_some_of_inbox(tx: Transaction, before: float) -> int:
    where = "message_id IS NULL AND received_at < ?"
    return delete_some(tx, "arrivals", "id", where, before)
