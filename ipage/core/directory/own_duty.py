"""When the contact that an account is tied to is on duty, on any shared rota."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from itertools import islice

from attrs import evolve, frozen

from ipage.core.directory import duties
from ipage.core.request import Request
from ipage.model.directory import Entry, Group
from ipage.model.duty import Policy, Rota, Source
from ipage.model.refusal import Refusal
from ipage.store import objects

DAYS = 28
MAX_DAYS = 366
LISTS: tuple[type[Entry], ...] = (Group, Rota, Policy)


@frozen(kw_only=True)
class OwnDuty:
    """
    @ivar start: Now, for a duty that has begun.
    @ivar end: Null if it goes on past the days that were asked for.
    @ivar source: Why the rota reaches the contact then.
    @ivar through: The rotas, groups and policies between the rota and the contact.
    """

    rota: str
    rota_id: int
    start: datetime
    end: datetime | None
    source: Source
    through: tuple[str, ...]


def coming(request: Request, days: int = DAYS) -> list[OwnDuty]:
    """Soonest first. An account that is tied to no contact has none."""
    if not 0 < days <= MAX_DAYS:
        raise Refusal(f"The days must be from 1 to {MAX_DAYS}.")
    if (contact_id := request.actor.contact_id) is None:
        return []
    shared = (entry for cls in LISTS for entry in objects.system_wide(request.tx, cls))
    found = [
        duty
        for rota in rotas_naming(contact_id, shared)
        for duty in _on(request, rota, contact_id, request.now + days * 86400)
    ]
    return sorted(found, key=lambda duty: (duty.start.timestamp(), duty.rota))


def rotas_naming(contact_id: int, lists: Iterable[Entry]) -> list[Rota]:
    """Through any number of other objects. No other rota's duty need be worked out."""
    users = defaultdict(list)
    for entry in lists:
        for id in entry.references():
            users[id].append(entry)
    found: dict[int, Entry] = {}
    waiting = [contact_id]
    while waiting:
        for entry in users.pop(waiting.pop(), ()):
            found[entry.id] = entry
            waiting.append(entry.id)
    return [entry for entry in found.values() if isinstance(entry, Rota)]


def _on(request: Request, rota: Rota, contact_id: int, until: float) -> list[OwnDuty]:
    found: list[OwnDuty] = []
    ended = None
    every = duties.between(request, rota.id, request.now, until, with_people=True)
    for duty in islice(every, duties.MAX_LISTED):
        if all(person.id != contact_id for person in duty.people):
            continue
        end = duty.end if duty.end and duty.end < until else None
        own = OwnDuty(
            rota=rota.name,
            rota_id=rota.id,
            start=datetime.fromtimestamp(duty.start, request.zone),
            end=datetime.fromtimestamp(end, request.zone) if end else None,
            source=duty.source,
            through=tuple(entry.name for entry in duty.path if entry.id != contact_id),
        )
        # It is one duty to this person, however the others in their group change.
        why = own.source, own.through
        if ended == duty.start and why == (found[-1].source, found[-1].through):
            own = evolve(own, start=found.pop().start)
        found.append(own)
        ended = duty.end
    return found
