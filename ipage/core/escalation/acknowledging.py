"""Who may see and answer which escalation, and for whom."""

from attrs import evolve

from ipage.core.accounts import ties
from ipage.core.escalation import ending, events, people, verdicts
from ipage.core.escalation.ending import UNANSWERED_SECONDS as UNANSWERED_SECONDS
from ipage.core.escalation.ending import was_paged as was_paged
from ipage.core.escalation.people import Person
from ipage.core.escalation.verdicts import Effect
from ipage.core.request import Request
from ipage.model.escalation import UNANSWERED, Escalation, Standing
from ipage.model.event import EventType
from ipage.model.refusal import Forbidden, NotFound, Refusal, quote
from ipage.model.responder import Verdict
from ipage.store import answers, escalations
from ipage.store.escalations import Scope
from ipage.store.transaction import Transaction


def get(tx: Transaction, id: int, scope: Scope | None = None) -> Escalation:
    for escalation in escalations.by_ids(tx, [id]):
        if scope is None or escalations.is_within(tx, id, scope):
            return escalation
    raise NotFound(f"There is no escalation {id}.")


def scope_of(request: Request) -> Scope | None:
    """Those that the actor may see, and so answer. None is all."""
    if request.answers_everything:
        return None
    contact = ties.shared_contact(request.tx, request.own_contact)
    return Scope(request.actor.id, contact, request.now - UNANSWERED_SECONDS)


def visible(request: Request, id: int) -> Escalation:
    return get(request.tx, id, scope_of(request))


def by_account(
    request: Request,
    id: int,
    through: str,
    by: str = "",
    verdict: Verdict = Verdict.ACKNOWLEDGED,
) -> Effect:
    """
    @param by: Whose answer it is, if the actor speaks for someone else. A responder
        may give a name, but still counts as one person.
    """
    tx, actor = request.tx, request.actor
    escalation, by = visible(request, id), by.strip()
    name = f"{by} (by {actor.name})" if by else actor.name
    if by and (request.answers_everything or escalation.account_id == actor.id):
        person = people.named(tx, escalation, by, name)
    elif by and verdict is Verdict.DECLINED:
        raise Forbidden(f'"{actor.name}" may not decline for anybody else.')
    else:
        person = people.of_account(tx, actor, name)
    if verdict is Verdict.DECLINED:
        _check_can_decline(tx, id, person, by or actor.name)
    elif not (by or person.contact_id):
        check_counts_unnamed(tx, escalation, actor.name)
    return verdicts.answer(tx, escalation, person, verdict, through, request.now)


def acknowledge(
    tx: Transaction, escalation: Escalation, by: str, through: str, now: float
) -> Effect:
    """In a person's name, whoever asks."""
    person = people.named(tx, escalation, by, by)
    return verdicts.answer(tx, escalation, person, Verdict.ACKNOWLEDGED, through, now)


def decline(
    tx: Transaction, escalation: Escalation, by: str, through: str, now: float
) -> Effect:
    """In a person's name, whoever asks."""
    person = people.named(tx, escalation, by, by)
    _check_can_decline(tx, escalation.id, person, by)
    return verdicts.answer(tx, escalation, person, Verdict.DECLINED, through, now)


def check_counts_unnamed(tx: Transaction, escalation: Escalation, login: str) -> None:
    """
    For a login that is tied to no contact, and names nobody. It may be someone who has
    answered from their telephone too, or a desk that will send nobody.
    """
    is_counting = escalation.state in UNANSWERED
    if not is_counting or (needs := escalation.plan.needs) == 1:
        return
    person = people.named(tx, escalation, login, login)
    if not (person.contact_id or person.pages):
        raise Refusal(
            f"Escalation {escalation.id} needs {needs} different people, and "
            f"{quote(login)} is tied to no contact. Give the name of whoever has "
            "taken it on."
        )


def _check_can_decline(tx: Transaction, id: int, person: Person, name: str) -> None:
    """A mistyped name would seem to decline, and change nothing."""
    is_known = person.contact_id or person.pages
    if not (is_known or any(map(person.may_replace, answers.standing(tx, id)))):
        raise Refusal(
            f"{quote(name)} is not one contact, and has not acknowledged escalation "
            f"{id}. Give the name of the contact who declines."
        )


def resolve(tx: Transaction, escalation: Escalation, now: float) -> Escalation:
    """Its alarm is over, so nothing more can join it."""
    escalation = evolve(escalation, alarm="")
    if escalation.state is Standing.ACKNOWLEDGED:
        events.add(tx, EventType.ESCALATION_RESOLVED, escalation, now)
        return escalations.save(tx, escalation)
    return ending.end(tx, escalation, Standing.RESOLVED, ending.ALARM_IS_OVER, now)
