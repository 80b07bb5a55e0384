"""``ipage heartbeat``"""

from collections.abc import Callable
from typing import Any

import click

from ipage.cli.options import Many, Member, all_of
from ipage.cli.output import json_option, plain, record_of, show, show_one
from ipage.cli.site import Site, pass_site
from ipage.core.triggers import beats, heartbeats
from ipage.core.triggers.heartbeats import HeartbeatSettings
from ipage.model.codes import Priority

_NAME = click.argument("name")
_ACCOUNT = click.option(
    "--account",
    metavar="NAME",
    help="Act as this account, with its rights and its names.  [default: the site]",
)


def _settings(*, required: bool) -> Callable[[Any], Any]:
    return all_of(
        [
            click.option(
                "--every",
                required=required,
                metavar="TIME",
                help="How often it should report, such as 5m: in s, m, h or d.",
            ),
            click.option(
                "--to",
                multiple=True,
                required=required,
                metavar="RECIPIENT",
                help="A name, or carrier:address. May be repeated.",
            ),
            click.option(
                "--grace",
                metavar="TIME",
                help="How late a beat may be.  [default: a tenth of --every]",
            ),
            click.option(
                "--priority",
                type=Member(Priority),
                metavar="LEVEL",
                help="Of its pages.  [default: urgent]",
            ),
            click.option("--text", help="It follows the news of a silence."),
            click.option(
                "--senders",
                type=Many(),
                help="The accounts that may beat it.  [default: any]",
            ),
        ]
    )


@click.group()
def heartbeat() -> None:
    """Page when a system that should report falls silent."""


@heartbeat.command()
@_NAME
@_settings(required=True)
@_ACCOUNT
@pass_site
def add(site: Site, /, name: str, account: str | None, **given: Any) -> None:
    """Add a heartbeat. Its first beat is due within one period."""
    added = site.change(account, heartbeats.add, name, HeartbeatSettings(**given))
    click.echo(f'Added heartbeat "{plain(added.name)}".')


@heartbeat.command("set")
@_NAME
@_settings(required=False)
@_ACCOUNT
@pass_site
def change(
    site: Site, /, name: str, account: str | None, to: tuple[str, ...], **given: Any
) -> None:
    """Change a heartbeat."""
    settings = HeartbeatSettings(to=to or None, **given)
    changed = site.change(account, heartbeats.change, name, settings)
    click.echo(f'Changed heartbeat "{plain(changed.name)}".')


@heartbeat.command()
@_NAME
@click.option("--for", "length", metavar="TIME", help="Resume it after this long.")
@_ACCOUNT
@pass_site
def pause(site: Site, name: str, length: str | None, account: str | None) -> None:
    """Page nobody for a heartbeat, until it is resumed."""
    paused = site.change(account, heartbeats.pause, name, length)
    until = f" until {plain(paused.paused_until)}" if paused.paused_until else ""
    click.echo(f'Paused heartbeat "{plain(paused.name)}"{until}.')


@heartbeat.command()
@_NAME
@_ACCOUNT
@pass_site
def resume(site: Site, name: str, account: str | None) -> None:
    """Watch a paused heartbeat again. Its next beat is due within one period."""
    resumed = site.change(account, heartbeats.resume, name)
    click.echo(f'Heartbeat "{plain(resumed.name)}" is {resumed.state}.')


@heartbeat.command()
@_NAME
@_ACCOUNT
@pass_site
def remove(site: Site, name: str, account: str | None) -> None:
    """Remove a heartbeat, and end any alarm that it has."""
    site.change(account, heartbeats.remove, name)
    click.echo(f'Removed heartbeat "{plain(name)}".')


@heartbeat.command()
@_NAME
@_ACCOUNT
@pass_site
def beat(site: Site, name: str, account: str | None) -> None:
    """Report for a heartbeat, as its system would."""
    beaten = site.change(account, beats.by_account, name)
    click.echo(f'Heartbeat "{plain(beaten.name)}" is {beaten.state}.')


@heartbeat.command("list")
@_ACCOUNT
@json_option
@pass_site
def list_heartbeats(site: Site, account: str | None, as_json: bool) -> None:
    """List the heartbeats, the silent ones first."""
    with site.acting(account) as request:
        found = heartbeats.every(request)
    columns = ["name", "state", "every", "to", "last_beat_at", "last_beat_from"]
    show(map(record_of, found), columns, as_json, "There are no heartbeats.")


@heartbeat.command("show")
@_NAME
@_ACCOUNT
@json_option
@pass_site
def show_heartbeat(site: Site, name: str, account: str | None, as_json: bool) -> None:
    """Show a heartbeat."""
    with site.acting(account) as request:
        found = heartbeats.one(request, name)
    show_one(record_of(found), as_json)
