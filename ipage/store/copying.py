"""Copying every row from one database to another, of either kind."""

import os
import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from ipage.model.progress import ProgressReport, unreported
from ipage.store import ownership
from ipage.store.cluster import TRANSIENT
from ipage.store.sqlite import SqliteConnection, explaining
from ipage.store.transaction import Row, Transaction

# Restoring a backup must not bring back a login that has been ended since.
_LEFT_OUT = (*TRANSIENT, "sessions")


def copy(
    source: Transaction, target: Transaction, progress: ProgressReport = unreported
) -> dict[str, int]:
    """
    Replace the target's rows, and return how many each table has.

    Both must have the same version of the schema.
    """
    source.allow_long_statements()
    target.allow_long_statements()
    # SQLite lists tables in the order of their making, whatever has become of them.
    tables = (target if source.clustered else source).tables()
    for table in reversed(tables):
        target.run(f"DELETE FROM {table}")
    counts: dict[str, int] = {
        table: source.value(f"SELECT count(*) FROM {table}")
        for table in tables
        if table not in _LEFT_OUT
    }
    done, total = 0, sum(counts.values())

    def rows(table: str, columns: list[str]) -> Iterator[Row]:
        nonlocal done
        for chunk in source.stream(f"SELECT {', '.join(columns)} FROM {table}"):
            yield from chunk
            done += len(chunk)
            progress("Copying rows", done, total)

    for table in counts:
        columns = target.columns(table)
        target.fill(table, columns, rows(table, columns))
    progress("Finishing the copy")
    counts["accounts"] = ownership.count_accounts(target)
    for table, id in source.last_ids().items():
        target.set_last_id(table, id)
    return counts


@contextmanager
def new_file(path: Path) -> Iterator[Transaction]:
    """A SQLite file that takes its name only once it is complete, and synced."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with (
            closing(SqliteConnection(draft, create=True)) as connection,
            connection.transaction(write=True) as tx,
        ):
            yield tx
        with explaining(path):
            if Path(f"{draft}-wal").exists():
                raise OSError(0, "could not be finished; the disk may be full", path)
            put_in_place(draft, path)
    finally:
        for ending in ("", "-wal", "-shm"):
            with suppress(OSError):
                Path(f"{draft}{ending}").unlink()


def put_in_place(draft: Path, path: Path) -> None:
    draft.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
