"""Showing where an object is used."""

import click

from ipage.cli.options import account_option
from ipage.cli.output import Record, json_option, record_of, show
from ipage.cli.site import Site, pass_site
from ipage.core.directory import entries
from ipage.core.directory.graph import snapshot, unreached, uses
from ipage.core.request import Request
from ipage.model.directory import Entry


def summary(request: Request, entry: Entry) -> Record:
    """Further lines for ``show``, where there is something to say."""
    lines = {
        "used_by": uses.of(request, entry) if isinstance(entry, snapshot.NAMED) else (),
        "warning": " ".join(map(str, unreached.of(request, entry))),
    }
    return {key: value for key, value in lines.items() if value}


def add_command(group: click.Group, cls: type[Entry]) -> None:
    if cls not in snapshot.NAMED:
        return

    @group.command("uses", help=f"List what depends on a {cls.noun}.")
    @click.argument("name")
    @account_option
    @json_option
    @pass_site
    def list_uses(site: Site, name: str, account: str, as_json: bool) -> None:
        with site.acting(account) as request:
            found = uses.of(request, entries.named(request, cls, name))
        records = list(map(record_of, found))
        show(records, ["title", "through"], as_json, "Nothing depends on it.")
