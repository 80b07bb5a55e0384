"""
Whom a rota comes to at one moment, through other rotas and past empty turns.

Paging and every display of who is on duty both ask here, so they cannot disagree.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import tzinfo
from itertools import islice
from typing import Protocol

from attrs import frozen

from ipage.core.directory.shifts import shifts
from ipage.core.routing.routes import Routes
from ipage.model.directory import Contact, Entry, Group
from ipage.model.duty import NOBODY, Policy, Rota, Source
from ipage.store import objects
from ipage.store.transaction import Transaction

KINDS: tuple[type[Entry], ...] = (Contact, Group, Rota, Policy)


class Directory(Protocol):
    def find(self, ids: Collection[int], at: float) -> tuple[list[Entry], float]:
        """Those recipients that exist at a moment, and until when none changes."""


class Present:
    """The directory as it stands. Each object is read once."""

    def __init__(self, tx: Transaction, kinds: Sequence[type[Entry]] = KINDS) -> None:
        self._tx = tx
        self._kinds = kinds
        self._known: dict[int, Entry | None] = {NOBODY: None}

    def assume(self, entry: Entry) -> None:
        """Answer with this, whatever is stored under its id."""
        self._known[entry.id] = entry

    def get(self, ids: Collection[int]) -> list[Entry]:
        unread = {id for id in ids if id not in self._known}
        self._known.update(dict.fromkeys(unread))
        for cls in self._kinds:
            for entry in objects.by_ids(self._tx, cls, unread) if unread else ():
                self._known[entry.id] = entry
                unread.remove(entry.id)
        return list(filter(None, (self._known[id] for id in ids)))

    def find(self, ids: Collection[int], at: float) -> tuple[list[Entry], float]:
        return self.get(ids), math.inf


@frozen
class Holder:
    """
    Who is on duty on a rota.

    @ivar path: Its member or default, then that one's if it is a rota, and so on to
        a contact, a group or a policy. Empty if nobody would be paged.
    @ivar end: When the first of those rotas' shifts ends. Infinity for never.
    @ivar unreachable: The member whose duty it is, or else the default, if that
        reaches nobody.
    """

    path: tuple[Entry, ...]
    source: Source
    end: float
    unreachable: Entry | None = None


class Moment:
    """
    A directory at one time.

    @param routes: If given, an address counts only on a carrier that takes pages.
    @ivar until: The answers given so far hold at least until then.
    """

    def __init__(
        self,
        directory: Directory,
        zone: tzinfo,
        at: float,
        routes: Routes | None = None,
    ) -> None:
        self._directory = directory
        self._zone = zone
        self._at = at
        self._routes = routes
        self.until = math.inf
        self._holders: dict[int, Holder] = {}
        self._reaching: dict[int, bool] = {}

    def find(self, ids: Collection[int]) -> list[Entry]:
        found, until = self._directory.find(ids, self._at)
        self.until = min(self.until, until)
        return found

    def holder(self, rota: Rota) -> Holder:
        if rota.id not in self._holders:
            # No cycle can be saved, but one must not hang a page.
            self._holders[rota.id] = Holder((), Source.DEFAULT, math.inf)
            self._holders[rota.id] = self._holder(rota)
        return self._holders[rota.id]

    def _holder(self, rota: Rota) -> Holder:
        shift = next(shifts(rota, self._zone, self._at))
        end = math.inf if shift.end is None else shift.end
        self.until = min(self.until, end)
        unreachable = None
        for id, source in (shift.member, shift.source), (rota.default, Source.DEFAULT):
            for entry in self.find([id]) if id else ():
                if not self.reaches_somebody(entry):
                    unreachable = unreachable or entry
                elif isinstance(entry, Rota):
                    inner = self.holder(entry)
                    path = entry, *inner.path
                    return Holder(path, source, min(end, inner.end), unreachable)
                else:
                    return Holder((entry,), source, end, unreachable)
        return Holder((), shift.source, end, unreachable)

    def reaches_somebody(self, entry: Entry) -> bool:
        """It stops at the first person with an address, however big a group is."""
        if isinstance(entry, Contact):
            carriers = [way.carrier_id for way in entry.further]
            if entry.address and entry.carrier_id is not None:
                carriers.append(entry.carrier_id)
            return any(map(self._takes_pages, carriers))
        if isinstance(entry, Rota):
            return bool(self.holder(entry).path)
        if entry.id not in self._reaching:
            self._reaching[entry.id] = False
            self._reaching[entry.id] = any(
                map(self.reaches_somebody, self._members(entry))
            )
        return self._reaching[entry.id]

    def _takes_pages(self, carrier_id: int) -> bool:
        return self._routes is None or self._routes.takes_pages(carrier_id)

    def _members(self, entry: Entry) -> Iterator[Entry]:
        """In order, read in ever bigger batches."""
        steps = entry.steps if isinstance(entry, Policy) else ()
        ids = [step.to for step in steps] or entry.listed()
        done = 0
        while batch := ids[done : 8 * done + 1]:
            yield from self.find(batch)
            done += len(batch)

    def people(self, entry: Entry) -> list[Contact]:
        """Those with an address whom it pages. A policy's are its first to be paged."""
        return list(filter(self.reaches_somebody, self._contacts([entry], set())))

    def _contacts(self, entries: Iterable[Entry], seen: set[int]) -> Iterator[Contact]:
        for entry in entries:
            if entry.id in seen:
                continue
            seen.add(entry.id)
            if isinstance(entry, Contact):
                yield entry
            elif isinstance(entry, Rota):
                yield from self._contacts(self.holder(entry).path[-1:], seen)
            elif isinstance(entry, Policy):
                reaching = filter(self.reaches_somebody, self._members(entry))
                yield from self._contacts(islice(reaching, 1), seen)
            else:
                yield from self._contacts(self.find(entry.listed()), seen)
