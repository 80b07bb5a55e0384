"""Asking after all the devices that some recipients reach."""

from collections import defaultdict
from collections.abc import Sequence

from twisted.internet.defer import Deferred, DeferredLock, gatherResults
from twisted.internet.interfaces import IReactorTime

from ipage.core.directory import recipients
from ipage.core.request import Request
from ipage.core.routing import presence
from ipage.core.routing.routes import Routes
from ipage.model.hints import recast
from ipage.model.message import Destination
from ipage.model.refusal import Refusal, quote, storable
from ipage.model.twoway import DevicePresence, Presence

MAX_DEVICES = 100
# No further device is asked after once so much time has gone.
ASKING_SECONDS = 20


def devices(
    request: Request, typed: Sequence[str], carrier: str | None
) -> list[Destination]:
    """@raise Refusal: If a recipient reaches nobody, or is a policy."""
    found: dict[object, Destination] = {}
    for recipient in map(storable, dict.fromkeys(typed)):
        reached = recipients.resolve(request, recipient, carrier)
        if not (people := [to for to in reached if to.policy_id is None]):
            raise Refusal(f"{quote(recipient)} is a policy, which has no device.")
        for to in people:
            found.setdefault(to.identity, to)
        if len(found) > MAX_DEVICES:
            raise Refusal(f"At most {MAX_DEVICES} devices can be asked after at once.")
    return list(found.values())


class Pinger:
    """A carrier is asked one thing at a time, so that its pages are not held up."""

    def __init__(self, clock: IReactorTime, routes: Routes) -> None:
        self._clock = clock
        self._routes = routes
        self._turns: dict[int | None, DeferredLock] = defaultdict(DeferredLock)

    async def ask_after(self, destinations: list[Destination]) -> list[DevicePresence]:
        clock = self._clock
        deadline = clock.seconds() + ASKING_SECONDS
        answers: dict[Destination, DevicePresence] = {}

        async def ask_carrier(id: int | None) -> None:
            turn = await self._turns[id].acquire()
            try:
                for to in destinations:
                    if to.carrier_id == id:
                        answers[to] = await _ask(clock, self._routes, to, deadline)
            finally:
                # Not at once: a long line of requests would overflow the stack.
                clock.callLater(0, turn.release)

        ids = dict.fromkeys(to.carrier_id for to in destinations)
        asking = [Deferred.fromCoroutine(ask_carrier(id)) for id in ids]
        await gatherResults(asking, consumeErrors=True)
        return [answers[to] for to in destinations]


async def _ask(
    clock: IReactorTime, routes: Routes, to: Destination, deadline: float
) -> DevicePresence:
    said, description = Presence(), ""
    route = routes.get(to.carrier_id)
    if route is not None and clock.seconds() < deadline:
        try:
            address = route.check_address(to.address)
            said = await presence.of_device(clock, route, address)
        except Refusal as refusal:
            said, description = Presence(online=False), storable(refusal)
    return recast(
        said,
        DevicePresence,
        contact=to.contact,
        carrier=routes.name_of(to.carrier_id),
        address=to.address,
        description=description,
    )
