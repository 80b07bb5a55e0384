"""Taking requests in: planned on a reader's snapshot, committed in short writes."""

from bisect import insort
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from itertools import count
from operator import attrgetter
from typing import Any

from attrs import Factory, define, evolve, frozen
from twisted.internet.defer import Deferred, DeferredList
from twisted.python.failure import Failure

from ipage.core.accounts import accounts
from ipage.core.escalation import acknowledging, steps
from ipage.core.intake.ordering import Plan
from ipage.core.intake.series import Series
from ipage.core.messages import slices
from ipage.core.messages.slices import Slice, Store
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.message import Origin
from ipage.model.order import Accepted, Once
from ipage.store import objects
from ipage.store.database import Database
from ipage.store.transaction import StoreError, Transaction

# A plan that was true a moment ago is better than none, if the directory never rests.
_MOST_PLANS = 3
# How many small requests of one sender may share a commit.
_AT_ONCE = 64
_ARRIVAL = attrgetter("arrival")


class _OutOfDate(Exception):
    """The account, the directory or the carriers have changed since a plan was made."""


@define
class Job:
    """
    @ivar alone: Whether its writes must be the only ones on the site just then.
    @ivar critical: It does not wait for its sender's other requests.
    @ivar alarm_key: It waits for just those with the same, whatever their priority.
    @ivar series: It is not stored once the database has failed another of those.
    """

    origin: Origin
    plan: Callable[[Request], Plan]
    once: Once | None
    alone: bool
    critical: bool
    alarm_key: str | None = None
    series: Series | None = None
    plans_made: int = 0
    arrival: int = Factory(count().__next__)
    answer: Deferred[Accepted] = Factory(Deferred)


@frozen
class _Planned:
    """
    @ivar basis: What it was made from.
    @ivar takes_one_write: If not, a job that was begun after it could end before it.
    """

    basis: object
    slices: list[Slice]
    takes_one_write: bool


@define
class _Sender:
    """@ivar basis: What its latest plans were made from."""

    key: Hashable
    waiting: list[Job] = Factory(list)
    writing: set[Deferred[Accepted]] = Factory(set)
    basis: object = None
    served: bool = False


def _basis(request: Request) -> object:
    return request.actor, objects.revision(request.tx), request.routes.revision


def _plan(request: Request, basis: object, job: Job) -> _Planned:
    plan = job.plan(request)
    parts = plan.in_slices(request)
    return _Planned(basis, parts, len(parts) == 1 and not plan.may_be_postponed)


class Pipeline:
    """
    Each sender's requests are planned together and stored in the order in which they
    came. No sender waits for another. A sender is an account on one kind of listener,
    or on one connection if that is told outcomes.

    @param request: Makes the `Request` for an account in a transaction.
    """

    def __init__(
        self, database: Database, request: Callable[[Transaction, Account], Request]
    ) -> None:
        self._database = database
        self._request = request
        self._senders: dict[Hashable, _Sender] = {}

    async def take(self, job: Job) -> Accepted:
        self._enqueue(job)
        accepted = await job.answer
        if accepted.escalations and not accepted.again:
            with suppress(StoreError):
                await self._run_big_first_steps(job, accepted)
        return accepted

    async def _run_big_first_steps(self, job: Job, accepted: Accepted) -> None:
        """The escalator would do this too, but the sender is owed the pages' ids."""
        database, pages_before = self._database, len(accepted.messages)

        def joining_its_batch(tx: Transaction, account: Account) -> Request:
            request = self._request(tx, account)
            request.batches.reopen(accepted.messages[:1])
            return request

        for place, started in enumerate(accepted.escalations):
            if started.step == 0 and started.due_at == started.started_at:
                pages = await steps.run_if_big(database, joining_its_batch, started)
                accepted.messages.extend(pages)
                stored = await database.read(acknowledging.get, started.id)
                accepted.escalations[place] = evolve(stored, plan=started.plan)
        if job.once is not None and len(accepted.messages) > pages_before:
            remember = partial(slices.remember, once=job.once, accepted=accepted)
            await self._write(job, None, remember)

    def _enqueue(self, job: Job) -> None:
        origin = job.origin
        line = job.alarm_key or job.critical
        key = origin.account.sender_key, origin.connection, origin.session, line
        if (sender := self._senders.get(key)) is None:
            sender = self._senders[key] = _Sender(key)
        insort(sender.waiting, job, key=_ARRIVAL)
        if not sender.served:
            sender.served = True
            Deferred.fromCoroutine(self._serve(sender))

    async def _serve(self, sender: _Sender) -> None:
        waiting = sender.waiting
        while jobs := waiting[:_AT_ONCE]:
            del waiting[:_AT_ONCE]
            try:
                basis, outcomes = await self._database.read(self._plan_all, jobs)
            except Exception:
                basis, outcomes = sender.basis, [Failure()] * len(jobs)
            if basis != sender.basis:
                # Earlier jobs may come back as out of date, and must not be passed.
                sender.basis = basis
                await DeferredList(list(sender.writing))
            if waiting and waiting[0].arrival < jobs[-1].arrival:
                waiting[:] = sorted(waiting + jobs, key=_ARRIVAL)
                continue
            for job, outcome in zip(jobs, outcomes, strict=True):
                if not isinstance(outcome, _Planned):
                    self._answer(outcome, job)
                elif outcome.takes_one_write:
                    self._start_storing(sender, job, outcome)
                else:
                    await self._start_storing(sender, job, outcome)
        sender.served = False
        self._forget_if_idle(sender)

    def _start_storing(
        self, sender: _Sender, job: Job, planned: _Planned
    ) -> Deferred[Any]:
        if len(planned.slices) == 1:
            store = partial(slices.at_most, once=job.once, make=planned.slices[0].store)
            storing = self._write(job, planned, store)
        else:
            storing = Deferred.fromCoroutine(self._store_slices(job, planned))

        def ended(outcome: Accepted | Failure) -> None:
            sender.writing.remove(storing)
            self._answer(outcome, job)
            self._forget_if_idle(sender)

        sender.writing.add(storing)
        return storing.addBoth(ended)

    def _forget_if_idle(self, sender: _Sender) -> None:
        if not (sender.served or sender.writing):
            self._senders.pop(sender.key, None)

    def _plan_all(
        self, tx: Transaction, jobs: list[Job]
    ) -> tuple[object, list[_Planned | Accepted | Failure]]:
        request = self._request(tx, accounts.current(tx, jobs[0].origin.account))
        basis, outcomes = _basis(request), list[_Planned | Accepted | Failure]()
        for job in jobs:
            job.plans_made += 1
            try:
                earlier = job.once and slices.earlier(request, job.once)
                outcomes.append(earlier or _plan(request, basis, job))
            except Exception as error:
                if isinstance(error, tx.errors):
                    raise
                outcomes.append(Failure())
        return basis, outcomes

    def _write(
        self, job: Job, planned: _Planned | None, store: Store
    ) -> Deferred[Accepted]:
        """@param planned: None once a slice is stored, and it is too late to refuse."""

        def query(tx: Transaction) -> Accepted:
            account = job.origin.account
            request = self._request(
                tx,
                accounts.current(tx, account)
                if planned
                else accounts.as_now(tx, account),
            )
            if (
                planned
                and job.plans_made < _MOST_PLANS
                and _basis(request) != planned.basis
            ):
                raise _OutOfDate
            return store(request)

        write: Callable[[Transaction], Accepted] = query
        if job.series and planned:
            write = partial(job.series.write, query, self._database.explain)
        if job.alone or not (planned and planned.takes_one_write):
            return self._database.write(write)
        return self._database.write_alongside(write)

    async def _store_slices(self, job: Job, planned: _Planned) -> Accepted:
        unchecked = [planned]

        def write(store: Store) -> Deferred[Accepted]:
            return self._write(job, unchecked.pop() if unchecked else None, store)

        accepted = await slices.store_all(write, planned.slices, job.once)
        if job.once is not None:
            await write(partial(slices.remember, once=job.once, accepted=accepted))
        return accepted

    def _answer(self, outcome: Accepted | Failure, job: Job) -> None:
        if not isinstance(outcome, Failure):
            job.answer.callback(outcome)
        elif outcome.check(_OutOfDate):
            self._enqueue(job)
        else:
            if job.series:
                job.series.note_failure(outcome.value)
            job.answer.errback(outcome)
