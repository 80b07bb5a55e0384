"""
ipage's own bodies, for what iPP has no field for. Each starts with JSON.

A name that is not known is refused, so that nothing asked for is lost in silence.
"""

import json
from collections.abc import Iterable, Mapping
from typing import Any, TypedDict

import attrs

from ipage.model.refusal import quote
from ipage.model.twoway import DevicePresence
from ipage.wire.ipp import sending
from ipage.wire.ipp.fields import Dialect
from ipage.wire.ipp.frame import RS, Malformed
from ipage.wire.ipp.sending import Page

MAX_JSON = 100_000

_OF_PAGE = {
    "pin": str,
    "coverage": str,
    "alert": bool,
    "read_receipt": bool,
    "options": dict,
    "shared_options": bool,
    "alarm": str,
}
_WHOM = {"to": list}


class GeneralRequests(TypedDict):
    """What a page may ask of any carrier, as an `Order` or a `Submission` names it."""

    pin: str
    coverage: str
    alert: bool | None
    wants_read: bool


def general_requests(page: Page) -> GeneralRequests:
    return GeneralRequests(
        pin=page.pin,
        coverage=page.coverage,
        alert=page.alert,
        wants_read=page.read_receipt,
    )


def format_page(
    id: int,
    page: Page,
    dialect: Dialect,
    to: Iterable[str] | None = None,
    choices: Iterable[str] | None = None,
) -> str:
    """
    @param to: In a check or a question, who stands in place of its address.
    @raise ValueError: If the page cannot be written as it is.
    """
    fields = {name: getattr(page, name) for name in _OF_PAGE}
    fields["options"] = page.options and dict(page.options)
    fields["to"] = None if to is None else list(to)
    fields["choices"] = None if choices is None else list(choices)
    given = {name: value for name, value in fields.items() if value is not None}
    try:
        return json.dumps(given) + RS + sending.format_page(id, page, dialect)
    except TypeError as error:
        raise ValueError(f"An option cannot be sent: {error}") from None


def parse_page(body: str, dialect: Dialect) -> tuple[int, Page]:
    id, page, _ = _parse(body, dialect, _OF_PAGE)
    return id, page


def parse_check(body: str, dialect: Dialect) -> tuple[Page, list[str]]:
    """A page, and all who are to have it."""
    _, page, lists = _parse(body, dialect, _OF_PAGE | _WHOM)
    return page, lists["to"]


def parse_question(body: str, dialect: Dialect) -> tuple[Page, list[str], list[str]]:
    """A page, all who are to have it, and its choices."""
    _, page, lists = _parse(body, dialect, _OF_PAGE | _WHOM | {"choices": list})
    return page, lists["to"], lists["choices"]


def _parse(
    body: str, dialect: Dialect, known: Mapping[str, type]
) -> tuple[int, Page, dict[str, list[str]]]:
    document, _, record = body.removesuffix(RS).partition(RS)
    fields = _fields(document, known)
    if RS in record:
        raise Malformed("There may be only one record after the JSON")
    id, page = sending.parse_page(record, dialect)
    lists = {name: fields.pop(name, []) for name in ("to", "choices")}
    return id, attrs.evolve(page, **fields), lists


def format_recipients(recipients: Iterable[str]) -> str:
    return json.dumps({"to": list(recipients)})


def parse_recipients(body: str) -> list[str]:
    recipients: list[str] = _fields(body.removesuffix(RS), _WHOM).get("to", [])
    return recipients


def format_resolution(alarm: str, text: str) -> str:
    return json.dumps({"alarm": alarm, "text": text})


def parse_resolution(body: str) -> tuple[str, str]:
    fields = _fields(body.removesuffix(RS), {"alarm": str, "text": str})
    return fields.get("alarm", ""), fields.get("text", "")


def _fields(document: str, known: Mapping[str, type]) -> dict[str, Any]:
    try:
        fields = json.loads(document) if len(document) <= MAX_JSON else None
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise Malformed(
            f"The body must start with a JSON object of at most {MAX_JSON} characters"
        )
    for name, value in fields.items():
        if name not in known:
            raise Malformed(f"{quote(name)} is not one of {', '.join(known)}")
        items = value if isinstance(value, list) else []
        if type(value) is not known[name] or any(type(i) is not str for i in items):
            raise Malformed(f"The value of {name} is of the wrong type")
    return fields


def format_devices(devices: Iterable[DevicePresence]) -> str:
    return json.dumps([attrs.asdict(device) for device in devices])


def parse_devices(body: str) -> list[DevicePresence]:
    """A later server may say more, which is passed over."""
    names = attrs.fields_dict(DevicePresence)
    try:
        return [
            DevicePresence(**{name: fields[name] for name in names})
            for fields in json.loads(body.removesuffix(RS))
        ]
    except (ValueError, TypeError, KeyError, RecursionError):
        raise Malformed("It is not a list of devices") from None
