"""
Groups, rotas and policies inside each other: no cycles, and limits that hold for the
outer ones too when an inner one is edited.
"""

from collections import Counter
from collections.abc import Collection, Sequence

from attrs import evolve, frozen

from ipage.core.directory.on_duty import Present
from ipage.core.request import Request
from ipage.model.directory import Entry, Group
from ipage.model.duty import Policy, Rota
from ipage.model.refusal import Refusal, quote
from ipage.store import objects

MAX_STAGES = 100
MAX_DEPTH = 10
MAX_INSIDE = 1000

# An import can make a chain of any length at once, which would exhaust the stack.
_LONGEST_PATH = 150
_KINDS: tuple[type[Entry], ...] = (Group, Rota, Policy)


@frozen
class _Size:
    """
    @ivar stages: At most how many steps policies put in its place, or 0 if none can.
    @ivar deepest: For each kind, the path down from it that has most of that kind.
    @ivar inside: The ids of the groups, rotas and policies beneath it.
    """

    stages: int
    deepest: dict[type[Entry], tuple[Entry, ...]]
    inside: frozenset[int]


def check(request: Request, old: Entry | None, new: Entry) -> None:
    """
    Call it before `new` is stored. What was over a limit already may stay so.

    @raise Refusal: With the path of a cycle, or the object that would be too big.
    """
    if old is not None and _structure(old) == _structure(new):
        return
    _check(request, _Sizes(request), _Sizes(request, [new]), old, new)


def first_refused(
    request: Request, edits: Sequence[tuple[Entry | None, Entry]]
) -> tuple[Entry, Refusal] | None:
    """Like `check`, for edits that are made together. New objects need ids too."""
    before, after = _Sizes(request), _Sizes(request, [new for _, new in edits])
    for old, new in edits:
        try:
            if old is None or _structure(old) != _structure(new):
                _check(request, before, after, old, new)
        except Refusal as refusal:
            return new, refusal
    return None


def unfit_members(request: Request, rota: Rota, ids: Collection[int]) -> dict[int, str]:
    """Those that a rota could not be given besides its own, each with the cause."""
    lists = [entry.id for entry in Present(request.tx, _KINDS).get(ids)]

    def causes(some: list[int]) -> dict[int, str]:
        try:
            check(request, rota, evolve(rota, members=(*rota.members, *some)))
        except Refusal as refusal:
            if len(some) == 1:
                return {some[0]: str(refusal)}
            return causes(some[: len(some) // 2]) | causes(some[len(some) // 2 :])
        return {}

    return causes(lists) if lists else {}


def _check(
    request: Request, before: "_Sizes", after: "_Sizes", old: Entry | None, new: Entry
) -> None:
    after.of(new)
    for entry in [new, *_containing(request, new)] if old else [new]:
        was = old if entry is new else entry
        if isinstance(entry, Policy):
            allowed = max(MAX_STAGES, before.stages_of(was) if was else 0)
            if (stages := after.stages_of(entry)) > allowed:
                raise Refusal(_too_long(request, entry, stages, entry is new))
        if isinstance(entry, Group):
            allowed = max(MAX_INSIDE, len(before.of(was).inside) if was else 0)
            if len(after.of(entry).inside) > allowed:
                raise Refusal(
                    f"More than {MAX_INSIDE} groups, rotas and policies would then be "
                    f"inside {_in_words(request, [entry])}."
                )
        for kind, path in after.of(entry).deepest.items():
            earlier = before.of(was).deepest[kind] if was else ()
            if _depth(kind, path) > max(MAX_DEPTH, _depth(kind, earlier)):
                names = _in_words(request, path)
                raise Refusal(f"That is more than {MAX_DEPTH} deep: {names}.")


def prepare_group(request: Request, old: Group | None, new: Group) -> Group:
    check(request, old, new)
    return new


def _structure(entry: Entry) -> object:
    if isinstance(entry, Policy):
        return [step.to for step in entry.steps], entry.repeats
    return set(_inner_ids(entry))


def _inner_ids(entry: Entry) -> Collection[int]:
    if isinstance(entry, Group):
        return *entry.groups, *entry.rotas
    if isinstance(entry, Policy):
        return [step.to for step in entry.steps]
    return sorted(entry.references())


def _depth(kind: type[Entry], path: Sequence[Entry]) -> int:
    return Counter(map(type, path))[kind]


def _containing(request: Request, inner: Entry) -> list[Entry]:
    """Everyone's, directly or not, the nearest first."""
    tx, found, seen = request.tx, [inner], {inner.id}
    for entry in found:
        for outer in (
            *objects.listing(tx, Group, entry.id),
            *objects.mentioning(tx, Rota, entry.id),
            *objects.mentioning(tx, Policy, entry.id),
        ):
            if outer.id not in seen and entry.id in _inner_ids(outer):
                seen.add(outer.id)
                found.append(outer)
    return found[1:]


def _in_words(request: Request, path: Sequence[Entry]) -> str:
    return " -> ".join(
        entry.name if request.can_open(entry) else f'a {entry.noun} of "{entry.owner}"'
        for entry in path
    )


def _too_long(request: Request, policy: Policy, stages: int, is_edited: bool) -> str:
    if is_edited:
        return f'Policy "{policy.name}" has more than {MAX_STAGES} steps.'
    which = f'a policy of "{policy.owner}"'
    if request.can_open(policy):
        which = f"policy {quote(policy.name)}"
    return (
        f"This is inside {which}, which would then have {stages} steps. "
        f"It may not have more than {MAX_STAGES} steps."
    )


class _Sizes:
    """Each object is measured once, however many paths lead to it."""

    def __init__(self, request: Request, edited: Sequence[Entry] = ()) -> None:
        self._request = request
        self._directory = Present(request.tx, _KINDS)
        for entry in edited:
            if entry.id:
                self._directory.assume(entry)
        self._known: dict[int, _Size] = {}
        self._path: list[Entry] = []

    def of(self, entry: Entry) -> _Size:
        if entry.id not in self._known:
            if entry.id in [outer.id for outer in self._path]:
                names = _in_words(self._request, [*self._path, entry])
                raise Refusal(f"That would make a cycle: {names}.")
            if len(self._path) > _LONGEST_PATH:
                names = _in_words(self._request, self._path[: MAX_DEPTH + 1])
                raise Refusal(f"That is more than {MAX_DEPTH} deep: {names} ...")
            self._path.append(entry)
            self._known[entry.id] = self._measure(entry)
            self._path.pop()
        return self._known[entry.id]

    def stages_of(self, policy: Entry) -> int:
        """Once through."""
        assert isinstance(policy, Policy)
        return self.of(policy).stages // (1 + policy.repeats)

    def _measure(self, entry: Entry) -> _Size:
        members = self._directory.get(_inner_ids(entry))
        inner = list(map(self.of, members))
        lengths = [size.stages for size in inner if size.stages]
        if isinstance(entry, Policy):
            once = sum(lengths) + len(entry.steps) - len(lengths)
            stages = once * (1 + entry.repeats)
        elif isinstance(entry, Group):
            stages = sum(lengths)
        else:
            stages = max(lengths, default=0)
        deepest = {kind: (entry, *_deepest(kind, inner)) for kind in _KINDS}
        ids = frozenset(member.id for member in members)
        return _Size(stages, deepest, ids.union(*(size.inside for size in inner)))


def _deepest(kind: type[Entry], sizes: Sequence[_Size]) -> tuple[Entry, ...]:
    paths = (size.deepest[kind] for size in sizes)
    return max(paths, key=lambda path: _depth(kind, path), default=())
