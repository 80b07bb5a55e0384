"""What rules have made of incoming messages, and what they need to know to act."""

import json
import re
from collections.abc import Collection

from ipage.model.directory import Contact
from ipage.model.message import Message
from ipage.model.rule import Consequence, Outcome
from ipage.store import incoming, objects
from ipage.store.messages import MESSAGES
from ipage.store.table import LIKE, Table, delete_some, json_tuple, literal, marks
from ipage.store.transaction import Transaction

_LISTS = ("messages", "batches", "escalations")
_CONSEQUENCES = Table(
    "consequences",
    Consequence,
    read={
        "outcome": Outcome,
        "is_reaction": bool,
        **dict.fromkeys(_LISTS, json_tuple),
    },
    write=dict.fromkeys(_LISTS, json.dumps),
)


def add(tx: Transaction, consequence: Consequence) -> None:
    sql = "INSERT INTO consequences (id, rule, party, at) VALUES (?, ?, ?, ?)"
    tx.run(sql, consequence.id, consequence.rule, consequence.party, consequence.at)
    save(tx, [consequence])


def save(tx: Transaction, consequences: list[Consequence]) -> None:
    _CONSEQUENCES.update(tx, consequences)
    for consequence in consequences:
        needed = consequence.outcome in (Outcome.FAILED, Outcome.LOOP)
        incoming.set_needs_reading(tx, consequence.id, needed=needed)


def by_ids(tx: Transaction, ids: Collection[int]) -> dict[int, Consequence]:
    found = _CONSEQUENCES.select(tx, f"WHERE id {tx.among}", json.dumps(list(ids)))
    return {consequence.id: consequence for consequence in found}


def lately_paged(tx: Transaction, since: float, limit: int) -> list[Consequence]:
    """The newest first."""
    clauses = "WHERE opening != '' AND at > ? ORDER BY at DESC LIMIT ?"
    return _CONSEQUENCES.select(tx, clauses, since, limit)


def lately_said(
    tx: Transaction, party: str, since: float, characters: int
) -> list[tuple[str, str]]:
    """The subjects and texts of a sender's last 100, of everyone's last 2,000."""
    sql = f"""
        SELECT substr(a.subject, 1, {characters:d}), substr(a.text, 1, {characters:d})
        FROM (SELECT id, party, at FROM consequences ORDER BY id DESC LIMIT 2000) c
        JOIN arrivals a ON a.id = c.id
        WHERE c.party = ? AND c.at > ? ORDER BY c.id DESC LIMIT 100
    """
    return [(subject, text) for subject, text in tx.rows(sql, party, since)]


def _ending_like(address: str) -> str:
    """A pattern for every form of an address, and perhaps for some others."""
    digits = re.fullmatch(r"\+?[0-9]*([0-9]{6})", address)
    # In a document, what is not ASCII is escaped.
    plain = max(re.findall(r"[ !#-.0-\[\]-~]*", address), key=len)
    return f"%{literal(digits[1] if digits else plain)}%"


def pages_like(
    tx: Transaction, consequences: list[Consequence], address: str, since: float
) -> list[Message]:
    """The latest of their pages that may have been sent to an address."""
    batches = list({id for it in consequences for id in it.batches})
    escalations = list({id for it in consequences for id in it.escalations})
    clauses = f"""
        WHERE id IN (
            SELECT id FROM messages WHERE id IN ({marks(batches)}) UNION ALL
            SELECT id FROM messages WHERE batch IN ({marks(batches)}) UNION ALL
            SELECT id FROM messages WHERE escalation_id IN ({marks(escalations)})
        ) AND lower(address) {LIKE} AND repeat_of IS NULL
        AND coalesce(finished_at, ?) >= ? ORDER BY id + 0 DESC LIMIT 20
    """
    values = *batches, *batches, *escalations, _ending_like(address), since, since
    return MESSAGES.select(tx, clauses, *values)


def contacts_like(tx: Transaction, account_id: int, address: str) -> list[Contact]:
    """Those that an account can see, and that may have an address."""
    sql = f"""
        SELECT id FROM published_objects WHERE kind = 'contact'
        AND (system OR owner_id = ?) AND lower(document) {LIKE} LIMIT 200
    """
    ids = [id for (id,) in tx.rows(sql, account_id, _ending_like(address))]
    return objects.by_ids(tx, Contact, ids) if ids else []


def all_contacts_like(tx: Transaction, addresses: Collection[str]) -> list[Contact]:
    """Anybody's that may have one of some addresses, in one pass."""
    tests = " OR ".join([f"lower(document) {LIKE}"] * len(addresses))
    sql = f"SELECT id FROM published_objects WHERE kind = 'contact' AND ({tests})"
    rows = tx.rows(f"{sql} LIMIT 200", *map(_ending_like, addresses))
    return objects.by_ids(tx, Contact, [id for (id,) in rows]) if rows else []


def is_verdict(tx: Transaction, escalation_id: int | None, arrival_id: int) -> bool:
    """Whether a reply was taken to acknowledge or to decline an escalation."""
    sql = """
        SELECT 1 FROM responses
        WHERE escalation_id = ? AND arrival_id = ? AND (acknowledges OR declines)
    """
    return escalation_id is not None and bool(tx.value(sql, escalation_id, arrival_id))


def booking(tx: Transaction, rule: str, party: str) -> tuple[float, int | None]:
    """Until when a sender has used a rule's limit, and the page that is held for it."""
    sql = "SELECT until, owed_id FROM rule_bookings WHERE rule = ? AND party = ?"
    rows = tx.rows(sql, rule, party)
    return (rows[0][0], rows[0][1]) if rows else (0.0, None)


def set_booking(
    tx: Transaction, rule: str, party: str, until: float, owed_id: int | None
) -> None:
    sql = """
        INSERT INTO rule_bookings VALUES (?, ?, ?, ?) ON CONFLICT (rule, party)
        DO UPDATE SET until = excluded.until, owed_id = excluded.owed_id
    """
    tx.run(sql, rule, party, until, owed_id)


def forget_some(tx: Transaction, now: float) -> int:
    return delete_some(tx, "rule_bookings", "rule, party", "until < ?", now)
