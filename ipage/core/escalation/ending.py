"""Ending an escalation, and what becomes of its pages."""

from collections.abc import Sequence

from attrs import evolve

from ipage.core.escalation import events
from ipage.core.messages import attempts, replies, slices
from ipage.model.escalation import Escalation, Standing
from ipage.model.event import EventType
from ipage.model.message import Message
from ipage.store import escalations, queue
from ipage.store.transaction import Transaction

# How long one that has run out is still shown as waiting for an answer.
UNANSWERED_SECONDS = 12 * 3600
ALARM_IS_OVER = "Withdrawn: the alarm is over."


def end(
    tx: Transaction, escalation: Escalation, state: Standing, why: str, now: float
) -> Escalation:
    withdraw(tx, escalations.waiting_pages(tx, escalation.id), why, now)
    escalations.tally(tx, state)
    ended = evolve(escalation, state=state, due_at=None, ended_at=now)
    events.add(tx, EventType(f"escalation.{state}"), ended, now)
    return escalations.save(tx, ended)


def withdraw(tx: Transaction, ids: Sequence[int], why: str, now: float) -> None:
    # The canceller tells their sender, even if this is a command's transaction, and
    # withdraws those that are too many for one write.
    withdrawn = attempts.withdraw(tx, ids[: slices.SLICE], why, {}, now)
    queue.ask_to_cancel(tx, [*(page.id for page in withdrawn), *ids[slices.SLICE :]])


def was_paged(page: Message) -> bool:
    sent_earlier = page.itinerary is not None and page.itinerary.was_sent
    return replies.may_have_arrived(page) or page.fragments_sent > 0 or sent_earlier
