"""
What a name comes to at one moment, through the groups and rotas inside it.

Each object is visited once, however many paths lead to it. No list's contacts are read.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cache

from attrs import Factory, define

from ipage.core.directory.on_duty import Moment, Present
from ipage.core.directory.shifts import shifts
from ipage.core.request import Request
from ipage.model.directory import Addressed, Contact, Entry
from ipage.model.duty import Policy, Rota
from ipage.model.message import Via, joined
from ipage.store import objects


@define
class Expansion:
    """
    @ivar contact_ids: Each once, in order.
    @ivar addresses: Each is ``carrier:address``.
    @ivar gaps: The lists and rotas in it that come to nothing, each with the cause.
    @ivar passed: The lists and rotas on the way, each with the ids that it leads to.
    """

    contact_ids: dict[int, None] = Factory(dict)
    policies: list[Policy] = Factory(list)
    addresses: list[str] = Factory(list)
    gaps: list[tuple[Entry, str]] = Factory(list)
    passed: list[tuple[Entry, Sequence[int]]] = Factory(list)

    def paths(self) -> dict[int, tuple[Via, ...]]:
        """By id, all that leads to each object by any way, outermost first."""
        parents: dict[int, tuple[int, ...]] = defaultdict(tuple)
        for place, (_, members) in enumerate(self.passed):
            for id in members:
                parents[id] += (place,)
        names = [named(entry) for entry, _ in self.passed]

        @cache
        def above(places: tuple[int, ...]) -> tuple[Via, ...]:
            found, waiting = set(), list(places)
            while waiting:
                if (place := waiting.pop()) not in found:
                    found.add(place)
                    waiting += parents.get(names[place].id, ())
            return joined(names[place] for place in sorted(found))

        return {id: above(places) for id, places in parents.items()}

    @property
    def pages(self) -> int:
        """At most how many messages it makes, besides those of its policies."""
        return len(self.contact_ids) + len(self.addresses) + len(self.gaps)


def named(entry: Entry) -> Via:
    return Via(entry.noun, entry.id, entry.name)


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
                found.passed += [
                    (rota, [member.id])
                    for rota, member in zip([entry, *on_duty], on_duty, strict=False)
                ]
                waiting.append(on_duty[-1])
            else:
                found.gaps.append((entry, _nobody_on_duty(entry)))
        else:
            addresses = entry.addresses if isinstance(entry, Addressed) else ()
            found.passed.append((entry, members := entry.listed()))
            if not (addresses or members):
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


def _on_duty(request: Request, rota: Rota, at: float | None) -> Sequence[Entry]:
    """
    Who it is, after any rotas in between.

    If neither reaches anybody, its member or its default, whose cause is told.
    """
    directory, time = Present(request.tx), max(at or 0, request.now)
    if rota.default:
        holder = Moment(directory, request.zone, time, request.routes).holder(rota)
        return holder.path or list(filter(None, [holder.unreachable]))
    shift = next(shifts(rota, request.zone, time))
    return directory.get([shift.member])


def _nobody_on_duty(rota: Rota) -> str:
    return f'Nobody is on duty on rota "{rota.name}", and it has no default.'


def _empty(entry: Entry) -> str:
    state = "has no recipients" if isinstance(entry, Addressed) else "is empty"
    return f'{entry.noun.capitalize()} "{entry.name}" {state}.'
