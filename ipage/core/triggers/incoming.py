"""
Taking an incoming message in: as an answer, for a rule, or both.

A bare "no" may answer a question, and so "NO POWER" looks as if it did. A rule that
asks for those words knows better, and that guess is then undone.
"""

from collections.abc import Sequence
from contextlib import suppress
from enum import Enum, auto

from attrs import frozen

from ipage.core.escalation import responses
from ipage.core.messages import events, replies
from ipage.core.request import Request
from ipage.core.routing import questions
from ipage.core.routing.routes import Route
from ipage.core.triggers import matching, rules
from ipage.model.message import Message
from ipage.model.news import Arrival
from ipage.model.rule import Consequence, Rule
from ipage.model.twoway import Incoming
from ipage.store import consequences, messages
from ipage.store.transaction import Transaction


@frozen
class RuleBook:
    """The configuration's rules, and its storm control."""

    rules: Sequence[Rule] = ()
    repeat_window: float | None = None


class _Reading(Enum):
    """How sure it is that a message is an answer."""

    NONE = auto()
    # It starts like a choice, and makes none.
    DOUBTFUL = auto()
    GUESSED = auto()
    REFERRED = auto()
    CERTAIN = auto()


class _NoAnswer(Exception):
    """Undoes the taking of a message as an answer."""


def take(
    request: Request, book: Sequence[Rule], route: Route, incoming: Incoming
) -> tuple[Arrival | None, Consequence | None]:
    """Store it and act on it, unless it has been stored before."""
    tx, routes, now = request.tx, request.routes, request.now
    rule = matching.first_fit(book, route, incoming)
    if rule is None or rule.ignore:
        arrival = responses.take(tx, routes, route, incoming, now)
        if rule is None or arrival is None or arrival.message_id is not None:
            return arrival, None
        return arrival, rules.apply(request, rule, route, arrival)
    arrival, reading = _store(request, rule, route, incoming)
    if arrival is None or not _is_for_rule(rule, reading):
        return arrival, None
    return arrival, rules.apply(request, rule, route, arrival)


def _store(
    request: Request, rule: Rule, route: Route, incoming: Incoming
) -> tuple[Arrival | None, _Reading]:
    tx, now = request.tx, request.now
    with suppress(_NoAnswer), tx.savepoint():
        arrival = responses.take(tx, request.routes, route, incoming, now)
        if arrival is None:
            return None, _Reading.NONE
        reading = _reading_of(tx, route, arrival)
        is_guess = reading in (_Reading.DOUBTFUL, _Reading.GUESSED)
        if is_guess and matching.asks_for_words(rule):
            raise _NoAnswer
        return arrival, reading
    if arrival := replies.store(tx, route, incoming, now):
        events.add_incoming(tx, arrival)
    return arrival, _Reading.NONE


def _reading_of(tx: Transaction, route: Route, arrival: Arrival) -> _Reading:
    if arrival.message_id is None:
        return _Reading.NONE
    [message] = messages.by_ids(tx, [arrival.message_id])
    if (
        _is_bare_choice(arrival, message)
        or replies.with_code(tx, route, arrival, questions.codes_in(arrival.text))
        or consequences.is_verdict(tx, message.escalation_id, arrival.id)
    ):
        return _Reading.CERTAIN
    # Some carriers give the open dialogue's reference to whatever the device sends.
    if arrival.reference:
        return _Reading.REFERRED
    if arrival.choice is None and message.question and message.question.choices:
        return _Reading.DOUBTFUL
    return _Reading.GUESSED


def _is_bare_choice(arrival: Arrival, message: Message) -> bool:
    """Where it is the far side that names the choice, that may be a guess too."""
    if arrival.choice is None or message.question is None:
        return False
    words = matching.plain(arrival.text)
    chosen = matching.plain(message.question.choices[arrival.choice])
    return " " not in words or words in (chosen, f"{arrival.choice + 1} {chosen}")


def _is_for_rule(rule: Rule, reading: _Reading) -> bool:
    """When in doubt, both: a needless page is better than a lost one."""
    has_words = matching.asks_for_words(rule)
    answers_nothing = reading in (_Reading.NONE, _Reading.DOUBTFUL)
    if answers_nothing or (rule.heartbeat and not has_words):
        return True
    if reading is _Reading.CERTAIN:
        return False
    return has_words or (bool(rule.to) and matching.names_senders(rule))
