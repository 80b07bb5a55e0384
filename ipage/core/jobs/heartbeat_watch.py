"""The service that counts how long each heartbeat has been quiet, and pages for it."""

from contextlib import suppress

from twisted.internet.defer import Deferred

from ipage.core.faults import is_outage, log_fault
from ipage.core.switchboard import Switchboard
from ipage.core.triggers import beats
from ipage.core.worker import Worker
from ipage.model.account import SITE
from ipage.model.heartbeat import Pulse
from ipage.store import cluster, heartbeats
from ipage.store.database import Database
from ipage.store.transaction import StoreError, Transaction
from ipage.timing import monotonic

CHECK_SECONDS = 1.0
# While nothing is due, the count is stored so often. A crash loses at most this much.
STORE_SECONDS = 10.0
# If two checks are further apart, the server was not there to take a beat either.
STALL_SECONDS = 5.0
# So many share a commit. Other writes get their turn before the next ones.
AT_ONCE = 8

_DUTY = "heartbeats"


class HeartbeatWatch(Worker):
    """
    It counts on the monotonic clock, and only while the database works. So neither a
    step of the clock, nor an outage, nor the time between two runs is anyone's silence.
    One node of a cluster does so.
    """

    name = "heartbeats"

    def __init__(self, switchboard: Switchboard, database: Database) -> None:
        super().__init__(monotonic(switchboard.reactor))
        self._switchboard = switchboard
        self._database = database
        # None after a break, until that has been stored.
        self._checked_at: float | None = None
        self._counted_to = self._unbroken_since = 0.0

    async def step(self) -> None:
        checked_at, self._checked_at = self._checked_at, None
        faulty = bool(self._database.fault)
        found = await self._database.read(heartbeats.unpaused_or_timed)
        now, wall = self._clock.seconds(), self._switchboard.reactor.seconds()
        is_break = checked_at is None or faulty or now > checked_at + STALL_SECONDS
        if is_break or not found:
            self._counted_to = self._unbroken_since = now
        uncounted = now - self._counted_to
        # A server that keeps crashing must still get some of its time counted.
        interval = min(STORE_SECONDS, self._counted_to - self._unbroken_since)
        is_needed = is_break or any(
            beats.is_due(heartbeat, wall, uncounted)
            or (heartbeat.state is not Pulse.PAUSED and heartbeat.is_fresh)
            for heartbeat in found
        )
        if found and (is_needed or uncounted >= interval):
            due = await self._database.write(self._count, uncounted, is_break)
            self._counted_to = now
            if due is None:
                # If the duty passes to this node, beats may have been lost with that.
                await self._signal.wait(CHECK_SECONDS)
                return
            await self._attend(due)
        self._checked_at = self._clock.seconds()
        await self._signal.wait(CHECK_SECONDS)

    def _count(
        self, tx: Transaction, seconds: float, after_break: bool
    ) -> list[int] | None:
        """Return those that are due, or None if another node has the duty."""
        if not cluster.take_duty(tx, _DUTY):
            return None
        heartbeats.count_time(tx, seconds, after_break=after_break)
        now, found = self._switchboard.reactor.seconds(), heartbeats.every(tx)
        due = [heartbeat for heartbeat in found if beats.is_due(heartbeat, now)]
        return [it.id for it in sorted(due, key=lambda it: it.priority)]

    async def _attend(self, ids: list[int]) -> None:
        def attend(tx: Transaction, id: int) -> None:
            beats.attend(self._switchboard.request(tx, SITE), id)

        for start in range(0, len(ids), AT_ONCE):
            some, outage = ids[start : start + AT_ONCE], None
            for id, writing in [(id, self._database.write(attend, id)) for id in some]:
                try:
                    await writing
                except Exception as error:
                    log_fault(self._log, "Could not page for heartbeat {id}", id=id)
                    outage = error if is_outage(error) else outage
            if outage:
                raise outage

    def stopService(self) -> Deferred[None]:
        return Deferred.fromCoroutine(self._stop(super().stopService()))

    async def _stop(self, stopped: Deferred[None] | None) -> None:
        if stopped is not None:
            await stopped
        if self._checked_at is not None and self._counted_to > self._unbroken_since:
            uncounted = self._checked_at - self._counted_to
            with suppress(StoreError):
                await self._database.write(self._count, uncounted, False)
