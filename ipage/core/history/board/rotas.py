"""Who is on duty on every rota that an account can see, and its own duties."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from ipage.core.directory import duties, own_duty
from ipage.core.directory.duties import Duty
from ipage.core.directory.on_duty import Present
from ipage.core.directory.own_duty import OwnDuty
from ipage.core.request import Request
from ipage.model.directory import Contact
from ipage.model.duty import Rota
from ipage.store import objects

T = TypeVar("T")

# The days that are looked through move on.
_OWN_KEPT_SECONDS = 600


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
    found: list[Any]


class DutyList:
    """
    An answer is kept until the next hand-over, or a change to what it rests on.

    Threads may share it: at worst, two work the same answer out.
    """

    def __init__(self) -> None:
        self._kept: tuple[object, dict[object, _Answer]] = None, {}

    def now(self, request: Request) -> list[OnDuty]:
        """Those with nobody on duty first, and then by name."""
        return self._answer(request, _on_every_rota)

    def own(self, request: Request) -> list[OwnDuty]:
        return self._answer(request, _own)

    def _answer(
        self, request: Request, work_out: Callable[[Request], tuple[list[T], float]]
    ) -> list[T]:
        """@param work_out: Also says until when its answer holds."""
        routes = request.routes
        usable = [route.id for route in routes if routes.takes_pages(route.id)]
        basis = objects.revision(request.tx), usable, request.zone
        kept_on, answers = self._kept
        if basis != kept_on:
            answers = {}
            self._kept = basis, answers
        key = work_out, request.actor.id, request.actor.contact_id
        answer = answers.get(key)
        if answer is None or not answer.since <= request.now < answer.until:
            found, until = work_out(request)
            answer = answers[key] = _Answer(request.now, until, found)
        return answer.found


def _on_every_rota(request: Request) -> tuple[list[OnDuty], float]:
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
    return found, min((duty.now.end or math.inf for duty in found), default=math.inf)


def _own(request: Request) -> tuple[list[OwnDuty], float]:
    found = own_duty.coming(request)
    ends = [duty.end.timestamp() for duty in found if duty.end]
    return found, min([request.now + _OWN_KEPT_SECONDS, *ends])
