"""One server of a run, and what can be done to it."""

from signal import SIGHUP, SIGKILL, SIGTERM

from twisted.internet import reactor
from twisted.internet.defer import Deferred

from tests.faults.evidence import Crash
from tests.faults.fork import Fork
from tests.world import until

READY = "ipage is ready"


class Node:
    """
    @param program: `programs.server`, or a broken one.
    @param news_url: Where it posts news for WCTP's sender.
    @ivar senders: Its clients.
    @ivar started_at: When its present process started.
    @ivar start_up: How many seconds the last whole start took.
    @ivar accepted_at: When its present process last accepted a page, or 0.
    """

    def __init__(self, name, world, far_sides, senders, evidence, program, news_url):
        self.name = name
        self.world = world
        self.senders = senders
        self.started_at = self.start_up = self.accepted_at = 0
        self._far_sides = far_sides
        self._evidence = evidence
        self._program = program
        self._news_url = news_url
        self._edition = 0
        self._process = None
        world.on_clean_up(lambda: Deferred.fromCoroutine(self._abandon()))

    def configure(self):
        self.world.configure(
            *self._far_sides.carriers(self._edition),
            devices=self._far_sides.devices,
            server={"node": self.name},
            **self.senders.tables(self._edition, self._news_url),
        )

    def start(self):
        self.started_at, self.accepted_at = reactor.seconds(), 0
        self._process = Fork(self.world, self._program, "--config", self.world.config)

    async def ready(self):
        process = self._process
        await until(lambda: READY in process.output or process.ended)
        assert READY in process.output, process.output
        self.start_up = reactor.seconds() - self.started_at

    async def kill(self):
        self._evidence.crashes.append(Crash(reactor.seconds(), self.started_at))
        await self._end(SIGKILL)

    async def stop(self):
        self._evidence.stops.append(reactor.seconds())
        await self._end(SIGTERM)

    async def reload(self):
        def count():
            return self._process.output.count("Reload")

        before = count()
        self._edition += 1
        self.configure()
        self._evidence.stops.append(reactor.seconds())
        self._process.signal(SIGHUP)
        await until(lambda: count() > before or self._process.ended)

    async def _end(self, signal):
        early = self._process.ended
        self._process.signal(signal)
        status, log = await self._process.wait()
        self._process = None
        with (self.world.folder / "server.log").open("a") as file:
            file.write(f"{log}--- {signal.name} by {reactor.seconds():.2f}\n")
        mishaps = self._evidence.mishaps
        obeyed = status == -SIGKILL if signal is SIGKILL else "Server Shut Down" in log
        if early or not obeyed:
            mishaps.append(f"{self.name} exited with {status}: {log[-500:]}")
        for sign in ("Traceback", "Reload refused", "a listener is closed"):
            if (at := log.find(sign)) >= 0:
                mishaps.append(f"{self.name} logged: {log[max(at - 200, 0) :][:3000]}")

    async def _abandon(self):
        if self._process:
            await self._end(SIGKILL)
