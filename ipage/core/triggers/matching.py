"""
Which rule fits an incoming message.

In a pattern, ``*`` is any run of characters and ``?`` is one. Nothing else is special.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from fnmatch import fnmatchcase

from ipage.core.escalation import notice_text
from ipage.core.routing.routes import MAX_ADDRESS, Route
from ipage.model.delivery import BadAddress
from ipage.model.message import MAX_TEXT
from ipage.model.rule import Rule
from ipage.model.twoway import Incoming
from ipage.wire import telephone
from ipage.wire.normal_form import normalize

_NUMBER_PATTERN = re.compile(r"(\+?[0-9]*)([*?][0-9*?]*)")
_PUNCTUATION = re.compile(r"[(). -]")
_MOST_DIGITS = 20


def first_fit(rules: Iterable[Rule], route: Route, incoming: Incoming) -> Rule | None:
    return next((rule for rule in rules if not misfit(rule, route, incoming)), None)


def misfit(rule: Rule, route: Route, incoming: Incoming) -> str:
    """The first of a rule's keys that does not fit; empty if all do."""
    if rule.carrier not in (None, route.name):
        return "carrier"
    if not any(_is_sender(pattern, route, incoming.sender) for pattern in rule.sender):
        return "sender"
    if notice_text.quotes_a_notice(incoming.text[:MAX_TEXT]):
        # A page for it could earn another notice, and so on.
        return "text"
    if not asks_for_words(rule):
        return ""
    texts = [plain(text[:MAX_TEXT]) for text in (incoming.text, incoming.subject)]
    patterns = map(plain, rule.text)
    fits = any(_fits(pattern, text) for pattern in patterns for text in texts if text)
    return "" if fits else "text"


def asks_for_words(rule: Rule) -> bool:
    return all(pattern.strip("* ") for pattern in rule.text)


def names_senders(rule: Rule) -> bool:
    return all(pattern.strip("* ") for pattern in rule.sender)


def hides(earlier: Rule, later: Rule) -> bool:
    """Whether it is plain from their keys that the first takes all of the second's."""

    def covers(broad: tuple[str, ...], narrow: tuple[str, ...]) -> bool:
        # A run of characters can stand for the other's wildcards, but "?" cannot.
        usable = [plain(pattern) for pattern in broad if "?" not in pattern]
        return all(
            any(_fits(pattern, plain(other)) for pattern in usable) for other in narrow
        )

    return (
        earlier.carrier in (None, later.carrier)
        and covers(earlier.sender, later.sender)
        and covers(earlier.text, later.text)
    )


def plain(text: str) -> str:
    """Without case, and with one space for any run of spaces and line breaks."""
    return " ".join(normalize("NFKC", telephone.visible(text)).casefold().split())


def _fits(pattern: str, text: str) -> bool:
    return fnmatchcase(text, pattern.replace("[", "[[]"))


def _is_sender(pattern: str, route: Route, sender: str) -> bool:
    if not pattern.strip("* "):
        return True
    if not sender.strip() or len(sender) > MAX_ADDRESS:
        return False
    if not re.search(r"[*?]", pattern):
        return route.same_address(pattern, sender)
    is_number = telephone.is_number(sender)
    number = _NUMBER_PATTERN.fullmatch(_PUNCTUATION.sub("", pattern.replace("(0)", "")))
    if number and is_number:
        return _is_in_range(number[1], number[2], route, sender)
    # A name can be made to start like a telephone number.
    is_for_numbers = number is not None and pattern.lstrip().startswith("+")
    return not is_for_numbers and _fits(plain(pattern), plain(sender))


def _is_in_range(start: str, rest: str, route: Route, sender: str) -> bool:
    """Whether some of its last digits, put after `start`, make the sender's number."""
    digits = telephone.spelling(sender)
    endings = (digits[cut:] for cut in range(len(digits) + 1))
    return len(digits) <= _MOST_DIGITS and any(
        _fits(rest, ending) and route.same_address(start + ending, sender)
        for ending in endings
    )


def party_of(route: Route, sender: str) -> str:
    """One form for a sender, as far as the site's country allows."""
    sender = sender[:MAX_ADDRESS]
    if telephone.is_number(sender) and not route.has_pager_ids:
        with suppress(BadAddress):
            number = telephone.to_dial(sender, route.country)
            sender = telephone.international(number, route.country)
    return telephone.spelling(sender)
