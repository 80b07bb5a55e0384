"""Importing contacts: in many short writes, and yet all or nothing."""

from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import count
from typing import Any, NamedTuple

from attrs import define, evolve, frozen

from ipage.core import audit
from ipage.core.change_wording import Wording, quoted
from ipage.core.directory import duty_records, entries, import_plans
from ipage.core.directory.graph import importing
from ipage.core.directory.import_plans import Plan
from ipage.core.request import Request
from ipage.model.audit import Topic
from ipage.model.directory import Contact, Entry
from ipage.model.progress import ProgressReport, unreported
from ipage.model.refusal import Conflict, Refusal
from ipage.model.slicing import by_weight
from ipage.store import imports, objects
from ipage.store.imports import Addition, Revision
from ipage.store.transaction import StoreError, is_outage
from ipage.wire.contact_sheet import NO_ADDRESS, ContactSheet

# Runs a rule for the importing account, in a transaction of its own.
Run = Callable[..., Awaitable[Any]]

# For each attempt, the seconds that another import may be idle before it is overtaken.
# They grow, or two that are slow to plan would overtake each other by turns.
PATIENCE = 10.0, 30.0, 60.0, 120.0
# The short rows that one write stages. A long one counts as several.
SLICE = 300
_CHARACTERS_PER_ROW = 500
# A statement costs about as much as so many rows.
_ROWS_PER_STATEMENT = 10
_SECONDS_BETWEEN_LOOKS = 0.25
_PROBLEMS_SHOWN = 50


class Outdated(Conflict):
    """It would no longer make the changes that were shown."""


def dry_run(request: Request, sheet: ContactSheet, system: bool) -> Plan:
    """What `import_contacts` would return or raise."""
    plan = import_plans.plan(request, sheet, system=system)
    if plan.problems:
        lines = [f"Row {number}: {cause}" for number, cause in plan.problems.items()]
        if len(lines) > _PROBLEMS_SHOWN:
            lines[_PROBLEMS_SHOWN:] = [f"And {len(lines) - _PROBLEMS_SHOWN} more rows."]
        if NO_ADDRESS in plan.problems.values():
            lines.append(
                'A row may have none if a column headed ipage_kind says "contact".'
            )
        raise Refusal("\n".join(["Nothing was imported.", *lines]))
    return plan


def with_effects(request: Request, plan: Plan) -> Plan:
    """For a preview: its warnings gain what it would do to dependants."""
    if plan.problems:
        return plan
    effects = importing.foresee(request, plan.added, plan.changed, plan.joining)
    said = [*effects.refusals, *effects.objections, *effects.warnings]
    return evolve(plan, warnings=[*said, *plan.warnings])


def check_expected(plan: Plan, fingerprint: str) -> None:
    if fingerprint and fingerprint != plan.fingerprint:
        raise Outdated(
            "Nothing was imported: the changes are no longer those of the preview, "
            "since the directory, the file or an option has changed. Preview it again."
        )


async def import_contacts(
    read: Run,
    write: Run,
    sleep: Callable[[float], Awaitable[None]],
    sheet: ContactSheet,
    *,
    system: bool,
    approve: Callable[[Plan], None] = lambda plan: None,
    progress: ProgressReport = unreported,
) -> Plan:
    """
    Plan on a snapshot, stage in short writes, and publish all of it in the last.

    It starts again if the recipients that it was planned on are changed meanwhile.

    @param approve: Gets each attempt's plan first, to show it or to refuse it.
    @raise Refusal: With nothing imported. It names every bad row.
    """
    for patience in PATIENCE:
        while (id := await write(_begin, patience, system)) is None:
            progress("Waiting for another import")
            await sleep(_SECONDS_BETWEEN_LOOKS)
        with suppress(_Abandoned):
            attempt = _Attempt(read, write, id, system, progress)
            return await attempt.run(sheet, approve)
    raise Conflict(
        "Nothing was imported: contacts or groups kept being changed meanwhile. "
        "Try again."
    )


def _begin(request: Request, patience: float, system: bool) -> int | None:
    entries.require_right(request, Contact(system=system))
    return imports.begin(
        request.tx, request.actor, request.now, patience, system=system
    )


class _Abandoned(Exception):
    """What was staged can no longer be published."""


class _Members(NamedTuple):
    group_id: int
    ids: list[int]
    position: int


class _Told(NamedTuple):
    """An entry for the audit log, but for the id of a new object."""

    verb: str
    entry: Entry
    phrases: list[str]


@frozen
class _Slices:
    """
    A plan as rows, so that the writes have nothing left to work out.

    @ivar revision: The directory's, if any change to it may spoil the plan.
    """

    additions: list[list[Addition]]
    revisions: list[list[Revision]]
    members: list[list[_Members]]
    told: list[list[_Told]]
    weakened: list[Entry]
    plan: Plan
    revision: int | None


def _prepare(request: Request, sheet: ContactSheet, system: bool) -> _Slices:
    plan = dry_run(request, sheet, system)
    members = []
    for group, ids in plan.joining:
        first = objects.next_position(request.tx, group) if group.id > 0 else 0
        members += [
            _Members(group.id, ids[start : start + SLICE], first + start)
            for start in range(0, len(ids), SLICE)
        ]
    revisions = (Revision.of(old, new) for old, new in plan.changed)
    told = _to_tell(request, plan) if system else ()
    return _Slices(
        by_weight(map(Addition.of, plan.added), _rows_in, SLICE),
        by_weight(revisions, _rows_in, SLICE),
        by_weight(members, lambda some: _ROWS_PER_STATEMENT + len(some.ids), SLICE),
        by_weight(told, lambda one: 1 + _rows_in(one.phrases), SLICE),
        importing.weakened(request, plan.changed),
        plan,
        objects.revision(request.tx) if plan.relies_on_shared else None,
    )


def _to_tell(request: Request, plan: Plan) -> Iterator[_Told]:
    wording = Wording(plan.names, request.routes.name_of)
    for entry in plan.added:
        yield _Told("Added", entry, wording.contents(entry))
    for old, new in plan.changed:
        yield _Told("Changed", new, list(wording.changes(old, new)))
    for group, ids in plan.joining:
        for start in range(0, len(ids), SLICE):
            names = (quoted(plan.names[id]) for id in ids[start : start + SLICE])
            yield _Told("Changed", group, [f"members added {', '.join(names)}"])


def _rows_in(row: Iterable[object]) -> int:
    characters = sum(len(value) for value in row if isinstance(value, str))
    return 1 + characters // _CHARACTERS_PER_ROW


@define
class _Attempt:
    _read: Run
    _write: Run
    _id: int
    _system: bool
    _progress: ProgressReport
    _revision: int | None = None

    async def run(self, sheet: ContactSheet, approve: Callable[[Plan], None]) -> Plan:
        try:
            self._progress("Working out the changes")
            slices: _Slices = await self._read(_prepare, sheet, self._system)
            approve(slices.plan)
            self._revision = slices.revision
            await self._stage(slices)
            await self._write(self._publish, slices)
        except (Exception, KeyboardInterrupt) as error:
            if is_outage(error):
                raise
            # What cannot be discarded now stays hidden until the server does it.
            with suppress(Refusal, StoreError):
                await self._write(lambda request: imports.abandon(request.tx, self._id))
                await self._discard_abandoned()
            raise
        return slices.plan

    async def _discard_abandoned(self) -> None:
        while await self._write(self._discard_some):
            pass

    async def _stage(self, slices: _Slices) -> None:
        await self._discard_abandoned()
        new_ids: list[int] = []
        writes = [*slices.additions, *slices.revisions, *slices.members, *slices.told]
        done, total = count(1), len(writes)

        async def write(rule: Callable[..., object], *args: object) -> Any:
            result = await self._write(rule, *args)
            self._progress("Storing the changes", next(done), total)
            return result

        for additions in slices.additions:
            new_ids += await write(self._add, additions)
        for revisions in slices.revisions:
            await write(self._revise, revisions)
        planned_ids = (entry.id for entry in slices.plan.added)
        stored_ids = dict(zip(planned_ids, new_ids, strict=True))
        for members in slices.members:
            await write(self._join, members, stored_ids)
        for told in slices.told:
            await write(self._tell, told, stored_ids)

    def _discard_some(self, request: Request) -> bool:
        imports.renew(request.tx, self._id, request.actor, request.now)
        return imports.discard_some(request.tx, request.now)

    def _check(self, request: Request) -> None:
        entries.require_right(request, Contact(system=self._system))
        if not imports.renew(request.tx, self._id, request.actor, request.now):
            raise _Abandoned
        if self._revision is not None and self._revision != objects.revision(
            request.tx
        ):
            raise _Abandoned

    def _add(self, request: Request, additions: list[Addition]) -> Sequence[int]:
        self._check(request)
        return imports.stage_additions(request.tx, self._id, request.actor, additions)

    def _revise(self, request: Request, revisions: list[Revision]) -> None:
        self._check(request)
        imports.stage_revisions(request.tx, self._id, revisions)

    def _join(
        self, request: Request, members: list[_Members], stored_ids: dict[int, int]
    ) -> None:
        self._check(request)
        for group_id, ids, position in members:
            parent_id, *member_ids = (stored_ids.get(id, id) for id in [group_id, *ids])
            objects.append_members(
                request.tx, parent_id, member_ids, position, self._id
            )

    def _tell(
        self, request: Request, told: list[_Told], stored_ids: dict[int, int]
    ) -> None:
        self._check(request)
        events, author = [], request.author
        for verb, entry, phrases in told:
            stored = evolve(entry, id=stored_ids.get(entry.id, entry.id))
            summary = audit.sentence(verb, stored, [*phrases, "by an import"])
            events += audit.events(author, Topic.OBJECT, summary)
        imports.stage_events(request.tx, self._id, events)

    def _publish(self, request: Request, slices: _Slices) -> None:
        self._check(request)
        counts = slices.plan.counts
        request.tx.watcher.changing_many(slices.weakened)
        imports.publish(request.tx, self._id)
        duty_records.note_import(request, self._id)
        summary = (
            f"Imported {'shared' if self._system else 'private'} contacts: "
            f"{counts['added']} added, {counts['updated']} updated"
        )
        audit.record(request.tx, request.author, Topic.OBJECT, summary)
