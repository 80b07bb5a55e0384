"""
Sending held pages to whoever their names mean when their time comes.

A hold is planned on a snapshot, and committed in slices. A slice is stored only if its
pages are still held and nobody else has been served meanwhile. So after a crash, or
beside another node, the rest is simply planned again, and nobody is paged twice.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from attrs import evolve, frozen

from ipage.core.directory import recipients
from ipage.core.messages import attempts, readdressing, slices, submission
from ipage.core.request import Request
from ipage.model.hold import Hold, party_of
from ipage.model.message import Destination, Message, Origin, Submission
from ipage.model.refusal import Refusal
from ipage.store import holds, messages
from ipage.store.transaction import Transaction

# The work of a page that is changed, in the units of `slices`.
_CHANGE_WEIGHT = 10


class _Meant(NamedTuple):
    """@ivar why_not: Set for a name that reaches nobody."""

    to: Destination
    why_not: Refusal | None = None


@frozen
class _Step:
    """
    What becomes of one page.

    @ivar page_id: None for a page that is to be added.
    @ivar draft: None if it stays as it is or, given a `cause`, is cancelled.
    @ivar newcomer: The party that it now serves, if that has had no page.
    @ivar policy: In place of a page, a policy that the name has come to.
    """

    page_id: int | None
    draft: Message | None = None
    cause: str = ""
    newcomer: str = ""
    policy: Destination | None = None

    @property
    def weight(self) -> int:
        if self.policy:
            return slices.SLICE // 2
        return _CHANGE_WEIGHT if self.draft or self.cause else 1


@frozen
class Release:
    """
    One write's worth of a hold.

    @ivar served: How many parties the hold must have served when it is stored.
    @ivar model_id: A page that is held until all added pages are stored.
    """

    key: str
    served: int
    model_id: int
    steps: list[_Step]

    @property
    def weight(self) -> int:
        return _CHANGE_WEIGHT // 2 + sum(step.weight for step in self.steps)

    def _current_hold(self, tx: Transaction) -> Hold | None:
        """None if this is out of date."""
        hold = holds.get(tx, self.key)
        needed = {step.page_id or self.model_id for step in self.steps}
        if hold is None or len(hold.served) != self.served:
            return None
        return hold if holds.still_held(tx, self.key, needed) else None

    def to_policies(self, request: Request) -> list[tuple[Origin, Submission]]:
        """What the caller must start, in the write that then commits this."""
        policies = [step.policy for step in self.steps if step.policy]
        if not (policies and self._current_hold(request.tx)):
            return []
        [page] = messages.by_ids(request.tx, [self.model_id])
        origin = Origin(request.actor, page.connection, page.client)
        if page.dlr and page.dlr.tracking and page.dlr.tracking.acceptance:
            page = page.but(question=None)
        return [
            (origin, evolve(readdressing.asked_again(page, to), dlr=page.dlr))
            for to in policies
        ]

    def commit(self, request: Request) -> list[Message]:
        """Return the pages that it adds or changes: none, if it is out of date."""
        tx = request.tx
        if (hold := self._current_hold(tx)) is None:
            return []
        if newcomers := [step.newcomer for step in self.steps if step.newcomer]:
            holds.set_served(tx, self.key, [*hold.served, *newcomers])
        changed, unchanged = [], []
        for step in self.steps:
            if step.draft is not None:
                changed.append(self._store(request, step, step.draft))
            elif step.cause:
                ids = [step.page_id or 0]
                changed += attempts.withdraw(tx, ids, step.cause, {}, request.now)
            elif step.page_id:
                unchanged.append(step.page_id)
        holds.let_go(tx, unchanged)
        holds.forget_if_over(tx, self.key)
        return changed

    def _store(self, request: Request, step: _Step, draft: Message) -> Message:
        [page] = messages.by_ids(request.tx, [step.page_id or self.model_id])
        if step.page_id is not None:
            return readdressing.commit(request, page, draft)
        added = draft.but(
            code=submission.real_code(request, draft),
            received_at=page.received_at,
            released_at=page.released_at,
            expires_at=page.expires_at,
            dlr=page.dlr,
            batch=page.batch,
            # After a restore, the page may have been added and sent before.
            possible_duplicate=page.possible_duplicate,
        )
        return submission.store(request, [added])[0]


def plan(request: Request, hold: Hold, pages: list[Message]) -> list[Release]:
    """@param pages: Those of the hold that are still held; at least one."""
    [model] = messages.by_ids(request.tx, [pages[0].id])
    steps = list(_steps(request, hold, [p.but(text=model.text) for p in pages]))
    # Added pages go first: it is the held ones that bring the hold up after a crash.
    steps.sort(key=lambda step: (step.page_id is not None, -step.weight))
    releases, served = [], len(hold.served)
    for some in slices.cut(steps, lambda step: step.weight):
        releases.append(Release(hold.key, served, model.id, some))
        served += sum(bool(step.newcomer) for step in some)
    return releases


def _steps(request: Request, hold: Hold, pages: list[Message]) -> Iterator[_Step]:
    unmatched: dict[object, list[Message]] = defaultdict(list)
    for page in pages:
        unmatched[_whose(page.destination)].append(page)
    served, newcomers = set(hold.served), []
    meant = list(_meant(request, hold, pages))
    for sharers in _by_device(meant):
        shared = len({_whose(one.to) for one in sharers}) > 1
        best = evolve(sharers[0].to, shared=True) if shared else sharers[0].to
        if len(sharers) > 1:
            best = evolve(best, through=best.through_with(one.to for one in sharers))
        if known := [one for one in sharers if _whose(one.to) in unmatched]:
            for page in unmatched.pop(_whose(known[0].to)):
                yield _keeping(request, page, known[0], best, served)
        elif served.isdisjoint(party_of(one.to) for one in sharers):
            newcomers.append(_Meant(best, sharers[0].why_not))
    # Someone has several pages if the same was asked for several times.
    spare: dict[int | None, list[list[Message]]] = defaultdict(list)
    for same in unmatched.values():
        spare[same[0].via.id if same[0].via else None].append(same)
    for to, why_not in newcomers:
        if to.policy_id is not None:
            yield _Step(None, newcomer=party_of(to), policy=to)
            continue
        replaced = spare[to.via.id].pop() if to.via and spare[to.via.id] else []
        draft = readdressing.plan(request, (replaced or pages)[0], to, why_not)
        ids: list[int | None] = [page.id for page in replaced]
        for id in ids or [None]:
            yield _Step(id, draft, newcomer=party_of(to))
    still_meant = {_whose(one.to) for one in meant}
    for page in chain.from_iterable(chain.from_iterable(spare.values())):
        cause = "Another page takes this text to the same address."
        if page.via and _whose(page.destination) not in still_meant:
            cause = f'{page.via.title} no longer reaches "{page.contact}".'
        yield _Step(page.id, cause=cause)


def _whose(to: Destination) -> object:
    return to.contact_id or party_of(to)


def _keeping(
    request: Request, page: Message, own: _Meant, best: Destination, served: set[str]
) -> _Step:
    """@param best: Of those who share its address, the one with most ways to it."""
    shared = best.shared or page.shared
    # Only if a group or a rota has been looked up again can the way to it be new.
    through = own.to.through_with([best]) if own.to.via else page.through
    to = evolve(
        own.to, further=best.further, via=page.via, shared=shared, through=through
    )
    same = to.contact in (page.contact, "") and shared == page.shared
    same &= {via.id for via in through} <= {
        to.contact_id,
        *(v.id for v in page.through),
    }
    if same and not readdressing.has_moved(page, to):
        return _Step(page.id)
    draft = readdressing.plan(request, page, to, own.why_not)
    newcomer = "" if party_of(to) in served else party_of(to)
    return _Step(page.id, draft, newcomer=newcomer)


def _by_device(meant: list[_Meant]) -> list[list[_Meant]]:
    """Those for whom one page will do, the one that stands for them first."""
    stand_ins = recipients.stand_ins([one.to for one in meant])
    found = {index: [meant[index]] for index in stand_ins}
    for index, stand_in in enumerate(stand_ins):
        if index != stand_in:
            found[stand_in].append(meant[index])
    return list(found.values())


def _meant(request: Request, hold: Hold, pages: list[Message]) -> Iterator[_Meant]:
    for id in hold.entry_ids:
        entry = recipients.by_id(request, id)
        if entry is None:
            yield from _as_accepted(request, id, pages)
            continue
        try:
            yield from map(_Meant, recipients.everyone_in(request, entry))
        except Refusal as refusal:
            yield _Meant(recipients.unreached(entry), refusal)
    # A carrier may have stored an address in another form than it was given.
    yield from (_Meant(p.destination) for p in pages if not (p.contact_id or p.via))
    for carrier_id, address in hold.addresses:
        yield _Meant(Destination(carrier_id, address))


def _as_accepted(request: Request, id: int, pages: list[Message]) -> Iterator[_Meant]:
    """What was named has gone with its account, and what was accepted goes on."""
    for page in pages:
        if id in (page.contact_id, page.via and page.via.id):
            yield _Meant(recipients.as_now(request, page.destination))
