"""The lanes' side of the store: claim the next messages, and record how they went."""

from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from itertools import count

from attrs import evolve
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime
from twisted.logger import Logger

from ipage.core.dispatch.failing_addresses import Place, Turn
from ipage.core.escalation import responses
from ipage.core.faults import log_fault
from ipage.core.messages import attempts
from ipage.core.messages.attempts import Settlement
from ipage.core.messages.failover import Failover
from ipage.model.codes import Result, State
from ipage.model.delivery import Attachment
from ipage.model.message import Message
from ipage.store import cluster, messages, queue
from ipage.store.database import Database
from ipage.store.queue import Selection
from ipage.store.transaction import StoreError, Transaction
from ipage.timing import sleep

RETRY_SECONDS = 1.0
_KEPT = 1500
_LONGEST_KEPT = 1000


def _select(tx: Transaction, carrier_id: int, now: float, turn: Turn) -> Selection:
    """Those of a carrier's ready messages from which the next are to be taken."""
    if turn.carrier_rests:
        return Selection(hurried=True)
    if not (turn.failing or turn.put_off):
        return Selection()
    others = Selection(not_addresses=turn.failing, not_ids=turn.put_off)
    other = queue.head(tx, carrier_id, now, others)
    if turn.passing and other is None:
        later = Selection(only_addresses=[turn.passing], not_ids=turn.passed_over)
        if passer := queue.head(tx, carrier_id, now, later):
            return Selection(only_id=passer.id)
    if turn.rested and (retry := _next_retry(tx, carrier_id, now, turn, other)):
        return Selection(only_id=retry.id)
    if other is None and turn.put_off:
        return _select(tx, carrier_id, now, evolve(turn, put_off=()))
    if other is None:
        return Selection(hurried=True)
    # A retry may be due before the pages of the next priority.
    return evolve(others, only_priority=other.priority) if turn.rested else others


def _next_retry(
    tx: Transaction, carrier_id: int, now: float, turn: Turn, other: Message | None
) -> Message | None:
    """@param other: The first page at an address that is not failing."""
    resting = set(turn.failing).difference(turn.rested)
    ready = Selection(not_addresses=resting, not_ids=turn.put_off)
    first = queue.head(tx, carrier_id, now, ready)
    if first and other and first.id != other.id and first.priority == other.priority:
        # Those that yield to `other` must not hide a retry that does not.
        level = evolve(ready, not_addresses=resting.union(turn.yielding))
        first = queue.head(tx, carrier_id, now, level)
    if first is None or first.address not in turn.failing:
        return None
    if not turn.goes_before(first.address, first.priority, other):
        return None
    if first.address not in turn.yielding or first.address == turn.rested[0]:
        return first
    # They take turns, or those at the front could keep the rest from being retried.
    rested = Selection(only_addresses=turn.rested)
    waiting = queue.most_urgent_by_address(tx, carrier_id, now, rested)
    for address in turn.rested:
        if address in waiting and turn.goes_before(address, waiting[address], other):
            retry = queue.head(tx, carrier_id, now, Selection(only_addresses=[address]))
            if retry and (other is None or Place.of(retry) < Place.of(other)):
                return retry
    return first


def _claim(
    tx: Transaction,
    carrier_id: int,
    limit: int,
    name: str,
    turn: Turn,
    failover: Failover,
    new: Mapping[int, Message],
) -> tuple[list[Message], bool]:
    """Return the messages to send, and whether any went a better way instead."""
    if not cluster.has_lease(tx):
        return [], False
    now = failover.now
    if turn.failing:
        # An address's first page is due as its rest ends. The sweeper may be later.
        queue.release(tx, now, attempts.SWEEP_LIMIT, carrier_id)
    selection = _select(tx, carrier_id, now, turn)
    claimed = queue.claim(tx, carrier_id, now, limit, name, selection, new)
    if selection.hurried or carrier_id not in failover.outlooks:
        return claimed, False
    staying = [message for message in claimed if not failover.bypass(tx, message)]
    return staying, len(staying) < len(claimed)


class Claims:
    """@param failover: Returns the carriers as they are at the moment."""

    _log = Logger()

    def __init__(
        self, clock: IReactorTime, database: Database, failover: Callable[[], Failover]
    ) -> None:
        self._failover = failover
        self._serials = count()
        self._new: dict[int, Message] = {}
        self._doubtful: dict[int, str] = {}
        # The claim on each message that a lane has, until its attempt is on disk.
        self._held: dict[int, str] = {}
        self._clock = clock
        self._database = database
        self.on_thread = database.on_thread

    def expect(self, stored: Sequence[Message]) -> None:
        """Keep some that have just been stored, since most are claimed at once."""
        if len(self._new) + len(stored) > _KEPT:
            self._new = {}
        for message in stored[:_KEPT]:
            ready = message.state is State.QUEUED and message.due_at is None
            if ready and len(message.text) <= _LONGEST_KEPT:
                self._new[message.id] = message

    async def heads(self, turns: Mapping[int, Turn]) -> dict[int, Message]:
        """The next message of each of these carriers that has one."""
        for id in turns:
            await self._undo_doubtful(id)
        now = self._clock.seconds()

        def query(tx: Transaction) -> dict[int, Message]:
            # No call is made for a page that could not then be claimed.
            if not cluster.has_lease(tx):
                return {}
            return {
                id: head
                for id, turn in turns.items()
                if (head := queue.head(tx, id, now, _select(tx, id, now, turn)))
            }

        return await self._database.read(query)

    async def _undo_doubtful(self, carrier_id: int) -> None:
        """A claim whose answer was lost may have been made all the same."""
        if doubtful := self._doubtful.get(carrier_id):
            await self._database.write(queue.unclaim, doubtful)
            self._doubtful.pop(carrier_id, None)

    async def claim(
        self, carrier_id: int, limit: int, turn: Turn
    ) -> tuple[list[Message], bool]:
        """Return the messages to send, and whether to claim again at once."""
        await self._undo_doubtful(carrier_id)
        name = f"{self._database.run_id} {next(self._serials)}"
        self._doubtful[carrier_id] = name
        claimed, again = await self._database.write_alongside(
            _claim, carrier_id, limit, name, turn, self._failover(), self._new
        )
        for message in claimed:
            self._held[message.id] = name
            self._new.pop(message.id, None)
        del self._doubtful[carrier_id]
        return claimed, again

    def is_orphan(self, message: Message, alive: Collection[str]) -> bool:
        """
        Whether nobody is sending a message that is stored as being sent.

        It can be this run's own, if a promoted standby had its claim and no more.

        @param alive: The runs that have leases.
        """
        if (run := cluster.run_of(message.claim)) != self._database.run_id:
            return run not in alive
        # In this order, since the reactor moves a claim from the one to the other.
        return (
            message.state is State.SENDING
            and message.claim not in list(self._doubtful.values())
            and self._held.get(message.id) != message.claim
        )

    async def others_wait(
        self, message: Message, failing: Collection[str]
    ) -> tuple[bool, bool]:
        """Whether any other page waits for its carrier, and any at a good address."""
        carrier_id, now = message.carrier_id or 0, self._clock.seconds()
        untried = Selection(not_addresses=failing, not_ids=[message.id])

        def query(tx: Transaction) -> tuple[bool, bool]:
            at_good_address = queue.head(tx, carrier_id, now, untried) is not None
            return at_good_address or queue.has_others(tx, message), at_good_address

        try:
            return await self._database.read(query)
        except StoreError:
            return True, True

    def attachment(self, id: int) -> Deferred[Attachment | None]:
        return self._database.read(messages.attachment, id)

    async def settle(self, settlements: list[Settlement]) -> None:
        """Return once attempts are on disk, however long the disk takes to recover."""
        await self._insist(lambda: self._settle_once(settlements))
        for settlement in settlements:
            if self._held.get(settlement.message.id) == settlement.message.claim:
                del self._held[settlement.message.id]

    async def _settle_once(self, settlements: list[Settlement]) -> None:
        query, failover = attempts.settle_claimed, self._failover()
        try:
            await self._database.write_alongside(query, settlements, failover)
        except attempts.NeedsToWriteAlone:
            await self._database.write(
                query, settlements, failover, responses.take_again
            )

    async def _insist(self, write: Callable[[], Awaitable[object]]) -> None:
        while self._database.running:
            try:
                await write()
            except Exception:
                log_fault(self._log, "Could not record attempts; trying again")
                await sleep(self._clock, RETRY_SECONDS)
            else:
                return

    async def settle_unclaimed(
        self, message: Message, decide: Callable[[Message], Settlement]
    ) -> None:
        await self._database.write(
            attempts.settle_unclaimed, message, decide, self._failover()
        )

    async def recover(self, carrier_ids: Collection[int]) -> None:
        """Queue again what this server was sending for carriers that it has stopped."""

        def cut_off(message: Message) -> bool:
            ours = cluster.run_of(message.claim) == self._database.run_id
            return ours and message.carrier_id in carrier_ids

        await self._insist(
            lambda: self._database.write(attempts.recover, self._failover(), cut_off)
        )

    async def disown(self, ids: Collection[int], result: Result, cause: str) -> None:
        await self._database.write(
            attempts.disown, ids, result, cause, self._failover()
        )
