"""Counting a batch: each person once, however often they were paged."""

import heapq
from collections import Counter
from datetime import datetime

from ipage.core.history.batches import people
from ipage.core.history.batches.people import Person
from ipage.core.messages import answers
from ipage.core.request import Request
from ipage.model.codes import State
from ipage.model.news import Arrival
from ipage.model.tally import Batch, BatchPerson, BatchReply, with_people
from ipage.model.twoway import Question
from ipage.store import batches

# How many of one person's replies are shown, and how much of each.
MAX_REPLIES = 10
MAX_REPLY_TEXT = 1000


def whole(request: Request, id: int) -> Batch:
    return _count(request, id, most_named=None)


def counts(request: Request, id: int) -> Batch:
    """With nobody named."""
    return _count(request, id, most_named=0)


def in_brief(request: Request, id: int, most_named: int) -> Batch:
    """With only the first of its people."""
    return _count(request, id, most_named=most_named)


def _count(request: Request, id: int, *, most_named: int | None) -> Batch:
    tx, first = request.tx, people.first_page(request, id)
    # An escalation asks for an acknowledgement, which it counts itself.
    question = None if first.escalation_id else first.question
    pages = batches.pages(tx, id)
    everyone = people.gather(pages, batches.replies(tx, id, MAX_REPLY_TEXT))
    given = [answers.latest(person.replies, question) for person in everyone]
    states = Counter(person.furthest.state for person in everyone)
    chosen = Counter(answer.choice for answer in given if answer)
    silent = [p for p, answer in zip(everyone, given, strict=True) if answer is None]
    batch = Batch(
        id=id,
        account=first.account,
        text=first.text,
        received_at=datetime.fromtimestamp(first.received_at, request.zone),
        asks=question is not None,
        total=len(everyone),
        states={state.value: states[state] for state in State if states[state]},
        choices={
            choice: chosen[index]
            for index, choice in enumerate(question.choices if question else ())
        },
        answered=chosen.total(),
        awaited=sum(person.may_be_reached for person in silent) if question else 0,
        escalations=tuple(sorted({page.escalation_id or 0 for page in pages} - {0})),
    )

    def failures_first(person: Person) -> tuple[bool, bool, str]:
        is_unreached = person.furthest.state in (State.FAILED, State.EXPIRED)
        return not is_unreached, bool(person.replies), person.name.casefold()

    named = everyone
    if most_named is not None:
        named = heapq.nsmallest(most_named, everyone, key=failures_first)
    return with_people(batch, [_record(request, person, question) for person in named])


def _record(request: Request, person: Person, question: Question | None) -> BatchPerson:
    def of_reply(reply: Arrival) -> BatchReply:
        choice = None
        if question is not None and reply.choice is not None:
            choice = question.choices[reply.choice]
        received_at = datetime.fromtimestamp(reply.received_at, request.zone)
        return BatchReply(text=reply.text, choice=choice, received_at=received_at)

    page, answer = person.furthest, answers.latest(person.replies, question)
    shown = answers.in_order_sent(person.replies)[-MAX_REPLIES:]
    return BatchPerson(
        name=person.name,
        contact_id=page.contact_id,
        carrier=page.carrier,
        address=page.address,
        state=page.state,
        description=page.description,
        messages=tuple(page.id for page in person.pages),
        answer=of_reply(answer) if answer else None,
        replies=tuple(map(of_reply, shown)),
    )
