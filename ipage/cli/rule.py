"""``ipage rule``"""

import click

from ipage.cli.output import json_option, plain, record_of, show, show_one
from ipage.cli.site import Site, pass_site
from ipage.core.routing.routes import Route
from ipage.core.triggers import trying
from ipage.model.codes import label
from ipage.model.twoway import Incoming


@click.group()
def rule() -> None:
    """See and try the rules that turn incoming messages into pages."""


@rule.command("list")
@json_option
@pass_site
def list_rules(site: Site, as_json: bool) -> None:
    """List the configuration's rules, in the order in which they are tried."""
    records = [{**record_of(it), "action": it.action} for it in site.config.rules]
    columns = ["name", "carrier", "sender", "text", "action", "to", "heartbeat"]
    show(records, columns, as_json, "There are no rules.")


@rule.command("test")
@click.option("--carrier", metavar="NAME", help="Needed if several bring messages.")
@click.option("--sender", required=True, metavar="ADDRESS")
@click.option("--subject", default="", help="For carriers that bring one.")
@click.argument("text")
@json_option
@pass_site
def try_rules(
    site: Site, carrier: str | None, sender: str, subject: str, text: str, as_json: bool
) -> None:
    """
    Show what the rules would do with a message. Nobody is paged.

    It exits with 1 if no rule fits, or if the one that does would fail.
    """
    incoming = Incoming(key="", sender=sender, text=text, subject=subject)
    with site.surveying() as request:
        route = _route(site, carrier)
        trial = trying.try_message(request, site.config.rules, route, incoming)
    if as_json:
        show_one(record_of(trial), as_json)
    else:
        for line in trial.passed_over:
            click.echo(f"Not {plain(line)}.")
        _show(trial)
    raise SystemExit(int(trial.rule is None or bool(trial.problems)))


def _route(site: Site, name: str | None) -> Route:
    routes = site.assembly.routes
    if name is not None:
        return routes.named(name)
    two_way = [route for route in routes if route.brings_replies] or list(routes)
    if len(two_way) != 1:
        raise click.UsageError("Say which --carrier brings the message.")
    return two_way[0]


def _show(trial: trying.Trial) -> None:
    if trial.rule is None:
        click.echo("No rule fits. The message would only be in the inbox.")
        return
    record = {**record_of(trial), "priority": trial.priority and label(trial.priority)}
    del record["passed_over"]
    show_one({key: value for key, value in record.items() if value}, as_json=False)
