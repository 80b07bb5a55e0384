"""Escalations, as people and scripts are shown them. The field names are public."""

from collections.abc import Sequence
from datetime import datetime, tzinfo

from attrs import frozen

from ipage.core.history.views import as_record, moment
from ipage.model.codes import Priority
from ipage.model.escalation import Escalation, Response, Standing
from ipage.model.responder import Answer, Verdict
from ipage.store import (
    answers,
    escalation_history,
    escalations,
    history,
)
from ipage.store.history import Filter
from ipage.store.transaction import Transaction

# How many of an escalation's replies are shown, and how much of each.
MAX_ANSWERS = 1000
MAX_REPLIES = 20
MAX_REPLY_TEXT = 1000


@frozen(kw_only=True)
class EscalationReplyRecord:
    """
    @ivar acknowledges: Whether it was taken as an acknowledgement.
    @ivar declines: Whether it was taken as declining.
    """

    contact: str
    sender: str
    carrier: str
    text: str
    received_at: datetime
    acknowledges: bool
    declines: bool
    subject: str
    priority: Priority | None


@frozen(kw_only=True)
class EscalationAnswerRecord:
    """@ivar stands: False once the same person has answered again."""

    name: str
    verdict: Verdict
    through: str
    at: datetime
    stands: bool


@frozen(kw_only=True)
class EscalationRecord:
    """
    @ivar id: Also the code that acknowledges it.
    @ivar held: It is open, but was sent for later and has not begun.
    @ivar step: How many of its `steps` have run.
    @ivar repeats: How many repeats of its alarm have joined it.
    @ivar needs: How many people must acknowledge it.
    @ivar accepted: How many have. `declined` counts those who have refused.
    @ivar acknowledged_by: Empty until enough have.
    @ivar answers: The latest acknowledgements and refusals, oldest first.
    @ivar replies: The latest from those whom it paged, oldest first.
    """

    id: int
    state: Standing
    held: bool
    policy: str
    text: str
    priority: Priority
    account: str
    step: int
    steps: int
    repeats: int
    started_at: datetime
    next_step_at: datetime | None
    ended_at: datetime | None
    exhausted_at: datetime | None
    acknowledged_by: str
    acknowledged_through: str
    needs: int
    accepted: int
    declined: int
    answers: tuple[EscalationAnswerRecord, ...]
    replies: tuple[EscalationReplyRecord, ...]


def of_escalations(
    tx: Transaction,
    zone: tzinfo,
    state: Standing | None,
    limit: int,
    scope: escalations.Scope | None = None,
    before: int | None = None,
    wanted: Filter | None = None,
) -> list[EscalationRecord]:
    """Newest first."""
    found = escalation_history.newest(
        tx, wanted or Filter(), scope, state, before, limit
    )
    return _of_escalations(tx, found, zone)


def of_escalation(
    tx: Transaction, escalation: Escalation, zone: tzinfo
) -> EscalationRecord:
    return _of_escalations(tx, [escalation], zone)[0]


def _of_escalations(
    tx: Transaction, found: Sequence[Escalation], zone: tzinfo
) -> list[EscalationRecord]:
    records = []
    for start in range(0, len(found), history.SLICE):
        part = found[start : start + history.SLICE]
        ids = [escalation.id for escalation in part]
        replies = escalations.responses_to(tx, ids, MAX_REPLIES, MAX_REPLY_TEXT)
        given = answers.to_escalations(tx, ids)
        records += [
            _of_escalation(each, given[each.id], replies[each.id], zone)
            for each in part
        ]
    return records


def _of_escalation(
    escalation: Escalation, given: list[Answer], replies: list[Response], zone: tzinfo
) -> EscalationRecord:
    verdicts = [answer.verdict for answer in given if answer.stands]
    return as_record(
        EscalationRecord,
        escalation,
        zone,
        text=escalation.plan.page.text,
        priority=escalation.plan.page.priority,
        steps=len(escalation.plan),
        next_step_at=moment(escalation.due_at, zone),
        needs=escalation.plan.needs,
        accepted=verdicts.count(Verdict.ACKNOWLEDGED),
        declined=verdicts.count(Verdict.DECLINED),
        answers=tuple(
            as_record(EscalationAnswerRecord, answer, zone)
            for answer in given[-MAX_ANSWERS:]
        ),
        replies=tuple(as_record(EscalationReplyRecord, each, zone) for each in replies),
    )
