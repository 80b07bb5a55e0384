"""The database in PostgreSQL, which any number of servers share."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import lru_cache, partial
from itertools import count, islice
from typing import Any

import psycopg
from psycopg.adapt import Loader
from psycopg.conninfo import conninfo_to_dict
from psycopg.errors import Diagnostic
from psycopg.pq import TransactionStatus

from ipage.model.setting import Secret
from ipage.store import (
    cluster,
    delivery_reports,
    events,
    postgresql_lock,
    postgresql_session,
)
from ipage.store.batch import Batch
from ipage.store.postgresql_session import Session, cause_of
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

CHANNEL = "ipage"

_COPIED_AT_ONCE = 2000
_LOCK_EVENTS = (
    "SELECT pg_advisory_xact_lock(hashtext('ipage events'), hashtext(current_schema()))"
)
# By SQLSTATE: bad data, or a limit passed.
_REFUSED = ("22", "54")
# Likewise: what is wrong with one statement, or with its luck in meeting another.
_QUERY_FAULTS = ("0A", "21", "23", "40P01", "42")
# Except for a lack of privilege, and a table that has gone.
_SITE_FAULTS = ("42501", "42P01")
_DIALECT = {
    r"INTEGER PRIMARY KEY AUTOINCREMENT": "BIGSERIAL PRIMARY KEY",
    r"\bid INTEGER PRIMARY KEY": "id BIGSERIAL PRIMARY KEY",
    r"\bINTEGER\b": "BIGINT",
    r"\bBLOB\b": "BYTEA",
    r"\bTEXT\b": 'TEXT COLLATE "C"',
    # Room on the page for a row's next versions spares the indexes an update.
    r"(?s)^\s*CREATE TABLE messages .*": r"\g<0> WITH (fillfactor = 60)",
    r"INSERT INTO sqlite_sequence VALUES \('(\w+)',": r"SELECT setval('\1_id_seq',",
}

# PostgreSQL's text cannot hold NUL. U+FFFF is not a character, and escapes it.
_ESCAPE = "\uffff"
_ESCAPED = re.compile(f"{_ESCAPE}([01])")


def _plain(value: Any) -> Any:
    """psycopg would store an enumeration's member by its name."""
    if isinstance(value, str):
        return (
            str.__str__(value)
            .replace(_ESCAPE, _ESCAPE + "1")
            .replace("\0", _ESCAPE + "0")
        )
    return int(value) if isinstance(value, int) and type(value) is not bool else value


def _unescaped(text: str) -> str:
    if _ESCAPE not in text:
        return text
    return _ESCAPED.sub(lambda found: "\0" if found[1] == "0" else _ESCAPE, text)


class _TextLoader(Loader):
    def load(self, data: Any) -> str:
        return _unescaped(str(data, "utf-8"))


@lru_cache(maxsize=1000)
def _translated(sql: str) -> str:
    return sql.replace("%", "%%").replace("?", "%s")


_json = partial(json.dumps, ensure_ascii=False, default=lambda b: "\\x" + b.hex())


def _as_json(rows: list[Row]) -> str:
    """Many rows as one value, which costs a fraction of sending each value."""
    text = _json(rows)
    if "\\u0000" in text or _ESCAPE in text:
        return _json([list(map(_plain, row)) for row in rows])
    return text


class PostgresqlTransaction(Transaction):
    clustered = True
    alone = False
    errors = psycopg.Error
    for_update = "FOR UPDATE"
    skip_locked = "FOR UPDATE SKIP LOCKED"
    among = "= ANY(translate(?, '[]', '{}')::bigint[])"
    numbered = """(
        SELECT value::bigint, ordinality - 1 AS place
        FROM json_array_elements_text(?::json) WITH ORDINALITY
    )"""

    def __init__(
        self,
        connection: Session,
        run_id: str,
        types: dict[str, dict[str, str]],
    ) -> None:
        super().__init__(run_id)
        self._connection = connection
        self._cursor = connection.cursor()
        self._types = types
        self._names = count()
        self._streams: list[psycopg.ServerCursor[Any]] = []
        self._news: set[str] = set()
        # For each insert, its table and its first id.
        self._taken: list[tuple[str, int]] = []

    def allow_long_statements(self) -> None:
        seconds = postgresql_session.LONG_STATEMENT_SECONDS
        self._connection.run(
            f"SET LOCAL statement_timeout = '{seconds}s'; SET LOCAL lock_timeout = 0"
        )
        self._connection.deadline = seconds + postgresql_session.SILENCE_SECONDS

    def _execute(self, sql: str, values: Iterable[object]) -> psycopg.Cursor[Any]:
        return self._cursor.execute(_translated(sql), list(map(_plain, values)))

    def rows(self, sql: str, *values: object) -> list[Row]:
        return self._execute(sql, values).fetchall()

    def many_rows(self, columns: str, clauses: str, *values: object) -> list[Row]:
        # As one value: without its C extension, psycopg takes 2 microseconds for each.
        whole = f"""
            SELECT json_agg(one)::text
            FROM (SELECT json_build_array({columns}) AS one {clauses}) found
        """
        rows: list[Row] = json.loads(self.value(whole, *values) or "[]", strict=False)
        return rows

    def stream(self, sql: str, *values: object) -> Iterator[list[Row]]:
        self.allow_long_statements()
        cursor = self._connection.cursor(f"stream_{next(self._names)}")
        self._streams.append(cursor)
        cursor.execute(_translated(sql), list(map(_plain, values)))
        while chunk := cursor.fetchmany(CHUNK):
            yield chunk

    def run(self, sql: str, *values: object) -> int:
        return self._execute(sql, values).rowcount

    def run_many(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        if plain := [list(map(_plain, row)) for row in rows]:
            self._cursor.executemany(_translated(sql), plain)

    def _sources(self, table: str, batch: Batch) -> list[str]:
        """Where each column's value comes from."""
        types = self._types_in(table)
        return [
            *(f"%s::{types[name]}" for name in batch.shared),
            *(f"(r->>{n})::{types[name]}" for n, name in enumerate(batch.varying)),
        ]

    def _for_rows(self, sql: str, batch: Batch) -> psycopg.Cursor[Any]:
        shared = map(_plain, batch.shared.values())
        return self._cursor.execute(sql, [*shared, _as_json(batch.rows())])

    def insert(self, table: str, batch: Batch) -> Sequence[int]:
        sql = f"""
            WITH added AS (
                INSERT INTO {table} ({", ".join(batch.names)})
                SELECT {", ".join(self._sources(table, batch))}
                FROM jsonb_array_elements(%s::jsonb) r RETURNING id
            ) SELECT json_agg(id ORDER BY id) FROM added
        """
        ids: list[int] = self._for_rows(sql, batch).fetchall()[0][0]
        self._taken.append((table, ids[0]))
        return ids

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        """
        As on SQLite, a block that is undone uses up no ids, which people read and type.

        A sequence can be set back only while no other server can be drawing from it.
        """
        start = len(self._taken)
        try:
            # A cursor cannot be closed once the block that opened it is undone.
            with super().savepoint(), closing(self):
                yield
        except Exception:
            first_ids = dict(reversed(self._taken[start:]))
            del self._taken[start:]
            for table, id in first_ids.items() if self.alone and self.open else ():
                sql = "SELECT setval(pg_get_serial_sequence(?, 'id'), ?, ?)"
                self.run(sql, table, max(id - 1, 1), id > 1)
            raise

    def update(self, table: str, batch: Batch) -> None:
        sources = self._sources(table, batch)
        *assignments, same_id = map("{} = {}".format, batch.names, sources)
        sql = f"""
            UPDATE {table} SET {", ".join(assignments)}
            FROM jsonb_array_elements(%s::jsonb) r WHERE {same_id}
        """
        self._for_rows(sql, batch)

    def tables(self) -> list[str]:
        sql = """
            SELECT relname::text FROM pg_class
            WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace
            AND obj_description(oid, 'pg_class') = 'ipage' ORDER BY oid
        """
        return [name for (name,) in self.rows(sql)]

    def _types_in(self, table: str) -> dict[str, str]:
        if table not in self._types:
            sql = """
                SELECT attname::text, format_type(atttypid, NULL) FROM pg_attribute
                WHERE attrelid = ?::regclass AND attnum > 0 AND NOT attisdropped
                ORDER BY attnum
            """
            self._types[table] = dict(self.rows(sql, table))
        return self._types[table]

    def columns(self, table: str) -> list[str]:
        return list(self._types_in(table))

    def fill(self, table: str, columns: Sequence[str], rows: Iterable[Row]) -> None:
        sql, rest = f"COPY {table} ({', '.join(columns)}) FROM STDIN", iter(rows)
        # One long COPY would look to other servers like a client that is stuck.
        while some := list(islice(rest, _COPIED_AT_ONCE)):
            with self._cursor.copy(sql) as copy:
                for row in some:
                    copy.write_row(list(map(_plain, row)))
        if "id" in columns and (last := self.value(f"SELECT max(id) FROM {table}")):
            self.set_last_id(table, last)

    def last_ids(self) -> dict[str, int]:
        sql = """
            SELECT sequencename::text, last_value FROM pg_sequences
            WHERE schemaname = current_schema() AND last_value IS NOT NULL
        """
        found = {name.removesuffix("_id_seq"): last for name, last in self.rows(sql)}
        return {table: found[table] for table in self.tables() if table in found}

    def set_last_id(self, table: str, id: int) -> None:
        self.run("SELECT setval(pg_get_serial_sequence(?, 'id'), ?)", table, max(id, 1))

    def version(self) -> int:
        if self.value("SELECT to_regclass('ipage_version')") is None:
            return 0
        return int(self.value("SELECT max(version) FROM ipage_version"))

    def migrate(self, script: str, version: int) -> None:
        self.allow_long_statements()
        for statement in statements(script):
            for pattern, replacement in _DIALECT.items():
                statement = re.sub(pattern, replacement, statement)
            self.run(statement)
            if table := re.match(r"\s*CREATE TABLE (\w+)", statement):
                self.run(f"COMMENT ON TABLE {table[1]} IS 'ipage'")
        self.run("CREATE TABLE IF NOT EXISTS ipage_version (version INTEGER NOT NULL)")
        self.run("INSERT INTO ipage_version VALUES (?)", version)
        self._types.clear()

    def notify(self, news: str) -> None:
        self._news.add(news)

    def commit(self) -> None:
        self.close()
        delivery_reports.add_owed(self)
        cluster.publish(self)
        if self._news:
            payload = " ".join([self.run_id or "-", *self._news])
            self.run("SELECT pg_notify(?, ?)", CHANNEL, payload[:7000])
        warnings: list[str] = []

        def warned(notice: Diagnostic) -> None:
            warnings.append(notice.message_primary or "")

        self._connection.add_notice_handler(warned)
        try:
            self._cursor.execute(self._ending(), prepare=False)
            while self._cursor.nextset():
                pass
            status = self._cursor.statusmessage
        finally:
            self._connection.remove_notice_handler(warned)
        if status != "COMMIT":
            raise StoreError("PostgreSQL undid the transaction.")
        # One whose wait for a standby is cancelled succeeds, with only a warning.
        if warnings:
            self._connection.close()
            raise StoreError(f"PostgreSQL: {warnings[0]}")

    def _ending(self) -> str:
        """
        Writes that run alongside one another take turns to add their events, and keep
        the turn until they have committed. All of that is one message to the server,
        so that a node that freezes cannot have the turn.
        """
        if not (appending := events.appending(self)):
            return "COMMIT"
        with psycopg.ClientCursor(self._connection) as cursor:
            filled = [cursor.mogrify(_translated(sql), row) for sql, row in appending]
        return ";".join([_LOCK_EVENTS, *filled, "COMMIT"])

    def close(self) -> None:
        while self._streams:
            self._streams.pop().close()

    @property
    def open(self) -> bool:
        status = self._connection.info.transaction_status
        return status in (TransactionStatus.INTRANS, TransactionStatus.INERROR)


def check_url(url: Secret) -> None:
    """@raise ValueError: Without showing the URL, which may hold a password."""
    try:
        keys = conninfo_to_dict(url.value)
    except psycopg.Error:
        raise ValueError("is not a URL that PostgreSQL's library can read") from None
    # Part of a password would be taken for these, and be quoted in errors.
    place = f"{keys.get('host', '')}{keys.get('dbname', '')}"
    if "@" in place[1:] or not re.fullmatch("[0-9,]*", str(keys.get("port", ""))):
        raise ValueError("must have any / or @ in its password written %2F or %40")


class PostgresqlConnection(Connection):
    patience = 15.0

    def __init__(self, url: Secret, run_id: str = "") -> None:
        self._url = url
        self._run_id = run_id
        self._types: dict[str, dict[str, str]] = {}
        self._writing = False
        # Whether a session was lost, and so perhaps the answer to a commit.
        self._in_doubt = False
        self._session = self._connect()

    def _connect(self) -> Session:
        session = postgresql_session.connect(self._url, self._run_id)
        session.adapters.register_loader("text", _TextLoader)
        return session

    def _reconnect(self) -> None:
        self._session.close()
        self._in_doubt = True
        self._session = self._connect()

    def _try_to_begin(self, alone: bool) -> bool:
        """It is answered at once, or in a second, so silence shows soon."""
        session, silence = self._session, postgresql_session.SILENCE_SECONDS
        session.deadline = 2 * silence
        try:
            if self._writing:
                return postgresql_lock.attempt(session, alone=alone or self._in_doubt)
            session.run("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
            return True
        finally:
            session.deadline = postgresql_session.STATEMENT_SECONDS + silence

    def _begin(self, alone: bool) -> None:
        if self._session.closed or self._session.interrupted:
            self._reconnect()
        try:
            begun = self._try_to_begin(alone)
            usable = not (self._run_id and self._session.turned_read_only)
        except psycopg.Error:
            if self._session.interrupted:
                raise
            # A connection that was lost while idle shows it only now, and harmlessly.
            usable = False
        if not usable:
            self._reconnect()
            begun = self._try_to_begin(alone)
        if not begun:
            postgresql_lock.wait_for(self._session, alone=alone or self._in_doubt)

    @contextmanager
    def transaction(self, *, write: bool, alone: bool = True) -> Iterator[Transaction]:
        """
        The first write after a lost session runs alone, so it waits for the old
        backend to end. However long a commit hangs, no second backend joins it.
        """
        self._writing = write
        try:
            self._begin(alone)
        except psycopg.Error as error:
            self._session.close()
            raise StoreError(cause_of(error)) from None
        try:
            tx = PostgresqlTransaction(self._session, self._run_id, self._types)
            tx.alone = write and alone
            try:
                if not (write or self._run_id):
                    tx.allow_long_statements()
                if write and self._in_doubt and self._run_id:
                    # Standbys confirm only a commit that writes. One that merely finds
                    # a page stored earlier must not vouch for it without them.
                    tx.run("UPDATE ipage_version SET version = version")
                yield tx
                tx.commit()
                self._in_doubt &= not write
                tx.committed()
            finally:
                with suppress(psycopg.Error):
                    tx.close()
                with suppress(psycopg.Error):
                    self._session.rollback()
        except psycopg.Error as error:
            raise self.explain(error) from None

    def explain(self, error: Exception) -> Exception:
        if not isinstance(error, psycopg.Error):
            return error
        state, cause = error.sqlstate or "", cause_of(error)
        if state.startswith(_REFUSED) or "number of parameters must" in cause:
            return QueryRefused(cause)
        if state.startswith(_QUERY_FAULTS) and state not in _SITE_FAULTS:
            return QueryError(cause)
        # psycopg found it wrong, and never sent it.
        if not state and isinstance(
            error, psycopg.ProgrammingError | psycopg.DataError
        ):
            return QueryError(cause)
        # A write that runs out of time has held up every other, so it is an outage.
        if isinstance(error, psycopg.errors.QueryCanceled) and not self._writing:
            return QueryError(cause)
        if isinstance(error, psycopg.errors.ReadOnlySqlTransaction):
            # Another host may be the writable one by now.
            self._session.interrupt()
        return StoreError(cause)

    def interrupt(self) -> None:
        self._session.interrupt()

    def close(self) -> None:
        self._session.close()
