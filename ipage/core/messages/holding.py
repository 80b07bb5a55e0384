"""Noting whom pages were asked for, in case they are held. See `releasing`."""

import hashlib
import secrets
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from attrs import astuple, evolve

from ipage.core.request import Request
from ipage.model.alarm import KeyedNotice
from ipage.model.duty import Rota
from ipage.model.hold import Hold, party_of
from ipage.model.message import Destination, Submission

_ANYBODY = Destination(None, "")


def plan(request: Request, submissions: Sequence[Submission]) -> list[Hold | None]:
    """For each submission, its hold; None if it cannot be held, or names nobody."""
    planned: list[Hold | None] = [None] * len(submissions)
    alike: dict[object, list[int]] = defaultdict(list)
    for place, asked in enumerate(submissions):
        if request.actor.rate_limit or _is_for_later(request, asked):
            alike[_but_whom(asked), _alarm_keys(asked)].append(place)
    for places in alike.values():
        pages = [submissions[place] for place in places]
        holds = (
            [_until_its_time(request, pages)] * len(pages)
            if _is_for_later(request, pages[0])
            else _until_their_turns(pages)
        )
        for place, hold in zip(places, holds, strict=True):
            planned[place] = hold
    return planned


def _is_for_later(request: Request, asked: Submission) -> bool:
    return (asked.hold_until or 0) > request.now


def _but_whom(asked: Submission) -> Submission:
    """What the pages of one order have in common."""
    return evolve(asked, to=_ANYBODY, also=(), reference=0, pass_code="", alarm=None)


def _alarm_keys(asked: Submission) -> tuple[str, ...]:
    """Each has its own hold, since a page that is added can belong to only one."""
    return (asked.alarm.name,) if isinstance(asked.alarm, KeyedNotice) else ()


def _reached(pages: Iterable[Submission]) -> list[Destination]:
    return [to for asked in pages for to in (asked.to, *asked.also)]


def _until_its_time(request: Request, pages: list[Submission]) -> Hold | None:
    """A big request that is made again after a crash goes on under the same key."""
    named = [to.via.id if to.via else to.contact_id for to in _reached(pages)]
    if (hold := _hold(pages, named)) is None:
        return None
    whom, keys = (hold.entry_ids, hold.addresses, hold.served), _alarm_keys(pages[0])
    identity = request.actor.id, astuple(_but_whom(pages[0])), whom, *keys
    return evolve(hold, key=hashlib.sha256(ascii(identity).encode()).hexdigest()[:32])


def _until_their_turns(pages: list[Submission]) -> list[Hold | None]:
    """
    They leave one by one, so a group has begun to be paged and keeps its members.
    Only a rota with one person on duty can come to mean another.
    """
    sizes = Counter(to.via for to in _reached(pages))

    def entry_id(to: Destination) -> int | None:
        if to.via and to.via.kind == Rota.noun and sizes[to.via] == 1:
            return to.via.id
        return to.contact_id

    def hold_of(asked: Submission) -> Hold | None:
        reached = _reached([asked])
        # The members for whom it stands are not known, and must not lose it.
        if any(to.shared and to.via and entry_id(to) != to.via.id for to in reached):
            return None
        return _hold([asked], list(map(entry_id, reached)))

    return list(map(hold_of, pages))


def _hold(pages: list[Submission], entry_ids: list[int | None]) -> Hold | None:
    """@param entry_ids: For each destination reached, what to look up again."""
    if not any(entry_ids):
        return None
    return Hold(
        secrets.token_urlsafe(12),
        tuple(dict.fromkeys(filter(None, entry_ids))),
        tuple(
            (to.carrier_id, to.address)
            for to, entry_id in zip(_reached(pages), entry_ids, strict=True)
            if entry_id is None
        ),
        tuple(party_of(asked.to) for asked in pages),
    )
