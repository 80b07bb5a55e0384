"""HTTP requests that ipage owes to other systems, and the URLs that they may have."""

import re
from enum import StrEnum
from urllib.parse import unquote

from attrs import field, frozen

_PORTS = {"http": 80, "https": 443}
# Stricter than a URL parser, so that no other program can read another host in it.
_URL = re.compile(
    r"(https?)://([a-z0-9_.-]{1,253}|\[[0-9a-f:.]{2,45}\])(?::([0-9]{1,5}))?"
    r"(/[^?#]*)?([?#].*)?",
    re.ASCII | re.IGNORECASE | re.DOTALL,
)
# Servers differ in what ends a segment, and in what they trim from one.
_DOT_SEGMENT = re.compile(r"[/\\]\s*\.[.\s]*(?:[/\\;?#\0]|$)")
_DECODINGS = 3


@frozen
class Url:
    """
    As much of a URL as says where a request goes.

    @ivar server: Its scheme, host and port, always written alike.
    @ivar path: Its segments, decoded.
    """

    server: str
    path: tuple[str, ...]

    @classmethod
    def parse(cls, text: str) -> "Url":
        """@raise ValueError: Without showing the URL, which may hold a key."""
        found = _URL.fullmatch(text)
        if not found or not 0 < int(found[3] or 1) < 2**16:
            raise ValueError(
                "must be like http://HOST:PORT/PATH or https://HOST/PATH, with no "
                "login or % code before the path"
            )
        scheme, path = found[1].lower(), found[4] or "/"
        decoded = path
        for _ in range(_DECODINGS):
            decoded = unquote(decoded)
        if _DOT_SEGMENT.search(decoded) or unquote(decoded) != decoded:
            raise ValueError("must have no . or .. in its path, however it is encoded")
        server = f"{scheme}://{found[2].lower()}:{int(found[3] or _PORTS[scheme])}"
        return cls(server, tuple(map(unquote, path.removesuffix("/").split("/")[1:])))


@frozen
class UrlPrefix(Url):
    @classmethod
    def read(cls, text: str) -> "UrlPrefix":
        """@raise ValueError: Saying what is wrong with it."""
        url = Url.parse(text)
        if "?" in text or "#" in text:
            raise ValueError("must end before any ? or #: only paths are compared")
        return cls(url.server, url.path)

    def covers(self, url: Url) -> bool:
        return url.server == self.server and url.path[: len(self.path)] == self.path


class OutboxState(StrEnum):
    WAITING = "waiting"
    SENT = "sent"
    FAILED = "failed"
    NOT_MADE = "not-made"


@frozen(kw_only=True)
class OutboxEntry:
    """
    One request. Its fields are the columns of its table.

    @ivar message_id: What it tells of. Those about one message leave in order.
    @ivar event: What happened to that. A message has one entry for each event.
    @ivar topic: The tracked send that it tells of, for which the same two things hold.
    @ivar escalation_id: In place of `message_id`, what it is deleted with.
    @ivar body: The WCTP document to post, until it has ended. With none, it is a GET.
    @ivar at: When that happened.
    @ivar url: Forgotten once it has ended, since it may hold a key.
    @ivar due_at: When it is next tried; None once it has ended.
    @ivar cause: Why its last try failed, or why there was none.
    """

    id: int = 0
    message_id: int | None
    event: str
    at: float
    server: str
    url: str = field(repr=False)
    state: OutboxState = OutboxState.WAITING
    due_at: float | None
    expires_at: float
    tries: int = 0
    cause: str = ""
    topic: str | None = None
    escalation_id: int | None = None
    body: str = field(default="", repr=False)
