"""The recipients that a schedule or a template holds."""

from collections.abc import Iterable
from typing import TypeVar

from attrs import evolve

from ipage.core.directory import expansion, recipients
from ipage.core.request import Request
from ipage.model.directory import Addressed, Contact
from ipage.model.message import Destination
from ipage.model.order import MAX_RECIPIENTS
from ipage.model.refusal import Refusal, quote
from ipage.store import objects

A = TypeVar("A", bound=Addressed)


def with_checked_addresses(request: Request, old: A | None, new: A) -> A:
    """
    Each is kept with its carrier's id, which a renaming leaves alone.

    An unchanged one stands, so a removed carrier does not freeze the object.
    """
    if len(new.addresses) > MAX_RECIPIENTS:
        raise Refusal(f"A {new.noun} may have {MAX_RECIPIENTS} addresses.")
    kept = old.addresses if old else ()
    checked = (
        text if text in kept else _stored(request, text) for text in new.addresses
    )
    return evolve(new, addresses=tuple(dict.fromkeys(checked)))


def _stored(request: Request, text: str) -> str:
    if ":" not in text:
        raise Refusal(f"An address is written carrier:address, not {quote(text)}.")
    to = recipients.by_address(request, text, None)
    return as_held(to)


def as_held(to: Destination) -> str:
    """By its carrier's id, which outlasts a change of name."""
    return f"{to.carrier_id}:{to.address}"


def shown_address(request: Request, held: str) -> str:
    """With its carrier's name, unless that has been removed."""
    to = recipients.held_address(held)
    route = request.routes.get(to.carrier_id)
    return f"{route.name}:{to.address}" if route else held


def shown_addresses(request: Request, entry: Addressed) -> list[str]:
    return [shown_address(request, held) for held in entry.addresses]


def with_recipients(
    request: Request, entry: A, added: Iterable[str], dropped: Iterable[str] = ()
) -> A:
    """
    Add and take out recipients, as a sender would type them.

    @raise Refusal: If one is unknown, or is to be taken out and is not there.
    """
    lists = {field: dict.fromkeys(getattr(entry, field)) for field in entry.lists()}
    addresses = dict.fromkeys(entry.addresses)
    held = dict(zip(shown_addresses(request, entry), entry.addresses, strict=True))
    for typed in dropped:
        field, key = ("", held[typed]) if typed in held else _place(request, typed)
        if key not in lists.get(field, addresses):
            raise Refusal(f"{quote(typed)} is not among the {entry.noun}'s recipients.")
        del lists.get(field, addresses)[key]
    for typed in added:
        field, key = _place(request, typed)
        lists.get(field, addresses)[key] = None
    changed = {field: tuple(ids) for field, ids in lists.items()}
    return evolve(entry, addresses=tuple(addresses), **changed)  # type: ignore[arg-type]


def _place(request: Request, typed: str) -> tuple[str, object]:
    """The field that lists a recipient, empty for an address, and its value there."""
    found = recipients.look_up(request, recipients.KINDS, typed)
    if entry := found or recipients.look_up_loosely(request, typed):
        return entry.plural(), entry.id
    to = recipients.by_address(request, typed, None)
    return "", as_held(to)


def reached_by(request: Request, entry: Addressed) -> list[Destination]:
    """As if a sender had named each. What reaches nobody is there with its cause."""
    found = recipients.destinations(objects.members_of(request.tx, Contact, entry))
    for member in expansion.inside(request, entry):
        found += recipients.everyone_or_why_not(request, member)
    return recipients.once_each(
        [*found, *map(recipients.held_address, entry.addresses)]
    )
