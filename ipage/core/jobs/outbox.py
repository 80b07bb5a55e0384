"""The service that makes the requests in the outbox, and tries them again."""

from collections.abc import Awaitable, Callable, Coroutine, Iterable, Sequence
from typing import Any, TypeVar

from attrs import evolve
from twisted.internet.defer import CancelledError, Deferred, DeferredList

from ipage.core.complaints import Complaints
from ipage.core.faults import log_fault
from ipage.core.routing import pacing
from ipage.core.worker import Worker
from ipage.model.outbox import OutboxEntry, OutboxState, Url, UrlPrefix
from ipage.store import cluster, outbox
from ipage.store.changes import Change
from ipage.store.database import Database
from ipage.store.transaction import Transaction
from ipage.timing import sleep

T = TypeVar("T")

# How soon it notices a retry's time, and what a command or another node has stored.
POLL_SECONDS = 1.0
POLL_SECONDS_UNUSED = 60.0
# For one server. Few, since pages share the reactor and its resolver's threads.
AT_ONCE = 4
MAX_RETRY_SECONDS = 600.0
# A server that this node may not call can be another's, which is restarting.
STRANGER_SECONDS = 600.0


class RequestFailed(Exception):
    """@ivar final: Trying again would not help."""

    def __init__(self, cause: str, *, final: bool = False, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.final = final
        self.wait = wait


class Outbox(Worker):
    """
    Each server is served by a task of its own, on one node at a time, so one that is
    down delays no other. A request that a crash cuts off is made again.

    @param request: Makes one, or raises `RequestFailed`.
    @ivar prefixes: The URLs that may be called, as the configuration is now.
    """

    name = "outbox"

    def __init__(
        self,
        reactor: Any,
        database: Database,
        request: Callable[[OutboxEntry], Awaitable[None]],
    ) -> None:
        super().__init__(reactor)
        self.prefixes: Sequence[UrlPrefix] = ()
        self._database = database
        self._request = request
        self._clustered = database.location.url is not None
        self._serving: dict[str, Deferred[None]] = {}
        self._waits: set[Deferred[Any]] = set()
        self._complaints = Complaints(reactor)
        database.observe(self._committed)

    def _committed(self, changes: list[Change]) -> None:
        if self.prefixes and any(
            message.dlr and (message.finished or message.dlr.tracking)
            for change in changes
            for message in change.messages
        ):
            self.wake()

    def stopService(self) -> Deferred[None]:
        return Deferred.fromCoroutine(self._stop(super().stopService()))

    async def _stop(self, stopped: Deferred[None] | None) -> None:
        for wait in list(self._waits):
            wait.cancel()
        await DeferredList([*filter(None, [stopped]), *self._serving.values()])
        self._complaints.flush()

    async def step(self) -> None:
        for server in await self._database.read(self._servers_with_work):
            if self.running and server not in self._serving:
                task = self._serving[server] = Deferred.fromCoroutine(
                    self._serve(server)
                )
                task.addCallback(self._served, server)
        await self._signal.wait(POLL_SECONDS if self.prefixes else POLL_SECONDS_UNUSED)

    def _served(self, ignored: None, server: str) -> None:
        del self._serving[server]

    def _servers_with_work(self, tx: Transaction) -> list[str]:
        return [server for server in outbox.servers(tx) if self._due(tx, server)]

    def _due(self, tx: Transaction, server: str) -> list[OutboxEntry]:
        ours = any(prefix.server == server for prefix in self.prefixes)
        grace = STRANGER_SECONDS if self._clustered and not ours else 0
        return outbox.due(tx, server, self._clock.seconds() - grace, AT_ONCE)

    async def _serve(self, server: str) -> None:
        try:
            ask = self._database.write if self._clustered else self._database.read
            entries = await ask(self._save_and_take, server, [])
            while entries:
                tried = await self._unless_stopping(map(self._try, entries))
                if all(entry.state is OutboxState.WAITING for entry in tried):
                    # The server seems down, and a backlog must not keep us busy.
                    await self._database.write(outbox.save, tried)
                    await self._unless_stopping([sleep(self._clock, POLL_SECONDS)])
                    tried = []
                entries = await self._database.write(self._save_and_take, server, tried)
        except Exception:
            log_fault(self._log, "Could not call {server}", server=server)

    def _save_and_take(
        self, tx: Transaction, server: str, tried: list[OutboxEntry]
    ) -> list[OutboxEntry]:
        """Return what to try next. This node keeps the duty while there is any."""
        if tried:
            outbox.save(tx, tried)
        duty = f"outbox {server}"
        entries = self._due(tx, server) if self.running else []
        if entries and cluster.take_duty(tx, duty):
            return entries
        if tx.clustered:
            cluster.drop_duty(tx, duty)
        return []

    async def _unless_stopping(
        self, coroutines: Iterable[Coroutine[Any, Any, T]]
    ) -> list[T]:
        """Run them together, and return the results of those that are let finish."""
        waits = [Deferred.fromCoroutine(coroutine) for coroutine in coroutines]
        self._waits.update(waits)
        for wait in waits if not self.running else ():
            wait.cancel()
        outcomes = await DeferredList(waits, consumeErrors=True)
        self._waits.difference_update(waits)
        return [result for finished, result in outcomes if finished]

    async def _try(self, entry: OutboxEntry) -> OutboxEntry:
        try:
            url = Url.parse(entry.url)
            if not any(prefix.covers(url) for prefix in self.prefixes):
                cause = "The configuration no longer allows its URL."
                return self._ended(entry, OutboxState.NOT_MADE, cause)
            await self._request(entry)
        except RequestFailed as failure:
            return self._failed(entry, failure)
        except CancelledError:
            raise
        except Exception:
            log_fault(self._log, "Could not call {server}", server=entry.server)
            fault = RequestFailed("ipage has a fault. Its log has more.", final=True)
            return self._failed(entry, fault)
        return self._ended(evolve(entry, tries=entry.tries + 1), OutboxState.SENT, "")

    def _failed(self, entry: OutboxEntry, failure: RequestFailed) -> OutboxEntry:
        now = self._clock.seconds()
        entry = evolve(entry, tries=entry.tries + 1, cause=str(failure))
        if failure.final or now >= entry.expires_at:
            return self._ended(entry, OutboxState.FAILED, entry.cause)
        self._complaints.add(f"Will call {entry.server} again", entry.cause)
        wait = pacing.retry_wait(entry.tries, failure.wait, MAX_RETRY_SECONDS)
        return evolve(entry, due_at=now + wait)

    def _ended(self, entry: OutboxEntry, state: OutboxState, cause: str) -> OutboxEntry:
        if cause:
            self._complaints.add(f"Gave up on a call to {entry.server}", cause)
        return evolve(entry, state=state, cause=cause, due_at=None, url="", body="")
