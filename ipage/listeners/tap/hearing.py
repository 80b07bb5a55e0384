"""What a sender has said and not yet had answered, and where it paused."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable

from attrs import frozen
from twisted.internet.interfaces import IDelayedCall, IReactorTime
from twisted.logger import Logger

from ipage.toolkit import Signal, cancel
from ipage.wire.tap_terminal import Block, Cue, Request, RequestReader

# Less than the two seconds between a sender's CRs.
SILENCE = 1.0
# No sender gives up on an answer sooner, or takes so long to act on one.
IMPATIENCE = 2.0
# A full block at 300 bit/s.
LONGEST_BLOCK = 9.0
# A connection stops reading long before this. A serial line cannot.
MAX_WAITING = 20_000

_IDLE_TALK = (Cue.PROBE, Cue.NOISE)


@frozen
class Heard:
    request: Request
    after_pause: bool

    @property
    def supersedes(self) -> bool:
        """Whether its sender now awaits this block's answer, and no earlier one."""
        is_block = isinstance(self.request, Block) or self.request is Cue.DAMAGED
        return is_block and self.after_pause


class Hearing:
    """@param wake: Called when there are requests to take."""

    _log = Logger()

    def __init__(
        self, clock: IReactorTime, client: str, wake: Callable[[], None]
    ) -> None:
        self._clock = clock
        self._client = client
        self._wake = wake
        self._reader = RequestReader()
        self._waiting: deque[Heard] = deque()
        self._superseding = 0
        self._heard_at = clock.seconds()
        self._paused = False
        self._overflowing = False
        self._silence: IDelayedCall | None = None
        self._changed = Signal(clock)

    @property
    def overtaken(self) -> bool:
        """Whether the sender has stopped waiting for the last request's answer."""
        return self._superseding > 0

    def feed(self, data: bytes) -> None:
        now = self._clock.seconds()
        self._paused |= now - self._heard_at >= IMPATIENCE
        self._heard_at = now
        cancel(self._silence)
        self._silence = self._clock.callLater(SILENCE, self._fell_silent)
        self._add(self._reader.feed(data))

    def stop(self) -> None:
        cancel(self._silence)
        self._silence = None
        self._changed.set()

    def next(self) -> Heard | None:
        if not self._waiting:
            self._overflowing = False
            return None
        heard = self._waiting.popleft()
        self._superseding -= heard.supersedes
        return heard

    def drop_repeats(self, block: Block) -> None:
        """Those that came before its answer, which will do for all of them."""
        while self._waiting and self._waiting[0].request == block:
            self.next()

    async def rest_of_block(self) -> None:
        """Wait for a block that is on its way, since it may be a repeat."""
        deadline = self._clock.seconds() + LONGEST_BLOCK
        while self._reader.in_block and self._silence and not self._waiting:
            remaining = deadline - self._clock.seconds()
            if remaining <= 0 or not await self._changed.wait(remaining):
                return

    def _fell_silent(self) -> None:
        self._silence = None
        self._add(self._reader.silence())

    def _add(self, requests: Iterable[Request]) -> None:
        waiting = self._waiting
        for request in requests:
            if request in _IDLE_TALK and waiting and waiting[-1].request is request:
                continue
            if len(waiting) < MAX_WAITING:
                waiting.append(Heard(request, self._paused))
                self._superseding += waiting[-1].supersedes
                self._paused &= request in _IDLE_TALK
            elif not self._overflowing:
                self._overflowing = True
                self._log.warn(
                    "{client} does not wait for answers; some requests are ignored",
                    client=self._client,
                )
        self._changed.set()
        if waiting:
            self._wake()
