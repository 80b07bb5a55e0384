"""A send that its sender follows as one thing, however many pages it makes."""

import hashlib
from collections.abc import Iterator
from enum import StrEnum

from attrs import field, frozen


class NewsKind(StrEnum):
    """The values are stored, and shown in the history."""

    QUEUED = "queued"
    DELIVERED = "delivered"
    READ = "read"
    REPLY = "reply"
    FAILED = "failed"
    EXPIRED = "expired"


@frozen
class News:
    """
    @ivar text: A reply's, or a failure's cause.
    @ivar key: Tells one reply from another. Other news comes once for a send.
    @ivar by: Who replied, if the send was not for just that person.
    """

    kind: NewsKind
    at: float
    text: str = field(default="", repr=False)
    key: str = field(default="", kw_only=True)
    by: str = field(default="", kw_only=True)
    is_choice: bool = field(default=False, kw_only=True)

    @property
    def event(self) -> str:
        return f"{self.kind} {self.key}".strip()

    def with_implied(self) -> Iterator["News"]:
        """What was answered has been read, and what was read has been delivered."""
        if self.kind in (NewsKind.READ, NewsKind.REPLY):
            yield News(NewsKind.DELIVERED, self.at)
        if self.kind is NewsKind.REPLY:
            yield News(NewsKind.READ, self.at)
        yield self


@frozen(kw_only=True)
class Tracking:
    """
    What each of a send's pages keeps of how it was submitted over WCTP.

    @ivar number: With the two ids, it lets whoever has it ask for the news.
    @ivar notify: Which of queued, delivered and read are to be posted.
    @ivar replies: What to give back for each choice.
    @ivar acceptance: The one of those that stands for a policy's acknowledgement.
    @ivar size: How many pages and escalations the send starts with.
    @ivar one_way: The ids of the carriers that bring neither receipts nor replies.
    @ivar sent_is_delivered: A page that one of those has taken counts as delivered.
    """

    number: str = field(repr=False)
    sender_id: str
    recipient_id: str
    message_id: str = ""
    transaction_id: str = ""
    submitted_at: float | None = None
    version: str
    notify: tuple[NewsKind, ...] = ()
    allow_replies: bool = True
    replies: tuple[str, ...] = ()
    acceptance: str = ""
    size: int = 1
    one_way: tuple[int, ...] = ()
    sent_is_delivered: bool = False

    @property
    def topic(self) -> str:
        """What the send is stored under."""
        identity = ascii((self.sender_id, self.recipient_id, self.number))
        return hashlib.sha256(identity.encode()).hexdigest()[:32]

    @property
    def delivered_once_sent(self) -> tuple[int, ...]:
        """The ids of the carriers on which being sent counts as being delivered."""
        return self.one_way if self.sent_is_delivered else ()

    def never_comes(self, carrier_id: int | None) -> str:
        """Names the news that was asked for, and that a carrier cannot bring."""
        if carrier_id not in self.one_way:
            return ""
        kinds = [NewsKind.DELIVERED] * (not self.sent_is_delivered) + [NewsKind.READ]
        return " or ".join(kind.name for kind in kinds if kind in self.notify)

    def posts(self, kind: NewsKind) -> bool:
        """A failure needs no asking for."""
        if kind is NewsKind.REPLY:
            return self.allow_replies
        return kind in (*self.notify, NewsKind.FAILED, NewsKind.EXPIRED)
