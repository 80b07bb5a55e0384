"""An alarm that its sender knows by a key of its own."""

from enum import StrEnum

from attrs import field, frozen

from ipage.model.codes import Priority
from ipage.model.message import Alarm
from ipage.model.refusal import Refusal

MAX_KEY = 250
# However often it is reported, an alarm pages afresh after this long.
LONGEST_OPEN = 86400
# Starts the keys of ipage's own alarms. No sender's key can have it.
OWN_PREFIX = "\x1f"
# To the alert groups' history, a keyed alarm is a group of this one alert.
_ALERT = "alarm"


def check_key(key: str) -> str:
    """@raise Refusal: If it cannot be one."""
    if not key.strip() or len(key) > MAX_KEY:
        raise Refusal(f"An alarm's key must have 1 to {MAX_KEY} characters.")
    if any(c < " " or "\x7f" <= c <= "\x9f" or "\ud800" <= c <= "\udfff" for c in key):
        raise Refusal("An alarm's key must be text, with no control characters.")
    return key


@frozen
class KeyedNotice(Alarm):
    """@ivar name: Its sender's key."""

    name: str = field(kw_only=True)

    @classmethod
    def of(cls, name: str, opened_at: float = 0) -> "KeyedNotice":
        """It fires. An acknowledgement holds only for the same `opened_at`."""
        return cls(f"keyed {name}", {_ALERT: f"opened at {opened_at}"}, name=name)

    @classmethod
    def over(cls, name: str) -> "KeyedNotice":
        return cls(f"keyed {name}", name=name)


def notice_for(key: str | None) -> KeyedNotice | None:
    """@raise Refusal: If a sender has given what cannot be a key."""
    return None if key is None else KeyedNotice.of(check_key(key))


class AlarmState(StrEnum):
    OPEN = "open"
    LAPSED = "lapsed"
    RESOLVED = "resolved"


@frozen(kw_only=True)
class KeyedAlarm:
    """
    Its fields are the columns of its table.

    @ivar text: The newest that was reported. Once resolved, that of its all-clear.
    @ivar priority: The most urgent that was reported.
    @ivar lapses_at: From then on a report opens it afresh, unless it is escalating.
    @ivar last_until: No report puts `lapses_at` off beyond this.
    @ivar after_page: Pages up to this one were for an earlier opening.
    @ivar policy_ids: Those that it has been sent to since it was last resolved.
    @ivar untold: Pages whose recipients have yet to get its all-clear.
    """

    id: int = 0
    account_id: int
    account: str
    key: str
    text: str = field(repr=False)
    subject: str = field(repr=False)
    priority: Priority
    age: int
    opened_at: float
    reported_at: float
    lapses_at: float
    last_until: float
    resolved_at: float | None = None
    after_page: int = 0
    policy_ids: tuple[int, ...] = ()
    untold: tuple[int, ...] = ()


@frozen
class Resolution:
    """@ivar text: For those who were paged. Without it, they get the alarm's own."""

    key: str
    text: str = field(default="", repr=False)
