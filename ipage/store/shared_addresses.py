"""Finding the shared objects that may hold an address, without reading them all."""

from collections.abc import Collection, Iterator, Sequence

from ipage.model.directory import Entry
from ipage.store import objects
from ipage.store.table import LIKE, literal, marks
from ipage.store.transaction import Transaction

_AT_ONCE = 100


def holders(
    tx: Transaction, kinds: Sequence[type[Entry]], texts: Collection[str]
) -> Iterator[Entry]:
    """Those with a value that ends in one of these texts, given as JSON has it."""
    by_noun = {cls.noun: cls for cls in kinds}
    like = " OR ".join([f"lower(document) {LIKE}"] * len(texts))
    sql = f"""
        SELECT kind, id FROM published_objects
        WHERE system AND kind IN ({marks(kinds)}) AND ({like})
    """
    rows = tx.rows(sql, *by_noun, *(f'%{literal(text)}"%' for text in texts))
    for start in range(0, len(rows), _AT_ONCE):
        some = rows[start : start + _AT_ONCE]
        for noun, cls in by_noun.items():
            if ids := [id for kind, id in some if kind == noun]:
                yield from objects.by_ids(tx, cls, ids)
