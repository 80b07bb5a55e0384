"""Paging again those of a batch who have not answered, or were not reached."""

from enum import StrEnum
from functools import partial

from attrs import Factory, define, evolve, frozen

from ipage.core.history.batches import cancel, people
from ipage.core.history.batches.access import Run
from ipage.core.history.batches.people import Person
from ipage.core.messages import answers, resending, slices, submission
from ipage.core.messages.submission import Admitted
from ipage.core.request import Request
from ipage.core.routing import choices
from ipage.model.codes import SUCCESSFUL, UNFINISHED, State
from ipage.model.message import Message, Origin
from ipage.model.order import Accepted, Once
from ipage.model.refusal import Refusal
from ipage.model.twoway import Question
from ipage.store import batches, messages, news, queue

# So that two operators who ask at about the same time page once.
REST_SECONDS = 60
# For so long a resend that was cut off goes on where it stopped, key or no key.
RESUME_SECONDS = 3600

_FAILED = (State.FAILED, State.EXPIRED)


class Whom(StrEnum):
    UNANSWERED = "unanswered"
    UNREACHED = "unreached"


@frozen
class Skipped:
    """Someone who has not been paged again."""

    name: str
    cause: str


@define
class Outcome:
    messages: list[Message] = Factory(list)
    skipped: list[Skipped] = Factory(list)


@frozen
class _Copy:
    """@ivar after: The id of the person's latest page when this was planned."""

    name: str
    after: int
    page: Admitted


async def resend(
    read: Run, write: Run, origin: Origin, id: int, whom: Whom, once: Once | None = None
) -> Outcome:
    """Whoever cannot be paged is skipped, and keeps nobody else from being."""
    if once and (earlier := await read(partial(slices.earlier, once=once))):
        return Outcome(earlier.messages)
    outcome = Outcome()
    under_way = _under_way(id, whom, once)
    mark = await read(partial(cancel.latest_mark, id))
    wanted = await read(partial(_wanted, id, whom))
    begun = await read(partial(slices.earlier, once=under_way))
    first_id = begun.messages[0].id if begun and begun.messages else None
    for start in range(0, len(wanted), slices.SLICE):
        some = wanted[start : start + slices.SLICE]
        parts, skipped = await read(partial(_plan, origin, some, first_id))
        outcome.skipped += skipped
        for part in filter(None, parts):
            stored = await write(partial(_commit_and_note, id, mark, part, under_way))
            outcome.messages += stored.messages
            outcome.skipped += stored.skipped
    if begun or outcome.messages:
        await write(partial(_finish, outcome, under_way, once))
    return outcome


def _under_way(id: int, whom: Whom, once: Once | None) -> Once:
    """The key under which a resend keeps its first page, until it has stored all."""
    if once is not None:
        return evolve(once, key=f"resending {once.key}")
    return Once(f"resending batch {id} {whom}", seconds=RESUME_SECONDS)


def _commit_and_note(
    id: int, mark: str | None, copies: list[_Copy], under_way: Once, request: Request
) -> Outcome:
    """@param mark: Of the batch's latest cancel when the resend began."""
    if cancel.latest_mark(id, request) not in (None, mark):
        cause = "The batch has just been cancelled."
        return Outcome(skipped=[Skipped(copy.name, cause) for copy in copies])
    outcome = _commit(copies, request)
    if outcome.messages:
        slices.at_most(request, under_way, lambda _: Accepted(outcome.messages[:1]))
    return outcome


def _finish(
    outcome: Outcome, under_way: Once, once: Once | None, request: Request
) -> None:
    slices.remember(request, evolve(under_way, seconds=0), Accepted([]))
    if once is not None:
        slices.remember(request, once, Accepted(outcome.messages))


def _wanted(id: int, whom: Whom, request: Request) -> list[Person]:
    tx, question = request.tx, people.first_page(request, id).question
    replies = batches.replies(tx, id, choices.LEANING_LENGTH)
    everyone = people.gather(batches.pages(tx, id), replies)
    return [person for person in everyone if _is_wanted(person, question, whom)]


def _is_wanted(person: Person, question: Question | None, whom: Whom) -> bool:
    """Not one whose page was cancelled, nor one whom an escalation pages."""
    if person.pages[0].escalation_id or answers.latest(person.replies, question):
        return False
    if any(page.state in SUCCESSFUL for page in person.pages):
        return question is not None and whom is Whom.UNANSWERED
    return any(page.state in _FAILED for page in person.pages)


def _plan(
    origin: Origin, wanted: list[Person], first_id: int | None, request: Request
) -> tuple[list[list[_Copy]], list[Skipped]]:
    """@param first_id: Of the first page of a resend that was cut off."""
    latest = messages.by_ids(request.tx, [person.pages[-1].id for person in wanted])
    names = {person.pages[-1].id: person.name for person in wanted}
    copies, skipped = [], []
    for message in latest:
        try:
            _check_rested(request, message, first_id)
            page = resending.plan(request, origin, message)
            submission.check_any_can_go(request, [page.message])
        except Refusal as refusal:
            skipped.append(Skipped(names[message.id], str(refusal)))
        else:
            copies.append(_Copy(names[message.id], message.id, page))
    parts = slices.cut(copies, lambda copy: submission.weight_of(request, copy.page))
    return parts, skipped


def _check_rested(request: Request, latest: Message, first_id: int | None) -> None:
    if latest.state in UNFINISHED:
        raise Refusal("A page to them is still on its way.")
    if not latest.resend_of or latest.in_vain:
        return
    if request.now < latest.received_at + REST_SECONDS:
        raise Refusal("They were paged again less than a minute ago.")
    if first_id is not None and latest.id >= first_id:
        raise Refusal("They were paged again by a resend that was cut off.")


def _commit(copies: list[_Copy], request: Request) -> Outcome:
    """Since the plan, a person may have answered, or someone else have resent."""
    tx, outcome = request.tx, Outcome()
    by_first_id = {copy.page.message.first_page_id: copy for copy in copies}
    pages = batches.with_resends(tx, by_first_id)
    due = []
    for person in people.gather(pages, news.replies_to(tx, [p.id for p in pages])):
        last = person.pages[-1]
        copy = by_first_id[last.resend_of or last.id]
        if answers.latest(person.replies, copy.page.message.question):
            continue
        if last.id == copy.after and last.state not in UNFINISHED:
            due.append(copy.page)
        else:
            outcome.skipped.append(
                Skipped(copy.name, "They have just been paged again.")
            )
    outcome.messages = resending.commit(request, due)
    if not tx.run_id:
        # That is how a server notices what a command has queued.
        for message in outcome.messages:
            if message.state is State.QUEUED:
                queue.make_due(tx, message.id, request.now)
    return outcome
