"""The signals that the servers of a run get, and when."""

from collections import Counter

from attrs import frozen
from twisted.internet import reactor

from ipage.timing import sleep

# A kill is under load if a page was accepted and a fragment sent this shortly before.
LOAD_SECONDS = 0.5


@frozen
class Pace:
    """
    @ivar blows: Each so many have these, in any order.
    @ivar pauses: One of these is the longest wait before a blow, in seconds.
    @ivar spell: How many seconds one node of a cluster has the blows for, on average.
        The other must outlive it by some seconds to take over its sends.
    """

    blows: list[str]
    pauses: list[float]
    spell: float


_KILLS = ["kill", "aimed kill"]
STEADY = Pace([*_KILLS * 2, "kill twice", "stop", "reload"], pauses=[3], spell=5)
# The odd long pause lets time-outs, back-off and take-overs run their course.
RAPID = Pace(
    [*_KILLS * 16, *["kill twice"] * 6, "stop", "reload"],
    pauses=[0.5] * 24 + [6],
    spell=10,
)


class Striker:
    """
    @ivar blows: How many of each kind the servers have had.
    @ivar kills: How many found the server in each state.
    """

    def __init__(self, nodes, far_sides, evidence, random):
        self.blows = Counter()
        self.kills = Counter()
        self._nodes = nodes
        self._far_sides = far_sides
        self._evidence = evidence
        self._random = random

    async def strike_until(self, enough, pace):
        random, blows, turn, turn_ends = self._random, [], 0, 0
        while not enough(self._evidence):
            if reactor.seconds() > turn_ends:
                turn += 1
                turn_ends = reactor.seconds() + pace.spell * random.uniform(0.5, 1.5)
            node = self._nodes[turn % len(self._nodes)]
            blows = blows or random.sample(pace.blows, len(pace.blows))
            await sleep(reactor, random.uniform(0, random.choice(pace.pauses)))
            await self._wait_for_load(node)
            await self._strike(node, blows.pop())

    async def _strike(self, node, blow):
        self.blows[blow] += 1
        if blow == "reload":
            await node.reload()
            return
        if blow == "aimed kill":
            # Between a far side's answer and the record of it.
            await self._far_sides.next_confirmation()
            await sleep(reactor, self._random.uniform(0, 0.002))
        await (node.stop() if blow == "stop" else self._kill(node))
        node.start()
        if blow == "kill twice":
            # The end of a start is where it opens the database, and recovers.
            await sleep(reactor, node.start_up * self._random.uniform(0.6, 1.1))
            await self._kill(node, starting=True)
            node.start()
        await node.ready()

    async def _kill(self, node, starting=False):
        if self._is_loaded(node):
            self.kills["under load"] += 1
        else:
            self.kills["starting" if starting else "idle"] += 1
        await node.kill()

    async def _wait_for_load(self, node):
        deadline = reactor.seconds() + 2
        while not self._is_loaded(node) and reactor.seconds() < deadline:
            await sleep(reactor, 0.01)

    def _is_loaded(self, node):
        """A far side cannot tell which node of a cluster sends to it."""
        since = max(reactor.seconds() - LOAD_SECONDS, node.started_at)
        sent = any(arrival.at > since for arrival in self._evidence.arrivals[-1:])
        return sent and node.accepted_at > since
