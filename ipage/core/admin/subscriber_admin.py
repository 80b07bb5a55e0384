"""How the event log's subscribers are doing, and getting one past an event."""

from collections.abc import Container
from datetime import datetime, tzinfo
from enum import StrEnum

from attrs import frozen

from ipage.core import audit
from ipage.core.history import event_log
from ipage.core.history.views import moment
from ipage.model.audit import Author, Topic
from ipage.model.event import EventType
from ipage.model.refusal import Conflict, NotFound, Refusal, quote
from ipage.store import events, subscribers
from ipage.store.subscribers import Standing
from ipage.store.transaction import Transaction

# One whose next event is older than this is not keeping up.
BEHIND_SECONDS = 60.0


class Status(StrEnum):
    OK = "ok"
    BEHIND = "behind"
    FAILING = "failing"


@frozen(kw_only=True)
class SubscriberRecord:
    """
    @ivar after: The id of the last event that it has had, or had no use for.
    @ivar waiting_since: When the next one happened.
    @ivar failures: How many tries at that one have failed.
    """

    name: str
    status: Status
    after: int
    waiting_since: datetime | None
    failures: int
    next_try_at: datetime | None
    cause: str


def status_of(standing: Standing, now: float) -> Status:
    if standing.failures:
        return Status.FAILING
    since = standing.waiting_since
    return Status.BEHIND if since and now - since > BEHIND_SECONDS else Status.OK


def every(tx: Transaction, zone: tzinfo, now: float) -> list[SubscriberRecord]:
    return [
        SubscriberRecord(
            name=standing.name,
            status=status_of(standing, now),
            after=standing.position,
            waiting_since=moment(standing.waiting_since, zone),
            failures=standing.failures,
            next_try_at=moment(standing.due_at, zone),
            cause=standing.cause,
        )
        for standing in subscribers.every(tx)
    ]


def in_trouble(
    tx: Transaction, names: Container[str], zone: tzinfo, now: float
) -> list[SubscriberRecord]:
    """@param names: Of those to look at. One that has been removed is no trouble."""
    named = (record for record in every(tx, zone, now) if record.name in names)
    return [record for record in named if record.status is not Status.OK]


def _named(tx: Transaction, name: str) -> Standing:
    known = subscribers.every(tx)
    for standing in known:
        if standing.name.casefold() == name.casefold():
            return standing
    names = ", ".join(standing.name for standing in known) or "none"
    raise NotFound(f"No server has run a subscriber {quote(name)}. Known: {names}.")


def skip(tx: Transaction, by: Author, name: str) -> str:
    """Pass over the event that it is failing at, and say what was done."""
    standing = _named(tx, name)
    if not standing.failures:
        raise Conflict(f'Subscriber "{standing.name}" is not failing at any event.')
    # A failure leaves it just before that event.
    everything = event_log.of_types(list(EventType))
    [event] = event_log.read(tx, everything, standing.position, 1).events
    subscribers.move(tx, standing.name, standing.position, event.id)
    done = f'Subscriber "{standing.name}" skips event {event.id} ({event.type})'
    audit.record(tx, by, Topic.SERVER, done)
    return done


def retry(tx: Transaction, name: str) -> str:
    standing = _named(tx, name)
    subscribers.make_due(tx, standing.name)
    return f'Subscriber "{standing.name}" will be tried at once'


def move(tx: Transaction, by: Author, name: str, after: int | None) -> str:
    """@param after: None is the newest event."""
    standing, newest = _named(tx, name), events.newest_id(tx)
    if (after := newest if after is None else after) > newest:
        raise Refusal(f"There is no event {after}. The newest is {newest}.")
    subscribers.move(tx, standing.name, standing.position, after)
    done = (
        f'Subscriber "{standing.name}" goes on after event {after}, '
        f"and not {standing.position}"
    )
    audit.record(tx, by, Topic.SERVER, done)
    return done


def forget(tx: Transaction, by: Author, name: str) -> str:
    standing = _named(tx, name)
    subscribers.forget(tx, standing.name)
    done = f'Forgot subscriber "{standing.name}", which was at {standing.position}'
    audit.record(tx, by, Topic.SERVER, done)
    return done
