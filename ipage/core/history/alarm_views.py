"""The keyed alarms that have not been resolved."""

from datetime import datetime

from attrs import frozen

from ipage.core.escalation import keyed
from ipage.core.history.activity import Part
from ipage.core.request import Request
from ipage.model.alarm import AlarmState, KeyedAlarm
from ipage.model.codes import Priority
from ipage.model.event import MAX_TEXT
from ipage.store import alarms


@frozen(kw_only=True)
class AlarmRecord:
    """
    @ivar state: A report joins one that is open, and opens a lapsed one afresh.
    @ivar text: The newest that was reported, up to 4,000 characters.
    @ivar priority: The most urgent that was reported.
    @ivar escalations: The ids of those that it has started.
    """

    key: str
    account: str
    state: AlarmState
    text: str
    priority: Priority
    opened_at: datetime
    reported_at: datetime
    escalations: tuple[int, ...]


def unresolved(
    request: Request, limit: int, before: int | None = None
) -> Part[AlarmRecord]:
    """The actor's own, or everyone's if it sees everything."""
    found = alarms.unresolved(request.tx, request.visible_account, limit + 1, before)
    records = [_record(request, alarm) for alarm in found[:limit]]
    return Part(records, found[limit - 1].id if found[limit:] else None)


def _record(request: Request, alarm: KeyedAlarm) -> AlarmRecord:
    return AlarmRecord(
        key=alarm.key,
        account=alarm.account,
        state=keyed.state_of(request.tx, alarm, request.now),
        text=alarm.text[:MAX_TEXT],
        priority=alarm.priority,
        opened_at=datetime.fromtimestamp(alarm.opened_at, request.zone),
        reported_at=datetime.fromtimestamp(alarm.reported_at, request.zone),
        escalations=tuple(it.id for it in keyed.escalations_of(request.tx, alarm)),
    )
