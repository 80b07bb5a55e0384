"""A saved search of the history, and whom its result is mailed to."""

from collections.abc import Sequence
from datetime import datetime, time, timedelta
from enum import IntEnum, StrEnum
from typing import ClassVar, Self

from attrs import evolve, field, frozen

from ipage.model.codes import AddressType, CarrierKind, Priority, SentStatus, State
from ipage.model.directory import Entry


class DateRange(IntEnum):
    ALL = 0
    BETWEEN = 1
    BEFORE = 2
    AFTER = 3


class TextSearch(IntEnum):
    ANY_WORD = 0
    ALL_WORDS = 1
    EXACT_PHRASE = 2


class AutoPeriod(IntEnum):
    """iPP has no months. See `Report.in_days`."""

    DAILY = 0
    HOURLY = 1
    MONTHLY = 2


class NamedPeriod(StrEnum):
    TODAY = "today"
    YESTERDAY = "yesterday"
    THIS_WEEK = "this-week"
    LAST_WEEK = "last-week"
    THIS_MONTH = "this-month"
    LAST_MONTH = "last-month"


class Content(StrEnum):
    MESSAGES = "messages"
    RESPONSE_TIMES = "response-times"


class Column(IntEnum):
    """
    iPP's "stored message fields".

    `ACKNOWLEDGED` is whether the sender was told the outcome.
    """

    MESSAGE_ID = 0
    TRANSACTION_ID = 1
    ACCOUNT_ID = 2
    CLIENT_IP = 3
    ADDRESS = 4
    CARRIER_ID = 5
    CARRIER_NAME = 6
    CARRIER_TYPE = 7
    SENT_STATUS = 8
    RESULT_CODE = 9
    RESULT_DESCRIPTION = 10
    MESSAGE_TEXT = 11
    DATE_SENT = 12
    DATE_RECEIVED = 13
    PRIORITY = 14
    PRIORITY_TEXT = 15
    ADDRESS_TYPE = 16
    CONNECTION_TYPE = 17
    FRAGMENTS = 18
    SENT_FRAGMENTS = 19
    FRAGMENTED = 20
    SCHEDULED = 21
    ESCALATED = 22
    ACKNOWLEDGED = 23


class ExtraColumn(StrEnum):
    """Those that iPP lacks. They follow its own, and have no bits in its mask."""

    STATE = "state"
    CONTACT = "contact"
    THROUGH = "through"
    BATCH = "batch"
    DATE_DELIVERED = "date-delivered"
    ANSWER = "answer"
    REPLY_TEXT = "reply-text"
    DATE_ANSWERED = "date-answered"
    SECONDS_TO_ANSWER = "seconds-to-answer"
    ESCALATION = "escalation"
    ACKNOWLEDGED_BY = "acknowledged-by"
    DATE_ACKNOWLEDGED = "date-acknowledged"
    SECONDS_TO_ACKNOWLEDGE = "seconds-to-acknowledge"


_SECOND = timedelta(seconds=1)
_DAYS_IN_A_MONTH = 30

DEFAULT_COLUMNS = (
    Column.TRANSACTION_ID,
    Column.ACCOUNT_ID,
    *(column for column in Column if Column.ADDRESS <= column <= Column.DATE_SENT),
    Column.PRIORITY_TEXT,
)
# The fields of a report that hold some of a fixed list, and each one's list.
FILTERS: dict[str, Sequence[IntEnum]] = {
    "statuses": list(SentStatus),
    "priorities": list(Priority),
    "carrier_kinds": [kind for kind in CarrierKind if kind >= 0],
    "address_types": list(AddressType),
}
CHOICES: dict[str, Sequence[IntEnum]] = {**FILTERS, "columns": list(Column)}


def just_after(end: datetime) -> datetime:
    """What a range stops short of. People give a whole day as its midnight."""
    return end + (timedelta(days=1) if end.time() == time() else _SECOND)


def stopping_at(moment: datetime) -> datetime:
    """The `date_to` of a report that ends then, even if that is a midnight."""
    return moment - _SECOND if moment.time() == time() else moment


@frozen
class ReportEmail:
    address: str
    subject: str = ""
    text: str = ""


@frozen(kw_only=True)
class ReportFields(Entry):
    """
    Its dates are wall times in the server's zone, with no zone of their own.

    @ivar date_to: It is included, and a midnight includes the day that it starts.
    @ivar period: If given, it stands in place of the dates.
    @ivar states: Only messages in these. None of them is all.
    """

    noun: ClassVar[str] = "report"

    date_range: DateRange = DateRange.BETWEEN
    date_from: datetime | None = None
    date_to: datetime | None = None
    sorted: bool = False
    ascending: bool = False
    sort_by: Column = Column.DATE_SENT
    carrier_ids: tuple[int, ...] = ()
    addresses: tuple[str, ...] = ()
    accounts: tuple[str, ...] = ()
    search_type: TextSearch = TextSearch.ANY_WORD
    case_sensitive: bool = False
    partial_match: bool = False
    search: str = ""
    colour: int = 0xFFFFFF
    font_colour: int = 0
    auto: bool = False
    auto_period: AutoPeriod = AutoPeriod.DAILY
    auto_interval: int = 1
    auto_start: datetime | None = None
    email_carrier_id: int | None = None
    allow_empty: bool = False
    include_header: bool = True
    emails: tuple[ReportEmail, ...] = ()
    content: Content = Content.MESSAGES
    period: NamedPeriod | None = None
    states: tuple[State, ...] = ()
    extra_columns: tuple[ExtraColumn, ...] = ()


@frozen(kw_only=True)
class Report(ReportFields):
    """
    A filter with none of its choices, or with all, lets everything through.

    @ivar given_masks: As for a `Schedule`.
    """

    statuses: tuple[SentStatus, ...] = ()
    priorities: tuple[Priority, ...] = ()
    carrier_kinds: tuple[CarrierKind, ...] = ()
    address_types: tuple[AddressType, ...] = ()
    columns: tuple[Column, ...] = DEFAULT_COLUMNS
    given_masks: dict[str, int] = field(factory=dict, eq=False)

    @property
    def since(self) -> datetime | None:
        has_start = self.date_range in (DateRange.BETWEEN, DateRange.AFTER)
        return self.date_from if has_start else None

    @property
    def until(self) -> datetime | None:
        ends = {DateRange.BETWEEN: self.date_to, DateRange.BEFORE: self.date_from}
        return ends.get(self.date_range)

    @property
    def end(self) -> datetime | None:
        """The first moment that its dates leave out."""
        until = self.until
        if until is None or self.date_range is DateRange.BEFORE:
            return until
        return just_after(until)

    def with_period(self, since: datetime | None, until: datetime | None) -> Self:
        open_ended = DateRange.AFTER if since else DateRange.ALL
        date_range = DateRange.BETWEEN if until else open_ended
        return evolve(self, date_range=date_range, date_from=since, date_to=until)

    def in_days(self) -> Self:
        """The nearest to it that iPP can say."""
        if self.auto_period is not AutoPeriod.MONTHLY:
            return self
        days = self.auto_interval * _DAYS_IN_A_MONTH
        return evolve(self, auto_period=AutoPeriod.DAILY, auto_interval=days)

    def mailed_to(self, addresses: Sequence[str]) -> Self:
        """An address that it has already keeps its subject and text."""
        known = {email.address: email for email in self.emails}
        emails = tuple(known.get(to, ReportEmail(to)) for to in addresses)
        return evolve(self, emails=emails)
