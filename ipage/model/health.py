"""
A carrier's health, as a pure state machine. docs/guides/failover.rst has its table.

Each event is a method that returns the next value. Nothing else changes it: a page
that expires, or an address that ipage itself refuses, proves nothing.
"""

from collections.abc import Callable, Iterable
from enum import StrEnum
from functools import cached_property

from attrs import evolve, frozen

from ipage.model.twoway import Health

# So many failures that could be anybody's fault are taken to be the carrier's.
FAILURES_TO_GO_DOWN = 3
# For how long a success shows that a failure is only one address's or one page's.
PROOF_SECONDS = 60.0

# The length of the nth rest in a row.
Backoff = Callable[[int], float]


class Condition(StrEnum):
    WORKING = "working"
    SUSPECT = "suspect"
    DOWN = "down"
    ON_TRIAL = "on-trial"


@frozen(kw_only=True, slots=False)
class CarrierHealth:
    """
    Only a page that is sent takes back what failed pages have shown. Its own report,
    a poll and a test each take back what they alone have said.

    @ivar cause: Why a page last failed. Empty once one has been sent since.
    @ivar convicted: Whether those failures are taken to be the carrier's fault.
    @ivar failures: How many of them the far side saw.
    @ivar addresses: At how many addresses.
    @ivar serial: Counts every failure, to tell which sends began after the last.
    @ivar unreachable: Why the last try at connecting or logging on failed.
    @ivar own_report: What it says is wrong with itself.
    @ivar detail: What it says of itself otherwise.
    @ivar stall: Set while every send that it can take has gone long unanswered.
    @ivar asked_until: The end of a wait that the far side asked for.
    @ivar contact_at: When the far side last answered anything.
    """

    cause: str = ""
    convicted: bool = False
    failures: int = 0
    addresses: int = 0
    serial: int = 0
    unreachable: str = ""
    own_report: str = ""
    detail: str = ""
    starting: bool = False
    poll_failure: str = ""
    stall: str = ""
    rests: int = 0
    rest_until: float = 0.0
    asked_until: float = 0.0
    failed_at: float | None = None
    succeeded_at: float | None = None
    contact_at: float | None = None

    @property
    def complaint(self) -> str:
        """Trouble that is still going on, so that no trial is needed to find out."""
        return self.own_report or self.stall or self.poll_failure

    @cached_property
    def down(self) -> bool:
        """On trial, too."""
        return self.convicted or bool(self.unreachable or self.complaint)

    @cached_property
    def working(self) -> bool:
        return not (self.down or self.cause)

    @property
    def answers_again(self) -> bool:
        """It is down only because it could not be reached, and now it can be."""
        troubled = self.failures or self.unreachable or self.complaint
        return self.convicted and not troubled

    @property
    def resting_until(self) -> float:
        return max(self.rest_until, self.asked_until)

    @property
    def explanation(self) -> str:
        if self.answers_again:
            return f"{self.cause} It answers again, but has carried no page since."
        trouble = self.own_report or self.stall or self.unreachable or self.cause
        return trouble or self.poll_failure or self.detail

    def condition(self, now: float) -> Condition:
        if not self.down:
            return Condition.SUSPECT if self.cause else Condition.WORKING
        resting = now < self.resting_until or self.complaint
        return Condition.DOWN if resting else Condition.ON_TRIAL

    def proven(self, now: float) -> bool:
        return self.succeeded_at is not None and now < self.succeeded_at + PROOF_SECONDS

    def sent(self, serial: int, now: float) -> "CarrierHealth":
        """@param serial: As it was when the send began."""
        if serial != self.serial:
            return evolve(self, succeeded_at=now, contact_at=now)
        return CarrierHealth(
            serial=serial,
            own_report=self.own_report,
            detail=self.detail,
            starting=self.starting,
            poll_failure=self.poll_failure,
            succeeded_at=now,
            contact_at=now,
        )

    def answered(self, now: float) -> "CarrierHealth":
        """A call came up, a test worked, or the far side refused a page for good."""
        rests = self.rests if self.convicted else 0
        return evolve(self, unreachable="", contact_at=now, rests=rests)

    def not_reached(
        self, cause: str, now: float, backoff: Backoff, *, for_page: bool
    ) -> "CarrierHealth":
        """Connecting or logging on failed, for a page or else for a test."""
        health = evolve(self._rested(now, backoff), unreachable=cause)
        if for_page:
            return evolve(health._failed(cause, now), convicted=True)
        return evolve(health, serial=self.serial + 1, failed_at=now)

    def carrier_failed(
        self, cause: str, now: float, backoff: Backoff
    ) -> "CarrierHealth":
        """The far side saw a page, and said that the trouble is its own."""
        health = self._failed(cause, now)._rested(now, backoff)
        return evolve(
            health,
            convicted=True,
            unreachable="",
            failures=self.failures + 1,
            addresses=FAILURES_TO_GO_DOWN,
        )

    def address_failed(
        self, cause: str, now: float, backoff: Backoff, *, new_address: bool
    ) -> "CarrierHealth":
        """
        A page failed, and it may be its address or the carrier that is at fault.

        It is the address whose rests grow. The carrier's stay at their shortest, or a
        run of dead addresses would keep the next good one waiting for minutes.
        """
        addresses = self.addresses + new_address
        health = evolve(
            self._failed(cause, now),
            convicted=self.convicted or addresses >= FAILURES_TO_GO_DOWN,
            unreachable="",
            failures=self.failures + 1,
            addresses=addresses,
        )
        if not (new_address and health.down):
            return health
        return evolve(health, rest_until=max(self.rest_until, now + backoff(1)))

    def nothing_else_to_try(self) -> "CarrierHealth":
        """No page waits for an address that could show the carrier to be working."""
        enough = self.failures >= FAILURES_TO_GO_DOWN
        return evolve(self, convicted=self.convicted or enough)

    def page_failed(self, cause: str, now: float) -> "CarrierHealth":
        """A page failed through its own fault. That is news only if none succeed."""
        if self.proven(now) or self.cause:
            return self
        return evolve(self, cause=cause, failed_at=now)

    def asked_to_wait(self, until: float) -> "CarrierHealth":
        return evolve(self, asked_until=max(self.asked_until, until))

    def reported(self, report: Health) -> "CarrierHealth":
        """What the carrier says of itself."""
        if report.starting:
            return evolve(self, detail=report.detail, starting=True)
        trouble = "" if report.ok else report.detail or "It says that it is down."
        health = evolve(self, own_report=trouble, detail=report.detail, starting=False)
        if self.own_report and not trouble:
            # A page may now try it. But if only a test failed, a test must work.
            unreachable = "" if self.convicted else self.unreachable
            return evolve(health, unreachable=unreachable, rest_until=0.0)
        return health

    def polled(self, failure: str) -> "CarrierHealth":
        """@param failure: Empty if the poll worked."""
        return evolve(self, poll_failure=failure and f"Polling failed: {failure}")

    def stalled(self, cause: str) -> "CarrierHealth":
        """@param cause: Empty once a send can start again."""
        return evolve(self, stall=cause)

    def restarted(self) -> "CarrierHealth":
        """Someone may have mended it, so it is tried at once. It is no less down."""
        health = self
        if self.stall:
            # The sends that it never answered have been cut off, and so have failed.
            failures = self.failures + 1
            health = evolve(self, cause=self.stall, convicted=True, failures=failures)
        return evolve(
            health, stall="", detail="", rests=0, rest_until=0.0, asked_until=0.0
        )

    def shifted(self, seconds: float) -> "CarrierHealth":
        """The time of day has stepped by so much."""
        return evolve(
            self,
            rest_until=self.rest_until and self.rest_until + seconds,
            asked_until=self.asked_until and self.asked_until + seconds,
            failed_at=self.failed_at and self.failed_at + seconds,
            succeeded_at=self.succeeded_at and self.succeeded_at + seconds,
            contact_at=self.contact_at and self.contact_at + seconds,
        )

    def _failed(self, cause: str, now: float) -> "CarrierHealth":
        return evolve(self, cause=cause, failed_at=now, serial=self.serial + 1)

    def _rested(self, now: float, backoff: Backoff) -> "CarrierHealth":
        if now < self.rest_until:
            # Sends that fail together are one failure of the carrier.
            return self
        rests = self.rests + 1
        return evolve(self, rests=rests, rest_until=now + backoff(rests))


def worst(views: Iterable[CarrierHealth]) -> CarrierHealth:
    """
    One answer from what several servers each know of a carrier.

    One server's success ends another's suspicion, but does not show that the other
    can reach the carrier.
    """
    views = list(views)
    succeeded_at = max(view.succeeded_at or 0 for view in views)
    contact_at = max(view.contact_at or 0 for view in views)

    def gravity(view: CarrierHealth) -> tuple[bool, bool, bool, float]:
        suspect = not view.working and (view.failed_at or 0) >= succeeded_at
        return view.down, suspect, view.working, view.failed_at or 0

    return evolve(
        max(views, key=gravity),
        succeeded_at=succeeded_at or None,
        contact_at=contact_at or None,
    )
