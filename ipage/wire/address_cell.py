"""An address as it is typed in a sheet, and what a spreadsheet may have done to it."""

import re
import unicodedata

from ipage.model.delivery import BadAddress
from ipage.model.refusal import quote
from ipage.wire import telephone
from ipage.wire.normal_form import normalize
from ipage.wire.spreadsheet import (
    BadSheet,
    Footnoted,
)

_TWO_ADDRESSES = re.compile(
    r"\S\s*(?:\n|:::)\s*\S|^[-+0-9 ()./]{3,}+(?:[\t;,|&]|or |and )\s*[-+0-9 ()./]{3}"
)
_DASHES = re.compile("[\u2010-\u2015\u2212]")
_PHONE = re.compile(r"\(?\+?[0-9 ()./-]*[0-9]\)?")
_DOTTED_QUAD = re.compile(r"[0-9]{1,3}(\.[0-9]{1,3}){3}")
# What spreadsheets make of a number that they take for a value.
_DAMAGE = {
    r"[-+]?[0-9]+([.,][0-9]+)?[Ee][-+][0-9]+": "a rounded number",
    r"[0-9]+[.,][0-9]+[Ee][0-9]+": "a rounded number",
    r"[0-9]+[.,]([0-9]{1,2}|0+)|-[0-9]+": "a quantity",
    r"[0-9]{1,3}(,[0-9]{3})+(\.[0-9]+)?": "a quantity",
    r"(19|20)[0-9]{2}-[01][0-9]-[0-3][0-9]([ T].*)?": "a date",
    r"[0-9]{1,2}([-/.])[0-9]{1,2}\1(19|20)[0-9]{2}": "a date",
    r"[0-3]?[0-9]([-/.])[01]?[0-9]\1[0-9]{2}": "a date",
    r"[01]?[0-9]([-/.])[0-3]?[0-9]\1[0-9]{2}": "a date",
    r"#+|#[A-Z/0]+[!?]?": "an error value",
}


def is_read_as_written(address: str) -> bool:
    try:
        return read(address) == address
    except BadSheet:
        return False


def turned_into(cell: str, what: str) -> BadSheet:
    return BadSheet(
        f"The address {quote(cell)} has been turned into {what}. "
        "Format the column as text, and enter it again."
    )


def plain(cell: str) -> str:
    text = _DASHES.sub("-", telephone.visible(normalize("NFKC", cell)).strip())
    return re.sub(r"^'(?=[0-9])", "", text)


def read(cell: str) -> str:
    # Once plain, "²" and "①" are digits like any other.
    if isinstance(cell, Footnoted) or "No" in map(unicodedata.category, cell):
        raise BadSheet(f"The address {quote(cell)} has a footnote's mark. Delete it.")
    text = plain(cell)
    for pattern, what in _DAMAGE.items():
        if re.fullmatch(pattern, text):
            raise turned_into(cell, what)
    is_number = _PHONE.fullmatch(text) and not _DOTTED_QUAD.fullmatch(text)
    if _TWO_ADDRESSES.search(text) or (is_number and _runs_on(text)):
        raise BadSheet(f"The address {quote(cell)} may be two numbers. Give one.")
    if not is_number:
        return text
    if "(0)" not in text or not text.lstrip("(").startswith(("+", "00")):
        return re.sub(r"[^+0-9]", "", text)
    # The carrier could no longer tell that this 0 was in brackets.
    try:
        return telephone.to_dial(text)
    except BadAddress as error:
        raise BadSheet(f"The address {quote(cell)} is no number: {error}.") from None


def _runs_on(number: str) -> bool:
    """Whether these digits and punctuation hold a second number, or an extension."""
    long_words = [word for word in number.split() if sum(map(str.isdigit, word)) >= 7]
    digits = sum(map(str.isdigit, number.removeprefix("00")))
    return (
        not telephone.is_number(number)
        or number.endswith(")")
        or (len(long_words) > 1)
        or (" " in number and digits > 15)
    )
