"""An escalation's start and end, as news for a sender that tracks its send."""

from ipage.model.escalation import Escalation, Standing
from ipage.model.event import EventType
from ipage.model.message import Submission
from ipage.model.tracking import News, NewsKind, Tracking
from ipage.store import tracked
from ipage.store.transaction import Transaction

_ENDINGS = (
    EventType.ESCALATION_ACKNOWLEDGED,
    EventType.ESCALATION_EXHAUSTED,
    EventType.ESCALATION_CANCELLED,
)


def link(tx: Transaction, asked: Submission, escalation: Escalation) -> None:
    """Make it part of the send that has started it, or joined it as a repeat."""
    if asked.dlr and asked.dlr.tracking:
        tracked.add_escalation(tx, asked.dlr.tracking.topic, escalation.id)


def post(tx: Transaction, type: EventType, escalation: Escalation) -> None:
    """@param escalation: As the event has left it, which may not be stored yet."""
    request, id = escalation.plan.page.dlr, escalation.id
    if request is None or (tracking := request.tracking) is None:
        return
    if type is EventType.ESCALATION_STARTED:
        link(tx, escalation.plan.page, escalation)
        tracked.post_queued(tx, request, escalation.started_at, None, id)
    elif type in _ENDINGS and (news := ending_of(tracking, escalation)):
        is_reply = news.kind is NewsKind.REPLY
        if is_reply or tracked.has_failed(tx, tracking.topic, tracking.size, id):
            tracked.post(tx, request, news, None, id)


def ending_of(tracking: Tracking, escalation: Escalation) -> News | None:
    at = escalation.ended_at or escalation.started_at
    match escalation.state:
        case Standing.ACKNOWLEDGED:
            return News(
                NewsKind.REPLY,
                at,
                tracking.acceptance or f"Acknowledged by {escalation.acknowledged_by}",
                # It can be opened again, and then taken by somebody else.
                key=f"{escalation.id}.{round(at * 1e6)}",
                by=escalation.acknowledged_by,
                is_choice=bool(tracking.acceptance),
            )
        case Standing.EXHAUSTED:
            who = "Nobody" if escalation.plan.needs == 1 else "Too few people"
            cause = f"{who} acknowledged escalation {escalation.id}."
            return News(NewsKind.FAILED, at, cause)
        case Standing.CANCELLED:
            return News(
                NewsKind.FAILED, at, f"Escalation {escalation.id} was cancelled."
            )
    return None
