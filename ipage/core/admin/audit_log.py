"""Reading the audit log."""

from datetime import datetime, tzinfo

from attrs import frozen

from ipage.core.history.activity import Part
from ipage.core.request import Request
from ipage.model.account import Permission
from ipage.model.audit import Event, Topic
from ipage.model.hints import recast
from ipage.model.refusal import Refusal
from ipage.model.report import just_after
from ipage.store import audit
from ipage.store.transaction import Transaction

MAX_WORDS = 20
_YEARS = range(1899, 9000)


@frozen(kw_only=True)
class Wanted:
    """@ivar until: Included. A midnight stands for the whole day that it starts."""

    topic: Topic | None = None
    account: str = ""
    search: str = ""
    since: datetime | None = None
    until: datetime | None = None


@frozen(kw_only=True)
class AuditRecord:
    """
    @ivar account: Who acted. Empty if none is known, as for most commands.
    @ivar source: The way in, the client's address, or both.
    @ivar times: How often it happened, from `at` to `last_at`.
    @ivar system_user: Who ran the command, if it was one.
    """

    id: int
    at: datetime
    account: str
    source: str
    topic: Topic
    summary: str
    times: int
    last_at: datetime
    system_user: str


def read(
    request: Request, wanted: Wanted, before: int | None, limit: int
) -> Part[AuditRecord]:
    request.require(Permission.SEE_PASSWORD_LOG)
    return search(request.tx, request.zone, wanted, before, limit)


def search(
    tx: Transaction, zone: tzinfo, wanted: Wanted, before: int | None, limit: int
) -> Part[AuditRecord]:
    """Newest first."""
    words = wanted.search.split()
    if len(words) > MAX_WORDS:
        raise Refusal(f"A search may have {MAX_WORDS} words.")
    since, end = _period(wanted, zone)
    found = audit.newest(
        tx,
        wanted.topic,
        words,
        before,
        limit + 1,
        account=wanted.account.strip(),
        since=since,
        end=end,
    )
    records = [_record(event, zone) for event in found[:limit]]
    return Part(records, records[-1].id if len(found) > limit else None)


def _period(wanted: Wanted, zone: tzinfo) -> tuple[float | None, float | None]:
    since, until = wanted.since, wanted.until
    if any(given and given.year not in _YEARS for given in (since, until)):
        raise Refusal(f"A time must be in a year from {_YEARS[0]} to {_YEARS[-1]}.")
    if until:
        until = just_after(until)
    start, end = (
        given.replace(tzinfo=given.tzinfo or zone).timestamp() if given else None
        for given in (since, until)
    )
    if start is not None and end is not None and end <= start:
        raise Refusal("The period ends before it starts.")
    return start, end


def _record(event: Event, zone: tzinfo) -> AuditRecord:
    at, last_at = (
        datetime.fromtimestamp(seconds, zone)
        for seconds in (event.at, event.last_at or event.at)
    )
    return recast(event, AuditRecord, at=at, last_at=last_at, system_user=event.os_user)
