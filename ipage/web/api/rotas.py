"""Who is on duty on a rota, and arranging its cover."""

from collections.abc import Callable
from datetime import datetime

from attrs import frozen

from ipage.core.directory import cover, duties, shifts
from ipage.core.history.views import moment
from ipage.core.request import Request
from ipage.model import duty
from ipage.model.account import Account
from ipage.model.duty import NOBODY, Source
from ipage.model.hints import recast
from ipage.model.refusal import Refusal
from ipage.web.api import shapes
from ipage.web.api.operation import Listing, Operations
from ipage.web.exchange import Call

SHIFTS_SHOWN = 10

operations = Operations()


@frozen
class OnDuty:
    """
    @ivar now: The name of who would be paged; null for nobody.
    @ivar until: Null if that never ends.
    """

    now: str | None
    until: datetime | None
    next: str | None


@frozen(kw_only=True)
class Rota(duty.Rota):
    on_duty: OnDuty | None = None


def shown(request: Request, rota: duty.Rota) -> Rota:
    now, following = duties.now_and_next(request, rota)
    until = moment(now.end, shifts.zone_of(rota, request.zone))
    after = following.who if following else ""
    return recast(rota, Rota, on_duty=OnDuty(now.who or None, until, after or None))


@frozen
class Duty:
    """
    @ivar member: The id of the contact, group or policy that is paged; 0 for nobody.
    @ivar end: Null if it never ends.
    @ivar through: The other rotas that lead to the member.
    @ivar people: Those who are paged. A policy's are those of its first step.
    @ivar unreachable: A member who is passed over for reaching nobody, if any.
    """

    member: int
    name: str
    start: datetime | None
    end: datetime | None
    overridden: bool
    source: Source
    through: tuple[str, ...]
    people: tuple[str, ...]
    unreachable: str


@frozen(kw_only=True)
class Period:
    """
    Times with no offset are in the rota's zone.

    @ivar at: For the one shift that holds at a time.
    @ivar since: The default is now.
    @ivar until: The default is ten shifts on.
    """

    at: datetime | None = None
    since: datetime | None = None
    until: datetime | None = None


@operations.add_search(
    "/rotas/<int:id>/shifts",
    "List who is on duty now and next, or at any other time.",
    query=Period,
    gives=Listing("shifts", Duty),
)
def list_shifts(request: Request, id: int, query: Period) -> list[Duty]:
    zone = duties.zone_for(request, id)
    if query.at is None:
        found = duties.listed(request, id, query.since, query.until, SHIFTS_SHOWN)
    elif query.since or query.until:
        raise Refusal('"at" cannot be given with "since" or "until".')
    else:
        found = [duties.at_time(request, id, query.at)]
    return [
        Duty(
            shift.path[-1].id if shift.path else NOBODY,
            shift.who or "nobody",
            moment(shift.start, zone),
            moment(shift.end, zone),
            shift.source is Source.COVER,
            shift.source,
            tuple(shift.through),
            tuple(contact.name for contact in shift.people),
            shift.unreachable,
        )
        for shift in found
    ]


@frozen(kw_only=True)
class Cover:
    """
    @ivar start: The default is now. Like `end`, a wall time in the rota's zone.
    @ivar instead_of: Cover only the duty that this member has between the times.
    """

    member: int
    start: datetime | None = None
    end: datetime
    instead_of: int | None = None


@frozen(kw_only=True)
class WhichCover:
    """@ivar start: Without it, all of the member's cover is removed."""

    member: int
    start: datetime | None = None


@frozen(kw_only=True)
class Swap:
    """
    @ivar first_at: A wall time in the first member's turn, or its date. The default
        is the turn that is running, or else their next.
    """

    first: int
    second: int
    first_at: datetime | None = None
    second_at: datetime | None = None


async def _arrange(
    call: Call, account: Account, rule: Callable[..., duty.Rota], *args: object
) -> Rota:
    return await call.write(
        account, lambda request: shown(request, rule(request, *args))
    )


@operations.add(
    "POST", "/rotas/<int:id>/cover", "Add cover.", takes=Cover, edits=True, gives=Rota
)
async def add_cover(call: Call, account: Account, id: int) -> Rota:
    asked = shapes.read(Cover, call.json())
    details = asked.member, asked.start, asked.end, asked.instead_of
    return await _arrange(call, account, cover.arrange, id, *details)


@operations.add(
    "DELETE",
    "/rotas/<int:id>/cover",
    "Remove cover.",
    query=WhichCover,
    edits=True,
    gives=Rota,
)
async def remove_cover(
    call: Call, account: Account, id: int, query: WhichCover
) -> Rota:
    return await _arrange(call, account, cover.remove, id, query.member, query.start)


@operations.add(
    "POST",
    "/rotas/<int:id>/swap",
    "Swap two members' turns.",
    takes=Swap,
    edits=True,
    gives=Rota,
)
async def swap(call: Call, account: Account, id: int) -> Rota:
    asked = shapes.read(Swap, call.json())
    details = asked.first, asked.second, asked.first_at, asked.second_at
    return await _arrange(call, account, cover.swap, id, *details)
