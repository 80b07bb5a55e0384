"""What an import would do to dependants, worked out before anything is staged."""

from collections.abc import Iterable, Sequence

from attrs import evolve

from ipage.core.directory.graph import names, wording
from ipage.core.directory.graph.effects import (
    MOST_SENTENCES,
    Assessment,
    Change,
    Effects,
    may_weaken,
)
from ipage.core.directory.graph.snapshot import Snapshot
from ipage.core.request import Request
from ipage.model.directory import Entry, Group
from ipage.model.refusal import quote
from ipage.store import objects

Changed = Sequence[tuple[Entry, Entry]]


def weakened(request: Request, changed: Changed) -> list[Entry]:
    """For `Watcher.changing_many`, so that publishing reads none of the others."""
    return [old for old, new in changed if may_weaken(request, old, new)]


def foresee(
    request: Request,
    added: Sequence[Entry],
    changed: Changed,
    joining: Iterable[tuple[Group, Sequence[int]]],
) -> Effects:
    """For a preview. Publishing is guarded like any other write."""
    effects = Effects()
    if edited := {old.id for old in weakened(request, changed)}:
        planned: dict[int, Entry] = {entry.id: entry for entry in added}
        planned |= {new.id: new for _, new in changed}
        for group, ids in joining:
            planned[group.id] = evolve(group, contacts=(*group.contacts, *ids))
        before = Snapshot(request)
        Assessment(request, Change(before, before.but(planned), edited), effects).run()
    effects.objections += _names_taken(request, added)
    return Effects(
        refusals=wording.at_most(effects.refusals, MOST_SENTENCES),
        objections=wording.at_most(effects.objections, MOST_SENTENCES),
        warnings=wording.at_most(effects.warnings, MOST_SENTENCES),
    )


def _names_taken(request: Request, added: Sequence[Entry]) -> Iterable[str]:
    for name in names.that_may_mean(request, added):
        is_own = name.user.account.casefold() == request.actor.name.casefold()
        old = names.meaning(request, name).entry
        for new in added if old else ():
            is_seen = is_own or (new.system and old and old.system)
            if is_seen and objects.fold(new.name) == objects.fold(name.text):
                yield (
                    f"{wording.capital(name.user.title)} pages {quote(name.text)}, "
                    f"and a new {new.noun} will have that name too."
                )
