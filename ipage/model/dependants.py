"""What depends on the directory's names, and the names that reach nobody."""

from collections.abc import Mapping
from datetime import datetime

from attrs import field, frozen

from ipage.model.codes import Priority


@frozen(kw_only=True)
class Configured:
    """
    Something in the configuration file that pages as an account, or a heartbeat.

    @ivar title: What to call it, such as "the watchdog".
    @ivar table: Where it is changed, such as ``[server.watchdog]``.
    @ivar recipients: Those that the file names, as that account would type them.
    @ivar carrier: Where a bare address among them goes.
    @ivar is_essential: Its account cannot be disabled, even by force.
    @ivar maker_id: For a heartbeat, the account in whose place the site runs it.
    @ivar beats: For a rule, the name of the heartbeat that it beats.
    @ivar labels: What to call those of its recipients that are ids.
    """

    title: str
    table: str
    account: str
    recipients: tuple[str, ...] = ()
    priority: Priority = Priority.NORMAL
    carrier: str | None = None
    is_essential: bool = False
    heartbeat_id: int | None = None
    maker_id: int | None = None
    beats: str | None = None
    labels: Mapping[str, str] = field(factory=dict, eq=False)

    @property
    def kind(self) -> str:
        return "configuration" if self.heartbeat_id is None else "heartbeat"


@frozen(kw_only=True)
class Use:
    """
    Something that depends on an object.

    @ivar kind: A kind of object, or ``account``, ``message`` (a held one),
        ``escalation``, ``heartbeat`` or ``configuration``.
    @ivar id: Null for the last two, and for what the asker may not see.
    @ivar title: For a person to read, such as ``policy "Night"``.
    @ivar through: The title of the object that it names, if that is not this one.
    """

    kind: str
    id: int | None
    title: str
    through: str = ""

    def __str__(self) -> str:
        return f"{self.title} (through {self.through})" if self.through else self.title


@frozen(kw_only=True)
class Unreached:
    """
    A name that reaches nobody.

    @ivar kind: As for a use.
    @ivar start: When it first reaches nobody.
    @ivar end: Null if that lasts beyond the two weeks.
    @ivar times: How many separate times it does so in the two weeks.
    @ivar when: The last three, in words.
    """

    kind: str
    id: int | None
    title: str
    start: datetime
    end: datetime | None
    times: int
    when: str
    cause: str

    def __str__(self) -> str:
        subject = self.title[:1].upper() + self.title[1:]
        return f"{subject} reaches nobody {self.when}: {self.cause}."
