"""Storing the gateway's receipts, replies and messages, however they came."""

from datetime import datetime
from hashlib import sha256

from ipage.carriers.wctp.gateway import describe
from ipage.interfaces import ICarrierContext, Incoming, Priority, Progress, Receipt
from ipage.toolkit import Redactor
from ipage.wire.wctp.documents import (
    Code,
    DeliveryPriority,
    Failure,
    MessageReply,
    Notification,
    Payload,
    StatusInfo,
    SubmitRequest,
    Text,
    if_recent,
)

News = StatusInfo | MessageReply | SubmitRequest

_PRIORITIES = {
    DeliveryPriority.HIGH: Priority.HIGH,
    DeliveryPriority.NORMAL: None,
    DeliveryPriority.LOW: Priority.LOW,
}
_ARRIVALS = {
    Notification.DELIVERED: Progress.DELIVERED,
    Notification.READ: Progress.READ,
}
_HOUR = 3600


class NewsStore:
    """@param own_id: The carrier's senderID."""

    def __init__(
        self, context: ICarrierContext, own_id: str, redactor: Redactor
    ) -> None:
        self._mailroom = context.mailroom
        self._clock = context.reactor
        self._own_id = own_id
        self._redactor = redactor

    async def store(self, news: News, sequence_number: str = "") -> None:
        """For a host, whose references are its messageIDs."""
        if isinstance(news, SubmitRequest):
            await self._store_message(news, sequence_number)
        elif isinstance(news, StatusInfo):
            await self.store_status(news.header.response_to.strip(), news.status)
        else:
            header = news.header
            # Some gateways give every reply the page's own messageID.
            has_id = header.message_id not in ("", header.response_to)
            mark = "" if has_id or header.responded_at else sequence_number
            await self.store_reply(header.response_to.strip(), news, mark)

    async def store_status(
        self, reference: str, status: Notification | Failure | None
    ) -> None:
        if reference and (receipt := self._receipt(reference, status)):
            await self._mailroom.receipt(receipt)

    def _receipt(
        self, reference: str, status: Notification | Failure | None
    ) -> Receipt | None:
        if not isinstance(status, Failure):
            return (
                Receipt(reference, _ARRIVALS[status]) if status in _ARRIVALS else None
            )
        if status.code == Code.NO_MORE_NEWS:
            return Receipt(reference, Progress.SENT, final=True)
        progress = Progress.EXPIRED if status.code == Code.EXPIRED else Progress.FAILED
        cause = describe("The gateway reported", status, self._redactor)
        return Receipt(reference, progress, cause=cause)

    async def store_reply(self, reference: str, reply: MessageReply, mark: str) -> None:
        """@param mark: Tells it from another reply that is the same in all else."""
        header, text = reply.header, _text(reply.payload)
        sender = header.originator.sender_id.strip()
        key = _key(
            reference, sender, header.message_id, header.responded_at, text, mark
        )
        await self._mailroom.incoming(
            Incoming(
                key=key,
                # If the page's parties were copied unswapped, the reference says who.
                sender="" if reference and sender == self._own_id else sender,
                text=text,
                reference=reference,
                sent_at=_seconds(header.responded_at),
                zone_unknown=True,
            )
        )

    async def _store_message(self, message: SubmitRequest, mark: str) -> None:
        sender, text = message.originator.sender_id.strip(), _text(message.payload)
        # A device may reuse its messageIDs, and a repeated alarm must not be lost.
        now = self._clock.seconds()
        stated = message.submitted_at
        when = if_recent(stated, now) or (stated, now // _HOUR, mark)
        await self._mailroom.incoming(
            Incoming(
                key=_key(sender, message.message_id, when, text),
                sender=sender,
                text=text,
                sent_at=_seconds(stated),
                zone_unknown=True,
                priority=_PRIORITIES[message.controls.priority],
            )
        )


def _text(payload: Payload) -> str:
    if isinstance(payload, Text):
        return "\n".join([payload.text, *(choice.shown for choice in payload.choices)])
    try:
        return payload.data.decode()
    except UnicodeDecodeError:
        return payload.data.hex(" ")


def _seconds(time: datetime | None) -> float | None:
    return None if time is None else time.timestamp()


def _key(*parts: object) -> str:
    return sha256(ascii([str(part) for part in parts]).encode()).hexdigest()[:32]
