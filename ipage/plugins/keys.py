"""Describing the keys of a settings class."""

import math
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import attrs

from ipage.model.codes import Priority
from ipage.model.hints import field_types
from ipage.model.setting import (
    ClientEndpoint,
    DeviceName,
    Recipient,
    Secret,
    ServerEndpoint,
)

_TYPES: dict[Any, str] = {
    bool: "boolean",
    int: "integer",
    float: "number",
    Path: "path",
    Secret: "secret",
    DeviceName: "device",
    ClientEndpoint: "client endpoint",
    ServerEndpoint: "server endpoint",
    Priority: "priority",
    Recipient: "recipient",
}


@attrs.frozen
class Key:
    """
    @ivar default: None if there is none, or it is secret, or TOML cannot write it.
    @ivar choices: The only values that it takes, if it is such a key.
    @ivar keys: Those of a table within the table.
    """

    name: str
    type: str
    required: bool
    default: object
    choices: list[object]
    keys: list["Key"]


def keys_in(settings: type, outer: tuple[type, ...] = ()) -> list[Key]:
    """@param outer: The classes that it is inside, since one may hold itself."""
    hints, keys = field_types(settings), []
    for field in attrs.fields(settings):
        hint = hints[field.name]
        item = _item_of(hint)
        is_table = _is_table(item) and item not in (*outer, settings)
        keys.append(
            Key(
                name=field.name,
                type=_type_name(hint),
                required=field.default is attrs.NOTHING,
                default=_written(field.default),
                choices=list(get_args(item)) if get_origin(item) is Literal else [],
                keys=keys_in(item, (*outer, settings)) if is_table else [],
            )
        )
    return keys


def _item_of(hint: Any) -> Any:
    if get_origin(hint) in (tuple, dict) and (arguments := get_args(hint)):
        return _item_of(arguments[0 if get_origin(hint) is tuple else -1])
    return hint


def _is_table(hint: Any) -> bool:
    """ipage's own small classes, such as `Network`, are written as text."""
    is_class = isinstance(hint, type) and attrs.has(hint)
    return is_class and hint is not Secret and not hasattr(hint, "read")


def _type_name(hint: Any) -> str:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is tuple and arguments:
        return f"list of {_type_name(arguments[0])}"
    if origin is dict and arguments:
        return f"table of {_type_name(arguments[-1])}"
    if origin is Literal:
        return _type_name(type(arguments[0]))
    return "table" if _is_table(hint) else _TYPES.get(hint, "text")


def _written(value: object) -> object:
    if isinstance(value, Priority):
        return value.name.lower()
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, tuple):
        items = [_written(item) for item in value]
        return None if None in items else items
    if isinstance(value, float) and not math.isfinite(value):
        return None  # JSON has no infinity.
    return value if type(value) in (bool, int, float, str) else None
