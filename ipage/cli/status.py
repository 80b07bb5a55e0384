"""``ipage status``"""

import click

from ipage.cli.carrier import carrier_records
from ipage.cli.output import json_option, plain, record_of, show, show_one
from ipage.cli.serve import how_to_start
from ipage.cli.site import Site, pass_site
from ipage.core.admin import subscriber_admin
from ipage.core.history import overview
from ipage.core.switchboard import StoreError
from ipage.core.triggers import heartbeats
from ipage.model.escalation import Standing
from ipage.model.health import Condition

_TRIAL_HINT = (
    "A carrier is down until it has carried a page. Urgent pages avoid it if they can, "
    "so to try it now, send a routine one."
)
_EXIT = {"ok": 0, "degraded": 1, "stopped": 2, "failing": 2}


@click.command()
@json_option
@pass_site
def status(site: Site, as_json: bool) -> None:
    """
    Show the site's health and backlog.

    It exits with 1 if a carrier is down or suspect, a listener is down or a subscriber
    is failing or behind, and with 2 if no page can be taken.
    """
    server, fault = site.config.server, ""
    try:
        with site.reading() as tx:
            nodes = overview.nodes(tx, server.location, server.node)
            under_way = overview.of_escalations(tx)[Standing.OPEN]
            listeners = overview.failing_listeners(tx, server.location)
            subscribers = subscriber_admin.in_trouble(
                tx,
                [settings.name for settings in site.config.subscribers],
                server.timezone,
                site.reactor.seconds(),
            )
        with site.surveying() as request:
            silent = heartbeats.with_alarms(request)
        carriers = carrier_records(site)
    except StoreError as error:
        show_one({"status": "failing", "cause": str(error)}, as_json)
        raise SystemExit(_EXIT["failing"]) from None
    if overview.cannot_write(server.location):
        fault = "The database cannot be written to. The server's log says why."
    ailing = any(c.failing or c.status == "unknown" for c in carriers)
    degraded = ailing or listeners or subscribers
    verdict = "stopped" if not nodes else "degraded" if degraded else "ok"
    verdict = "failing" if fault else verdict
    summary = {
        "status": verdict,
        **({"cause": fault} if fault else {}),
        "nodes": nodes,
        "database": "PostgreSQL" if server.database else str(server.location.file),
        "waiting": sum(each.waiting for each in carriers),
        "open_escalations": under_way,
    }
    rows = list(map(record_of, carriers))
    failing = list(map(record_of, listeners))
    lists = {"carriers": rows, "failing_listeners": failing}
    if silent:
        lists["silent_heartbeats"] = list(map(record_of, silent))
    if subscribers:
        lists["failing_subscribers"] = list(map(record_of, subscribers))
    show_one({**summary, **lists} if as_json else summary, as_json)
    if not as_json:
        click.echo()
        columns = [
            "name",
            "status",
            "waiting",
            "held",
            "oldest_seconds",
            "last_success_at",
            "last_contact_at",
            "detail",
        ]
        show(rows, columns, as_json, "There are no carriers.")
        for listener in listeners:
            title = f"The {listener.type} listener on {listener.node}"
            click.echo(f"\n{plain(title)} is down. {plain(listener.cause)}")
        for heartbeat in silent:
            click.echo(f'\nHeartbeat "{plain(heartbeat.name)}" is {heartbeat.state}.')
        for subscriber in subscribers:
            words = f'Subscriber "{subscriber.name}" is {subscriber.status}.'
            click.echo(f"\n{plain(words)} {plain(subscriber.cause)}".rstrip())
        if any(carrier.health is Condition.ON_TRIAL for carrier in carriers):
            click.echo(_TRIAL_HINT)
        if verdict == "stopped":
            click.echo(f"\nNo server is running. {how_to_start(site)}")
    raise SystemExit(_EXIT[verdict])
