"""What a typed name or recipient means."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cache
from typing import TypeVar

from attrs import evolve

from ipage.core.directory import directory_only, expansion
from ipage.core.request import Request
from ipage.model.codes import Result
from ipage.model.directory import Contact, Entry, Folder, Group, Template
from ipage.model.duty import NOBODY, Policy, Rota
from ipage.model.message import Destination, Submission, Via, joined
from ipage.model.refusal import Refusal, Undeliverable, quote
from ipage.store import objects

E = TypeVar("E", bound=Entry)

KINDS: tuple[type[Entry], ...] = (Contact, Group, Rota, Policy)
# A folder or a template often has its group's name, so is known only by its id.
KINDS_BY_ID: tuple[type[Entry], ...] = (*KINDS, Folder, Template)

_ID = re.compile(r"#([0-9]{1,18})")
_NUMBER = re.compile(r"\d+")
_CANDIDATES_SHOWN = 10
_CAUSES_SHOWN = 3


def visible(request: Request, cls: type[E], id: int) -> E | None:
    """The actor's own object or a system one. Another's is as good as absent."""
    entry = objects.by_id(request.tx, cls, id)
    return entry if entry and request.can_open(entry) else None


def any_visible(request: Request, kinds: Sequence[type[E]], id: int) -> E | None:
    return next(filter(None, (visible(request, cls, id) for cls in kinds)), None)


def by_id(request: Request, id: int) -> Entry | None:
    """Anything that the actor can page."""
    return any_visible(request, KINDS_BY_ID, id)


def name_of(request: Request, id: int) -> str:
    """What to call a rota's member or a policy's step."""
    entry = any_visible(request, KINDS, id)
    return entry.name if entry else "nobody" if id == NOBODY else f"#{id}"


def is_id(name: str) -> bool:
    return bool(_ID.fullmatch(name.strip()))


def look_up(request: Request, kinds: Sequence[type[E]], name: str) -> E | None:
    """
    Find an object by its name, or by ``#id``.

    What the actor owns or is assigned comes before other system objects.

    @raise Refusal: With the candidates, if the name is ambiguous.
    """
    if not name.strip():
        return None
    id = _ID.fullmatch(name.strip())
    if id and (entry := any_visible(request, kinds, int(id[1]))):
        return entry
    found = objects.named(request.tx, kinds, name, request.actor)
    return _only(name, _nearest(request, kinds, found))


def look_up_loosely(request: Request, name: str) -> Entry | None:
    """
    Find "Ward 4" by ``Ward4``, which would otherwise pass for a pager's id.

    Its numbers must be the same, so ``Bed12`` is not "Bed 1-2".

    @raise Refusal: With the candidates, if several names fit.
    """
    if not _is_wordy(name):
        return None
    numbers = _NUMBER.findall(objects.fold(name))
    found = [
        entry
        for entry in objects.named_like(request.tx, KINDS, name, request.actor)
        if _NUMBER.findall(objects.fold(entry.name)) == numbers
    ]
    one_name = len({objects.fold(entry.name) for entry in found}) == 1
    return _only(name, _nearest(request, KINDS, found) if one_name else found)


def _is_wordy(recipient: str) -> bool:
    """Not a number, a mailbox or ``carrier:address``."""
    plain = ":" not in recipient and "@" not in recipient
    return plain and any(map(str.isalpha, recipient))


def _nearest(request: Request, kinds: Sequence[type[E]], found: list[E]) -> list[E]:
    if len(found) < 2:
        return found
    tx, actor = request.tx, request.actor
    assigned = {id for cls in kinds for id in objects.assigned_ids(tx, cls, actor)}
    return [e for e in found if e.owner == actor.name or e.id in assigned] or found


def _only(name: str, found: list[E]) -> E | None:
    if len(found) > 1:
        shown = ", ".join(_describe(entry, name) for entry in found[:_CANDIDATES_SHOWN])
        raise Refusal(f"{quote(name)} is ambiguous. Give one of: {shown}.")
    return found[0] if found else None


def _describe(entry: Entry, typed: str) -> str:
    address = (
        f" {entry.address}" if isinstance(entry, Contact) and entry.address else ""
    )
    same = objects.fold(entry.name) == objects.fold(typed)
    name = "" if same else f" {quote(entry.name)}"
    return f"#{entry.id}{name} ({'shared ' * entry.system}{entry.noun}{address})"


def destinations(
    contacts: Iterable[Contact], via: Via | None = None
) -> list[Destination]:
    return once_each([destination(contact, via) for contact in contacts])


def destination(
    contact: Contact, via: Via | None = None, through: tuple[Via, ...] = ()
) -> Destination:
    where = contact.carrier_id, contact.address, contact.name, contact.further
    return Destination(
        *where, None, contact.id, via, listed=contact.system, through=through
    )


def once_each(found: list[Destination]) -> list[Destination]:
    sharers: dict[int, list[Destination]] = defaultdict(list)
    for to, stand_in in zip(found, stand_ins(found), strict=True):
        sharers[stand_in].append(to)
    return [
        evolve(found[index], shared=True, through=found[index].through_with(same))
        if len(same) > 1
        else found[index]
        for index, same in sharers.items()
    ]


def stand_ins(found: Sequence[Destination]) -> list[int]:
    """
    For each, the index of the one that is paged for it.

    An address is paged once, however many contacts have it; but those whose further
    addresses differ are different people, and each needs a page that can fail over.
    """
    richest: dict[object, int] = {}
    distinct: dict[object, int] = {}
    for index, each in enumerate(found):
        first = richest.setdefault(each.identity, index)
        if each.further and not found[first].further:
            richest[each.identity] = index
    return [
        distinct.setdefault((each.identity, each.further), index)
        if each.further
        else richest[each.identity]
        for index, each in enumerate(found)
    ]


def with_further_addresses(
    request: Request, submissions: Iterable[Submission]
) -> Iterator[Submission]:
    """
    An iPP client looks a contact up itself, and gives its name and first address.

    It does not say whom it has left out for having the same address.
    """

    @cache
    def completed(to: Destination, through: tuple[Via, ...]) -> Destination:
        found = objects.named(request.tx, [Contact], to.contact, request.actor)
        found.sort(key=lambda contact: contact.system)
        same = (d for d in destinations(found) if d.identity == to.identity)
        known = next(same, to)
        return evolve(
            to,
            further=known.further,
            contact_id=known.contact_id,
            shared=True,
            listed=known.listed,
            through=through,
        )

    for each in submissions:
        unknown = each.to.contact and each.to.further is None and not each.to.contact_id
        yield evolve(each, to=completed(each.to, each.to.through)) if unknown else each


def as_now(request: Request, to: Destination) -> Destination:
    """With its contact's present addresses, if it has a contact still."""
    contact = visible(request, Contact, to.contact_id) if to.contact_id else None
    if contact is None:
        return to
    return evolve(destination(contact, to.via, to.through), shared=to.shared)


def entry_named(request: Request, name: str, *, exactly: bool = False) -> Entry | None:
    entry = look_up(request, KINDS_BY_ID if is_id(name) else KINDS, name)
    return entry if entry or exactly else look_up_loosely(request, name)


def by_name(
    request: Request, name: str, at: float | None = None
) -> list[Destination] | None:
    """Whom a name reaches, or None if it is nobody's."""
    entry = entry_named(request, name)
    return None if entry is None else reached_by(request, entry, at)


def reached_by(
    request: Request, entry: Entry, at: float | None = None
) -> list[Destination]:
    """Like `everyone_in`, with one for all who share an address."""
    return once_each(everyone_in(request, entry, at))


def everyone_in(
    request: Request, entry: Entry, at: float | None = None
) -> list[Destination]:
    """
    Its people and the policies that it comes to, each once.

    A member that reaches nobody is included, so that its failure is reported.

    @param at: When the page is to leave, if not now.
    @raise Undeliverable: If it comes to nothing else.
    """
    if isinstance(entry, Contact):
        return [_with_address(destination(entry))]
    named, found = expansion.named(entry), expansion.expand(request, entry, at)
    paths = found.paths()

    def down_to(inner: Entry) -> tuple[Via, ...]:
        return joined(paths.get(inner.id, ()), [expansion.named(inner)])

    reached = [
        *(
            destination(c, named, paths[c.id])
            for c in _contacts(request, found.contact_ids)
        ),
        *(evolve(held_address(text), through=(named,)) for text in found.addresses),
        *(_to_policy(policy, named, down_to(policy)) for policy in found.policies),
    ]
    if not reached:
        raise Undeliverable(Result.NO_ADDRESS, _why_nobody(entry, found.gaps))
    if isinstance(entry, Rota) and len(reached) == 1:
        _with_address(reached[0])
    return reached + [
        Destination(
            None, "", gap.name, (), via=named, problem=cause, through=down_to(gap)
        )
        for gap, cause in found.gaps
    ]


def everyone_or_why_not(request: Request, entry: Entry) -> list[Destination]:
    """Like `everyone_in`, for a page that has been accepted and must be recorded."""
    try:
        return everyone_in(request, entry)
    except Refusal as refusal:
        return [evolve(unreached(entry), problem=str(refusal))]


def _contacts(request: Request, ids: Collection[int]) -> list[Contact]:
    found = objects.by_ids(request.tx, Contact, ids) if ids else ()
    contacts = {contact.id: contact for contact in found}
    return [contacts[id] for id in ids if id in contacts]


def _with_address(to: Destination) -> Destination:
    if to.contact_id and not to.further and (not to.address or to.carrier_id is None):
        cause = f'Contact "{to.contact}" has no address or no carrier.'
        raise Undeliverable(Result.NO_ADDRESS, cause)
    return to


def _why_nobody(entry: Entry, gaps: Sequence[tuple[Entry, str]]) -> str:
    causes = [cause for _, cause in gaps[:_CAUSES_SHOWN]]
    if gaps and (isinstance(entry, Rota) or gaps[0][0] is entry):
        return " ".join(causes)
    heading = f'{entry.noun.capitalize()} "{entry.name}" reaches nobody.'
    return " ".join([heading, *causes])


def held_address(text: str) -> Destination:
    """For one of a template's or a schedule's. Its carrier may have been removed."""
    carrier, _, address = text.partition(":")
    return Destination(int(carrier), address)


def _to_policy(policy: Policy, via: Via, through: tuple[Via, ...]) -> Destination:
    where = None, f"#{policy.id}", policy.name, ()
    return Destination(*where, policy.id, via=via, through=through)


def via_of(entry: Entry) -> Via | None:
    return None if isinstance(entry, Contact) else expansion.named(entry)


def unreached(entry: Entry) -> Destination:
    """For the record of a page to an object that reaches nobody."""
    contact_id = entry.id if isinstance(entry, Contact) else None
    via = via_of(entry)
    through = (via,) if via else ()
    return Destination(None, "", entry.name, (), None, contact_id, via, through=through)


def by_address(
    request: Request, text: str, default_carrier: str | None, typed: str = ""
) -> Destination:
    """
    Read ``carrier:address``, or a bare address where there is a default carrier.

    @param typed: What was tried as a name, if that was more than `text`.
    """
    carrier, colon, address = text.partition(":")
    if colon:
        route = request.routes.named(carrier)
        to = Destination(route.id, route.check_address(address))
        return directory_only.permitted(request, to)
    unknown = f"There is no contact, group, rota or policy {quote(typed or text)}."
    if default_carrier is None:
        cause = f"{unknown} For an address, write carrier:address."
        raise Undeliverable(Result.NO_CARRIER_ID, cause)
    route = request.routes.named(default_carrier)
    try:
        to = Destination(route.id, route.check_address(text))
    except Undeliverable as error:
        raise Undeliverable(error.result, f"{unknown} {error}") from None
    return directory_only.permitted(request, to, f"{unknown} " * _is_wordy(text))


def resolve(
    request: Request,
    recipient: str,
    default_carrier: str | None = None,
    at: float | None = None,
) -> list[Destination]:
    """@raise Refusal: If it reaches nobody, or is ambiguous."""
    return by_name(request, recipient, at) or [
        by_address(request, recipient, default_carrier)
    ]


def addresses_among(request: Request, recipients: Collection[str]) -> set[str]:
    """Those that cannot be names, found with one query in place of one each."""
    plain = [r for r in recipients if "#" not in r and not _is_wordy(r)]
    return objects.unused(request.tx, plain)
