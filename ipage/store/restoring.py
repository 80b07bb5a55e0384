"""Putting a SQLite file's contents in the place of a site's database."""

import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from ipage.model.progress import ProgressReport, unreported
from ipage.store import accounts, audit, cluster, copying, events, queue, recent, sqlite
from ipage.store.location import Location, back_up, migrations, upgrade
from ipage.store.sqlite import SqliteConnection, explaining
from ipage.store.transaction import Connection, StoreError, Transaction

# Gets what the site has now, if that can be read, and the backup, which it may change.
Review = Callable[[Transaction | None, Transaction], list[str]]
_BLOCKS_AT_ONCE = 4096


class _Undo(Exception):
    """Leaves a transaction without committing it."""


@contextmanager
def opened(path: Path) -> Iterator[sqlite3.Connection]:
    """A file to copy from. It is left as it is, and may be on a read-only disk."""
    with explaining(path):
        path.open("rb").close()
        mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
        source = sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)
    with closing(source):
        with explaining(path):
            [verdict] = source.execute("PRAGMA integrity_check(1)").fetchone()
            names = {
                name for (name,) in source.execute("SELECT name FROM sqlite_master")
            }
        if verdict != "ok":
            raise StoreError(f"{path} is damaged: {verdict}")
        if not {"accounts", "messages", "attempts"} <= names:
            raise StoreError(f"{path} is not one of ipage's databases")
        yield source


@contextmanager
def _upgraded(
    source: sqlite3.Connection, folder: Path, progress: ProgressReport
) -> Iterator[Transaction]:
    """A scratch copy, at this version's schema."""

    def report(status: int, remaining: int, total: int) -> None:
        progress("Reading blocks", total - remaining, total)

    with (
        explaining(folder),
        tempfile.TemporaryDirectory(prefix=".restoring-", dir=folder) as scratch,
    ):
        path = Path(scratch, sqlite.FILE_NAME)
        with closing(sqlite3.connect(path)) as copy:
            source.backup(copy, pages=_BLOCKS_AT_ONCE, progress=report)
        progress("Preparing the copy")
        with (
            closing(SqliteConnection(path)) as connection,
            connection.transaction(write=True) as tx,
        ):
            upgrade(tx)
            yield tx


def restore(
    source: sqlite3.Connection,
    location: Location,
    aside: Path,
    now: float,
    review: Review,
    progress: ProgressReport = unreported,
) -> tuple[int, list[str]]:
    """
    Return how many of its messages are unfinished, and what `review` said.

    @param aside: Where what the site has now is kept, if it has anything.
    """
    with (
        sqlite.lock(location.state_dir),
        _upgraded(source, location.state_dir, progress) as new,
    ):
        # They may have been sent since the backup was made.
        unfinished = new.run(
            f"UPDATE messages SET possible_duplicate = TRUE WHERE {queue.UNFINISHED}"
        )
        recent.note_restore(new, now)
        events.note_restore(new, now)
        said = _reviewed(new, location, review)
        if location.url is None:
            _replace_file(new, location, aside, progress)
        else:
            with closing(location.open()) as connection:
                _replace_rows(new, connection, aside, progress)
    return unfinished, said


def rehearse(
    source: sqlite3.Connection,
    location: Location,
    review: Review,
    progress: ProgressReport = unreported,
) -> list[str]:
    """What `review` would say. Nothing is changed, and the server may run."""
    # A site on PostgreSQL may never have needed its folder.
    has_folder = location.state_dir.is_dir()
    folder = location.state_dir if has_folder else Path(tempfile.gettempdir())
    with _upgraded(source, folder, progress) as new:
        return _reviewed(new, location, review)


def _reviewed(new: Transaction, location: Location, review: Review) -> list[str]:
    said: list[str] | None = None
    # The old one may well be damaged, missing or of a newer version.
    with suppress(StoreError, _Undo), closing(location.connect()) as connection:
        with connection.transaction(write=False) as old:
            version = old.version()
            _keep_ids(old, new)
        # An older one is upgraded only for as long as it takes to read it.
        with connection.transaction(write=0 < version < len(migrations())) as old:
            if version:
                upgrade(old)
                with new.savepoint():
                    said = review(old, new)
            raise _Undo
    return review(None, new) if said is None else said


def carry_over(old: Transaction, new: Transaction) -> None:
    """A restore must not erase the record of what was done after the backup."""
    audit.copy_newer(old, new)
    accounts.carry_over_revoked_tokens(old, new)


def _keep_ids(old: Transaction, new: Transaction) -> None:
    """A late "ack 1007" must not find a different escalation with that number."""
    known, tables = new.last_ids(), new.tables()
    for table, id in old.last_ids().items():
        if table in tables and id > known.get(table, 0):
            new.set_last_id(table, id)


def _replace_file(
    new: Transaction, location: Location, aside: Path, progress: ProgressReport
) -> None:
    ready = location.file.with_suffix(".restored")
    back_up(new, ready, progress)
    with explaining(location.file):
        for ending in ("-wal", "-shm", ""):
            with suppress(FileNotFoundError):
                Path(f"{location.file}{ending}").rename(f"{aside}{ending}")
        copying.put_in_place(ready, location.file)


def _replace_rows(
    new: Transaction, connection: Connection, aside: Path, progress: ProgressReport
) -> None:
    with connection.transaction(write=False) as old:
        cluster.check_unused(old)
        back_up(old, aside, progress)
    with connection.transaction(write=True) as old:
        cluster.check_unused(old)
        _keep_ids(old, new)
        copying.copy(new, old, progress)


def move_in(
    source: sqlite3.Connection,
    location: Location,
    progress: ProgressReport = unreported,
) -> dict[str, int]:
    """Fill an empty PostgreSQL database. Return how many rows each table has."""
    with (
        sqlite.lock(location.state_dir),
        _upgraded(source, location.state_dir, progress) as new,
        closing(location.open()) as connection,
        connection.transaction(write=True) as tx,
    ):
        cluster.check_unused(tx)
        if any(
            tx.value(f"SELECT 1 FROM {t} LIMIT 1") for t in ("accounts", "messages")
        ):
            raise StoreError(
                'The database is not empty. To replace what it has, use "ipage restore"'
            )
        return copying.copy(new, tx, progress)
