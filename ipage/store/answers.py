"""Who has acknowledged or declined each escalation, and when."""

import json
from collections import defaultdict
from collections.abc import Collection

from attrs import evolve

from ipage.model.responder import Answer, Verdict
from ipage.store.table import Table, marks
from ipage.store.transaction import Transaction

_ANSWERS = Table(
    "escalation_answers",
    Answer,
    read={
        "verdict": Verdict,
        "aliases": lambda text: frozenset(json.loads(text)),
        "stands": bool,
    },
    write={"aliases": lambda aliases: json.dumps(sorted(aliases))},
)


def add(tx: Transaction, answer: Answer) -> Answer:
    return evolve(answer, id=_ANSWERS.insert(tx, [answer])[0])


def save(tx: Transaction, answers: Collection[Answer]) -> None:
    _ANSWERS.update(tx, answers)


def standing(tx: Transaction, escalation_id: int) -> list[Answer]:
    """Each person's latest, oldest first."""
    clauses = "WHERE escalation_id = ? AND stands ORDER BY id"
    return _ANSWERS.select(tx, clauses, escalation_id)


def to_escalations(tx: Transaction, ids: Collection[int]) -> dict[int, list[Answer]]:
    """Each escalation's, oldest first, with those that no longer stand."""
    found = defaultdict(list)
    clauses = f"WHERE escalation_id IN ({marks(ids)}) ORDER BY id"
    for answer in _ANSWERS.select(tx, clauses, *ids) if ids else []:
        found[answer.escalation_id].append(answer)
    return found


def accepted(tx: Transaction, escalation_id: int) -> list[Answer]:
    """The acknowledgements that stand, oldest first."""
    clauses = "WHERE escalation_id = ? AND stands AND verdict = ? ORDER BY id"
    return _ANSWERS.select(tx, clauses, escalation_id, Verdict.ACKNOWLEDGED)


def mark_pages(tx: Transaction, page_ids: Collection[int]) -> None:
    """Note that those whom these pages are for have answered."""
    sql = "INSERT INTO answered_pages VALUES (?) ON CONFLICT DO NOTHING"
    tx.run_many(sql, [(id,) for id in page_ids])


def is_marked(tx: Transaction, page_id: int) -> bool:
    return bool(tx.value("SELECT 1 FROM answered_pages WHERE message_id = ?", page_id))
