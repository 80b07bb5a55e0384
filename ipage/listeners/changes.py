"""Telling what a sender repeats from what it says anew under the same id."""

from collections import OrderedDict

REMEMBERED = 10_000


class Changes:
    """
    A device whose id and clock both stand still sends "down", "up" and "down" with
    the first and last alike. Counting the changes tells those apart.
    """

    def __init__(self) -> None:
        self._latest: OrderedDict[str, tuple[str, int]] = OrderedDict()

    def key(self, slot: str, content: str) -> str:
        """It is the same as the last for this slot only if the content is."""
        before, changes = self._latest.pop(slot, (content, 0))
        changes += content != before
        self._latest[slot] = content, changes
        if len(self._latest) > REMEMBERED:
            self._latest.popitem(last=False)
        return f"{slot} {content} {changes}"
