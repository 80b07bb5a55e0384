"""What a carrier is handed, and the answers that it can give."""

from enum import StrEnum
from typing import Any

from attrs import field, frozen

from ipage.model.codes import Priority, Result
from ipage.model.twoway import Question

# One wild wait from a far side must not stop the pages.
MAX_RETRY_AFTER = 3600.0


@frozen
class Attachment:
    """A file that goes with a message."""

    name: str
    media_type: str
    data: bytes = field(repr=False)


@frozen(kw_only=True, slots=False)
class Fragment:
    """
    One piece of a message, ready to send.

    @ivar text: Already spelled for the carrier, cut to its length and headed
        "(Part 1 of 2)" where `count` is more than one.
    @ivar received_at: When the server accepted the message, or 0. With `message_id`
        it names the message for good: an id alone comes again after a restore.
    @ivar number: Which fragment this is, from one.
    @ivar possible_duplicate: An earlier attempt may have got through.
    @ivar pin: With `coverage`, `alert`, `caller` and `subject`, what the sender
        gave (RFC 1861 4.5), for carriers that can use them.
    @ivar email_subject: The subject, even one that is meant for e-mail alone. Such
        a one is `subject` too only for a carrier of an e-mail kind or address type.
    @ivar attachment: Only ever given to a carrier of kind `CarrierKind.EMAIL`.
    @ivar question: Only on the last fragment, and only for an `IReplyCarrier` with
        native choices. For others it has been spelled out in the text.
    @ivar wants_receipt: The sender is following it. A carrier whose receipts cost
        nothing should report them regardless.
    @ivar wants_read: The sender asks to be told when it is read.
    @ivar options: An instance of the type's `options` class, on every fragment of
        the page; None if the sender gave none that this carrier can honour. With an
        essential one, `text` is the whole page as it was written.
    @ivar escalated: It is a step of an escalation.
    @ivar reply_window: For how many seconds an answer will be waited for, if known.
    @ivar whole_text: The page as it was written, before any spelling or cutting.
    @ivar one_way_text: To be sent in place of `text` if no reply can come back after
        all. It is empty unless `text` ends by asking for one.
    """

    address: str
    text: str = field(repr=False)
    message_id: int = 0
    received_at: float = 0.0
    number: int = 1
    count: int = 1
    priority: Priority = Priority.NORMAL
    possible_duplicate: bool = False
    subject: str = field(default="", repr=False)
    email_subject: str = field(default="", repr=False)
    caller: str = ""
    pin: str = field(default="", repr=False)
    coverage: str = ""
    alert: bool | None = None
    attachment: Attachment | None = None
    question: Question | None = None
    wants_receipt: bool = False
    wants_read: bool = False
    options: Any = None
    escalated: bool = False
    reply_window: float | None = None
    whole_text: str = field(default="", repr=False, eq=False)
    one_way_text: str = field(default="", repr=False, eq=False)


@frozen(kw_only=True)
class Sent:
    """
    The far side took a fragment.

    @ivar note: What it said, for the history.
    @ivar truncated: It cut the text short.
    @ivar possible_duplicate: It may have taken the fragment more than once.
    @ivar reference: The far side's name for it, if receipts or a reply may follow.
        It may be any text, and is not shown to anyone.
    @ivar delivered: It has already reached the device.
    @ivar stable_reference: Every attempt at this fragment has this reference, and no
        other fragment has. So news of an attempt that was left in doubt counts too.
    """

    note: str = ""
    truncated: bool = False
    possible_duplicate: bool = False
    reference: str = ""
    delivered: bool = False
    stable_reference: bool = False


class BadAddress(ValueError):
    """An address is not of the form that a carrier needs."""


class Scope(StrEnum):
    """What a failure is about, as far as the far side's documents say."""

    MESSAGE = "message"
    ADDRESS = "address"
    CARRIER = "carrier"
    # It could be any of those. The server finds out by trying other addresses.
    UNKNOWN = "unknown"


class DeliveryError(Exception):
    """
    A fragment was not confirmed. Raise one of the subclasses.

    @ivar cause: Why, for the sender and the history. It must hold no secret.
    @ivar result: The code to report if the message ends this way.
    @ivar in_doubt: The fragment may have got through all the same.
    @ivar retry_after: The least wait, in seconds, that the far side asks for.
    @ivar scope: What it is about. With none, `MessageRefused` is about the address,
        `CarrierDown` from a call or with `retry_after` is about the carrier, and
        the rest are unknown.
    """

    scope: Scope | None = None

    def __init__(
        self,
        cause: str,
        result: Result = Result.SEND_ERROR,
        *,
        in_doubt: bool = False,
        retry_after: float = 0.0,
        scope: Scope | None = None,
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.result = result
        self.in_doubt = in_doubt
        self.retry_after = retry_after
        self.scope = scope or self.scope

    def as_carrier_down(self) -> "CarrierDown":
        """
        Blame the carrier, for a request that was about no message, such as a login.

        The cause, the result and the wait are kept. No page is in doubt.
        """
        return CarrierDown(
            self.cause, self.result, retry_after=self.retry_after, scope=Scope.CARRIER
        )


class MessageRefused(DeliveryError):
    """The far side said no, and asking it again would not help."""


class MessageDeferred(DeliveryError):
    """The far side cannot take it now, and may later."""


class CarrierDown(DeliveryError):
    """The far side could not be reached, did not answer, or is out of service."""


class CallEnded(DeliveryError):
    """
    The far side ended a call that had been working, as at its page limit.

    The message goes first in the next call, and no failure is counted.
    """
