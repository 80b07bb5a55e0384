"""Reading the event log: what an account may see, a page at a time."""

import json
from collections.abc import Collection, Mapping
from functools import cache, partial
from typing import Any

from attrs import frozen

from ipage.core.escalation import acknowledging
from ipage.core.history.activity import Part
from ipage.core.request import Request
from ipage.model.event import Event, EventType, timestamp
from ipage.store import escalations, events
from ipage.store.events import Wanted as Wanted
from ipage.store.transaction import Transaction

# One read stops after so many events, however few of them it wants.
MAX_SCANNED = 100_000


@frozen
class EventRecord:
    """
    @ivar id: Greater than that of every earlier event.
    @ivar type: Such as ``message.sent``. A later version may add types.
    @ivar timestamp: When it happened, in UTC.
    @ivar data: What was true then. Its keys depend on the type.
    """

    id: int
    type: str
    timestamp: str
    data: dict[str, Any]

    @classmethod
    def of(cls, event: Event) -> "EventRecord":
        at = timestamp(event.at) or ""
        return cls(event.id, event.type.value, at, dict(event.data))


@frozen
class EventPage:
    """
    @ivar events: Oldest first.
    @ivar next: The ``after`` to give next, even if there were no events.
    @ivar more: Whether the log already goes on beyond ``next``.
    @ivar newest: The id of the log's last event, for starting from now.
    @ivar missed: Whether events after ``after`` may be gone for good.
    """

    events: tuple[EventRecord, ...]
    next: int
    more: bool
    newest: int
    missed: bool


def of_types(types: Collection[EventType]) -> Wanted:
    return lambda type, *audience: type in types


def seen_by(request: Request, types: Collection[EventType]) -> Wanted:
    """As with the messages and escalations themselves. Everyone sees a gap."""
    if request.sees_everything:
        return of_types(types)
    scope = acknowledging.scope_of(request)
    assert scope is not None
    has_paged = cache(partial(escalations.is_within, request.tx, scope=scope))
    own_account, own_contact = request.actor.id, request.own_contact

    def is_seen(
        type: EventType, account: int | None, contact: int | None, id: int | None
    ) -> bool:
        if type not in types:
            return False
        if account == own_account or type is EventType.LOG_GAP:
            return True
        if own_contact is None:
            return False
        return contact == own_contact or (id is not None and has_paged(id))

    return is_seen


def read(
    tx: Transaction, wanted: Wanted, after: int, limit: int, most: int = MAX_SCANNED
) -> EventPage:
    """@param most: Roughly how many events to look at."""
    last = events.newest_id(tx)
    if after > last:
        # It was another log that the reader was following.
        return EventPage((), last, more=False, newest=last, missed=True)
    found: list[Event] = []
    position = after
    for run in events.runs_after(tx, after):
        found += [event for event in run.events(wanted) if event.id > after]
        position, most = run.last_id, most - run.size
        if len(found) >= limit or most <= 0:
            break
    if len(found) > limit:
        del found[limit:]
        position = found[-1].id
    missed = any(event.type is EventType.LOG_GAP for event in found)
    records = tuple(map(EventRecord.of, found))
    return EventPage(records, position, position < last, last, missed)


def newest(
    tx: Transaction, wanted: Wanted, before: int | None, limit: int
) -> Part[Event]:
    """Newest first. Like `read`, it may have a ``next`` though it has found none."""
    found: list[Event] = []
    before, scanned = before or events.newest_id(tx) + 1, 0
    for run in events.runs_before(tx, before):
        if len(found) >= limit or scanned >= MAX_SCANNED:
            return Part(found, run.last_id + 1)
        found += reversed([event for event in run.events(wanted) if event.id < before])
        scanned += run.size
        if len(found) > limit:
            return Part(found[:limit], found[limit - 1].id)
    return Part(found, None)


def start_of_last(tx: Transaction, wanted: Wanted, count: int) -> int:
    """The ``after`` that gives the last so many."""
    newest_id = events.newest_id(tx)
    for run in events.runs_before(tx, newest_id + 1):
        ids = [event.id for event in run.events(wanted)]
        if len(ids) >= count:
            return ids[-count] - 1 if count else newest_id
        count -= len(ids)
    return 0


def summary(data: Mapping[str, Any]) -> str:
    """An event's data on one line, less what is empty or what its type says already."""
    unsaid = ("state", "contact_id", "carrier_id", "batch", "result", "started_at")
    return " ".join(
        f"{key}={json.dumps(value, ensure_ascii=False)}"
        for key, value in data.items()
        if value and key not in unsaid
    )
