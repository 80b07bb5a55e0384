"""Reading a table of keys into an attrs class, and finding every problem in it."""

import difflib
import math
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

import attrs

from ipage.model.codes import Priority, priority_named
from ipage.model.hints import field_types
from ipage.model.refusal import quote
from ipage.model.setting import Recipient, Secret, SettingError

T = TypeVar("T")

Report = Callable[[str, str], None]
Parser = Callable[[str], object]

_SECRETS = tuple[Secret, ...]
# What may also be given as ``KEY_file``.
_SECRET = (Secret, _SECRETS)

_EXPECTED = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    list: "a list, like [...]",
    dict: 'a table, like { name = "value" }',
}


def keys_of(cls: type) -> list[str]:
    hints = field_types(cls)
    return [*hints, *(f"{name}_file" for name in hints if hints[name] in _SECRET)]


def suggest(word: str, known: Iterable[str]) -> str:
    known = sorted(known)
    if close := difflib.get_close_matches(word.lower(), known, n=1):
        return f'Did you mean "{close[0]}"?'
    return f"Known: {', '.join(known) or 'none'}."


class Reader:
    """
    @param folder: What relative paths start from.
    @param parsers: For each further type that a field may have, what makes one
        from text or raises `ValueError`.
    """

    def __init__(self, folder: Path, parsers: Mapping[object, Parser]) -> None:
        self._folder = folder
        self._parsers = {
            **parsers,
            Path: self._path,
            Secret: Secret,
            Recipient: _recipient,
        }

    def read(self, cls: type[T], table: Mapping[str, Any], report: Report) -> T | None:
        """Take the keys that `cls` has. Return None if any problem was reported."""
        hints = field_types(cls)
        fields = attrs.fields(cls)  # type: ignore[arg-type]
        values = {}
        failed = False
        for field in fields:
            key, hint = field.name, hints[field.name]
            try:
                if hint in _SECRET and f"{key}_file" in table:
                    key += "_file"
                    value: Any = self._secret_file(table, field.name)
                    if hint is not Secret:
                        lines = value.value.split("\n")
                        value = tuple(map(Secret, filter(None, lines)))
                elif key in table:
                    value = self._convert(table[key], hint)
                elif field.default is attrs.NOTHING:
                    raise ValueError("is missing")
                else:
                    continue
                _validate(field, value)
                values[field.name] = value
            except (ValueError, OverflowError) as error:
                report(key, str(error).removeprefix(f"'{key}' "))
                failed = True
        try:
            return None if failed else cls(**values)
        except ValueError as error:
            report(error.key if isinstance(error, SettingError) else "", str(error))
            return None

    def _convert(self, value: Any, hint: Any) -> Any:
        origin, arguments = typing.get_origin(hint), typing.get_args(hint)
        if origin is Literal:
            # True equals 1, but is not that choice.
            if (type(value), value) not in [(type(each), each) for each in arguments]:
                choices = " or ".join(f'"{each}"' for each in arguments)
                raise ValueError(f"must be {choices}, not {quote(str(value))}")
            return value
        if hint == _SECRETS and not isinstance(value, list):
            if not isinstance(value, str):
                raise ValueError(f"must be {_EXPECTED[str]}, or a list of such")
            return (Secret(value),)
        if origin is tuple:
            # One recipient, say, needs no brackets.
            lone = arguments[0] in (str, Recipient) and isinstance(value, str)
            items = [value] if lone else _typed(value, list)
            return tuple(self._items(items, arguments[0]))
        if origin is dict:
            table = _typed(value, dict)
            return {k: self._convert(v, arguments[1]) for k, v in table.items()}
        if hint in self._parsers:
            return self._parsers[hint](_typed(value, str))
        if hint is Priority:
            return priority_named(str(value))
        if attrs.has(hint):
            return self._inner(hint, _typed(value, dict))
        return _typed(value, hint)

    def _inner(self, cls: type[T], table: Mapping[str, Any]) -> T:
        """A table within a table. Its problems are reported together."""
        known = keys_of(cls)
        problems = [
            f"{key}: is not a known key. {suggest(key, known)}"
            for key in table
            if key not in known
        ]
        inner = self.read(cls, table, lambda key, why: problems.append(f"{key}: {why}"))
        if inner is None or problems:
            raise ValueError("; ".join(problems))
        return inner

    def _items(self, values: list[Any], hint: Any) -> Iterator[Any]:
        for number, value in enumerate(values, 1):
            try:
                yield self._convert(value, hint)
            except ValueError as error:
                which = f"#{number}: " if isinstance(value, dict) else ""
                raise ValueError(f"{which}{error}") from None

    def _path(self, text: str) -> Path:
        if not text or not text.isprintable():
            raise ValueError("must be a path")
        return self._folder / text

    def _secret_file(self, table: Mapping[str, Any], key: str) -> Secret:
        if key in table:
            raise ValueError(f"cannot be given as well as {key}")
        path = self._convert(table[f"{key}_file"], Path)
        try:
            secret = path.read_text("utf-8-sig").rstrip("\r\n")
        except OSError as error:
            raise ValueError(f"cannot read {path}: {error.strerror}") from None
        except UnicodeError:
            raise ValueError(f"{path} is not UTF-8 text") from None
        if not secret:
            raise ValueError(f"{path} is empty")
        return Secret(secret)


def _recipient(text: str) -> str:
    if not text.strip():
        raise ValueError("must name a recipient")
    return text


def _validate(field: "attrs.Attribute[Any]", value: Any) -> None:
    converter: Any = field.converter
    if converter is not None:
        value = converter(value)
    if field.validator is not None:
        field.validator(None, field, value)


def _typed(value: Any, expected: type) -> Any:
    # The value is not shown: it may be a password that lacks its quotes.
    if expected is float and type(value) is int:
        return float(value)
    infinite = isinstance(value, float) and not math.isfinite(value)
    if type(value) is not expected or infinite:
        raise ValueError(f"must be {_EXPECTED[expected]}")
    return value
