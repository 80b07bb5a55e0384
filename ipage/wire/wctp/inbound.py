"""WCTP as a way in: what a submit orders, and the documents that give its news."""

import hashlib
from datetime import UTC, datetime

from attrs import evolve

from ipage.model.codes import Priority
from ipage.model.dlr import DlrRequest
from ipage.model.host import Host
from ipage.model.message import DEFAULT_AGE_MINUTES, MAX_AGE, MAX_TEXT
from ipage.model.order import Once, Order
from ipage.model.refusal import Refusal
from ipage.model.tracking import News, NewsKind, Tracking
from ipage.model.twoway import Question
from ipage.wire.wctp.documents import (
    Code,
    Controls,
    DeliveryPriority,
    Failure,
    MessageReply,
    Notification,
    Originator,
    Recipient,
    ResponseHeader,
    StatusInfo,
    SubmitClientMessage,
    SubmitRequest,
    Text,
    Version,
    if_recent,
)
from ipage.wire.wctp.writing import write

# Each page of a group keeps a copy of the ids.
MAX_ID = 500
# For how long a repeated SubmitRequest is known. With no real time of submission, a
# sender that gives every page one messageID may well mean the same words again.
REPEAT_SECONDS = 86400.0
UNDATED_REPEAT_SECONDS = 120.0

Submit = SubmitRequest | SubmitClientMessage

_PRIORITIES = {
    DeliveryPriority.HIGH: Priority.HIGH,
    DeliveryPriority.NORMAL: Priority.NORMAL,
    DeliveryPriority.LOW: Priority.LOW,
}
_NO_URL = "No wctp_host of the listener has a news_url for this account and senderID."


class Refused(Refusal):
    """A refusal for which WCTP has a code of its own."""

    def __init__(self, code: Code, cause: str) -> None:
        super().__init__(cause)
        self.code = code


def order_of(
    submit: Submit, version: Version, number: str, host: Host | None, now: float
) -> Order:
    """
    @param number: Its tracking number.
    @raise Refused: If it could not be sent as it asks.
    """
    payload, controls = submit.payload, submit.controls
    if not isinstance(payload, Text):
        raise Refused(Code.UNSUPPORTED, "TransparentData cannot be paged. Send text.")
    if not payload.text.strip():
        raise Refused(Code.INVALID, "The message has no text.")
    if len(payload.text) > MAX_TEXT and not controls.allow_truncation:
        raise Refused(Code.TOO_LONG, f"A message may have {MAX_TEXT} characters.")
    if not (recipient := submit.recipient.recipient_id.strip()):
        raise Refused(Code.BAD_RECIPIENT, "The recipientID is empty.")
    tracking = _tracking(submit, payload, version, number)
    if host and host.sent_is_delivered:
        tracking = evolve(tracking, sent_is_delivered=True)
    choices = tuple(" ".join(choice.shown.split()) for choice in payload.choices)
    after = _release_time(submit, now)
    return Order(
        (recipient,),
        payload.text,
        priority=_PRIORITIES[controls.priority],
        age=_age(controls, max(after, now)),
        hold_until=after if after > now else None,
        question=Question(choices) if choices else None,
        may_truncate=controls.allow_truncation,
        pin=submit.recipient.authorization_code,
        wants_read=controls.notify_when_read,
        dlr=_news_request(submit, tracking, host),
    )


def _release_time(submit: Submit, now: float) -> float:
    after, sent_at = submit.controls.delivery_after, if_recent(submit.submitted_at, now)
    # A sender whose clock is ahead, or shows local time, still means "at once".
    return now if after is None or (sent_at and after <= sent_at) else after.timestamp()


def _age(controls: Controls, release: float) -> int:
    if controls.delivery_before is None:
        return DEFAULT_AGE_MINUTES
    seconds = controls.delivery_before.timestamp() - release
    if seconds <= 0:
        cause = "deliveryBefore is in the past, or not after deliveryAfter."
        raise Refused(Code.EXPIRED, f"{cause} Times are in UTC.")
    return min(max(1, round(seconds / 60)), MAX_AGE)


def _tracking(submit: Submit, payload: Text, version: Version, number: str) -> Tracking:
    controls = submit.controls
    flags = {
        NewsKind.QUEUED: controls.notify_when_queued,
        NewsKind.DELIVERED: controls.notify_when_delivered,
        NewsKind.READ: controls.notify_when_read,
    }
    request = submit if isinstance(submit, SubmitRequest) else None
    tracking = Tracking(
        number=number,
        sender_id=submit.originator.sender_id,
        recipient_id=submit.recipient.recipient_id,
        message_id=request.message_id if request else "",
        transaction_id=request.transaction_id if request else "",
        submitted_at=submit.submitted_at.timestamp() if submit.submitted_at else None,
        version=version,
        notify=tuple(kind for kind, wanted in flags.items() if wanted),
        allow_replies=controls.allow_response,
        replies=tuple(choice.reply or choice.shown for choice in payload.choices),
    )
    for name, value in (
        ("senderID", tracking.sender_id),
        ("recipientID", tracking.recipient_id),
        ("messageID", tracking.message_id),
        ("transactionID", tracking.transaction_id),
        *(("choice", reply) for reply in tracking.replies),
    ):
        if len(value) > MAX_ID:
            raise Refused(Code.INVALID, f"A {name} may have {MAX_ID} characters.")
    return tracking


def _news_request(submit: Submit, tracking: Tracking, host: Host | None) -> DlrRequest:
    """No address in the document is ever used. A passing client asks for its news."""
    if isinstance(submit, SubmitClientMessage):
        return DlrRequest(tracking=tracking)
    if host and host.news_url:
        return DlrRequest(
            host.news_url.value, prefix=host.news_prefix, tracking=tracking
        )
    expects_news = tracking.notify or (tracking.replies and tracking.allow_replies)
    return DlrRequest(problem=_NO_URL if expects_news else "", tracking=tracking)


def once_of(submit: Submit, now: float) -> Once | None:
    """
    Senders reuse messageIDs, so one with anything else changed is a new page.

    A passing client gives no id, and so its repeats cannot be told from new pages.
    """
    if not isinstance(submit, SubmitRequest) or not isinstance(submit.payload, Text):
        return None
    identity = (
        (submit.originator.sender_id, submit.message_id, submit.transaction_id),
        (submit.recipient.recipient_id, submit.recipient.authorization_code),
        (submit.payload.text, submit.payload.choices),
        (submit.controls, submit.submitted_at),
    )
    digest = hashlib.sha256(ascii(identity).encode()).hexdigest()
    is_dated = if_recent(submit.submitted_at, now) is not None
    seconds = REPEAT_SECONDS if is_dated else UNDATED_REPEAT_SECONDS
    return Once(f"wctp {digest}", seconds=seconds)


def document_of(tracking: Tracking, news: News) -> StatusInfo | MessageReply:
    # The same each time that it is posted, so that its receiver can know a repeat.
    id = hashlib.sha256(f"{tracking.topic} {news.event}".encode()).hexdigest()[:24]
    header = ResponseHeader(
        originator=Originator(news.by or tracking.recipient_id),
        recipient=Recipient(tracking.sender_id),
        response_to=tracking.message_id,
        message_id=id,
        transaction_id=tracking.transaction_id,
        responded_at=_time(news.at),
        responding_to=_time(tracking.submitted_at),
        on_behalf_of=tracking.recipient_id if news.by else "",
    )
    match news.kind:
        case NewsKind.REPLY:
            return MessageReply(header, Text(news.text), news.is_choice)
        case NewsKind.FAILED:
            return StatusInfo(
                header, Failure(Code.TIMED_OUT, "Not delivered", news.text)
            )
        case NewsKind.EXPIRED:
            return StatusInfo(header, Failure(Code.EXPIRED, "Expired", news.text))
    return StatusInfo(header, Notification[news.kind.name])


def posted(tracking: Tracking, news: News) -> str:
    return write(document_of(tracking, news), Version(tracking.version)).decode()


def _time(seconds: float | None) -> datetime | None:
    if seconds is None:
        return None
    try:
        return datetime.fromtimestamp(seconds, UTC)
    except (OverflowError, OSError, ValueError):
        return None
