"""
``/metrics`` and ``/healthz``.

They need no login, and name nothing but carriers, subscribers, types of listener and
plugins.
"""

from ipage.core.history import overview
from ipage.core.history.views import moment
from ipage.model.health import CarrierHealth
from ipage.web.exchange import Answer, Call, as_json
from ipage.web.routing import Route


async def _health(call: Call) -> Answer:
    """Only a server that cannot take pages fails: a carrier's pages can wait."""
    switchboard = call.switchboard
    now, carriers, trouble = switchboard.reactor.seconds(), {}, {}
    for route in switchboard.routes:
        paused = route.id in switchboard.dispatcher.board.paused
        health = switchboard.health(route)
        carriers[route.name], _ = overview.status_of(route, health, paused)
        if route.enabled and not health.working:
            last_success = moment(health.succeeded_at, switchboard.zone)
            trouble[route.name] = {
                "health": health.condition(now).value,
                "cause": _kind_of_cause(health),
                "last_success_at": last_success and last_success.isoformat(),
            }
    listeners = {listener.type: "down" for listener in switchboard.failing_listeners}
    plugins = dict.fromkeys(switchboard.machine.broken_plugins, "broken")
    disk = {"disk": "low"} if switchboard.machine.disk_is_low else {}
    statuses = switchboard.machine.subscribers()
    subscribers = {name: status for name, status in statuses.items() if status != "ok"}
    degraded = trouble or listeners or plugins or subscribers or disk
    document = {
        "status": "degraded" if degraded else "ok",
        "database": "ok",
        "carriers": carriers,
        **({"trouble": trouble} if trouble else {}),
        **({"listeners": listeners} if listeners else {}),
        **({"plugins": plugins} if plugins else {}),
        **({"subscribers": subscribers} if subscribers else {}),
        **disk,
    }
    if switchboard.fault:
        cause = "The database cannot be written to. The log says why."
        failing = {"status": "failing", "database": "failing", "cause": cause}
        return as_json({**document, **failing}, 503)
    return as_json(document)


def _kind_of_cause(health: CarrierHealth) -> str:
    """The far side's own words can hold an address, and this needs no login."""
    kinds = {
        "It reports trouble.": health.own_report,
        "It has stopped answering.": health.stall,
        "It cannot be reached.": health.unreachable,
        "It has carried no page since it could not be reached.": health.answers_again,
        "Pages are failing.": health.cause,
    }
    return next((words for words, so in kinds.items() if so), "Polls are failing.")


async def _metrics(call: Call) -> Answer:
    # A server that nobody scrapes should not pay for prometheus_client.
    from ipage.web import metrics

    return await metrics.answer(call)


HEALTH = Route("GET", "/healthz", _health)
METRICS = Route("GET", "/metrics", _metrics)
