"""Whether a policy can page as many people as it needs."""

from collections.abc import Iterator

from ipage.core.directory.graph.snapshot import Snapshot
from ipage.model.directory import Contact
from ipage.model.duty import Policy, Rota
from ipage.model.refusal import quote


def most_people(snapshot: Snapshot, id: int) -> int:
    """At most how many contacts something pages, if no rota hands over meanwhile."""
    return _Count(snapshot).of(id)


class _Count:
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._known: dict[int, int] = {}

    def of(self, id: int) -> int:
        if id not in self._known:
            # A cycle in the stored data ends here.
            self._known[id] = 0
            always, rotas = self._parts(id)
            on_duty = sum(
                max(map(self.of, self._snapshot.references(rota)), default=0)
                for rota in rotas
            )
            self._known[id] = min(len(always) + on_duty, len(self._snapshot.people(id)))
        return self._known[id]

    def _parts(self, id: int) -> tuple[set[int], list[Rota]]:
        """The contacts that it leads to through no rota, and the first rotas."""
        always, rotas, seen, waiting = set[int](), [], {id}, [id]
        while waiting:
            entry = self._snapshot.get(waiting.pop())
            if isinstance(entry, Contact):
                always.add(entry.id)
            elif isinstance(entry, Rota):
                self._snapshot.load(self._snapshot.references(entry))
                rotas.append(entry)
            elif entry:
                always.update(getattr(entry, "contacts", ()))
                others = self._snapshot.references(entry) - always - seen
                self._snapshot.load(others)
                seen |= others
                waiting += others
        return always, rotas


def shortfall(snapshot: Snapshot, policy: Policy) -> str:
    """What follows the policy's title in a sentence; empty if it has enough."""
    if policy.needs == 1 or (most := most_people(snapshot, policy.id)) >= policy.needs:
        return ""
    return f"needs {policy.needs} people, and its steps can page only {most}"


def overruled(snapshot: Snapshot, policy: Policy) -> Iterator[str]:
    """A sentence for each policy among its steps that would need more people."""
    for inner in snapshot.all_of(policy.references()):
        if isinstance(inner, Policy) and inner.needs > policy.needs:
            yield (
                f"Policy {quote(inner.name)} needs {inner.needs} people, but as a step "
                f"of {quote(policy.name)} it stops at {policy.needs}."
            )
