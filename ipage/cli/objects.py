"""The commands that every kind of object has: add, set, list, show, remove, assign."""

from collections.abc import Callable, Sequence
from typing import Any

import click
from attrs import evolve

from ipage.cli import dependants
from ipage.cli.effects import edit_options
from ipage.cli.options import Decorator, account_option, all_of, given
from ipage.cli.output import Record, json_option, plain, show, show_one
from ipage.cli.site import Site, pass_site
from ipage.core.directory import addressing, catalogue, entries
from ipage.core.request import Request
from ipage.model.directory import Addressed, Contact, Entry
from ipage.model.refusal import Refusal
from ipage.model.report import Report

system_option = click.option(
    "--system", is_flag=True, help="Shared objects, which every account can use."
)
_with_members_option = click.option(
    "--with-members",
    is_flag=True,
    help="If it is shared, share the private objects that it names too.",
)
_RECIPIENT_OPTIONS = [
    click.option(
        "--to",
        multiple=True,
        metavar="RECIPIENT",
        help="Include any name, or carrier:address. May be repeated.",
    ),
    click.option(
        "--drop-to",
        multiple=True,
        metavar="RECIPIENT",
        help="Take one out. May be repeated.",
    ),
]

_SHOWN_IF_ANY = "groups", "rotas", "policies", "addresses"

_Describe = Callable[[Request, Any], Record]
_Apply = Callable[[Request, Any, dict[str, Any]], Entry]


def commands(
    cls: type[Entry],
    help: str,
    columns: Sequence[str],
    own_options: Sequence[Decorator] = (),
    describe: _Describe = lambda request, entry: {},
    apply: _Apply = lambda request, entry, changes: evolve(entry, **changes),
    warn: Callable[[Any], str] = lambda entry: "",
    outcome: Callable[[Request, Any], str] = lambda request, entry: "",
    **defaults: object,
) -> click.Group:
    """
    @param describe: Returns this kind's own part of a record.
    @param apply: Returns an object changed by those of `own_options` that were given.
    @param warn: Returns what to say of a new object, if anything.
    @param outcome: Returns a line to print after each edit, if any.
    @param defaults: What ``add`` takes for options that were not.
    """
    noun, nouns = cls.noun, cls.plural()
    group = click.Group(noun, help=help)
    options = all_of([*own_options, *_member_options(cls), click.option("--notes")])

    def put(
        request: Request, entry: Entry, changes: dict[str, Any]
    ) -> tuple[Entry, str]:
        changes = dict(changes)
        share_members = changes.pop("with_members", False)
        if isinstance(entry, Addressed):
            typed = changes.pop("to"), changes.pop("drop_to")
            entry = addressing.with_recipients(request, entry, *typed)
        entry = apply(request, entry, changes)
        stored = entries.put(request, entry, share_members=share_members)
        return stored, outcome(request, stored)

    @group.command(help=f"Add a {noun}.")
    @click.argument("name")
    @account_option
    @system_option
    @options
    @edit_options
    @pass_site
    def add(
        site: Site, /, name: str, account: str, system: bool, **changes: Any
    ) -> None:
        changes = defaults | given(changes)
        with site.acting(account) as request:
            added, dropped = _pop_members(request, cls, changes)
        blank = entries.with_members(cls(name=name, system=system), added, dropped)
        entry, effect = site.change(account, put, blank, changes)
        if warning := warn(entry):
            click.echo(plain(warning), err=True)
        click.echo(f'Added {noun} #{entry.id}, "{plain(name)}".')
        if effect:
            click.echo(plain(effect))

    @group.command("set", help=f"Change a {noun}, given by its name or #id.")
    @click.argument("which", metavar="NAME")
    @account_option
    @click.option("--name", help="A new name.")
    @click.option("--system", is_flag=True, help="Share it with every account.")
    @options
    @edit_options
    @pass_site
    def change(
        site: Site, /, which: str, account: str, system: bool, **changes: Any
    ) -> None:
        changes = given(changes)
        with site.acting(account) as request:
            added, dropped = _pop_members(request, cls, changes)

        def edit(request: Request) -> tuple[Entry, str]:
            old = entries.named(request, cls, which)
            new = entries.with_members(old, added, dropped)
            return put(request, evolve(new, system=old.system or system), changes)

        entry, effect = site.change(account, edit)
        click.echo(f"Changed {noun} #{entry.id}.")
        if effect:
            click.echo(plain(effect))

    @group.command(
        "list", help=f"List the {nouns} that an account owns or is assigned."
    )
    @account_option
    @system_option
    @json_option
    @pass_site
    def list_all(site: Site, account: str, system: bool, as_json: bool) -> None:
        with site.acting(account) as request:
            found = (entries.find if system else entries.load)(request, cls)
            records = _records(request, cls, describe, found)
        used = [
            field
            for field in ("contacts", *_SHOWN_IF_ANY)
            if field not in columns and any(record.get(field) for record in records)
        ]
        headings = ["id", "name", *columns, *used, "system"]
        show(records, headings, as_json, f"There are no {nouns}.")

    @group.command("show", help=f"Show all of one {noun}.")
    @click.argument("name")
    @account_option
    @json_option
    @pass_site
    def show_entry(site: Site, name: str, account: str, as_json: bool) -> None:
        with site.acting(account) as request:
            entry = entries.named(request, cls, name)
            [record] = _records(request, cls, describe, [entry])
            if not as_json:
                record = {**record, **dependants.summary(request, entry)}
        if not as_json:
            record = {k: v for k, v in record.items() if v or k not in _SHOWN_IF_ANY}
        show_one(record, as_json)

    @group.command(help=f"Remove a {noun}, from every list that it is in too.")
    @click.argument("name")
    @account_option
    @edit_options
    @pass_site
    def remove(site: Site, name: str, account: str) -> None:
        with site.acting(account) as request:
            entry = entries.named(request, cls, name)
        site.change(account, entries.delete, cls, entry.id)
        click.echo(f"Removed {noun} #{entry.id}.")

    @group.command(help=f"Give shared {nouns} to an account's clients.")
    @click.argument("names", nargs=-1, required=True)
    @account_option
    @click.option("--undo", is_flag=True, help="Take them away again.")
    @edit_options
    @pass_site
    def assign(site: Site, names: list[str], account: str, undo: bool) -> None:
        with site.acting(account) as request:
            ids = {_system_entry(request, cls, name).id for name in names}

        def edit(request: Request) -> None:
            held = entries.assigned(request, cls)
            entries.assign(request, cls, held - ids if undo else held | ids)

        site.change(account, edit)
        click.echo("Unassigned." if undo else "Assigned.")

    dependants.add_command(group, cls)
    return group


def _member_options(parent: type[Entry]) -> list[Decorator]:
    by_kind = [
        click.option(
            f"--{prefix}{cls.noun}",
            f"{prefix.replace('-', '_')}{field}",
            multiple=True,
            metavar="NAME",
            help=f"{verb} a {cls.noun}. May be repeated.",
        )
        for field, cls in parent.lists().items()
        for prefix, verb in (("", "Include"), ("drop-", "Take out"))
    ]
    return [
        *(_RECIPIENT_OPTIONS if issubclass(parent, Addressed) else ()),
        *by_kind,
        *(() if parent in (Contact, Report) else [_with_members_option]),
    ]


def _pop_members(
    request: Request, parent: type[Entry], changes: dict[str, Any]
) -> tuple[list[Entry], set[int]]:
    """Look up the members to add, and the ids of those to drop: they may be many."""
    added, dropped = (
        [
            entries.named(request, cls, name)
            for field, cls in parent.lists().items()
            for name in changes.pop(prefix + field)
        ]
        for prefix in ("", "drop_")
    )
    return added, {member.id for member in dropped}


def _system_entry(request: Request, cls: type[Entry], name: str) -> Entry:
    entry = entries.named(request, cls, name)
    if not entry.system:
        raise Refusal(f'"{name}" is a private {cls.noun}, and this needs a shared one.')
    return entry


def _records(
    request: Request, cls: type[Entry], describe: _Describe, shown: Sequence[Entry]
) -> list[Record]:
    names = catalogue.names_of_members(request, cls, shown)
    return [
        {
            "id": entry.id,
            "name": entry.name,
            **describe(request, entry),
            **{f: [names[id] for id in getattr(entry, f)] for f in cls.lists()},
            **_addresses(request, entry),
            "notes": entry.notes,
            "owner": entry.owner,
            "system": entry.system,
        }
        for entry in shown
    ]


def _addresses(request: Request, entry: Entry) -> Record:
    if isinstance(entry, Addressed):
        return {"addresses": addressing.shown_addresses(request, entry)}
    return {}
