"""``ipage contact``, ``group``, ``template`` and ``folder``"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import click
from attrs import evolve

from ipage.cli.effects import edit_options, force_option
from ipage.cli.objects import commands, system_option
from ipage.cli.options import Member, account_option
from ipage.cli.output import (
    Phrase,
    Record,
    json_option,
    output_option,
    plain,
    record_of,
    show_one,
    write_csv,
)
from ipage.cli.progress import progress_shown
from ipage.cli.site import Site, pass_site
from ipage.core.directory import contact_export, contact_import, entries, sheet_reading
from ipage.core.directory.import_plans import Plan
from ipage.core.request import Request
from ipage.model.codes import Priority, label
from ipage.model.directory import Address, Contact, Folder, Group, Template
from ipage.model.refusal import Refusal, quote
from ipage.timing import eagerly
from ipage.wire import contact_sheet, sheet_file


def _describe_contact(request: Request, contact: Contact) -> Record:
    return {
        "address": contact.address,
        "carrier": request.routes.name_of(contact.carrier_id),
        "carrier_id": contact.carrier_id,
        "further": [_describe_further(request, each) for each in contact.further],
    }


def _describe_further(request: Request, further: Address) -> Phrase:
    carrier, lowest = (
        request.routes.name_of(further.carrier_id),
        further.lowest_priority,
    )
    return Phrase(
        f"{carrier}:{further.address}"
        + (f" ({label(lowest)} and above)" if lowest is not Priority.LOW else "")
        + (f" (quiet {further.quiet_hours})" if further.quiet_hours else ""),
        carrier=carrier,
        address=further.address,
        lowest_priority=int(lowest),
        quiet_hours=further.quiet_hours,
    )


def _change_contact(
    request: Request, contact: Contact, changes: dict[str, Any]
) -> Contact:
    if "carrier" in changes:
        changes["carrier_id"] = request.routes.named(changes.pop("carrier")).id
    return evolve(contact, **changes)


def _warn_of_contact(contact: Contact) -> str:
    return "" if contact.address else "With no --address, this contact cannot be paged."


contact = commands(
    Contact,
    "Manage contacts: names for addresses.",
    ["address", "carrier", "further", "notes"],
    [click.option("--carrier", help="Its name or id."), click.option("--address")],
    _describe_contact,
    _change_contact,
    _warn_of_contact,
)
group = commands(
    Group,
    "Manage groups: contacts, groups and rotas that are paged together.",
    ["contacts"],
)


def _describe_template(request: Request, template: Template) -> Record:
    priority = None if template.priority is None else int(template.priority)
    return {"text": template.text, "priority": priority}


def _change_template(
    request: Request, template: Template, changes: dict[str, Any]
) -> Template:
    if changes.pop("no_priority", False):
        template = evolve(template, priority=None)
    return evolve(template, **changes)


template = commands(
    Template,
    "Manage templates: texts, each perhaps with recipients and a priority.",
    ["text"],
    [
        click.option("--text"),
        click.option("--priority", type=Member(Priority)),
        click.option("--no-priority", is_flag=True, help="Leave it to the sender."),
    ],
    _describe_template,
    _change_template,
)
folder = commands(
    Folder,
    "Manage folders, in which clients arrange contacts.",
    ["contacts", "groups"],
)


@contact.command("add-address")
@click.argument("name")
@click.argument("to", metavar="CARRIER:ADDRESS")
@account_option
@click.option(
    "--lowest-priority",
    type=Member(Priority),
    default="low",
    help="Pages that are less urgent do not use it.",
)
@click.option(
    "--quiet-hours",
    default="",
    metavar="HH:MM-HH:MM",
    help="Only critical pages use it then.",
)
@edit_options
@pass_site
def add_address(
    site: Site,
    name: str,
    to: str,
    account: str,
    lowest_priority: Priority,
    quiet_hours: str,
) -> None:
    """Give a contact an address to try when its others fail, or change one."""

    def edit(request: Request) -> Contact:
        old = entries.named(request, Contact, name)
        carrier, _, address = to.partition(":")
        route = request.routes.named(carrier)
        new = Address(
            route.id, route.check_address(address), lowest_priority, quiet_hours
        )
        further = {(a.carrier_id, a.address): a for a in (*old.further, new)}
        return entries.put(request, evolve(old, further=tuple(further.values())))

    click.echo(f"Changed contact #{site.change(account, edit).id}.")


@contact.command("remove-address")
@click.argument("name")
@click.argument("to", metavar="CARRIER:ADDRESS")
@account_option
@edit_options
@pass_site
def remove_address(site: Site, name: str, to: str, account: str) -> None:
    """Take one of a contact's further addresses away."""

    def edit(request: Request) -> Contact:
        old = entries.named(request, Contact, name)
        carrier, _, address = to.partition(":")
        if route := request.routes.find(carrier):
            carrier, address = str(route.id), route.check_address(address)
        further = tuple(
            each
            for each in old.further
            if (str(each.carrier_id), each.address) != (carrier, address)
        )
        if further == old.further:
            raise Refusal(f'"{old.name}" has no further address {quote(to)}.')
        return entries.put(request, evolve(old, further=further))

    click.echo(f"Changed contact #{site.change(account, edit).id}.")


@contact.command("import")
@click.argument("file", type=click.File("rb"), metavar="CSV")
@account_option
@system_option
@click.option("--carrier", default="", help="For rows that name none.")
@click.option(
    "--column",
    multiple=True,
    metavar="HEADING[=CARRIER]",
    help="Where the addresses are. Of several, a row takes the first that it fills.",
)
@click.option("--sheet", default="", help="Which of a workbook's sheets.")
@click.option("--encoding", default="", help="If it is not Unicode, such as cp1250.")
@click.option("--dry-run", is_flag=True, help="Only say what would be done.")
@click.option(
    "--expect",
    default="",
    metavar="FINGERPRINT",
    help="Refuse to make any changes but those of the dry run that printed this.",
)
@json_option
@force_option
@pass_site
def import_contacts(
    site: Site,
    /,
    file: IO[bytes],
    account: str,
    system: bool,
    dry_run: bool,
    expect: str,
    as_json: bool,
    **choices: Any,
) -> None:
    """
    Add and update contacts from a CSV or .xlsx file, all or none.

    Its columns are name, address, carrier, and optionally groups and notes. With
    --carrier it can be any list of names and numbers, such as Outlook's or Google's.
    Each change is listed before any is made.
    """
    data, shown = file.read(sheet_file.MAX_BYTES + 1), list[str]()

    def approve(plan: Plan) -> None:
        contact_import.check_expected(plan, expect.strip())
        if as_json or shown[-1:] == [plan.fingerprint]:
            return
        if shown:
            click.echo(
                "The directory has changed meanwhile. These are the changes now:"
            )
        shown.append(plan.fingerprint)
        # A name that the terminal cannot show must not stop the import.
        encoding = sys.stdout.encoding
        for change in plan.changes:
            lines = "\n".join(change.lines()).encode(encoding, "backslashreplace")
            click.echo(lines.decode(encoding))
        for warning in plan.warnings:
            click.echo(plain(warning), err=True)

    with (
        progress_shown("Reading the file", as_json=as_json),
        site.acting(account) as request,
    ):
        sheet = sheet_reading.read(
            request, data, contact_sheet.Choices(**choices), "Give --{}.", system=system
        )
        plan = contact_import.dry_run(request, sheet, system) if dry_run else None
        plan = plan and contact_import.with_effects(request, plan)
    if plan:
        approve(plan)
        _report(plan, as_json)
        if not as_json:
            click.echo("That was a dry run, and nothing was imported.")
            click.echo(f"To make just these changes, give --expect {plan.fingerprint}.")
        return

    async def read(rule: Callable[..., object], *args: object) -> object:
        with site.acting(account) as request:
            return rule(request, *args)

    async def write(rule: Callable[..., object], *args: object) -> object:
        return site.change(account, rule, *args)

    async def sleep(seconds: float) -> None:
        time.sleep(seconds)

    with progress_shown("Importing", as_json=as_json) as progress:
        # Nothing in it waits for a reactor, so it has ended when this returns.
        done = eagerly(
            contact_import.import_contacts(
                read,
                write,
                sleep,
                sheet,
                system=system,
                approve=progress.hiding(approve),
                progress=progress,
            )
        )
    assert isinstance(done, Plan)
    _report(done, as_json)


def _report(plan: Plan, as_json: bool) -> None:
    counts = {key: plan.counts[key] for key in ("added", "updated", "unchanged")}
    if as_json:
        changes = list(map(record_of, plan.changes))
        rest = {"warnings": plan.warnings, "fingerprint": plan.fingerprint}
        show_one({**counts, **rest, "changes": changes}, as_json)
    else:
        said = ", ".join(f"{count} {outcome}" for outcome, count in counts.items())
        click.echo(f"Contacts: {said}.")


@contact.command("export")
@account_option
@system_option
@output_option
@pass_site
def export_contacts(
    site: Site, account: str, system: bool, output: Path | None
) -> None:
    """Write an account's own contacts and groups as CSV that "import" reads."""
    with site.acting(account) as request:
        lines = contact_export.lines(request, system=system)
    write_csv(lines, output)
