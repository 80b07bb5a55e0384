"""What the event log is told of an escalation."""

from ipage.core.escalation import tracked_news
from ipage.model.escalation import Escalation
from ipage.model.event import Event, EventType, text_fields, timestamp
from ipage.store import answers
from ipage.store.transaction import Transaction


def add(
    tx: Transaction, type: EventType, escalation: Escalation, now: float, **more: object
) -> None:
    """
    @param escalation: As what happened has left it.
    @param more: Data that only this type has.
    """
    tracked_news.post(tx, type, escalation)
    page = escalation.plan.page
    data = {
        "escalation_id": escalation.id,
        "state": escalation.state.value,
        "policy": escalation.policy,
        "account": escalation.account,
        "priority": int(page.priority),
        **text_fields(page.text),
        "step": escalation.step,
        "steps": len(escalation.plan),
        "needs": escalation.plan.needs,
        "accepted": len(answers.accepted(tx, escalation.id)),
        "started_at": timestamp(escalation.started_at),
        "acknowledged_by": escalation.acknowledged_by,
        "acknowledged_through": escalation.acknowledged_through,
        **more,
    }
    account_id, id = escalation.account_id, escalation.id
    tx.add_event(Event(type, now, data, account_id=account_id, escalation_id=id))
