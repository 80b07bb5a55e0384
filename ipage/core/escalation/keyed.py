"""
Reports of an alarm that its sender knows by a key.

It is an alert group of one alert. Each policy has the group's usual history, and all
other recipients share one, so that a report pages just those who have not heard.
"""

from itertools import groupby

from attrs import evolve

from ipage.core.escalation import alarms
from ipage.core.messages import attempts, submission, transitions
from ipage.core.messages.submission import Admitted
from ipage.core.request import Request
from ipage.model.alarm import (
    LONGEST_OPEN,
    OWN_PREFIX,
    AlarmState,
    KeyedAlarm,
    KeyedNotice,
)
from ipage.model.codes import State
from ipage.model.escalation import Standing
from ipage.model.event import Event, EventType, text_fields, timestamp
from ipage.model.message import MAX_DETAIL, MAX_TEXT, Message, Submission
from ipage.store import alarms as stored_alarms
from ipage.store import alert_groups, escalations, history, messages, recent
from ipage.store.escalations import Outline
from ipage.store.transaction import Transaction

_SENT_SOONER = "Withdrawn: the alarm has been reported again, for an earlier time."


def group_key(alarm: KeyedAlarm, policy_id: int | None = None) -> str:
    """That of its history for a policy, or else for its other recipients."""
    return group_key_for(alarm.account_id, alarm.key, policy_id)


def group_key_for(account_id: int, key: str, policy_id: int | None = None) -> str:
    return alarms.key_for(account_id, policy_id, KeyedNotice.over(key).key)


def escalations_of(tx: Transaction, alarm: KeyedAlarm) -> list[Outline]:
    keys = [group_key(alarm, policy_id) for policy_id in alarm.policy_ids]
    return [outline for key in keys for outline in escalations.about(tx, key)]


def state_of(tx: Transaction, alarm: KeyedAlarm, now: float) -> AlarmState:
    if alarm.resolved_at is not None:
        return AlarmState.RESOLVED
    is_open = now < alarm.lapses_at or any(
        outline.state is Standing.OPEN for outline in escalations_of(tx, alarm)
    )
    return AlarmState.OPEN if is_open else AlarmState.LAPSED


def report(request: Request, key: str, asked: Submission) -> KeyedAlarm:
    """Open the alarm, or join it. Each part of one request may do so."""
    tx, now = request.tx, request.now
    alarm = stored_alarms.get(tx, request.actor.id, key)
    due_at, event = max(now, asked.hold_until or 0), None
    if alarm is None or state_of(tx, alarm, now) is not AlarmState.OPEN:
        alarm, event = _opened(request, key, asked, alarm), EventType.ALARM_OPENED
    elif asked.priority < alarm.priority:
        event = EventType.ALARM_RAISED
    policy_ids = filter(None, [*alarm.policy_ids, asked.to.policy_id])
    alarm = evolve(
        alarm,
        text=asked.text[:MAX_TEXT],
        subject=asked.subject[:MAX_DETAIL],
        priority=min(alarm.priority, asked.priority),
        age=asked.age,
        reported_at=now,
        lapses_at=min(due_at + asked.age * 60, alarm.last_until),
        policy_ids=tuple(dict.fromkeys(policy_ids)),
    )
    if event:
        add_event(tx, event, alarm, now)
    return stored_alarms.save(tx, alarm)


def _opened(
    request: Request, key: str, asked: Submission, old: KeyedAlarm | None
) -> KeyedAlarm:
    """Those who were paged before it lapsed are still owed its all-clear."""
    now = request.now
    alarm = KeyedAlarm(
        id=old.id if old else 0,
        account_id=request.actor.id,
        account=request.actor.name,
        key=key,
        text="",
        subject="",
        priority=asked.priority,
        age=asked.age,
        opened_at=now,
        reported_at=now,
        lapses_at=now,
        last_until=max(now, asked.hold_until or 0) + LONGEST_OPEN,
        policy_ids=old.policy_ids if old else (),
    )
    group = group_key(alarm)
    alarms.track(request, group, KeyedNotice.of(key, now))
    earlier = alert_groups.untold(request.tx, group).values()
    return evolve(alarm, after_page=max(earlier, default=0))


def add_event(tx: Transaction, type: EventType, alarm: KeyedAlarm, now: float) -> None:
    if not alarm.key.startswith(OWN_PREFIX):
        data = {
            "alarm": alarm.key,
            "account": alarm.account,
            "priority": int(alarm.priority),
            **text_fields(alarm.text),
            "opened_at": timestamp(alarm.opened_at),
        }
        tx.add_event(Event(type, now, data, account_id=alarm.account_id))


def commit(request: Request, pages: list[Admitted]) -> list[Message]:
    """Like `submission.commit`, for pages of which some may have a key."""
    if not any(page.asked.alarm for page in pages):
        return submission.commit(request, pages)
    stored = []
    for (key, *_), group in groupby(pages, _report_of):
        run = list(group)
        if key is None:
            stored += submission.commit(request, run)
            continue
        alarm = report(request, key, run[0].asked)
        # The key says what is a repeat. By its text, one could outlast a resolution.
        exempt = evolve(request, repeat_window=None)
        stored += [_page_or_count(exempt, alarm, page) for page in run]
    return stored


def _report_of(page: Admitted) -> tuple[str | None, object, object]:
    asked = page.asked
    if isinstance(asked.alarm, KeyedNotice):
        return asked.alarm.name, asked.text, asked.priority
    return None, None, None


def _page_or_count(request: Request, alarm: KeyedAlarm, page: Admitted) -> Message:
    tx, group, message = request.tx, group_key(alarm), page.message
    id = alert_groups.last_page(tx, group, alarms.recipient_key(page.asked.to))
    for first in messages.by_ids(tx, [id] if id > alarm.after_page else []):
        if is_held_by_sender(first) and message.released_at < first.released_at:
            if not message.finished:
                attempts.withdraw(tx, [first.id], _SENT_SOONER, {}, request.now)
                alert_groups.forget_page(tx, first.id)
        elif _stands_for(first, message):
            recent.count_repeat(tx, first.id, message.expires_at)
            repeat = transitions.repeated(message.but(code=""), first, request.now)
            return submission.store(request, [repeat.but(hold_key=None)])[0]
    return alarms.store_pages(request, group, [page], nothing_fires=False)[0]


def is_held_by_sender(page: Message) -> bool:
    """One that is held for its account's rate says so."""
    return page.state is State.HELD and not page.description


def _stands_for(first: Message, message: Message) -> bool:
    return (
        not (first.in_vain or message.finished)
        and first.priority <= message.priority
        and first.destination.identity == message.destination.identity
        and message.question in (None, first.question)
    )


def has_reached_nobody(tx: Transaction, account_id: int, key: str) -> bool:
    """Whether every page about it has failed, and no more are to come."""
    alarm = stored_alarms.get(tx, account_id, key)
    if alarm is None or alarm.resolved_at is not None:
        return True
    outlines = escalations_of(tx, alarm)
    if any(outline.state is not Standing.EXHAUSTED for outline in outlines):
        return False
    ids = list(alert_groups.untold(tx, group_key(alarm)).values())
    ids += [id for it in outlines for id in escalations.tried_pages(tx, it.id)]
    return all(page.in_vain for page in history.in_slices(tx, ids))
