"""Escalations, and the pages that they have made."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from attrs import evolve

from ipage.model.codes import ConnectionType, Priority
from ipage.model.directory import Contact
from ipage.model.escalation import Escalation, Plan, Response, Standing
from ipage.model.message import Message
from ipage.model.responder import Verdict
from ipage.store import documents
from ipage.store.messages import MESSAGES
from ipage.store.table import Table, marks
from ipage.store.transaction import CHUNK, Transaction

_ESCALATIONS = Table(
    "escalations",
    Escalation,
    read={
        "connection": ConnectionType,
        "plan": partial(documents.load, Plan),
        "alerts": json.loads,
        "state": Standing,
    },
    write={"plan": documents.dump, "alerts": json.dumps},
)
_LATEST = 500
# Once someone in a step has answered, it waits only so long for a page to leave.
STUCK_SECONDS = 60
_OF_STEP = "m.escalation_id = escalations.id AND m.step = escalations.step"
_NOBODY_TO_WAIT_FOR = f"""
    step > 0 AND NOT EXISTS (
        SELECT 1 FROM messages m
        WHERE {_OF_STEP} AND m.state NOT IN ('failed', 'expired', 'cancelled')
        AND NOT EXISTS (SELECT 1 FROM answered_pages WHERE message_id = m.id)
        AND (m.state NOT IN ('queued', 'sending') OR m.released_at > ? OR NOT EXISTS (
            SELECT 1 FROM messages m JOIN answered_pages ON message_id = m.id
            WHERE {_OF_STEP}
        ))
    )
"""


def insert(tx: Transaction, escalation: Escalation) -> Escalation:
    return evolve(escalation, id=_ESCALATIONS.insert(tx, [escalation])[0])


def save(tx: Transaction, escalation: Escalation) -> Escalation:
    _ESCALATIONS.update(tx, [escalation])
    return escalation


def by_ids(tx: Transaction, ids: Collection[int]) -> list[Escalation]:
    return _ESCALATIONS.select(tx, f"WHERE id IN ({marks(ids)}) ORDER BY id", *ids)


class Outline(NamedTuple):
    """What each notice of an alarm needs of the escalations that it has started."""

    id: int
    state: Standing
    alerts: dict[str, str]


def with_alerts(tx: Transaction, alarm: str) -> list[Outline]:
    """Those of an alert group that still answer for an alert."""
    sql = """
        SELECT id, state, alerts FROM escalations
        WHERE alarm = ? AND alarm != '' AND alerts != '{}' ORDER BY id
    """
    return [
        Outline(id, Standing(state), json.loads(alerts))
        for id, state, alerts in tx.rows(sql, alarm)
    ]


def with_alerts_among(tx: Transaction, alarms: Sequence[str]) -> Iterator[Escalation]:
    """Like `with_alerts`, for any number of alert groups."""
    for start in range(0, len(alarms), CHUNK):
        some = alarms[start : start + CHUNK]
        where = f"WHERE alarm IN ({marks(some)}) AND alarm != '' AND alerts != '{{}}'"
        yield from _ESCALATIONS.select(tx, where, *some)


def about(tx: Transaction, alarm: str, since: float = -math.inf) -> list[Outline]:
    """All of an alarm's that were started after some time, without their alerts."""
    sql = """
        SELECT id, state FROM escalations
        WHERE alarm = ? AND alarm != '' AND started_at > ? ORDER BY id
    """
    return [
        Outline(id, Standing(state), {}) for id, state in tx.rows(sql, alarm, since)
    ]


def detach(tx: Transaction, ids: Collection[int]) -> None:
    """Their alarm has no more to do with them."""
    tx.set_all("escalations", ids, alarm="", alerts="{}")


def due(tx: Transaction, now: float, id: int | None = None) -> list[int]:
    """Those whose wait is over, or who have nobody to wait for; most urgent first."""
    one = "" if id is None else f"AND id = {id:d}"
    sql = f"""
        SELECT id, plan FROM escalations
        WHERE due_at IS NOT NULL {one} AND (due_at <= ? OR {_NOBODY_TO_WAIT_FOR})
        ORDER BY due_at
    """
    rows = tx.rows(sql, now, now - STUCK_SECONDS)
    found = [(json.loads(plan)["page"]["priority"], id) for id, plan in rows]
    return [id for _, id in sorted(found, key=lambda pair: pair[0])]


def next_due(tx: Transaction) -> float | None:
    sql = "SELECT min(due_at) FROM escalations WHERE due_at IS NOT NULL"
    due: float | None = tx.value(sql)
    return due


class Scope(NamedTuple):
    """
    The escalations that an account has started, or that have paged its contact.

    @ivar device_since: One page serves all who share a pager, under one's name. So
        pages to the contact's address count too, unless their escalation ended before
        this: the address may have been somebody else's then.
    """

    account_id: int
    contact: Contact | None = None
    device_since: float = 0

    def as_sql(self) -> tuple[str, list[object]]:
        if (contact := self.contact) is None:
            return "account_id = ?", [self.account_id]
        sql = """(
            account_id = ? OR id IN (
                SELECT escalation_id FROM messages
                WHERE contact_id = ? AND escalation_id IS NOT NULL
            ) OR (ended_at IS NULL OR ended_at > ?) AND EXISTS (
                SELECT 1 FROM messages m WHERE m.escalation_id = escalations.id
                AND m.carrier_id = ? AND m.address = ? AND m.address != ''
            )
        )"""
        device = contact.carrier_id, contact.address
        return sql, [self.account_id, contact.id, self.device_since, *device]


def is_within(tx: Transaction, id: int, scope: Scope) -> bool:
    within, values = scope.as_sql()
    sql = f"SELECT 1 FROM escalations WHERE id = ? AND {within}"
    return bool(tx.value(sql, id, *values))


def count_unanswered_outside(tx: Transaction, scope: Scope, since: float) -> int:
    """Those that are open and have begun, or that have run out after `since`."""
    within, values = scope.as_sql()
    count = f"SELECT count(*) FROM escalations WHERE NOT {within} AND"
    begun = tx.value(f"{count} due_at IS NOT NULL AND step > 0", *values)
    ran_out = tx.value(f"{count} state = 'exhausted' AND ended_at > ?", *values, since)
    return int(begun + ran_out)


def newest(
    tx: Transaction,
    *,
    scope: Scope | None = None,
    state: Standing | None = None,
    before: int | None = None,
    limit: int,
    also: tuple[str, Sequence[object]] = ("TRUE", ()),
) -> list[Escalation]:
    """@param also: A further condition, with its values."""
    tests = {"state = ?": state, "id < ?": before}
    given = {test: value for test, value in tests.items() if value is not None}
    always = "due_at IS NOT NULL" if state is Standing.OPEN else "TRUE"
    within, values = scope.as_sql() if scope else ("TRUE", [])
    where = " AND ".join([always, *given, within, also[0]])
    clauses = f"WHERE {where} ORDER BY id DESC LIMIT ?"
    return _ESCALATIONS.select(tx, clauses, *given.values(), *values, *also[1], limit)


def count_open(tx: Transaction) -> int:
    """But for those that are held for later."""
    begun = "due_at IS NOT NULL AND (step > 0 OR due_at <= started_at)"
    return int(tx.value(f"SELECT count(*) FROM escalations WHERE {begun}"))


def pages_of(tx: Transaction, id: int) -> list[Message]:
    return MESSAGES.select(tx, "WHERE escalation_id = ? ORDER BY step, id", id)


def pages_to(tx: Transaction, id: int, contact_id: int) -> list[Message]:
    return MESSAGES.select(
        tx, "WHERE contact_id = ? AND escalation_id = ?", contact_id, id
    )


def names_paged(tx: Transaction, id: int) -> list[tuple[str, int | None, int]]:
    """For each page that has a contact's name: that, the contact's id, and its own."""
    clauses = "FROM messages WHERE escalation_id = ? AND contact != ''"
    rows = tx.many_rows("contact, contact_id, id", clauses, id)
    return [(name, contact_id, page_id) for name, contact_id, page_id in rows]


def carriers_used(tx: Transaction, id: int) -> list[int]:
    sql = "SELECT DISTINCT carrier_id + 0 FROM messages WHERE escalation_id = ?"
    return [carrier_id for (carrier_id,) in tx.rows(sql, id) if carrier_id]


def pages_on(
    tx: Transaction, id: int, carrier_id: int, after: int | None, limit: int
) -> list[Message]:
    """@param after: The id of the last of its pages that is not wanted."""
    step = tx.value("SELECT step FROM messages WHERE id = ?", after or 0) or 0
    clauses = """
        WHERE escalation_id = ? AND (step, id) > (?, ?) AND carrier_id + 0 = ?
        ORDER BY step, id LIMIT ?
    """
    return MESSAGES.select(tx, clauses, id, step, after or 0, carrier_id, limit)


def _pages_like(
    tx: Transaction, address: str, where: str, *values: object
) -> list[Message]:
    """Those with an address that ends like this one, and perhaps some others."""
    ending = re.findall("[0-9a-z]", address.lower())[-6:]
    pattern = "%".join(["", *ending, ""])
    like = "(lower(address) LIKE ? OR lower(itinerary) LIKE ?)"
    found = MESSAGES.select(tx, f"WHERE {where} AND {like}", *values, pattern, pattern)
    return sorted(found, key=lambda page: page.id)


def pages_like(tx: Transaction, address: str, ids: Collection[int]) -> list[Message]:
    """The pages of these escalations that may be for an address."""
    where = f"escalation_id IN ({marks(ids)})"
    return _pages_like(tx, address, where, *ids) if ids else []


def open_pages_like(tx: Transaction, address: str) -> list[Message]:
    where = "escalation_id IN (SELECT id FROM escalations WHERE due_at IS NOT NULL)"
    return _pages_like(tx, address, where)


def exhausted_pages_like(tx: Transaction, address: str, since: float) -> list[Message]:
    where = """escalation_id IN (
        SELECT id FROM escalations WHERE state = 'exhausted' AND ended_at > ?
    )"""
    return _pages_like(tx, address, where, since)


def ended_pages_like(tx: Transaction, address: str, since: float) -> list[Message]:
    """Those of the latest escalations, if they have ended after some time."""
    where = f"""escalation_id IN (
        SELECT id FROM (
            SELECT id, ended_at FROM escalations ORDER BY id DESC LIMIT {_LATEST}
        ) AS latest WHERE ended_at > ?
    )"""
    return _pages_like(tx, address, where, since)


def later_pages_like(tx: Transaction, address: str, page_id: int) -> list[Message]:
    return _pages_like(tx, address, "id > ? AND escalation_id + 0 > 0", page_id)


def add_response(
    tx: Transaction, page: Message, arrival_id: int, verdict: Verdict | None
) -> None:
    """@param verdict: What it was taken as, if anything."""
    sql = "INSERT INTO responses VALUES (?, ?, ?, ?, ?)"
    taken_as = verdict is Verdict.ACKNOWLEDGED, verdict is Verdict.DECLINED
    tx.run(sql, page.escalation_id, arrival_id, page.contact, *taken_as)


def forget_responses(tx: Transaction, arrival_id: int) -> None:
    tx.run("DELETE FROM responses WHERE arrival_id = ?", arrival_id)


def responses_to(
    tx: Transaction, ids: Collection[int], most: int, characters: int
) -> dict[int, list[Response]]:
    """The latest of each escalation's, oldest first, with the start of each text."""
    sql = f"""
        SELECT escalation_id, contact, sender, carrier, substr(text, 1, {characters:d}),
            received_at, substr(subject, 1, {characters:d}), priority,
            acknowledges, declines
        FROM (
            SELECT *, row_number() OVER (
                PARTITION BY escalation_id ORDER BY arrival_id DESC
            ) AS place
            FROM responses WHERE escalation_id IN ({marks(ids)})
        ) AS latest JOIN arrivals ON arrivals.id = arrival_id
        WHERE place <= {most:d} ORDER BY arrival_id
    """
    found = defaultdict(list)
    rows = tx.rows(sql, *ids) if ids else []
    for id, contact, sender, carrier, text, at, subject, priority, *taken_as in rows:
        found[id].append(
            Response(
                contact=contact,
                sender=sender,
                carrier=carrier,
                text=text,
                received_at=at,
                acknowledges=bool(taken_as[0]),
                declines=bool(taken_as[1]),
                subject=subject,
                priority=Priority(priority) if priority else None,
            )
        )
    return found


def tried_pages(tx: Transaction, id: int) -> list[int]:
    """Its pages, but for those that have plainly never left."""
    clauses = """
        FROM messages WHERE escalation_id = ? AND (
            state NOT IN ('held', 'queued', 'cancelled') OR fragments_sent > 0
            OR possible_duplicate OR itinerary IS NOT NULL
        )
    """
    return sorted(page_id for (page_id,) in tx.many_rows("id", clauses, id))


def waiting_pages(tx: Transaction, id: int) -> list[int]:
    sql = "SELECT id FROM messages WHERE escalation_id = ? AND finished_at + 0 IS NULL"
    return [page_id for (page_id,) in tx.rows(f"{sql} ORDER BY step, id", id)]


def tally(tx: Transaction, state: Standing) -> None:
    tx.run(
        """
        INSERT INTO tallies VALUES (?, 1)
        ON CONFLICT (name) DO UPDATE SET count = tallies.count + 1
        """,
        f"escalations {state}",
    )


def tallies(tx: Transaction) -> dict[Standing, int]:
    """How many have ever ended in each way."""
    counts: dict[str, int] = dict(tx.rows("SELECT name, count FROM tallies"))
    ended = [each for each in Standing if each is not Standing.OPEN]
    return {each: counts.get(f"escalations {each}", 0) for each in ended}


def purgeable(tx: Transaction, before: float, after: int, limit: int) -> list[int]:
    """Ended ones whose pages have all gone from the history."""
    sql = """
        SELECT id FROM escalations WHERE ended_at < ? AND id > ? AND NOT EXISTS (
            SELECT 1 FROM messages WHERE escalation_id = escalations.id
        ) ORDER BY id LIMIT ?
    """
    return [id for (id,) in tx.rows(sql, before, after, limit)]


def delete(tx: Transaction, ids: Collection[int]) -> int:
    return tx.run(f"DELETE FROM escalations WHERE id IN ({marks(ids)})", *ids)
