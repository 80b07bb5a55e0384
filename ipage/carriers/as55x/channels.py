"""Which GSM channel sends a fragment."""

from collections.abc import Sequence
from typing import Any

from ipage.carriers.as55x.line import Channel
from ipage.interfaces import Fragment
from ipage.toolkit import Signal, monotonic

_MAX_REMEMBERED = 1000
# For so long after a part, other messages take another channel if one is free.
_RESERVED_SECONDS = 2.0
# A fragment that waits for its own channel keeps another page from the free ones.
PATIENCE_SECONDS = 15.0

_MessageKey = tuple[int, float, str]


def _key(fragment: Fragment) -> _MessageKey:
    return fragment.message_id, fragment.received_at, fragment.address


class ChannelPool:
    """
    The channels take turns, one fragment at a time. Each has its own SIM, so a
    message keeps to one: else its parts would come from different numbers.
    """

    def __init__(self, reactor: Any, channels: Sequence[Channel]) -> None:
        self._clock = monotonic(reactor)
        self._rota = list(channels)
        self._by_number = {int(c.number): c for c in channels if c.number}
        self._waiting: list[Signal] = []
        # None where a channel has failed the message, so that any may have it.
        self._by_message: dict[_MessageKey, Channel | None] = {}
        self._reserved_until = dict.fromkeys(channels, 0.0)

    async def take(self, fragment: Fragment, untried: set[Channel]) -> Channel:
        """The message's own channel, or else the free one that has rested longest."""
        own = self._own_channel(fragment)
        deadline = self._clock.seconds() + PATIENCE_SECONDS
        while not (free := self._free_among(untried, own)):
            released = Signal(self._clock)
            self._waiting.append(released)
            # With no deadline, the time-outs of the sends under way bound it.
            patience = deadline - self._clock.seconds() if own else None
            if not await released.wait(patience):
                own = None
        now = self._clock.seconds()
        channel = max(free, key=lambda c: (c.health.ok, self._reserved_until[c] <= now))
        channel.sending = True
        self._rota.remove(channel)
        self._rota.append(channel)
        return channel

    def _free_among(self, untried: set[Channel], own: Channel | None) -> list[Channel]:
        if own and own in untried and (own.health.ok or own.health.starting):
            return [] if own.sending else [own]
        return [each for each in self._rota if each in untried and not each.sending]

    def _own_channel(self, fragment: Fragment) -> Channel | None:
        asked_for = fragment.options and self._by_number.get(fragment.options.channel)
        return self._by_message.get(_key(fragment), asked_for)

    def release(self, channel: Channel) -> None:
        channel.sending = False
        waiting, self._waiting = self._waiting, []
        for each in waiting:
            each.set()

    def sent(self, fragment: Fragment, channel: Channel) -> None:
        if fragment.number < fragment.count:
            self._remember(fragment, channel)
            self._reserved_until[channel] = self._clock.seconds() + _RESERVED_SECONDS
        else:
            self._by_message.pop(_key(fragment), None)
            self._reserved_until[channel] = 0.0

    def failed(self, fragment: Fragment) -> None:
        """Its channel may be the cause, so its next attempt is not tied to that."""
        if self._own_channel(fragment):
            self._remember(fragment, None)

    def _remember(self, fragment: Fragment, channel: Channel | None) -> None:
        self._by_message.pop(_key(fragment), None)
        self._by_message[_key(fragment)] = channel
        if len(self._by_message) > _MAX_REMEMBERED:
            del self._by_message[next(iter(self._by_message))]
