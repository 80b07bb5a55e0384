"""
WCTP's documents, named as their elements are, without the ``wctp-``.

An attribute that is left out is an empty string, or None for a time. Times have a zone.
"""

from datetime import datetime
from enum import IntEnum, StrEnum

from attrs import field, frozen

# A day of retries, and a clock that is set to any zone's time.
_RECENT_SECONDS = 2 * 86400


class Version(StrEnum):
    V1_1 = "wctp-dtd-v1r1"
    V1_2 = "wctp-dtd-v1r2"
    V1_3 = "wctp-dtd-v1r3"


class Code(IntEnum):
    """
    2xx: taken. 3xx and 4xx: the request is at fault. 5xx: failed for good. 6xx: try
    later. Gateways have others, and differ on them.
    """

    ACCEPTED = 200
    UNSUPPORTED = 300
    UNPARSABLE = 301
    INVALID = 302
    BAD_VERSION = 303
    BAD_REQUEST = 400
    BAD_SENDER = 401
    BAD_SECURITY_CODE = 402
    BAD_RECIPIENT = 403
    TOO_LONG = 411
    TIMED_OUT = 500
    EXPIRED = 501
    NO_MORE_NEWS = 502
    UNKNOWN_REFERENCE = 504
    POLLING_TOO_FAST = 600
    POLLING_TOO_OFTEN = 601
    INTERNAL_ERROR = 604


class DeliveryPriority(StrEnum):
    HIGH = "HIGH"
    NORMAL = "NORMAL"
    LOW = "LOW"


class Notification(StrEnum):
    QUEUED = "QUEUED"
    DELIVERED = "DELIVERED"
    READ = "READ"


@frozen
class Success:
    """
    @ivar text: The attribute: a few words.
    @ivar detail: The element's own text.
    """

    code: int = Code.ACCEPTED
    text: str = ""
    detail: str = ""


@frozen
class Failure:
    """As `Success`. A code that is not a number is read as 0."""

    code: int
    text: str = ""
    detail: str = ""


@frozen
class Originator:
    """@ivar misc_info: Where a passing client puts its password."""

    sender_id: str
    security_code: str = field(default="", repr=False)
    misc_info: str = field(default="", repr=False)


@frozen
class Recipient:
    recipient_id: str
    authorization_code: str = field(default="", repr=False)


@frozen(kw_only=True)
class Controls:
    """The attributes that MessageControl and ClientMessageControl share."""

    send_responses_to: str = ""
    allow_response: bool = True
    notify_when_queued: bool = False
    notify_when_delivered: bool = False
    notify_when_read: bool = False
    priority: DeliveryPriority = DeliveryPriority.NORMAL
    delivery_after: datetime | None = None
    delivery_before: datetime | None = None
    preformatted: bool = False
    allow_truncation: bool = True


@frozen
class Choice:
    """@ivar reply: What a ChoicePair asks to get back in place of `shown`."""

    shown: str
    reply: str = ""


@frozen
class Text:
    """Alphanumeric or, with choices, MCR."""

    text: str = field(repr=False)
    choices: tuple[Choice, ...] = ()


@frozen
class TransparentData:
    data: bytes = field(repr=False)


Payload = Text | TransparentData


@frozen(kw_only=True)
class SubmitRequest:
    originator: Originator
    recipient: Recipient
    payload: Payload
    message_id: str
    transaction_id: str = ""
    controls: Controls = Controls()
    submitted_at: datetime | None = None


@frozen(kw_only=True)
class SubmitClientMessage:
    originator: Originator
    recipient: Recipient
    payload: Payload
    controls: Controls = Controls()
    submitted_at: datetime | None = None


@frozen
class Confirmation:
    outcome: Success | Failure = Success()


@frozen
class SubmitClientResponse:
    """@ivar tracking_number: Only with a `Success`."""

    outcome: Success | Failure
    tracking_number: str = ""


@frozen(kw_only=True)
class ResponseHeader:
    """
    In a `ClientQueryResponse` it has only the two parties and the two times.

    @ivar originator: The handset.
    @ivar recipient: Whoever sent the page.
    @ivar response_to: The page's messageID.
    @ivar message_id: That of this piece of news.
    @ivar responding_to: When the page was submitted.
    """

    originator: Originator
    recipient: Recipient
    response_to: str = ""
    message_id: str = ""
    transaction_id: str = ""
    responded_at: datetime | None = None
    responding_to: datetime | None = None
    on_behalf_of: str = ""


@frozen
class StatusInfo:
    """@ivar status: None, when read, for a notification that WCTP does not define."""

    header: ResponseHeader
    status: Notification | Failure | None


@frozen
class MessageReply:
    """@ivar is_choice: MCRMessageReply, which is not written in 1.1."""

    header: ResponseHeader
    payload: Payload
    is_choice: bool = False


@frozen(kw_only=True)
class ClientQuery:
    """@ivar security_code: Read, since some send it, but never written."""

    sender_id: str
    recipient_id: str
    tracking_number: str
    security_code: str = field(default="", repr=False)


@frozen
class ClientQueryResponse:
    """With neither messages nor a failure, it is NoMessages."""

    messages: tuple[StatusInfo | MessageReply, ...] = ()
    failure: Failure | None = None
    min_next_poll_interval: int | None = None


@frozen
class MessageReceived:
    sequence_number: str
    outcome: Success | Failure = Success()


@frozen(kw_only=True)
class PollForMessages:
    poller_id: str
    security_code: str = field(default="", repr=False)
    max_messages: int | None = None
    received: tuple[MessageReceived, ...] = ()


@frozen
class PolledMessage:
    """@ivar content: A `Failure`, when read, says why it could not be read."""

    sequence_number: str
    content: StatusInfo | MessageReply | SubmitRequest | Failure


@frozen
class PollResponse:
    """With neither messages nor a failure, it is NoMessages."""

    messages: tuple[PolledMessage, ...] = ()
    failure: Failure | None = None
    min_next_poll_interval: int | None = None


@frozen
class VersionQuery:
    inquirer: str


@frozen
class VersionResponse:
    responder: str
    versions: tuple[str, ...] = tuple(Version)
    failure: Failure | None = None


Document = (
    SubmitRequest
    | SubmitClientMessage
    | Confirmation
    | SubmitClientResponse
    | StatusInfo
    | MessageReply
    | ClientQuery
    | ClientQueryResponse
    | PollForMessages
    | PollResponse
    | VersionQuery
    | VersionResponse
)


def failure_in(document: Document) -> Failure | None:
    """What an answer of any kind says has gone wrong, even if it calls it a success."""
    if isinstance(document, ClientQueryResponse | PollResponse | VersionResponse):
        return document.failure
    if not isinstance(document, Confirmation | SubmitClientResponse):
        return None
    outcome = document.outcome
    if isinstance(outcome, Failure):
        return outcome
    is_mislabelled = outcome.code >= 300
    return (
        Failure(outcome.code, outcome.text, outcome.detail) if is_mislabelled else None
    )


def if_recent(stated: datetime | None, now: float) -> datetime | None:
    """A time that is far from now may be a constant in its sender's template."""
    return (
        stated if stated and abs(stated.timestamp() - now) < _RECENT_SECONDS else None
    )


@frozen
class Operation:
    """@ivar version: When read, the nearest to whatever the document says."""

    document: Document
    version: Version = Version.V1_1
