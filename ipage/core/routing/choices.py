"""
Which of a question's choices a reply makes.

A wrong count is worse than none. So a reply makes a choice only if it starts with
that one, and nothing in its further words points elsewhere.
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

_BETWEEN_WORDS = r"[\s!,;:.()\"'\u2018\u201c\u201d]+"
_OPENING = re.compile(r"[\s(\"'\u2018\u201c*#]*")
# Not a hyphen that joins, as in "no-one".
_PAUSE = re.compile(r" ?[,.;!()\n\u2013\u2014\u3001\u3002]| -|- ")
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
        if any(map(answer_words.HARMLESS.match, self.spellings)):
            return None
        return _sense_of(self.first_word)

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
    choices = [
        _Choice(index, frozenset({plain(words), plain(spell(words))}), _first(words))
        for index, words in enumerate(question.choices)
    ]
    answer = plain(text)
    if exact := [choice for choice in choices if answer in _exact_forms(choice)]:
        return exact[0].index if len(exact) == 1 else None
    if len(text) > MAX_LENGTH:
        return None
    if len(answer) == 1 and answer.isalpha() and answer not in _NO_INITIALS:
        return _by_initial(answer, choices)
    typed = _as_typed(text)
    starts = _starts(typed, choices)
    if not starts and (preamble := answer_words.PREAMBLE.match(typed)):
        starts = _starts(typed[preamble.end() :], choices)
    if len(starts) == 1 and _stands(starts[0], choices, text.isupper()):
        return starts[0].choice.index
    return None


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


def _stands(start: _Start, choices: list[_Choice], in_capitals: bool) -> bool:
    """Whether the further words leave the choice as it is."""
    choice, rest = start.choice, start.rest
    others = [other for other in choices if other is not choice]
    if _asks_back(rest) or answer_words.BAD_SIGNS.search(rest):
        return False
    remark = re.sub(r"^[\W_]+", "", rest)
    if not remark:
        return not re.search(r"[%°/+=$£€]", rest)
    return not (
        _may_be_a_phrase(start, remark)
        or any(choice.begins(other) for other in others)
        or any(_mentions(remark, other) for other in others)
        or _contradicts(remark, choice)
        or answer_words.DOUBT.search(remark)
        or answer_words.STRAY_CODE.search(remark)
        or _may_be_an_alarm(start, remark, in_capitals)
    )


def _asks_back(rest: str) -> bool:
    """ "Yes?" is no answer, but "Yes, which ward?" is."""
    before, mark, _ = re.sub("[\u00bf\u061f]", "?", rest).partition("?")
    return bool(mark) and not answer_words.ASKING_FOR_DETAILS.search(before)


def _may_be_a_phrase(start: _Start, remark: str) -> bool:
    """As "no" is in "No 3 pump tripped", and "2" in "2 min"."""
    said = start.said.split()[-1]
    paused = bool(_PAUSE.match(start.rest))
    if said[-1].isdigit():
        return remark[0].isdigit() or not (
            paused or answer_words.AFTER_A_NUMBER.match(remark)
        )
    if _sense_of(said) is _Sense.YES:
        return not (paused or answer_words.AFTER_YES.match(remark))
    if remark[0].isdigit() and start.rest.startswith("."):
        paused = False  # "No. 3"
    return not (paused or answer_words.AFTER_WORDS.match(remark))


def _may_be_an_alarm(start: _Start, remark: str, in_capitals: bool) -> bool:
    """No machine says "yes", but its text may well start with any other choice."""
    if _sense_of(start.said.split()[-1]) is _Sense.YES:
        return False
    impersonal = in_capitals or remark[0].isdigit() or start.said.isdigit()
    return bool(answer_words.ALARM.search(remark)) or (
        impersonal and not answer_words.AFTER_WORDS.search(remark)
    )


def _mentions(remark: str, other: _Choice) -> bool:
    if plain(remark) in (other.number, other.first_word[:1]):
        return True
    remark = answer_words.HARMLESS.sub(" ", remark)
    if other.sense is _Sense.YES and answer_words.YES.search(remark):
        return True
    if other.sense is _Sense.NO and answer_words.NO.search(remark):
        return True
    return any(
        re.search(rf"(?<![\w']){_pattern_of(words)}", remark)
        for words in other.spellings
    )


def _contradicts(remark: str, choice: _Choice) -> bool:
    """A choice that is not known to refuse is taken to accept."""
    refuses = choice.sense is _Sense.NO or any(
        answer_words.REFUSING_CHOICE.search(answer_words.HARMLESS.sub(" ", words))
        for words in choice.spellings
    )
    if refuses:
        return bool(answer_words.ACCEPTANCE.search(remark))
    return bool(answer_words.REFUSAL.search(answer_words.HARMLESS.sub(" ", remark)))
