"""How each carrier is doing, for whoever looks after the site."""

from collections.abc import Mapping
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Literal

from attrs import frozen

from ipage.core.dispatch.monitor import HEARTBEAT_SECONDS
from ipage.core.history.views import moment
from ipage.core.routing.options import CarrierOption
from ipage.core.routing.routes import Route, Routes
from ipage.interfaces import IReceiptCarrier, IReplyCarrier
from ipage.model.codes import AddressType
from ipage.model.escalation import Standing
from ipage.model.health import CarrierHealth, Condition
from ipage.model.listener import FailingListener
from ipage.store import carriers, cluster, escalations, listeners, queue, sqlite
from ipage.store.location import Location
from ipage.store.transaction import Transaction

Status = Literal["ok", "suspect", "down", "paused", "disabled", "unknown"]


WORST_FIRST: tuple[Status, ...] = (
    "down",
    "suspect",
    "paused",
    "unknown",
    "ok",
    "disabled",
)
_UNREPORTED = "No running server has reported on it."


@frozen(kw_only=True)
class CarrierRecord:
    """
    @ivar waiting: Its messages that have not ended.
    @ivar held: Those of them whose time has not come.
    @ivar oldest_seconds: How long the oldest of the rest has waited.
    @ivar health: Whatever its `status`, so a paused carrier can be seen to be down.
    @ivar last_contact_at: When the far side last answered a page, a call or a test.
    @ivar options: What a sender may ask of it for one page.
    """

    id: int
    name: str
    type: str
    address_type: AddressType
    max_length: int | None
    receipts: bool
    replies: bool
    fallback: str | None
    waiting: int
    held: int
    oldest_seconds: int
    status: Status
    detail: str
    health: Condition | None
    last_success_at: datetime | None
    last_contact_at: datetime | None
    options: tuple[CarrierOption, ...]

    @property
    def failing(self) -> bool:
        return self.health not in (None, Condition.WORKING)


def of_carriers(
    tx: Transaction,
    routes: Routes,
    health: Mapping[int, CarrierHealth],
    zone: tzinfo,
    now: float,
) -> list[CarrierRecord]:
    """@param health: Of those that a running server has reported on."""
    waiting, held, paused = queue.depths(tx), queue.held(tx), carriers.paused(tx)
    since = queue.waiting_since(tx, now)

    def record(route: Route) -> CarrierRecord:
        known = health.get(route.id) if route.enabled else None
        status, detail = status_of(route, known, route.id in paused)
        return CarrierRecord(
            id=route.id,
            name=route.name,
            type=route.type.name,
            address_type=route.type.address_type,
            max_length=route.settings.max_length,
            receipts=IReceiptCarrier.providedBy(route.carrier),
            replies=IReplyCarrier.providedBy(route.carrier),
            fallback=route.settings.fallback,
            waiting=waiting.get(route.id, 0),
            held=held.get(route.id, 0),
            oldest_seconds=max(0, round(now - since.get(route.id, now))),
            status=status,
            detail=detail,
            health=known.condition(now) if known else None,
            last_success_at=moment(known.succeeded_at if known else None, zone),
            last_contact_at=moment(known.contact_at if known else None, zone),
            options=tuple(route.options.declared.values()),
        )

    return list(map(record, routes))


def nodes(tx: Transaction, location: Location, own_name: str) -> list[str]:
    """The names of the servers that are running on a database."""
    if tx.clustered:
        return list(cluster.nodes(tx).values())
    return [own_name] if has_server(location.state_dir) else []


def has_server(state_dir: Path) -> bool:
    """Whether one is running on the SQLite database there."""
    return sqlite.is_locked(state_dir)


def cannot_write(location: Location) -> bool:
    """Whether a server on this machine says so of its database."""
    return sqlite.FaultFlag(location.state_dir).is_set()


def as_reported(
    tx: Transaction, location: Location, routes: Routes, zone: tzinfo, now: float
) -> list[CarrierRecord]:
    """For a command. A server that was killed has left its last word behind."""
    running = nodes(tx, location, "")
    health = carriers.health(tx, now - 2 * HEARTBEAT_SECONDS) if running else {}
    return of_carriers(tx, routes, health, zone, now)


def failing_listeners(tx: Transaction, location: Location) -> list[FailingListener]:
    """For a command."""
    return listeners.failing(tx) if nodes(tx, location, "") else []


def status_of(
    route: Route, health: CarrierHealth | None, paused: bool
) -> tuple[Status, str]:
    if not route.enabled:
        return "disabled", ""
    if health is None:
        return ("paused", "") if paused else ("unknown", _UNREPORTED)
    status: Status = "down" if health.down else "ok" if health.working else "suspect"
    if paused:
        trouble = f"It is also {status}. {health.explanation}"
        return "paused", "" if health.working else trouble
    return (
        "unknown" if health.working and health.starting else status,
        health.explanation,
    )


def statuses(
    tx: Transaction, routes: Routes, health: Mapping[int, CarrierHealth]
) -> list[tuple[str, Status, str]]:
    """Each carrier's name, status and detail, the worst first. No queue is counted."""
    paused = carriers.paused(tx)
    found = [
        (route.name, *status_of(route, health.get(route.id), route.id in paused))
        for route in routes
    ]
    return sorted(found, key=lambda carrier: WORST_FIRST.index(carrier[1]))


def of_escalations(tx: Transaction) -> dict[Standing, int]:
    """How many are open, and how many have ever ended in each way."""
    return {Standing.OPEN: escalations.count_open(tx), **escalations.tallies(tx)}
