"""What the history says of the delivery reports that a sender asked for."""

from collections.abc import Sequence
from datetime import datetime, tzinfo

from attrs import frozen

from ipage.model.codes import State
from ipage.model.message import Message
from ipage.model.outbox import OutboxEntry, OutboxState


@frozen(kw_only=True)
class DeliveryReportRecord:
    """
    @ivar at: When what it tells of happened.
    @ivar status: Kannel's number for that. It has none if no report is made at all.
    @ivar news: In place of that, what a WCTP sender is told, such as "delivered".
    @ivar server: Of its URL, the rest of which may hold a key.
    @ivar cause: Why its last try failed, or why it is not made.
    """

    at: datetime
    status: int | None = None
    news: str = ""
    server: str = ""
    state: OutboxState = OutboxState.NOT_MADE
    tries: int = 0
    cause: str


def of(
    message: Message, entries: Sequence[OutboxEntry], zone: tzinfo
) -> tuple[DeliveryReportRecord, ...]:
    made = tuple(
        DeliveryReportRecord(
            at=datetime.fromtimestamp(entry.at, zone),
            status=None if entry.topic else int(entry.event),
            news=entry.event.split()[0] if entry.topic else "",
            server=entry.server,
            state=entry.state,
            tries=entry.tries,
            cause=entry.cause,
        )
        for entry in entries
    )
    cause = _why_no_receipt(message) or ("" if entries else _why_none(message))
    if not cause:
        return made
    at = datetime.fromtimestamp(message.finished_at or message.received_at, zone)
    return *made, DeliveryReportRecord(at=at, cause=cause)


def _why_no_receipt(message: Message) -> str:
    request = message.dlr
    if request and request.tracking and message.state is State.SENT:
        missing = request.tracking.never_comes(message.carrier_id)
        if missing and not request.problem:
            return f"Its carrier gives no receipts, so it brings no {missing}."
    return ""


def _why_none(message: Message) -> str:
    request = message.dlr
    if request is None:
        return ""
    if request.problem or request.tracking or not message.finished:
        return request.problem
    if message.repeat_of is not None:
        return f"It was counted as a repeat of message {message.repeat_of}."
    return (
        f"The dlr-mask {request.mask} asks for no report of a message that is "
        f"{message.state}."
    )
