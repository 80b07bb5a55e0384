"""
All that needs somebody, in brief, and which of it nobody has seen yet.

Each thing has a key. Operators share what they have seen; any other account has only
its own.
"""

from collections.abc import Collection, Iterator, Mapping
from itertools import islice
from operator import attrgetter

from attrs import evolve, frozen

from ipage.core.accounts import ties
from ipage.core.directory import cover_requests
from ipage.core.directory.cover_requests import Asked
from ipage.core.escalation.ending import UNANSWERED_SECONDS
from ipage.core.history import activity, overview
from ipage.core.history.board import failed, received
from ipage.core.history.board.failed import FailedBatch
from ipage.core.history.escalation_views import EscalationRecord
from ipage.core.request import Request
from ipage.core.triggers import heartbeats
from ipage.core.triggers.heartbeats import HeartbeatRecord
from ipage.model.health import CarrierHealth
from ipage.store import seen
from ipage.store.escalations import Scope, is_within

# Of each kind.
COUNTED = 50
_LATEST_ALARMS = 3
_OPERATORS = 0
_REMEMBERED_SECONDS = 90 * 86400


@frozen(kw_only=True)
class Attention:
    """
    @ivar incoming: Their ids.
    @ivar silent: The heartbeats that are silent or flapping.
    @ivar keys: Of all that may sound.
    @ivar unseen: Those of them that do.
    """

    alarms: list[EscalationRecord]
    failures: list[FailedBatch]
    incoming: list[int]
    cover: list[Asked]
    silent: list[HeartbeatRecord]
    keys: tuple[str, ...] = ()
    unseen: tuple[str, ...] = ()


def gather(request: Request, health: Mapping[int, CarrierHealth]) -> Attention:
    found = Attention(
        alarms=activity.pressing(request),
        failures=failed.waiting(request, COUNTED),
        incoming=received.waiting(request, COUNTED),
        cover=cover_requests.waiting(request),
        silent=heartbeats.with_alarms(request),
    )
    keys = tuple(_keys(request, found, health))
    known = seen.among(request.tx, _audience(request), keys)
    return evolve(found, keys=keys, unseen=tuple(k for k in keys if k not in known))


def own_alarms(request: Request, found: Attention) -> list[EscalationRecord]:
    """For an operator too, only those that they started or that have paged them."""
    if not request.answers_everything:
        return found.alarms
    tx, since = request.tx, request.now - UNANSWERED_SECONDS
    scope = Scope(request.actor.id, ties.shared_contact(tx, request.own_contact), since)
    return [alarm for alarm in found.alarms if is_within(tx, alarm.id, scope)]


def alarms_to_show(found: Attention, limit: int) -> list[EscalationRecord]:
    """By priority, then the last to start or run out. The very last are always in."""
    latest_first = sorted(
        found.alarms,
        key=lambda alarm: (alarm.ended_at or alarm.started_at, alarm.id),
        reverse=True,
    )
    latest, earlier = latest_first[:_LATEST_ALARMS], latest_first[_LATEST_ALARMS:]
    by_priority = attrgetter("priority")
    return sorted([*latest, *sorted(earlier, key=by_priority)][:limit], key=by_priority)


def _key_of_alarm(alarm: EscalationRecord) -> str:
    """It is news again when it runs out, and when it is handed back."""
    handed_back = sum(not answer.stands for answer in alarm.answers)
    return f"alarm-{alarm.id}-{alarm.state}-{handed_back}"


def _keys(
    request: Request, found: Attention, health: Mapping[int, CarrierHealth]
) -> Iterator[str]:
    yield from map(_key_of_alarm, found.alarms)
    yield from map(failed.key_of, found.failures)
    yield from (f"incoming-{id}" for id in found.incoming)
    for heartbeat in islice(found.silent, COUNTED):
        last = heartbeat.last_beat_at.timestamp() if heartbeat.last_beat_at else 0
        # One that flaps goes on beating.
        since = last if heartbeat.state == "silent" else 0
        yield f"heartbeat-{since:.0f}-{heartbeat.name.encode().hex()}"
    if not request.sees_everything:
        return
    yield from (f"cover-{asked.request.id}" for asked in found.cover[:COUNTED])
    for route in request.routes:
        known = health.get(route.id)
        if known and overview.status_of(route, known, paused=False)[0] == "down":
            yield f"carrier-{route.id}-{known.succeeded_at or 0:.0f}"


def _audience(request: Request) -> int:
    return _OPERATORS if request.sees_everything else request.actor.id


def see(
    request: Request, health: Mapping[int, CarrierHealth], shown: Collection[str]
) -> None:
    """Silence what had these keys. Whatever has come since goes on sounding."""
    now = gather(request, health)
    still = [key for key in now.keys if key in shown or key not in now.unseen]
    seen.add(request.tx, _audience(request), still, request.now)
    seen.forget(request.tx, request.now - _REMEMBERED_SECONDS)
