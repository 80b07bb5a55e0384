"""``ipage account audit-log``"""

from typing import Any

import click
from attrs import asdict

from ipage.cli.options import WALL_TIME, Member
from ipage.cli.output import json_option, show
from ipage.cli.site import Site, pass_site
from ipage.core.admin import audit_log
from ipage.model.audit import Topic


@click.command("audit-log")
@click.option("--search", default="", metavar="WORDS", help="Only entries with these.")
@click.option("--account", default="", metavar="NAME", help="Only what it did.")
@click.option("--topic", type=Member(Topic))
@click.option("--since", type=WALL_TIME, metavar="TIME", help="In the server's zone.")
@click.option(
    "--until", type=WALL_TIME, metavar="TIME", help="A date includes that whole day."
)
@click.option(
    "--last", type=click.IntRange(1, 10**6), default=100, metavar="N", show_default=True
)
@json_option
@pass_site
def show_audit_log(site: Site, /, last: int, as_json: bool, **wanted: Any) -> None:
    """List logins, changes of password and edits, oldest first."""
    zone = site.config.server.timezone
    with site.reading() as tx:
        part = audit_log.search(tx, zone, audit_log.Wanted(**wanted), None, last)
    columns = ["at", "account", "source", "system_user", "summary", "times"]
    empty = "No entry matches." if any(wanted.values()) else "The audit log is empty."
    show(map(asdict, reversed(part.items)), columns, as_json, empty)
    if part.next and not as_json:
        click.echo(f"These are the last {last}. Give --last for more.", err=True)
