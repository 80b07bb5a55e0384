"""
The groups, rotas and policies that pages went through: the column ``through``.

It holds a key and then JSON. The key is indexed, and a site has few different ones, so
they can all be listed. A page straight to a contact or an address has neither.
"""

import hashlib
import json
from collections.abc import Collection
from functools import lru_cache

from ipage.model.message import Via
from ipage.store.transaction import Transaction

Path = tuple[Via, ...]

_KEY_LENGTH = 16
# The index's expression and its condition.
_KEY = f"substr(through, 1, {_KEY_LENGTH})"
_ANY = "through IS NOT NULL"


# Most of a group's pages have the same.
@lru_cache(16)
def dump(path: Path) -> str | None:
    if not path:
        return None
    document = json.dumps([(via.kind, via.id, via.name) for via in path])
    return hashlib.sha256(document.encode()).hexdigest()[:_KEY_LENGTH] + document


@lru_cache(16)
def load(stored: str) -> Path:
    """The migration that names older pages' policies escapes no control character."""
    return tuple(Via(*via) for via in json.loads(stored[_KEY_LENGTH:], strict=False))


def in_use(tx: Transaction) -> dict[str, Path]:
    """By key. It steps from one key to the next, however many pages have each."""
    first = f"SELECT through FROM messages WHERE {_ANY} {{}} ORDER BY {_KEY} LIMIT 1"
    later = f"AND {_KEY} > substr(stored, 1, {_KEY_LENGTH})"
    sql = f"""
        WITH RECURSIVE found (stored) AS (
            SELECT ({first.format("")})
            UNION ALL SELECT ({first.format(later)}) FROM found WHERE stored IS NOT NULL
        )
        SELECT stored FROM found WHERE stored IS NOT NULL
    """
    return {stored[:_KEY_LENGTH]: load(stored) for (stored,) in tx.rows(sql)}


def among(keys: Collection[str]) -> str:
    """A condition on messages. There may be more keys than a query can have values."""
    listed = ", ".join(f"'{key}'" for key in sorted(keys) if key.isalnum())
    return f"({_ANY} AND {_KEY} IN ({listed}))" if listed else "FALSE"
