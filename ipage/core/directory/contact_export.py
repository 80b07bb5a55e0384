"""An account's contacts and groups, or the shared ones, as a contact file."""

from collections import defaultdict
from collections.abc import Iterator

from ipage.core.directory import entries
from ipage.core.directory.import_scope import Scope, further_of
from ipage.core.request import Request
from ipage.model.directory import Contact, Entry, Group
from ipage.model.refusal import Refusal
from ipage.store.objects import fold
from ipage.wire import contact_cells, contact_export
from ipage.wire.contact_cells import Exact, Member
from ipage.wire.contact_sheet import ContactRow, GroupRow


def lines(request: Request, *, system: bool) -> Iterator[str]:
    """They are made as they are wanted, and need no transaction."""
    export = _Export(request, Scope(request, system))
    return contact_export.write(list(export.contacts()), export.groups())


def _name_of(entry: Entry) -> str:
    """iPP takes names that an import would refuse, unless it is told to keep them."""
    try:
        entries.check_name(entry)
    except Refusal:
        return Exact(entry.name)
    return entry.name


class _Export:
    def __init__(self, request: Request, scope: Scope) -> None:
        self._request = request
        self._scope = scope
        self._contacts = scope.every(Contact)
        self._groups = scope.every(Group)
        self._places = {contact.id: n for n, contact in enumerate(self._contacts)}

    def _namesake(self, entry: Entry) -> int:
        """A private copy of a shared object has a number too: it is meant as a copy."""
        is_copy = bool(self._scope.shared_named(type(entry), entry.name))
        return self._scope.number_of(entry) or int(is_copy)

    def _has_plain_name(self, group: Group) -> bool:
        """Whether a contact's row can say that it is in this group."""
        return not (self._scope.number_of(group) or isinstance(_name_of(group), Exact))

    def contacts(self) -> Iterator[ContactRow]:
        groups = defaultdict(list)
        for group in filter(self._has_plain_name, self._groups):
            for id in group.contacts:
                groups[id].append(group.name)
        names = {fold(group.name) for group in self._groups}
        for contact in self._contacts:
            joined = groups[contact.id]
            cell = fold(contact_cells.write_groups(joined))
            yield ContactRow(
                name=_name_of(contact),
                address=contact.address,
                carrier=self._request.routes.name_of(contact.carrier_id),
                groups=tuple(joined),
                notes=contact.notes,
                further=further_of(self._request, contact),
                namesake=self._namesake(contact),
                # The whole cell is another group's name.
                is_marked=bool(joined) and cell in names and cell != fold(joined[0]),
            )

    def groups(self) -> list[GroupRow]:
        """
        Only those of which the contacts' rows do not say everything.

        The order of members changes no page. So it alone adds no row to a file that
        would have one for each contact, as scripts expect.
        """
        if not any(self._group_rows(in_order=False)):
            return []
        return list(self._group_rows(in_order=True))

    def _group_rows(self, *, in_order: bool) -> Iterator[GroupRow]:
        for group in self._groups:
            places = [self._places.get(id, -1) for id in group.contacts]
            is_in_rows = (
                self._has_plain_name(group)
                and -1 not in places
                and (not in_order or places == sorted(places))
            )
            ids = [*group.groups, *group.rotas] if is_in_rows else group.listed()
            namesake = self._namesake(group)
            if ids or namesake or group.notes or not group.contacts:
                yield GroupRow(
                    name=_name_of(group),
                    notes=group.notes,
                    members=tuple(map(self._member, ids)),
                    namesake=namesake,
                )

    def _member(self, id: int) -> Member:
        entry = self._scope.by_id[id]
        return Member(
            entry.name,
            "" if isinstance(entry, Contact) else entry.noun,
            entry.system and not self._scope.system,
            self._scope.number_of(entry),
        )
