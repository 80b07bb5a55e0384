"""Whether an answer comes too late, for a carrier that says so on the spot."""

from ipage.core.escalation.people import Answered
from ipage.model.escalation import OVER, Standing
from ipage.model.twoway import TooLate
from ipage.store import answers, escalations, messages
from ipage.store.transaction import Transaction


def of_answer_to(tx: Transaction, message_id: int) -> TooLate | None:
    """Ask before the answer is taken."""
    page = next(iter(messages.by_ids(tx, [message_id])), None)
    if page is None or page.escalation_id is None:
        return None
    for escalation in escalations.by_ids(tx, [page.escalation_id]):
        if escalation.state in OVER:
            return TooLate.OVER
        takers = Answered(answers.accepted(tx, escalation.id))
        if escalation.state is Standing.ACKNOWLEDGED and not takers.covers(page):
            return TooLate.TAKEN
    return None
