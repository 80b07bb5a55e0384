"""Questions, and what comes back from the far side. Times are seconds since 1970."""

from collections.abc import Iterator, Mapping
from enum import StrEnum

from attrs import field, frozen

from ipage.model.codes import Priority


@frozen
class Question:
    """
    What a sender wants back.

    @ivar choices: The answers on offer, which differ ignoring case. With none, the
        answer is free text.
    """

    choices: tuple[str, ...] = ()


class Progress(StrEnum):
    """How far a sent fragment has got. `SENT` is for a last word with no news."""

    SENT = "sent"
    DELIVERED = "delivered"
    READ = "read"
    FAILED = "failed"
    EXPIRED = "expired"


@frozen
class Receipt:
    """
    News of a sent fragment. Reporting the same again does no harm.

    @ivar reference: What its `Sent` gave. Where references are reused, it means the
        latest fragment that had it.
    @ivar address: Whom it was for, in any number format, if the far side says.
    @ivar final: Nothing more will come of it, not even a reply.
    """

    reference: str
    progress: Progress
    cause: str = field(default="", kw_only=True)
    address: str = field(default="", kw_only=True)
    final: bool = field(default=False, kw_only=True)


@frozen(kw_only=True)
class Incoming:
    """
    A message from a person or a device.

    @ivar key: The same whenever the far side presents this message, and different
        for any other. It is stored once for each key.
    @ivar reference: That of the fragment which it answers, if the far side says.
    @ivar choice: The index of the choice made, if the far side says.
    @ivar sent_at: When the far side says that it was sent.
    @ivar zone_unknown: `sent_at` is a time in an unknown zone, read as if in UTC.
    @ivar subject: With `priority`, what its sender gave, if anything.
    @ivar message_id: With `reference`, for an answer that comes during a `send`: that
        of its fragment. It then counts at once, without waiting for the send to end.
    """

    key: str
    sender: str
    text: str = field(repr=False)
    reference: str = ""
    choice: int | None = None
    sent_at: float | None = None
    zone_unknown: bool = False
    subject: str = field(default="", repr=False)
    priority: Priority | None = None
    message_id: int | None = None


class TooLate(StrEnum):
    """Why an answer to an escalation has changed nothing."""

    # Someone else has acknowledged it.
    TAKEN = "taken"
    # It was cancelled, or its alarm has been resolved.
    OVER = "over"


@frozen(kw_only=True)
class Outstanding:
    """
    A sent fragment of which news is still awaited.

    @ivar question: The question that it asked, until that is answered.
    """

    reference: str
    address: str
    sent_at: float
    delivered: bool = False
    question: Question | None = None


@frozen(kw_only=True)
class Presence:
    """
    Whether a device is within reach.

    @ivar online: None if the far side cannot say.
    @ivar location: Where it is, in the far side's words.
    """

    online: bool | None = None
    location: str = ""
    last_heard_at: float | None = None


@frozen(kw_only=True)
class DevicePresence(Presence):
    """@ivar description: Why the carrier knows no such device, if it says that."""

    contact: str
    carrier: str
    address: str
    description: str = ""


@frozen
class Health:
    """
    @ivar detail: For people, such as "signal -71 dBm, roaming".
    @ivar starting: It has not found out yet, so what was known before still stands.
    """

    ok: bool
    detail: str = ""
    starting: bool = field(default=False, kw_only=True)


class _Headers(Mapping[str, str]):
    """Found by name in any case, and listed in lower case."""

    def __init__(self, headers: Mapping[str, str]) -> None:
        self._headers = {name.lower(): value for name, value in headers.items()}

    def __getitem__(self, name: str) -> str:
        return self._headers[name.lower()]

    def __iter__(self) -> Iterator[str]:
        return iter(self._headers)

    def __len__(self) -> int:
        return len(self._headers)


@frozen
class Callback:
    """
    An HTTP request for a carrier. Anyone who can reach the listener can make one.

    @ivar arguments: From the query string and any form, still in bytes, since far
        sides differ in their encodings.
    @ivar body: As it came, for checking a signature. `query` is too, without its "?".
    @ivar headers: By name, in any case. A value is read as Latin-1, and those of a
        repeated header are joined by ", ".
    @ivar path: What follows ``/callbacks/NAME/``, such as "status"; or nothing.
    """

    method: str
    arguments: Mapping[str, bytes] = field(repr=False)
    body: bytes = field(default=b"", repr=False)
    headers: Mapping[str, str] = field(
        factory=dict, converter=_Headers, repr=False, kw_only=True
    )
    path: str = field(default="", repr=False, kw_only=True)
    query: bytes = field(default=b"", repr=False, kw_only=True)


@frozen
class CallbackAnswer:
    status: int = 200
    body: bytes = b""
    media_type: str = "text/plain; charset=utf-8"
