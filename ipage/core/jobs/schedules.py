"""Firing schedules when they are due."""

from functools import partial

from attrs import evolve, frozen

from ipage.core.directory import addressing, entries
from ipage.core.directory.schedule_plans import runs_after, used_up
from ipage.core.escalation import escalating
from ipage.core.jobs.timetable import Timetable
from ipage.core.messages import slices, submission, transitions
from ipage.core.messages.slices import Slice, Store
from ipage.core.request import Request
from ipage.model.account import SITE
from ipage.model.codes import ConnectionType
from ipage.model.message import Destination, Message, Origin, Submission
from ipage.model.order import Accepted, Once
from ipage.model.schedule import DEFAULT_TEXT, Schedule
from ipage.store import objects, ownership, recent
from ipage.store.objects import Runs


@frozen
class _Firing:
    """The runs that are due, and how they leave their schedule."""

    before: Runs
    after: Runs
    sent: int
    parts: list[list[Message]]
    to_policies: list[Submission]


class Schedules(Timetable[Schedule]):
    """
    The last of a run's messages and the next run's time are stored together, so that
    it fires exactly once wherever the server is stopped.
    """

    kind = Schedule

    async def run(self, id: int) -> None:
        firing = await self._database.read(self._as_owner(id, _plan))
        if firing is None:
            return
        begun = False

        def store(make: Store, request: Request) -> Accepted:
            """A run that has begun is finished, even if it is given new times."""
            if request.actor.id == SITE.id:
                ownership.add_site(request.tx)
            due = begun or _is_due(id, firing, request)
            return make(request) if due else Accepted([])

        async def write(rule: Store) -> Accepted:
            nonlocal begun
            query = self._as_owner(id, lambda request, _: rule(request))
            stored = await self._database.write(query) or Accepted([])
            begun = begun or bool(stored.messages or stored.escalations)
            return stored

        planned = [
            Slice(part.contents, partial(store, part.store)) for part in _slices(firing)
        ]
        once = Once(f"schedule {id} {firing.before} {firing.after}")
        finish = partial(_finish, id, firing)
        await slices.store_all(
            write, planned, once if len(planned) > 1 else None, finish
        )


def _slices(firing: _Firing) -> list[Slice]:
    def store(pages: list[Message], request: Request) -> Accepted:
        return Accepted(submission.store(request, pages))

    def escalate(asked: Submission, request: Request) -> Accepted:
        # Each run is meant, and so no repeat of the last.
        request = evolve(request, repeat_window=None)
        return escalating.start_or_record(request, _origin(request), asked)

    return [
        *(
            Slice(slices.contents_of(part), partial(store, part))
            for part in firing.parts
        ),
        *(
            Slice(page.to.policy_id, partial(escalate, page))
            for page in firing.to_policies
        ),
    ]


def _origin(request: Request) -> Origin:
    return Origin(request.actor, ConnectionType.ANY)


def _plan(request: Request, schedule: Schedule) -> _Firing:
    runs = objects.runs(request.tx, schedule)
    due, last, sent = runs.next_at, runs.last_at, 0
    later = runs_after(schedule, due or 0, request.zone)
    made: list[Message] = []
    missed: list[float] = []
    pages, to_policies = _pages(request, schedule), []
    while due is not None and due <= request.now and not used_up(schedule):
        if request.actor.enabled and request.now < due + schedule.age * 60:
            direct = [page for page in pages if page.to.policy_id is None]
            made += _messages(request, direct, due)
            to_policies += [page for page in pages if page.to.policy_id]
            schedule, sent = (
                evolve(schedule, sent_count=schedule.sent_count + 1),
                sent + 1,
            )
        else:
            missed.append(due)
        due, last = next(later, None), due
    made = _missed(request, schedule, pages, missed) + made
    after = Runs(None if used_up(schedule) else due, last)
    return _Firing(runs, after, sent, slices.cut(made, slices.weight_of), to_policies)


def _is_due(id: int, firing: _Firing, request: Request) -> bool:
    """Not if it has new times, or another node has fired it."""
    return objects.runs(request.tx, Schedule(id=id)) == firing.before


def _finish(id: int, firing: _Firing, request: Request) -> None:
    if not _is_due(id, firing, request):
        return
    objects.set_runs(request.tx, Schedule(id=id), firing.after)
    if firing.sent:
        schedule = entries.get(request, Schedule, id)
        count, now = schedule.sent_count + firing.sent, request.wall(request.now)
        counted = evolve(schedule, sent_count=count, sent_at=now)
        objects.update_document(request.tx, counted)


def _pages(request: Request, schedule: Schedule) -> list[Submission]:
    text = schedule.text or ("" if schedule.allow_empty else DEFAULT_TEXT)
    cause = f'Schedule "{schedule.name}" has no contacts, nor any other recipient.'
    reached = addressing.reached_by(request, schedule)
    return [
        Submission(
            to,
            text,
            schedule.priority,
            schedule.age,
            subject=schedule.subject,
            subject_for_email=True,
        )
        for to in reached or [Destination(None, "", problem=cause)]
    ]


def _messages(request: Request, pages: list[Submission], due: float) -> list[Message]:
    origin, repeated = _origin(request), recent.restored_since(request.tx, due)
    return [
        submission.admit(request, origin, page).but(
            scheduled=True, expires_at=due + page.age * 60, possible_duplicate=repeated
        )
        for page in pages
    ]


def _missed(
    request: Request, schedule: Schedule, pages: list[Submission], runs: list[float]
) -> list[Message]:
    """One record for each recipient, however many runs there were."""
    if not runs:
        return []
    first, last = request.wall(runs[0]), request.wall(runs[-1])
    which = (
        f"its run at {first}"
        if len(runs) == 1
        else f"{len(runs)} runs, {first} to {last}"
    )
    why = "past its age limit" if request.actor.enabled else "its account is disabled"
    cause = f'Schedule "{schedule.name}" missed {which}: {why}.'
    return [
        transitions.missed(each, cause, request.now)
        for each in _messages(request, pages, runs[-1])
    ]
