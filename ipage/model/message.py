"""A message, from its submission to its outcome. Times are seconds since 1970 UTC."""

from collections.abc import Iterable, Mapping
from typing import Any

from attrs import evolve, field, frozen

from ipage.model.account import Account
from ipage.model.codes import (
    SUCCESSFUL,
    UNFINISHED,
    AddressType,
    CarrierKind,
    ConnectionType,
    Priority,
    Result,
    SentStatus,
    State,
)
from ipage.model.directory import Address, Contact
from ipage.model.dlr import DlrRequest
from ipage.model.options import Options
from ipage.model.twoway import Question

DEFAULT_AGE_MINUTES = 120
MAX_AGE = 0x7FFFFFFF
MAX_TEXT = 250_000
# For a subject, a contact name and the like.
MAX_DETAIL = 1000
MAX_THROUGH = 100


@frozen
class Via:
    """An object by way of which a page came, as it was called then."""

    kind: str
    id: int
    name: str

    @property
    def title(self) -> str:
        return f'{self.kind.capitalize()} "{self.name}"'


def joined(*paths: Iterable[Via]) -> tuple[Via, ...]:
    """Each object once, in order."""
    distinct = {via.id: via for path in paths for via in path}
    return tuple(distinct.values())[:MAX_THROUGH]


@frozen(slots=False)
class Destination:
    """
    Where a recipient is reached.

    @ivar further: Its contact's further addresses; None if not yet looked up.
    @ivar policy_id: Set if it is a policy, which has no carrier or real address.
    @ivar contact_id: None for a bare address.
    @ivar shared: Whether its page may stand for others who have the same address.
    @ivar listed: Whether its addresses are known to be in the shared directory.
    @ivar problem: Set for a name that reaches nobody: the cause.
    @ivar via: What its sender named, if not a contact. A held page looks it up again.
    @ivar through: For the record: all that led to it, outermost first, and then any
        other contacts for whom its page will do.
    """

    carrier_id: int | None
    address: str
    contact: str = ""
    further: tuple[Address, ...] | None = field(default=None, eq=False, repr=False)
    policy_id: int | None = field(default=None, repr=False)
    contact_id: int | None = field(default=None, eq=False, repr=False)
    via: Via | None = field(default=None, eq=False, repr=False)
    shared: bool = field(default=False, eq=False, repr=False)
    listed: bool = field(default=False, eq=False, repr=False)
    problem: str = field(default="", eq=False, repr=False)
    through: tuple[Via, ...] = field(default=(), eq=False, repr=False)

    def through_with(self, others: Iterable["Destination"]) -> tuple[Via, ...]:
        """Its `through`, if its page is for these too."""
        everyone = [self, *others]
        sharers = (
            Via(Contact.noun, to.contact_id, to.contact)
            for to in everyone
            if to.contact_id and to.contact_id != self.contact_id
        )
        return joined(*(to.through for to in everyone), sharers)

    @property
    def identity(self) -> tuple[int | None, str, str]:
        """Equal for two destinations that would page the same device."""
        return self.carrier_id, self.address, "" if self.address else self.contact


@frozen
class Stop:
    """One of an itinerary's addresses, on its own carrier or on a fallback of that."""

    index: int
    carrier_id: int


@frozen
class Itinerary:
    """
    Where else a message may go.

    @ivar at: The index of the address that it is using.
    @ivar closed: Where it has failed for good.
    @ivar failed: Where an attempt has failed, the latest last.
    @ivar tries: How many attempts have failed, for its back-off.
    @ivar was_sent: Whether a carrier has taken it, and later given up on it.
    @ivar cancelled: Whether it was cancelled too late to be taken back.
    """

    addresses: tuple[Address, ...]
    at: int = 0
    closed: tuple[Stop, ...] = ()
    failed: tuple[Stop, ...] = ()
    tries: int = 0
    was_sent: bool = False
    cancelled: bool = False

    def start_of(self, here: Destination) -> Destination:
        """The same recipient, with all its addresses in their first order."""
        first, further = self.addresses[0], self.addresses[1:]
        return evolve(
            here, carrier_id=first.carrier_id, address=first.address, further=further
        )


@frozen
class Origin:
    """
    Who submits messages, and from where.

    @ivar session: Names the connection that wants the outcomes, if one does.
    """

    account: Account
    connection: ConnectionType
    client: str = ""
    session: str = ""


@frozen
class Alarm:
    """
    What a monitoring system says of a group of alerts.

    @ivar key: Names the group, from one notice to the next.
    @ivar firing: For each alert that is firing, its identity and when it began,
        both as the system wrote them.
    @ivar cleared: The identities of those that have stopped. A notice that lists no
        alert at all ends the whole group.
    @ivar silent: Page nobody. It still closes what the alarm had started.
    @ivar ended: When each of `cleared` stopped, where the system says.
    @ivar left_out: How many more alerts it has cut off, which may be firing.
    @ivar sender: Tells apart the systems that use one key. Empty if it has no name.
    """

    key: str
    firing: Mapping[str, str] = field(factory=dict)
    cleared: tuple[str, ...] = ()
    silent: bool = False
    ended: Mapping[str, str] = field(factory=dict, kw_only=True)
    left_out: int = field(default=0, kw_only=True)
    sender: str = field(default="", kw_only=True)

    @property
    def says_over(self) -> bool:
        return not (self.firing or self.left_out)


@frozen(slots=False)
class Submission:
    """
    What a sender asks for.

    @ivar age: Minutes from its release until the message expires.
    @ivar subject_for_email: The subject is for e-mail alone, as iPP's is.
    @ivar reference: The sender's own number for it.
    @ivar echo: What the listener needs to word the outcome. It is stored with
        the message so that a backlog costs a connection no memory.
    @ivar pass_code: Lets whoever has it follow the message without logging in.
    @ivar also: Others who were named, and for whom this one page will do.
    """

    to: Destination
    text: str
    priority: Priority = Priority.NORMAL
    age: int = DEFAULT_AGE_MINUTES
    hold_until: float | None = None
    subject: str = ""
    subject_for_email: bool = False
    caller: str = ""
    pin: str = field(default="", repr=False)
    coverage: str = ""
    alert: bool | None = None
    reference: int = 0
    echo: str = ""
    question: Question | None = None
    wants_read: bool = False
    pass_code: str = field(default="", repr=False)
    may_truncate: bool = False
    alarm: Alarm | None = None
    also: tuple[Destination, ...] = ()
    dlr: DlrRequest | None = None
    options: Options | None = None


@frozen(kw_only=True, slots=False)
class Message:
    """
    A stored message. Its fields are the columns of its table.

    @ivar due_at: When a held or deferred message may leave; None if it may now.
    @ivar parts: The fragments, once the first has left, so that a change of
        settings cannot move the cuts under a half-sent message.
    @ivar result: How it ended or, until then, how its last attempt failed.
    @ivar truncation: The result to end with if all is sent, when text was cut off.
    @ivar refused: It failed because it can never be sent as it is.
    @ivar acknowledged: Whether the sender was told the outcome.
    @ivar code: What a reply quotes to say that it answers this question.
    @ivar news_at: When a receipt or a reply last changed its state.
    @ivar dlr: The delivery reports that its sender asked for.
    @ivar repeats: How many later messages were held back as repeats of this one.
    @ivar repeat_of: Set in each of those.
    @ivar itinerary: None if it has one address, and has never been moved.
    @ivar step: Which step of its escalation made it, from one.
    @ivar claim: Names the server that last took it to send, and that occasion.
    @ivar contact_id: Whom it is for. That contact may since have been deleted.
    @ivar shared: With `via` and `through`, see `Destination`.
    @ivar delivered_at: When a receipt first said that all of it had arrived.
    @ivar hold_key: While it is held, names the `Hold` to look up before it leaves.
    @ivar notice: It is no page, but tells a responder how an escalation stands.
    @ivar batch: The id of the first message of its send, which may be its own.
    @ivar resend_of: The first page to the same person, if this one was sent again.
    """

    id: int = 0
    account_id: int
    account: str
    connection: ConnectionType
    client: str
    session: str
    reference: int
    echo: str
    carrier_id: int | None
    carrier: str
    carrier_kind: CarrierKind
    address_type: AddressType
    address: str
    contact: str
    text: str = field(repr=False)
    subject: str = field(repr=False)
    subject_for_email: bool = False
    caller: str
    pin: str = field(repr=False)
    coverage: str
    alert: bool | None
    priority: Priority
    received_at: float
    released_at: float
    expires_at: float
    state: State
    due_at: float | None = None
    finished_at: float | None = None
    fragments: int = 0
    fragments_sent: int = 0
    parts: tuple[str, ...] = field(default=(), repr=False)
    failures: int = 0
    result: Result | None = None
    description: str = ""
    truncation: Result | None = None
    refused: bool = False
    possible_duplicate: bool = False
    acknowledged: bool = False
    scheduled: bool = False
    escalated: bool = False
    attachment_id: int | None = None
    question: Question | None = None
    code: str = ""
    wants_read: bool = False
    pass_code: str = field(default="", repr=False)
    news_at: float | None = None
    delivered_at: float | None = None
    may_truncate: bool = False
    dlr: DlrRequest | None = None
    repeats: int = 0
    repeat_of: int | None = None
    itinerary: Itinerary | None = None
    escalation_id: int | None = None
    step: int = 0
    claim: str = ""
    contact_id: int | None = None
    via: Via | None = None
    through: tuple[Via, ...] = ()
    shared: bool = False
    hold_key: str | None = None
    notice: bool = False
    batch: int = 0
    resend_of: int | None = None
    options: Options | None = None

    @classmethod
    def of(cls, fields: dict[str, Any]) -> "Message":
        """Take over a dictionary that has every field."""
        message = object.__new__(cls)
        object.__setattr__(message, "__dict__", fields)
        return message

    def but(self, **changes: Any) -> "Message":
        """`attrs.evolve`, at a tenth of what that costs for so many fields."""
        return self.of(self.__dict__ | changes)

    @property
    def destination(self) -> Destination:
        """The addresses that it was given, wherever failover has taken it since."""
        whom = self.contact_id, self.via, self.shared
        where = self.carrier_id, self.address, self.contact, (), None
        here = Destination(*where, *whom, through=self.through)
        return self.itinerary.start_of(here) if self.itinerary else here

    @property
    def named(self) -> Via | None:
        """Like `via`, even if its sender's own program looked the name up."""
        outer = (via for via in self.through if via.kind != Contact.noun)
        return self.via or next(outer, None)

    @property
    def first_page_id(self) -> int:
        """The same for a page and for each time that it is sent again."""
        return self.resend_of or self.id

    @property
    def pin_to_send(self) -> str:
        """A PIN is for the first address alone, to which failover may come back."""
        return "" if self.itinerary and self.itinerary.at else self.pin

    @property
    def finished(self) -> bool:
        return self.state not in UNFINISHED

    @property
    def in_vain(self) -> bool:
        """Whether its sender should be told of a failure."""
        served = self.state in SUCCESSFUL or self.repeat_of is not None
        return not served and self.finished

    @property
    def status(self) -> SentStatus:
        if not self.finished:
            return SentStatus.NOT_SENT
        if self.result is Result.MSG_SENT_OK:
            return SentStatus.SENT
        partly = self.state in SUCCESSFUL or 0 < self.fragments_sent < self.fragments
        return SentStatus.SENT_WITH_ERROR if partly else SentStatus.ERROR


@frozen(slots=False)
class Attempt:
    """One try at handing one fragment to a carrier."""

    message_id: int
    at: float
    carrier: str
    fragment: int
    result: Result
    cause: str


@frozen
class Move:
    """A message's going from one carrier or address to another."""

    message_id: int
    at: float
    from_carrier: str
    from_address: str
    to_carrier: str
    to_address: str
    cause: str
