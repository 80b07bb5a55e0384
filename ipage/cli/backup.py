"""``ipage backup``, ``restore`` and ``import-sqlite``"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import click

from ipage.cli.progress import Progress, progress_shown
from ipage.cli.site import Site, pass_site
from ipage.core.accounts import restores
from ipage.model.refusal import Refusal
from ipage.store import restoring, sqlite
from ipage.store.location import back_up

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("file", type=_FILE)
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
@pass_site
def backup(site: Site, file: Path, force: bool) -> None:
    """Copy the database, as it is at one moment, to a file. The server may run."""
    location = site.config.server.location
    if file.resolve() == location.file.resolve():
        raise Refusal(f"{file} is the database itself.")
    if file.exists() and not (force and file.is_file()):
        raise Refusal(f"{file} exists. Give --force to replace a file.")
    if not file.parent.is_dir():
        raise Refusal(f"There is no folder {file.parent}.")
    # Not opened in the usual way, which would upgrade it first.
    with site.as_server():
        connection = location.connect()
    with closing(connection), connection.transaction(write=False) as tx:
        if not tx.version():
            raise Refusal("The database is empty.")
        with progress_shown("Backing up") as progress:
            back_up(tx, file, progress)
    click.echo(f"Backed up to {file}.")


@click.command()
@click.argument("file", type=_FILE)
@click.option(
    "--dry-run",
    is_flag=True,
    help="Only say which accounts, passwords, rights and tokens it would change.",
)
@pass_site
def restore(site: Site, file: Path, dry_run: bool) -> None:
    """Replace the database with a backup. Stop the server, or every node, first."""
    location = site.config.server.location
    now = datetime.now(UTC)
    stamp = f"{now:%Y%m%dT%H%M%S.%fZ}"
    aside = location.state_dir / f"before-restore-{stamp}.sqlite3"
    review = partial(restores.review, file=str(file.absolute()), by=site.author)
    if dry_run:
        with _reading(site, file) as (source, progress):
            effects = restoring.rehearse(source, location, review, progress)
        _say_effects(effects)
        click.echo("That was a dry run, and nothing was restored.")
        return
    with _reading(site, file) as (source, progress):
        unfinished, effects = restoring.restore(
            source, location, aside, now.timestamp(), review, progress
        )
    click.echo(f"Restored {file}.")
    _say_effects(effects)
    if aside.exists():
        click.echo(f"What it replaced is in {aside}.")
    click.echo("Escalations that were open go on, and overdue schedules will run.")
    if unfinished:
        click.echo(
            f"Unfinished messages: {unfinished}. Unless they have expired, they will "
            'be sent as possible duplicates. See them with "ipage queue".'
        )


@contextmanager
def _reading(site: Site, file: Path) -> Iterator[tuple[sqlite3.Connection, Progress]]:
    with (
        progress_shown("Checking the file") as progress,
        restoring.opened(file) as source,
        site.as_server(),
    ):
        yield source, progress


def _say_effects(effects: list[str]) -> None:
    for effect in effects or ["It changes no account, password, right or token."]:
        click.echo(effect)


@click.command("import-sqlite")
@click.argument("file", type=_FILE, required=False)
@pass_site
def import_sqlite(site: Site, file: Path | None) -> None:
    """
    Copy a SQLite site into the empty PostgreSQL database that is configured.

    FILE is the one in state_dir unless given. It is left as it is.
    """
    location = site.config.server.location
    if location.url is None:
        raise Refusal('Set database = "postgresql://..." under [server] first.')
    file = file or location.file
    if sqlite.is_locked(file.parent):
        raise Refusal(f"A server is running on {file.parent}. Stop it first.")
    with _reading(site, file) as (source, progress):
        counts = restoring.move_in(source, location, progress)
    copied = ", ".join(f"{n}: {counts[n]}" for n in ("accounts", "objects", "messages"))
    click.echo(f"Copied everything from {file} ({copied}).")
