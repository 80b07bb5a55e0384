"""What a transaction has done to messages. It is published once that is committed."""

from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from ipage.model.message import Message


class Kind(Enum):
    ADDED = auto()
    # Attempted, moved to another carrier or address, or ended.
    PROGRESSED = auto()
    # Changed by word from the far side, after its sender had the outcome.
    NEWS = auto()
    # Such word that leaves its state as it was.
    REMARK = auto()
    # Queued again for another address, because that word was of a failure.
    REOPENED = auto()
    # Changed earlier, by a command or by a commit whose answer was lost.
    FOUND = auto()


class Change(NamedTuple):
    kind: Kind
    messages: Sequence[Message]


def latest(changes: Iterable[Change]) -> list[Message]:
    """
    Each message as it was left, but for those that have only had news.

    One that ended and was reopened is there twice: its sender is owed the first.
    """
    found: dict[int, Message] = {}
    ended: list[Message] = []
    for kind, messages in changes:
        if kind is Kind.REOPENED:
            ended += [found[m.id] for m in messages if m.id in found]
        is_news = kind in (Kind.NEWS, Kind.REMARK)
        found |= {m.id: m for m in messages if not is_news or m.id in found}
    return [*ended, *found.values()]
