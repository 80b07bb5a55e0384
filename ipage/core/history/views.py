"""What the views share: how stored times and results are shown."""

from datetime import datetime, tzinfo
from typing import Any, TypeVar

from ipage.model.hints import field_types, recast
from ipage.store import history

R = TypeVar("R")

Filter = history.Filter


def moment(seconds: float | None, zone: tzinfo) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, zone)


def as_record(cls: type[R], stored: object, zone: tzinfo, **given: Any) -> R:
    """Fields that are not given are `stored`'s, with its seconds as times in `zone`."""
    for name, hint in field_types(cls).items():
        if hint is datetime and name not in given:
            given[name] = moment(getattr(stored, name), zone)
    return recast(stored, cls, **given)
