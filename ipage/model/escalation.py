"""One run through a policy's steps, from its start until enough people acknowledge."""

from collections.abc import Mapping
from enum import StrEnum

from attrs import evolve, field, frozen

from ipage.model.codes import ConnectionType, Priority
from ipage.model.message import Submission, Via, joined


class Standing(StrEnum):
    OPEN = "open"
    ACKNOWLEDGED = "acknowledged"
    RESOLVED = "resolved"
    EXHAUSTED = "exhausted"
    CANCELLED = "cancelled"


# It still wants somebody.
UNANSWERED = Standing.OPEN, Standing.EXHAUSTED
# No answer can change it.
OVER = Standing.RESOLVED, Standing.CANCELLED


@frozen
class Stage:
    """
    A step of an escalation.

    @ivar to: The id of whom it pages, to be looked up when its time comes.
    @ivar page: In place of that, the very page to send.
    @ivar through: What lies between the escalation's own policy and this step.
    """

    minutes: float
    name: str = ""
    to: int | None = None
    page: Submission | None = None
    through: tuple[Via, ...] = field(default=(), eq=False)

    def inside(self, outer: tuple[Via, ...]) -> "Stage":
        return evolve(self, through=joined(outer, self.through))


@frozen
class Plan:
    """
    A copy of the policy, so that changing that leaves its escalations alone.

    @ivar for_alerts: It was started with alerts, and its alarm is over without them.
    """

    page: Submission
    stages: tuple[Stage, ...]
    repeats: int = 0
    needs: int = 1
    tell_others: bool = False
    for_alerts: bool = False

    def __len__(self) -> int:
        return len(self.stages) * (1 + self.repeats)

    def unrolled(self) -> list[Stage]:
        """Every stage in turn, through all the repeats."""
        return [*self.stages] * (1 + self.repeats)

    def stage(self, number: int) -> Stage:
        """Counted from one, and on through the repeats."""
        return self.stages[(number - 1) % len(self.stages)]


@frozen(kw_only=True)
class Escalation:
    """
    Its fields are the columns of its table.

    @ivar id: Also the code that acknowledges it.
    @ivar alarm: What its repeats are known by. For an alert group, it is kept until
        those whom this paged have been told of the group's end.
    @ivar alerts: The alerts that it still answers for, as in `Alarm.firing`.
    @ivar step: How many steps have run.
    @ivar due_at: When the next one runs; None once it has ended.
    @ivar repeats: How many repeats of its alarm have joined it.
    """

    id: int = 0
    account_id: int
    account: str
    connection: ConnectionType
    client: str
    session: str
    policy: str
    plan: Plan = field(repr=False)
    alarm: str = ""
    alerts: Mapping[str, str] = field(factory=dict)
    state: Standing = Standing.OPEN
    step: int = 0
    started_at: float
    due_at: float | None
    ended_at: float | None = None
    exhausted_at: float | None = None
    acknowledged_by: str = ""
    acknowledged_through: str = ""
    repeats: int = 0

    @property
    def held(self) -> bool:
        """It was sent for later, and its first step has yet to run."""
        until = self.plan.page.hold_until or 0
        return self.step == 0 and self.due_at == until and until > self.started_at


@frozen(kw_only=True)
class Response:
    """
    What someone whom an escalation paged has sent back.

    @ivar acknowledges: Whether it was taken as an acknowledgement.
    @ivar declines: Whether it was taken as a refusal.
    """

    contact: str
    sender: str
    carrier: str
    text: str = field(repr=False)
    received_at: float
    acknowledges: bool
    declines: bool = False
    subject: str = field(default="", repr=False)
    priority: Priority | None = None
