"""The traps that are waiting to be stored, and which to give up when it is full."""

from collections import OrderedDict, deque

from attrs import field, frozen

from ipage.interfaces import Priority
from ipage.listeners.snmp.port import Peer

MAX_TRAPS = 10_000
MAX_SIZE = 16 << 20


@frozen
class Arrival:
    """
    A trap or an inform, ready to be stored.

    @ivar label: Names it in the log, without its values.
    @ivar key: The same for an inform and its retransmissions.
    @ivar answer: What to tell the peer once it is stored. Empty for a trap.
    """

    peer: Peer
    label: str
    to: tuple[str, ...]
    text: str = field(repr=False)
    priority: Priority
    key: str | None = None
    answer: bytes = field(default=b"", repr=False)

    @property
    def size(self) -> int:
        return len(self.label) + len(self.text) + len(self.answer)


class Backlog:
    """
    The most urgent leave first. Within a priority the sources take turns, so one
    device's storm neither delays another's alarm nor pushes it out.
    """

    def __init__(self) -> None:
        self._lines: dict[Priority, OrderedDict[str, deque[Arrival]]] = {
            each: OrderedDict() for each in Priority
        }
        self._count = self._size = 0

    def __len__(self) -> int:
        return self._count

    def add(self, arrival: Arrival) -> list[Arrival]:
        """Return those that were given up to make room."""
        lines = self._lines[arrival.priority]
        lines.setdefault(arrival.peer.host, deque()).append(arrival)
        self._count += 1
        self._size += arrival.size
        dropped = []
        while self._count > MAX_TRAPS or self._size > MAX_SIZE:
            dropped.append(self._drop())
        return dropped

    def take(self, most: int) -> list[Arrival]:
        taken: list[Arrival] = []
        for lines in self._lines.values():
            while lines and len(taken) < most:
                source = next(iter(lines))
                lines.move_to_end(source)
                taken.append(self._pop(lines, source))
        return taken

    def _drop(self) -> Arrival:
        """The least urgent; of those, the oldest from the source that has most."""
        lines = next(filter(None, reversed(self._lines.values())))
        return self._pop(lines, max(lines.values(), key=len)[0].peer.host)

    def _pop(self, lines: dict[str, deque[Arrival]], source: str) -> Arrival:
        arrival = lines[source].popleft()
        if not lines[source]:
            del lines[source]
        self._count -= 1
        self._size -= arrival.size
        return arrival
