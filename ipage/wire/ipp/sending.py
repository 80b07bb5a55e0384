"""The bodies of ``MSG_SEND``: pages one way, a result for each the other."""

import re
from collections.abc import Mapping

from attrs import field, frozen

from ipage.model.codes import AddressType, Priority, Result
from ipage.model.duty import DEFAULT_WAIT_MINUTES, MAX_WAIT_MINUTES
from ipage.model.message import DEFAULT_AGE_MINUTES, MAX_AGE
from ipage.model.refusal import quote
from ipage.wire.ipp.codes import V1_2
from ipage.wire.ipp.fields import (
    MAX_NUMBER,
    Dialect,
    padded,
    parse_any_number,
    parse_number,
    split_records,
)
from ipage.wire.ipp.frame import ETX, RS, STX, Malformed

MAX_RECORDS = 10_000
# A header has room for no more of a record's id than these.
HEADER_ID_BITS = 0xFFFFFFFF

_MINUTES = re.compile(r"[0-9]{1,9}(\.[0-9]{1,9})?")
_SENT = {Result.MSG_SENT_OK, Result.LENGTH_TRUNC, Result.FRAGMENT_TRUNC}


@frozen(slots=False)
class Page:
    """
    One message for one address.

    @ivar age: Minutes for which the server keeps trying.
    @ivar contact: The name to show in the history (iPP 1.2).
    @ivar pin: With those that follow, for an ipage server only. Any other refuses
        a page that has one of them.
    @ivar options: Its carrier's own, by name.
    @ivar shared_options: They are for pages on other carriers too, so this page may
        go without any that is not essential.
    @ivar alarm: A key. While its alarm is open, the same person is not paged again,
        unless this is more urgent.
    """

    carrier_id: int | None
    address: str
    text: str = field(repr=False)
    priority: Priority = field(default=Priority.NORMAL, kw_only=True)
    age: int = field(default=DEFAULT_AGE_MINUTES, kw_only=True)
    subject: str = field(default="", kw_only=True, repr=False)
    contact: str = field(default="", kw_only=True)
    pin: str = field(default="", kw_only=True, repr=False)
    coverage: str = field(default="", kw_only=True)
    alert: bool | None = field(default=None, kw_only=True)
    read_receipt: bool = field(default=False, kw_only=True)
    options: Mapping[str, object] | None = field(default=None, kw_only=True, hash=False)
    shared_options: bool = field(default=False, kw_only=True)
    alarm: str | None = field(default=None, kw_only=True)

    @property
    def has_extras(self) -> bool:
        """Whether it asks for something for which iPP has no field."""
        asks = self.pin or self.coverage or self.read_receipt or self.options
        return bool(asks) or self.alert is not None or self.alarm is not None


@frozen(slots=False)
class SendResult:
    """How a page ended."""

    result: Result
    description: str
    address: str
    address_type: AddressType
    text: str = field(repr=False)
    contact: str = ""

    @property
    def sent(self) -> bool:
        """Whether the carrier took the page, whole or truncated."""
        return self.result in _SENT


class BadRecord(Malformed):
    """One record is malformed. `id` and `page` hold what could be read of it."""

    def __init__(self, cause: str, id: int, page: Page) -> None:
        super().__init__(cause)
        self.id = id
        self.page = page


_PRIORITIES = {each.value: each for each in Priority}


def split_pages(body: str) -> list[str]:
    if body and RS not in body:
        return [body]
    if (
        body.count(RS) > MAX_RECORDS
        or len(records := split_records(body)) > MAX_RECORDS
    ):
        raise Malformed(f"A frame may hold at most {MAX_RECORDS} records")
    if not records:
        raise Malformed("MSG_SEND needs at least one record")
    return [records[0], *(each.removeprefix(STX) for each in records[1:])]


def parse_page(record: str, dialect: Dialect) -> tuple[int, Page]:
    """Return a record's id, which may be zero, and its page."""
    text, found, data = record.partition(ETX)
    fields = padded(dialect.split(data), 7)
    number, carrier, address, priority, age, subject, contact = fields
    id = 0
    try:
        if not found:
            raise Malformed("The record has no ETX after its text")
        id = _record_id(number)
        level = _priority(priority) if priority else Priority.NORMAL
        minutes = _age(age) if age else DEFAULT_AGE_MINUTES
    except Malformed as error:
        readable = Page(None, address, text, contact=contact)
        raise BadRecord(str(error), id, readable) from None
    return id, Page(
        _carrier_id(carrier),
        address,
        text,
        priority=level,
        age=minutes,
        subject=subject,
        contact=contact,
    )


def parse_step(record: str, dialect: Dialect) -> tuple[int, Page, float]:
    """A record of ``SEND_ESCLT``: a page, and the minutes to wait after it."""
    id, page = parse_page(record, dialect)
    wait = padded(dialect.split(record.partition(ETX)[2]), 8)[7].strip()
    if not wait:
        return id, page, DEFAULT_WAIT_MINUTES
    if not _MINUTES.fullmatch(wait) or float(wait) > MAX_WAIT_MINUTES:
        raise BadRecord(f"The wait must be 0 to {MAX_WAIT_MINUTES} minutes", id, page)
    return id, page, float(wait)


def format_step(id: int, page: Page, minutes: float, dialect: Dialect) -> str:
    if page.has_extras:
        raise ValueError("A step cannot have a PIN, coverage, alert, receipt or option")
    contact = [] if dialect.version >= V1_2 else [""]
    rest = dialect.join([*contact, f"{minutes:f}".rstrip("0").rstrip(".")])
    return format_page(id, page, dialect) + dialect.delimiter + rest


def _record_id(text: str) -> int:
    """Of one that is too large to store, what the result's header will say is kept."""
    if len(text) < 19 and text.isascii() and text.isdigit():
        return int(text)
    id = parse_any_number(text, "message id") or 0
    return id if abs(id) <= MAX_NUMBER else id & HEADER_ID_BITS


def _priority(text: str) -> Priority:
    """Zero, like nothing, means "not given"."""
    number = parse_number(text, "priority") or Priority.NORMAL
    if number not in _PRIORITIES:
        raise Malformed(f"The priority must be from 1 to 6, not {number}")
    return _PRIORITIES[number]


def _age(text: str) -> int:
    """Zero means "not given", and more than can be stored means "never give up"."""
    short = len(text) < 10
    minutes = (parse_number if short else parse_any_number)(text, "age") or 0
    if minutes < 0:
        raise Malformed(f"The age must be 1 or more, not {quote(text)}")
    return min(minutes, MAX_AGE) or DEFAULT_AGE_MINUTES


def _carrier_id(text: str) -> int | None:
    """An unreadable id is "incorrect or missing", which has a result of its own."""
    try:
        return parse_number(text, "carrier id")
    except Malformed:
        return None


def format_page(id: int, page: Page, dialect: Dialect) -> str:
    """@raise ValueError: If the page cannot be written as it is."""
    for text in (page.text, page.address, page.subject, page.contact):
        if ETX in text or RS in text:
            raise ValueError("iPP cannot carry the control characters ETX and RS")
        text.encode(dialect.encoding)
    carrier = "" if page.carrier_id is None else page.carrier_id
    fields = [id, carrier, page.address, int(page.priority), page.age, page.subject]
    if dialect.version >= V1_2:
        fields.append(page.contact)
    return page.text + ETX + dialect.join(fields)


def format_result(result: SendResult, dialect: Dialect) -> str:
    fields = [result.address, str(result.address_type), result.text]
    if dialect.version >= V1_2:
        fields.append(result.contact)
    if ETX in "".join(fields):
        fields = [text.replace(ETX, " ") for text in fields]
    description = result.description.replace(ETX, " ").replace(RS, " ")
    return description + ETX + dialect.join(fields)


def parse_result(subtype: int, body: str, dialect: Dialect) -> SendResult:
    description, _, data = body.partition(ETX)
    address, kind, text, contact = padded(dialect.split(data), 4)
    try:
        result = Result(subtype)
        address_type = AddressType(parse_number(kind, "address type") or 0)
    except ValueError as error:
        raise Malformed(str(error)) from None
    return SendResult(result, description, address, address_type, text, contact)
