"""``ipage subscriber``"""

import click

from ipage.cli.output import json_option, plain, record_of, show
from ipage.cli.site import Site, pass_site
from ipage.core.admin import subscriber_admin
from ipage.model.refusal import Refusal


@click.group()
def subscriber() -> None:
    """Look after the event log's subscribers."""


@subscriber.command("list")
@json_option
@pass_site
def list_subscribers(site: Site, as_json: bool) -> None:
    """Show how far each has got, and why it is failing."""
    with site.reading() as tx:
        zone, now = site.config.server.timezone, site.reactor.seconds()
        found = subscriber_admin.every(tx, zone, now)
    names = [settings.name for settings in site.config.subscribers]
    rows = [{**record_of(record), "in_file": record.name in names} for record in found]
    columns = ["name", "in_file", "status", "after", "waiting_since", "failures"]
    empty = "No server has run a subscriber."
    show(rows, [*columns, "next_try_at", "cause"], as_json, empty)


@subscriber.command()
@click.argument("name")
@pass_site
def retry(site: Site, name: str) -> None:
    """Try a failing subscriber now, without waiting."""
    _say(site.commit(subscriber_admin.retry, name))


@subscriber.command()
@click.argument("name")
@pass_site
def skip(site: Site, name: str) -> None:
    """Pass over the one event that a subscriber keeps refusing."""
    _say(site.commit(subscriber_admin.skip, site.author, name))


@subscriber.command()
@click.argument("name")
@click.option(
    "--after",
    type=click.IntRange(0, 2**62),
    metavar="ID",
    help="Go on after this event, which may be one that it has had.",
)
@click.option("--now", is_flag=True, help="Pass over all that is waiting.")
@pass_site
def move(site: Site, name: str, after: int | None, now: bool) -> None:
    """Send events again, or pass over many."""
    if now == (after is not None):
        raise click.UsageError("Give either --after or --now.")
    _say(site.commit(subscriber_admin.move, site.author, name, after))


@subscriber.command()
@click.argument("name")
@pass_site
def forget(site: Site, name: str) -> None:
    """Stop keeping events for a subscriber that has been removed."""
    for settings in site.config.subscribers:
        if settings.name.casefold() == name.casefold():
            raise Refusal(f'Take "{settings.name}" out of {site.path} first.')
    _say(site.commit(subscriber_admin.forget, site.author, name))


def _say(done: str) -> None:
    click.echo(f"{plain(done)}.")
