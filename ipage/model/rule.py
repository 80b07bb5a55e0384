"""The keys of a ``[[rule]]``, and what is kept of each message that one has taken."""

from enum import StrEnum
from typing import Any

from attrs import field, frozen
from attrs.validators import ge, le

from ipage.model.alarm import check_key
from ipage.model.codes import Priority
from ipage.model.message import DEFAULT_AGE_MINUTES, MAX_AGE
from ipage.model.order import MAX_RECIPIENTS
from ipage.model.refusal import Refusal
from ipage.model.setting import CarrierName, Recipient, SettingError

_LONGEST_PATTERN = 1000
_ACTIONS = ("to", "heartbeat", "resolve", "ignore")


def _check_patterns(rule: object, key: Any, patterns: tuple[str, ...]) -> None:
    if not patterns or not all(pattern.strip() for pattern in patterns):
        raise ValueError('cannot be empty. For anything at all, write "*"')
    if max(map(len, patterns)) > _LONGEST_PATTERN:
        raise ValueError(f"may have {_LONGEST_PATTERN} characters")


def _check_key(rule: object, key: Any, given: str | None) -> None:
    try:
        if given is not None:
            check_key(given)
    except Refusal as refusal:
        raise ValueError(str(refusal)) from None


def _check_name(rule: object, key: Any, name: str | None) -> None:
    if name is not None and not (name.strip() and name.isprintable()):
        raise ValueError("must be printable, and not empty")


def _check_recipients(rule: object, key: Any, to: tuple[str, ...] | None) -> None:
    if to is not None and not 0 < len(to) <= MAX_RECIPIENTS:
        raise ValueError(f"must have 1 to {MAX_RECIPIENTS} recipients")


@frozen(kw_only=True)
class Rule:
    """
    @ivar name: The server gives one that has none its number, as in ``#2``.
    @ivar limit: How many of one sender's messages may page in an hour.
    """

    name: str | None = field(default=None, validator=_check_name)
    carrier: CarrierName | None = None
    sender: tuple[str, ...] = field(validator=_check_patterns)
    text: tuple[str, ...] = field(default=("*",), validator=_check_patterns)
    account: str | None = None
    to: tuple[Recipient, ...] | None = field(default=None, validator=_check_recipients)
    heartbeat: str | None = field(default=None, validator=_check_name)
    resolve: str | None = field(default=None, validator=_check_key)
    ignore: bool = False
    alarm: str | None = field(default=None, validator=_check_key)
    priority: Priority | None = None
    age: int = field(default=DEFAULT_AGE_MINUTES, validator=[ge(1), le(MAX_AGE)])
    limit: int = field(default=20, validator=[ge(1), le(1_000_000)])

    def __attrs_post_init__(self) -> None:
        actions = [key for key in _ACTIONS if getattr(self, key)]
        if not actions:
            raise SettingError("to", "is missing. Or give heartbeat, resolve or ignore")
        if actions[1:]:
            raise SettingError(actions[1], f"cannot go with {actions[0]}")
        if (self.to or self.resolve) and not self.account:
            raise SettingError("account", "is missing")
        if self.alarm and not self.to:
            raise SettingError("alarm", "needs to")

    @property
    def action(self) -> str:
        if self.to or self.heartbeat:
            return "page" if self.to else "beat"
        return "resolve" if self.resolve else "ignore"

    @property
    def title(self) -> str:
        name = self.name or ""
        return f"rule {name}" if name.startswith("#") else f'rule "{name}"'


class Outcome(StrEnum):
    """The names are public."""

    PAGED = "paged"
    PAGING = "paging"
    JOINED = "joined"
    HELD = "held"
    LOOP = "loop"
    RESOLVED = "resolved"
    BEAT = "beat"
    IGNORED = "ignored"
    FAILED = "failed"


@frozen(kw_only=True)
class Consequence:
    """
    What a rule made of an incoming message. Its fields are the columns of its table.

    @ivar id: The incoming message's.
    @ivar party: Its sender, in the one form that all of that sender's have.
    @ivar messages: The ids of the first of its pages.
    @ivar opening: How its page began, to know that by if it comes back.
    @ivar is_reaction: A rule had just paged its sender, so it may be automatic.
    """

    id: int
    rule: str
    party: str
    at: float
    outcome: Outcome
    description: str = ""
    messages: tuple[int, ...] = ()
    batches: tuple[int, ...] = ()
    escalations: tuple[int, ...] = ()
    opening: str = ""
    is_reaction: bool = False


@frozen(kw_only=True)
class OwnPage:
    """
    What a rule or a heartbeat asks for. It is stored if one write cannot page it.

    @ivar account: Its name. It may have gone.
    @ivar for_site: No limit of that account's applies, nor need it be enabled.
    @ivar client: Who asked, for the history.
    @ivar arrival_ids: The incoming messages that it tells of.
    @ivar left_out: The `Consequence.party` of each who is not to be paged.
    @ivar without_policies: Nor is any escalation to be started.
    @ivar held_count: How many messages over a rule's limit it stands for.
    @ivar held_texts: The latest of each kind among those.
    """

    account_id: int
    account: str
    for_site: bool = False
    client: str
    to: tuple[str, ...]
    text: str = field(repr=False)
    priority: Priority
    age: int = DEFAULT_AGE_MINUTES
    alarm: str | None = None
    arrival_ids: tuple[int, ...] = ()
    left_out: tuple[str, ...] = ()
    without_policies: bool = False
    held_count: int = 0
    held_texts: tuple[str, ...] = field(default=(), repr=False)
