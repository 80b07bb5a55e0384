"""Bringing Unicode's many forms of one character down to the usual one."""

import re
import unicodedata

from ipage.wire.normal_form import normalize

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"

_USUAL = {
    **dict.fromkeys("\r\v\f\x85\u2028\u2029", "\n"),
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\ufe58\ufe63", "-"),
    **dict.fromkeys("\u2018\u2019\u02bb\u02bc\u00b4\u2032`", "'"),
    **dict.fromkeys("\u201c\u201d\u201e\u00ab\u00bb\u2033", '"'),
    **dict.fromkeys("\u2044\u2215", "/"),
    **dict.fromkeys("\u00ba\u02da", "°"),
    **dict.fromkeys("\u3001\u060c", ", "),
    **dict.fromkeys("\u3002\u0964", ". "),
    **dict.fromkeys("\u00bf\u00a1", " "),
    "\u2796": "\u2212",
    "\u066b": ".",
    "\u066c": ",",
    "\u061f": "?",
    # Variation selectors and skin tones only change how an emoji looks.
    **dict.fromkeys(map(chr, [*range(0xFE00, 0xFE10), *range(0x1F3FB, 0x1F400)]), ""),
    **dict.fromkeys(map(chr, range(0xE0100, 0xE01F0)), ""),
    "\u20e3": " ",
}
_NOT_COMPOSED = str.maketrans({"ß": "ss", "Đ": "D", "đ": "d"})
_UNUSUAL = re.compile(r"[^ -_a-~\n]")


def plain(text: str) -> str:
    """Superscripts and fractions stay, since NFKC would make 102 of 10 squared."""
    return _UNUSUAL.sub(lambda found: _usual(found[0]), normalize("NFC", text))


def _usual(character: str) -> str:
    if character in _USUAL:
        return _USUAL[character]
    category = unicodedata.category(character)
    form = unicodedata.decomposition(character)
    if category == "Cf":
        return ""
    if category in ("Cc", "Zs"):
        return " "
    if category == "Nd":
        return str(unicodedata.decimal(character))
    if character in SUPERSCRIPTS or form.startswith("<fraction>") or not form:
        return character
    usual = unicodedata.normalize("NFKC", character)
    if category in ("No", "Nl") and not form.startswith("<sub>"):
        # A numeral such as a circled 1 is no part of a number beside it.
        return f" {usual} "
    return usual.replace("\u2215", "/")


def is_letter(character: str) -> bool:
    """Of any script. Some write their vowels as marks."""
    return character.isalpha() or unicodedata.category(character) in ("Mn", "Mc")


def script_of(letter: str) -> str:
    """Such as "LATIN" or "CJK"."""
    return re.split("[ -]", unicodedata.name(letter, "UNKNOWN"))[0]


def _is_mark(character: str) -> bool:
    return unicodedata.category(character) == "Mn"


def without_accents(word: str) -> str:
    letters = unicodedata.normalize("NFD", word.translate(_NOT_COMPOSED))
    return "".join(letter for letter in letters if not _is_mark(letter))
