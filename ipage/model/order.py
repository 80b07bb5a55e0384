"""What a sender asks for in its own words, before any name has been looked up."""

from collections.abc import Mapping

from attrs import field, frozen

from ipage.model.codes import Priority
from ipage.model.dlr import DlrRequest
from ipage.model.escalation import Escalation
from ipage.model.message import DEFAULT_AGE_MINUTES, Alarm, Message
from ipage.model.twoway import Question

MAX_RECIPIENTS = 500
MAX_MESSAGES = 10_000


@frozen(slots=False)
class Order:
    """
    One text for some recipients. Someone who is reached twice is paged once.

    @ivar template: The name of a template to take the text from. `values` fill
        its placeholders, and `text` is the value of ``{text}``.
    @ivar may_truncate: Cut a text that is too long, whatever the carrier's
        ``overflow``. For what a machine wrote, and cannot write again shorter.
    @ivar alarm: Unless it is a `KeyedNotice`, this is its request's only order.
    @ivar options: Carriers' own, by name. Any value may be given as text.
    """

    recipients: tuple[str, ...]
    text: str = field(repr=False)
    priority: Priority = field(default=Priority.NORMAL, kw_only=True)
    age: int = field(default=DEFAULT_AGE_MINUTES, kw_only=True)
    hold_until: float | None = field(default=None, kw_only=True)
    subject: str = field(default="", kw_only=True, repr=False)
    subject_for_email: bool = field(default=False, kw_only=True)
    caller: str = field(default="", kw_only=True)
    question: Question | None = field(default=None, kw_only=True)
    template: str | None = field(default=None, kw_only=True)
    values: Mapping[str, str] = field(factory=dict, kw_only=True, repr=False)
    may_truncate: bool = field(default=False, kw_only=True)
    alarm: Alarm | None = field(default=None, kw_only=True)
    dlr: DlrRequest | None = field(default=None, kw_only=True)
    pin: str = field(default="", kw_only=True, repr=False)
    coverage: str = field(default="", kw_only=True)
    alert: bool | None = field(default=None, kw_only=True)
    wants_read: bool = field(default=False, kw_only=True)
    options: Mapping[str, object] | None = field(default=None, kw_only=True)


@frozen
class Once:
    """
    Makes a request that is repeated page once. Each account has keys of its own.

    @ivar key: Starts with a word for the kind of listener, so that none clash.
    @ivar fingerprint: Of the request. The same key with another one is refused.
    @ivar seconds: How long the key is remembered.
    """

    key: str
    fingerprint: str = ""
    seconds: float = 86400.0


@frozen
class Accepted:
    """
    What is on disk for a request.

    @ivar escalations: Those that it started or joined. Their first pages are
        among `messages`.
    @ivar again: The request is a repeat, and these are the first one's messages.
    """

    messages: list[Message]
    escalations: list[Escalation] = field(factory=list)
    again: bool = False
