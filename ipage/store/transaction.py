"""What the queries and the server need of a database, whichever it is."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, ClassVar

from ipage.model.event import Event
from ipage.model.message import Message
from ipage.model.refusal import Refusal
from ipage.store.batch import Batch
from ipage.store.changes import Change, Kind
from ipage.store.watcher import NO_WATCHER

Row = tuple[Any, ...]

CHUNK = 200


class StoreError(Exception):
    """The database cannot be used."""


class QueryError(StoreError):
    """One query failed, and the database is as well as it was."""


class QueryRefused(Refusal):
    """A request's own values are more than the database takes."""

    def __init__(self, cause: str) -> None:
        super().__init__(
            f"Something in this request is too large for the database ({cause})."
        )


def is_outage(error: BaseException | None) -> bool:
    return isinstance(error, StoreError) and not isinstance(error, QueryError)


class Transaction(ABC):
    """
    What a query sees of the database. Its SQL has ``?`` for each value.

    @cvar clustered: Whether other servers may be using the database.
    @cvar for_update: Ends a ``SELECT`` whose rows other servers must leave alone.
    @cvar skip_locked: Likewise, passing over rows that another server has.
    @cvar among: Like ``IN (...)``, for one value that is a JSON list of numbers.
    @cvar numbered: Such a list as a table: each ``value``, and its ``place`` from 0.
    @cvar errors: What the database itself raises, inside a transaction.
    @ivar run_id: Names this run of this server. Empty for a command.
    @ivar changes: What it has done to messages so far, in order.
    @ivar events: Those added so far, each with how many `changes` came before it.
    @ivar watcher: Is told of each change to an object or an account.
    """

    clustered: ClassVar[bool] = False
    errors: ClassVar[type[Exception]]
    for_update: ClassVar[str] = ""
    skip_locked: ClassVar[str] = ""
    among: ClassVar[str] = "IN (SELECT value FROM json_each(?))"
    numbered: ClassVar[str] = "(SELECT value, key AS place FROM json_each(?))"

    def __init__(self, run_id: str) -> None:
        self.run_id = run_id
        self.changes: list[Change] = []
        self.events: list[tuple[int, Event]] = []
        self.watcher = NO_WATCHER
        self._actions: list[Callable[[], None]] = []

    def record(self, kind: Kind, messages: Sequence[Message]) -> None:
        if messages:
            self.changes.append(Change(kind, messages))

    def add_event(self, event: Event) -> None:
        """Have it put in the event log, if and when this commits."""
        self.events.append((len(self.changes), event))

    def after_commit(self, action: Callable[[], None]) -> None:
        """For writing to the log, since a query may be undone, or run twice."""
        self._actions.append(action)

    def committed(self) -> None:
        for action in self._actions:
            action()

    @abstractmethod
    def rows(self, sql: str, *values: object) -> list[Row]: ...

    @abstractmethod
    def stream(self, sql: str, *values: object) -> Iterator[list[Row]]:
        """Rows in chunks, for a result too big to hold. Ends with the transaction."""

    @abstractmethod
    def run(self, sql: str, *values: object) -> int:
        """Return how many rows changed."""

    @abstractmethod
    def run_many(self, sql: str, rows: Iterable[Sequence[object]]) -> None: ...

    @abstractmethod
    def insert(self, table: str, batch: Batch) -> Sequence[int]:
        """Add rows to a table that has an ``id``, and return theirs in order."""

    @abstractmethod
    def update(self, table: str, batch: Batch) -> None:
        """Its last column is ``id``, and says which rows."""

    @abstractmethod
    def tables(self) -> list[str]:
        """ipage's own, each after those that it refers to."""

    @abstractmethod
    def columns(self, table: str) -> list[str]: ...

    @abstractmethod
    def fill(self, table: str, columns: Sequence[str], rows: Iterable[Row]) -> None:
        """Add rows that come from a database of either kind, ids and all."""

    @abstractmethod
    def last_ids(self) -> dict[str, int]:
        """The highest id that each table has ever given out."""

    @abstractmethod
    def set_last_id(self, table: str, id: int) -> None: ...

    @abstractmethod
    def version(self) -> int:
        """The schema's. Zero for an empty database."""

    @abstractmethod
    def migrate(self, script: str, version: int) -> None:
        """Run a migration, which is written in SQLite's dialect."""

    @abstractmethod
    def notify(self, news: str) -> None:
        """Have the other servers told, if and when this commits."""

    @property
    @abstractmethod
    def open(self) -> bool:
        """False once a fault has undone the whole transaction."""

    def allow_long_statements(self) -> None:  # noqa: B027
        """Where statements have a deadline, give the rest minutes and not seconds."""

    def value(self, sql: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        rows = self.rows(sql, *values)
        return rows[0][0] if rows else None

    def many_rows(self, columns: str, clauses: str, *values: object) -> list[Row]:
        """A ``SELECT`` for the queue. A whole number of seconds may come as an int."""
        return self.rows(f"SELECT {columns} {clauses}", *values)

    def packed_rows(self, columns: str, clauses: str, *values: object) -> list[Row]:
        """Like `many_rows`, for thousands that hold only whole numbers and text."""
        return self.many_rows(columns, clauses, *values)

    def set_all(self, table: str, ids: Iterable[int], **values: object) -> None:
        assignments = ", ".join(f"{name} = ?" for name in values)
        sql = f"UPDATE {table} SET {assignments} WHERE id {self.among}"
        self.run(sql, *values.values(), json.dumps(list(ids)))

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        """Undo only this block if it raises."""
        self.run("SAVEPOINT part")
        recorded, added = len(self.changes), len(self.events)
        actions = len(self._actions)
        try:
            yield
        except BaseException:
            del self.changes[recorded:], self.events[added:], self._actions[actions:]
            if self.open:
                self.run("ROLLBACK TO part")
                self.run("RELEASE part")
            raise
        self.run("RELEASE part")


class Connection(ABC):
    """
    One connection, for one thread at a time. It connects again when it must.

    @cvar patience: The seconds after which a commit is taken to be stuck.
    """

    patience: ClassVar[float]

    @abstractmethod
    def transaction(
        self, *, write: bool, alone: bool = True
    ) -> AbstractContextManager[Transaction]:
        """
        Commit, and for a write sync, unless the block raises.

        @param alone: No other write runs meanwhile, on any server. So a rule can
            read, decide and write, with no thought of races.
        @raise StoreError: In place of the database's own errors; see `explain`.
        """

    @abstractmethod
    def explain(self, error: Exception) -> Exception:
        """
        The database's error as an outage, a `QueryError` or a `QueryRefused`.

        Any other error is returned as it is.
        """

    @abstractmethod
    def interrupt(self) -> None:
        """From another thread, end a wait for an answer, if that can be done."""

    def abandon_read(self) -> None:
        """From another thread, make the read under way fail soon, and no later one."""
        self.interrupt()

    @abstractmethod
    def close(self) -> None: ...


def statements(script: str) -> list[str]:
    """A migration's statements. Each ends its line with a semicolon."""
    lines = [each for each in script.splitlines() if not each.lstrip().startswith("--")]
    return [each for each in "\n".join([*lines, ""]).split(";\n") if each.strip()]
