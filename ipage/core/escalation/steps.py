"""
Taking an escalation from step to step.

A step's pages and the next step's time are stored together, so it runs exactly once
wherever the server is stopped. A big step is stored in slices, the time with the last.
"""

from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Any

from attrs import evolve
from twisted.internet.defer import Deferred
from twisted.logger import Logger

from ipage.core.accounts import accounts
from ipage.core.directory import recipients
from ipage.core.escalation import acknowledging, events, unfolding
from ipage.core.escalation.people import Answered
from ipage.core.messages import slices, submission
from ipage.core.messages.slices import Slice, Store
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.duty import Policy
from ipage.model.escalation import Escalation, Stage, Standing
from ipage.model.event import EventType
from ipage.model.message import Destination, Message, Origin, Submission, Via, joined
from ipage.model.order import Accepted, Once
from ipage.store import answers, escalations, recent
from ipage.store.database import Database
from ipage.store.transaction import Transaction

# More pages than this are too many for one write.
BIG = 50

_log = Logger()

MakeRequest = Callable[[Transaction, Account], Request]


def advance(request: Request, escalation: Escalation) -> Accepted:
    """
    Run the next step, and any after it while none reaches anybody.

    What is too much for one write is left due, for `run_if_big`.
    """
    made: list[Message] = []
    while escalation.step < len(escalation.plan):
        stage = escalation.plan.stage(escalation.step + 1)
        if len(made) + size_of(request, stage) > BIG:
            left = evolve(escalation, due_at=request.now)
            return Accepted(made, [escalations.save(request.tx, left)])
        pages = submission.store(request, _admit_next(request, escalation))
        made += pages
        escalation = _stepped(request, escalation)
        if not all(page.in_vain for page in pages):
            return Accepted(made, [escalations.save(request.tx, escalation)])
    _log_exhausted(request.tx, escalation)
    escalations.tally(request.tx, Standing.EXHAUSTED)
    exhausted = evolve(
        escalation,
        state=Standing.EXHAUSTED,
        due_at=None,
        ended_at=request.now,
        exhausted_at=request.now,
    )
    events.add(request.tx, EventType.ESCALATION_EXHAUSTED, exhausted, request.now)
    return Accepted(made, [escalations.save(request.tx, exhausted)])


def _log_exhausted(tx: Transaction, escalation: Escalation) -> None:
    id, needs = escalation.id, escalation.plan.needs
    text = "Nobody acknowledged escalation {id}"
    if count := len(answers.accepted(tx, id)):
        text = "Only {count} of the {needs} people needed acknowledged escalation {id}"
    tx.after_commit(lambda: _log.error(text, id=id, count=count, needs=needs))


def _stepped(request: Request, escalation: Escalation) -> Escalation:
    step = escalation.step + 1
    plan, minutes = unfolding.after_step(request, escalation.plan, step)
    due_at = request.now + minutes * 60
    stepped = evolve(escalation, plan=plan, step=step, due_at=due_at)
    to = escalation.plan.stage(step).name
    events.add(request.tx, EventType.ESCALATION_STEPPED, stepped, request.now, to=to)
    return stepped


def request_for(
    tx: Transaction, make_request: MakeRequest, escalation: Escalation
) -> Request:
    then = Account(id=escalation.account_id, name=escalation.account)
    return make_request(tx, accounts.as_now(tx, then))


def is_big(request: Request, escalation: Escalation) -> bool:
    """Whether its next step is."""
    plan, step = escalation.plan, escalation.step + 1
    return step <= len(plan) and size_of(request, plan.stage(step)) > BIG


async def run_if_big(
    database: Database, make_request: MakeRequest, escalation: Escalation
) -> list[Message]:
    """Run the step that `advance` has left due. Any number of callers page once."""
    id, done = escalation.id, escalation.step

    def plan(tx: Transaction) -> list[list[Message]]:
        request, stored = (
            request_for(tx, make_request, escalation),
            acknowledging.get(tx, id),
        )
        if stored.step != done or not is_big(request, stored):
            return []
        return slices.cut(_admit_next(request, stored), slices.weight_of)

    def still_due(request: Request) -> Escalation | None:
        """It may have been acknowledged meanwhile."""
        current = acknowledging.get(request.tx, id)
        due = current.state is Standing.OPEN and current.step == done
        return current if due else None

    def store(pages: list[Message], request: Request) -> Accepted:
        return Accepted(submission.store(request, pages) if still_due(request) else [])

    def finish(request: Request) -> None:
        if current := still_due(request):
            escalations.save(request.tx, _stepped(request, current))

    def write(rule: Store) -> Deferred[Accepted]:
        return database.write(
            lambda tx: rule(request_for(tx, make_request, escalation))
        )

    parts = await database.read(plan)
    planned = [
        Slice(slices.contents_of(pages), partial(store, pages)) for pages in parts
    ]
    once = Once(f"step {id} {escalation.started_at} {done}")
    return (await slices.store_all(write, planned, once, finish)).messages


def size_of(request: Request, stage: Stage) -> int:
    """At most how many pages it makes, without reading every contact."""
    return unfolding.unfold(request, stage).size


def _admit_next(request: Request, escalation: Escalation) -> list[Message]:
    step = escalation.step + 1
    origin = Origin(
        request.actor, escalation.connection, escalation.client, escalation.session
    )
    marks = {
        "escalated": True,
        "escalation_id": escalation.id,
        "step": step,
        "possible_duplicate": recent.restored_since(request.tx, escalation.started_at),
    }
    page, stage = escalation.plan.page, escalation.plan.stage(step)
    answered = Answered(answers.standing(request.tx, escalation.id))
    admitted = admit_stage(request, origin, page, stage, marks, answered.contact_ids)
    return [message for message in admitted if not answered.covers(message)]


def admit_stage(
    request: Request,
    origin: Origin,
    page: Submission,
    stage: Stage,
    marks: dict[str, Any],
    left_out: Collection[int | None] = (),
) -> Iterator[Message]:
    """
    @param marks: Values for further fields of each message.
    @param left_out: The ids of contacts.
    """
    if stage.page is not None:
        to = recipients.as_now(request, stage.page.to)
        yield submission.admit(request, origin, evolve(stage.page, to=to), **marks)
        return
    marks = {**marks, "via": page.to.via}
    for to in whom(request, stage.inside(_way_to_policy(page.to)), left_out):
        yield submission.admit(request, origin, evolve(page, to=to), **marks)


def _way_to_policy(to: Destination) -> tuple[Via, ...]:
    """An escalation that an older version started has only the policy's id and name."""
    return to.through or (Via(Policy.noun, to.policy_id or 0, to.contact),)


def whom(
    request: Request, stage: Stage, left_out: Collection[int | None] = ()
) -> list[Destination]:
    """Those whom a step pages now, and what in it reaches nobody."""
    found: list[Destination] = []
    for taken, entry in unfolding.unfold(request, stage).paged:
        if entry is None:
            cause = f'"{taken.name}" has been removed.'
            reached = [Destination(None, "", taken.name, problem=cause)]
        else:
            reached = recipients.everyone_or_why_not(request, entry)
        found += [
            evolve(to, through=joined(taken.through, to.through)) for to in reached
        ]
    return recipients.once_each(
        [to for to in found if to.policy_id is None and to.contact_id not in left_out]
    )
