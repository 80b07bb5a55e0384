"""What a batch has come to. The field names are public."""

import re
from collections.abc import Iterable
from datetime import datetime

from attrs import evolve, field, frozen

from ipage.model.codes import State


@frozen(kw_only=True)
class BatchReply:
    """@ivar text: All of it, with any words beyond the choice."""

    text: str = field(repr=False)
    choice: str | None
    received_at: datetime


@frozen(kw_only=True)
class BatchPerson:
    """
    @ivar name: The contact's, or else the address.
    @ivar address: That of the page that got furthest, like `carrier`, `state` and
        `description`.
    @ivar messages: The ids of their first page, and of any that were sent after it.
    @ivar answer: The reply that counts: the last answer that they sent.
    @ivar replies: The latest, in the order in which they were sent.
    """

    name: str
    contact_id: int | None
    carrier: str
    address: str
    state: State
    description: str
    messages: tuple[int, ...]
    answer: BatchReply | None
    replies: tuple[BatchReply, ...]

    @property
    def unreached(self) -> bool:
        return self.state in (State.FAILED, State.EXPIRED)


@frozen(kw_only=True)
class Batch:
    """
    One send, counted by person.

    @ivar asks: Whether it is a question.
    @ivar total: How many people it is for.
    @ivar states: How many are in each state that anybody is in.
    @ivar choices: How many have made each choice.
    @ivar answered: How many have answered, with a choice or in free text.
    @ivar awaited: How many have not answered, and still may.
    @ivar escalations: The ids of those that have pages in it.
    @ivar unanswered: The names of all who have not answered, if it asks.
    @ivar unreached: The names of those whose pages have failed or expired.
    @ivar people: Failures first, then the others who have not answered, then the rest.
    """

    id: int
    account: str
    text: str = field(repr=False)
    received_at: datetime
    asks: bool
    total: int
    states: dict[str, int]
    choices: dict[str, int]
    answered: int
    awaited: int
    escalations: tuple[int, ...]
    unanswered: tuple[str, ...] = field(default=(), repr=False)
    unreached: tuple[str, ...] = field(default=(), repr=False)
    people: tuple[BatchPerson, ...] = field(default=(), repr=False)


def with_people(batch: Batch, people: Iterable[BatchPerson]) -> Batch:
    """Add the three lists to a batch's counts."""
    listed = sorted(people, key=_failures_first)
    silent = [person for person in listed if batch.asks and person.answer is None]
    return evolve(
        batch,
        unanswered=tuple(person.name for person in silent),
        unreached=tuple(person.name for person in listed if person.unreached),
        people=tuple(listed),
    )


def _failures_first(person: BatchPerson) -> tuple[bool, bool, str]:
    return not person.unreached, person.answer is not None, person.name.casefold()


def reply_words(text: str, choice: str | None) -> str:
    """A reply as it is shown: its choice, and whatever more its sender has typed."""
    if choice is None:
        return text
    typed = text.strip()
    further = re.sub(r"^\W*\d{4,8}\b|\b\d{4,8}\W*$", "", typed.casefold())
    if len(re.findall(r"\w+", further.replace(choice.casefold(), "choice", 1))) < 2:
        return choice
    return (
        typed
        if typed.casefold().startswith(choice.casefold())
        else f"{choice}: {typed}"
    )
