"""Finding why a request failed, in an HTTP answer of no known form."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any
from xml.etree.ElementTree import Element

from ipage.model.setting import hide
from ipage.wire import xml

# The names that lead to a value, and the value.
_Field = tuple[tuple[str, ...], str]

_MAX_FIELDS = 200
_ERROR = re.compile(r"(?i)err|fault")
_EXPLANATION = re.compile(
    r"(?i)(code|status|title|reason|message|msg|details?|desc|description)$"
)
_HTML = re.compile(r"(?i)(<[?!][^<>]*>\s*){0,5}<(!doctype html|html|head|body|h1)\b")
_MARKUP = re.compile(r"(?is)<(script|style)\b.*?(?:</\1>|\Z)|<[a-z/!?][^<>]*>")


def is_for_people(body: bytes) -> bool:
    """Whether it is HTML or plain text, and not XML, however broken."""
    return b"<" not in body or bool(_HTML.match(_text(body)))


def read_reason(body: bytes, secrets: Iterable[str]) -> str:
    """
    The words of JSON, XML, HTML or plain text. They have yet to be redacted.

    @param secrets: To mask in markup, where a part of one could pass for a tag.
    """
    text = _text(body)
    with suppress(ValueError, RecursionError):
        if text.startswith(("{", "[")):
            document = json.loads(text, parse_int=str, parse_float=str, strict=False)
            return _explanation(_json_fields(document))
        if not is_for_people(body):
            return _explanation(_xml_fields(xml.parse(body)))
    if "\0" in text:
        return ""
    if text.startswith("<"):
        return _joined(_MARKUP.sub("\0", hide(secrets, text)).split("\0"), " ")
    return text


def _text(body: bytes) -> str:
    try:
        return body.decode("utf-8-sig").strip()
    except UnicodeError:
        return body.decode("latin-1").strip()


def _explanation(fields: Iterator[_Field]) -> str:
    """The fields whose names say that they explain, or failing those, all."""
    found = list(islice(fields, _MAX_FIELDS))
    explaining = [
        (names, value)
        for names, value in found
        if any(map(_ERROR.search, names)) or (names and _EXPLANATION.search(names[-1]))
    ]
    return _joined((value for _, value in explaining or found), "; ")


def _joined(pieces: Iterable[str], separator: str) -> str:
    """Each once, since a page's heading often repeats its title."""
    return separator.join(dict.fromkeys(filter(None, map(str.strip, pieces))))


def _json_fields(node: Any, names: tuple[str, ...] = ()) -> Iterator[_Field]:
    match node:
        case str():
            yield names, node
        case list():
            for item in node:
                yield from _json_fields(item, names)
        case dict():
            for name, value in node.items():
                yield from _json_fields(value, (*names, name))


def _xml_fields(element: Element, names: tuple[str, ...] = ()) -> Iterator[_Field]:
    names = (*names, element.tag.rpartition("}")[2])
    for name, value in element.attrib.items():
        yield (*names, name), value
    if element.text and element.text.strip():
        yield names, element.text
    for child in element:
        yield from _xml_fields(child, names)


def with_reason(summary: str, reason: str) -> str:
    return f"{summary}: {reason}." if reason else f"{summary}."
