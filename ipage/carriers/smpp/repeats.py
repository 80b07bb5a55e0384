"""
Telling a message that the SMSC presents again from a new one like it.

SMPP gives a message from a phone no id and no time. So each gets a key of ours, which
is noted until the SMSC is known to have read our response. It has, once it answers
a request that was written after that response.
"""

import secrets
from collections.abc import Iterable

from attrs import define

from ipage.carriers.smpp.notes import Notes, digest
from ipage.carriers.smpp.session import Session
from ipage.interfaces import ICarrierContext
from ipage.wire.smpp.pdu import Pdu

# An SMSC that has been bound for so long has presented all that it still held.
REPEAT_SECONDS = 120

_PREFIX = "unconfirmed/"


@define(eq=False)
class Sighting:
    note: str
    session: Session
    answered: bool = False

    @property
    def key(self) -> str:
        return self.note.rpartition("/")[2]


class Repeats:
    """Call one async method at a time. They raise whatever the mailroom does."""

    def __init__(self, context: ICarrierContext, notes: Notes) -> None:
        self._context = context
        self._notes = notes
        self._sightings: dict[str, Sighting] = {}

    async def sighted(self, session: Session, request: Pdu) -> Sighting:
        prefix = f"{_PREFIX}{digest(request.body)}/"
        # Looked at first, since one that is confirmed meanwhile is still read below.
        current = {n for n, s in self._sightings.items() if s.session is session}
        earlier = sorted((await self._notes.read(prefix)).keys() - current)
        note = earlier[0] if earlier else prefix + secrets.token_hex(10)
        await self._notes.write(note, {"at": self._context.reactor.seconds()})
        sighting = self._sightings[note] = Sighting(note, session)
        return sighting

    def not_stored(self, sighting: Sighting) -> None:
        """The SMSC is to present it again, perhaps in this session."""
        self._sightings.pop(sighting.note, None)

    def answered_on(self, session: Session) -> list[Sighting]:
        sightings = self._sightings.values()
        return [each for each in sightings if each.answered and each.session is session]

    def confirmed(self, sightings: Iterable[Sighting]) -> None:
        for sighting in sightings:
            if self._sightings.get(sighting.note) is sighting:
                del self._sightings[sighting.note]
                self._notes.write_soon(sighting.note, None)

    async def forget_old(self, bound_at: float) -> None:
        before = self._context.reactor.seconds() - REPEAT_SECONDS
        if bound_at < before:
            await self._notes.drop_older(_PREFIX, before)
            self._sightings = {
                note: sighting
                for note, sighting in self._sightings.items()
                if not sighting.session.why_closed
            }
