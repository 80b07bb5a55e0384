"""Whom an escalation has reached, whom it has not, and who is next."""

from attrs import evolve, frozen

from ipage.core.escalation import acknowledging, steps
from ipage.core.history.batches import people
from ipage.core.request import Request
from ipage.model.codes import SUCCESSFUL, UNFINISHED, State
from ipage.model.escalation import UNANSWERED, Escalation, Standing
from ipage.store import batches
from ipage.store.batches import Page

# The people of a bigger step are counted, and not named.
_NAMED = 4


@frozen(kw_only=True)
class Progress:
    """
    Each person is listed once, by the page to them that got furthest.

    @ivar reached: A carrier has taken their page, or it has arrived.
    @ivar waiting: Their page has yet to leave.
    @ivar unreached: Their page failed or expired, or was cancelled while it was needed.
    @ivar next: Whom the next step would page now, in words; empty if there is none.
    """

    reached: list[Page]
    waiting: list[Page]
    unreached: list[Page]
    next: str


def of(request: Request, id: int) -> Progress:
    """The caller checks who may see it."""
    escalation = acknowledging.get(request.tx, id)
    everyone = people.gather(batches.pages_of_escalation(request.tx, id), {})
    pages = [person.furthest for person in everyone]
    in_vain = [State.FAILED, State.EXPIRED]
    if escalation.state in UNANSWERED:
        in_vain.append(State.CANCELLED)
    return Progress(
        reached=[page for page in pages if page.state in SUCCESSFUL],
        waiting=[page for page in pages if page.state in UNFINISHED],
        unreached=[page for page in pages if page.state in in_vain],
        next=_next(request, escalation),
    )


def _next(request: Request, escalation: Escalation) -> str:
    if escalation.state is not Standing.OPEN or escalation.step >= len(escalation.plan):
        return ""
    stage = escalation.plan.stage(escalation.step + 1)
    if stage.page is not None:
        return stage.name
    # The names in its policy mean what they mean to whoever started it.
    owners = steps.request_for(
        request.tx, lambda tx, account: evolve(request, actor=account), escalation
    )
    if (size := steps.size_of(owners, stage)) > _NAMED:
        return f"{stage.name} ({size:,} people)"
    found = steps.whom(owners, stage)
    names = ", ".join(to.contact or to.address for to in found if not to.problem)
    return names if names == stage.name else f"{stage.name} ({names or 'nobody'})"
