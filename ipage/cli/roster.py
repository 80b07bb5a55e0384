"""``ipage rota import`` and ``export``"""

import sys
from pathlib import Path
from typing import IO, Any

import click

from ipage.cli.effects import force_option
from ipage.cli.options import account_option
from ipage.cli.output import (
    json_option,
    output_option,
    plain,
    record_of,
    show_one,
    write_csv,
)
from ipage.cli.progress import progress_shown
from ipage.cli.site import Site, pass_site
from ipage.core.directory import entries, roster_import, roster_names
from ipage.core.directory.roster_import import Plan
from ipage.model.duty import Rota
from ipage.model.edit import DryRun
from ipage.wire.roster_sheet import Choices
from ipage.wire.roster_times import UntilDate
from ipage.wire.sheet_file import MAX_BYTES
from ipage.wire.sheet_times import DateOrder


@click.command("import")
@click.argument("name")
@click.argument("file", type=click.File("rb"))
@account_option
@click.option(
    "--date-order",
    type=click.Choice([order.value for order in DateOrder], case_sensitive=False),
    help="For dates such as 03/04/2030, and years of two digits.",
)
@click.option(
    "--handover",
    default="",
    metavar="TIME",
    help="The time of day for dates that have none.  [default: 00:00]",
)
@click.option(
    "--until-date",
    type=click.Choice([meaning.value for meaning in UntilDate], case_sensitive=False),
    help="Whether a turn has the day that it is until.  [default: as the file shows]",
)
@click.option("--sheet", default="", help="Which of a workbook's sheets.")
@click.option("--encoding", default="", help="If it is not Unicode, such as cp1250.")
@click.option(
    "--replace", is_flag=True, help="Remove the dated turns outside its dates too."
)
@click.option("--dry-run", is_flag=True, help="Only say what would be done.")
@click.option(
    "--expect",
    default="",
    metavar="FINGERPRINT",
    help="Refuse to make any changes but those of the dry run that printed this.",
)
@force_option
@json_option
@pass_site
def import_roster(
    site: Site,
    /,
    name: str,
    file: IO[bytes],
    account: str,
    date_order: str | None,
    until_date: str | None,
    replace: bool,
    dry_run: bool,
    expect: str,
    as_json: bool,
    **others: Any,
) -> None:
    """
    Take a rota's dated turns from a CSV or .xlsx file, all or none.

    Its columns are name, from and until, in the rota's zone. It replaces the roster
    from its first start to its last end. Each change is listed before any is made.
    """
    data = file.read(MAX_BYTES + 1)
    choices = Choices(
        date_order=DateOrder(date_order) if date_order else None,
        until_date=UntilDate(until_date) if until_date else None,
        **others,
    )
    with (
        progress_shown("Reading the file", as_json=as_json),
        site.acting(account) as request,
    ):
        id = entries.named(request, Rota, name).id
        plan = roster_import.plan(request, id, data, choices, _how_to_give, replace)
    plan.check_expected(expect.strip())
    if not as_json:
        _show(plan)
    site.edit.dry_run, needs_force = dry_run, False
    try:
        with progress_shown("Importing", as_json=as_json):
            site.change(account, roster_import.apply, plan)
    except DryRun as tried:
        site.edit.warn(*tried.effects)
        needs_force = tried.needs_force
    if as_json:
        record = {
            "effects": plan.effects,
            "warnings": [*plan.warnings, *site.edit.warnings],
            "needs_force": needs_force,
            "fingerprint": plan.fingerprint,
            "changes": list(map(record_of, plan.changes)),
        }
        show_one({**plan.counts, **record}, as_json)
        return
    click.echo(f"Turns: {plan.tally}.")
    if dry_run:
        click.echo("That was a dry run, and nothing was imported.")
        options = f"--expect {plan.fingerprint}{' --force' * needs_force}"
        click.echo(f"To make just these changes, give {options}.")


def _how_to_give(choice: str) -> str:
    return f"Give --{choice.replace('_', '-')}"


def _show(plan: Plan) -> None:
    # A name that the terminal cannot show must not stop the import.
    encoding = sys.stdout.encoding
    for line in (*plan.changes, *plan.effects):
        click.echo(plain(line).encode(encoding, "backslashreplace").decode(encoding))
    for warning in plan.warnings:
        click.echo(f"Warning: {plain(warning)}", err=True)


@click.command("export")
@click.argument("name")
@account_option
@output_option
@pass_site
def export_roster(site: Site, name: str, account: str, output: Path | None) -> None:
    """Write a rota's dated turns as CSV that "import" reads."""
    with site.acting(account) as request:
        lines = roster_names.export(request, entries.named(request, Rota, name).id)
    write_csv(lines, output)
