"""What an import may do, but whoever asked for it may not have meant."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ipage.core.directory.import_matching import first_address
from ipage.core.directory.import_scope import KINDS, Scope
from ipage.core.routing.routes import Routes
from ipage.model.directory import Contact, Entry, addresses_of
from ipage.model.refusal import quote
from ipage.store.objects import fold
from ipage.wire import telephone

# How many contacts that may have one address are compared with each that is new.
_COMPARED = 20


class Doubt(NamedTuple):
    """@ivar sort: Goes on "And 5 more rows", when there are too many to list."""

    sort: str
    text: str


def address_in_words(routes: Routes, carrier_id: int | None, address: str) -> str:
    carrier = routes.name_of(carrier_id)
    return f"{carrier}:{address}" if carrier else address


class Doubts:
    """Make it once the scope has everything as it would be."""

    def __init__(self, routes: Routes, scope: Scope) -> None:
        self._routes = routes
        self._scope = scope
        self._holders: dict[object, list[tuple[Contact, str]]] = defaultdict(list)
        for contact in scope.by_id.values():
            # A shared change goes on show, so must not depend on who makes it.
            if isinstance(contact, Contact) and (contact.system or not scope.system):
                for carrier_id, address in addresses_of(contact):
                    key = carrier_id, telephone.index_key(address)
                    self._holders[key].append((contact, address))

    def about(self, old: Entry | None, new: Entry) -> Iterator[Doubt]:
        if old is None:
            yield from self._about_name(new)
        if not isinstance(new, Contact):
            return
        if isinstance(old, Contact):
            if first_address(old) == first_address(new):
                return
            yield from self._about_replacing(old, new)
        yield from self._about_twins(new)

    def _about_name(self, new: Entry) -> Iterator[Doubt]:
        name, scope = quote(new.name), self._scope
        if scope.number_of(new):
            yield Doubt(
                "add a namesake",
                f"Several {new.plural()} will be called {name}, "
                "so a page to that name will be refused as ambiguous.",
            )
        for cls in KINDS:
            if scope.shared_named(cls, new.name):
                yield Doubt(
                    "hide a shared name",
                    f"A shared {cls.noun} {name} exists already. This account would "
                    f"page this private {new.noun} instead, and miss changes to the "
                    "shared one. To change that one, import the file as shared.",
                )
            elif scope.system and scope.named(cls, new.name, system=False):
                yield Doubt(
                    "are hidden by a private name",
                    f"This account has a private {cls.noun} {name}, which it will "
                    "go on paging instead. Remove that to use the shared one.",
                )

    def _about_replacing(self, old: Contact, new: Contact) -> Iterator[Doubt]:
        if not old.address:
            return
        name, was = quote(old.name), address_in_words(self._routes, *first_address(old))
        route = self._routes.get(old.carrier_id)
        if not new.address:
            yield Doubt(
                "clear an address", f"{name} loses {was}, and can no longer be paged."
            )
        elif not (
            route
            and old.carrier_id == new.carrier_id
            and route.same_address(old.address, new.address)
        ):
            now = address_in_words(self._routes, *first_address(new))
            yield Doubt(
                "replace an address",
                f"{name} exists already, and {now} replaces {was}. "
                "If this is someone else, give them a name of their own.",
            )

    def _about_twins(self, new: Contact) -> Iterator[Doubt]:
        route = self._routes.get(new.carrier_id)
        if not (route and new.address):
            return
        holders = self._holders[route.id, telephone.index_key(new.address)]
        for other, address in holders[:_COMPARED]:
            # Of two that are new, only the later is pointed out.
            if fold(other.name) == fold(new.name) or other.id <= new.id < 0:
                continue
            if route.same_address(address, new.address):
                yield Doubt(
                    "repeat another contact's address",
                    f"{quote(new.name)} has the same address as {quote(other.name)}, "
                    f"{route.name}:{address}. If they are one person, rename that "
                    "contact instead.",
                )
                return
