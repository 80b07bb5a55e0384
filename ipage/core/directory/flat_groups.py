"""
Groups as iPP has them: lists of contacts, which a client expands itself.

A group is given with the contacts of the groups inside it. A client may keep its copy
for days, so a rota is not given as whoever is on duty. It is given as a contact with no
carrier and the rota's ``#id`` as its address, which is looked up when a page comes.
"""

from collections.abc import Iterator, Sequence
from itertools import chain

from attrs import Factory, define, evolve

from ipage.core.directory import entries
from ipage.core.request import Request
from ipage.model.directory import Contact, Entry, Group
from ipage.model.duty import Rota
from ipage.model.refusal import quote
from ipage.model.schedule import Schedule
from ipage.store import objects

_WHERE = "iPP cannot take that out: use the console or the ipage command."


@define
class FlatGroups:
    """
    One connection's groups.

    @ivar lent: For each group, what it was last given with besides its own contacts.
    """

    lent: dict[int, set[int]] = Factory(dict)

    def flattened(self, request: Request, groups: Sequence[Group]) -> Iterator[Group]:
        known = {group.id: group for group in groups}
        for group in groups:
            own = set(group.contacts)
            lent = [id for id in _inherited(request, group, known) if id not in own]
            if lent or group.id in self.lent:
                self.lent[group.id] = set(lent)
            yield evolve(group, contacts=(*group.contacts, *lent))

    def as_saved(self, request: Request, old: Group, saved: Group) -> Group:
        """Those who were only lent to it do not become members of its own."""
        lent = self.lent.get(old.id)
        if lent is None:
            lent = set(_inherited(request, old, {}))
        elif lent - set(saved.contacts):
            request.warn(
                f"Group {quote(old.name)} keeps the groups and rotas inside it, and "
                f"still pages their people. {_WHERE}"
            )
        lent = lent - set(old.contacts)
        return evolve(
            saved, contacts=tuple(id for id in saved.contacts if id not in lent)
        )


def _inherited(request: Request, group: Group, known: dict[int, Group]) -> list[int]:
    """@param known: The groups that have been read. It gains those that this reads."""
    found, seen = dict.fromkeys(group.rotas), {group.id}
    ids = list(group.groups)
    while ids := [id for id in dict.fromkeys(ids) if id not in seen]:
        seen.update(ids)
        if unread := [id for id in ids if id not in known]:
            known |= {one.id: one for one in objects.by_ids(request.tx, Group, unread)}
        level = [known[id] for id in ids if id in known]
        for inner in level:
            found |= dict.fromkeys(chain(inner.contacts, inner.rotas))
        ids = [id for inner in level for id in inner.groups]
    return list(found)


def rotas_as_contacts(request: Request) -> list[Contact]:
    """Those in the groups that the actor loads, marked as shared and so read-only."""
    rotas = entries.load(request, Rota)
    groups = entries.load(request, Group) if rotas else ()
    listed = {id for group in groups for id in group.rotas}
    return [
        Contact(
            id=rota.id,
            name=rota.name,
            owner=rota.owner,
            system=True,
            address=f"#{rota.id}",
            notes="A rota. The server pages whoever is on duty.",
        )
        for rota in rotas
        if rota.id in listed
    ]


def with_rotas_apart(request: Request, old: Entry, saved: Entry) -> Entry:
    """A client that takes a rota for a contact may put it in a group or a schedule."""
    if not (isinstance(old, Group | Schedule) and isinstance(saved, Group | Schedule)):
        return saved
    added = sorted({*saved.contacts} - {*old.contacts})
    rotas = objects.usable(request.tx, Rota, request.actor.name, added)
    if rotas:
        request.warn(
            f"{saved.noun.capitalize()} {quote(saved.name)} now pages a rota. {_WHERE}"
        )
    return evolve(saved, rotas=(*saved.rotas, *rotas))
