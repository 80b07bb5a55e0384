"""The evidence, sorted by the page that it is about."""

import re
from collections import defaultdict, namedtuple
from datetime import datetime
from itertools import pairwise
from operator import itemgetter

from attrs import frozen

from tests.faults.evidence import Offer, Refusal, Way

# A far side may read what it was sent this much later.
READ_LAG = 1.0
# The commands print whole seconds.
ROUNDING = 1.0

_TRY_AFRESH = {"smtp", "snmp", "wctp"}
_FRAGMENT = re.compile(
    r"(?:\(Part (\d+) of (\d+)\) )?(.*?)"
    r"(?: \(ack \d+\)|\sReply ack \d+|\sReply \d+ and your answer)?",
    re.DOTALL,
)
_NAME = re.compile(r"p\d+(?=w)")

Part = namedtuple("Part", "number count words arrival")


@frozen
class Page:
    """
    An offer's one message or, for a policy, that of one step.

    @ivar step: As in the history, so 0 if it is not a policy's.
    """

    offer: Offer
    step: int
    ways: tuple[Way, ...]
    records: list[dict]
    parts: list[Part]
    refusals: list[Refusal]

    def __str__(self):
        offer, ids = self.offer, [each["id"] for each in self.records]
        step = f", step {self.step}" if self.step else ""
        return f"{offer.name} ({offer.listener} to {offer.to.name}{step}, ids {ids})"

    @property
    def states(self):
        return {each["state"] for each in self.records}

    @property
    def was_tried_afresh(self):
        """It had failed when its sender repeated it, and that rightly pages again."""
        records = sorted(self.records, key=itemgetter("id"))
        return (
            len(records) > 1
            and self.offer.listener in _TRY_AFRESH
            and all(
                old["state"] == "failed"
                and seconds(old["finished_at"])
                <= seconds(new["received_at"]) + ROUNDING
                for old, new in pairwise(records)
            )
        )

    @property
    def marked(self):
        return any(each["possible_duplicate"] for each in self.records)

    @property
    def moves(self):
        return [move for each in self.records for move in each["moves"]]

    @property
    def copies(self):
        """Its parts, cut wherever a change of address started the text afresh."""
        copies = []
        for part in self.parts:
            if not copies or self._starts_afresh(copies[-1][-1].arrival, part.arrival):
                copies.append([])
            copies[-1].append(part)
        return copies

    def _starts_afresh(self, before, after):
        return any(
            move["from_address"] != move["to_address"]
            and before.at - READ_LAG - ROUNDING <= seconds(move["at"]) <= after.at
            for move in self.moves
        ) and (before.way.address != after.way.address or _part(after).number == 1)


def seconds(printed):
    return datetime.fromisoformat(printed).timestamp()


def name_in(text):
    found = _NAME.search(text)
    return found and found[0]


def by_name(items, text):
    named = defaultdict(list)
    for item in items:
        named[name_in(text(item))].append(item)
    return named


def _part(arrival):
    number, count, text = _FRAGMENT.fullmatch(arrival.text).groups("1")
    return Part(int(number), int(count), text.split(), arrival)


def pages_in(evidence):
    records = by_name(evidence.history, lambda record: record["text"])
    arrivals = by_name(evidence.arrivals, lambda arrival: arrival.text)
    refusals = by_name(evidence.refusals, lambda refusal: refusal.text)
    calls = {each for each in refusals[None] if not each.text}
    return [
        Page(
            offer,
            step,
            ways,
            [each for each in records[offer.name] if each["step"] == step],
            [_part(each) for each in arrivals[offer.name] if each.way in ways],
            [each for each in (*refusals[offer.name], *calls) if each.way in ways],
        )
        for offer in evidence.offers
        for step, ways in enumerate(offer.to.steps, int(offer.to.is_policy))
    ]


def repeats_in(parts):
    """Each arrival that was followed by another of the same fragment, and that one."""
    latest = {}
    for part in parts:
        if part.number in latest:
            yield latest[part.number], part.arrival
        latest[part.number] = part.arrival


def words_in(parts):
    by_number = {part.number: part.words for part in parts}
    return [word for number in sorted(by_number) for word in by_number[number]]
