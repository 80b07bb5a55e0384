"""``--force`` and ``--dry-run``, for commands that may leave a name reaching nobody."""

from typing import Any

import click

from ipage.cli.options import all_of
from ipage.model.edit import DryRun, Edit
from ipage.model.refusal import printable

_KEY = "ipage.edit"


def current_edit() -> Edit:
    """What the running command's options ask for."""
    edit: Edit = click.get_current_context().meta.setdefault(_KEY, Edit())
    return edit


def _take_force(context: click.Context, option: Any, given: bool) -> None:
    edit = current_edit()
    edit.force, edit.how_to_confirm = given, "Give --force to do it anyway."


def _take_dry_run(context: click.Context, option: Any, given: bool) -> None:
    current_edit().dry_run = given


force_option = click.option(
    "--force",
    is_flag=True,
    expose_value=False,
    callback=_take_force,
    help="Even if a name that is in use would then reach nobody.",
)
# For a command that makes its change in one write: a dry run ends with the first.
edit_options = all_of(
    [
        force_option,
        click.option(
            "--dry-run",
            is_flag=True,
            expose_value=False,
            callback=_take_dry_run,
            help="Only say what else it would change.",
        ),
    ]
)


def show_warnings(edit: Edit) -> None:
    for warning in edit.warnings:
        click.echo(f"Warning: {printable(warning)}", err=True)


def show_dry_run(tried: DryRun) -> None:
    for effect in tried.effects:
        click.echo(printable(effect))
    if not tried.effects:
        click.echo("Nothing that depends on it would reach fewer people.")
    needs = " It needs --force." if tried.needs_force else ""
    click.echo(f"That was a dry run, and nothing was changed.{needs}")
