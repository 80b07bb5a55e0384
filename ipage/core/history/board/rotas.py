"""Who is on duty on every rota that an account can see."""

import math
from typing import NamedTuple

from ipage.core.directory import duties
from ipage.core.directory.duties import Duty
from ipage.core.directory.on_duty import Present
from ipage.core.request import Request
from ipage.model.directory import Contact
from ipage.model.duty import Rota
from ipage.store import objects


class OnDuty(NamedTuple):
    """@ivar address: Empty unless a contact is on duty."""

    rota_id: int
    rota: str
    now: Duty
    next: Duty | None
    address: str


class _Answer(NamedTuple):
    since: float
    until: float
    rotas: list[OnDuty]


class DutyList:
    """
    An answer is kept until the next hand-over, or a change to what it rests on.

    Threads may share it: at worst, two work the same answer out.
    """

    def __init__(self) -> None:
        self._kept: tuple[object, dict[int, _Answer]] = None, {}

    def now(self, request: Request) -> list[OnDuty]:
        """Those with nobody on duty first, and then by name."""
        routes = request.routes
        usable = [route.id for route in routes if routes.takes_pages(route.id)]
        basis = objects.revision(request.tx), usable, request.zone
        kept_on, answers = self._kept
        if basis != kept_on:
            answers = {}
            self._kept = basis, answers
        answer = answers.get(request.actor.id)
        if answer is None or not answer.since <= request.now < answer.until:
            answer = answers[request.actor.id] = _work_out(request)
        return answer.rotas


def _work_out(request: Request) -> _Answer:
    directory, found = Present(request.tx), []
    rotas = objects.visible_to(request.tx, Rota, request.actor)
    for rota in rotas:
        directory.assume(rota)
    for rota in rotas:
        now, following = duties.now_and_next(request, rota, directory)
        holder = now.path[-1] if now.path else None
        address = holder.address if isinstance(holder, Contact) else ""
        found.append(OnDuty(rota.id, rota.name, now, following, address))
    found.sort(key=lambda duty: (bool(duty.now.path), duty.rota.casefold()))
    until = min((duty.now.end or math.inf for duty in found), default=math.inf)
    return _Answer(request.now, until, found)
