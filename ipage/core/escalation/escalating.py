"""Starting escalations, and matching repeats and notices to those under way."""

from collections.abc import Mapping, Sequence, Set
from contextlib import suppress

from attrs import evolve

from ipage.core.directory import duty, entries, expansion, recipients
from ipage.core.escalation import (
    acknowledging,
    alarms,
    all_clear,
    coverage,
    events,
    keyed,
    raising,
    steps,
    tracked_news,
)
from ipage.core.messages import storms, submission
from ipage.core.request import Request
from ipage.core.routing import questions
from ipage.model.alarm import KeyedNotice
from ipage.model.codes import Result
from ipage.model.duty import Policy
from ipage.model.escalation import Escalation, Plan, Stage, Standing
from ipage.model.event import EventType
from ipage.model.message import Alarm, Origin, Submission, Via
from ipage.model.order import Accepted
from ipage.model.refusal import Refusal, Undeliverable
from ipage.store import escalations
from ipage.store.escalations import Outline


def by_policy(
    request: Request, origin: Origin, asked: Submission, told: Set[int] = frozenset()
) -> Accepted:
    """
    Start an escalation, unless this repeats an alarm that has one, or ends that.

    Its pages belong to no session: they outlast the sender's patience.

    @param told: See `all_clear.Sliced`.
    """
    origin = evolve(origin, session="")
    policy = _policy_of(request, asked)
    if asked.alarm is not None:
        return _by_notice(request, origin, policy, asked, asked.alarm, told)
    key = ""
    if request.repeat_window:
        key = alarms.key_of(request, policy.id, _about(asked), asked.hold_until)
        recent = escalations.about(request.tx, key, request.now - request.repeat_window)
        if joined := _join(request, recent, asked):
            return Accepted([], [joined])
    return _start(request, origin, policy.name, _plan(request, policy, asked), key, {})


def start_or_record(
    request: Request, origin: Origin, asked: Submission, told: Set[int] = frozenset()
) -> Accepted:
    """Like `by_policy`, for what has been accepted: a refusal is a failed message."""
    try:
        started = by_policy(request, origin, asked, told)
    except Refusal as refusal:
        failed = submission.refuse(request, origin, asked, refusal)
        return Accepted(submission.store(request, [failed]))
    # Its sender knows it by this submission, even if it has joined an earlier one.
    return Accepted(
        started.messages,
        [
            evolve(escalation, plan=evolve(escalation.plan, page=asked))
            for escalation in started.escalations
        ],
    )


def _about(asked: Submission) -> object:
    """The keys of pages that ask for nothing more are stored, so must not change."""
    plain = Submission(asked.to, asked.text, subject=asked.subject)
    if storms.asked_for(asked) == storms.asked_for(plain):
        return asked.subject, asked.text
    return storms.asked_for(asked)


def _by_notice(
    request: Request,
    origin: Origin,
    policy: Policy,
    asked: Submission,
    notice: Alarm,
    told: Set[int],
) -> Accepted:
    if isinstance(notice, KeyedNotice):
        alarm = keyed.report(request, notice.name, asked)
        notice = KeyedNotice.of(alarm.key, alarm.opened_at)
    key = alarms.key_of(request, policy.id, notice.key)
    before = escalations.with_alerts(request.tx, key)
    group, is_over = alarms.track(request, key, notice, before)
    after, unattended = coverage.after_notice(before, group, notice)
    resolved = [
        escalation
        for old, new in zip(before, after, strict=True)
        if (escalation := _update(request, asked, old, new, unattended))
    ]
    if is_over:
        ended = all_clear.escalations_ended(request.tx, key, before, after)
        notices = all_clear.tell(
            request, origin, asked, key, ended, not group.firing, told
        )
        return Accepted(notices, resolved + _close(request, ended))
    if notice.says_over:
        return Accepted([], resolved)
    attending = [outline for outline in after if outline.alerts]
    under_way = [outline for outline in attending if outline.state is Standing.OPEN]
    if under_way and isinstance(notice, KeyedNotice):
        latest = acknowledging.get(request.tx, under_way[-1].id)
        return raising.join(request, latest, asked)
    if not unattended and (joined := _join(request, attending, asked)):
        return Accepted([], [joined])
    alerts = unattended or coverage.listed(group, notice)
    plan = _plan(request, policy, asked)
    return _start(request, origin, policy.name, plan, key, alerts)


def _update(
    request: Request,
    asked: Submission,
    old: Outline,
    new: Outline,
    unattended: Mapping[str, str],
) -> Escalation | None:
    """Store what a notice leaves of an escalation's alerts. Return it if none fires."""
    # A new escalation takes these over, so that ended ones do not pile up.
    alerts = {id: start for id, start in new.alerts.items() if id not in unattended}
    if alerts == old.alerts:
        return None
    tx, notice = request.tx, asked.alarm
    assert notice is not None
    escalation = evolve(acknowledging.get(tx, old.id), alerts=alerts)
    if not (new.alerts or notice.left_out):
        resolved = acknowledging.resolve(tx, escalation, request.now)
        return escalations.save(tx, evolve(resolved, alarm=escalation.alarm))
    has_lost_some = not old.alerts.keys() <= alerts.keys()
    if old.state is Standing.OPEN and has_lost_some and not notice.says_over:
        # Its later steps must not name what has cleared.
        page = evolve(escalation.plan.page, text=asked.text)
        escalation = evolve(escalation, plan=evolve(escalation.plan, page=page))
    escalations.save(tx, escalation)
    return None


def _close(request: Request, ended: Sequence[Outline]) -> list[Escalation]:
    """Return those that had run out, and so were still waiting for an answer."""
    tx, resolved = request.tx, []
    for outline in ended:
        if outline.state is Standing.EXHAUSTED:
            escalation = acknowledging.get(tx, outline.id)
            if escalation.state is Standing.EXHAUSTED:
                resolved.append(acknowledging.resolve(tx, escalation, request.now))
    escalations.detach(tx, [outline.id for outline in ended])
    return resolved


def _plan(request: Request, policy: Policy, asked: Submission) -> Plan:
    plan = Plan(
        evolve(asked, alarm=None),
        (),
        needs=policy.needs,
        tell_others=policy.tell_others,
        for_alerts=asked.alarm is not None,
    )
    if via := _held_for_name(request, asked):
        stage = Stage(policy.steps[0].minutes, via.name, via.id)
        page = evolve(plan.page, to=evolve(asked.to, through=(via,)))
        return evolve(plan, page=page, stages=(stage,))
    stages = tuple(duty.stages(request, policy))
    return evolve(plan, stages=stages, repeats=policy.repeats)


def _held_for_name(request: Request, asked: Submission) -> Via | None:
    """
    The rota, or the like, that will come to just this policy when the page's time
    comes. It may be changed meanwhile, and so is looked up again then.
    """
    via, at = asked.to.via, asked.hold_until or 0
    if via is None or via.id == asked.to.policy_id or at <= request.now:
        return None
    entry = recipients.by_id(request, via.id)
    found = expansion.expand(request, entry, at) if entry else None
    return via if found and len(found.policies) == 1 and not found.pages else None


def _policy_of(request: Request, asked: Submission) -> Policy:
    policy = entries.get(request, Policy, asked.to.policy_id or 0)
    if asked.question is not None:
        cause = f'Policy "{policy.name}" asks for an acknowledgement, and nothing else.'
        raise Undeliverable(Result.IPP_PROTOCOL_ERROR, cause)
    return policy


def check_can_page(request: Request, origin: Origin, asked: Submission) -> None:
    """@raise Refusal: If `by_policy` would, or no step of it could page anybody."""
    policy = _policy_of(request, asked)
    held = (asked.hold_until or 0) > request.now
    if held or (asked.alarm and asked.alarm.says_over):
        return
    marks = {"escalation_id": int(questions.SAMPLE_CODE)}
    pages = (
        page
        for stage in duty.stages(request, policy)
        for page in steps.admit_stage(request, origin, asked, stage, marks)
    )
    submission.check_any_can_go(request, pages)


def first_step_size(request: Request, policy_id: int) -> int:
    with suppress(Refusal):
        for stage in duty.stages(request, entries.get(request, Policy, policy_id)):
            return steps.size_of(request, stage)
    return 1


def weight_of(first_step_size: int) -> int:
    """The work of starting one, in the units of `slices`."""
    return 25 + 2 * min(first_step_size, steps.BIG)


def by_steps(
    request: Request,
    origin: Origin,
    pages_and_waits: Sequence[tuple[Submission, float]],
) -> Accepted:
    """Start an escalation through pages, each with its minutes to wait."""
    if len(pages_and_waits) > duty.MAX_STAGES:
        raise Refusal(f"An escalation may have at most {duty.MAX_STAGES} steps.")
    pages = recipients.with_further_addresses(
        request, [page for page, _ in pages_and_waits]
    )
    stages = [
        Stage(minutes, page.to.contact or page.to.address, page=page)
        for page, (_, minutes) in zip(pages, pages_and_waits, strict=True)
    ]
    return _start(
        request, origin, "", Plan(pages_and_waits[0][0], tuple(stages)), "", {}
    )


def _join(
    request: Request, earlier: Sequence[Outline], asked: Submission
) -> Escalation | None:
    """Count a repeat against the newest of these that is at least as urgent."""
    for outline in reversed(earlier):
        if outline.state is not Standing.EXHAUSTED:
            found = acknowledging.get(request.tx, outline.id)
            if asked.priority >= found.plan.page.priority:
                tracked_news.link(request.tx, asked, found)
                repeated = evolve(found, repeats=found.repeats + 1)
                return escalations.save(request.tx, repeated)
    return None


def _start(
    request: Request,
    origin: Origin,
    policy: str,
    plan: Plan,
    alarm: str,
    alerts: dict[str, str],
) -> Accepted:
    due_at = max(request.now, plan.page.hold_until or 0)
    escalation = escalations.insert(
        request.tx,
        Escalation(
            account_id=origin.account.id,
            account=origin.account.name,
            connection=origin.connection,
            client=origin.client,
            session=origin.session,
            policy=policy,
            plan=plan,
            alarm=alarm,
            alerts=alerts,
            started_at=request.now,
            due_at=due_at,
        ),
    )
    events.add(request.tx, EventType.ESCALATION_STARTED, escalation, request.now)
    return (
        Accepted([], [escalation])
        if due_at > request.now
        else steps.advance(request, escalation)
    )
