"""Who is on duty, and who is next if they do not answer. Objects are named by id."""

from datetime import datetime
from enum import StrEnum
from typing import ClassVar

from attrs import field, frozen

from ipage.model.directory import Entry
from ipage.model.roster import Roster
from ipage.model.schedule import Day

NOBODY = 0
DEFAULT_WAIT_MINUTES = 5.0
MAX_WAIT_MINUTES = 7 * 24 * 60


@frozen
class Override:
    """Cover: someone else's duty for a while, in wall times like its rota's."""

    member: int
    start: datetime
    end: datetime


@frozen
class WeeklyHours:
    """
    @ivar days: Those on which the hours start.
    @ivar start: Such as "08:30".
    @ivar end: Such as "17:00". It is on the next day unless it is after `start`.
    @ivar member: Null for whoever's turn it is. Turns then count only in such hours.
    """

    days: tuple[Day, ...]
    start: str
    end: str
    member: int | None = None


@frozen
class KeptTurn:
    """
    The turn that was running at an edit, from which later turns are counted.

    @ivar end: When `member` hands over.
    @ivar next: The place in the rota's members, from 0, of who then takes over.
    @ivar counted_from: Later hand-overs are whole periods after this. It differs
        from `end` only after a change of zone.
    """

    member: int
    end: datetime
    next: int
    counted_from: datetime


@frozen(kw_only=True)
class Rota(Entry):
    """
    A name for whoever is on duty: a contact, a group, a rota or a policy.

    The first of these that has a member for the moment holds: cover, the roster,
    weekly hours, the turns. If none has, or it reaches nobody, the default does.

    @ivar members: In turn. 0 is a turn left empty.
    @ivar start: When the first member takes over, as a wall time in `timezone`.
    @ivar hours: Between hand-overs, by the clock on the wall.
    @ivar timezone: Empty for the server's.
    @ivar overrides: Cover. Where it overlaps, the last in the list holds.
    @ivar default: Whom to page when nobody is on duty.
    @ivar weekly: Where they overlap, the last in the list holds.
    @ivar roster: Dated turns, which may not overlap.
    @ivar kept_turn: If not null, turns are counted from it and not from `start`.
    """

    noun: ClassVar[str] = "rota"

    members: tuple[int, ...] = ()
    start: datetime | None = None
    hours: int = 7 * 24
    timezone: str = ""
    overrides: tuple[Override, ...] = ()
    default: int | None = None
    weekly: tuple[WeeklyHours, ...] = ()
    roster: Roster = field(default=Roster(), converter=Roster)
    kept_turn: KeptTurn | None = None

    def references(self) -> set[int]:
        """Cover and dated turns that are over count too, until the next edit."""
        return {
            *self.members,
            *(cover.member for cover in self.overrides),
            *(hours.member or NOBODY for hours in self.weekly),
            *self.roster.members(),
            self.default or NOBODY,
        } - {NOBODY}


class Source(StrEnum):
    """The parts of a rota that put someone on duty, in their order of precedence."""

    COVER = "cover"
    ROSTER = "roster"
    WEEKLY = "weekly"
    TURN = "turn"
    DEFAULT = "default"


@frozen
class Shift:
    """
    @ivar member: `NOBODY` leaves it to the default.
    @ivar end: None if it never ends.
    @ivar turn_end: That of the whole turn, cover or hours of which this is a part.
    """

    member: int
    start: float
    end: float | None
    source: Source = Source.TURN
    turn_end: float | None = None

    @property
    def overridden(self) -> bool:
        return self.source is Source.COVER


@frozen
class Step:
    """
    @ivar to: A contact, a group or a rota; or a policy, whose steps stand here.
    @ivar minutes: To wait for an acknowledgement before the next step.
    """

    to: int
    minutes: float = DEFAULT_WAIT_MINUTES


@frozen(kw_only=True)
class Policy(Entry):
    """
    @ivar repeats: How many more times to go through the steps.
    @ivar needs: How many different people must acknowledge.
    @ivar tell_others: Then tell the rest of those who were paged who has it.
    """

    noun: ClassVar[str] = "policy"

    steps: tuple[Step, ...] = ()
    repeats: int = 0
    needs: int = 1
    tell_others: bool = False

    def references(self) -> set[int]:
        return {step.to for step in self.steps}
