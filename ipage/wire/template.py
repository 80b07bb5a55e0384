"""
Texts with ``{placeholders}``.

A name is only ever replaced by its value. There are no expressions, attributes or
formats, so a template cannot run code, and a value is never read as a template.
"""

import re
from collections.abc import Callable, Mapping

from ipage.model.message import MAX_TEXT
from ipage.model.refusal import Refusal, quote

_PIECE = re.compile(r"\{\{|\}\}|\{([\w.:/|-]+)\}")


def names_in(template: str) -> list[str]:
    return [name for found in _PIECE.findall(template) for name in _choices(found)]


def fill(template: str, value_of: Callable[[str], str]) -> str:
    """
    ``{a|b}`` is the first of the values that is not empty. ``{{`` and ``}}`` are
    braces, and so is a brace that starts no placeholder.
    """

    def replace(piece: re.Match[str]) -> str:
        if piece[1] is None:
            return piece[0][0]
        return next(filter(None, map(value_of, _choices(piece[1]))), "")

    return _PIECE.sub(replace, template)


def message_text(
    title: str, template: str, text: str, values: Mapping[str, str]
) -> str:
    """
    Fill in one of the directory's. A sender's own text is ``{text}``, or else follows.

    @raise Refusal: If a value is missing, or they are too long.
    """
    known, room = {"text": text, **values}, MAX_TEXT

    def value_of(name: str) -> str:
        nonlocal room
        if name not in known:
            raise Refusal(f'Template "{title}" needs a value for {quote(name)}.')
        room -= len(known[name])
        if room < 0:
            raise Refusal(f"The text would be longer than {MAX_TEXT} characters.")
        return known[name]

    filled = fill(template, value_of)
    return f"{filled} {text}" if text and "text" not in names_in(template) else filled


def _choices(placeholder: str) -> list[str]:
    return [name for name in placeholder.split("|") if name]
