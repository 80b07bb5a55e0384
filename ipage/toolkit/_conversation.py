"""Commands and their answers, with a limit on each wait and on each answer."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from twisted.internet.defer import DeferredLock
from twisted.internet.interfaces import (
    IOpenSSLClientConnectionCreator,
    IStreamClientEndpoint,
)

from ipage.interfaces import CarrierDown, IDevice, Scope
from ipage.model.trace import Trace
from ipage.timing import monotonic
from ipage.toolkit._lines import LineCodec
from ipage.toolkit._peers import DevicePeer, Peer

T = TypeVar("T")

MAX_UNREAD = 16 * 1024

_CHECK_SENT_EVERY = 0.05


class ConversationFailed(CarrierDown):
    """
    A conversation can go on no further. A `send` may let it pass as it is.

    @ivar why: For a cause of the carrier's own, in words that can end a sentence.
    @ivar detail: What the far side or TLS said. It may hold a secret or a page.
    @ivar hung_up: It was not ipage that ended the connection.
    """

    why = ""
    detail = ""
    hung_up = False


class Conversation:
    """
    One connection to an endpoint, or one turn on a device. Use it with ``async with``.

    A wait that fails or is cancelled ends the conversation, so that its answer cannot
    be taken for a later command's. From then on all raises `ConversationFailed`.

    @param to: From ``context.endpoint`` or ``context.device``.
    @param peer: What to call the far side in a cause.
    @param trace: ``context.trace``, to be shown what passes.
    @ivar timeout: Seconds that each wait may last.
    @ivar in_doubt: Whether a failure is to say that a page may have got through.
        Every write sets it.
    """

    def __init__(
        self,
        reactor: Any,
        to: IStreamClientEndpoint | IDevice,
        *,
        timeout: float,
        newline: str = "\r\n",
        encoding: str = "ascii",
        peer: str = "",
        trace: Trace | None = None,
    ) -> None:
        if isinstance(to, str):
            raise TypeError("Give context.endpoint(...) or context.device(...)")
        self.timeout = timeout
        self.in_doubt = False
        self._clock = monotonic(reactor)
        self._codec = LineCodec(newline, encoding)
        self._trace = trace
        kind = Peer
        if IDevice.providedBy(to):
            kind, peer = DevicePeer, peer or f'device "{IDevice(to).name}"'
        self._peer = kind(self._clock, to, peer, self._received, self._lost)
        self._asking = DeferredLock()
        self._unread = self._untraced = b""
        # The first unread line began before the last command, so does not answer it.
        self._first_line_is_stale = False
        self._opened = self._waiting = self._written = self._answer_is_due = False
        # What would finish the last write, if it were cut short.
        self._newline_due = b""
        self._why = self._detail = ""
        self._hung_up = False

    async def __aenter__(self) -> Conversation:
        await self.open()
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.close()

    async def open(self) -> None:
        """@raise CarrierDown: With nothing left open."""
        if self._opened:
            raise RuntimeError("A conversation is opened once. Make another.")
        self._opened = True
        try:
            await self._peer.open(self.timeout)
            if self._why and not self._hung_up:
                raise self._failure()
        except BaseException:
            self.abort()
            raise
        if isinstance(self._peer, DevicePeer):
            self._discard_unread()

    def close(self) -> None:
        """End it without waiting. What was written has a second more to leave."""
        self._end("the conversation has ended")
        self._peer.close()
        self._peer.changed.set()

    def abort(self) -> None:
        """End it, and drop whatever has not left."""
        self._end("the conversation has ended")
        self._peer.abort()
        self._peer.changed.set()

    @property
    def connected(self) -> bool:
        return bool(self._peer.connected) and not self._why

    @property
    def local_address(self) -> Any:
        """This end's `IAddress`."""
        return self._peer.transport.getHost()

    async def ask(self, line: str, expect: str) -> str:
        """
        Write one line, and return the first to come that `expect` matches in full.

        An echo of the line is passed over. Those who ask at once take turns.
        """
        pattern = re.compile(expect)
        async with self._asking:
            return await self._read_line(pattern, echo=self._write_line(line))

    async def tell(self, line: str) -> None:
        """Write one line that gets no answer, and wait until it has left."""
        async with self._asking:
            self._write_line(line)
            deadline = self._deadline()
            with self._ending_on_failure():
                while not self._peer.has_sent_all():
                    self._check_open()
                    if self._clock.seconds() >= deadline:
                        self._end("flow control holds it up")
                    else:
                        await self._peer.changed.wait(_CHECK_SENT_EVERY)
                    self._discard_unread()
            self._answer_is_due = False

    async def read_line(self, expect: str) -> str:
        """Return the next line that `expect` matches in full, such as a greeting."""
        return await self._read_line(re.compile(expect))

    def write(self, data: bytes) -> None:
        """Write a command exactly as it is, and drop all that came before it."""
        self._check_open()
        self._discard_unread()
        self._write(data)

    async def read(self, parse: Callable[[bytes], tuple[T | None, bytes]]) -> T:
        """
        Return an answer that is not one line.

        @param parse: Given all that is unread, returns the first answer, or None if
            that is not whole, and the bytes to keep. What it raises is passed on.
        """
        answer: T | None = None

        def is_whole() -> bool:
            nonlocal answer
            answer, self._unread = parse(self._unread)
            return answer is not None

        await self._until(is_whole)
        self._answer_is_due = self._first_line_is_stale = False
        self._detail = self._detail if self._why else ""
        assert answer is not None
        return answer

    async def stream(self, pieces: Iterable[bytes]) -> bool:
        """Write as fast as the far side reads. Stop, with false, if it speaks."""
        self._check_open()
        peer = self._peer
        peer.transport.registerProducer(peer, True)
        try:
            for piece in pieces:
                self._write(piece)
                await self._until(lambda: bool(self._unread) or not peer.paused)
                if self._unread:
                    return False
            return True
        finally:
            if peer.connected:
                peer.transport.unregisterProducer()

    def start_tls(self, options: IOpenSSLClientConnectionCreator) -> None:
        """Go on in TLS, on a TCP connection."""
        self._check_open()
        # Anyone on the path could have written what came before (RFC 3207 4.2).
        self._unread, self._first_line_is_stale = b"", False
        self._peer.transport.startTLS(options)

    def _write_line(self, line: str) -> str:
        """Return it as an echo would be read."""
        data = self._codec.encode(line)
        self.write(data + self._codec.newline)
        self._newline_due = self._codec.newline
        return self._codec.decode(data)

    def _write(self, data: bytes) -> None:
        self.in_doubt = self._written = self._answer_is_due = True
        self._newline_due = b""
        if self._trace is not None:
            self._trace("sent", data)
        self._peer.write(data)

    async def _read_line(self, expect: re.Pattern[str], echo: str = "") -> str:
        def parse(data: bytes) -> tuple[str | None, bytes]:
            while True:
                raw, data = self._codec.first_line(data)
                if raw is None:
                    return None, data
                line = self._codec.decode(raw)
                if self._first_line_is_stale:
                    self._first_line_is_stale = False
                elif line and line != echo:
                    if expect.fullmatch(line):
                        return line, data
                    self._detail = self._detail if self._why else line

        return await self.read(parse)

    def _discard_unread(self) -> None:
        ended, begun = self._codec.whole_lines(self._unread)
        # A prompt, or half an answer.
        if ended or begun:
            self._first_line_is_stale = bool(begun)
        self._unread = b""

    async def _until(self, condition: Callable[[], bool]) -> None:
        def is_met() -> bool:
            # What came before the far side hung up still counts.
            if (self._hung_up or not self._why) and condition():
                return True
            self._check_open()
            return False

        with self._ending_on_failure():
            seconds = self._deadline() - self._clock.seconds()
            if not await self._peer.changed.until(is_met, seconds):
                others = ", only other lines" if self._detail else ""
                self._end(f"no answer in time{others}")
                raise self._failure()

    def _deadline(self) -> float:
        return float(max(self._clock.seconds(), self._peer.sent_by) + self.timeout)

    @contextmanager
    def _ending_on_failure(self) -> Iterator[None]:
        if self._waiting:
            raise RuntimeError("Only one coroutine at a time can read a conversation.")
        self._waiting = True
        try:
            yield
        except BaseException:
            self._waiting = False
            self.abort()
            raise
        self._waiting = False

    def _received(self, data: bytes) -> None:
        if self._trace is not None:
            # By whole lines, or an echoed secret could slip out in two halves.
            lines, rest = self._codec.whole_lines(self._untraced + data)
            self._untraced = rest[-MAX_UNREAD:]
            if lines:
                self._trace("received", lines)
        if len(self._unread) + len(data) > MAX_UNREAD:
            self._end("the reply is too long")
            self._peer.abort()
        elif not self._why:
            self._unread += data

    def _lost(self, why: str, detail: str) -> None:
        if not self._why:
            self._hung_up, self._detail = True, detail
            self._end(why)

    def _end(self, why: str) -> None:
        if self._why:
            return
        self._why = why
        if self._answer_is_due:
            self._peer.expect_late_answer(self.timeout, self._newline_due)
        if self._untraced and self._trace is not None:
            self._trace("received", self._untraced)

    def _check_open(self) -> None:
        if self._why:
            raise self._failure()
        if not self._peer.connected:
            raise RuntimeError('Open the conversation first, as "async with" does.')

    def _failure(self) -> ConversationFailed:
        error = ConversationFailed(
            f"The conversation with {self._peer.name} failed: {self._why}.",
            in_doubt=self.in_doubt,
            # Until something has been written, no page can be to blame.
            scope=Scope.UNKNOWN if self._written else Scope.CARRIER,
        )
        error.why, error.detail, error.hung_up = self._why, self._detail, self._hung_up
        return error
