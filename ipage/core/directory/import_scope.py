"""The recipients that a contact file is about, and the others that its account sees."""

from collections import defaultdict
from typing import Any, TypeVar

from ipage.core.request import Request
from ipage.model.directory import Contact, Entry, Group
from ipage.model.duty import Policy, Rota
from ipage.store import objects
from ipage.store.objects import fold
from ipage.wire.contact_cells import Further

E = TypeVar("E", bound=Entry)

KINDS: tuple[type[Entry], ...] = Contact, Group, Rota, Policy


def further_of(request: Request, contact: Contact) -> tuple[Further, ...]:
    return tuple(
        Further(
            request.routes.name_of(further.carrier_id),
            further.address,
            further.lowest_priority,
            further.quiet_hours,
        )
        for further in contact.further
    )


class Scope:
    """
    An import plans on it: `put` changes nothing that is stored.

    @ivar system: Whether the file is of shared objects, or else the account's own.
    @ivar stored: Every recipient that the account can see, as it is.
    @ivar by_id: As they would be, with new ones under negative ids.
    """

    def __init__(self, request: Request, system: bool) -> None:
        self.system = system
        self.stored: dict[int, Any] = {
            entry.id: entry
            for cls in KINDS
            for entry in objects.visible_to(request.tx, cls, request.actor)
        }
        self.by_id: dict[int, Any] = {}
        self._named: dict[tuple[type, bool, str], list[int]] = defaultdict(list)
        for entry in self.stored.values():
            self.put(entry)

    def put(self, entry: Entry) -> None:
        """A stored object's name may change only in its case, spacing and the like."""
        if entry.id not in self.by_id:
            self._named[type(entry), entry.system, fold(entry.name)].append(entry.id)
        self.by_id[entry.id] = entry

    def drop(self, entry: Entry) -> None:
        self._named[type(entry), entry.system, fold(entry.name)].remove(entry.id)
        del self.by_id[entry.id]

    def every(self, cls: type[E]) -> list[E]:
        found = (entry for entry in self.by_id.values() if isinstance(entry, cls))
        return [entry for entry in found if entry.system == self.system]

    def named(self, cls: type[E], name: str, system: bool | None = None) -> list[E]:
        """Oldest first; and by default, among the file's own."""
        key = cls, self.system if system is None else system, fold(name)
        return [self.by_id[id] for id in self._named.get(key, ())]

    def shared_named(self, cls: type[E], name: str) -> list[E]:
        """Those that a private file's name would hide."""
        return [] if self.system else self.named(cls, name, system=True)

    def number_of(self, entry: Entry) -> int:
        """Which of its namesakes it is, from 1; or 0 if it has none."""
        ids = self._named[type(entry), entry.system, fold(entry.name)]
        return ids.index(entry.id) + 1 if len(ids) > 1 else 0
