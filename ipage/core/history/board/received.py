"""Incoming messages that nobody has dealt with."""

from collections.abc import Collection

from ipage.core.history import activity
from ipage.core.request import Request
from ipage.store import incoming
from ipage.store.failures import Dealt
from ipage.store.incoming import Received as Received

SHOWN_CHARACTERS = 500


def waiting(request: Request, limit: int) -> list[int]:
    """Their ids, the newest first. They are for those who may see the inbox."""
    return incoming.waiting(request.tx, limit) if request.sees_everything else []


def by_ids(request: Request, ids: Collection[int]) -> list[Received]:
    return incoming.by_ids(request.tx, ids, SHOWN_CHARACTERS)


def deal_with(request: Request, ids: Collection[int]) -> int:
    """Return how many of them nobody had dealt with yet."""
    activity.require_inbox(request)
    return incoming.mark(request.tx, ids, request.actor.name, request.now)


def dealings(request: Request, ids: Collection[int]) -> dict[int, Dealt | None]:
    """None for each that waits, and nothing for those that needed nobody."""
    return incoming.dealings(request.tx, ids)


def lately_dealt_with(
    request: Request, since: float, limit: int
) -> list[tuple[Dealt, Received]]:
    if not request.sees_everything:
        return []
    found = incoming.lately_dealt_with(request.tx, since, limit)
    messages = {it.id: it for it in by_ids(request, [dealt.id for dealt in found])}
    return [(dealt, messages[dealt.id]) for dealt in found]
