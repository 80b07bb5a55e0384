"""``ipage account``"""

import sys
from collections.abc import Callable
from functools import reduce
from operator import or_
from typing import Any

import click
from attrs import asdict, evolve

from ipage.cli.audit import show_audit_log
from ipage.cli.effects import edit_options
from ipage.cli.options import Member, all_of, given
from ipage.cli.output import Record, json_option, show, show_one
from ipage.cli.site import Site, Transaction, pass_site
from ipage.core.accounts import accounts, passwords, rights, ties
from ipage.core.admin import account_admin, account_warnings
from ipage.core.directory import own_duty
from ipage.core.directory.preferences import DETAILS, change_details
from ipage.core.history.views import moment
from ipage.core.request import Request
from ipage.model.account import (
    ALL_PERMISSIONS,
    Account,
    Permission,
    Role,
)
from ipage.model.codes import label

password_stdin_option = click.option(
    "--password-stdin", is_flag=True, help="Read the password from standard input."
)


@click.group()
def account() -> None:
    """Manage the accounts that may log in."""


_NO_ROLE = "none"
_rights_options = all_of(
    [
        click.option(
            "--role",
            type=click.Choice([*map(str, Role), _NO_ROLE], case_sensitive=False),
            help="What it is for. A new role replaces its permissions with the role's.",
        ),
        click.option(
            "--contact",
            metavar="NAME",
            help='The shared contact of the person who uses it; "" for none.',
        ),
        click.option(
            "--directory-only/--no-directory-only",
            default=None,
            help="Let it page only addresses that are in the shared directory.",
        ),
    ]
)


def _with_rights(
    tx: Transaction,
    account: Account,
    role: str | None,
    contact: str | None,
    directory_only: bool | None,
) -> Account:
    """None is an option that was not given."""
    if role is not None:
        account = rights.with_role(account, None if role == _NO_ROLE else Role(role))
    if contact is not None:
        account = evolve(account, contact_id=ties.id_of(tx, contact))
    if directory_only is not None:
        account = evolve(account, directory_only=directory_only)
    return account


@account.command()
@click.argument("name")
@click.option("--admin", is_flag=True, help="The same as --role admin.")
@_rights_options
@password_stdin_option
@pass_site
def add(
    site: Site,
    name: str,
    admin: bool,
    role: str | None,
    contact: str | None,
    directory_only: bool | None,
    password_stdin: bool,
) -> None:
    """Add an account."""
    if admin and role not in (None, Role.ADMIN):
        raise click.UsageError(f"--admin contradicts --role {role}.")
    blank = Account(name=name)
    asked = Role.ADMIN if admin else role, contact, directory_only
    # Before anyone is asked for a password.
    with site.reading() as tx:
        accounts.check_new_name(tx, name)
        _with_rights(tx, blank, *asked)
    password_hash = new_password_hash(site, name, password_stdin)
    with site.writing() as tx:
        new = _with_rights(tx, evolve(blank, password_hash=password_hash), *asked)
        accounts.add(tx, new, site.author)
    site.edit.warn(*account_warnings.of_rights(blank, new))
    click.echo(f'Added account "{name}".')


def _record(tx: Transaction, account: Account) -> Record:
    return {
        "name": account.name,
        "enabled": account.enabled,
        "admin": account.permissions == ALL_PERMISSIONS,
        "role": account.role,
        "contact": ties.contact_name(tx, account),
        "directory_only": account.directory_only,
        "permissions": [label(each) for each in account.permissions],
        "rate_limit": account.rate_limit,
        **{name: getattr(account, name) for name in DETAILS},
    }


@account.command("list")
@json_option
@pass_site
def list_accounts(site: Site, as_json: bool) -> None:
    """List the accounts."""
    with site.reading() as tx:
        records = [_record(tx, account) for account in accounts.every(tx)]
    columns = ["name", "display_name", "enabled", "admin", "role", "contact"]
    show(records, columns, as_json, "There are no accounts.")


@account.command("show")
@click.argument("name")
@json_option
@pass_site
def show_account(site: Site, name: str, as_json: bool) -> None:
    """Show an account's details and permissions."""
    with site.reading() as tx:
        record = _record(tx, accounts.named(tx, name))
    show_one(record, as_json)


@account.command("set")
@click.argument("name")
@all_of(click.option(f"--{each.replace('_', '-')}") for each in DETAILS)
@click.option(
    "--rate-limit",
    type=click.IntRange(0, account_admin.MAX_RATE_LIMIT),
    metavar="N",
    help="Hold what it sends beyond N messages a minute; 0 for no limit.",
)
@_rights_options
@pass_site
def set_details(
    site: Site,
    /,
    name: str,
    rate_limit: int | None,
    role: str | None,
    contact: str | None,
    directory_only: bool | None,
    **details: str | None,
) -> None:
    """Change an account's details, its role or its contact."""

    def rule(request: Request) -> None:
        change_details(request, name, given(details))
        old = accounts.named(request.tx, name)
        new = _with_rights(request.tx, old, role, contact, directory_only)
        if rate_limit is not None:
            new = evolve(new, rate_limit=rate_limit or None)
        accounts.change(request.tx, old, new, site.author)
        for warning in account_warnings.of_change(request, old, new):
            request.warn(warning)

    site.change(name, rule)
    click.echo(f'Changed "{name}".')


@account.command()
@click.argument("name")
@click.option(
    "--days",
    type=click.IntRange(1, own_duty.MAX_DAYS),
    default=own_duty.DAYS,
    metavar="N",
    show_default=True,
    help="How far ahead to look.",
)
@json_option
@pass_site
def duty(site: Site, name: str, days: int, as_json: bool) -> None:
    """List when an account's contact is on duty, on any shared rota."""
    with site.acting(name) as request:
        records = list(map(asdict, own_duty.coming(request, days)))
        why = "has no duty then" if request.actor.contact_id else "has no contact"
    columns = ["rota", "start", "end", "source", "through"]
    show(records, columns, as_json, f'"{name}" {why}.')


_PERMISSIONS = click.argument(
    "permissions",
    nargs=-1,
    required=True,
    type=Member(Permission),
    metavar="PERMISSION...",
)
_PERMISSION_LIST = f"The permissions are: {', '.join(map(label, Permission))}."


@account.command(epilog=_PERMISSION_LIST)
@click.argument("name")
@_PERMISSIONS
@pass_site
def grant(site: Site, name: str, permissions: list[Permission]) -> None:
    """Give an account permissions."""
    _change_permissions(site, name, lambda held: reduce(or_, permissions, held))


@account.command(epilog=_PERMISSION_LIST)
@click.argument("name")
@_PERMISSIONS
@pass_site
def revoke(site: Site, name: str, permissions: list[Permission]) -> None:
    """Take permissions from an account."""
    _change_permissions(site, name, lambda held: held & ~reduce(or_, permissions))


def _change_permissions(
    site: Site, name: str, change: Callable[[Permission], Permission]
) -> None:
    with site.writing() as tx:
        old = accounts.named(tx, name)
        new = rights.with_permissions(old, change(old.permissions))
        accounts.change(tx, old, new, site.author)
    site.edit.warn(*account_warnings.of_rights(old, new))
    click.echo(f'Changed the permissions of "{name}".')


@account.command("password-log")
@click.option("--as", "actor", metavar="NAME", help="Only if this account may see it.")
@json_option
@pass_site
def password_log(site: Site, actor: str | None, as_json: bool) -> None:
    """List changes of password, and attempts that failed."""
    if actor is not None:
        with site.acting(actor) as request:
            request.require(Permission.SEE_PASSWORD_LOG)
    zone = site.config.server.timezone
    with site.reading() as tx:
        records = [
            {**asdict(c), "at": moment(c.at, zone)} for c in accounts.password_log(tx)
        ]
    columns = ["at", "account", "client", "succeeded", "cause"]
    show(records, columns, as_json, "No password has been changed.")


account.add_command(show_audit_log)


@account.command()
@click.argument("name")
@password_stdin_option
@pass_site
def password(site: Site, name: str, password_stdin: bool) -> None:
    """Set an account's password."""
    password_hash = new_password_hash(site, name, password_stdin)
    with site.writing() as tx:
        accounts.set_password(tx, accounts.named(tx, name), password_hash, site.author)
    click.echo(f'Changed the password of "{name}".')


@account.command()
@click.argument("name")
@edit_options
@pass_site
def disable(site: Site, name: str) -> None:
    """Refuse an account's logins and requests. Its queued pages are still sent."""
    _change(site, name, enabled=False)
    click.echo(f'Disabled "{name}".')


@account.command()
@click.argument("name")
@pass_site
def enable(site: Site, name: str) -> None:
    """Let a disabled account log in again."""
    _change(site, name, enabled=True)
    click.echo(f'Enabled "{name}".')


@account.command()
@click.argument("name")
@click.option(
    "--with-objects", is_flag=True, help="Remove its contacts and the like too."
)
@edit_options
@pass_site
def remove(site: Site, name: str, with_objects: bool) -> None:
    """Remove an account. Its history stays."""
    gone = False
    while not gone:
        with site.writing() as tx:
            leaving = accounts.named(tx, name)
            gone = accounts.remove(tx, leaving, site.author, with_objects=with_objects)
    click.echo(f'Removed "{name}".')


def _change(site: Site, name: str, **changes: Any) -> None:
    with site.writing() as tx:
        old = accounts.named(tx, name)
        accounts.change(tx, old, evolve(old, **changes), site.author)


def new_password_hash(site: Site, name: str, from_stdin: bool) -> str:
    if from_stdin:
        typed = sys.stdin.readline().removeprefix("\ufeff").rstrip("\r\n")
    elif sys.stdin.isatty():
        typed = click.prompt("Password", hide_input=True, confirmation_prompt=True)
    else:
        raise click.UsageError("There is no terminal to ask on. Use --password-stdin.")
    if warning := passwords.weakness(typed, name):
        site.edit.warn(warning)
    return passwords.hash_password(typed)
