"""
What a name comes to at one moment, through the groups and rotas inside it.

Each object is visited once, however many paths lead to it. No list's contacts are read.
"""

from collections.abc import Collection

from attrs import Factory, define

from ipage.core.directory.on_duty import Moment, Present
from ipage.core.directory.shifts import shifts
from ipage.core.request import Request
from ipage.model.directory import Addressed, Contact, Entry
from ipage.model.duty import Policy, Rota
from ipage.store import objects


@define
class Expansion:
    """
    @ivar contact_ids: Each once, in order.
    @ivar addresses: Each is ``carrier:address``.
    @ivar gaps: The lists and rotas in it that come to nothing, each with the cause.
    """

    contact_ids: dict[int, None] = Factory(dict)
    policies: list[Policy] = Factory(list)
    addresses: list[str] = Factory(list)
    gaps: list[tuple[Entry, str]] = Factory(list)

    @property
    def pages(self) -> int:
        """At most how many messages it makes, besides those of its policies."""
        return len(self.contact_ids) + len(self.addresses) + len(self.gaps)


def expand(request: Request, entry: Entry, at: float | None = None) -> Expansion:
    """@param at: When the page is to leave, if not now."""
    found, seen, waiting = Expansion(), set(), [entry]
    while waiting:
        entry = waiting.pop()
        if entry.id in seen:
            continue
        seen.add(entry.id)
        if isinstance(entry, Contact):
            found.contact_ids[entry.id] = None
        elif isinstance(entry, Policy):
            found.policies.append(entry)
        elif isinstance(entry, Rota):
            if on_duty := _on_duty(request, entry, at):
                waiting.append(on_duty)
            else:
                found.gaps.append((entry, _nobody_on_duty(entry)))
        else:
            addresses = entry.addresses if isinstance(entry, Addressed) else ()
            if not (addresses or entry.listed()):
                found.gaps.append((entry, _empty(entry)))
            found.addresses += addresses
            found.contact_ids |= dict.fromkeys(sorted(getattr(entry, "contacts", ())))
            waiting += reversed(inside(request, entry, seen))
    return found


def inside(request: Request, entry: Entry, but: Collection[int] = ()) -> list[Entry]:
    """The groups, rotas and policies that it lists."""
    found: list[Entry] = []
    for field, cls in entry.lists().items():
        if cls is not Contact:
            ids = [id for id in getattr(entry, field) if id not in but]
            found += objects.by_ids(request.tx, cls, ids) if ids else ()
    return found


def _on_duty(request: Request, rota: Rota, at: float | None) -> Entry | None:
    """If neither reaches anybody, its member or its default, whose cause is told."""
    directory, time = Present(request.tx), max(at or 0, request.now)
    if rota.default:
        holder = Moment(directory, request.zone, time, request.routes).holder(rota)
        return holder.path[-1] if holder.path else holder.unreachable
    shift = next(shifts(rota, request.zone, time))
    return next(iter(directory.get([shift.member])), None)


def _nobody_on_duty(rota: Rota) -> str:
    return f'Nobody is on duty on rota "{rota.name}", and it has no default.'


def _empty(entry: Entry) -> str:
    state = "has no recipients" if isinstance(entry, Addressed) else "is empty"
    return f'{entry.noun.capitalize()} "{entry.name}" {state}.'
