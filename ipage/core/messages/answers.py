"""Which of a person's replies is their answer. They may change their mind."""

from collections.abc import Sequence

from ipage.core.routing import choices, questions
from ipage.model.news import Arrival
from ipage.model.twoway import Question

# A date that is further out than this is simply wrong.
LONGEST_DELAY = 7 * 86400


def latest(replies: Sequence[Arrival], question: Question | None) -> Arrival | None:
    """
    The last to be sent of those that make a choice or, with none offered, of all.

    None if a later one seems to take it back.
    """
    if question is None or not replies:
        return None
    leanings: set[int | None] = set()
    for reply in reversed(in_order_sent(replies)):
        if not question.choices:
            return reply
        if reply.choice is not None:
            return reply if leanings <= {None, reply.choice} else None
        leanings.add(choices.leaning_of(_less_codes(reply.text), question))
    return None


def _less_codes(text: str) -> str:
    text = text[: choices.LEANING_LENGTH]
    for code in questions.codes_in(text):
        text = questions.without_code(text, code)
    return text


def in_order_sent(replies: Sequence[Arrival]) -> list[Arrival]:
    """A date in an unknown zone can be compared only with its own carrier's."""
    one_clock = len({reply.carrier_id for reply in replies}) == 1 and all(
        map(_is_dated, replies)
    )

    def sent_at(reply: Arrival) -> tuple[float, int]:
        at = reply.received_at
        if reply.sent_at is not None and one_clock:
            at = reply.sent_at
        elif reply.sent_at is not None and _is_dated(reply) and not reply.zone_unknown:
            at = min(at, reply.sent_at)
        return at, reply.id

    return sorted(replies, key=sent_at)


def _is_dated(reply: Arrival) -> bool:
    sent_at = reply.sent_at
    return sent_at is not None and abs(reply.received_at - sent_at) < LONGEST_DELAY
