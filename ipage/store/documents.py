"""
Frozen values as JSON, keyed by field name.

A field that is added later reads as its default, so needs no migration. Renaming
one does.
"""

import json
from collections.abc import Collection
from datetime import datetime
from typing import Any, TypeVar

import attrs

from ipage.model import masks
from ipage.model.hints import field_types, item_type
from ipage.model.roster import Roster

T = TypeVar("T")


def dump(value: attrs.AttrsInstance, without: Collection[str] = ()) -> str:
    fields = attrs.asdict(masks.packed(value), recurse=False)
    kept = {name: field for name, field in fields.items() if name not in without}
    return json.dumps(kept, default=_plain)


def _plain(value: Any) -> Any:
    if isinstance(value, Roster):
        return value.text
    return value.isoformat() if isinstance(value, datetime) else attrs.asdict(value)


def load(cls: type[T], document: str, **columns: Any) -> T:
    stored = masks.PACKED.get(cls, cls)
    value: T = masks.plain(stored(**_fields(stored, json.loads(document)), **columns))
    return value


def _fields(cls: type, stored: dict[str, Any]) -> dict[str, Any]:
    hints = field_types(cls)
    return {name: _value(hints[name], value) for name, value in stored.items()}


def _value(hint: Any, stored: Any) -> Any:
    if stored is None:
        return None
    if isinstance(stored, list):
        return tuple(_value(item_type(hint), each) for each in stored)
    if isinstance(stored, dict):
        return hint(**_fields(hint, stored))
    return datetime.fromisoformat(stored) if hint is datetime else hint(stored)
