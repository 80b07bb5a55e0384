"""The database as one SQLite file, which one server uses at a time."""

import fcntl
import json
import os
import re
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import IO

from ipage.store import delivery_reports, events
from ipage.store.batch import Batch
from ipage.store.transaction import (
    CHUNK,
    Connection,
    QueryError,
    QueryRefused,
    Row,
    StoreError,
    Transaction,
    statements,
)

FILE_NAME = "ipage.sqlite3"
# Older versions of SQLite take no more in one VALUES.
_ROWS_AT_ONCE = 500
# A log that has grown behind a long read is cut back to this afterwards.
WAL_BYTES = 16 * 2**20
_LOCK_NAME = "server.lock"
# Whoever waits to write holds a shared lock on this file.
_WAITING_NAME = "waiting.lock"
_RETRY_SECONDS = 0.001
_MAX_RETRY_SECONDS = 0.05
# One that waits may have been stopped, so a command gives way for only so long.
_GIVE_WAY_SECONDS = 1.0
# The first with RETURNING.
_OLDEST_VERSION = (3, 35)


def check_version() -> None:
    """@raise StoreError: If Python's SQLite library is too old."""
    if sqlite3.sqlite_version_info < _OLDEST_VERSION:
        found, oldest = (
            ".".join(map(str, version))
            for version in (sqlite3.sqlite_version_info, _OLDEST_VERSION)
        )
        raise StoreError(f"SQLite {found} is too old: ipage needs {oldest} or later")


class SqliteTransaction(Transaction):
    errors = sqlite3.Error

    def __init__(self, connection: sqlite3.Connection, run_id: str) -> None:
        super().__init__(run_id)
        self._connection = connection
        self._streams: list[sqlite3.Cursor] = []
        self.abandoned = False

    def _select(self, sql: str, values: Sequence[object]) -> sqlite3.Cursor:
        # SQLite forgets an interruption that comes between two statements.
        if self.abandoned:
            raise sqlite3.OperationalError("interrupted")
        return self._connection.execute(sql, values)

    def rows(self, sql: str, *values: object) -> list[Row]:
        return self._select(sql, values).fetchall()

    def stream(self, sql: str, *values: object) -> Iterator[list[Row]]:
        cursor = self._select(sql, values)
        self._streams.append(cursor)
        while chunk := cursor.fetchmany(CHUNK):
            yield chunk

    def close(self) -> None:
        # One left unfinished would hold the connection to an old snapshot.
        for cursor in self._streams:
            cursor.close()

    def run(self, sql: str, *values: object) -> int:
        return self._connection.execute(sql, values).rowcount

    def run_many(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        self._connection.executemany(sql, rows)

    def insert(self, table: str, batch: Batch) -> Sequence[int]:
        columns = ", ".join(batch.names)
        self._for_rows(
            f"INSERT INTO {table} ({columns}) "
            f"SELECT {', '.join(_sources(batch))} FROM ({{}})",
            batch,
        )
        # There is one writer, so the ids are consecutive.
        last = self._last_id
        return range(last - batch.size + 1, last + 1)

    def update(self, table: str, batch: Batch) -> None:
        *assignments, same_id = map("{} = {}".format, batch.names, _sources(batch))
        self._for_rows(
            f"UPDATE {table} SET {', '.join(assignments)} FROM ({{}}) WHERE {same_id}",
            batch,
        )

    def _for_rows(self, sql: str, batch: Batch) -> None:
        """
        Many rows a statement. `run_many` would give up Python's lock for each row,
        and wait for a busy reactor to give it back.
        """
        rows, shared = batch.rows(), batch.shared.values()
        marks = f"({', '.join('?' * len(batch.varying)) or 'NULL'})"
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[start : start + _ROWS_AT_ONCE]
            statement = sql.format("VALUES " + ", ".join([marks] * len(some)))
            values = [*shared, *chain.from_iterable(some)]
            self._last_id = self._connection.execute(statement, values).lastrowid or 0

    def packed_rows(self, columns: str, clauses: str, *values: object) -> list[Row]:
        # As one value, for the reason that `_for_rows` gives.
        sql = f"SELECT json_group_array(json_array({columns})) {clauses}"
        rows: list[Row] = json.loads(self.value(sql, *values))
        return rows

    def tables(self) -> list[str]:
        sql = """
            SELECT name FROM sqlite_master
            WHERE type = 'table' AND name NOT LIKE 'sqlite%' ORDER BY rowid
        """
        return [name for (name,) in self.rows(sql)]

    def columns(self, table: str) -> list[str]:
        sql = "SELECT name FROM pragma_table_info(?) ORDER BY cid"
        return [name for (name,) in self.rows(sql, table)]

    def fill(
        self, table: str, columns: Sequence[str], rows: Iterable[Sequence[object]]
    ) -> None:
        marks = ", ".join("?" * len(columns))
        self.run_many(
            f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({marks})", rows
        )

    def last_ids(self) -> dict[str, int]:
        return dict(self.rows("SELECT name, seq FROM sqlite_sequence"))

    def set_last_id(self, table: str, id: int) -> None:
        self.run("DELETE FROM sqlite_sequence WHERE name = ?", table)
        self.run("INSERT INTO sqlite_sequence VALUES (?, ?)", table, id)

    def version(self) -> int:
        return int(self.value("PRAGMA user_version"))

    def migrate(self, script: str, version: int) -> None:
        # executescript would commit, and a migration must be all or nothing.
        for statement in statements(script):
            self.run(statement)
        self.run(f"PRAGMA user_version = {version:d}")

    def notify(self, news: str) -> None:
        """There are no others."""

    @property
    def open(self) -> bool:
        return self._connection.in_transaction


def _sources(batch: Batch) -> list[str]:
    """Where each column's value comes from."""
    listed = range(1, len(batch.varying) + 1)
    return [*"?" * len(batch.shared), *(f"column{n}" for n in listed)]


class SqliteConnection(Connection):
    """@param create: Make the file if there is none now. It is never made later."""

    # A page should wait for another program's write, not be refused.
    patience = 60.0

    def __init__(self, path: Path, run_id: str = "", *, create: bool = False) -> None:
        check_version()
        self._path = path
        self._run_id = run_id
        self._writing = False
        self._tx: SqliteTransaction | None = None
        self._waiting_file = Path(os.path.realpath(path)).with_name(_WAITING_NAME)
        with explaining(path):
            if create and not path.exists():
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                # SQLite gives its other files the mode of this one.
                path.touch(mode=0o600)
            self._file = path.stat()
            self._connection = self._connect()

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self._path,
            timeout=self.patience,
            isolation_level=None,
            check_same_thread=False,
        )
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute("PRAGMA foreign_keys = ON")
            connection.execute(f"PRAGMA journal_size_limit = {WAL_BYTES}")
        except BaseException:
            connection.close()
            raise
        return connection

    def _check_file(self) -> None:
        """SQLite would go on writing to a file that has been deleted."""
        found = self._path.stat()
        if not os.path.samestat(found, self._file):
            self._connection.close()
            self._connection, self._file = self._connect(), found
            self._writing = False

    @contextmanager
    def transaction(self, *, write: bool, alone: bool = True) -> Iterator[Transaction]:
        with explaining(self._path):
            self._check_file()
        try:
            if write != self._writing:
                # A write keeps small journals there, and a read its large sorts.
                store, self._writing = "MEMORY" if write else "FILE", write
                self._connection.execute(f"PRAGMA temp_store = {store}")
                # A write does its own waiting.
                timeout = 0 if write else round(self.patience * 1000)
                self._connection.execute(f"PRAGMA busy_timeout = {timeout}")
            try:
                if write:
                    self._begin_writing()
                else:
                    self._connection.execute("BEGIN")
                with closing(SqliteTransaction(self._connection, self._run_id)) as tx:
                    self._tx = tx
                    yield tx
                    delivery_reports.add_owed(tx)
                    for sql, values in events.appending(tx):
                        tx.run(sql, *values)
                self._connection.execute("COMMIT")
                tx.committed()
            finally:
                self._connection.rollback()
        except sqlite3.DatabaseError as error:
            raise self.explain(error) from error

    def _begin_writing(self) -> None:
        """
        SQLite's lock is not a queue, and its own waiting sleeps up to 0.1 s at a time,
        so it would miss every gap between a command's writes. Here a waiter tries
        often and says that it is waiting, and a command lets it go first.
        """
        started = time.monotonic()
        while not self._run_id and _is_held(self._waiting_file, fcntl.LOCK_EX):
            if time.monotonic() - started > _GIVE_WAY_SECONDS:
                break
            time.sleep(_RETRY_SECONDS)
        with ExitStack() as waiting:
            announced = False
            while True:
                try:
                    self._connection.execute("BEGIN IMMEDIATE")
                    return
                except sqlite3.OperationalError as error:
                    waited = time.monotonic() - started
                    busy = error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY
                    if not busy or waited >= self.patience:
                        raise
                announced = announced or self._announce_waiting(waiting)
                time.sleep(min(_RETRY_SECONDS + waited / 50, _MAX_RETRY_SECONDS))

    def _announce_waiting(self, until: ExitStack) -> bool:
        # Only a server makes the file: it could not open one that root had made.
        flags = os.O_RDONLY | (os.O_CREAT if self._run_id else 0)
        with suppress(OSError), ExitStack() as opened:
            descriptor = os.open(self._waiting_file, flags, 0o600)
            opened.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
            until.push(opened.pop_all())
            return True
        return False

    def explain(self, error: Exception) -> Exception:
        if not isinstance(error, sqlite3.DatabaseError):
            return error
        # What has no code was found wrong before SQLite saw it.
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
        if code not in _QUERY_FAULTS or "no such table" in str(error):
            return StoreError(f"{self._path}: {error}")
        if _LIMIT_PASSED.search(str(error)):
            return QueryRefused(f"SQLite: {error}")
        return QueryError(f"SQLite: {error}")

    def interrupt(self) -> None:
        """A wait for a disk cannot be."""

    def abandon_read(self) -> None:
        if self._tx is not None:
            self._tx.abandoned = True
        self._connection.interrupt()

    def close(self) -> None:
        self._connection.close()


_QUERY_FAULTS = {
    sqlite3.SQLITE_CONSTRAINT,
    sqlite3.SQLITE_ERROR,
    sqlite3.SQLITE_INTERRUPT,
    sqlite3.SQLITE_MISMATCH,
    sqlite3.SQLITE_RANGE,
    sqlite3.SQLITE_TOOBIG,
}
# Most limits have no code of their own.
_LIMIT_PASSED = re.compile("too (big|complex|large|long|many)|overflow")


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StoreError(f"{error.filename or path}: {error.strerror}") from error
    except sqlite3.Error as error:
        raise StoreError(f"{path}: {error}") from error


class InUse(StoreError):
    """A server is running on the database."""


def _lock_file(state_dir: Path) -> Path:
    """Beside the database itself, which may be reached by a link."""
    return Path(os.path.realpath(state_dir / FILE_NAME)).with_name(_LOCK_NAME)


def lock(state_dir: Path) -> IO[bytes]:
    """
    Become the only server on a state directory, until the result is closed.

    A second server would take the first one's sends for those of a crashed one.
    """
    path = _lock_file(state_dir)
    with explaining(path):
        state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        file = os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "wb")
    # A command that only asks whether it is held has it for a moment.
    for pause in (0.0, 0.05, 0.2):
        time.sleep(pause)
        with suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return file
    file.close()
    raise InUse(f"{state_dir} is in use by another ipage server")


def is_locked(state_dir: Path) -> bool:
    return _is_held(_lock_file(state_dir))


def _is_held(path: Path, against: int = fcntl.LOCK_SH) -> bool:
    try:
        with ExitStack() as opened:
            opened.callback(os.close, descriptor := os.open(path, os.O_RDONLY))
            fcntl.flock(descriptor, against | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


class FaultFlag(ExitStack):
    """
    Shows commands that the server cannot write to its database.

    It is a lock on the state folder, since that needs no room on the disk.
    """

    def __init__(self, state_dir: Path) -> None:
        super().__init__()
        self._state_dir = state_dir

    def set(self) -> None:
        self.close()
        with suppress(OSError):
            self.callback(os.close, folder := os.open(self._state_dir, os.O_RDONLY))
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def is_set(self) -> bool:
        return _is_held(self._state_dir)
