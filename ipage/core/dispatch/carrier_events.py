"""Telling the event log when a carrier goes down, and when it is up again."""

from collections.abc import Mapping

from ipage.core.routing.routes import Route
from ipage.model.event import MAX_TEXT, Event, EventType, timestamp
from ipage.model.health import CarrierHealth, worst
from ipage.store import carriers
from ipage.store.transaction import Transaction


def add_changes(
    tx: Transaction, here: Mapping[int, tuple[Route, CarrierHealth]], now: float
) -> None:
    """
    It is the whole site's view that is told, once, by whichever node changes it.

    @param here: By their ids, carriers and what this server knows of them.
    """
    others = carriers.health(tx, now) if tx.clustered else {}
    told = carriers.told_down(tx)
    for id, (route, health) in here.items():
        if id in others:
            health = others[id] if route.elsewhere else worst([health, others[id]])
        if health.down == (id in told):
            continue
        data: dict[str, object] = {"carrier": route.name, "carrier_id": id}
        if health.down:
            type, data["cause"] = EventType.CARRIER_DOWN, health.explanation[:MAX_TEXT]
        else:
            type, data["down_since"] = EventType.CARRIER_UP, timestamp(told[id])
        carriers.set_told_down(tx, id, now if health.down else None)
        tx.add_event(Event(type, now, data))
