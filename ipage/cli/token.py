"""``ipage token``"""

import click

from ipage.cli.options import needed_account_option
from ipage.cli.output import json_option, plain, show
from ipage.cli.site import Site, pass_site
from ipage.core.accounts import accounts, tokens
from ipage.core.history.views import moment

_ACCOUNT = needed_account_option("Whose.")


@click.group()
def token() -> None:
    """Manage the tokens that stand in for a password over HTTP."""


@token.command()
@click.argument("name")
@_ACCOUNT
@pass_site
def add(site: Site, name: str, account: str) -> None:
    """Make a token and print it. It cannot be shown again."""
    with site.writing() as tx:
        holder = accounts.named(tx, account)
        secret = tokens.create(tx, holder, name, site.author)
    click.echo(secret)


@token.command("list")
@_ACCOUNT
@json_option
@pass_site
def list_tokens(site: Site, account: str, as_json: bool) -> None:
    """List an account's tokens, and when each was last used."""
    zone = site.config.server.timezone
    with site.reading() as tx:
        found = tokens.held_by(tx, accounts.named(tx, account))
    rows = [
        {
            "name": token.name,
            "created_at": moment(token.created_at, zone),
            "last_used_at": moment(token.last_used_at, zone),
            "last_used_from": token.last_used_from,
        }
        for token in found
    ]
    columns = ["name", "created_at", "last_used_at", "last_used_from"]
    show(rows, columns, as_json, "There are no tokens.")


@token.command()
@click.argument("name")
@_ACCOUNT
@pass_site
def revoke(site: Site, name: str, account: str) -> None:
    """Refuse a token from now on."""
    with site.writing() as tx:
        tokens.revoke(tx, accounts.named(tx, account), name, site.author)
    click.echo(f'Revoked "{plain(name)}".')
