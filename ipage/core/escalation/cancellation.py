"""Cancelling an escalation: one that is held for later, or one sent by mistake."""

from attrs import evolve

from ipage.core import audit
from ipage.core.escalation import acknowledging, ending
from ipage.core.request import Request
from ipage.model.account import Permission
from ipage.model.audit import Author, Topic
from ipage.model.escalation import UNANSWERED, Escalation, Standing
from ipage.model.refusal import Conflict
from ipage.store.transaction import Transaction

_WHY = "Withdrawn: its escalation was cancelled."


def can_cancel(request: Request, id: int) -> bool:
    escalation = acknowledging.visible(request, id)
    return escalation.state in UNANSWERED and request.may_cancel(escalation.account_id)


def by_account(request: Request, id: int) -> Escalation:
    escalation = acknowledging.visible(request, id)
    if not request.may_cancel(escalation.account_id):
        request.require(Permission.DELETE_ALL_MESSAGES)
    return _cancel(request.tx, escalation, request.author)


def _cancel(tx: Transaction, escalation: Escalation, by: Author) -> Escalation:
    """
    Run no more steps, and withdraw the pages that have not left.

    @raise Conflict: If it has been acknowledged or resolved.
    """
    id, state = escalation.id, escalation.state
    if state is Standing.CANCELLED:
        return escalation
    if state not in UNANSWERED:
        taker = f" by {escalation.acknowledged_by}" * (state is Standing.ACKNOWLEDGED)
        raise Conflict(f"Escalation {id} is {state}{taker}, and cannot be cancelled.")
    summary = f'Cancelled escalation {id} of "{escalation.account}"'
    audit.record(tx, by, Topic.MESSAGE, summary)
    # Whatever reports its alarm again starts afresh, and is not counted as a repeat.
    detached = evolve(escalation, alarm="", alerts={})
    return ending.end(tx, detached, Standing.CANCELLED, _WHY, by.at)
