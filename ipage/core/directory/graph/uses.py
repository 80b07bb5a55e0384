"""Where an object is used."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

from attrs import evolve

from ipage.core.directory.graph import names, wording
from ipage.core.directory.graph.snapshot import Snapshot
from ipage.core.request import Request
from ipage.model.codes import Priority
from ipage.model.dependants import Use
from ipage.model.directory import Entry
from ipage.model.escalation import Escalation
from ipage.store import dependants


class Pending(NamedTuple):
    """
    A held page, or an open escalation's step, that will look an object up.

    @ivar at: When it will, at the earliest.
    """

    entry_id: int
    use: Use
    account_id: int
    at: float
    priority: Priority


def of(request: Request, entry: Entry) -> list[Use]:
    """All that depends on it: directly, and then through something else."""
    snapshot = Snapshot(request, {entry.id: entry})
    users = snapshot.users([entry.id])
    above = {each.id: each for each in snapshot.all_of(users)}
    others = defaultdict(list)
    for name in names.that_may_mean(request, above.values()):
        use = Use(kind=name.user.kind, id=None, title=name.user.title)
        others[names.meaning(request, name).id].append(use)
    for id, use in tied_accounts(request, [entry.id]):
        others[id].append(use)
    for waiting in pending(request, above):
        others[waiting.entry_id].append(waiting.use)
    found: dict[Use, Use] = {}
    for id in filter(above.__contains__, users):
        through = "" if id == entry.id else wording.title(request, above[id])
        direct = [as_use(request, above[user]) for user in sorted(users[id])]
        for use in [*direct, *others[id]]:
            found.setdefault(use, evolve(use, through=through))
    return list(found.values())


def as_use(request: Request, user: Entry) -> Use:
    id = user.id if request.can_open(user) else None
    return Use(kind=user.noun, id=id, title=wording.title(request, user))


def tied_accounts(request: Request, ids: Collection[int]) -> list[tuple[int, Use]]:
    is_shown = wording.is_administrator(request)
    return [
        (contact, Use(kind="account", id=id if is_shown else None, title=title))
        for contact, id, name in dependants.tied_accounts(request.tx, ids)
        if (title := f'account "{name}"')
    ]


def pending(request: Request, ids: Collection[int] | None) -> Iterator[Pending]:
    """@param ids: None for all."""
    for entry_ids, page in dependants.held_pages(request.tx, ids):
        use = _under_way(request, "message", page.id, page.account_id, page.account)
        use = evolve(use, title=f"held {use.title}")
        for id in entry_ids:
            if ids is None or id in ids:
                yield Pending(id, use, page.account_id, page.released_at, page.priority)
    for escalation in dependants.open_escalations(request.tx, ids):
        for step in steps_to_come(request, escalation):
            if ids is None or step.entry_id in ids:
                yield step


def steps_to_come(request: Request, escalation: Escalation) -> Iterator[Pending]:
    plan, account_id = escalation.plan, escalation.account_id
    use = _under_way(
        request, "escalation", escalation.id, account_id, escalation.account
    )
    due = escalation.due_at or request.now
    last = min(len(plan), escalation.step + len(plan.stages))
    for stage in map(plan.stage, range(escalation.step + 1, last + 1)):
        if stage.to:
            yield Pending(stage.to, use, account_id, due, plan.page.priority)
        due += stage.minutes * 60


def _under_way(
    request: Request, kind: str, id: int, account_id: int, account: str
) -> Use:
    is_own = account_id == request.actor.id
    title = f"{kind} {id}" if is_own else f'{kind} {id} of "{account}"'
    is_shown = is_own or request.visible_account is None
    return Use(kind=kind, id=id if is_shown else None, title=title)
