"""Which contact or group each row of a file means, and what the row makes of it."""

from collections import defaultdict
from itertools import count
from typing import TypeVar

from attrs import evolve

from ipage.core.directory import directory_only, entries
from ipage.core.directory.import_scope import Scope
from ipage.core.request import Request
from ipage.core.routing import quiet_hours
from ipage.core.routing.routes import Route
from ipage.model.codes import AddressType
from ipage.model.directory import Address, Contact, Entry, Group, addresses_of
from ipage.model.duty import Policy, Rota
from ipage.model.refusal import Conflict, Refusal, quote
from ipage.store.objects import fold
from ipage.wire import telephone
from ipage.wire.contact_cells import Exact, Member
from ipage.wire.contact_sheet import ContactRow, GroupRow

E = TypeVar("E", bound=Entry)

_MEMBER_KINDS: tuple[type[Entry], ...] = Contact, Group, Rota


class NoSuchRota(Refusal):
    """A contact file cannot make one, and a rota may need its contacts to be made."""


def _takes_telephone_numbers(route: Route) -> bool:
    """A webhook may, though its type does not say so. It then drops their spaces."""
    if route.type.address_type is not AddressType.UNKNOWN:
        return route.type.address_type is AddressType.MOBILE
    try:
        return route.check_address("+1 202 555 0100").lstrip("+") == "12025550100"
    except Refusal:
        return False


def _check_is_one_number(route: Route, written: str) -> None:
    has_two = telephone.has_second_number(written, route.country)
    if has_two and _takes_telephone_numbers(route):
        raise Refusal(
            f"The address {quote(written)} may be two numbers, or have an extension. "
            "Give one, with only its digits."
        )


def first_address(contact: Contact) -> tuple[int | None, str]:
    return contact.carrier_id, contact.address


class Matcher:
    """
    Puts each row's object in the scope.

    @ivar rows: The first row of each object that the file describes, by id.
    """

    def __init__(self, request: Request, scope: Scope) -> None:
        self._request = request
        self._routes = request.routes
        self._scope = scope
        self._new_ids = count(-1, -1)
        self._numbered: dict[tuple[type, str, int], int] = {}
        self._addresses_written: dict[str, set[str]] = defaultdict(set)
        self.rows: dict[int, int] = {}

    def expect(self, rows: list[ContactRow]) -> None:
        """No namesake's row may take the contact whose address a later row has."""
        for row in rows:
            if row.namesake:
                self._addresses_written[fold(row.name)].add(row.address)

    def contact(self, row: ContactRow) -> Contact:
        """It may be a shared contact, which a private file only repeats."""
        namesakes = self._scope.named(Contact, row.name)
        shared = self._scope.shared_named(Contact, row.name)
        carrier_id, address = self._checked(
            row.carrier, row.address, row.address_cell, namesakes
        )
        wanted = Contact(
            address=address, carrier_id=carrier_id, system=self._scope.system
        )
        if not (namesakes or row.namesake):
            for contact in shared:
                if first_address(contact) == first_address(wanted):
                    self.rows.setdefault(contact.id, row.number)
                    return contact
        match = self._numbered_contact if row.namesake else self._only_contact
        old = match(row, wanted, namesakes)
        if old and old.id in self.rows and first_address(old) != first_address(wanted):
            raise Refusal(
                f"{quote(row.name)} has another address in row {self.rows[old.id]}. "
                "Give each address a name of its own."
            )
        new = evolve(old or wanted, address=address, carrier_id=carrier_id)
        if row.further or (row.further is not None and new.id not in self.rows):
            new = evolve(new, further=self._further(row, namesakes))
        directory_only.check_entry(self._request, old, new)
        return self._put(new, row)

    def _only_contact(
        self, row: ContactRow, wanted: Contact, namesakes: list[Contact]
    ) -> Contact | None:
        for contact in namesakes:
            if first_address(contact) == first_address(wanted):
                return contact
        if len(namesakes) > 1:
            raise Refusal(f"Several contacts are called {quote(row.name)} already.")
        return namesakes[0] if namesakes else None

    def _numbered_contact(
        self, row: ContactRow, wanted: Contact, namesakes: list[Contact]
    ) -> Contact | None:
        """The address counts for more than the number, which a deletion changes."""
        if id := self._numbered.get((Contact, fold(row.name), row.namesake)):
            found: Contact = self._scope.by_id[id]
            return found
        by_number = namesakes[row.namesake - 1 : row.namesake]
        for contact in (*by_number, *namesakes):
            is_free = contact.id not in self.rows
            if is_free and first_address(contact) == first_address(wanted):
                return contact
        written = self._addresses_written[fold(row.name)] - {row.address}
        for contact in by_number:
            if contact.id not in self.rows and contact.address not in written:
                return contact
        return None

    def _checked(
        self, carrier: str, address: str, written: str, namesakes: list[Contact]
    ) -> tuple[int | None, str]:
        """An unchanged address stands, even if its carrier has been removed."""
        if not carrier:
            return None, str(address)
        route = self._routes.find(carrier)
        for contact in namesakes:
            for known_id, known in addresses_of(contact):
                is_same = known_id == route.id if route else str(known_id) == carrier
                if is_same and known == address:
                    return known_id, known
        route = self._routes.named(carrier)
        _check_is_one_number(route, written)
        return route.id, str(address and route.check_address(address))

    def _further(
        self, row: ContactRow, namesakes: list[Contact]
    ) -> tuple[Address, ...]:
        given = row.further or ()
        if len(given) > entries.MAX_FURTHER:
            raise Refusal(
                f"A contact may have {entries.MAX_FURTHER} further addresses."
            )
        addresses = []
        for further in given:
            carrier_id, address = self._checked(
                further.carrier, further.address, "", namesakes
            )
            assert carrier_id is not None
            hours = quiet_hours.tidy(further.quiet_hours)
            addresses.append(
                Address(carrier_id, address, further.lowest_priority, hours)
            )
        return tuple(addresses)

    def group(self, row: GroupRow) -> Group:
        """Give it a name's rows in the order of their numbers."""
        namesakes = self._scope.named(Group, row.name)
        if row.namesake > len(namesakes) + 1:
            raise Refusal(f"No group {quote(row.name)} is number {row.namesake - 1}.")
        if row.namesake:
            namesakes = namesakes[row.namesake - 1 : row.namesake]
        return self._put(self._only_group(namesakes) or Group(), row)

    def group_named(self, name: str) -> Group:
        """For a ``groups`` cell, which makes those that there are not."""
        found = self._only_group(self._scope.named(Group, name))
        return found or self._add(Group(name=name))

    def _only_group(self, namesakes: list[Group]) -> Group | None:
        if len(namesakes) > 1:
            name = quote(namesakes[0].name)
            raise Refusal(f"Several groups are called {name} already.")
        return namesakes[0] if namesakes else None

    def is_numbered(self, entry: Entry) -> bool:
        return self._numbered.get((type(entry), fold(entry.name), 1)) is not None

    def _put(self, entry: E, row: ContactRow | GroupRow) -> E:
        # A row that only repeats an object, for another group, keeps its notes.
        keep = row.notes is None or (not row.notes and entry.id in self.rows)
        notes = entry.notes if keep else str(row.notes)
        new = evolve(entry, name=str(row.name), notes=notes)
        if new.id:
            entries.check_limits(new)
            self._scope.put(new)
        else:
            new = self._add(new, any_name=isinstance(row.name, Exact))
        self.rows.setdefault(new.id, row.number)
        if row.namesake:
            self._numbered[type(new), fold(row.name), row.namesake] = new.id
        return new

    def _add(self, entry: E, *, any_name: bool = False) -> E:
        if not any_name:
            entries.check_name(entry)
        # A name that pages somebody today must not become ambiguous.
        for cls in (Group if isinstance(entry, Contact) else Contact, Rota, Policy):
            if any(other.id > 0 for other in self._scope.named(cls, entry.name)):
                raise Conflict(f"There is already a {cls.noun} {quote(entry.name)}.")
        entries.check_limits(entry)
        owner, system = self._request.actor.name, self._scope.system
        new = evolve(entry, id=next(self._new_ids), owner=owner, system=system)
        self._scope.put(new)
        return new

    def member(self, member: Member) -> Entry:
        """The account's own come before shared ones, as in a page's recipients."""
        only_shared = member.shared or self._scope.system
        kinds = [cls for cls in _MEMBER_KINDS if member.kind in ("", cls.noun)]
        for system in [True] if only_shared else [False, True]:
            for cls in kinds:
                if found := self._scope.named(cls, member.name, system):
                    return self._one_of(found, member)
        noun = "shared " * only_shared + (member.kind or "contact, group or rota")
        cause = f"There is no {noun} {quote(member.name)}."
        raise NoSuchRota(cause) if member.kind == Rota.noun else Refusal(cause)

    def _one_of(self, namesakes: list[Entry], member: Member) -> Entry:
        first, name = namesakes[0], quote(member.name)
        id = self._numbered.get((type(first), fold(member.name), member.namesake))
        if id and first.system == self._scope.system:
            return next(entry for entry in namesakes if entry.id == id)
        if member.namesake > len(namesakes):
            raise Refusal(f"No {first.noun} {name} is number {member.namesake}.")
        if len(namesakes) > 1 and not member.namesake:
            raise Refusal(
                f"Several {first.plural()} are called {name}. Put (1) or (2) after it."
            )
        return namesakes[max(member.namesake - 1, 0)]
