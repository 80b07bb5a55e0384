"""The audit log."""

import json
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

import attrs

from ipage.model.audit import Event, Topic
from ipage.store.batch import Batch
from ipage.store.table import LIKE, MAX_ID, Table, delete_some, literal, marks
from ipage.store.transaction import Transaction

_EVENTS = Table("audit", Event, {"topic": Topic})
_STORED = [name for name in attrs.fields_dict(Event) if name != "id"]
# See `ipage.store.imports`.
_PUBLISHED = "(added_by IS NULL OR added_by NOT IN (SELECT id FROM imports))"
_READ_AT_ONCE = 500
_NOT_ASCII = re.compile(r"[^\0-\x7f]")
# Letters that Unicode does not take apart into a plain one and an accent.
_PLAIN_LETTERS = str.maketrans(
    {"æ": "ae", "œ": "oe", "þ": "th", **dict(zip("øłđðħıŧ’", "olddhit'", strict=True))}
)


def fold(text: str) -> str:
    """Without case or accents. The two databases would each do this differently."""
    return _NOT_ASCII.sub(lambda letter: _fold_letter(letter[0]), text).lower()


@lru_cache(maxsize=4096)
def _fold_letter(letter: str) -> str:
    parts = unicodedata.normalize("NFKD", letter).casefold()
    plain = "".join(part for part in parts if not unicodedata.combining(part))
    return plain.translate(_PLAIN_LETTERS)


def _searched(event: Event) -> str:
    return fold(f"{event.account}\n{event.source} {event.os_user} {event.summary}")


def add(tx: Transaction, events: Sequence[Event], import_id: int | None = None) -> None:
    rows = [
        (*(getattr(event, name) for name in _STORED), _searched(event), import_id)
        for event in events
    ]
    if rows:
        tx.insert("audit", Batch.of_rows([*_STORED, "folded", "added_by"], rows))


def count_again(tx: Transaction, event: Event, since: float, after_id: int = 0) -> bool:
    """Count it in the newest entry for the same thing, if there is one."""
    sql = """
        UPDATE audit SET times = times + 1, last_at = ? WHERE id > ? AND id = (
            SELECT max(id) FROM audit
            WHERE topic = ? AND at > ? AND account = ? AND source = ? AND summary = ?
        )
    """
    same = event.account, event.source, event.summary
    return bool(tx.run(sql, event.at, after_id, event.topic, since, *same))


def count(tx: Transaction, topic: Topic, since: float, **equal: str) -> int:
    tests = "".join(f" AND {column} = ?" for column in equal)
    sql = f"SELECT count(*) FROM audit WHERE topic = ? AND at > ?{tests}"
    return int(tx.value(sql, topic, since, *equal.values()))


def last_id(tx: Transaction, topics: Collection[Topic], since: float) -> int:
    sql = f"SELECT id FROM audit WHERE topic IN ({marks(topics)}) AND at > ?"
    return max((id for (id,) in tx.rows(sql, *topics, since)), default=0)


def newest(
    tx: Transaction,
    topic: Topic | None,
    words: Iterable[str],
    before: int | None,
    limit: int,
    *,
    account: str = "",
    since: float | None = None,
    end: float | None = None,
) -> list[Event]:
    start, parts = f"{fold(account)}\n" if account else "", list(map(fold, words))
    patterns = [f"%{literal(part)}%" for part in parts]
    patterns += [f"{literal(start)}%"] if account else []
    tests: list[tuple[str, object]] = [
        ("topic = ?", topic),
        ("coalesce(last_at, at) >= ?", since),
        ("at < ?", end),
        # Entries from before schema 10 have no folded text, so are sifted below.
        *((f"(folded IS NULL OR folded {LIKE})", pattern) for pattern in patterns),
    ]
    tests = [(test, value) for test, value in tests if value is not None]
    where = " AND ".join([_PUBLISHED, *(test for test, _ in tests), "id < ?"])
    clauses = f"WHERE {where} ORDER BY id DESC LIMIT {_READ_AT_ONCE}"
    values = [value for _, value in tests]
    found: list[Event] = []
    while len(found) < limit:
        some = _EVENTS.select(tx, clauses, *values, before or MAX_ID)
        for event in some:
            text = _searched(event)
            if text.startswith(start) and all(part in text for part in parts):
                found.append(event)
        if len(some) < _READ_AT_ONCE:
            break
        before = some[-1].id
    return found[:limit]


def shared_names(tx: Transaction, ids: Collection[int]) -> dict[int, str]:
    if not ids:
        return {}
    clauses = f"FROM published_objects WHERE id {tx.among}"
    rows = tx.many_rows("id, name, system", clauses, json.dumps(list(ids)))
    return {id: name for id, name, system in rows if system}


def shared_lists_of(tx: Transaction, id: int) -> list[tuple[str, str]]:
    """The kind and name of each shared object that lists one."""
    sql = """
        SELECT kind, name
        FROM published_members JOIN published_objects ON id = parent_id
        WHERE member_id = ? AND system ORDER BY id
    """
    return [(kind, name) for kind, name in tx.rows(sql, id)]


def copy_newer(source: Transaction, target: Transaction) -> None:
    """Add the entries that a database has gained since `target` was copied from it."""
    last = target.value("SELECT coalesce(max(id), 0) FROM audit")
    columns = ["id", *_STORED, "folded"]
    sql = f"SELECT {', '.join(columns)} FROM audit WHERE id > ? AND {_PUBLISHED}"
    for rows in source.stream(sql, last):
        target.fill("audit", columns, rows)


def purge_some(tx: Transaction, before: float) -> int:
    where = f"topic IN ({marks(list(Topic))}) AND at < ?"
    return delete_some(tx, "audit", "id", where, *Topic, before)
