"""Delivery receipts, and the forms in which they give a message's id."""

import re
from enum import IntEnum
from typing import Literal

from attrs import frozen

from ipage.wire.smpp.pdu import HAS_HEADER, Delivery, Tag, read_id

# How an SMSC turns the id in its response into the id in its receipt.
IdForm = Literal["same", "hex-to-decimal", "decimal-to-hex"]
ID_FORMS: frozenset[IdForm] = frozenset(["same", "hex-to-decimal", "decimal-to-hex"])

_TYPE = 0x3C
# No person writes these: the SMSC's receipt, the phone's own, and an interim notice.
_RECEIPT_TYPES = 0x04, 0x08, 0x20
_MAX_SEARCHED = 1024
# What follows is the start of the page, which may say anything.
_PAGE_TEXT = re.compile(r"\btext ?:", re.IGNORECASE)
_FIELD = re.compile(
    r"(?<![^\s,;])(id|stat|err|submit[ _]date) ?: ?(?![a-z]+(?: date)?:)([^\s\0]+)",
    re.IGNORECASE | re.ASCII,
)
_HEX = re.compile("[0-9A-Fa-f]+")
_DECIMAL = re.compile("[0-9]+")
_UUID = re.compile("[0-9A-Fa-f-]+")


class State(IntEnum):
    ENROUTE = 1
    DELIVERED = 2
    EXPIRED = 3
    DELETED = 4
    UNDELIVERABLE = 5
    ACCEPTED = 6
    UNKNOWN = 7
    REJECTED = 8


_BY_NUMBER = {bytes([state]): state for state in State}
_BY_WORD = {state.name: state for state in State} | {
    "DELIVRD": State.DELIVERED,
    "UNDELIV": State.UNDELIVERABLE,
    "UNDELIVERED": State.UNDELIVERABLE,
    "FAILED": State.UNDELIVERABLE,
    "ACCEPTD": State.ACCEPTED,
    "REJECTD": State.REJECTED,
}


@frozen(kw_only=True)
class Report:
    """
    @ivar id: That of its option, or else of its text. It may be empty.
    @ivar as_given: The text has the id in another base, so this is the original.
    @ivar submitted: When the SMSC took the message, as it is written.
    """

    id: str
    state: State
    in_option: bool = False
    as_given: bool = False
    error: str = ""
    submitted: str = ""


def is_receipt(delivery: Delivery) -> bool:
    """Never judged by its text, which anyone with a phone could write."""
    kind = delivery.esm_class & _TYPE
    if kind in _RECEIPT_TYPES:
        return True
    tags = Tag.RECEIPTED_MESSAGE_ID, Tag.MESSAGE_STATE
    return not kind and all(tag in delivery.options for tag in tags)


def read(delivery: Delivery) -> Report:
    fields = _fields_of(delivery)
    in_option = read_id(delivery.options.get(Tag.RECEIPTED_MESSAGE_ID, b""))
    in_text = read_id(fields.get("id", "").encode("latin-1", "replace"))
    state = _BY_NUMBER.get(delivery.options.get(Tag.MESSAGE_STATE, b""))
    return Report(
        id=in_option or in_text,
        state=state or _BY_WORD.get(fields.get("stat", "").upper(), State.UNKNOWN),
        in_option=bool(in_option),
        as_given=bool(in_option) and _is_converted(in_option, in_text),
        error=re.sub("[^0-9A-Za-z]", "", fields.get("err", ""))[:10],
        submitted=fields.get("submit date", "")[:20],
    )


def _is_converted(original: str, id: str) -> bool:
    return plain(original) != plain(id) and plain(original) in readings(id).values()


def _fields_of(delivery: Delivery) -> dict[str, str]:
    """Its data_coding is often the page's, and says nothing of the receipt's text."""
    data = delivery.data[:_MAX_SEARCHED]
    if delivery.esm_class & HAS_HEADER and data and data[0] < ord(" "):
        data = data[data[0] + 1 :]
    text = data.decode("utf-16-be" if data[:1] == b"\0" else "latin-1", "replace")
    fields: dict[str, str] = {}
    for name, value in _FIELD.findall(_PAGE_TEXT.split(text, maxsplit=1)[0]):
        fields.setdefault(name.lower().replace("_", " "), value)
    return fields


def plain(id: str) -> str:
    """Without the zeros in front, or the case of hex digits, which SMSCs change."""
    return (id.lower() if _UUID.fullmatch(id) else id).lstrip("0") or id[:1]


def readings(id: str) -> dict[IdForm, str]:
    """For each form that a receipt's id could be in, the `plain` id of the response."""
    found: dict[IdForm, str] = {"same": plain(id)}
    if _DECIMAL.fullmatch(id):
        found["hex-to-decimal"] = f"{int(id):x}"
    if _HEX.fullmatch(id):
        found["decimal-to-hex"] = str(int(id, 16))
    return found


def neighbours(id: str, distance: int) -> set[str]:
    """The `plain` ids that a counter gives near this one, in hex or in decimal."""
    steps = range(-distance, distance + 1)
    found = {f"{int(id, 16) + step:x}" for step in steps if _HEX.fullmatch(id)}
    return found | {str(int(id) + step) for step in steps if _DECIMAL.fullmatch(id)}


def forms_for(id: str) -> frozenset[IdForm]:
    """Those that an SMSC could use, if it puts this id in a response."""
    if _DECIMAL.fullmatch(id):
        return ID_FORMS
    return ID_FORMS - {"decimal-to-hex"} if _HEX.fullmatch(id) else frozenset(["same"])
