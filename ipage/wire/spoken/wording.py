"""Reading a text from left to right, by the first rule that fits at each place."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping

from ipage.wire.spoken import letters, numbers
from ipage.wire.spoken.characters import (
    SUPERSCRIPTS,
    is_letter,
    plain,
    script_of,
    without_accents,
)
from ipage.wire.spoken.signs import LONG_SIGN, PAUSE, STOP, name_of

Found = re.Match[str]
Rule = Callable[[Found], str]

# espeak-ng's English voices read these, or name their letters. Of any other script they
# say only "Chinese letter" or the like.
_KNOWN_SCRIPTS = """
    LATIN COMBINING GREEK CYRILLIC ARABIC HEBREW ARMENIAN GEORGIAN HANGUL DEVANAGARI
    BENGALI GURMUKHI GUJARATI TAMIL KANNADA MALAYALAM SINHALA
"""
_SCRIPT_NAMES = {"CJK": "Chinese", "HIRAGANA": "Japanese", "KATAKANA": "Japanese"}
# Alone, these would be taken for the article and the pronoun, and hardly be heard.
_LETTER_NAMES = {"A": "eigh", "I": "eye"}
# espeak-ng drops the end of a clause at 1,000 sounds. A digit may take 12.
_MOST_SOUNDS = 600
_ASKING = re.compile(
    r"\W*(?:am|are|can|could|did|do|does|has|have|how|is|may|shall|should|was|were|what"
    r"|when|where|which|who|why|will|would)\b",
    re.IGNORECASE,
)
_LETTER = rf"[^\W\d_{SUPERSCRIPTS}¼-¾⅐-⅟↉]"
_NUMBER = r"(?:\d+|(?<![\w.)])(?=\.\d))(?:[.,·]\d+)*"
_NUMBER_AHEAD = r"(?=[£$€]?\.?[\d¼-¾⅐-⅞])"


class Unspeakable(ValueError):
    """Too little of a text can be said for it to be worth a call."""


class Wording:
    """
    @param words: A site's own: what to say for each. They are replaced first.
    @param english: Whether the voice is. Another reads letters in its own way.
    """

    def __init__(self, words: Mapping[str, str], *, english: bool = True) -> None:
        self._english = english
        self._words = {_key(key): plain(said) for key, said in words.items()}
        if "" in self._words:
            raise ValueError("has a word that is blank")
        longest_first = sorted(self._words, key=len, reverse=True)
        self._pattern = re.compile("|".join(map(_whole_word, longest_first)) or "(?!)")

    def spoken(self, text: str) -> str:
        """@raise Unspeakable: Much of it is in a script that the voice lacks."""
        text = self._pattern.sub(self._replace, re.sub(" +", " ", plain(text)))
        if self._english:
            _check_scripts(text)
        said = " ".join(self._read(text)).split()
        if self._english:
            said = [_LETTER_NAMES.get(word, word) for word in said]
        return _punctuated(said)

    def _replace(self, found: Found) -> str:
        """A space beside it could make a minus of a dash, so none is added idly."""
        key, before, after = found[0], _before(found), _after(found)
        left = " " if before.isalnum() or not key[0].isalnum() else ""
        right = " " if after.isalnum() or not key[-1].isalnum() else ""
        return f"{left}{self._words[key]}{right}"

    def _read(self, text: str) -> Iterator[str]:
        position, after_number = 0, False
        while position < len(text):
            said, position = self._next(text, position)
            if said:
                # Or else "20 5" would be heard as 25, and "100 and 5" as 105.
                if after_number and (said[0].isdigit() or said.lower() == "and"):
                    yield PAUSE
                yield said
                after_number = said[-1].isdigit()

    def _next(self, text: str, start: int) -> tuple[str, int]:
        if text[start] == " ":
            return "", start + 1
        for pattern, rule in _RULES:
            if found := pattern.match(text, start):
                return rule(found), found.end()
        if not is_letter(text[start]):
            return name_of(text[start]), start + 1
        script, end = script_of(text[start]), start + 1
        while end < len(text) and _goes_on(text, end, script):
            end += 1
        in_code = text[start - 1 : start].isdigit() or text[end : end + 1].isdigit()
        return self._word(text[start:end], script, in_code), end

    def _word(self, written: str, script: str, in_code: bool) -> str:
        if not self._english:
            short = written.isascii() and len(written) <= 3
            if short and written.isupper():
                return " ".join(written)
            return letters.in_lengths(written)
        if script not in _KNOWN_SCRIPTS.split():
            return f"{PAUSE} some {_script_name(script)} writing {PAUSE}"
        if script in ("LATIN", "COMBINING"):
            bare = without_accents(written)
            if bare.isascii():
                said = letters.word(bare, in_code=in_code)
                return written if said == bare and _is_european(written) else said
        return letters.in_lengths(written)


def _key(written: str) -> str:
    return " ".join(plain(written).split())


def _whole_word(key: str) -> str:
    """Letters may touch digits, as in 5mg. Digits are never part of a longer number."""
    pattern = re.escape(key)
    if key[0].isdigit():
        pattern = rf"(?<![\d.])(?<!\d,){pattern}"
    elif key[0].isalpha() and script_of(key[0]) not in _SCRIPT_NAMES:
        pattern = rf"(?<!{_LETTER})(?<!{_LETTER}'){pattern}"
    if key[-1].isdigit():
        pattern += r"(?![.,]?\d)"
    elif key[-1].isalpha() and script_of(key[-1]) not in _SCRIPT_NAMES:
        pattern += rf"(?!{_LETTER})"
    return pattern


def _goes_on(text: str, position: int, script: str) -> bool:
    character = text[position]
    if character == "'":
        return script == "LATIN" and text[position + 1 : position + 2].isalpha()
    return is_letter(character) and script_of(character) in (script, "COMBINING")


def _is_european(word: str) -> bool:
    """Such accents help espeak-ng. For others it would spell out the letter's code."""
    return max(word) <= "ž" and "ß" not in word


def _script_name(script: str) -> str:
    return _SCRIPT_NAMES.get(script, script.title())


def _check_scripts(text: str) -> None:
    if text.isascii():
        return
    known = _KNOWN_SCRIPTS.split()
    scripts = [script_of(letter) for letter in text if letter.isalpha()]
    unknown = [script for script in scripts if script not in known]
    # One of their characters says as much as two or three letters.
    if 3 * len(unknown) > len(scripts):
        name = _script_name(unknown[0])
        raise Unspeakable(f"an English voice cannot read {name} writing")


def _punctuated(words: Iterable[str]) -> str:
    """Join them, with one mark for each run of pauses, and more where needed."""
    text: list[str] = []
    clause: list[str] = []
    mark, sounds = "", 0
    for word in words:
        if word in (PAUSE, STOP, "?"):
            mark = word if mark in ("", PAUSE) else mark
            continue
        # espeak-ng says a letter three times in a row at most.
        repeated = len(word) == 1 and word.isalpha() and clause[-3:] == [word] * 3
        in_number = word.isdigit() or (clause and clause[-1].isdigit())
        most = _MOST_SOUNDS if in_number else _MOST_SOUNDS * 0.7
        if not mark and (repeated or sounds > most):
            mark = PAUSE
        if mark and clause:
            text.append(" ".join(clause) + mark)
            clause, sounds = [], 0
        if mark == STOP:
            # Or else the stop would be taken for that of an abbreviation.
            word = word[0].upper() + word[1:]
        clause.append(word)
        sounds += len(word) * (2 if word.isascii() and word[1:2].isalpha() else 12)
        mark = ""
    if clause:
        text.append(" ".join(clause) + mark.strip(PAUSE))
    return " ".join(text)


def _before(found: Found, length: int = 1) -> str:
    return found.string[max(found.start() - length, 0) : found.start()]


def _after(found: Found) -> str:
    return found.string[found.end() : found.end() + 1]


def _quantity(found: Found) -> str:
    unit = numbers.unit(found["unit"], plural=found["number"] != "1")
    return f"{numbers.number(found['number'], quantity=True)} {unit}"


def _range(found: Found) -> str:
    joint = "to" if float(found["from"]) < float(found["number"]) else "dash"
    return f"{numbers.number(found['from'], quantity=True)} {joint} {_quantity(found)}"


def _money(found: Found) -> str:
    name = numbers.CURRENCIES[found[1]] + ("" if found[2] == "1" else "s")
    return f"{numbers.number(found[2], quantity=True)} {name}"


def _time(found: Found) -> str:
    return " ".join(map(numbers.number, found[0].split(":")))


def _fraction(found: Found) -> str:
    joint = "and " if _before(found, 2).rstrip()[-1:].isdigit() else ""
    unit = numbers.unit(found["unit"], plural=True) if found["unit"] else ""
    return f"{joint}{numbers.fraction(found[1])} {unit}".strip()


def _power(found: Found) -> str:
    power = unicodedata.normalize("NFKC", found[0]).replace("\u2212", "-")
    said = " ".join(
        {"+": "plus", "-": "minus"}.get(part) or numbers.number(part)
        for part in re.findall(r"\d+|.", power)
    )
    if not power[-1].isdigit():
        # An ion's charge.
        return said
    return {"2": "squared", "3": "cubed"}.get(power, f"to the power of {said} {PAUSE}")


def _question_mark(found: Found) -> str:
    """The tune alone is too faint to tell "Give 5 mg?" from an order."""
    sentence = re.split(r"[.!?:]\s|\n", _before(found, 200))[-1]
    return "?" if _ASKING.match(sentence) else f"{PAUSE} question mark {STOP}"


def _prime(found: Found) -> str:
    """After a digit it may be feet or minutes, unless it closes a quotation."""
    if re.search(rf"(?<!\w){found[0]}[^{found[0]}]*$", _before(found, 200)):
        return ""
    return "prime" if found[0] == "'" else "double prime"


def _says(words: str) -> Rule:
    return lambda found: words


_TABLE: list[tuple[str, Rule]] = [
    # Numbers.
    (r"(?<![\d:])(?:[01]\d|2[0-3]):[0-5]\d(?![:.,]?\d)", _time),
    (r"(?<![\d:])\d:[0-5]\d(?= ?[aApP]\.?[mM]\b)", _time),
    (r"(?<=\d )am\b", _says("A M")),
    (r"([012]\d[0-5]\d) ?hrs\b", lambda found: f"{numbers.singly(found[1])} hours"),
    (r"(?<=\d\d)/(?=\d{2,3} ?mmHg)", _says("over")),
    (r"(?:(?<=BP \d\d)|(?<=BP \d\d\d))/(?=\d)", _says("over")),
    (r"(?:[1-9]\d?)?(?:1st|2nd|3rd|\dth)\b", lambda found: found[0]),
    (
        r"(?<![\w-])(?P<from>\d+(?:\.\d+)?)-(?P<number>\d+(?:\.\d+)?) ?"
        rf"(?P<unit>{numbers.UNIT})",
        _range,
    ),
    (rf"(?P<number>{_NUMBER}) ?(?P<unit>{numbers.UNIT})", _quantity),
    (rf"([£$€])({_NUMBER})(?![.,·]\d|\w| ?(?:[mb]illion|thousand))", _money),
    (_NUMBER, lambda found: numbers.number(found[0])),
    (rf"([¼-¾⅐-⅟↉])(?: ?(?P<unit>{numbers.UNIT}))?", _fraction),
    (f"[{SUPERSCRIPTS}]+", _power),
    (r"(?<=\d)\^(?=-?\d)", _says("to the power of")),
    # Units that can be nothing else, with or without a number.
    (
        rf"(?=[^/ ]{{2,5}}/|[μ°]){numbers.UNIT}",
        lambda found: numbers.unit(found[0], plural=True),
    ),
    # Any other "a" may be a letter, as in "hep a positive".
    (r"(?:have|has|had|is|was|needs?|not|with|for|of) a(?= [a-z]{3})", lambda f: f[0]),
    # Base excess, dissolved oxygen and nitric oxide.
    (r"(?:BE|DO|NO)(?=[ :=<>+-]{1,4}\.?\d)", lambda found: " ".join(found[0])),
    # A ruled line, or a row of sirens. Four pluses are still a test's result.
    (r"([^\w\s])\1{3,}(?=\1)", _says("")),
    (LONG_SIGN, lambda found: name_of(found[0])),
    # Hyphens. One that touches a number is never silent.
    (r"-ve\b", _says("negative")),
    (r"\+ve\b", _says("positive")),
    (rf"(?<![\w)%°])(?<!\d['\"])-{_NUMBER_AHEAD}", _says("minus")),
    (r"(?:(?<=\b[ABO])|(?<=\bAB|\bRh))-(?!\w)", _says("minus")),
    (rf"(?<=\b{_LETTER})-(?={_LETTER}\b)", _says("dash")),
    (rf"(?<={_LETTER})-(?={_LETTER})", _says("")),
    (rf"(?<={_LETTER}{{3}} )-+(?= {_LETTER})", _says(PAUSE)),
    ("-", _says("dash")),
    # Punctuation that is more than a pause.
    (r"(?<=\d)\.{2,4}(?=\d)", _says("dot dot")),
    (r"(?<=\d):(?=\d)", _says("colon")),
    (rf"(?<=\b{_LETTER})\.(?={_LETTER}\b)", _says("")),
    (r"(?:(?<=\b[DM]r)|(?<=\bMs)|(?<=\bMrs))\.", _says("")),
    (rf"(?<={_LETTER} )[Nn][Oo]\.(?= ?\d)", _says("N O")),
    (r"(?<!\.)\.(?=\w)", _says("dot")),
    (r"(?<![\w)%?])\?+(?= ?\w)", _says("query")),
    (r"\?+", _question_mark),
    (r"(?<![\w!])!(?=\w)", _says("exclamation mark")),
    (r"~ ?(?=-?\.?\d)(?<!\d~)", _says("about")),
    (r"(?<=\d)['\"](?![sS]\b)", _prime),
]
_RULES = [(re.compile(pattern), rule) for pattern, rule in _TABLE]
