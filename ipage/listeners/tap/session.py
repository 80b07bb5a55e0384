"""The terminal's side of the dialogue, on any kind of line."""

from collections import deque
from collections.abc import Coroutine
from typing import Any, Protocol

from twisted.logger import Logger

from ipage.listeners.tap.hearing import IMPATIENCE, Hearing
from ipage.listeners.tap.terminal import Terminal
from ipage.listeners.tap.transaction import TOO_LONG, Transaction
from ipage.toolkit import sleep
from ipage.wire.tap import with_even_parity
from ipage.wire.tap_terminal import GO_AHEAD, PROMPT, Block, Cue, Ending, Logon, Reply

QUICK_PROMPTS = 3
PROMPT_GAP = 0.5
MAX_DAMAGED = 20
# By then a sender may give the page up, and its next must not be joined to it.
MAX_DAMAGED_WITHIN_A_PAGE = 3

STOPPING = Reply(115, "Server stopping", Ending.HANG_UP)


class Line(Protocol):
    def write(self, data: bytes) -> None: ...

    def serve(self, request: Coroutine[Any, Any, None]) -> None:
        """Run this, and do not count as finished until it is."""

    def call_ended(self) -> None:
        """Hang up, if this kind of line does between calls."""

    def close(self) -> None: ...


class Session:
    """
    Panels keep to the protocol loosely, so any request may come at any time.

    @ivar in_call: The sender has logged on or, where that needs no password, has
        sent a block; and it has not logged off.
    """

    _log = Logger()

    def __init__(self, terminal: Terminal, line: Line, client: str) -> None:
        self.in_call = False
        self._terminal = terminal
        self._clock = terminal.clock
        self._line = line
        self._client = client
        self._hearing = Hearing(self._clock, client, self._wake)
        self._transaction = Transaction()
        self._prompted_at: deque[float] = deque(maxlen=QUICK_PROMPTS)
        self._damaged = 0
        self._answering = False
        self._ending = False
        self._farewell: Reply | None = None

    def received(self, data: bytes) -> None:
        if data and not self._ending:
            self._hearing.feed(data)

    def line_lost(self) -> None:
        """What has been heard is still carried out."""
        self._hearing.stop()

    def end(self, farewell: Reply | None) -> None:
        """Close the line, once the request that is under way has had its answer."""
        if not self._ending:
            self._ending, self._farewell = True, farewell
            self._hearing.stop()
            self._wake()

    def _wake(self) -> None:
        if not self._answering:
            self._answering = True
            self._line.serve(self._answer_all())

    async def _answer_all(self) -> None:
        try:
            while not self._ending and (heard := self._hearing.next()):
                match heard.request:
                    case Block() as block:
                        await self._on_block(block, heard.after_pause)
                    case Logon() as logon:
                        await self._on_logon(logon)
                    case Cue.DAMAGED:
                        self._on_damage(heard.after_pause)
                    case Cue() as cue:
                        await self._on_cue(cue)
        finally:
            self._answering = False
        if self._ending:
            if self._farewell is not None:
                self._write(self._farewell.encode())
            self._line.close()

    async def _on_cue(self, cue: Cue) -> None:
        if cue is Cue.LOGOFF:
            self._reply(Reply(115, "Goodbye", Ending.HANG_UP))
        elif cue is Cue.TOO_LONG:
            self._transaction = Transaction()
            self._reply(TOO_LONG)
        elif cue is Cue.MANUAL and not self.in_call:
            self._reply(Reply(508, "There is no manual mode", Ending.HANG_UP))
        elif cue is Cue.PROBE or not self.in_call:
            await self._prompt()

    async def _prompt(self) -> None:
        """
        Some panels test the line with a CR for ever, so each is answered. But a
        sender that answers each prompt with another CR must not spin.
        """
        times = self._prompted_at
        if len(times) == QUICK_PROMPTS:
            wait = times[-1] + PROMPT_GAP - self._clock.seconds()
            if wait > 0:
                await sleep(self._clock, min(wait, PROMPT_GAP))
        times.append(self._clock.seconds())
        self._write(PROMPT)

    async def _on_logon(self, logon: Logon) -> None:
        refusal: Reply | None = Reply(508, "The only service is PG", Ending.HANG_UP)
        if logon.service == "PG":
            password = self._terminal.password
            refusal = await password.refusal(logon.password, self._client)
        if refusal is not None:
            self._reply(refusal)
            return
        self._start_afresh(in_call=True)
        self._write(Reply(110, "1.8", Ending.GO_ON).encode() + GO_AHEAD)

    def _on_damage(self, after_pause: bool) -> None:
        now = self._clock.seconds()
        self._damaged += 1
        self._transaction.damaged(after_pause, now)
        within = self._transaction.is_open(now)
        if self._damaged < (MAX_DAMAGED_WITHIN_A_PAGE if within else MAX_DAMAGED):
            self._reply(Reply(514, "Bad checksum", Ending.RESEND))
        else:
            self._reply(Reply(503, "Too many damaged blocks", Ending.HANG_UP))
        if self._damaged == 1:
            self._log.warn("A damaged TAP block from {client}", client=self._client)

    async def _on_block(self, block: Block, after_pause: bool) -> None:
        if self._terminal.password.required and not self.in_call:
            self._log.warn("{client} sent a page with no logon", client=self._client)
            self._reply(Reply(509, "Log on first", Ending.HANG_UP))
            return
        self.in_call, self._damaged = True, 0
        outcome = self._transaction.add(block, after_pause, self._clock.seconds())
        if isinstance(outcome, bytes):
            outcome = await self._store(outcome, block)
        # A sender that has moved on would take this for the answer to a later block.
        if not self._hearing.overtaken:
            self._reply(outcome)

    async def _store(self, transaction: bytes, last: Block) -> Reply:
        began = self._clock.seconds()
        verdict = await self._terminal.page(transaction, self._client)
        late = self._clock.seconds() - began >= IMPATIENCE
        if late:
            await self._hearing.rest_of_block()
        self._hearing.drop_repeats(last)
        self._transaction.conclude(verdict, late, self._clock.seconds())
        return verdict

    def _start_afresh(self, in_call: bool) -> None:
        self.in_call, self._damaged = in_call, 0
        self._transaction = Transaction()
        self._prompted_at.clear()

    def _reply(self, reply: Reply) -> None:
        self._write(reply.encode())
        if reply.ending is Ending.HANG_UP:
            self._start_afresh(in_call=False)
            self._line.call_ended()

    def _write(self, data: bytes) -> None:
        parity = self._terminal.settings.software_parity
        self._line.write(with_even_parity(data) if parity else data)
