"""
Telling a message that the gateway presents again from a new one like it.

The gateway gives a message no lasting name: a polled one has no id, and nothing
says that an indication's id is never used again. So each message gets a key of
ours, which is noted on disk for as long as the gateway may still hold it.
"""

import hashlib
import json
from uuid import uuid4

from attrs import astuple, evolve, frozen
from twisted.internet.defer import DeferredLock

from ipage.interfaces import ICarrierContext, Incoming
from ipage.toolkit import monotonic

_HELD_SECONDS = 7 * 24 * 3600
# A repeat, of which there is one every five seconds, may cross with our ack.
_ECHO_SECONDS = 15


@frozen
class Sighting:
    """
    @ivar id: That of its indication, if it has had one.
    @ivar held: The gateway is not known to have dropped it.
    """

    key: str
    digest: str
    id: str
    held: bool = True
    expires: float = 0.0

    def may_be(self, digest: str, id: str) -> bool:
        return digest == self.digest and (
            id == self.id if id and self.id else self.held
        )


class Sightings:
    """Those on one Telnet channel. The methods raise whatever the mailroom does."""

    def __init__(self, context: ICarrierContext, endpoint: str) -> None:
        self._context = context
        self._prefix = f"seen {endpoint} "
        self._lock = DeferredLock()

    async def store(self, sender: str, text: str, id: str = "") -> Sighting:
        digest = hashlib.sha256(json.dumps([sender, text]).encode()).hexdigest()
        async with self._lock:
            known = [each for each in await self._recall() if each.may_be(digest, id)]
            first = known[0] if known else Sighting(uuid4().hex, digest, id)
            sighting = evolve(first, id=id or first.id, held=True)
            await self._remember(sighting, _HELD_SECONDS)
            message = Incoming(key=sighting.key, sender=sender, text=text)
            await self._context.mailroom.incoming(message)
        return sighting

    async def dropped(self, sighting: Sighting) -> None:
        async with self._lock:
            await self._remember(evolve(sighting, held=False), _ECHO_SECONDS)

    async def all_dropped(self) -> None:
        """The gateway is empty, so any ack that went unanswered did arrive."""
        async with self._lock:
            for sighting in await self._recall():
                if sighting.held:
                    await self._remember(evolve(sighting, held=False), _ECHO_SECONDS)

    async def _remember(self, sighting: Sighting, seconds: float) -> None:
        expires = monotonic(self._context.reactor).seconds() + seconds
        note = json.dumps(astuple(evolve(sighting, expires=expires)))
        await self._context.mailroom.remember(self._prefix + sighting.key, note)

    async def _recall(self) -> list[Sighting]:
        mailroom = self._context.mailroom
        current = []
        for name, note in (await mailroom.recall(self._prefix)).items():
            sighting = Sighting(*json.loads(note))
            if sighting.expires > monotonic(self._context.reactor).seconds():
                current.append(sighting)
            else:
                await mailroom.remember(name, None)
        return current
