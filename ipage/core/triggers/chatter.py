"""
A rule's limit for each sender, and telling a new alarm from more of the same.

A sender has two allowances, each of `Rule.limit` pages an hour. The second is only for
news, so that chatter cannot use it up.
"""

import hashlib
import re

from attrs import frozen

from ipage.core.triggers import matching
from ipage.model.news import Arrival
from ipage.model.rule import Rule
from ipage.store import consequences
from ipage.store.transaction import Transaction

_HOUR = 3600
# With so many values, a number is a reading, and not the name of a pump or a zone.
_MOST_VALUES = 3
_COMPARED = 1000


@frozen
class Allowance:
    """
    @ivar until: How far ahead it has been used.
    @ivar owed_id: The page that is held for its next turn.
    """

    key: str
    party: str
    gap: float
    until: float
    owed_id: int | None

    @classmethod
    def of(
        cls, tx: Transaction, rule: Rule, party: str, now: float, *, for_news: bool
    ) -> "Allowance":
        key = _identity(rule) + " news" * for_news
        until, owed_id = consequences.booking(tx, key, party)
        return cls(key, party, _HOUR / rule.limit, max(until, now), owed_id)

    @property
    def next_turn(self) -> float:
        """An hour's worth may go at once."""
        return self.until + self.gap - _HOUR

    def has_turn(self, now: float) -> bool:
        return self.next_turn <= now + 0.001

    def book(self, tx: Transaction, turns: int, owed_id: int | None = None) -> None:
        until = self.until + turns * self.gap
        consequences.set_booking(tx, self.key, self.party, until, owed_id)


def _identity(rule: Rule) -> str:
    """Not its name: after a reload, its number may be another rule's."""
    keys = rule.carrier, rule.sender, rule.text, rule.account, rule.to, rule.alarm
    return hashlib.sha256(ascii(keys).encode()).hexdigest()[:32]


def is_news(tx: Transaction, party: str, arrival: Arrival, now: float) -> bool:
    """Whether its sender has said nothing like it in the last hour."""
    text = _plain(arrival.subject, arrival.text)
    said = consequences.lately_said(tx, party, now - _HOUR, _COMPARED)
    earlier = {_plain(*parts) for parts in said}
    alike = [other for other in earlier if kind_of(other) == kind_of(text)]
    return text not in earlier and len(alike) < _MOST_VALUES


def _plain(subject: str, text: str) -> str:
    return matching.plain(f"{subject[:_COMPARED]} {text[:_COMPARED]}")


def kind_of(text: str) -> str:
    """Texts that differ only in their numbers are of one kind."""
    return re.sub(r"[\d\W]+", "", text.casefold())
