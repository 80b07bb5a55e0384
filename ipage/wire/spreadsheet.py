"""CSV, as spreadsheets save it and as is safe for them to open."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Self, TypeVar

from attrs import evolve, frozen

from ipage.model.refusal import quote
from ipage.wire.normal_form import normalize
from ipage.wire.plain_text import INVISIBLE, Undecodable, codec_for, decode, is_unicode

T = TypeVar("T")
# The number that a spreadsheet shows beside it, and its cells.
Row = tuple[int, list[str]]

BOM = codecs.BOM_UTF8
HEADER_WITHIN = 50
MAX_COLUMNS = 256

_DELIMITERS = ",;\t|"
# With more different cells than this, a line is not taken for headings.
_MOST_HEADINGS = 1000
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[-=+@＝＋－＠])")
_EXCEL_TEXT = re.compile(r'="([^"]*)"')
_FENCE = re.compile(r"^ *(?:```|~~~)[\w-]* *(?=[\r\n]|\Z)", re.MULTILINE)
_RULE = re.compile(r"[:+ ]*[-=]{2}[-=:+ ]*|")
_DAMAGED = re.compile("[\0\ufffd\ud800-\udfff]")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF-": "a PDF",
    b"{\\rtf": "Rich Text",
    b"BEGIN:VCARD": "a vCard",
    b"<?xml": "XML",
    b"<html": "HTML",
    b"<!DOCTYPE": "HTML",
}


class BadSheet(ValueError):
    """A file cannot be read as a table."""


class Ambiguous(BadSheet):
    """@ivar choice: What the user must give for it to be read, such as "sheet"."""

    def __init__(self, cause: str, choice: str) -> None:
        super().__init__(cause)
        self.choice = choice


class _Marked(str):
    """A workbook's cell that says more than its text does."""

    why = ""

    @classmethod
    def of(cls, text: str, why: str = "") -> Self:
        cell = cls(text)
        cell.why = why
        return cell


class Spoiled(_Marked):
    """It is of no use in any column. `why` goes on a sentence about it."""


class Footnoted(_Marked):
    """Part of it is a superscript, which in an address would pass for a digit."""


class Unformatted(_Marked):
    """
    It is stored as a value, so any 0 or + that was typed first is lost. `why` is what
    it has been turned into, unless that is a whole number.
    """


def lines(rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """Each row as CSV. Text that starts like a formula gets an apostrophe."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for row in rows:
        writer.writerow(_guarded(c) if isinstance(c, str) else c for c in row)
        yield buffer.getvalue()
        buffer.seek(0)
        buffer.truncate()


def _guarded(cell: str) -> str:
    return f"'{cell}" if _FORMULA.match(cell) else cell


def survives(text: str) -> bool:
    """Whether `read` gives back a cell that `lines` wrote."""
    return _cell(_guarded(text)) == text and not _DAMAGED.search(text)


@frozen
class Sheet:
    """
    @ivar columns: Its headings, in lower case.
    @ivar rows: The cells of each row that has any, by the number that a
        spreadsheet shows beside it.
    @ivar guessed: It is not Unicode, and was taken for Windows-1252.
    """

    columns: list[str]
    rows: dict[int, list[str]]
    guessed: bool = False

    def narrowed(self) -> "Sheet":
        """With no more than `MAX_COLUMNS`, for work that is done for each cell."""
        if len(self.columns) <= MAX_COLUMNS:
            return self
        rows = {number: row[:MAX_COLUMNS] for number, row in self.rows.items()}
        return evolve(self, columns=self.columns[:MAX_COLUMNS], rows=rows)


@frozen
class Headings:
    """
    @ivar missing: Says which of `wanted` a row lacks.
    @ivar optional: Those that it may lack, if no row has them.
    @ivar holding: What such a table has in it.
    """

    wanted: Sequence[str]
    missing: Callable[[Collection[str]], Sequence[str]]
    optional: Collection[str] = ()
    holding: str = "contacts"

    def find(self, rows: Iterable[tuple[T, list[str]]]) -> T:
        """The key of the first of the rows that have the most of them."""
        lacks = [(self.missing({*map(heading, row)}), key) for key, row in rows]
        usable = [pair for pair in lacks if {*pair[0]} <= {*self.optional}]
        if usable:
            return min(usable, key=lambda pair: len(pair[0]))[1]
        least = min((missing for missing, _ in lacks), key=len, default=self.wanted)
        raise BadSheet(
            f"No row has the headings {', '.join(self.wanted)}. "
            f"Missing: {', '.join(least)}."
        )


def read(
    data: bytes, headings: Headings, encoding: str | None, most_rows: int
) -> Sheet:
    """Find the table under its headings."""
    text = _decode(data, encoding)
    # Excel's way of naming the delimiter; it is not shown as a row.
    text = re.sub(r'\A"?sep=."?\s*?(\r\n?|\n)', "", text)
    physical = io.StringIO(text, newline="").readlines()
    # Line by line, since a title above the table need not be sound CSV.
    above, delimiter = headings.find(
        ((above, delimiter), [_cell(cell).strip('"') for cell in cells])
        for above, line in enumerate(physical[:HEADER_WITHIN])
        for delimiter in _DELIMITERS
        if len(cells := set(line.split(delimiter))) <= _MOST_HEADINGS
    )
    text = "".join(physical[above:])
    if _FENCE.search("".join(physical[:above])):
        text = _FENCE.sub("", text)
    sheet = table(_rows(text, delimiter, above), most_rows)
    return evolve(sheet, guessed=not (encoding or is_unicode(data)))


def table(rows: Iterator[Row], most_rows: int) -> Sheet:
    """@param rows: The first has the headings."""
    columns = [heading(cell) for cell in next(rows)[1]]
    found = {}
    for number, row in rows:
        # Files that were joined, or printed in pages, repeat the headings.
        if _repeats(row, columns) or all(map(_RULE.fullmatch, row)):
            continue
        found[number] = row
        if len(found) > most_rows:
            raise BadSheet(
                f"The file has more than {most_rows} rows. Import it in parts."
            )
    return Sheet(columns, found)


def _repeats(row: list[str], columns: list[str]) -> bool:
    return len(row) == len(columns) and all(
        heading(cell) == column for cell, column in zip(row, columns, strict=True)
    )


def _rows(text: str, delimiter: str, above: int) -> Iterator[Row]:
    # Spaces after a closing quote would trip the strict reading that is needed
    # to notice a quote that is never closed.
    text = re.sub(rf'(?<=[^"]") +(?=[{delimiter}\r\n]|\Z)', "", text)
    reader = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
    )
    number = above
    try:
        for number, row in enumerate(reader, above + 1):
            cells = [cell and _cell(cell) for cell in row]
            if any(cells):
                yield number, cells
    except csv.Error as error:
        raise BadSheet(f"Row {number + 1}: its quotes are damaged ({error}).") from None


def tidy(text: str) -> str:
    """Without what cannot be seen at its ends, and in one form of Unicode."""
    text = normalize("NFC", text).strip().strip(INVISIBLE).strip()
    return re.sub(r"\r\n?", "\n", text).replace("\xa0", " ")


def _cell(text: str) -> str:
    text = tidy(text)
    if wrapped := _EXCEL_TEXT.fullmatch(text):
        return wrapped[1]
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def heading(cell: str) -> str:
    words = normalize("NFKC", cell).casefold().replace("_", " ").split()
    return " ".join(words).strip(" :*#.")


def _decode(data: bytes, encoding: str | None) -> str:
    for start, kind in _OTHER_FORMATS.items():
        if data.removeprefix(BOM).startswith(start):
            raise BadSheet(f"This is {kind}. Save it as .xlsx or as CSV.")
    try:
        text = decode(data, encoding and codec_for(encoding.strip()))
    except Undecodable as error:
        raise BadSheet(str(error)) from None
    except (LookupError, ValueError):
        cause = f'{quote(encoding or "")} is not an encoding, such as "cp1250".'
        raise BadSheet(cause) from None
    if damage := _DAMAGED.search(text):
        line = text.count("\n", 0, damage.start()) + 1
        raise BadSheet(f"Line {line} has a damaged character. Save the file again.")
    return text
