"""Every address that a shared contact, template or schedule holds."""

import json
from collections.abc import Iterator

from ipage.store.transaction import Transaction

_SHARED = """
    FROM published_objects WHERE system AND kind IN ('contact', 'template', 'schedule')
"""


def every(tx: Transaction) -> Iterator[tuple[int, str]]:
    """Each with its carrier's id. Making the objects would take ten times as long."""
    documents = ",".join(document for (document,) in tx.many_rows("document", _SHARED))
    for fields in json.loads(f"[{documents}]"):
        for way in (fields, *fields.get("further", ())):
            if way.get("carrier_id") and way.get("address"):
                yield way["carrier_id"], way["address"]
        for text in fields.get("addresses", ()):
            carrier, _, address = text.partition(":")
            yield int(carrier), address
