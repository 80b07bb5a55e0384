"""What each of a report's columns says of a message."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from attrs import frozen

from ipage.core.history import message_views, response_times
from ipage.core.messages.answers import latest as latest_answer
from ipage.model.codes import label
from ipage.model.escalation import Escalation
from ipage.model.message import Message
from ipage.model.news import Arrival
from ipage.model.report import Column, ExtraColumn
from ipage.model.responder import Answer
from ipage.store import escalations, history, news
from ipage.store.transaction import Transaction

AnyColumn = Column | ExtraColumn


@frozen
class _Responses:
    """
    What people have made of one message.

    @ivar reply: The latest that made a choice or, if none did, the latest.
    @ivar takers: Those who have acknowledged its escalation, in order.
    """

    message: Message
    reply: Arrival | None
    escalation: Escalation | None
    takers: Sequence[Answer]

    @property
    def answer(self) -> str | None:
        reply, question = self.reply, self.message.question
        if reply and question and question.choices:
            return None if reply.choice is None else question.choices[reply.choice]
        return reply.text if reply else None

    @property
    def seconds_to_answer(self) -> int | None:
        if self.reply is None:
            return None
        return round(max(self.reply.received_at - self.message.released_at, 0))

    @property
    def seconds_to_acknowledge(self) -> int | None:
        if not (self.escalation and self.takers):
            return None
        return round(response_times.seconds_to(self.escalation, self.takers[0]))


# A float is a time.
_OF_MESSAGE: dict[AnyColumn, Callable[[Message], object]] = {
    Column.MESSAGE_ID: lambda m: m.id,
    Column.TRANSACTION_ID: lambda m: m.reference,
    Column.ACCOUNT_ID: lambda m: m.account,
    Column.CLIENT_IP: lambda m: m.client,
    Column.ADDRESS: lambda m: m.address,
    Column.CARRIER_ID: lambda m: m.carrier_id,
    Column.CARRIER_NAME: lambda m: m.carrier,
    Column.CARRIER_TYPE: lambda m: label(m.carrier_kind),
    Column.SENT_STATUS: lambda m: label(m.status),
    Column.RESULT_CODE: lambda m: m.result and int(m.result),
    Column.RESULT_DESCRIPTION: lambda m: m.description,
    Column.MESSAGE_TEXT: lambda m: m.text,
    Column.DATE_SENT: lambda m: m.finished_at,
    Column.DATE_RECEIVED: lambda m: m.received_at,
    Column.PRIORITY: lambda m: int(m.priority),
    Column.PRIORITY_TEXT: lambda m: label(m.priority),
    Column.ADDRESS_TYPE: lambda m: label(m.address_type),
    Column.CONNECTION_TYPE: lambda m: label(m.connection),
    Column.FRAGMENTS: lambda m: m.fragments,
    Column.SENT_FRAGMENTS: lambda m: m.fragments_sent,
    Column.FRAGMENTED: lambda m: m.fragments > 1,
    Column.SCHEDULED: lambda m: m.scheduled,
    Column.ESCALATED: lambda m: m.escalated,
    Column.ACKNOWLEDGED: lambda m: m.acknowledged,
    ExtraColumn.STATE: lambda m: "repeat" if m.repeat_of else m.state.value,
    ExtraColumn.CONTACT: lambda m: m.contact,
    ExtraColumn.THROUGH: lambda m: "; ".join(via.title for via in m.through),
    ExtraColumn.BATCH: lambda m: m.batch,
    ExtraColumn.DATE_DELIVERED: lambda m: m.delivered_at,
    ExtraColumn.ESCALATION: lambda m: m.escalation_id,
}
_OF_RESPONSES: dict[AnyColumn, Callable[[_Responses], object]] = {
    ExtraColumn.ANSWER: lambda r: r.answer,
    ExtraColumn.REPLY_TEXT: lambda r: r.reply and r.reply.text,
    ExtraColumn.DATE_ANSWERED: lambda r: r.reply and r.reply.received_at,
    ExtraColumn.SECONDS_TO_ANSWER: lambda r: r.seconds_to_answer,
    ExtraColumn.ACKNOWLEDGED_BY: lambda r: "; ".join(it.name for it in r.takers),
    ExtraColumn.DATE_ACKNOWLEDGED: lambda r: r.takers[0].at if r.takers else None,
    ExtraColumn.SECONDS_TO_ACKNOWLEDGE: lambda r: r.seconds_to_acknowledge,
}


def of(
    tx: Transaction, columns: Sequence[AnyColumn], messages: Iterable[Message]
) -> Iterator[list[object]]:
    """Replies and escalations are read only for a column that needs them."""
    if _OF_RESPONSES.keys().isdisjoint(columns):
        return ([_OF_MESSAGE[c](message) for c in columns] for message in messages)
    return (
        [
            _OF_MESSAGE[c](found.message)
            if c in _OF_MESSAGE
            else _OF_RESPONSES[c](found)
            for c in columns
        ]
        for found in _with_responses(tx, iter(messages))
    )


def _with_responses(
    tx: Transaction, messages: Iterator[Message]
) -> Iterator[_Responses]:
    while some := list(islice(messages, history.SLICE)):
        replies = news.replies_to(tx, [message.id for message in some])
        ids = {message.escalation_id for message in some if message.escalation_id}
        started = {it.id: it for it in escalations.by_ids(tx, ids)} if ids else {}
        takers = message_views.acknowledgements(tx, ids)
        for message in some:
            own, id = replies[message.id], message.escalation_id or 0
            latest = latest_answer(own, message.question) or (own[-1] if own else None)
            yield _Responses(message, latest, started.get(id), takers.get(id, ()))
