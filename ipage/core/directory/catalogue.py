"""The directory a screenful at a time, with next runs."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from ipage.core.directory import schedule_plans
from ipage.core.request import Request
from ipage.model.directory import Contact, Entry
from ipage.model.refusal import Undeliverable
from ipage.model.schedule import Schedule
from ipage.store import catalogue, objects
from ipage.store.catalogue import Listed as Listed
from ipage.store.catalogue import Screenful as Screenful
from ipage.store.catalogue import Search as Search
from ipage.wire import telephone


def screenful(request: Request, wanted: Search, limit: int, skip: int = 0) -> Screenful:
    """Among the actor's own objects and the system's."""
    return catalogue.screenful(request.tx, wanted, request.actor, skip, limit)


def find(request: Request, wanted: Search, limit: int) -> list[Listed]:
    return screenful(request, wanted, limit).rows


def is_named(entry: Entry, typed: str) -> bool:
    return objects.fold(entry.name) == objects.fold(typed)


def notes_of(request: Request, contact_ids: Collection[int]) -> list[tuple[str, str]]:
    """The name and the notes of each that has any."""
    found = objects.by_ids(request.tx, Contact, contact_ids) if contact_ids else ()
    return [(contact.name, contact.notes) for contact in found if contact.notes.strip()]


def names_of_members(
    request: Request, cls: type[Entry], parents: Sequence[Entry]
) -> dict[int, str]:
    return {
        member.id: member.name
        for field, kind in cls.lists().items()
        for member in objects.by_ids(
            request.tx,
            kind,
            {id for parent in parents for id in getattr(parent, field)},
        )
    }


def addresses_like(request: Request, text: str) -> Iterator[str]:
    """What is typed as ``carrier:address``, on each carrier where it could be one."""
    carrier, colon, address = text.partition(":")
    if colon:
        routes = [route for route in [request.routes.find(carrier)] if route]
    elif "@" in text or telephone.is_number(text):
        routes, address = list(request.routes), text
    else:
        return
    for route in routes:
        with suppress(Undeliverable):
            route.check_enabled()
            yield f"{route.name}:{route.check_address(address)}"


def next_run(request: Request, entry: Entry) -> float | None:
    return objects.runs(request.tx, entry).next_at


def next_runs(request: Request, schedule: Schedule, most: int) -> list[float]:
    first = next_run(request, schedule)
    if first is None:
        return []
    if schedule.ends_by_count:
        most = min(most, schedule.count - schedule.sent_count)
    later = schedule_plans.runs_after(schedule, first, request.zone)
    return [first, *islice(later, max(most - 1, 0))]
