"""The frames of one iPP connection: their size, encoding and timing."""

import struct
from datetime import datetime, tzinfo
from functools import lru_cache

from attrs import evolve
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure

from ipage.core.directory.flat_groups import FlatGroups
from ipage.core.switchboard import Switchboard
from ipage.core.unread import LARGE, TOO_MANY
from ipage.listeners.core_conversation import CoreConversation
from ipage.listeners.ipp.lookups import Lookups
from ipage.listeners.ipp.settings import IppSettings
from ipage.model.codes import Result
from ipage.model.refusal import Refusal
from ipage.wire.ipp import frame
from ipage.wire.ipp.codes import V1_2, Command, Connect
from ipage.wire.ipp.fields import Dialect
from ipage.wire.ipp.frame import MAX_SIZE, Frame, Malformed

MAX_SIZE_BEFORE_LOGIN = 4096
# How long a client has to read a large answer.
LISTING_SECONDS = 300.0

_dialect = lru_cache(maxsize=16)(Dialect)


@lru_cache(maxsize=16)
def _wall_time(seconds: int, zone: tzinfo) -> datetime:
    return datetime.fromtimestamp(seconds, zone).replace(tzinfo=None)


class TooBig(Exception):
    """A reply does not fit in a frame."""


class Link(CoreConversation):
    """
    Mix this in before an `IntNStringReceiver`.

    @ivar latest: The latest request, which notices borrow their client data from.
    @ivar subjects_for_email: Whether this client's subjects are for e-mail alone.
    """

    structFormat: str
    prefixLength: int
    MAX_LENGTH = MAX_SIZE_BEFORE_LOGIN

    def __init__(self, switchboard: Switchboard, settings: IppSettings) -> None:
        super().__init__(switchboard.reactor)
        self.switchboard = switchboard
        self.settings = settings
        self.version = V1_2
        self.subjects_for_email = True
        # A batch's id, and the parts of its count while a client is reading them.
        self.counted_batch: tuple[int, list[str]] = 0, []
        self.groups = FlatGroups()
        self.lookups = Lookups()
        self.latest = Frame(Command.CONNECT, Connect.REQUEST)
        self._unframed = 0
        self._read_at: datetime | None = None
        self._timing_frame = False

    def frame_received(self, request: Frame, size: int) -> None:
        """@raise Malformed: To have it answered with ``TCP_ERROR``."""

    def dataReceived(self, data: bytes) -> None:
        self._unframed += len(data)
        self._read_at = self.now()
        super().dataReceived(data)

    def stringReceived(self, string: bytes) -> None:
        self._unframed -= self.prefixLength + len(string)
        self._stop_timing_frame()
        now, request = self._read_at, None
        try:
            request = self.latest = frame.decode(string, self.settings.encoding, now)
            self.frame_received(request, len(string))
        except Malformed as error:
            header = request or error.header or evolve(self.latest, id=0)
            self.refuse(evolve(header, received=now), str(error))

    def parsed(self) -> None:
        """Time a frame that has begun, but only while we are ready to take it."""
        if self.latest.body:
            self.latest = evolve(self.latest, body="")
        if self.paused:
            self._stop_timing_frame()
        elif self._unframed and not self._timing_frame:
            self._timing_frame = True
            self.set_timer("frame", self.settings.request_timeout, self._frame_too_slow)

    def _stop_timing_frame(self) -> None:
        if self._timing_frame:
            self._timing_frame = False
            self.cancel_timer("frame")

    def _frame_too_slow(self) -> None:
        seconds = self.settings.request_timeout
        self._lose_framing(f"A frame must arrive whole within {seconds:g} seconds.")

    def lengthLimitExceeded(self, length: int) -> None:
        self._lose_framing(
            f"The frame's size is {length} bytes; the limit is {self.MAX_LENGTH}. "
            f"This listener uses {self.settings.framing} framing."
        )

    def _lose_framing(self, cause: str) -> None:
        self.refuse(evolve(self.latest, id=0, received=None), cause)
        self.close()

    def accept_full_frames(self) -> None:
        self.MAX_LENGTH = MAX_SIZE[self.settings.framing]

    def now(self) -> datetime:
        return self.wall_time(self.clock.seconds())

    def wall_time(self, seconds: float) -> datetime:
        return _wall_time(int(seconds), self.switchboard.zone)

    def dialect(self, delimiter: str) -> Dialect:
        encoding, zone = self.settings.encoding, self.switchboard.zone
        return _dialect(delimiter, self.version, encoding, zone)

    def reply(self, request: Frame, command: str, subtype: int, body: str) -> None:
        """@raise TooBig: With nothing sent."""
        now = self.now()
        answer = Frame(
            command,
            subtype,
            body,
            request.id,
            self.version,
            request.delimiter,
            request.client,
            request.received or now,
            now,
        )
        self.send(answer)

    def send(self, answer: Frame) -> None:
        """@raise TooBig: With nothing sent."""
        data = frame.encode(answer, self.settings.encoding)
        if len(data) > MAX_SIZE[self.settings.framing]:
            raise TooBig
        self.write(struct.pack(self.structFormat, len(data)) + data)

    def reply_with_listing(
        self, request: Frame, command: str, subtype: int, body: str
    ) -> None:
        """@raise Refusal: If it is large, and too many others are unread."""
        unread, large = self.switchboard.unread, len(body) > LARGE
        if large and not unread.has_room_for(len(body)):
            raise Refusal(TOO_MANY)
        self.reply(request, command, subtype, body)
        if large and self.backed_up:
            unread.add(self, len(body))
            self.set_timer("listing", LISTING_SECONDS, self.abort)

    def drained(self) -> None:
        self.switchboard.unread.remove(self)
        self.cancel_timer("listing")

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.switchboard.unread.remove(self)
        super().connectionLost(reason)

    def refuse(self, request: Frame, cause: str) -> None:
        self.reply(request, Command.TCP_ERROR, Result.IPP_PROTOCOL_ERROR, cause)

    def fault(self, request: Frame | None = None) -> None:
        request = request or self.latest
        cause = "The server has a fault; see its log. Try again later."
        self.reply(request, Command.TCP_ERROR, Result.SYSTEM_ERROR, cause)

    def dismiss(self, notice: Connect, text: str) -> None:
        """Say why, and close."""
        header = evolve(self.latest, id=0, received=None)
        self.reply(header, Command.CONNECT, notice, text)
        self.close()
