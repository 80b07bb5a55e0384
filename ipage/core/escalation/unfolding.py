"""
What a step means when its time comes.

A rota may then come to a policy, whose steps stand in its place. The first of them is
taken at once, beside anybody else whom the step pages.
"""

from attrs import Factory, define, evolve

from ipage.core.directory import duty, expansion, recipients
from ipage.core.request import Request
from ipage.model.directory import Contact, Entry
from ipage.model.duty import Policy
from ipage.model.escalation import Plan, Stage
from ipage.model.message import Via

_LONGEST_PLAN = duty.MAX_STAGES * (1 + duty.MAX_REPEATS)


@define
class Unfolded:
    """
    @ivar paged: Each stage that is taken now, with what it names if that still exists.
    @ivar size: At most how many pages they make.
    @ivar waits: The minutes of those that page somebody themselves.
    @ivar later: The policies' further steps, which come before the plan's next.
    """

    paged: list[tuple[Stage, Entry | None]] = Factory(list)
    size: int = 0
    waits: list[float] = Factory(list)
    later: list[Stage] = Factory(list)


def unfold(request: Request, stage: Stage) -> Unfolded:
    found, stages, seen = Unfolded(), [stage], set()
    for taken in stages:
        entry = recipients.by_id(request, taken.to) if taken.to else None
        found.paged.append((taken, entry))
        if entry is None or isinstance(entry, Contact):
            found.size += 1
            found.waits.append(taken.minutes)
            continue
        reached = expansion.expand(request, entry)
        found.size += reached.pages
        if reached.contact_ids or reached.addresses:
            found.waits.append(taken.minutes)
        for policy in reached.policies:
            if policy.id not in seen:
                seen.add(policy.id)
                way = *taken.through, *reached.paths().get(policy.id, ())
                first, *rest = _with_repeats(request, policy, way)
                stages.append(first)
                found.later += rest
    return found


def _with_repeats(
    request: Request, policy: Policy, way: tuple[Via, ...]
) -> list[Stage]:
    outer = *way, expansion.named(policy)
    own = duty.stages(request, policy)
    once = [stage.inside(outer) for stage in own]
    return once * (1 + policy.repeats)


def after_step(request: Request, plan: Plan, step: int) -> tuple[Plan, float]:
    """The plan once a step has been taken, and the minutes to wait for the next."""
    stage = plan.stage(step)
    found = unfold(request, stage)
    if found.later and len(plan) < _LONGEST_PLAN:
        stages = plan.unrolled()
        stages[step:step] = found.later
        plan = evolve(plan, stages=tuple(stages), repeats=0)
    return plan, min(found.waits, default=stage.minutes)


def resumed(plan: Plan, step: int) -> Plan:
    """
    The plan of one that is opened again after some steps.

    Those who were paged may have stood down, so the last of those steps comes again at
    once, and the earlier ones after the rest.
    """
    if step == 0 or len(plan) >= _LONGEST_PLAN:
        return plan
    stages = plan.unrolled()
    done, to_come = stages[:step], stages[step - 1 :]
    for stage in done:
        if stage not in to_come:
            to_come.append(stage)
    return evolve(plan, stages=(*done, *to_come), repeats=0)
