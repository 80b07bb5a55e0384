"""
Keeping an account to the directory: it pages only addresses that shared objects hold.

It is the address that counts, however it was asked for. An iPP client sends addresses
that it has looked up itself, and a private contact can be given any.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import starmap

from attrs import evolve

from ipage.core.request import Request
from ipage.core.routing.routes import Route
from ipage.model.codes import Result
from ipage.model.directory import Address, Addressed, Contact, Entry, Template
from ipage.model.message import Destination
from ipage.model.refusal import Forbidden, Undeliverable, quote
from ipage.model.report import Report
from ipage.model.schedule import Schedule
from ipage.store import objects, shared_addresses
from ipage.store.transaction import Transaction


class NotInDirectory(Undeliverable, Forbidden):
    """An account that is kept to the directory has given another address."""

    def __init__(self, cause: str) -> None:
        super().__init__(Result.NO_ADDRESS, cause)


def permitted(request: Request, to: Destination, preface: str = "") -> Destination:
    """
    A destination, less any further addresses that the actor may not page.

    @raise NotInDirectory: If it may not page the first.
    """
    if to.listed or not request.actor.directory_only:
        return to
    _check(request, Address(to.carrier_id or 0, to.address), preface)
    further = to.further and tuple(
        way
        for way in to.further
        if (route := request.routes.get(way.carrier_id))
        and _is_listed(request, route, way.address)
    )
    return evolve(to, further=further, listed=True)


def check_entry(request: Request, old: Entry | None, new: Entry) -> None:
    """
    Refuse an address when it is entered, rather than when a page depends on it.

    A shared contact is how an address gets into the directory, for those who may.
    """
    if not request.actor.directory_only or (isinstance(new, Contact) and new.system):
        return
    kept = set(_addresses(request, old)) if old and old.system == new.system else set()
    for way in _addresses(request, new):
        if way not in kept:
            _check(request, way)


def unusable(request: Request) -> Counter[type[Entry]]:
    """How many of the actor's private objects have an address that it may not page."""
    kinds: tuple[type[Entry], ...] = Contact, Template, Schedule, Report
    return Counter(
        cls
        for cls in kinds
        for entry in objects.held_by(request.tx, cls, request.actor, set())
        if not entry.system
        and not all(
            _key(way.carrier_id, way.address) in request.remembered(_directory)
            for way in _addresses(request, entry)
        )
    )


def _is_listed(request: Request, route: Route, address: str) -> bool:
    listed = request.remembered(_directory)
    if _key(route.id, address.strip()) in listed:
        return True
    try:
        return _key(route.id, route.check_address(address)) in listed
    except Undeliverable:
        return False


def _directory(tx: Transaction) -> set[tuple[int, str]]:
    return set(starmap(_key, shared_addresses.every(tx)))


def _key(carrier_id: int, address: str) -> tuple[int, str]:
    return carrier_id, address.lower() if "@" in address else address


def _check(request: Request, way: Address, preface: str = "") -> None:
    # Without a carrier or an address there is nobody to page.
    route = request.routes.get(way.carrier_id)
    if route and way.address.strip() and not _is_listed(request, route, way.address):
        raise NotInDirectory(
            f'{preface}"{request.actor.name}" is kept to the shared directory, '
            f'which has no address {quote(way.address)} on carrier "{route.name}".'
        )


def _addresses(request: Request, entry: Entry) -> Iterator[Address]:
    if isinstance(entry, Contact):
        if entry.carrier_id and entry.address:
            yield Address(entry.carrier_id, entry.address)
        yield from (Address(way.carrier_id, way.address) for way in entry.further)
    elif isinstance(entry, Addressed):
        for text in entry.addresses:
            carrier, _, address = text.partition(":")
            if route := request.routes.find(carrier):
                yield Address(route.id, address)
    elif isinstance(entry, Report) and entry.email_carrier_id:
        yield from (Address(entry.email_carrier_id, to.address) for to in entry.emails)
