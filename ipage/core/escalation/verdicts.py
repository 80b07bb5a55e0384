"""Acknowledging and declining: counting people, and what follows from the count."""

from collections.abc import Sequence
from typing import NamedTuple

from attrs import evolve

from ipage.core.escalation import ending, events, notices, unfolding
from ipage.core.escalation.people import Person
from ipage.model.escalation import OVER, Escalation, Standing
from ipage.model.event import EventType
from ipage.model.message import MAX_DETAIL
from ipage.model.refusal import Conflict
from ipage.model.responder import Answer, Outcome, Verdict
from ipage.store import answers, escalations
from ipage.store.transaction import Transaction


class Effect(NamedTuple):
    """
    An escalation as an answer has left it.

    @ivar accepted: The acknowledgements that stand.
    """

    escalation: Escalation
    outcome: Outcome
    accepted: Sequence[Answer]


def answer(
    tx: Transaction,
    escalation: Escalation,
    person: Person,
    verdict: Verdict,
    through: str,
    now: float,
) -> Effect:
    """A person's latest answer stands. One after the last step still counts."""
    if escalation.held and now < (escalation.due_at or 0):
        raise Conflict(
            f"Escalation {escalation.id} is held for later, and has paged nobody, so "
            "there is nothing to answer yet. To stop it, cancel it."
        )
    given = Answer(
        escalation_id=escalation.id,
        verdict=verdict,
        name=person.name,
        contact_id=person.contact_id,
        through=through,
        at=now,
        aliases=person.aliases,
    )
    if escalation.state in OVER:
        outcome = Outcome.OVER
    elif verdict is Verdict.ACKNOWLEDGED:
        escalation, outcome = _accept(tx, escalation, person, given)
    else:
        escalation, outcome = _decline(tx, escalation, person, given)
    return Effect(escalation, outcome, answers.accepted(tx, escalation.id))


def _accept(
    tx: Transaction, escalation: Escalation, person: Person, given: Answer
) -> tuple[Escalation, Outcome]:
    standing = answers.standing(tx, escalation.id)
    if escalation.state is Standing.ACKNOWLEDGED:
        accepted = [old for old in standing if old.verdict is Verdict.ACKNOWLEDGED]
        if any(map(person.may_have_given, accepted)):
            return escalation, Outcome.ACCEPTED
        # They are willing after all, should it be opened again.
        _set_aside(tx, list(filter(person.may_replace, standing)))
        return escalation, Outcome.TOO_LATE
    if not _record(tx, person, given, standing):
        return escalation, Outcome.ACCEPTED
    accepted, needs = answers.accepted(tx, escalation.id), escalation.plan.needs
    if needs > 1:
        _add_event(tx, EventType.ESCALATION_ACCEPTED, escalation, given)
    if len(accepted) < needs:
        # With no step to move on to, the others may as well have their time.
        if escalation.step < len(escalation.plan):
            _settle_pages(tx, person, given)
        return escalation, Outcome.ACCEPTED
    by = ", ".join(answer.name for answer in accepted)[:MAX_DETAIL]
    taken = evolve(escalation, acknowledged_by=by, acknowledged_through=given.through)
    why = f"Withdrawn: {by} acknowledged."
    escalation = ending.end(tx, taken, Standing.ACKNOWLEDGED, why, given.at)
    if escalation.plan.tell_others:
        notices.stand_down(tx, escalation, accepted, given.at)
    return escalation, Outcome.ACCEPTED


def _decline(
    tx: Transaction, escalation: Escalation, person: Person, given: Answer
) -> tuple[Escalation, Outcome]:
    is_taken = escalation.state is Standing.ACKNOWLEDGED
    if is_taken and not _can_reopen(escalation, given.at):
        return escalation, Outcome.OVER
    if _record(tx, person, given, answers.standing(tx, escalation.id)):
        _settle_pages(tx, person, given)
        is_short = len(answers.accepted(tx, escalation.id)) < escalation.plan.needs
        if reopens := is_taken and is_short:
            escalation = _reopen(tx, escalation, given.at)
        _add_event(tx, EventType.ESCALATION_DECLINED, escalation, given)
        if reopens:
            _add_event(tx, EventType.ESCALATION_REOPENED, escalation, given)
    return escalation, Outcome.DECLINED


def _record(
    tx: Transaction, person: Person, given: Answer, standing: Sequence[Answer]
) -> bool:
    """Return whether it is news. It is if it shows whose an earlier one was."""
    same = [
        old
        for old in standing
        if old.verdict is given.verdict and person.may_have_given(old)
    ]
    replaced = list(filter(person.may_replace, standing))
    if same and (not person.contact_id or any(old.contact_id for old in same)):
        opposite = [old for old in replaced if old.verdict is not given.verdict]
        if not opposite or given.verdict is Verdict.ACKNOWLEDGED:
            return False
    _set_aside(tx, replaced)
    answers.add(tx, given)
    return True


def _set_aside(tx: Transaction, earlier: Sequence[Answer]) -> None:
    answers.save(tx, [evolve(old, stands=False) for old in earlier])


def _add_event(
    tx: Transaction, type: EventType, escalation: Escalation, given: Answer
) -> None:
    events.add(tx, type, escalation, given.at, by=given.name, through=given.through)


def _settle_pages(tx: Transaction, person: Person, given: Answer) -> None:
    """Neither wait for the person any longer, nor send what has yet to leave."""
    pages = list(person.pages)
    if person.contact_id:
        theirs = escalations.pages_to(tx, given.escalation_id, person.contact_id)
        pages += [page for page in theirs if not page.shared]
    answers.mark_pages(tx, {page.id for page in pages})
    waiting = {page.id for page in pages if not (page.finished or page.shared)}
    why = f"Withdrawn: {given.name} {given.verdict}."
    ending.withdraw(tx, sorted(waiting), why, given.at)


def _can_reopen(escalation: Escalation, now: float) -> bool:
    is_over = escalation.plan.for_alerts and not escalation.alerts
    age = now - (escalation.ended_at or now)
    return not is_over and age < ending.UNANSWERED_SECONDS


def _reopen(tx: Transaction, escalation: Escalation, now: float) -> Escalation:
    notices.take_back(tx, escalation.id, now)
    reopened = evolve(
        escalation,
        plan=unfolding.resumed(escalation.plan, escalation.step),
        state=Standing.OPEN,
        due_at=max(now, escalation.plan.page.hold_until or 0),
        ended_at=None,
        acknowledged_by="",
        acknowledged_through="",
    )
    return escalations.save(tx, reopened)


def in_words(effect: Effect) -> str:
    """For whoever gave it in the console or by a command."""
    escalation, outcome, accepted = effect
    title = f"Escalation {escalation.id}"
    if escalation.state is Standing.RESOLVED:
        return f"{title} has ended already: its alarm is over."
    if escalation.state is Standing.CANCELLED:
        return f"{title} has ended already: it was cancelled."
    if escalation.state is Standing.ACKNOWLEDGED:
        state = f"is acknowledged by {escalation.acknowledged_by}"
    else:
        state = (
            f"has {len(accepted)} of the {escalation.plan.needs} people that it needs"
            if escalation.plan.needs > 1
            else "still needs someone"
        )
    if outcome is Outcome.OVER:
        return f"{title} {state}, and can no longer be declined."
    return f"{'Declined. ' * (outcome is Outcome.DECLINED)}{title} {state}."
