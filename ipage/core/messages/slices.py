"""
Storing messages once only, and many of them a slice at a time.

Other writes get their turn between slices, so no page waits long for a big request.
Each slice is remembered like a request of its own, so work that was cut off by a crash
goes on where it stopped when it is asked for again.
"""

import hashlib
from collections.abc import Awaitable, Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from attrs import evolve

from ipage.core.request import Request
from ipage.model.batch import OpenBatches
from ipage.model.message import Message
from ipage.model.order import Accepted, Once
from ipage.model.refusal import Conflict
from ipage.model.slicing import by_weight
from ipage.store import escalations, messages, recent

T = TypeVar("T")

# In units of the work of storing one plain message.
SLICE = 250
_CHARACTERS_A_UNIT = 5000
_WITH_QUERIES_OF_ITS_OWN = 10

Store = Callable[[Request], Accepted]


class Slice(NamedTuple):
    """@ivar contents: Whom it is for. If that changes, it counts as another slice."""

    contents: object
    store: Store


def weight_of(message: Message, singly: bool = False) -> int:
    """@param singly: It cannot be stored together with others."""
    costly = singly or message.question or (message.refused and message.itinerary)
    base = _WITH_QUERIES_OF_ITS_OWN if costly else 1
    return base + len(message.text) // _CHARACTERS_A_UNIT


def cut(items: Iterable[T], weight: Callable[[T], int]) -> list[list[T]]:
    """There is always at least one part."""
    return by_weight(items, weight, SLICE) or [[]]


def contents_of(pages: Iterable[Message]) -> object:
    return [(page.carrier_id, page.address, page.contact) for page in pages]


async def store_all(
    write: Callable[[Store], Awaitable[Accepted]],
    slices: Sequence[Slice],
    once: Once | None,
    finish: Callable[[Request], object] = lambda request: None,
) -> Accepted:
    """
    @param write: Runs a rule in a write of its own.
    @param finish: Ends the last write, even if that slice was stored before a crash.
    """

    batches = OpenBatches()

    def store_slice(number: int, request: Request) -> Accepted:
        (contents, store), slice_once = slices[number], None
        if once is not None:
            key = ascii((once.key, once.fingerprint, number, contents))
            slice_once = Once(key, seconds=once.seconds)
        if batches:
            request = evolve(request, batches=batches.copy())
        accepted = at_most(request, slice_once, store)
        if number == len(slices) - 1:
            finish(request)
        return accepted

    stored: list[Accepted] = []
    for number in range(len(slices)):
        stored.append(await write(partial(store_slice, number)))
        batches.reopen(stored[-1].messages)
    return Accepted(
        [message for part in stored for message in part.messages],
        [escalation for part in stored for escalation in part.escalations],
        again=all(part.again for part in stored),
    )


def at_most(request: Request, once: Once | None, make: Store) -> Accepted:
    """Make messages, unless a request with the same key has."""
    if once is None:
        return make(request)
    return earlier(request, once) or remember(request, once, make(request))


def earlier(request: Request, once: Once) -> Accepted | None:
    found = recent.request(request.tx, request.actor, _digest(once), request.now)
    if found is None:
        return None
    fingerprint, made = found
    if fingerprint != once.fingerprint:
        raise Conflict("That key has been used for a different request.")
    return Accepted(
        messages.by_ids(request.tx, made["messages"]),
        escalations.by_ids(request.tx, made["escalations"]),
        again=True,
    )


def remember(request: Request, once: Once, accepted: Accepted) -> Accepted:
    made = {
        "messages": [message.id for message in accepted.messages],
        "escalations": [escalation.id for escalation in accepted.escalations],
    }
    hashed = evolve(once, key=_digest(once))
    recent.add_request(request.tx, request.actor, hashed, made, request.now)
    return accepted


def _digest(once: Once) -> str:
    return hashlib.sha256(ascii(once.key).encode()).hexdigest()
