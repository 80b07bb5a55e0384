"""``ipage alarm``"""

import click

from ipage.cli.options import NUMBER, account_option
from ipage.cli.output import json_option, plain, record_of, shortened, show
from ipage.cli.site import Site, pass_site
from ipage.core.escalation import resolving
from ipage.core.history import alarm_views
from ipage.core.request import Request
from ipage.model.alarm import Resolution, check_key
from ipage.model.codes import ConnectionType
from ipage.model.message import Origin
from ipage.model.order import Accepted


@click.group()
def alarm() -> None:
    """See and end the alarms that senders know by a key."""


@alarm.command("list")
@click.option("--last", type=NUMBER, default=1000, show_default=True, metavar="N")
@json_option
@pass_site
def list_alarms(site: Site, last: int, as_json: bool) -> None:
    """List the alarms that have not been resolved."""
    with site.surveying() as request:
        found = alarm_views.unresolved(request, last).items
    records = map(record_of, reversed(found))
    columns = ["key", "account", "state", "opened_at", "reported_at", "escalations"]
    rows = records if as_json else map(shortened, records)
    show(rows, [*columns, "text"], as_json, "There are none.")


@alarm.command()
@click.argument("key")
@click.option("--text", default="", help="In place of RESOLVED: and the alarm's text.")
@account_option
@pass_site
def resolve(site: Site, key: str, text: str, account: str) -> None:
    """End one of an account's alarms, and tell those who were paged for it."""

    def end(request: Request) -> Accepted:
        origin = Origin(request.actor, ConnectionType.LOCAL)
        return resolving.resolve(request, origin, Resolution(check_key(key), text))

    already = " already" if site.change(account, end).again else ""
    click.echo(f'Alarm "{plain(key)}" is resolved{already}.')
