"""
Ending a keyed alarm, and telling those who were paged for it.

The write that ends it lists them, and tells the first. `tell_some` tells the rest.
"""

from attrs import evolve

from ipage.core.escalation import acknowledging, alarms, ending, keyed, steps
from ipage.core.messages import attempts, submission
from ipage.core.request import Request
from ipage.model.alarm import KeyedAlarm, KeyedNotice, Resolution
from ipage.model.escalation import UNANSWERED, Escalation, Standing
from ipage.model.event import EventType
from ipage.model.message import MAX_TEXT, Message, Origin, Submission
from ipage.model.order import Accepted
from ipage.model.refusal import NotFound, quote, storable
from ipage.store import alarms as stored_alarms
from ipage.store import alert_groups, escalations, history, owed_pages


def resolve(request: Request, origin: Origin, resolution: Resolution) -> Accepted:
    """
    One that is resolved already is left so, and the answer has `Accepted.again`.

    @raise NotFound: If the account has no alarm with that key.
    """
    tx, now, key = request.tx, request.now, resolution.key
    alarm = stored_alarms.get(tx, request.actor.id, key)
    was_owed = owed_pages.drop_for_alarm(tx, request.actor.id, key)
    if alarm is None and not was_owed:
        raise NotFound(f'"{request.actor.name}" has no alarm {quote(key)}.')
    if alarm is None or alarm.resolved_at is not None:
        return Accepted([], again=True)
    group = keyed.group_key(alarm)
    alarms.track(request, group, KeyedNotice.over(key))
    paged, ended = alert_groups.firing_pages(tx, group), []
    outlines = keyed.escalations_of(tx, alarm)
    for outline in outlines:
        ended += _end(request, outline.id)
        paged += escalations.tried_pages(tx, outline.id)
    escalations.detach(tx, [outline.id for outline in outlines])
    text = storable(resolution.text) or f"RESOLVED: {alarm.text}"
    alarm = evolve(
        alarm,
        text=text[:MAX_TEXT],
        reported_at=now,
        resolved_at=now,
        policy_ids=(),
        untold=tuple(paged),
    )
    keyed.add_event(tx, EventType.ALARM_RESOLVED, alarm, now)
    return Accepted(tell_some(request, origin, alarm), ended)


def _end(request: Request, id: int) -> list[Escalation]:
    escalation = acknowledging.get(request.tx, id)
    if escalation.state in UNANSWERED:
        return [acknowledging.resolve(request.tx, escalation, request.now)]
    if escalation.state is Standing.ACKNOWLEDGED:
        # It stays so, but the event log is told.
        acknowledging.resolve(request.tx, escalation, request.now)
    return []


def tell_some(request: Request, origin: Origin, alarm: KeyedAlarm) -> list[Message]:
    """As many of `KeyedAlarm.untold` as one write should."""
    tx, group = request.tx, keyed.group_key(alarm)
    some, rest = alarm.untold[: steps.BIG], alarm.untold[steps.BIG :]
    stored_alarms.save(tx, evolve(alarm, untold=rest))
    pages = list(history.in_slices(tx, some))
    held = [page.id for page in pages if keyed.is_held_by_sender(page)]
    attempts.withdraw(tx, held, ending.ALARM_IS_OVER, {}, request.now)
    paged = [
        page
        for page in pages
        if page.id not in held
        and (page.escalation_id is None or acknowledging.was_paged(page))
    ]
    all_clears = [
        Submission(
            to,
            alarm.text,
            alarm.priority,
            alarm.age,
            subject=alarm.subject and f"RESOLVED: {alarm.subject}"[:200],
            may_truncate=True,
            alarm=KeyedNotice.over(alarm.key),
        )
        for to in alarms.destinations_of(request, paged)
        if not alert_groups.last_page(
            tx, group, alarms.recipient_key(to), all_clear=True
        )
    ]
    request = evolve(request, repeat_window=None)
    planned = submission.plan(request, evolve(origin, session=""), all_clears)
    return alarms.store_pages(request, group, planned, nothing_fires=True)
