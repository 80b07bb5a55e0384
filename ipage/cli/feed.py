"""``ipage feed``"""

import click

from ipage.cli.options import NUMBER, account_option
from ipage.cli.output import json_option, plain, record_of, show, show_one
from ipage.cli.site import Site, pass_site
from ipage.core.accounts import feed_links
from ipage.core.accounts.feed_links import FeedLink
from ipage.core.directory import entries
from ipage.core.request import Request


@click.group()
def feed() -> None:
    """Manage the links by which calendars show who is on duty."""


@feed.command()
@click.argument("name")
@account_option
@click.option("--label", default="", help="To tell it from others.")
@click.option(
    "--url",
    default="",
    metavar="URL",
    help="Where calendars reach the server, such as https://pager.example.org.",
)
@json_option
@pass_site
def add(
    site: Site, name: str, account: str, label: str, url: str, as_json: bool
) -> None:
    """Make a link for a rota or a contact, and print it. It cannot be shown again."""
    if url and not url.startswith(("http://", "https://", "webcal://")):
        raise click.UsageError("--url must start with https://, http:// or webcal://.")

    def rule(request: Request) -> tuple[FeedLink, str]:
        subject = entries.named_among(request, feed_links.KINDS, name)
        return feed_links.create(request, subject.id, label)

    link, path = site.change(account, rule)
    whole = url.rstrip("/") + path
    if as_json:
        show_one({**record_of(link), "path": path, "url": whole if url else None}, True)
        return
    click.echo(whole)
    where = "" if url else " Put the address of the server's console before it."
    click.echo(
        f'That is feed #{link.id}, for "{plain(link.name)}". It needs no login.{where}',
        err=True,
    )


@feed.command("list")
@account_option
@json_option
@pass_site
def list_feeds(site: Site, account: str, as_json: bool) -> None:
    """List the feeds that an account may revoke, and when each was last read."""
    with site.acting(account) as request:
        found = feed_links.listed(request)
    columns = ["id", "kind", "name", "label", "account", "created_at", "last_used_at"]
    show(map(record_of, found), columns, as_json, "There are no feeds.")


@feed.command()
@click.argument("id", type=NUMBER)
@account_option
@pass_site
def revoke(site: Site, id: int, account: str) -> None:
    """Refuse a feed's link from now on."""
    site.change(account, feed_links.revoke, id)
    click.echo(f"Revoked feed #{id}.")
