"""Which runs of Latin letters are words, and which are spelled out."""

import re

# Up to three capitals are spelled out, but for these. OR, US, IT and AM are left out:
# they are as often an operating room, an ultrasound, a department and the morning.
_SHORT_WORDS = """
    an as at be by do go he if in is me my no of on so to up we
    add age ago air all and any are arm ask bad bag bay bed big box but bus can car cut
    day did dry due ear end eye fan far fax few fit fix for gas get got had has her him
    his hot how ice ill its job key lab leg let lid lit log low man max may men met min
    mix new nil nor not now off oil old one our out own put ran red run saw say see set
    she six tap ten the too top try two use van via war was way wet who why yes yet you
"""
_WORDS = frozenset(_SHORT_WORDS.split())
_LOWER_CASE_WORDS = _WORDS | {"am", "hi", "it", "oh", "or", "us", "re", "un", "etc"}
_TITLES = frozenset(["Dr", "Mr", "Mrs", "Ms", "Mc"])
# They look like words, and would be said as such.
_INITIALS = re.compile(
    r"(?i:[ivx]+|[ichn]cu|itu|psi|iu|ami|ards)|Na|Ca|Fe|Cu|Ab|Ag|Pa|Eg"
)

_VOWELS = "aeiouy"
_START = r"(?:[^aeiouy]|[bcfgp][lr]|[dt][rw]|[cpstw]h|s[cklmnptw]|s[cpt]r|spl|[cpst]hr"
_START += r"|sch|squ|kn|wr|ps|pn|rh|chl|phl)?"
_END = r"(?:[^aeiouy]|[lrw][^aeiouy]|n[cdgkt]|m[bnp]|s[kmpt]|[cfpx]t|ck|ff|ss|zz|gn"
_END += r"|[lnrt]?[cgpst]h|ght|[nr]st|mpt|ngth|rld|bt|[dfp]th|thm)?s?"
_ENGLISH_SHAPE = re.compile(rf"{_START}[{_VOWELS}](?:.*[{_VOWELS}])?{_END}")
_PIECES = re.compile(r"[A-Z]{2,}s(?![a-z])|[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
# A synthesiser cuts a word short somewhere beyond this.
_LONGEST_WORD = 32


def word(written: str, *, in_code: bool = False) -> str:
    """
    ASCII letters, perhaps with an apostrophe. A letter to be named stands alone.

    @param in_code: It touches a digit, as in HbA1c.
    """
    stem, apostrophe, ending = written.partition("'")
    if apostrophe:
        if ending.lower() == "s" and stem != "IT" and " " in (spelled := word(stem)):
            return f"{spelled} S"
        return in_lengths(written.lower())
    pieces = _PIECES.findall(written)
    in_code = in_code or len(pieces) > 1
    return " ".join(
        in_lengths(piece.lower() if piece.isupper() else piece)
        if _is_word(piece, in_code)
        else " ".join(piece.upper())
        for piece in pieces
    )


def in_lengths(letters: str) -> str:
    return " ".join(re.findall(f".{{1,{_LONGEST_WORD}}}", letters))


def _is_word(piece: str, in_code: bool) -> bool:
    lower = piece.lower()
    if piece in _TITLES:
        return True
    if len(piece) == 1 or _INITIALS.fullmatch(piece):
        return False
    if len(set(lower)) == 1:
        return False
    if piece[:2].isupper():
        capitals = piece.removesuffix("s")
        if len(capitals) <= 3:
            return capitals.lower() in _WORDS and not (in_code and len(piece) == 2)
        return bool(_ENGLISH_SHAPE.fullmatch(lower)) or _is_long_word(lower)
    if len(piece) == 2 and (in_code or piece.islower()):
        return lower in (_WORDS if in_code else _LOWER_CASE_WORDS)
    if len(piece) <= 4:
        is_name = piece.istitle() and len(piece) == 4 and _has_vowel(lower)
        shaped = bool(_ENGLISH_SHAPE.fullmatch(lower))
        return shaped or is_name or lower in _LOWER_CASE_WORDS
    return _has_vowel(lower)


def _is_long_word(lower: str) -> bool:
    return len(lower) > 6 and _has_vowel(lower)


def _has_vowel(lower: str) -> bool:
    return any(vowel in lower for vowel in _VOWELS)
