"""
Which of a question's choices a reply makes.

A wrong count is worse than none, and there is no end to the ways of taking a choice
back. So a reply makes a choice only if it starts with that one, and all of its further
words are phrases that are known to go with it.
"""

import re
from collections.abc import Callable, Iterator
from enum import Enum, auto

from attrs import frozen

from ipage.core.routing import answer_words
from ipage.core.routing.questions import digits_in_ascii, plain
from ipage.model.twoway import Question
from ipage.wire.normal_form import normalize
from ipage.wire.telephone import visible

# A longer reply is read only if it is nothing but a choice.
MAX_LENGTH = 1000
# How much of a reply shows which way it leans.
LEANING_LENGTH = 200

_BETWEEN_WORDS = r"[\s!,;:.()\"'\u2018\u201c\u201d]+"
_OPENING = re.compile(r"[\s(\"'\u2018\u201c*#]*")
# Not a hyphen that joins, as in "no-one".
_PAUSE = re.compile(r" ?[,.;!()\n\u2013\u2014\u3001\u3002]| -|- ")
_PUNCTUATION = re.compile(r"[\s,.:;!()\"'*\u2013\u2014\u201c\u201d\u3001\u3002-]+")
# Alone, these are words of their own: "no", "okay", "you", a kiss.
_NO_INITIALS = set("ynkuxi")


class _Sense(Enum):
    YES = auto()
    NO = auto()


@frozen
class _Choice:
    """@ivar spellings: As it was offered, and as the carrier showed it."""

    index: int
    spellings: frozenset[str]
    first_word: str

    @property
    def number(self) -> str:
        return str(self.index + 1)

    @property
    def sense(self) -> _Sense | None:
        if any(map(answer_words.NO_PROBLEM.match, self.spellings)):
            return None
        return _sense_of(self.first_word)

    @property
    def refuses(self) -> bool:
        """A choice that is not known to refuse is taken to accept."""
        return self.sense is _Sense.NO or any(
            answer_words.REFUSING_CHOICE.search(answer_words.NO_PROBLEM.sub("", words))
            for words in self.spellings
        )

    @property
    def further_words(self) -> re.Pattern[str]:
        if self.refuses:
            return answer_words.AFTER_REFUSING
        return answer_words.AFTER_ACCEPTING

    def begins(self, other: "_Choice") -> bool:
        """As "Yes" does "Yes, later"."""
        return any(
            longer.startswith(f"{words} ")
            for words in self.spellings
            for longer in other.spellings
        )


@frozen
class _Start:
    """
    A choice with which a reply starts.

    @ivar said: The reply's words for it.
    """

    choice: _Choice
    said: str
    rest: str


def choice_in(text: str, question: Question, spell: Callable[[str], str]) -> int | None:
    """
    Which choice a reply makes, if just one.

    @param text: Without the question's code.
    @param spell: How the carrier showed the choices to the person.
    """
    choices = _choices_of(question, spell)
    answer = plain(text)
    if exact := [choice for choice in choices if answer in _exact_forms(choice)]:
        return exact[0].index if len(exact) == 1 else None
    if len(text) > MAX_LENGTH:
        return None
    if len(answer) == 1 and answer.isalpha() and answer not in _NO_INITIALS:
        return _by_initial(answer, choices)
    start = _start_of(_as_typed(text), choices)
    return start.choice.index if start and _stands(start, choices) else None


def leaning_of(text: str, question: Question) -> int | None:
    """
    The choice that a person seems to mean, by a reply that does not make one.

    That is never counted. It shows the reply beside the count, and puts an earlier
    answer in doubt.
    """
    text, choices = text[:LEANING_LENGTH], _choices_of(question, str)
    typed = _as_typed(text)
    start = _start_of(typed, choices)
    if start is None:
        refusing = [choice.index for choice in choices if choice.refuses]
        preamble = answer_words.PREAMBLE.match(typed)
        backs_out = answer_words.BACKING_OUT.match(
            typed, preamble.end() if preamble else 0
        )
        return refusing[0] if backs_out and refusing else None
    # So a machine writes: "NO - DOOR OPEN", "2. Low pressure", "No. 3 pump".
    if text.isupper() or start.said.isdigit() or re.match(r"\W*\d", start.rest):
        return None
    goes_on = start.choice.further_words.match(start.rest.lstrip())
    is_personal = re.match(r" (?:i|but)\b", start.rest)
    is_apart = goes_on or is_personal or _PAUSE.match(start.rest)
    return start.choice.index if is_apart else None


def _choices_of(question: Question, spell: Callable[[str], str]) -> list[_Choice]:
    return [
        _Choice(index, frozenset({plain(words), plain(spell(words))}), _first(words))
        for index, words in enumerate(question.choices)
    ]


def _first(words: str) -> str:
    return plain(words).partition(" ")[0]


def _sense_of(word: str) -> _Sense | None:
    if answer_words.YES.fullmatch(word):
        return _Sense.YES
    return _Sense.NO if answer_words.NO.fullmatch(word) else None


def _exact_forms(choice: _Choice) -> set[str]:
    numbered = {f"{choice.number} {words}" for words in choice.spellings}
    return {choice.number, *choice.spellings, *numbered}


def _by_initial(letter: str, choices: list[_Choice]) -> int | None:
    """A letter may also count: "B" is the second."""
    found = [choice.index for choice in choices if choice.first_word[:1] == letter]
    counted = ord(letter) - ord("a")
    if len(found) != 1 or (counted in range(len(choices)) and counted != found[0]):
        return None
    return found[0]


def _as_typed(text: str) -> str:
    """In one case and with single spaces, but with its lines and punctuation."""
    lines = [visible(" ".join(line.split())) for line in text.splitlines()]
    text = digits_in_ascii(normalize("NFKC", "\n".join(filter(None, lines))))
    text = text.casefold().replace("\u2019", "'")
    opening = _OPENING.match(text)
    return text[opening.end() :] if opening else text


def _pattern_of(words: str) -> str:
    return _BETWEEN_WORDS.join(map(re.escape, words.split())) + r"(?![\w'])"


def _start_of(typed: str, choices: list[_Choice]) -> _Start | None:
    starts = _starts(typed, choices)
    if not starts and (preamble := answer_words.PREAMBLE.match(typed)):
        starts = _starts(typed[preamble.end() :], choices)
    return starts[0] if len(starts) == 1 else None


def _starts(typed: str, choices: list[_Choice]) -> list[_Start]:
    """The longest that it starts with. There are several if they are as long."""
    found = [
        _Start(choice, match[0], typed[match.end() :])
        for choice in choices
        for pattern in _ways_to_say(choice, choices)
        if (match := re.match(pattern, typed))
    ]
    longest = max((len(start.said) for start in found), default=0)
    return list({s.choice: s for s in found if len(s.said) == longest}.values())


def _ways_to_say(choice: _Choice, choices: list[_Choice]) -> Iterator[str]:
    ways = [_pattern_of(words) for words in choice.spellings]
    others = [other for other in choices if other is not choice]
    if choice.sense and all(other.sense is not choice.sense for other in others):
        is_yes = choice.sense is _Sense.YES
        ways.append((answer_words.YES if is_yes else answer_words.NO).pattern)
        initial = choice.first_word[0]
        if not any(other.first_word.startswith(initial) for other in others):
            ways.append(_pattern_of(initial))
    yield from ways
    yield from (rf"{choice.number}(?:{_BETWEEN_WORDS}| ?- ?){way}" for way in ways)
    yield _pattern_of(choice.number)


def _stands(start: _Start, choices: list[_Choice]) -> bool:
    """Whether all of the further words are known to leave the choice as it is."""
    choice = start.choice
    others = [other for other in choices if other is not choice]
    remark = " ".join(start.rest.split())
    if not choice.refuses:
        remark = answer_words.APPROVING_SIGNS.sub(" ", remark)
    bare = _PUNCTUATION.sub(" ", remark).strip()
    if not bare:
        return True
    if start.said[-1].isdigit() and bare[0].isdigit():
        return False  # "1.5 hours", "1-2 hours"
    if any(choice.begins(other) or _mentions(remark, other) for other in others):
        return False
    if choice.sense is _Sense.YES:
        remark = answer_words.YES.sub(" ", remark)
        # Minutes, unless it could be another choice's number.
        if re.fullmatch("[0-9]{1,2}", bare) and int(bare) > len(choices):
            return True
    # "Yes, sorry" may be either, but not "Later, sorry".
    if bare == "sorry" and start.said in choice.spellings and not _sense_of(start.said):
        return True
    return not _PUNCTUATION.sub("", choice.further_words.sub(" ", remark))


def _mentions(remark: str, other: _Choice) -> bool:
    """A phrase that goes with one choice may be another, as "10 min" can."""
    remark = answer_words.NO_PROBLEM.sub(" ", remark)
    return any(
        re.search(rf"(?<![\w']){_pattern_of(words)}", remark)
        for words in other.spellings
    )
