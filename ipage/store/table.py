"""Tables whose columns are the fields of a frozen class, and pieces of queries."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from operator import attrgetter
from typing import Any, Generic, TypeVar

import attrs

from ipage.store.batch import Batch
from ipage.store.transaction import Row, Transaction

T = TypeVar("T", bound=attrs.AttrsInstance)

MAX_ID = 2**63 - 1
DELETED_AT_ONCE = 500
# The databases fold the case of ASCII only, so both sides are left to them.
LIKE = "LIKE lower(?) ESCAPE '!'"

Convert = Callable[[Any], Any]


def marks(values: Collection[object]) -> str:
    """Placeholders for ``IN (...)`` and ``VALUES (...)``."""
    return ", ".join("?" * len(values)) or "NULL"


def literal(text: str) -> str:
    """Part of a pattern for `LIKE`, in which no character is special."""
    return re.sub("[!%_]", r"!\g<0>", text)


def id_in_json(id: int) -> list[str]:
    """``LIKE`` patterns, of which a document that has this number fits at least one."""
    return [f"%{before}{id:d}{after}%" for before in " [" for after in ",]}"]


def json_tuple(stored: str) -> tuple[Any, ...]:
    return tuple(json.loads(stored))


def delete_some(
    tx: Transaction, table: str, key: str, where: str, *values: object
) -> int:
    """Delete few enough of the matching rows for one write, and return how many."""
    some = f"SELECT {key} FROM {table} WHERE {where} LIMIT {DELETED_AT_ONCE}"
    return tx.run(f"DELETE FROM {table} WHERE ({key}) IN ({some})", *values)


class Table(Generic[T]):
    """
    @param read: For each column that needs it, what turns its value, unless
        NULL, into the field's.
    @param write: The other way.
    @param make: A quicker way to make a value of its fields than calling `cls`.
    @param computed: For a field that is not simply its column, the SQL that reads it.
    """

    def __init__(
        self,
        name: str,
        cls: type[T],
        read: dict[str, Convert],
        write: dict[str, Convert] | None = None,
        make: Callable[[dict[str, Any]], T] | None = None,
        computed: dict[str, str] | None = None,
    ) -> None:
        self.name = name
        self._make = make or (lambda fields: cls(**fields))
        self._read = read
        self._write = write or {}
        self._fields = [field.name for field in attrs.fields(cls)]
        self._computed = computed or {}
        self._but_the_id = [name for name in self._fields if name != "id"]
        self.columns = self.columns_with()

    def columns_with(self, **computed: str) -> str:
        """Like `columns`, with other SQL for some fields."""
        sql = self._computed | computed
        return ", ".join(sql.get(name, name) for name in self._fields)

    def load(self, rows: Sequence[Row]) -> list[T]:
        """Make values from rows of `columns`."""
        return list(map(self._load_one, rows))

    def _load_one(self, row: Row) -> T:
        fields = dict(zip(self._fields, row, strict=True))
        for name, convert in self._read.items():
            if fields[name] is not None:
                fields[name] = convert(fields[name])
        return self._make(fields)

    def select(self, tx: Transaction, clauses: str, *values: object) -> list[T]:
        sql = f"SELECT {self.columns} FROM {self.name} {clauses}"
        return self.load(tx.rows(sql, *values))

    def first(self, tx: Transaction, clauses: str, *values: object) -> T | None:
        return next(iter(self.select(tx, f"{clauses} LIMIT 1", *values)), None)

    def by_message(self, tx: Transaction, ids: Collection[int]) -> dict[int, list[T]]:
        """For a table with a ``message_id``: each message's rows, oldest first."""
        found = defaultdict(list)
        clauses = f"WHERE message_id IN ({marks(ids)}) ORDER BY id"
        for each in self.select(tx, clauses, *ids):
            found[attrgetter("message_id")(each)].append(each)
        return found

    def insert(self, tx: Transaction, items: Iterable[T], **extra: object) -> list[int]:
        """Add rows, with `extra` columns that have no field. Return their ids."""
        batch = self._dump(items, self._but_the_id)
        batch.shared.update(extra)
        return list(tx.insert(self.name, batch)) if batch.size else []

    def update(self, tx: Transaction, items: Iterable[T], *fields: str) -> None:
        """Store the named fields, or else all."""
        names = fields or self._but_the_id
        if (batch := self._dump(items, [*names, "id"])).size:
            tx.update(self.name, batch)

    def _dump(self, items: Iterable[T], names: list[str]) -> Batch:
        rows = list(map(attrgetter(*names), items))
        batch = Batch.of_rows(names, rows)
        for name, convert in self._write.items():
            if name in batch.varying:
                batch.varying[name] = list(map(convert, batch.varying[name]))
            elif name in batch.shared:
                batch.shared[name] = convert(batch.shared[name])
        return batch
