"""
What a client's names have lately come to.

``ipage send Night`` asks whom the rota reaches, and then pages each address. No field
of a page names the rota, so the connection remembers it, for the history.
"""

from collections import OrderedDict
from collections.abc import Iterable
from typing import NamedTuple

from attrs import evolve

from ipage.model.message import Destination
from ipage.model.order import MAX_MESSAGES

SECONDS = 60


class _Found(NamedTuple):
    to: Destination
    at: float


class Lookups:
    """Each destination that was found serves the next page to it, and no other."""

    def __init__(self) -> None:
        self._found: OrderedDict[object, _Found] = OrderedDict()

    def remember(self, destinations: Iterable[Destination], now: float) -> None:
        for to in destinations:
            earlier = self._found.pop(to.identity, None)
            if earlier and now - earlier.at <= SECONDS:
                # The client pages an address once, under the first name that has it.
                to = evolve(earlier.to, through=earlier.to.through_with([to]))
            self._found[to.identity] = _Found(to, now)
        while len(self._found) > MAX_MESSAGES:
            self._found.popitem(last=False)

    def recognise(self, to: Destination, now: float) -> Destination:
        """With what led to it, if it has just been looked up."""
        found = self._found.pop(to.identity, None) if self._found else None
        if found is None or now - found.at > SECONDS:
            return to
        return evolve(to, through=found.to.through)
