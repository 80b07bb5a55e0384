"""A table in an .xlsx workbook. Importing this module imports openpyxl."""

import html
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from datetime import date, datetime, time, timedelta
from itertools import repeat, takewhile
from typing import Any

import openpyxl
from attrs import Factory, define
from openpyxl.cell.read_only import EMPTY_CELL

from ipage.model.refusal import quote
from ipage.wire import number_format, spreadsheet
from ipage.wire.spreadsheet import (
    HEADER_WITHIN,
    MAX_COLUMNS,
    Ambiguous,
    BadSheet,
    Footnoted,
    Headings,
    Row,
    Sheet,
    Spoiled,
    Unformatted,
)

MAX_UNPACKED = 64 * 2**20
MAX_PARTS = 1000
MAX_SHEETS = 100
# openpyxl's time goes by tags. A cell has about four, and a style costs far more.
MAX_TAGS = 2_000_000
MAX_STYLE_TAGS = 200_000

_LAST_ROW = 2**20
_EXACT_DIGITS = 15
# What is left of a long number once it has been through CSV as 4.47701E+11.
_ROUNDED = re.compile("[0-9]{6}0{6,}")
# XlsxWriter saves 0 for every result, and Excel gives it for an empty cell.
_FORMULA_WITHOUT_RESULT = re.compile(
    rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f(?: [^<>]*)?/>)(?!\s*+<(?:\w+:)?v>(?!0?<))"
)
# A shared or an inline string.
_END_OF_STRING = re.compile(rb"</(?:\w+:)?(?:si|is)>")
_START_OF_STRING = re.compile(rb"<(?:\w+:)?(?:si|is)>")
_STRUCK_OR_RAISED = re.compile(
    rb'[<:]strike(?! val="(?:0|false)")|[<:]vertAlign val="superscript"'
)
_RUN = re.compile(rb"<(?:\w+:)?t(?: [^<>]*)?>([^<]*)")
_PHONETIC = re.compile(rb"<(?:\w+:)?rPh ")
_CONTROL = re.compile("_x(00[01][0-9A-F])_")
_NOT_A_FIELD = re.compile(r'"[^"]*"|\[[^\]]*\]|\\.')
# What openpyxl makes of a time of 24:00.
_ONE_DAY = "1900-01-01 00:00:00"
_NO_RESULT = "is a formula with no result, or 0. Open the workbook, and save it"
_STRUCK = "is struck out. Delete it, or restore it"
_NOT_XLSX = "This workbook is damaged, or is not .xlsx. Save it as .xlsx or as CSV."

# They are about features, such as validation, that saving would lose.
warnings.filterwarnings("ignore", module="openpyxl")


@define
class _Survey:
    """
    What openpyxl does not tell of a workbook, or only in a second reading.

    @ivar struck: The texts of which some part has a line through it.
    @ivar raised: Those of which some part is a superscript.
    """

    may_lack_results: bool = False
    struck: set[str] = Factory(set)
    raised: set[str] = Factory(set)

    def look_at(self, part: bytes) -> None:
        self.may_lack_results |= bool(_FORMULA_WITHOUT_RESULT.search(part))
        if not _STRUCK_OR_RAISED.search(part):
            return
        for piece in _END_OF_STRING.split(part)[:-1]:
            string = _PHONETIC.split(_START_OF_STRING.split(piece)[-1])[0]
            for mark in set(_STRUCK_OR_RAISED.findall(string)):
                text = b"".join(_RUN.findall(string)).decode(errors="replace")
                found = self.struck if b"strike" in mark else self.raised
                found.add(_tidy(html.unescape(text)))


def read(data: bytes, headings: Headings, title: str | None, most_rows: int) -> Sheet:
    """@param title: The sheet's. By default, the visible one with the headings."""
    try:
        survey = _Survey()
        for part in _parts(data):
            survey.look_at(part)
        with ExitStack() as stack:
            values = stack.enter_context(closing(_load(data, data_only=True)))
            worksheet, header = _find_table(values, headings, title)
            formulas = None
            if survey.may_lack_results:
                book = stack.enter_context(closing(_load(data, data_only=False)))
                formulas = book[worksheet.title]
            # What stands beside the table is no part of it.
            *_, (_, cells) = _rows(worksheet, None, header, MAX_COLUMNS)
            width = max(place for place, cell in enumerate(cells, 1) if cell)
            rows = (
                (number, [_marked(text, survey) for text in texts])
                for number, texts in _rows(worksheet, formulas, _LAST_ROW, width)
                if number >= header
            )
            return spreadsheet.table(rows, most_rows)
    except BadSheet:
        raise
    except Exception:
        # zipfile, the XML parser and openpyxl raise errors of nearly every type.
        raise BadSheet(_NOT_XLSX) from None


def _load(data: bytes, *, data_only: bool) -> Any:
    return openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False
    )


def _parts(data: bytes) -> Iterator[bytes]:
    """@raise BadSheet: If they are too much for openpyxl."""
    too_big = "The workbook is too large once unpacked. Copy the table to a new one."
    tags = 0
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if len(parts) > MAX_PARTS or sum(p.file_size for p in parts) > MAX_UNPACKED:
            raise BadSheet(too_big)
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise BadSheet(_NOT_XLSX)
            with archive.open(part) as file:
                # Without a size, a part that understates its own is unpacked whole.
                content = file.read(part.file_size + 1)
            count = content.count(b"<")
            tags += count
            is_styles = part.filename.endswith("styles.xml")
            if tags > MAX_TAGS or (is_styles and count > MAX_STYLE_TAGS):
                raise BadSheet(too_big)
            yield content


def _find_table(book: Any, headings: Headings, title: str | None) -> tuple[Any, int]:
    """The sheet, and the number of the row that has its headings."""
    if len(book.worksheets) > MAX_SHEETS:
        raise BadSheet(f"The workbook has more than {MAX_SHEETS} sheets.")
    sheets = [
        sheet
        for sheet in book.worksheets
        if (
            sheet.title.strip().casefold() == title.strip().casefold()
            if title
            else sheet.sheet_state == "visible"
        )
    ]
    if not sheets:
        wanted = f"sheet {quote(title)}" if title else "visible sheet"
        cause = f"There is no {wanted}, only {_titles(book.worksheets)}."
        raise Ambiguous(cause, "sheet")
    tables, errors = [], []
    for sheet in sheets:
        try:
            top = _rows(sheet, None, HEADER_WITHIN, MAX_COLUMNS)
            tables.append((sheet, headings.find(top)))
        except BadSheet as error:
            errors.append(error)
    if len(tables) > 1:
        titles = _titles([sheet for sheet, _ in tables])
        raise Ambiguous(f"Several sheets have {headings.holding}: {titles}.", "sheet")
    if not tables:
        raise errors[0]
    return tables[0]


def _titles(sheets: list[Any]) -> str:
    return ", ".join(quote(sheet.title) for sheet in sheets)


def _rows(values: Any, formulas: Any, last: int, width: int) -> Iterator[Row]:
    """Those that have anything in them."""
    blank = None
    written = _cells(formulas, width) if formulas else repeat(())
    pairs = enumerate(zip(_cells(values, width), written, strict=False), 1)
    for number, (cells, sources) in takewhile(lambda pair: pair[0] <= last, pairs):
        # One tuple stands for every row that the file leaves out.
        if cells is blank:
            continue
        texts = [""] * len(cells)
        for index, cell in enumerate(cells):
            if cell is EMPTY_CELL:
                continue
            is_formula = sources and sources[index].data_type == "f"
            if is_formula and cell.data_type == "n" and not cell.value:
                texts[index] = Spoiled.of("=", _NO_RESULT)
            elif cell.value is not None:
                texts[index] = _text(cell)
        if any(texts):
            yield number, texts
        else:
            blank = cells


def _cells(sheet: Any, width: int) -> Iterator[tuple[Any, ...]]:
    # Some programs state the wrong size, and openpyxl would stop there.
    sheet.reset_dimensions()
    return map(tuple, sheet.iter_rows(max_col=width))


def _text(cell: Any) -> str:
    """What a person sees in it, or for a number what was typed."""
    value = cell.value
    if cell.data_type == "e":
        return Spoiled.of(str(value), "is an error value")
    if isinstance(value, str):
        text = _tidy(value)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        text = _number(value, cell.number_format)
    elif isinstance(value, bool):
        text = Unformatted.of(str(value), "true or false")
    else:
        text = Unformatted.of(_date_or_time(value, cell.number_format), "a date")
    if text and cell.has_style and cell.font.strike:
        return Spoiled.of(text, _STRUCK)
    return text


def _date_or_time(value: object, code: str) -> str:
    """A date has its midnight only if that is shown. Sums leave times a little out."""
    if isinstance(value, time):
        seconds = value.second + value.microsecond / 1e6
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=seconds)
    elif str(value) == _ONE_DAY:
        value = timedelta(days=1)
    if isinstance(value, timedelta):
        minutes, second = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}".removesuffix(":00")
    if not isinstance(value, datetime) or value.year == date.max.year:
        return str(value)
    text = f"{value + timedelta(seconds=0.5):%F %T}".removesuffix(":00")
    shows_time = "h" in _NOT_A_FIELD.sub("", code).lower()
    return text if shows_time else text.removesuffix(" 00:00")


def _tidy(text: str) -> str:
    """A control character is written as its code. Most stand for a line break."""
    return spreadsheet.tidy(_CONTROL.sub("\n", text.replace("_x000D_", "")))


def _marked(text: str, survey: _Survey) -> str:
    if text in survey.struck:
        return Spoiled.of(text, _STRUCK)
    return Footnoted(text) if text in survey.raised else text


def _number(value: float, code: str) -> str:
    if value < 0 or value != int(value):
        return Unformatted.of(str(value), "a quantity")
    digits = str(int(value))
    if len(digits) > _EXACT_DIGITS or _ROUNDED.fullmatch(digits):
        return Unformatted.of(digits, "a rounded number")
    shown = number_format.as_shown(int(value), code) or digits
    return shown if shown.lstrip("(").startswith(("0", "+")) else Unformatted.of(shown)
