"""What can be seen of a run without looking inside the server."""

from enum import StrEnum

from attrs import Factory, define, frozen


class Told(StrEnum):
    """The last thing that a page's sender heard of it."""

    NOTHING = "nothing"
    ACCEPTED = "accepted"
    SENT = "sent"
    FAILED = "failed"


@frozen
class Way:
    carrier: str
    address: str


@frozen
class Recipient:
    """
    @ivar steps: For each step of a policy, the ways of its page in their order. Any
        other recipient has one step. No address is in two steps.
    """

    name: str
    steps: tuple[tuple[Way, ...], ...]

    @property
    def is_policy(self):
        return len(self.steps) > 1

    @property
    def is_address(self):
        return ":" in self.name

    @property
    def first_way(self):
        return self.steps[0][0]

    def goes_by(self, carrier):
        return any(way.carrier == carrier for ways in self.steps for way in ways)


@define
class Offer:
    """
    A page that a sender tried to hand in.

    @ivar name: Starts each word of its text, so that any fragment can be traced.
    @ivar asks: It is a question.
    @ivar accepted: Stays true whatever the sender is told later.
    @ivar at: When it was first offered.
    """

    name: str
    listener: str
    to: Recipient
    text: str
    priority: int = 4
    asks: bool = False
    told: Told = Told.NOTHING
    accepted: bool = False
    at: float = 0

    def hear(self, told):
        self.told = told
        self.accepted |= told in (Told.ACCEPTED, Told.SENT)


@define
class Arrival:
    """
    A fragment that a far side took.

    @ivar confirmed: The far side said so, clearly and in time.
    @ivar reported: The far side has sent a receipt for it.
    """

    way: Way
    text: str
    at: float
    confirmed: bool = False
    reported: bool = False


class Verdict(StrEnum):
    """What a far side's "no" means, by its carrier's page of the manual."""

    LATER = "later"
    NEVER = "never"
    NO_SUCH_ADDRESS = "no such address"


@frozen
class Refusal:
    """
    A fragment that a far side turned down.

    @ivar text: Empty for a call, which is refused before its page is known.
    """

    way: Way
    text: str
    verdict: Verdict


@frozen
class Reply:
    """
    What someone wrote back. No two have the same text.

    @ivar to: The text that they were shown.
    """

    way: Way
    text: str
    to: str


@define
class KeyPress:
    """
    The key that acknowledges, pressed in a call.

    @ivar to: The text that had been heard.
    @ivar confirmed: The caller then said that it had been taken.
    """

    way: Way
    to: str
    confirmed: bool = False


@frozen
class Acknowledgement:
    """One that the API confirmed, and how many steps it said had run."""

    escalation_id: int
    step: int


@frozen
class Crash:
    """
    A kill. A stop or a reload is not one.

    @ivar since: When the process that it killed had started.
    """

    at: float
    since: float


@define
class Conduct:
    """
    How one far side behaved.

    @ivar concurrency: How many sends one server may have in flight to it.
    @ivar faults: When it spoiled an answer.
    @ivar outages: Spells in which it turned down every page, or all to one address.
    @ivar resumes: Its carrier keeps its own note of what has gone, so a send that a
        crash cut off may be finished with no repeat.
    """

    concurrency: int
    faults: list[float] = Factory(list)
    outages: int = 0
    resumes: bool = False


@frozen
class Evidence:
    """
    @ivar told_queued: The name of each offer for which WCTP's QUEUED was posted.
    @ivar stops: When a server was asked to stop or to reload.
    @ivar history: What ``ipage history --json`` printed at the end. Likewise `inbox`,
        with ``--all``, and `escalations`.
    @ivar mishaps: Tracebacks in a server's log, and exits that nobody asked for.
    """

    offers: list[Offer] = Factory(list)
    arrivals: list[Arrival] = Factory(list)
    refusals: list[Refusal] = Factory(list)
    replies: list[Reply] = Factory(list)
    key_presses: list[KeyPress] = Factory(list)
    told_queued: list[str] = Factory(list)
    acknowledgements: list[Acknowledgement] = Factory(list)
    far_sides: dict[str, Conduct] = Factory(dict)
    crashes: list[Crash] = Factory(list)
    stops: list[float] = Factory(list)
    history: list[dict] = Factory(list)
    inbox: list[dict] = Factory(list)
    escalations: list[dict] = Factory(list)
    mishaps: list[str] = Factory(list)
