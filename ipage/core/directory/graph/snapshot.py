"""The directory before or after an edit, read only as far as it is asked about."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from ipage.core.directory import shifts
from ipage.core.request import Request
from ipage.model.directory import Contact, Entry, Folder, Group, Template
from ipage.model.duty import NOBODY, Policy, Rota
from ipage.model.refusal import Refusal
from ipage.model.schedule import Schedule
from ipage.store import dependants, objects

KINDS: tuple[type[Entry], ...] = (
    Contact,
    Group,
    Folder,
    Rota,
    Policy,
    Schedule,
    Template,
)
# What something else can depend on.
NAMED = Contact, Group, Folder, Rota, Policy
# Their references are in their documents. Every other kind has rows of members.
_BY_DOCUMENT = Rota, Policy

# For each object, the ids of those that name it.
Users = dict[int, set[int]]


class Snapshot:
    """
    What is stored, with some objects replaced. It disregards who may see what.

    @param replaced: None stands for an object that is not there.
    """

    def __init__(
        self, request: Request, replaced: Mapping[int, Entry | None] | None = None
    ) -> None:
        self.request = request
        self._replaced = replaced or {}
        self._stored: dict[int, Entry | None] = {}
        self._references: dict[int, set[int]] = {}
        self._people: dict[tuple[int, frozenset[int] | None, bool], set[int]] = {}

    def but(self, replaced: Mapping[int, Entry | None]) -> "Snapshot":
        """Another, which reads nothing that this has read."""
        other = Snapshot(self.request, replaced)
        other._stored = self._stored
        return other

    def load(self, ids: Iterable[int]) -> None:
        """Read many in a few queries."""
        wanted = {id for id in ids if id not in self._stored} - self._replaced.keys()
        if not wanted:
            return
        tx, by_noun = self.request.tx, defaultdict(list)
        for id, noun in dependants.kinds_of(tx, wanted).items():
            by_noun[noun].append(id)
        self._stored.update(dict.fromkeys(wanted))
        for cls in KINDS:
            if ids_of_kind := by_noun[cls.noun]:
                found = objects.by_ids(tx, cls, ids_of_kind)
                self._stored.update({entry.id: entry for entry in found})

    def get(self, id: int) -> Entry | None:
        if id in self._replaced:
            return self._replaced[id]
        if id not in self._stored:
            self.load([id])
        return self._stored[id]

    def all_of(self, ids: Collection[int]) -> list[Entry]:
        self.load(ids)
        return [entry for id in sorted(ids) if (entry := self.get(id))]

    def references(self, entry: Entry) -> set[int]:
        """Whom it names, less those whose cover or dated turns are over."""
        if entry.id not in self._references:
            self._references[entry.id] = (
                _still_named(self.request, entry)
                if isinstance(entry, Rota)
                else entry.references()
            )
        return self._references[entry.id]

    def people(
        self, id: int, among: frozenset[int] | None = None, *, by_rota: bool = True
    ) -> set[int]:
        """
        The ids of the contacts that it leads to, at any time to come.

        @param among: The only objects to go through or to find.
        @param by_rota: Whether those count whom it pages only while they are on duty.
        """
        key = id, among, by_rota
        if key not in self._people:
            # A cycle in the stored data ends here.
            self._people[key] = set()
            entry = self.get(id)
            if isinstance(entry, Contact):
                self._people[key] = {id}
            elif entry and (by_rota or not isinstance(entry, Rota)):
                named = self.references(entry)
                named = named if among is None else named & among
                contacts = named.intersection(getattr(entry, "contacts", ()))
                others = named - contacts
                self.load(others)
                theirs = (
                    self.people(other, among, by_rota=by_rota) for other in others
                )
                self._people[key] = contacts.union(*theirs)
        return self._people[key]

    def users(self, ids: Collection[int], known: Users | None = None) -> Users:
        """
        What names some objects, what names those, and so on. Each of them is a key.

        @param known: Users that are no longer stored as such.
        """
        tx, found, fresh = self.request.tx, Users(), set(ids)
        while fresh:
            found |= {id: set((known or {}).get(id, ())) for id in fresh}
            for parent, member in dependants.listing(tx, fresh):
                found[member].add(parent)
            for user in self.all_of(dependants.mentioning(tx, _BY_DOCUMENT, fresh)):
                for id in self.references(user) & fresh:
                    found[id].add(user.id)
            fresh = {user for id in fresh for user in found[id]} - found.keys()
        return found


def _still_named(request: Request, rota: Rota) -> set[int]:
    try:
        zone = shifts.zone_of(rota, request.zone)
    except Refusal:
        return rota.references()
    now = shifts.wall_time(request.now, zone)
    dated = [(turn.member, turn.end) for turn in rota.roster.since(now)]
    dated += [(cover.member, cover.end) for cover in rota.overrides]
    return {
        *rota.members,
        *(hours.member or NOBODY for hours in rota.weekly),
        *(id for id, end in dated if shifts.seconds(end, zone) > request.now),
        rota.default or NOBODY,
    } - {NOBODY}
