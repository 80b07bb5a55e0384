"""``ipage settings`` and ``ipage type-name``: what the server keeps for iPP clients."""

import attrs
import click

from ipage.cli.options import account_option
from ipage.cli.output import json_option, show, show_one
from ipage.cli.site import Site, pass_site
from ipage.core.directory import preferences
from ipage.core.directory.entries import IPP_KINDS
from ipage.core.request import Request
from ipage.model.directory import TypeName
from ipage.wire.ipp.fields import Dialect
from ipage.wire.ipp.frame import Malformed
from ipage.wire.ipp.layouts import MESSAGE_SETTINGS

_KEYS = [name for name in MESSAGE_SETTINGS.fields(Dialect()) if name != "owner"]


@click.group()
def settings() -> None:
    """Manage the message settings that an account's iPP clients load."""


@settings.command("show")
@account_option
@json_option
@pass_site
def show_settings(site: Site, account: str, as_json: bool) -> None:
    """Show them."""
    with site.acting(account) as request:
        record = attrs.asdict(preferences.message_settings(request))
    show_one(record, as_json)


@settings.command("set")
@click.argument("key", type=click.Choice(_KEYS), metavar="KEY")
@click.argument("value")
@account_option
@pass_site
def set_setting(site: Site, key: str, value: str, account: str) -> None:
    """Set one, with its value written as in iPP."""
    try:
        parsed = MESSAGE_SETTINGS.read_field(key, value, Dialect())
    except Malformed as error:
        raise click.BadParameter(str(error), param_hint="VALUE") from None
    if parsed is None:
        raise click.BadParameter(f"{key} cannot have that value", param_hint="VALUE")

    def edit(request: Request) -> None:
        changed = attrs.evolve(preferences.message_settings(request), **{key: parsed})
        preferences.save_message_settings(request, changed)

    site.change(account, edit)
    click.echo(f"Set {key}.")


@click.group("type-name")
def type_name() -> None:
    """Manage what iPP clients call each kind of object."""


@type_name.command("list")
@json_option
@pass_site
def list_type_names(site: Site, as_json: bool) -> None:
    """List the names."""
    with site.reading() as tx:
        names = preferences.type_names(tx)
    records = [{"kind": kind, **attrs.asdict(name)} for kind, name in names.items()]
    show(records, ["kind", "singular", "plural"], as_json, "")


@type_name.command("set")
@click.argument("kind", type=click.Choice([cls.noun for cls in IPP_KINDS]))
@click.argument("singular")
@click.argument("plural")
@pass_site
def set_type_name(site: Site, kind: str, singular: str, plural: str) -> None:
    """Rename a kind, as in: set contact Doctor Doctors."""
    with site.writing() as tx:
        preferences.set_type_name(tx, kind, TypeName(singular, plural), site.author)
        site.edit.warn(*preferences.shared_type_names(tx))
    click.echo(f"Renamed {kind}.")
