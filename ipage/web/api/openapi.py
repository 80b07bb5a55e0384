"""The OpenAPI document, made from the operations that it describes."""

import inspect
import re
import types
import typing
from datetime import datetime
from enum import Enum
from functools import cache
from http import HTTPStatus
from typing import Any

import attrs

from ipage import __version__
from ipage.model.codes import Priority, label
from ipage.model.directory import Entry
from ipage.web.api import (
    account,
    activity,
    alarms,
    audit,
    batches,
    contact_files,
    dependants,
    events,
    feeds,
    heartbeats,
    objects,
    rosters,
    rotas,
    sending,
    shapes,
)
from ipage.web.api.operation import (
    ROOT,
    WARNINGS_HEADER,
    Editing,
    Listing,
    Operation,
    Tried,
)
from ipage.web.downloads import CSV
from ipage.web.exchange import JSON, MAX_KEY, Answer, Call, as_json
from ipage.web.routing import Route

Schema = dict[str, Any]

OPERATIONS = [
    *sending.operations,
    *alarms.operations,
    *heartbeats.operations,
    *activity.operations,
    *batches.operations,
    *account.operations,
    *objects.operations,
    *dependants.operations,
    *rotas.operations,
    *rosters.operations,
    *feeds.operations,
    *contact_files.operations,
    *audit.operations,
    *events.operations,
]

_VARIABLE = re.compile(r"<(?:(\w+):)?(\w+)>")
_SIMPLE: dict[Any, Schema] = {
    str: {"type": "string"},
    int: {"type": "integer"},
    float: {"type": "number"},
    bool: {"type": "boolean"},
    dict: {"type": "object"},
    Any: {},
    types.NoneType: {"type": "null"},
    datetime: {"type": "string", "examples": ["2030-07-01T08:00:00"]},
    Priority: {
        "enum": [*map(int, Priority), *map(label, Priority)],
        "description": "1 is the most urgent. Answers have the number.",
    },
}
_WARNINGS: Schema = {
    "type": "array",
    "items": _SIMPLE[str],
    "readOnly": True,
    "description": "Only in the answer to an edit that changes something else too.",
}
_WARNINGS_AS_HEADER = {
    "description": "A JSON list of what else the edit has changed, if anything.",
    "schema": _SIMPLE[str],
}
_IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "For a day, the same key and body get the first messages back.",
    "schema": {"type": "string", "maxLength": MAX_KEY},
}


@attrs.frozen
class Problem:
    """@ivar error: The status in words, such as ``not-found``."""

    error: str
    cause: str


class _Writer:
    def __init__(self) -> None:
        self.schemas: dict[str, Schema] = {}

    def schema(self, hint: Any) -> Schema:
        origin, arguments = typing.get_origin(hint), typing.get_args(hint)
        if isinstance(hint, Listing):
            return self._listing(hint)
        if hint in _SIMPLE:
            return _SIMPLE[hint]
        if origin in (typing.Union, types.UnionType):
            return {"anyOf": list(map(self.schema, arguments))}
        if origin is typing.Literal:
            return {"enum": list(arguments)}
        if origin is tuple:
            return {"type": "array", "items": self.schema(arguments[0])}
        if origin is dict:
            return {"type": "object", "additionalProperties": self.schema(arguments[1])}
        if issubclass(hint, Enum):
            return {"enum": list(map(label, hint))}
        self.schemas[hint.__name__] = self._object(self.properties(hint), hint)
        return {"$ref": f"#/components/schemas/{hint.__name__}"}

    def properties(self, cls: type) -> dict[str, Schema]:
        meanings, found = _meanings(cls), {}
        for name, hint in shapes.hints_of(cls).items():
            found[name] = dict(self.schema(hint))
            if name in meanings:
                found[name]["description"] = meanings[name]
            if issubclass(cls, Entry) and name in objects.SET_BY_SERVER:
                found[name]["readOnly"] = True
        if issubclass(cls, Entry):
            found["warnings"] = _WARNINGS
        return found

    def _object(self, properties: dict[str, Schema], cls: type | None = None) -> Schema:
        return {
            "type": "object",
            "properties": properties,
            "required": shapes.required_in(cls) if cls else list(properties),
            "additionalProperties": False,
        }

    def _listing(self, listing: Listing) -> Schema:
        items = {"type": "array", "items": self.schema(listing.item)}
        rest = {"next": self.schema(int | None)} if listing.paged else {}
        return self._object({listing.key: items, **rest})

    def _content(self, hint: Any) -> Schema:
        if hint is bytes:
            return {"content": {"application/octet-stream": {"schema": _SIMPLE[str]}}}
        if hint is Answer:
            return {"content": {CSV: {"schema": _SIMPLE[str]}}}
        return {"content": {JSON: {"schema": self.schema(hint)}}} if hint else {}

    def operation(self, operation: Operation) -> Schema:
        success = {"description": HTTPStatus(operation.status).phrase}
        failure = {"description": "Refused. Only a 5xx is worth trying again."}
        described = {
            "operationId": re.sub(
                r"\W+", "_", f"{operation.method} {_path_of(operation)}"
            )
            .strip("_")
            .lower(),
            "summary": operation.summary,
            "parameters": self._parameters(operation),
            "responses": {
                str(operation.status): success | self._content(operation.gives),
                "default": failure | self._content(Problem),
            },
        }
        if operation.edits:
            self._add_effects(described["responses"], operation)
        if operation.takes is not None:
            required = types.NoneType not in typing.get_args(operation.takes)
            body = {"required": required, **self._content(operation.takes)}
            described["requestBody"] = body
        return described

    def _add_effects(self, responses: Any, operation: Operation) -> None:
        """An edit may answer with warnings, or as a dry run."""
        success, tried = responses[str(operation.status)], self.schema(Tried)
        if operation.gives is None:
            success["headers"] = {WARNINGS_HEADER: _WARNINGS_AS_HEADER}
        if operation.status == 200:
            content = success["content"][JSON]
            content["schema"] = {"anyOf": [content["schema"], tried]}
        else:
            responses["200"] = {"description": "A dry run."} | self._content(Tried)

    def _parameters(self, operation: Operation) -> list[Schema]:
        required = shapes.required_in(operation.query)
        found: list[Schema] = [
            {"name": name, "in": "query", "required": name in required, "schema": each}
            for shape in (operation.query, *[Editing] * operation.edits)
            for name, each in self.properties(shape).items()
        ]
        found += [
            {"name": name, "in": "path", "required": True, "schema": schema}
            for kind, name in _VARIABLE.findall(operation.path)
            for schema in [_SIMPLE[int if kind == "int" else str]]
        ]
        keyed = sending.send, activity.resend, batches.resend_batch
        return found + [_IDEMPOTENCY_KEY] * (operation.handler in keyed)


def _path_of(operation: Operation) -> str:
    return _VARIABLE.sub(r"{\2}", operation.path)


def _meanings(cls: type) -> dict[str, str]:
    """What the docstrings of a class and its bases say of each field."""
    return {
        name: " ".join(text.split())
        for each in reversed(cls.__mro__)
        for name, text in re.findall(
            r"@ivar (\w+): ([^@]*)", inspect.cleandoc(each.__doc__ or "")
        )
    }


@cache
def document() -> Schema:
    writer = _Writer()
    paths: dict[str, Schema] = {}
    for each in OPERATIONS:
        path = ROOT + _path_of(each)
        paths.setdefault(path, {})[each.method.lower()] = writer.operation(each)
    schemes = {name: {"type": "http", "scheme": name} for name in ("basic", "bearer")}
    return {
        "openapi": "3.1.0",
        "info": {"title": "ipage", "version": __version__},
        "paths": paths,
        "components": {"schemas": writer.schemas, "securitySchemes": schemes},
        "security": [{name: []} for name in schemes],
    }


async def _serve(call: Call) -> Answer:
    return as_json(document())


ROUTE = Route("GET", f"{ROOT}/openapi.json", _serve)
