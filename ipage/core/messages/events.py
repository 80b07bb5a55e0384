"""What the event log is told of replies, and of messages that answer nothing."""

from ipage.core.messages import tracked_replies
from ipage.model.event import MAX_TEXT, Event, EventType, text_fields, timestamp
from ipage.model.message import Message
from ipage.model.news import Arrival
from ipage.store.transaction import Transaction


def add_incoming(tx: Transaction, arrival: Arrival) -> None:
    at = arrival.received_at
    tx.add_event(Event(EventType.INCOMING_RECEIVED, at, _of_arrival(arrival)))


def add_reply(tx: Transaction, arrival: Arrival, message: Message) -> None:
    tracked_replies.post(tx, arrival, message)
    choices = message.question.choices if message.question else ()
    data = {
        "message_id": message.id,
        "account": message.account,
        "batch": message.batch,
        "reference": message.reference,
        "contact": message.contact,
        "contact_id": message.contact_id,
        "escalation_id": message.escalation_id,
        "choice": None if arrival.choice is None else choices[arrival.choice],
        **_of_arrival(arrival),
    }
    tx.add_event(
        Event(
            EventType.MESSAGE_REPLIED,
            arrival.received_at,
            data,
            account_id=message.account_id,
            contact_id=message.contact_id,
        )
    )


def _of_arrival(arrival: Arrival) -> dict[str, object]:
    return {
        "incoming_id": arrival.id,
        "carrier": arrival.carrier,
        "sender": arrival.sender[:MAX_TEXT],
        **text_fields(arrival.text),
        "subject": arrival.subject[:MAX_TEXT],
        "priority": arrival.priority and int(arrival.priority),
        "sent_at": timestamp(arrival.sent_at),
    }
