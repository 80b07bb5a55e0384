"""
What has been sent, SMS by SMS. The notes hold none of the text.

- ``sms/ID/REFERENCE/PART``: an SMS that the SMSC took, found by its id.
- ``long/REFERENCE/PART/EVENT``: how far each part of a long text has got.
- ``doubt/REFERENCE/PART``: an SMS that the SMSC may have taken, under an unknown id.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from random import Random

from attrs import asdict, define, evolve, field, frozen
from twisted.internet.defer import CancelledError

from ipage.carriers.smpp.notes import Notes, digest
from ipage.carriers.smpp.settings import SmppSettings
from ipage.carriers.smpp.waiting import Waiters
from ipage.interfaces import Fragment, ICarrierContext, Progress, Receipt
from ipage.wire.smpp.receipt import plain

# After this a phone may have given up on the first parts, so all go again.
_RESUME_SECONDS = 600
_SHARDS = 256


@frozen
class Sms:
    """
    @ivar reference: The server's name for the fragment. It is never used again.
    @ivar at: When its submit began.
    @ivar receipt: A digest of the first final receipt that it had.
    """

    reference: str
    part: int
    total: int
    address: str
    at: float
    id: str = ""
    receipt: str = ""

    @property
    def key(self) -> str:
        return f"sms/{digest(plain(self.id))}/{self.reference}/{self.part}"


@define
class Sending:
    """
    One fragment on its way, perhaps over several attempts.

    @ivar joining: The number that its parts share, so that a phone can join them.
    @ivar taken: The parts that the SMSC has taken.
    """

    reference: str
    joining: int = 0
    taken: set[int] = field(factory=set)
    delivered: bool = False


@define(eq=False)
class OpenSubmit:
    address: str
    ended: Waiters
    is_open: bool = True


class Outbox:
    def __init__(
        self, settings: SmppSettings, context: ICarrierContext, notes: Notes
    ) -> None:
        self.open_submits: set[OpenSubmit] = set()
        self._context = context
        self._notes = notes
        # A phone joins only the parts that have come the same way.
        self._origin = settings.endpoint, settings.system_id, settings.sender
        self._random = Random()
        self._joining = self._random.randrange(256)
        self._shard = self._random.randrange(_SHARDS)

    async def begin(self, fragment: Fragment, total: int) -> Sending:
        """Go on from where an earlier attempt at a long text stopped, if one did."""
        if total == 1:
            return Sending(self._random.randbytes(10).hex())
        page = fragment.message_id, fragment.received_at, fragment.number
        name = digest(*self._origin, *page, fragment.address, fragment.text, total)
        try:
            earlier = await self._earlier(name, total)
        except CancelledError:
            raise
        except Exception:
            earlier = None  # A page matters more than a part sent twice.
        # All of it may have gone just before a crash, unknown to the server.
        if earlier and (len(earlier.taken) < total or fragment.possible_duplicate):
            return earlier
        self._joining = (self._joining + 1) % 256
        return Sending(f"{name}-{self._random.randbytes(4).hex()}", self._joining)

    async def _earlier(self, name: str, total: int) -> Sending | None:
        notes = (await self._notes.read(f"long/{name}-")).values()
        taken = [note for note in notes if note["event"] == Progress.SENT]
        if not taken:
            return None
        last = max(taken, key=lambda note: note["at"])
        if self._context.reactor.seconds() - last["at"] > _RESUME_SECONDS:
            return None
        parts: dict[str, set[int]] = {Progress.SENT: set(), Progress.DELIVERED: set()}
        for note in notes:
            if note["reference"] == last["reference"]:
                if note["event"] not in parts:
                    return None
                parts[note["event"]].add(note["part"])
        delivered = len(parts[Progress.DELIVERED]) == total
        return Sending(
            last["reference"], last["joining"], parts[Progress.SENT], delivered
        )

    @contextmanager
    def submitting(self, address: str) -> Iterator[None]:
        """Until this ends, a receipt for the address may be for an id not yet known."""
        submit = OpenSubmit(address, Waiters(self._context.reactor))
        self.open_submits.add(submit)
        try:
            yield
        finally:
            self.open_submits.remove(submit)
            submit.is_open = False
            submit.ended.wake()

    def part_taken(self, sms: Sms, joining: int) -> None:
        self._notes.write_soon(*self._event(sms, Progress.SENT, joining=joining))

    def expect_receipt(self, sms: Sms) -> None:
        self._notes.write_soon(sms.key, asdict(sms, recurse=False))

    def set_doubt(self, sms: Sms, in_doubt: bool) -> None:
        note = {"at": sms.at, "address": sms.address} if in_doubt else None
        self._notes.write_soon(f"doubt/{sms.reference}/{sms.part}/{sms.at}", note)

    async def addresses_in_doubt(self, sent_by: float) -> list[str]:
        notes = (await self._notes.read("doubt/")).values()
        return [note["address"] for note in notes if note["at"] <= sent_by]

    async def with_id(self, plain_id: str) -> list[Sms]:
        notes = await self._notes.read(f"sms/{digest(plain_id)}/")
        return [Sms(**note) for note in notes.values()]

    async def report(
        self, parts: Collection[Sms], progress: Progress, cause: str, receipt: str
    ) -> None:
        """
        Apply a final receipt. If the mailroom raises, it can be applied again.

        @param parts: One SMS, or those of one fragment that were given the same id.
        """
        for sms in parts:
            if not sms.receipt:
                self.expect_receipt(evolve(sms, receipt=receipt))
            if sms.total > 1:
                await self._notes.write(*self._event(sms, progress))
        if progress is Progress.DELIVERED and sms.total > 1:
            notes = (await self._notes.read(f"long/{sms.reference}/")).values()
            if sum(note["event"] == progress for note in notes) < sms.total:
                return
        await self._context.mailroom.receipt(
            Receipt(sms.reference, progress, cause=cause)
        )

    def _event(
        self, sms: Sms, event: Progress, **more: object
    ) -> tuple[str, dict[str, object]]:
        note = {"reference": sms.reference, "part": sms.part, "event": event, **more}
        key = f"long/{sms.reference}/{sms.part}/{event}"
        return key, {"at": self._context.reactor.seconds(), **note}

    async def forget_some(self, before: float) -> None:
        """Each call looks at another small share of the notes."""
        self._shard = (self._shard + 1) % _SHARDS
        for kind in ("sms", "long", "doubt"):
            await self._notes.drop_older(f"{kind}/{self._shard:02x}", before)
