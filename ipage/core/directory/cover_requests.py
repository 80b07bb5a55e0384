"""
Asking for cover, and taking such a request.

A request changes no rota. It is open while any of its time is still the asker's duty,
so cover that is arranged in another way answers it too.
"""

from collections.abc import Iterable, Iterator
from datetime import datetime

from attrs import evolve, frozen

from ipage.core import audit
from ipage.core.directory import cover, entries, recipients
from ipage.core.directory.on_duty import Moment, Present
from ipage.core.directory.shifts import checked_time, wall_time, zone_of
from ipage.core.request import Request
from ipage.model.audit import Topic
from ipage.model.cover_request import CoverRequest
from ipage.model.directory import Contact
from ipage.model.duty import Rota
from ipage.model.refusal import Conflict, Forbidden, NotFound, Refusal, quote, storable
from ipage.store import cover_requests

MAX_NOTE = 200
MAX_OPEN = 50
MAX_DAYS = 366
_KEPT_SECONDS = 30 * 86400


@frozen
class Asked:
    """
    A request, with its names.

    @ivar is_open: Nobody has taken it, and the duty is still the asker's.
    """

    request: CoverRequest
    rota: str
    contact: str
    is_open: bool


def may_see(request: Request) -> bool:
    actor = request.actor
    return bool(actor.arranges_cover or actor.own_contact or actor.sees_everything)


def waiting(request: Request) -> list[Asked]:
    """Everybody's open ones, the soonest first."""
    found = cover_requests.untaken(request.tx, request.now) if may_see(request) else []
    return [asked for asked in _named(request, found) if asked.is_open]


def own(request: Request) -> list[Asked]:
    """The actor's open ones, and those whose duty is no longer theirs."""
    if request.own_contact is None:
        return []
    found = cover_requests.of_contact(request.tx, request.own_contact, request.now)
    return list(_named(request, found))


def _named(request: Request, found: Iterable[CoverRequest]) -> Iterator[Asked]:
    directory = Present(request.tx, (Rota, Contact))
    for wanted in found:
        match directory.get([wanted.rota_id, wanted.contact_id]):
            case [Rota(system=True) as rota, Contact(system=True) as contact]:
                is_theirs = _is_theirs(request, rota, wanted)
                # The stand-in's cover may have been removed since.
                if not (is_theirs and wanted.taken_by):
                    yield Asked(wanted, rota.name, contact.name, is_theirs)


def _period(
    request: Request, rota: Rota, wanted: CoverRequest
) -> tuple[datetime, datetime]:
    zone = zone_of(rota, request.zone)
    return wall_time(wanted.starts_at, zone), wall_time(wanted.ends_at, zone)


def _is_theirs(request: Request, rota: Rota, wanted: CoverRequest) -> bool:
    period = _period(request, rota, wanted)
    return any(cover.duty_of(request, rota, wanted.contact_id, *period))


def require_own_duty(request: Request) -> int:
    """Return the id of the actor's contact."""
    if request.own_contact is None:
        raise Forbidden(
            f"{quote(request.actor.name)} is not tied to a contact, so it has no duty."
        )
    return request.own_contact


def ask(
    request: Request,
    rota_id: int,
    start: datetime | None,
    end: datetime,
    note: str = "",
) -> CoverRequest:
    """
    For the actor's own duty between two of the server's wall times.

    @param start: None for now.
    """
    contact_id = require_own_duty(request)
    rota = entries.get(request, Rota, rota_id)
    if not rota.system:
        raise Refusal(f"Rota {quote(rota.name)} is not shared, so nobody can take it.")
    if len(note) > MAX_NOTE:
        raise Refusal(f"The note may have {MAX_NOTE} characters.")
    since = request.seconds(checked_time(start, "cover's start")) if start else 0
    wanted = CoverRequest(
        rota_id=rota.id,
        contact_id=contact_id,
        starts_at=max(since, int(request.now)),
        ends_at=request.seconds(checked_time(end, "cover's end")),
        note=storable(note).strip(),
        asked_at=request.now,
    )
    _check(request, rota, wanted)
    cover_requests.forget(request.tx, request.now - _KEPT_SECONDS)
    _audit(request, "Asked for cover", rota, wanted)
    return cover_requests.insert(request.tx, wanted)


def _check(request: Request, rota: Rota, wanted: CoverRequest) -> None:
    if wanted.ends_at <= wanted.starts_at:
        raise Refusal("Cover must end after it starts, and in the future.")
    if wanted.ends_at - wanted.starts_at > (MAX_DAYS - 1) * 86400:
        raise Refusal("Cover may last a year at most.")
    if not _is_theirs(request, rota, wanted):
        raise Refusal(f"You have no duty of your own on {quote(rota.name)} then.")
    others = [asked.request for asked in own(request) if asked.is_open]
    if any(
        other.rota_id == rota.id
        and other.starts_at < wanted.ends_at
        and wanted.starts_at < other.ends_at
        for other in others
    ):
        raise Conflict("You have already asked for cover for some of that time.")
    if len(others) >= MAX_OPEN:
        raise Refusal(f"You may have {MAX_OPEN} open requests for cover.")


def _untaken(request: Request, id: int) -> tuple[CoverRequest, Rota]:
    if not may_see(request):
        raise Forbidden("Requests for cover are for operators and responders.")
    wanted = cover_requests.by_id(request.tx, id)
    if wanted is None:
        raise NotFound("That request for cover has been withdrawn.")
    if wanted.taken_by:
        raise Conflict(f"{wanted.taken_by} has already taken that duty.")
    return wanted, entries.get(request, Rota, wanted.rota_id)


def one(request: Request, id: int) -> Asked:
    """@raise Refusal: Unless it is open."""
    wanted, _ = _untaken(request, id)
    for asked in _named(request, [wanted]):
        if asked.is_open:
            return asked
    raise Conflict("That duty is over, or has already gone to somebody else.")


def take(request: Request, id: int, member: int | None = None) -> list[str]:
    """
    Make the cover, and return sentences that describe it.

    @param member: The stand-in, if not the actor's own contact.
    """
    wanted = one(request, id).request
    rota = entries.get(request, Rota, wanted.rota_id)
    member = member or request.own_contact
    if member is None:
        raise Refusal("Say who will take the duty.")
    if member != request.own_contact and not request.arranges_cover:
        raise Forbidden("You may take a duty only for yourself.")
    if member == wanted.contact_id:
        raise Refusal("That is who has asked for cover.")
    start, end = _period(request, rota, wanted)
    covered = cover.arrange(request, rota.id, member, start, end, wanted.contact_id)
    name = recipients.name_of(request, member)
    moment = Moment(Present(request.tx), request.zone, request.now, request.routes)
    if not any(map(moment.reaches_somebody, moment.find([member]))):
        raise Refusal(f"{quote(name)} cannot be paged, and so cannot take the duty.")
    cover_requests.save(request.tx, evolve(wanted, taken_by=name))
    return cover.added_in_words(request, rota, covered)


def withdraw(request: Request, id: int) -> None:
    wanted, rota = _untaken(request, id)
    if wanted.contact_id != request.own_contact and not request.arranges_cover:
        raise Forbidden("Only whoever asked, or an operator, can withdraw a request.")
    cover_requests.delete(request.tx, id)
    _audit(request, "Withdrew the request for cover", rota, wanted)


def _audit(request: Request, what: str, rota: Rota, wanted: CoverRequest) -> None:
    start, end = _period(request, rota, wanted)
    who = quote(recipients.name_of(request, wanted.contact_id))
    summary = (
        f"{what} for {who} on rota {quote(rota.name)}, "
        f"from {start:%F %R} until {end:%F %R}"
    )
    audit.record(request.tx, request.author, Topic.OBJECT, summary)
