"""Working out what a sheet of contacts would change. It only reads."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from attrs import evolve, frozen

from ipage.core.directory import entries, nesting
from ipage.core.directory.import_changes import (
    FieldChange,
    ImportChange,
    field_changes,
)
from ipage.core.directory.import_doubts import Doubts
from ipage.core.directory.import_matching import Matcher, NoSuchRota
from ipage.core.directory.import_scope import Scope
from ipage.core.request import Request
from ipage.model.directory import Contact, Entry, Group
from ipage.model.refusal import Refusal, printable, quote
from ipage.model.wording import some_of
from ipage.wire import contact_cells
from ipage.wire.contact_sheet import ContactRow, ContactSheet, GroupRow

_DOUBTS_OF_A_SORT = 20


@frozen(kw_only=True)
class Plan:
    """
    What an import would do. New objects have negative ids.

    @ivar problems: By the number of the row.
    @ivar changed: Objects as they are, and as they would be but for their members.
    @ivar joining: Groups, each with the ids of its new members.
    @ivar names: Of those members, by id.
    @ivar relies_on_shared: Whether it is private, and yet names shared objects.
    @ivar counts: How many contacts are "added", "updated" and "unchanged".
    @ivar clashes: Names that a contact and a group would share, and so be ambiguous
        as recipients.
    @ivar fingerprint: The same for two plans only if they make the same changes.
    """

    problems: dict[int, str]
    added: list[Entry]
    changed: list[tuple[Entry, Entry]]
    joining: list[tuple[Group, list[int]]]
    names: dict[int, str]
    relies_on_shared: bool
    changes: list[ImportChange]
    counts: Counter[str]
    clashes: list[str]
    warnings: list[str]
    fingerprint: str


def plan(request: Request, sheet: ContactSheet, *, system: bool) -> Plan:
    """Add contacts and groups, update those of the same name, and add members."""
    entries.require_right(request, Contact(system=system))
    planner = _Planner(request, Scope(request, system), sheet)
    planner.take_rows()
    return planner.plan()


class _Planner:
    def __init__(self, request: Request, scope: Scope, sheet: ContactSheet) -> None:
        self._request = request
        self._scope = scope
        self._sheet = sheet
        self._matcher = Matcher(request, scope)
        self._problems = dict(sheet.problems)
        # For each group, its new members, each with the row that asks for it.
        self._joining: dict[int, dict[int, int]] = defaultdict(dict)
        self._shared_repeated: list[Entry] = []
        self._missing_rotas: list[str] = []
        self._doubts: dict[str, list[str]] = defaultdict(list)

    @contextmanager
    def _in_row(self, number: int) -> Iterator[None]:
        try:
            yield
        except Refusal as error:
            self._problems.setdefault(number, str(error))

    def take_rows(self) -> None:
        """Members come last, since a row may name those of later rows."""
        matcher, sheet = self._matcher, self._sheet
        taken: list[tuple[ContactRow | GroupRow, int]] = []
        for group_row in sorted(sheet.groups, key=lambda row: row.namesake):
            with self._in_row(group_row.number):
                taken.append((group_row, matcher.group(group_row).id))
        matcher.expect(sheet.rows)
        joins = []
        for row, id in taken:
            with self._in_row(row.number):
                joins += [(group.id, id, row.number) for group in self._groups_of(row)]
        for row in sheet.rows:
            with self._in_row(row.number):
                id = matcher.contact(row).id
                joins += [(group.id, id, row.number) for group in self._groups_of(row)]
        for row, id in taken:
            assert isinstance(row, GroupRow)
            with self._in_row(row.number):
                self._take_members(row, id)
        for group_id, id, number in joins:
            self._joining[group_id].setdefault(id, number)
        self._leave_out_what_is_there()
        self._check_nesting()

    def _groups_of(self, row: ContactRow | GroupRow) -> list[Group]:
        cell = row.groups_cell if row.groups else ""
        is_one = cell and self._scope.named(Group, cell)
        return list(map(self._matcher.group_named, [cell] if is_one else row.groups))

    def _take_members(self, row: GroupRow, group_id: int) -> None:
        for member in row.members:
            try:
                id = self._matcher.member(member).id
            except NoSuchRota:
                self._missing_rotas.append(f"{quote(member.name)} of {quote(row.name)}")
            else:
                self._joining[group_id].setdefault(id, row.number)

    def _leave_out_what_is_there(self) -> None:
        scope = self._scope
        for group_id, members in self._joining.items():
            for id in scope.by_id[group_id].listed():
                members.pop(id, None)
        if scope.system:
            return
        described = (scope.by_id[id] for id in self._matcher.rows)
        self._shared_repeated = [entry for entry in described if entry.system]
        for id, shared in self._copies_of_shared_groups().items():
            self._shared_repeated.append(shared)
            self._joining.pop(id, None)
            scope.drop(scope.by_id[id])
            for members in self._joining.values():
                if id in members:
                    members.setdefault(shared.id, members.pop(id))

    def _copies_of_shared_groups(self) -> dict[int, Group]:
        """New groups that would hold nothing but what a shared namesake does."""
        copies = {
            group.id: shared[0]
            for group in self._scope.every(Group)
            if group.id < 0 and not self._matcher.is_numbered(group)
            if (shared := self._scope.shared_named(Group, group.name))
        }

        def differs(id: int) -> bool:
            members = {
                copies[member].id if member in copies else member
                for member in self._joining.get(id, ())
            }
            return not members <= set(copies[id].listed())

        while different := list(filter(differs, copies)):
            for id in different:
                del copies[id]
        return copies

    def _check_nesting(self) -> None:
        scope, rows = self._scope, {}
        edits: list[tuple[Entry | None, Entry]] = []
        for id, members in self._joining.items():
            joining = (scope.by_id[member] for member in members)
            if inner := [entry for entry in joining if not isinstance(entry, Contact)]:
                rows[id] = members[inner[0].id]
                group = entries.with_members(scope.by_id[id], inner, ())
                edits.append((scope.stored.get(id), group))
        if not edits:
            return
        added = (group for group in scope.every(Group) if group.id < 0)
        edits += [(None, group) for group in added if group.id not in rows]
        if refused := nesting.first_refused(self._request, edits):
            group, refusal = refused
            self._problems.setdefault(rows[group.id], str(refusal))

    def plan(self) -> Plan:
        scope, stored = self._scope, self._scope.stored
        joining = {
            id: list(members) for id, members in self._joining.items() if members
        }
        member_ids = {id for ids in joining.values() for id in ids}
        changes = sorted(self._changes(), key=lambda change: change.row)
        counts = Counter(c.outcome for c in changes if c.kind == Contact.noun)
        rows = (scope.by_id.get(id) for id in self._matcher.rows)
        counts["unchanged"] = sum(isinstance(e, Contact) for e in rows) - counts.total()
        clashes = [g.name for g in scope.every(Group) if scope.named(Contact, g.name)]
        made = scope.system, [evolve(change, row=0) for change in changes], joining
        return Plan(
            problems=dict(sorted(self._problems.items())),
            added=[entry for id, entry in scope.by_id.items() if id < 0],
            changed=[
                (old, scope.by_id[id])
                for id, old in stored.items()
                if scope.by_id[id] != old
            ],
            joining=[(scope.by_id[id], ids) for id, ids in joining.items()],
            names={id: scope.by_id[id].name for id in member_ids},
            relies_on_shared=bool(self._shared_repeated)
            or any(scope.by_id[id].system != scope.system for id in member_ids),
            changes=changes,
            counts=+counts,
            clashes=clashes,
            warnings=[*self._warnings(clashes), *self._sheet.warnings],
            fingerprint=hashlib.sha256(ascii(made).encode()).hexdigest()[:16],
        )

    def _changes(self) -> Iterator[ImportChange]:
        scope, rows = self._scope, dict(self._matcher.rows)
        doubts = Doubts(self._request.routes, scope)
        groups_before, groups_joined = defaultdict(list), defaultdict(list)
        new_members = defaultdict(list)
        for group in scope.every(Group):
            for id in group.contacts:
                groups_before[id].append(group.name)
            for id, number in self._joining.get(group.id, {}).items():
                member = scope.by_id[id]
                is_own = member.system == scope.system
                if is_own and isinstance(member, Contact) and id in self._matcher.rows:
                    groups_joined[id].append(group.name)
                else:
                    noun = "shared " * (not is_own) + member.noun
                    new_members[group.id].append(f"{member.name} ({noun})")
                rows.setdefault(group.id, number)
        for id, row in sorted(rows.items(), key=lambda pair: pair[1]):
            if (new := scope.by_id.get(id)) is None:
                continue
            old = scope.stored.get(id)
            fields = field_changes(self._request, old, new)
            if joined := groups_joined.get(id):
                before = groups_before[id]
                cells = map(contact_cells.write_groups, (before, before + joined))
                fields.append(FieldChange("groups", *cells))
            if old and not (fields or id in new_members):
                continue
            found = list(doubts.about(old, new))
            for doubt in found:
                self._doubts[doubt.sort].append(printable(f"Row {row}: {doubt.text}"))
            yield ImportChange(
                row=row,
                kind=new.noun,
                id=id if old else None,
                name=new.name,
                outcome="updated" if old else "added",
                fields=tuple(fields),
                new_members=tuple(new_members.get(id, ())),
                warnings=tuple(doubt.text for doubt in found),
            )

    def _warnings(self, clashes: list[str]) -> Iterator[str]:
        if clashes:
            advice = "Rename these; each is a contact and a group, so cannot be paged"
            yield f"{advice}: {printable(', '.join(clashes))}."
        if repeated := [quote(entry.name) for entry in self._shared_repeated]:
            yield (
                "These already exist as shared contacts or groups, so are neither "
                f"copied nor changed: {some_of(repeated)}. To change them, import the "
                "file as shared."
            )
        for sort, texts in self._doubts.items():
            yield from texts[:_DOUBTS_OF_A_SORT]
            if more := len(texts[_DOUBTS_OF_A_SORT:]):
                yield f"And {more} more rows {sort}."
        if self._missing_rotas:
            yield (
                f"There are no such rotas: {some_of(self._missing_rotas)}. Their "
                "groups will lack them until you make them and import the file again."
            )
