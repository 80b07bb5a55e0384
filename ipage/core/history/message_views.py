"""Messages, as people and scripts are shown them. The field names are public."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager
from datetime import datetime, tzinfo
from typing import Any

from attrs import frozen

from ipage.core.history import delivery_reports
from ipage.core.history.delivery_reports import DeliveryReportRecord
from ipage.core.history.views import as_record, moment
from ipage.core.messages.answers import latest as latest_answer
from ipage.model.codes import Priority, State, result_name
from ipage.model.message import Attempt, Message, Move, Via
from ipage.model.news import Arrival
from ipage.model.outbox import OutboxEntry
from ipage.model.responder import Answer, Verdict
from ipage.store import (
    answers,
    history,
    messages,
    news,
    outbox,
    queue,
)
from ipage.store.history import Filter
from ipage.store.transaction import Transaction

# Gives a transaction. A command's is a new one each time, so that it is short.
Reading = Callable[[], AbstractContextManager[Transaction]]


@frozen
class AttemptRecord:
    at: datetime
    carrier: str
    fragment: int
    result: str
    cause: str


@frozen
class MoveRecord:
    at: datetime
    from_carrier: str
    from_address: str
    to_carrier: str
    to_address: str
    cause: str


@frozen
class ReplyRecord:
    text: str
    choice: str | None
    sender: str
    received_at: datetime
    subject: str
    priority: Priority | None


@frozen(kw_only=True)
class MessageRecord:
    """
    @ivar news_at: When a receipt or a reply last changed its state.
    @ivar choice: The one that counts: that of the last reply to be sent.
    @ivar result: How it ended or, until then, how its last attempt failed.
    @ivar delivered_at: When a receipt said that it had arrived. No reply changes it.
    @ivar acknowledged: Whether its iPP or SNPP sender was told the outcome. It does
        not say that a person has answered: see `acknowledged_by`.
    @ivar acknowledged_by: The people who have acknowledged its escalation.
    @ivar notice: It is no page, but tells a responder how an escalation stands.
    @ivar repeats: How many later messages were held back as repeats of this one.
    @ivar step: Which step of its escalation made it; 0 if it has none.
    @ivar contact_id: Null for a bare address.
    @ivar via: The group, rota, policy or folder that its sender named.
    @ivar through: All such that it went through, outermost first, and then any other
        contacts who have its address and were meant too.
    @ivar batch: The same for all the pages of one send.
    @ivar resend_of: The first page to the same person, if this one was sent again.
    """

    id: int
    state: State
    address: str
    text: str
    carrier: str
    carrier_id: int | None
    contact: str
    contact_id: int | None
    via: Via | None
    through: tuple[Via, ...]
    account: str
    client: str
    reference: int
    priority: Priority
    subject: str
    caller: str
    coverage: str
    alert: bool | None
    read_receipt: bool
    options: dict[str, Any]
    received_at: datetime
    released_at: datetime
    expires_at: datetime
    finished_at: datetime | None
    news_at: datetime | None
    delivered_at: datetime | None
    result: str | None
    result_code: int | None
    description: str
    fragments: int
    fragments_sent: int
    possible_duplicate: bool
    notice: bool
    acknowledged: bool
    acknowledged_by: tuple[str, ...]
    scheduled: bool
    repeats: int
    repeat_of: int | None
    batch: int
    resend_of: int | None
    escalation_id: int | None
    step: int
    choices: tuple[str, ...]
    choice: str | None
    replies: tuple[ReplyRecord, ...]
    attempts: tuple[AttemptRecord, ...]
    moves: tuple[MoveRecord, ...]
    delivery_reports: tuple[DeliveryReportRecord, ...]


def of_messages(
    tx: Transaction, found: Sequence[Message], zone: tzinfo
) -> list[MessageRecord]:
    ids = [each.id for each in found]
    attempts, moves = messages.attempts_of(tx, ids), messages.moves_of(tx, ids)
    replies = news.replies_to(tx, ids)
    reporting = [message.id for message in found if message.dlr]
    reports = outbox.about(tx, reporting) if reporting else {}
    takers = acknowledgements(tx, {m.escalation_id for m in found if m.escalation_id})
    return [
        _of_message(
            each,
            attempts[each.id],
            moves[each.id],
            replies[each.id],
            reports.get(each.id, []),
            takers.get(each.escalation_id or 0, []),
            zone,
        )
        for each in found
    ]


def acknowledgements(
    tx: Transaction, escalation_ids: Collection[int]
) -> dict[int, list[Answer]]:
    """Each escalation's that still stand, oldest first."""
    return {
        id: [it for it in given if it.stands and it.verdict is Verdict.ACKNOWLEDGED]
        for id, given in answers.to_escalations(tx, escalation_ids).items()
    }


def _of_message(
    message: Message,
    attempts: list[Attempt],
    moves: list[Move],
    replies: list[Arrival],
    reports: list[OutboxEntry],
    takers: list[Answer],
    zone: tzinfo,
) -> MessageRecord:
    choices = message.question.choices if message.question else ()

    answer = latest_answer(replies, message.question)

    def of_reply(reply: Arrival) -> ReplyRecord:
        choice = None if reply.choice is None else choices[reply.choice]
        return as_record(ReplyRecord, reply, zone, choice=choice)

    return as_record(
        MessageRecord,
        message,
        zone,
        result=None if message.result is None else result_name(message.result),
        result_code=None if message.result is None else int(message.result),
        via=message.named,
        acknowledged_by=tuple(answer.name for answer in takers),
        read_receipt=message.wants_read,
        options=message.options.values if message.options else {},
        choices=choices,
        choice=of_reply(answer).choice if answer else None,
        replies=tuple(map(of_reply, replies)),
        attempts=tuple(
            as_record(AttemptRecord, attempt, zone, result=result_name(attempt.result))
            for attempt in attempts
        ),
        moves=tuple(as_record(MoveRecord, move, zone) for move in moves),
        delivery_reports=delivery_reports.of(message, reports, zone),
    )


def oldest_first(
    reading: Reading,
    zone: tzinfo,
    wanted: Filter,
    last: int | None,
) -> Iterator[MessageRecord]:
    """Read in chunks, so that no transaction stays open for a slow consumer."""
    with reading() as tx:
        ids = history.last_ids(tx, wanted, last)
    for message, record in _in_slices(reading, ids, zone):
        if wanted.state in (None, message.state):
            yield record


def of_queue(
    reading: Reading, zone: tzinfo, carrier_id: int | None, limit: int
) -> Iterator[tuple[MessageRecord, datetime | None]]:
    """Unfinished messages, the next to leave first, and when each is due."""
    with reading() as tx:
        ids = queue.unfinished(tx, carrier_id, limit)
    for message, record in _in_slices(reading, ids, zone):
        if not message.finished:
            yield record, moment(message.due_at, zone)


def pages_of(
    reading: Reading, escalation_id: int, zone: tzinfo
) -> Iterator[MessageRecord]:
    with reading() as tx:
        ids = history.of_escalation(tx, escalation_id)
    return (record for _, record in _in_slices(reading, ids, zone))


def _in_slices(
    reading: Reading, ids: Sequence[int], zone: tzinfo
) -> Iterator[tuple[Message, MessageRecord]]:
    for start in range(0, len(ids), history.SLICE):
        with reading() as tx:
            found = list(history.in_slices(tx, ids[start : start + history.SLICE]))
            records = of_messages(tx, found, zone)
        yield from zip(found, records, strict=True)
