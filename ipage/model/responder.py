"""What responders answer to an escalation, and what they are told."""

from enum import Enum, IntEnum, StrEnum, auto

from attrs import field, frozen


class Verdict(StrEnum):
    ACKNOWLEDGED = "acknowledged"
    DECLINED = "declined"


@frozen(kw_only=True)
class Answer:
    """
    One person's acknowledging or declining. Its fields are the columns of its table.

    @ivar name: Who, in the form of `Escalation.acknowledged_by`.
    @ivar contact_id: None if they are not known as a contact. It may be gone since.
    @ivar through: A carrier's name, "the console" or the like.
    @ivar aliases: All that the person is known by. Answers that share one may be
        the same person's.
    @ivar stands: False once the same person has answered otherwise.
    """

    id: int = 0
    escalation_id: int
    verdict: Verdict
    name: str
    contact_id: int | None = None
    through: str
    at: float
    aliases: frozenset[str] = field(default=frozenset(), repr=False)
    stands: bool = True


class Outcome(Enum):
    """What came of an answer."""

    ACCEPTED = auto()
    DECLINED = auto()
    # Enough others had acknowledged.
    TOO_LATE = auto()
    # Its alarm is over, or it was acknowledged too long ago to be opened again.
    OVER = auto()


class NoticeKind(IntEnum):
    """A lower number leaves first. The numbers are stored."""

    CONFIRMATION = 1
    CORRECTION = 2
    # It tells someone that others have acknowledged.
    STAND_DOWN = 3


@frozen(kw_only=True)
class Notice:
    """
    Something to tell a responder. Its fields are the columns of its table.

    @ivar page_id: A stand-down waits with no address, for all whom its escalation
        paged on the carrier. This is the last of those pages that has been seen to.
    @ivar address_key: What each address's notices are counted by.
    @ivar wordings: The first that fits in one fragment is sent.
    @ivar message_id: None while it waits, and if it was dropped.
    """

    id: int = 0
    kind: NoticeKind
    escalation_id: int | None = None
    page_id: int | None = None
    carrier_id: int
    address: str = ""
    address_key: str = ""
    contact: str = ""
    wordings: tuple[str, ...]
    at: float
    waiting: bool = True
    message_id: int | None = None
