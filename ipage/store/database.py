"""The database as the reactor sees it: one writer thread, and commits in groups."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from queue import Empty, LifoQueue
from threading import Thread
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

from twisted.application.service import Service
from twisted.internet.defer import Deferred, DeferredList, DeferredLock, fail
from twisted.internet.threads import deferToThreadPool
from twisted.logger import Logger
from twisted.python.failure import Failure
from twisted.python.threadpool import ThreadPool

from ipage.store import sqlite
from ipage.store.changes import Change
from ipage.store.location import Location
from ipage.store.long_jobs import LongJobs
from ipage.store.postponing import Answers, Postponed
from ipage.store.searches import Search
from ipage.store.transaction import Connection, StoreError, Transaction, is_outage
from ipage.timing import Gatherer, cancel

P = ParamSpec("P")
T = TypeVar("T")

READERS = 12
SEARCHERS = 3
PROBE_SECONDS = 1.0
# Writes go on waiting after this, but the server no longer says that it is well.
OVERDUE_SECONDS = 3.0
_OVERDUE = "A write is overdue. Another program may hold the write lock"
# A full disk often has room for a little, so show that it has room for more.
_PROBE_BYTES = 256 * 1024


class _Write(NamedTuple):
    query: Callable[[Transaction], Any]
    alone: bool
    answer: Deferred[Any]
    postponed: Answers


_Lookup = tuple[Callable[[Transaction, str], Any], str, Deferred[Any]]


def _fire(answers: list[Deferred[Any]], outcome: list[object] | Failure) -> None:
    results = [outcome] * len(answers) if isinstance(outcome, Failure) else outcome
    for answer, result in zip(answers, results, strict=True):
        if isinstance(result, Failure):
            answer.errback(result)
        else:
            answer.callback(result)


class Database(Service):
    """
    Runs queries off the reactor.

    Writes take effect, and are answered, in the order in which they were asked
    for, unless `postponing` holds one back. All that arrive during one commit share
    the next, and so one sync.

    @ivar run_id: Tells this run of the server from every other.
    @ivar fault: Why the database cannot be written to; empty while it can.
    """

    name = "database"
    _log = Logger()

    def __init__(
        self,
        reactor: Any,
        location: Location,
        make_pool: Callable[[int, int, str], ThreadPool] = ThreadPool,
    ) -> None:
        self.location = location
        self.run_id = secrets.token_hex(4)
        self.fault = ""
        self._reactor = reactor
        self._writer = make_pool(1, 1, "ipage-writer")
        self._readers = make_pool(0, READERS, "ipage-reader")
        self._searchers = make_pool(0, SEARCHERS, "ipage-searcher")
        # A stop joins them. After a failed start there is no reactor to run that stop,
        # and they must not keep the process alive with its ports bound.
        for pool in (self._writer, self._readers, self._searchers):
            pool.threadFactory = partial(Thread, daemon=True)  # type: ignore[assignment]
        self.long_jobs = LongJobs(reactor)
        self._spare: LifoQueue[Connection] = LifoQueue()
        self._arrivals: Gatherer[_Write] = Gatherer(reactor, self._enqueue)
        self._lookups: Gatherer[_Lookup] = Gatherer(reactor, self._look_up_all)
        self._next_group: list[_Write] = []
        self._postponed: set[Deferred[None]] = set()
        self._committing = DeferredLock()
        self._reading: set[Connection] = set()
        self._stuck = self._leaving = False
        self._first: Callable[[Transaction], object] | None = None
        self._threads_at_work = 0
        self._probe: Any = None
        self._last_call: Any = None
        self._observers: list[Callable[[list[Change]], None]] = []
        self._fault_flag = sqlite.FaultFlag(location.state_dir)

    def observe(self, observer: Callable[[list[Change]], None]) -> None:
        """Have it given the changes of each commit, before any writer is answered."""
        self._observers.append(observer)

    def startService(self) -> None:
        """@raise StoreError: If the database cannot be opened."""
        with ExitStack() as held:
            if self.location.url is None:
                held.enter_context(sqlite.lock(self.location.state_dir))
            opened = self.location.open(self.run_id)
            self._connection = held.enter_context(closing(opened))
            self._held = held.pop_all()
        self._writer.start()
        self._readers.start()
        self._searchers.start()
        Service.startService(self)

    def lose_patience(self) -> None:
        """The server is stopping: let nothing more wait for a failing database."""
        self._leaving = True
        patience = self._connection.patience
        self._last_call = self._reactor.callLater(patience, self._interrupt_reads)

    def _interrupt_reads(self) -> None:
        for connection in self._reading.copy():
            connection.interrupt()

    @property
    def _hopeless(self) -> bool:
        return self._stuck or (self._leaving and bool(self.fault))

    def stopService(self) -> Deferred[None]:
        """Finish the writes already asked for, then close."""
        return Deferred.fromCoroutine(self._finish())

    async def _finish(self) -> None:
        self._lookups.flush()
        self._arrivals.flush()
        await self._committing.run(lambda: None)
        while self._postponed:
            await DeferredList(list(self._postponed))
            self._arrivals.flush()
            await self._committing.run(lambda: None)
        self._arrivals.flush()
        await self._committing.run(self._close)

    def _close(self) -> None:
        Service.stopService(self)
        cancel(self._probe)
        cancel(self._last_call)
        self._interrupt_reads()
        self._writer.stop()
        self._readers.stop()
        self._searchers.stop()
        while not self._spare.empty():
            self._spare.get().close()
        self._fault_flag.close()
        self._held.close()

    def prepare(
        self,
        query: Callable[Concatenate[Transaction, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> T:
        """Write on the calling thread. Only for start-up, before any `write`."""
        with self._connection.transaction(write=True) as tx:
            return query(tx, *args, **kwargs)

    def read(
        self,
        query: Callable[Concatenate[Transaction, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Deferred[T]:
        """Run a short query, which sees every write answered so far."""

        def run() -> T:
            with self._reader() as reader, reader.transaction(write=False) as tx:
                return query(tx, *args, **kwargs)

        if self._hopeless:
            return fail(StoreError(self.fault))
        return self.on_thread(run).addErrback(self._noting_fault)

    def search(
        self,
        query: Callable[Concatenate[Transaction, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Deferred[T]:
        """
        Like `read`, for a search, a listing or a report. No `read` waits behind it.

        Cancel it, and the query is not started, or is interrupted.
        """
        search = Search()

        def run() -> T:
            search.check_wanted()
            with (
                self._reader() as reader,
                reader.transaction(write=False) as tx,
                search.running_on(reader),
            ):
                return query(tx, *args, **kwargs)

        def deliver(outcome: T | Failure) -> None:
            if not answer.called:
                _fire([answer], [outcome])

        if self._hopeless:
            return fail(StoreError(self.fault))
        answer: Deferred[T] = Deferred(lambda _: search.abandon())
        ran = deferToThreadPool(self._reactor, self._searchers, run)
        self.long_jobs.watch(ran).addErrback(self._noting_fault).addBoth(deliver)
        return answer

    @contextmanager
    def _reader(self) -> Iterator[Connection]:
        # Each of a long queue of reads would wait out a time-out of its own.
        if self._hopeless or not self.running:
            raise StoreError(self.fault or "The server is stopping")
        try:
            connection = self._spare.get_nowait()
        except Empty:
            connection = self.location.connect(self.run_id)
        self._reading.add(connection)
        try:
            yield connection
        finally:
            self._reading.discard(connection)
            self._spare.put(connection)

    def look_up(self, query: Callable[[Transaction, str], T], key: str) -> Deferred[T]:
        """Like `read`. All that are asked for in one turn share a trip to a thread."""
        answer: Deferred[T] = Deferred()
        self._lookups.add((query, key, answer))
        return answer

    def _look_up_all(self, asked: list[_Lookup]) -> None:
        def find(tx: Transaction) -> list[object]:
            pairs = [(query, key) for query, key, _ in asked]
            found = {(query, key): query(tx, key) for query, key in set(pairs)}
            return [found[each] for each in pairs]

        self.read(find).addBoth(partial(_fire, [answer for _, _, answer in asked]))

    def _noting_fault(self, failure: Failure) -> Failure:
        if self.running and is_outage(failure.value):
            self._note_fault(failure.getErrorMessage())
        return failure

    def on_thread(self, function: Callable[..., T], *args: object) -> Deferred[T]:
        def done(outcome: T) -> T:
            self._threads_at_work -= 1
            return outcome

        self._threads_at_work += 1
        ran = deferToThreadPool(self._reactor, self._readers, function, *args)
        return self.long_jobs.watch(ran).addBoth(done)

    @property
    def idle(self) -> bool:
        """Whether it works, and no read or write is under way."""
        busy = self._threads_at_work or self._committing.locked or self._first
        return not (busy or self.fault)

    @property
    def outdated(self) -> bool:
        """Whether reads still see what a `write_first` is to change."""
        return self._first is not None

    def write(
        self,
        query: Callable[Concatenate[Transaction, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Deferred[T]:
        """
        Run a query, and fire once its changes are synced to disk.

        If it raises, it changes nothing, and the rest of its group is unharmed.
        After a `StoreError` there is no knowing whether it took effect.
        """
        return self._ask(lambda tx: query(tx, *args, **kwargs), alone=True)

    def write_alongside(
        self,
        query: Callable[Concatenate[Transaction, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Deferred[T]:
        """
        Like `write`, while other servers may be doing the same.

        It is for a query that only adds rows, or changes rows that it has locked.
        """
        return self._ask(lambda tx: query(tx, *args, **kwargs), alone=False)

    def explain(self, error: Exception) -> Exception:
        """Within a write: what its caller would be given for an error."""
        return self._connection.explain(error)

    def write_first(self, query: Callable[[Transaction], object]) -> Deferred[None]:
        """
        Run a query at the start of every commit, until one has succeeded.

        So no later write takes effect without it. Only for when it is `idle`.
        """
        self._first = query
        return self.write(lambda tx: None)

    def _ask(self, query: Callable[[Transaction], T], alone: bool) -> Deferred[T]:
        answer: Deferred[T] = Deferred()
        self._add(_Write(query, alone, answer, Answers()))
        return answer

    def _add(self, write: _Write) -> None:
        if self._hopeless and write.query is not _probe_write:
            write.answer.errback(StoreError(self.fault))
        else:
            self._arrivals.add(write)

    def _run_again(self, write: _Write) -> None:
        worked_out = self.on_thread(write.postponed.work_out)
        self._postponed.add(worked_out)

        def add(ignored: object) -> None:
            self._postponed.remove(worked_out)
            self._add(write)

        worked_out.addBoth(add)

    def _enqueue(self, writes: list[_Write]) -> None:
        first = not self._next_group
        self._next_group += writes
        if first:
            self._committing.run(self._commit_group)

    def _commit_group(self) -> Deferred[None] | None:
        group, self._next_group = self._next_group, []
        if not group:
            return None
        timer = self._reactor.callLater(self._connection.patience, self._give_up)
        overdue = self._reactor.callLater(OVERDUE_SECONDS, self._note_fault, _OVERDUE)

        def answer(results: list[object] | Failure) -> None:
            cancel(timer)
            cancel(overdue)
            self._stuck = False
            self._answer(group, results)

        committed = deferToThreadPool(self._reactor, self._writer, self._commit, group)
        return committed.addCallback(self._publish).addBoth(answer)

    def _publish(self, committed: tuple[list[object], list[Change]]) -> list[object]:
        results, changes = committed
        for observer in self._observers if changes else ():
            try:
                observer(changes)
            except Exception:
                self._log.failure("Could not publish a commit")
        return results

    def _give_up(self) -> None:
        """Turn away what is waiting behind a commit that does not end."""
        self._stuck = True
        waiting, self._next_group = self._next_group, []
        cause = f"It has not answered for {self._connection.patience:g} seconds"
        self._note_fault(cause)
        self._answer(waiting, Failure(StoreError(cause)))
        self._connection.interrupt()
        self._interrupt_reads()

    def _commit(self, group: list[_Write]) -> tuple[list[object], list[Change]]:
        connection, results = self._connection, list[object]()
        first = self._first
        alone = bool(first) or any(each.alone for each in group)
        with connection.transaction(write=True, alone=alone) as tx:
            if first:
                first(tx)
            for each in group:
                try:
                    with each.postponed.in_use(tx):
                        result = each.query(tx)
                    results.append(result)
                except Exception as error:
                    if not tx.open:
                        # A full disk makes SQLite undo the whole group.
                        raise
                    results.append(Failure(connection.explain(error)))
        if first:
            self._first = None
        return results, tx.changes

    def _answer(self, group: list[_Write], outcome: list[object] | Failure) -> None:
        for result in [outcome] if isinstance(outcome, Failure) else outcome:
            if isinstance(result, Failure):
                self._noting_fault(result)
        results = [outcome] * len(group) if isinstance(outcome, Failure) else outcome
        for write, result in zip(group, results, strict=True):
            if isinstance(result, Failure) and result.check(Postponed):
                self._run_again(write)
            else:
                _fire([write.answer], [result])

    def _note_fault(self, cause: str) -> None:
        was_well, self.fault = not self.fault, cause
        self._fault_flag.set()
        if was_well:
            self._log.error("The database is failing: {cause}", cause=cause)
            self._probe_later()

    def _probe_later(self, ignored: object = None) -> None:
        if self.running:
            self._probe = self._reactor.callLater(PROBE_SECONDS, self._try_writing)

    def _try_writing(self) -> None:
        def healed(ignored: None) -> None:
            self.fault = ""
            self._fault_flag.close()
            self._log.info("The database is working again")

        self._ask(_probe_write, alone=True).addCallbacks(healed, self._probe_later)


def _probe_write(tx: Transaction) -> None:
    """Make the database find room and sync, and leave it as it was."""
    sql = "INSERT INTO carrier_notes VALUES (0, 'probe', ?)"
    tx.run(sql, secrets.token_hex(_PROBE_BYTES // 2))
    tx.run("DELETE FROM carrier_notes WHERE carrier_id = 0")
