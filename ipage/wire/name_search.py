"""
Matching what somebody types into a search box against names, notes and addresses.

This only offers candidates. What a typed name pages is decided far more strictly, by
`ipage.core.directory.recipients`.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from enum import IntEnum
from itertools import groupby
from typing import NamedTuple

from ipage.wire import telephone
from ipage.wire.normal_form import normalize

MAX_WORDS = 12
# So many digits are looked for anywhere in a number, and fewer only at its start.
_TELLING_DIGITS = 4
_LONGEST_COUNTRY_CODE = 3
_SHORTEST_NATIONAL_NUMBER = 7

# Letters that Unicode does not take apart, and the marks that serve as apostrophes.
_PLAIN = str.maketrans(
    dict(zip("øłđðħŧŋ\u0131ə", "olddhtnie", strict=True))
    | {"æ": "ae", "œ": "oe", "þ": "th"}
    | dict.fromkeys("'`\u2018\u2019\u02b9\u02bb\u02bc\u02be\u02bf\u2032", "")
)
_SPELT_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})
# Accents, the vowel points of Hebrew and Arabic, and marks that take no room.
_IGNORED = re.compile(
    "[\u0300-\u036f\u05b0-\u05bd\u064b-\u0652\xad\u200b-\u200f\u202a-\u202e\ufeff]"
)
_SEPARATORS = re.compile(r'[\s\-\u2010-\u2015.,;:/()\[\]"]+')
_DIGITS = re.compile(r"\+?[0-9]+")


def words_of(text: str) -> list[str]:
    """Without case, accents, apostrophes or the punctuation between words."""
    if text.isascii():
        text = text.lower().replace("'", "").replace("`", "")
    else:
        # NFKC would make a space of an acute accent that stands for an apostrophe.
        text = normalize("NFKC", text.replace("\xb4", "")).casefold()
        apart = "".join(unicodedata.normalize("NFD", letter) for letter in text)
        text = normalize("NFC", _IGNORED.sub("", apart)).translate(_PLAIN)
    return [word for word in _SEPARATORS.split(text) if word]


class Searchable(NamedTuple):
    """
    @ivar name: Its words, with a space between.
    @ivar spellings: The name, then as one word, then with "ue" for "ü" and the like.
    @ivar notes: Each word follows a space.
    @ivar addresses: Likewise, for those that are not numbers.
    @ivar numbers: Each is digits, after any plus.
    """

    name: str
    spellings: str
    notes: str
    addresses: str
    numbers: tuple[str, ...]

    @classmethod
    def of(cls, name: str, notes: str, addresses: Iterable[str]) -> "Searchable":
        words = words_of(name)
        spellings = [*words, "".join(words)]
        if not name.isascii():
            spellings += words_of(normalize("NFC", name).lower().translate(_SPELT_OUT))
        numbers, others = [], []
        for address in filter(None, addresses):
            if telephone.is_number(address):
                numbers.append("".join(words_of(address.replace("(0)", ""))))
            else:
                others += words_of(address.replace("@", " @"))
        return cls(
            " ".join(words),
            " ".join(spellings),
            _each_after_a_space(words_of(notes)),
            _each_after_a_space(others),
            tuple(numbers),
        )


def _each_after_a_space(words: list[str]) -> str:
    return " " + " ".join(words) if words else ""


class Rank(IntEnum):
    """How well something matches, the best first."""

    WHOLE_NAME = 0
    WHOLE_ADDRESS = 1
    START_OF_NAME = 2
    NAME = 3
    ADDRESS = 4
    NOTES = 5


class _Number:
    """Digits, which may be a number or its start, with or without a country code."""

    def __init__(self, typed: str) -> None:
        self._digits = typed.lstrip("+")
        self._significant = self._digits.lstrip("0")
        self._is_national = typed.startswith("0") and not typed.startswith("00")
        is_long = len(typed) > _SHORTEST_NATIONAL_NUMBER + _LONGEST_COUNTRY_CODE
        has_code = not self._is_national and (is_long or typed.startswith(("+", "00")))
        cuts = range(1, _LONGEST_COUNTRY_CODE + 1) if has_code else ()
        rests = (self._significant[cut:].lstrip("0") for cut in cuts)
        self._without_code = tuple(rest for rest in rests if len(rest) > 2)

    def is_whole(self, number: str) -> bool:
        return number.lstrip("+") == self._digits

    def is_in(self, number: str) -> bool:
        digits = number.lstrip("+")
        if digits.startswith(self._digits):
            return True
        if len(self._digits) >= _TELLING_DIGITS and self._digits in digits:
            return True
        if len(digits) < _SHORTEST_NATIONAL_NUMBER or not self._significant:
            return False
        significant = digits.lstrip("0")
        place = significant.find(self._significant)
        if place == 0 or (self._is_national and 0 < place <= _LONGEST_COUNTRY_CODE):
            return True
        return number[0] != "+" and significant.startswith(self._without_code)


class Query:
    """Every word must be found, in any order. Digits in a row may be one number."""

    def __init__(self, text: str) -> None:
        words = words_of(text.replace("(0)", "").replace("@", " @"))[:MAX_WORDS]
        self._name = " ".join(words_of(text))
        self._address = _each_after_a_space(words)
        # Text that is all punctuation is looked for as it is, and not found.
        words = words or [text]
        self._terms: list[tuple[Sequence[str], _Number | None]] = []
        for is_digits, run in groupby(words, lambda w: bool(_DIGITS.fullmatch(w))):
            listed = list(run)
            self._terms.append(
                (listed, _Number("".join(listed)) if is_digits else None)
            )

    def rank(self, candidate: Searchable) -> Rank | None:
        """None if it does not match."""
        worst = Rank.NAME
        for words, number in self._terms:
            if number and any(map(number.is_in, candidate.numbers)):
                if not all(word in candidate.spellings for word in words):
                    worst = max(worst, Rank.ADDRESS)
                continue
            for word in words:
                if word in candidate.spellings:
                    continue
                if f" {word}" in candidate.addresses:
                    worst = max(worst, Rank.ADDRESS)
                elif (f" {word}" if word.isascii() else word) in candidate.notes:
                    worst = Rank.NOTES
                else:
                    return None
        if candidate.name == self._name:
            return Rank.WHOLE_NAME
        if self._is_address_of(candidate):
            return Rank.WHOLE_ADDRESS
        return Rank.START_OF_NAME if candidate.name.startswith(self._name) else worst

    def _is_address_of(self, candidate: Searchable) -> bool:
        (_, number), *others = self._terms
        if number and not others:
            return any(map(number.is_whole, candidate.numbers))
        return candidate.addresses == self._address
