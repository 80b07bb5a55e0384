"""A further report of a keyed alarm, while its escalation is under way."""

from attrs import evolve

from ipage.core.escalation import steps
from ipage.core.request import Request
from ipage.model.escalation import Escalation, Plan
from ipage.model.message import Submission
from ipage.model.order import Accepted
from ipage.store import escalations


def join(request: Request, escalation: Escalation, asked: Submission) -> Accepted:
    """Later steps get its text. If it is more urgent, so do those that have run."""
    old, now = escalation.plan.page, request.now
    page = evolve(
        asked,
        to=old.to,
        priority=min(old.priority, asked.priority),
        hold_until=old.hold_until,
        alarm=None,
    )
    plan, due_at = evolve(escalation.plan, page=page), escalation.due_at or now
    if escalation.step == 0:
        due_at = min(due_at, max(now, asked.hold_until or 0))
        plan = evolve(plan, page=evolve(page, hold_until=old.hold_until and due_at))
    elif page.priority < old.priority:
        plan, due_at = _with_steps_again(plan, escalation.step), now
    is_brought_forward = due_at == now != escalation.due_at
    joined = evolve(
        escalation, plan=plan, due_at=due_at, repeats=escalation.repeats + 1
    )
    if is_brought_forward:
        return steps.advance(request, joined)
    return Accepted([], [escalations.save(request.tx, joined)])


def _with_steps_again(plan: Plan, done: int) -> Plan:
    """They follow each other at once, and then the latest has its wait again."""
    stages = plan.unrolled()
    latest = stages[done - 1]
    earlier = {stage.to: stage for stage in stages[:done] if stage.to != latest.to}
    stages[done:done] = [*(evolve(it, minutes=0) for it in earlier.values()), latest]
    return evolve(plan, stages=tuple(stages), repeats=0)
