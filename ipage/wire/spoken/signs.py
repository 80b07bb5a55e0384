"""What each sign is called."""

import re
import unicodedata

PAUSE = ","
STOP = "."

SIGNS = {
    "<=": "less than or equal to",
    ">=": "greater than or equal to",
    "!=": "not equal to",
    "==": "equals",
    "+/-": "plus or minus",
    "+-": "plus or minus",
    "->": "arrow",
    "-->": "arrow",
    "<": "less than",
    ">": "greater than",
    "≤": "less than or equal to",
    "⩽": "less than or equal to",
    "≥": "greater than or equal to",
    "⩾": "greater than or equal to",
    "≠": "not equal to",
    "≈": "about",
    "=": "equals",
    "+": "plus",
    "\u2212": "minus",
    "±": "plus or minus",
    "\u00d7": "times",
    "÷": "divided by",
    "%": "percent",
    "‰": "per thousand",
    "°": "degrees",
    "&": "and",
    "@": "at",
    "#": "hash",
    "*": "star",
    "/": "slash",
    "\\": "backslash",
    "^": "caret",
    "~": "tilde",
    "£": "pounds",
    "$": "dollars",
    "€": "euros",
    "↑": "up arrow",
    "↓": "down arrow",
    "→": "right arrow",
    "←": "left arrow",
    "∆": "delta",
    "✅": "check mark",
    "❤": "heart",
    "🔴": "red circle",
    "🟢": "green circle",
    "\ufffd": "unknown sign",
    **dict.fromkeys("()[]{},;:|•·", PAUSE),
    **dict.fromkeys(".!\n", STOP),
    **dict.fromkeys("\"'_ ", ""),
}
LONG_SIGN = "|".join(re.escape(sign) for sign in SIGNS if len(sign) > 1)


def name_of(sign: str) -> str:
    """A synthesiser passes over a sign that it does not know, so each gets a name."""
    if sign in SIGNS:
        return SIGNS[sign]
    if unicodedata.category(sign) in ("Ps", "Pe"):
        return PAUSE
    name = unicodedata.name(sign, "unknown sign").lower().replace("-", " ")
    return name.replace("regional indicator symbol letter", "flag")
