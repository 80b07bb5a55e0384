"""Searching escalations, by their own fields and by those of their pages."""

import json
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from ipage.model.escalation import Escalation, Standing
from ipage.store import escalations, history
from ipage.store.escalations import Scope
from ipage.store.history import Condition, Filter, either, has_word
from ipage.store.transaction import Transaction

_OWN_WORDS = "policy || ' ' || account || ' ' || acknowledged_by"


def newest(
    tx: Transaction,
    wanted: Filter,
    scope: Scope | None,
    state: Standing | None,
    before: int | None,
    limit: int,
) -> list[Escalation]:
    """@param wanted: Its period, recipient, words, causes, escalation and batch."""
    conditions = list(_conditions(wanted))
    where = " AND ".join(test for test, _ in conditions) or "TRUE"
    values = [value for _, values in conditions for value in values]
    return escalations.newest(
        tx, scope=scope, state=state, before=before, limit=limit, also=(where, values)
    )


def _conditions(wanted: Filter) -> Iterator[Condition]:
    if wanted.escalation_id is not None:
        yield "id = ?", [wanted.escalation_id]
    if wanted.batch is not None:
        where, values = history.condition(Filter(batch=wanted.batch))
        yield f"id IN (SELECT escalation_id FROM messages WHERE {where})", values
    since, before = wanted.came_since, wanted.came_before
    if (since, before) != (None, None):
        yield _was_open(since, before)
        in_period, values = history.between("released_at", since, before)
        first_step = _has_page((f"step = 1 AND {in_period}", values))
        yield either([history.between("started_at", since, before), first_step])
    if (to := wanted.to) is not None:
        # One that is held has no pages yet.
        own = [history.is_named("policy", name) for name in to.policies]
        yield either([*own, _has_page(history.condition(Filter(to=to)))])
    meanings = wanted.meanings
    for word in wanted.words:
        in_page = _has_page(history.condition(Filter(words=[word], meanings=meanings)))
        in_plan, values = has_word("plan", json.dumps(word)[1:-1])
        answered, names = has_word("name", word)
        answers = (
            "SELECT 1 FROM escalation_answers WHERE escalation_id = escalations.id"
        )
        yield either(
            [
                ("CAST(id AS TEXT) = ?", [word]),
                has_word(_OWN_WORDS, word),
                (f"step = 0 AND {in_plan}", values),
                (f"EXISTS ({answers} AND {answered})", names),
                in_page,
            ]
        )
    if wanted.causes:
        causes = Filter(causes=wanted.causes, meanings=meanings)
        yield _has_page(history.condition(causes))


def _has_page(condition: Condition) -> Condition:
    where, values = condition
    pages = "SELECT 1 FROM messages WHERE escalation_id = escalations.id"
    return f"EXISTS ({pages} AND {where})", values


def _was_open(since: float | None, before: float | None) -> Condition:
    started, values = history.between("started_at", None, before)
    ended, more = history.between("ended_at", since, None)
    return f"{started} AND (ended_at IS NULL OR {ended})", values + more


class Outcome(NamedTuple):
    """
    What response times need of an escalation, at a tenth of the cost of all of it.

    @ivar acknowledged_at: Of the first acknowledgement that stands.
    """

    policy: str
    policy_id: int | None
    account: str
    priority: int
    text: str
    state: Standing
    has_run_out: bool
    began_at: float
    acknowledged_at: float | None


def open_during(
    tx: Transaction, since: float | None, before: float | None, scope: Scope | None
) -> Iterator[Outcome]:
    """Those that had begun to page, oldest first."""
    where, values = _was_open(since, before)
    within, more = scope.as_sql() if scope else ("TRUE", [])
    sql = f"""
        SELECT policy, account, plan, state, started_at, exhausted_at, (
            SELECT min(at) FROM escalation_answers
            WHERE escalation_id = escalations.id AND stands AND verdict = 'acknowledged'
        ) FROM escalations WHERE step > 0 AND {where} AND {within} ORDER BY id
    """
    rows = chain.from_iterable(tx.stream(sql, *values, *more))
    for policy, account, plan, state, started_at, exhausted_at, taken_at in rows:
        page = json.loads(plan)["page"]
        yield Outcome(
            policy=policy,
            policy_id=page["to"].get("policy_id"),
            account=account,
            priority=page["priority"],
            text=page["text"],
            state=Standing(state),
            has_run_out=exhausted_at is not None,
            began_at=began_at(started_at, page["hold_until"]),
            acknowledged_at=taken_at,
        )


def began_at(started_at: float, hold_until: float | None) -> float:
    """Nobody can answer an escalation while it is held."""
    return max(started_at, hold_until or 0)
