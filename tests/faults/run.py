"""
A run: load and faults for a while, then calm until the queue is empty.

The seed fixes each sender's pages, each far side's dice and the signals. It cannot fix
how they interleave.
"""

import json
from contextlib import suppress
from itertools import count
from random import Random

from attrs import asdict, evolve
from twisted.internet import reactor
from twisted.internet.defer import Deferred, gatherResults

from ipage.timing import sleep
from tests import postgresql
from tests.faults import directory, programs
from tests.faults.blows import Striker
from tests.faults.directory import PLAIN, POLICIES, RECIPIENTS
from tests.faults.evidence import Evidence, Offer, Told
from tests.faults.far_sides import FarSides
from tests.faults.fork import Fork
from tests.faults.node import Node
from tests.faults.pages import name_in
from tests.faults.senders import BATCHES, CUT_OFF, RETRYING, Senders, can_ask, can_page
from tests.wctp_sender import NewsServer, in_short
from tests.world import World

# Seconds for the queue to empty, or to get shorter. A dead node's sends wait 30.
PATIENCE = 60
# SNPP's senders spend their time waiting for the carrier.
_CLIENTS = {"snpp": 3}
# A sender's mean pause, in seconds, and the queue's length at which that is doubled.
_PAUSE, _BACKLOG = 0.3, 40
_ALL = "--last=1000000"


class Run:
    """
    @param cluster: Two nodes on PostgreSQL, in place of one on SQLite.
    @param server: The program of each node.
    """

    def __init__(self, world, seed, *, cluster=False, server=programs.server):
        self.evidence = Evidence()
        self._seed = seed
        self._numbers = count(1)
        self._calm = False
        self._backlog = 0
        self._spool = world.folder / "spool"
        self._far_sides = far_sides = FarSides(world, self.evidence, seed, "a")
        worlds = _on_postgresql(world) if cluster else {"a": world}
        self._news_server = NewsServer(world)
        url = self._news_server.url
        self._nodes = []
        for name, each in worlds.items():
            senders = Senders(each, PLAIN, RECIPIENTS, self._spool)
            node = Node(name, each, far_sides, senders, self.evidence, server, url)
            node.configure()
            self._nodes.append(node)
        directory.add_to(world)
        random = Random(f"{seed} blows")
        self.striker = Striker(self._nodes, far_sides, self.evidence, random)

    async def until(self, enough, pace, patience=PATIENCE):
        """@param enough: Is given the evidence so far, and says whether to end."""
        for node in self._nodes:
            node.start()
            await node.ready()
        clients = [
            Deferred.fromCoroutine(self._send(listener, number))
            for listener in self._nodes[0].senders.by_listener
            for number in range(_CLIENTS.get(listener, 1))
        ]
        others = self._acknowledge, self._outages, self._call_back, self._watch_backlog
        clients += [Deferred.fromCoroutine(other()) for other in others]
        try:
            await self.striker.strike_until(enough, pace)
        finally:
            self._calm = True
            self._far_sides.calm_down()
        # Nobody is left to acknowledge this one, so it runs every step.
        last = self._offer("api", Random(self._seed), POLICIES)
        await self._nodes[0].senders.by_listener["api"](last)
        await gatherResults(clients, consumeErrors=True).addTimeout(PATIENCE, reactor)
        await self._drain(patience)
        for node in self._nodes:
            await node.stop()
        self.evidence.told_queued.extend(self._told_queued())
        self.evidence.history.extend(await self._ask("history"))
        self.evidence.inbox.extend(await self._ask("inbox", "--all"))
        self.evidence.escalations.extend(await self._ask("escalation", "list", _ALL))
        saved = self._nodes[0].world.folder / "evidence.json"
        saved.write_text(json.dumps(asdict(self.evidence)))
        return self.evidence

    async def _send(self, listener, number):
        random = Random(f"{self._seed} {listener} {number}")
        while not self._calm:
            size = random.randint(1, BATCHES.get(listener, 1))
            offers = [self._offer(listener, random) for _ in range(size)]
            node, pause = random.choice(self._nodes), random.expovariate(1 / _PAUSE)
            while True:
                with suppress(*CUT_OFF):
                    await node.senders.by_listener[listener](*offers)
                    # A file is accepted whether or not a server is running.
                    if offers[0].accepted and listener != "files":
                        node.accepted_at = reactor.seconds()
                await sleep(reactor, pause)
                if listener not in RETRYING or offers[0].told is not Told.NOTHING:
                    break
            await sleep(reactor, min(pause * self._backlog / _BACKLOG, 3))

    def _offer(self, listener, random, among=RECIPIENTS):
        name = f"p{next(self._numbers)}"
        recipients = [each for each in among if can_page(listener, each)]
        # Only one listener can ask a question, so it does that often.
        weights = [6 if can_ask(listener, each) else 1 for each in recipients]
        [to] = random.choices(recipients, weights)
        asks = can_ask(listener, to)
        # At most 200 characters, which is all that is kept of an alert's summary.
        length = random.choice([1, 2, 3, 4, 5, 6, 11, 17])
        if asks or to.is_policy or to.goes_by("voice"):
            # One fragment has its name and the code to reply with, or is one call.
            length = min(length, 3)
        text = " ".join(f"{name}w{n}" for n in range(length))
        offer = Offer(name, listener, to, text, random.randint(1, 6), asks)
        offer.at = reactor.seconds()
        self.evidence.offers.append(offer)
        return offer

    async def _acknowledge(self):
        random = Random(f"{self._seed} acknowledgements")
        while not self._calm:
            await sleep(reactor, random.uniform(0, 3))
            with suppress(*CUT_OFF):
                if taken := await random.choice(self._nodes).senders.acknowledge(
                    random
                ):
                    self.evidence.acknowledgements.append(taken)

    async def _outages(self):
        random = Random(f"{self._seed} outages")
        while not self._calm:
            self._far_sides.start_outage(random)
            await sleep(reactor, random.uniform(1, 4))

    async def _call_back(self):
        random = Random(f"{self._seed} callbacks")
        while not self._calm:
            await self._far_sides.call_back(random.choice(self._nodes).world)
            await sleep(reactor, 1)

    async def _watch_backlog(self):
        """A long run must not outpace its slowest carrier, or a slow machine."""
        while not self._calm:
            self._backlog = len(await self._pages())
            await sleep(reactor, 3)

    async def _drain(self, patience):
        """What is left when this gives up is for the checker to find."""
        # In this order, since each can add to those after it.
        for unfinished in (
            self._files,
            self._escalations,
            self._pages,
            self._receipts,
            self._replies,
            self._posts,
        ):
            before, deadline = None, None
            while left := await unfinished():
                if left != before:
                    before, deadline = left, reactor.seconds() + patience
                if reactor.seconds() >= deadline:
                    break
                await sleep(reactor, 0.5)

    async def _files(self):
        return [*self._spool.iterdir()]

    async def _escalations(self):
        found = await self._ask("escalation", "list", "--state=open", _ALL)
        return [(each["id"], each["step"]) for each in found]

    async def _pages(self):
        return [each["id"] for each in await self._ask("queue", "--first=10000")]

    async def _receipts(self):
        await self._far_sides.call_back(self._nodes[0].world)
        return self._far_sides.news_waiting

    async def _posts(self):
        stored = {name_in(each["text"]) for each in await self._ask("history")}
        asked = {o.name for o in self.evidence.offers if o.listener == "wctp"}
        return asked & stored - set(self._told_queued())

    def _told_queued(self):
        return [
            news.find(".//wctp-ResponseHeader").get("responseToMessageID")
            for news in self._news_server.taken
            if in_short(news) == "QUEUED"
        ]

    async def _replies(self):
        stored = {each["text"] for each in await self._ask("inbox", "--all")}
        return {each.text for each in self.evidence.replies} - stored

    async def _ask(self, *command):
        world = self._nodes[0].world
        arguments = "--config", world.config, *command, "--json"
        status, output = await Fork(world, programs.command, *arguments).wait(600)
        assert status == 0, output
        return json.loads(output)


def _on_postgresql(world):
    cluster = postgresql.Cluster()
    world.on_clean_up(cluster.remove)
    (world.folder / "b").mkdir()
    other = World(world.folder / "b")
    world.on_clean_up(other.clean_up)
    url = cluster.new_url()
    for each in (world, other):
        each.location = evolve(each.location, url=url)
    # So that it does not add the account a second time.
    other.config.touch()
    return {"a": world, "b": other}
