"""Frozen values to and from JSON, led by their fields' types."""

import difflib
import math
import types
import typing
from collections.abc import Callable, Collection, Mapping
from datetime import datetime
from enum import Enum
from functools import cache
from typing import Any, TypeVar

import attrs

from ipage.core.refusals import unquoted
from ipage.model import masks
from ipage.model.codes import Priority, in_json, label, priority_named
from ipage.model.refusal import Refusal, quote
from ipage.model.roster import DatedTurn, Roster

T = TypeVar("T")

LARGEST = 2**31 - 1

_PLAIN = {types.NoneType, str, int, float, bool}
_IN_JSON: dict[Any, Any] = {Roster: tuple[DatedTurn, ...]}
_EXPECTED = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "a string",
    list: "a list",
    dict: "an object",
}


class BadShape(Refusal):
    def __init__(self, where: str, problem: str) -> None:
        super().__init__(f"{quote(where) if where else 'The body'} {problem}.")


class _UnknownName(BadShape):
    @property
    def for_log(self) -> str:
        # A stray quotation mark in a template makes a field's name of some text.
        return unquoted(str(self))


def _cached(function: Callable[[Any], T]) -> Callable[[Any], T]:
    """mypy does not know that a class can be hashed."""
    return cache(function)


@_cached
def hints_of(cls: Any) -> dict[str, Any]:
    hints = typing.get_type_hints(cls)
    own = {each.name: hints[each.name] for each in attrs.fields(cls)}
    return {name: _IN_JSON.get(hint, hint) for name, hint in own.items()}


@_cached
def required_in(cls: Any) -> list[str]:
    return [each.name for each in attrs.fields(cls) if each.default is attrs.NOTHING]


@cache
def taken_apart(hint: Any) -> tuple[Any, Any, bool]:
    """A type's own class, that of its items, and whether it can be None."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return *taken_apart(arguments[0])[:2], True
    return origin or hint, origin and arguments[-1 if origin is dict else 0], False


def dump(value: Any) -> Any:
    if type(value) in _PLAIN:
        return value
    if isinstance(value, Enum):
        return in_json(value)
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    if isinstance(value, list | tuple | Roster):
        return list(map(dump, value))
    if isinstance(value, dict):
        return {name: dump(item) for name, item in value.items()}
    value = masks.packed(value)
    return {name: dump(getattr(value, name)) for name in hints_of(type(value))}


def read(cls: type[T], document: Any, where: str = "") -> T:
    """@raise BadShape: Naming the first field that is wrong."""
    fields = read_fields(cls, document, where)
    for name in required_in(cls):
        if name not in fields:
            raise BadShape(_within(where, name), "is missing")
    return cls(**fields)


def read_fields(
    cls: Any, document: Any, where: str = "", ignoring: Collection[str] = ()
) -> dict[str, Any]:
    """Just those that the document has."""
    hints, fields = hints_of(cls), {}
    for name, value in _typed(document, dict, where).items():
        if name in ignoring:
            continue
        if name not in hints:
            close = difflib.get_close_matches(name[:60], hints, n=1)
            hint = f"perhaps {close[0]}" if close else f"known: {', '.join(hints)}"
            raise _UnknownName(_within(where, name), f"is not a known name ({hint})")
        fields[name] = _value(hints[name], value, _within(where, name))
    return fields


def read_query(cls: type[T], query: Mapping[str, list[str]]) -> T:
    hints = hints_of(cls)
    document: dict[str, Any] = {}
    for name, texts in query.items():
        kind, text = taken_apart(hints.get(name, str))[0], texts[-1]
        if kind is tuple:
            document[name] = texts
        elif kind is bool:
            document[name] = {"true": True, "false": False}.get(text.lower(), text)
        elif kind is int and text.isascii() and text.isdigit() and len(text) < 19:
            document[name] = int(text)
        else:
            document[name] = text
    return read(cls, document)


def _within(where: str, name: str) -> str:
    return f"{where}.{name}" if where else name


def _value(hint: Any, value: Any, where: str) -> Any:
    kind, item, nullable = taken_apart(hint)
    if kind is Any or (value is None and nullable):
        return value
    if kind in _PLAIN:
        return _typed(value, kind, where)
    if kind is tuple:
        lone = item is str and isinstance(value, str)
        items = [value] if lone else _typed(value, list, where)
        return tuple(_value(item, v, f"{where}[{n}]") for n, v in enumerate(items))
    if kind is dict:
        pairs = _typed(value, dict, where).items()
        return {k: _value(item, v, _within(where, k)) for k, v in pairs}
    if attrs.has(kind):
        return read(kind, value, where)
    try:
        return _word(kind, value)
    except ValueError as error:
        raise BadShape(where, str(error)) from None


def _word(kind: Any, value: Any) -> Any:
    if kind is Priority:
        return priority_named(str(value))
    if kind is datetime:
        try:
            return datetime.fromisoformat(value)
        except (TypeError, ValueError):
            raise ValueError("must be a time, like 2030-07-01T08:00:00") from None
    for each in kind:
        if label(each) == value:
            return each
    raise ValueError(f"must be one of {', '.join(map(label, kind))}")


def _typed(value: Any, expected: type, where: str) -> Any:
    found = type(value)
    if found is not expected and (found, expected) != (int, float):
        raise BadShape(where, f"must be {_EXPECTED[expected]}")
    if found is str and not value.isascii():
        try:
            value.encode()
        except UnicodeError:
            raise BadShape(where, "has half of a surrogate pair") from None
    if found in (int, float):
        # Nothing is negative, and only an id can be large.
        most = 2**62 if where.endswith(("after", "before", "id")) else LARGEST
        if not (0 <= value <= most and math.isfinite(value)):
            raise BadShape(where, f"must be from 0 to {most}")
        return expected(value)
    return value
