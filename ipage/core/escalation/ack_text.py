"""
Whether the words of a reply acknowledge, or decline.

There is no end to the ways of refusing, in any language. So a reply acknowledges only
if all of it is understood: a word or a sign that is not in `ack_words` leaves it in
doubt. Declining is read as strictly, since it ends a person's pages.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from attrs import frozen

from ipage.core.escalation import ack_words
from ipage.core.escalation.signatures import Signer
from ipage.core.routing.questions import digits_in_ascii
from ipage.model.responder import Verdict
from ipage.wire.normal_form import normalize
from ipage.wire.telephone import visible

MAX_LENGTH = 10_000
# Escalations are numbered from 1001.
_NUMBER = re.compile(r"(?<![0-9])[0-9]{4,17}(?![0-9])")
_MAX_NUMBERS = 100

# "(ack 1001)" is how a page ends.
_BRACKETS = re.compile(r"\((?! ?ack)([^()]*)\)")
# In Greek, that asks.
_LAST_SEMICOLON = re.compile(r";[^\w;]*\Z")
_TIME_OF_DAY = re.compile(r"(?<![0-9])[0-9]{2}[:.][0-9]{2}(?![0-9])")
_ATTRIBUTION = re.compile(r"on .* wrote:")
_ALL_QUOTED_BELOW = re.compile(r"-+ ?original message ?-+")


@frozen
class Ack:
    """
    @ivar ids: The escalations that it names. A bare "ack" names none.
    @ivar explicit: Whether it says "ack", and not just "OK" or "yes"; or
        "decline", and not just "no".
    """

    ids: tuple[int, ...]
    explicit: bool
    verdict: Verdict = Verdict.ACKNOWLEDGED


def numbers_in(text: str) -> list[int]:
    """The escalations that a reply may be about, whatever it says of them."""
    text = _plain(text[:MAX_LENGTH])
    numbers = _NUMBER.findall(text) or _NUMBER.findall(re.sub(r"[\s,.]", "", text))
    return list(dict.fromkeys(map(int, numbers)))[:_MAX_NUMBERS]


def read(text: str, names: Iterable[str] = ()) -> Ack | None:
    """@param names: Its sender's, with which it may be signed."""
    words = _own_words(text, names)
    return None if words is None else _read_words(words)


def read_refusal(text: str, names: Iterable[str] = ()) -> Ack | None:
    """@param names: As for `read`."""
    if (words := _own_words(text, names)) is None:
        return None
    words, declines = ack_words.DECLINE.subn(" ", words)
    words, noes = ack_words.NO.subn(" ", words)
    ids = _only_numbers(ack_words.EXCUSE.sub(" ", words))
    # "No decline" may be either.
    is_clear = bool(declines) != bool(noes)
    if ids is None or not is_clear:
        return None
    return Ack(ids, explicit=bool(declines), verdict=Verdict.DECLINED)


def names_a_verdict(text: str) -> bool:
    """Whether it has a word such as "ack" or "decline", whatever else it says."""
    words = _plain(text[:MAX_LENGTH]).casefold()
    return bool(ack_words.ACK.search(words) or ack_words.DECLINE.search(words))


def sounds_like_an_answer(text: str) -> bool:
    """Whether it only agrees or refuses, as "OK, on my way" and "Sorry, no" do."""
    words = ack_words.APPROVING_SIGNS.sub(" ok ", _own_words(text, ()) or "")
    rest = ack_words.YES_OR_NO_INITIAL.sub(" ", words)
    for known in ack_words.ASSENT, ack_words.OK, ack_words.EXCUSE, ack_words.NO:
        rest = known.sub(" ", rest)
    return bool(words.strip()) and _only_numbers(rest) is not None


def _own_words(text: str, names: Iterable[str]) -> str | None:
    if len(text) > MAX_LENGTH or "\N{GREEK QUESTION MARK}" in text:
        return None
    signer = Signer(map(_plain, names))
    return signer.words_above_signature(list(_own_lines(_plain(text))))


def _plain(text: str) -> str:
    return digits_in_ascii(normalize("NFKC", visible(text))).replace("\u2019", "'")


def _own_lines(text: str) -> Iterator[str]:
    """Those that are neither blank nor quoted."""
    lines = [" ".join(line.split()) for line in text.splitlines() if line.strip()]
    for line, following in pairwise([*lines, ""]):
        if _ALL_QUOTED_BELOW.fullmatch(line.casefold()):
            return
        introduces = following[:1] == ">" and _ATTRIBUTION.fullmatch(line.casefold())
        if not (introduces or line.startswith(">")):
            yield line


def _read_words(text: str) -> Ack | None:
    text = _BRACKETS.sub(r" \1 ", ack_words.APPROVING_SIGNS.sub(" ", text))
    if _LAST_SEMICOLON.search(text):
        return None
    text, acks = ack_words.ACK.subn(" ", text)
    text, oks = ack_words.OK.subn(" ", text)
    text = ack_words.ASSENT.sub(" ", text)
    ids = _only_numbers(text)
    if ids is None or not (acks or (oks and ids)):
        return None
    # "Yes, 10:15" is not about escalation 1015.
    if not acks and _TIME_OF_DAY.search(text):
        return None
    return Ack(ids, explicit=bool(acks))


def _only_numbers(text: str) -> tuple[int, ...] | None:
    """None if it has anything but escalations' numbers, and punctuation."""
    numbers = ack_words.PUNCTUATION.sub(" ", text).split()
    if all(len(number) < 4 for number in numbers):
        # One number, spaced out.
        numbers = ["".join(numbers)] if numbers else []
    if len(numbers) > _MAX_NUMBERS or not all(map(_NUMBER.fullmatch, numbers)):
        return None
    return tuple(dict.fromkeys(map(int, numbers)))
