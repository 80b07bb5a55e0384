"""Something that happened, as the event log tells of it."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from enum import StrEnum
from fnmatch import fnmatchcase
from typing import Any

from attrs import field, frozen

from ipage.model.refusal import quote

MAX_TEXT = 4000


class EventType(StrEnum):
    """The names are public. docs/guides/events.rst lists each, with its data."""

    MESSAGE_SENT = "message.sent"
    MESSAGE_DELIVERED = "message.delivered"
    MESSAGE_READ = "message.read"
    MESSAGE_FAILED = "message.failed"
    MESSAGE_EXPIRED = "message.expired"
    MESSAGE_CANCELLED = "message.cancelled"
    MESSAGE_REOPENED = "message.reopened"
    MESSAGE_REPLIED = "message.replied"
    INCOMING_RECEIVED = "incoming.received"
    ESCALATION_STARTED = "escalation.started"
    ESCALATION_STEPPED = "escalation.stepped"
    ESCALATION_ACCEPTED = "escalation.accepted"
    ESCALATION_DECLINED = "escalation.declined"
    ESCALATION_REOPENED = "escalation.reopened"
    ESCALATION_ACKNOWLEDGED = "escalation.acknowledged"
    ESCALATION_RESOLVED = "escalation.resolved"
    ESCALATION_EXHAUSTED = "escalation.exhausted"
    ESCALATION_CANCELLED = "escalation.cancelled"
    ALARM_OPENED = "alarm.opened"
    ALARM_RAISED = "alarm.raised"
    ALARM_RESOLVED = "alarm.resolved"
    HEARTBEAT_SILENT = "heartbeat.silent"
    HEARTBEAT_BACK = "heartbeat.back"
    CARRIER_DOWN = "carrier.down"
    CARRIER_UP = "carrier.up"
    LOG_GAP = "log.gap"


@frozen
class Event:
    """
    Accounts that see everything see it, and those that its last three ids name.

    @ivar data: What was true then, as JSON has it: write a time with `timestamp`. It
        leaves the site, so it holds no PIN, pass code or other secret.
    @ivar id: Its place in the log, which it is given as its transaction commits.
    @ivar account_id: The account whose message or escalation it is about.
    @ivar contact_id: The contact that was paged, for that contact's own account.
    @ivar escalation_id: For the accounts of all whom that escalation has paged.
    """

    type: EventType
    at: float
    data: Mapping[str, Any] = field(repr=False)
    id: int = field(default=0, kw_only=True)
    account_id: int | None = field(default=None, kw_only=True)
    contact_id: int | None = field(default=None, kw_only=True)
    escalation_id: int | None = field(default=None, kw_only=True)


def types_matching(patterns: Iterable[str]) -> frozenset[EventType]:
    """
    Every type, if there are no patterns. A gap is always among them.

    @raise ValueError: If a pattern, such as ``message.*``, matches no type.
    """
    found: set[EventType] = set()
    for pattern in patterns:
        matching = {type for type in EventType if fnmatchcase(type, pattern[:100])}
        if not matching:
            known = ", ".join(EventType)
            raise ValueError(f"{quote(pattern)} matches no type of event: {known}")
        found |= matching
    return frozenset(found | {EventType.LOG_GAP} if found else EventType)


def timestamp(seconds: float | None) -> str | None:
    """In UTC, so that an event reads the same whatever the site's zone becomes."""
    if seconds is None:
        return None
    try:
        moment = datetime.fromtimestamp(seconds, UTC)
    except (OverflowError, OSError, ValueError):
        return None  # A far side's clock can say anything.
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def text_fields(text: str) -> dict[str, object]:
    """Every event stays small, whatever was sent."""
    return {"text": text[:MAX_TEXT], "text_truncated": len(text) > MAX_TEXT}
