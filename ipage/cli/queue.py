"""``ipage queue``"""

import click

from ipage.cli.options import NUMBER
from ipage.cli.output import json_option, record_of, shortened, show
from ipage.cli.site import Site, Transaction, pass_site
from ipage.core import audit
from ipage.core.history import activity, message_views
from ipage.core.messages import cancelling, resending
from ipage.model.audit import Topic
from ipage.model.codes import State
from ipage.model.refusal import printable

_IDS_AT_ONCE = 10


@click.group(invoke_without_command=True)
@click.option("--carrier", metavar="NAME", help="Only this carrier's.")
@click.option("--first", type=click.IntRange(1, 10_000), default=50, show_default=True)
@json_option
@pass_site
def queue(site: Site, carrier: str | None, first: int, as_json: bool) -> None:
    """Show the messages that have not ended, the next to leave first."""
    if click.get_current_context().invoked_subcommand:
        if carrier:
            raise click.UsageError("Give a command's options after its name.")
        return
    carrier_id = site.assembly.routes.named(carrier).id if carrier else None
    zone = site.config.server.timezone
    found = message_views.of_queue(site.reading, zone, carrier_id, first)
    records = ({**record_of(record), "due_at": due_at} for record, due_at in found)
    rows = records if as_json else map(shortened, records)
    columns = ["id", "state", "priority", "carrier", "address", "received_at", "due_at"]
    show(rows, [*columns, "text", "description"], as_json, "The queue is empty.")


@queue.command()
@click.argument("ids", nargs=-1, type=NUMBER, metavar="[ID]...")
@click.option("--carrier", metavar="NAME", help="All that wait for this carrier.")
@pass_site
def cancel(site: Site, ids: list[int], carrier: str | None) -> None:
    """Take messages back: from the queue, or from a carrier that allows it."""
    if bool(ids) == bool(carrier):
        raise click.UsageError("Give either ids or --carrier.")
    if carrier:
        route = site.assembly.routes.named(carrier)
        summary = f'Asked to cancel all that waited for carrier "{route.name}"'
        site.commit(audit.record, site.author, Topic.MESSAGE, summary)
        click.echo(f"Cancelled messages: {_clear(site, route.id)}.")
        return

    def ask(tx: Transaction, id: int) -> str:
        if activity.cancel(site.for_anyone(tx), id).state is State.CANCELLED:
            return f"Cancelled message {id}."
        return f'The server will try. See how it went with "ipage history --id {id}".'

    for line in site.write_each(ask, list(dict.fromkeys(ids)), _IDS_AT_ONCE):
        click.echo(line)


def _clear(site: Site, carrier_id: int) -> int:
    """What arrives meanwhile is left alone: nobody has looked at it."""
    now, count = site.reactor.seconds(), 0
    with site.reading() as tx:
        slices = cancelling.backlog(tx, carrier_id)
    for ids in slices:
        with site.writing() as tx:
            count += cancelling.request_waiting(tx, ids, now)
    return count


@queue.command()
@click.argument("ids", nargs=-1, required=True, type=NUMBER, metavar="ID...")
@pass_site
def retry(site: Site, ids: list[int]) -> None:
    """Try queued messages now. One that has ended is sent again, as a new message."""
    routes, zone = site.assembly.routes, site.config.server.timezone

    def try_again(tx: Transaction, id: int) -> str:
        message = cancelling.find(tx, id)
        due = resending.retry(tx, routes, zone, message, site.reactor.seconds())
        if message.finished:
            line = f"Queued message {id} again, as {due.id}."
        else:
            line = f"Message {id} is due now."
        return printable(f"{line} {resending.whereto(due)}") if due.contact else line

    for line in site.write_each(try_again, list(dict.fromkeys(ids)), _IDS_AT_ONCE):
        click.echo(line)
