"""The roster file: a row for each dated turn, with a name, a start and an end."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta, tzinfo

from attrs import frozen

from ipage.model.refusal import printable, quote
from ipage.model.wording import some_of
from ipage.wire import contact_sheet, sheet_file, sheet_times, spreadsheet
from ipage.wire.roster_times import (
    Cell,
    Findings,
    HowToGive,
    Period,
    Reading,
    UntilDate,
    periods,
)
from ipage.wire.sheet_times import DAY, BadTime, DateOrder
from ipage.wire.spreadsheet import BadSheet, Headings, Sheet, Spoiled

COLUMNS = ("name", "from", "until")

_STARTS = ("from", "start", "starts", "begin", "begins")
_ENDS = ("until", "to", "end", "ends", "till", "finish")
# What may head each column, the likeliest first.
_HEADINGS = {
    "name": ("name", "full name", "member", "who", "person", "contact", "on call"),
    "from": (*_STARTS, *(f"{word} date" for word in _STARTS), "date from"),
    "until": (*_ENDS, *(f"{word} date" for word in _ENDS), "date until", "date to"),
    "from time": (*(f"{word} time" for word in _STARTS), "time from"),
    "until time": (*(f"{word} time" for word in _ENDS), "time until", "time to"),
    "date": ("date",),
    "zone": ("timezone", "time zone"),
}


@frozen(kw_only=True)
class Choices:
    """
    What the user says of a file. Each may be left out.

    @ivar date_order: For dates such as 03/04/2030, and years of two digits.
    @ivar handover: The time of day, such as "08:00", for dates that have none.
    @ivar until_date: Whether a turn has the day that it is until, if that has no time.
    @ivar sheet: Which of a workbook's.
    @ivar encoding: A CSV file's, if it is not Unicode.
    """

    date_order: DateOrder | None = None
    handover: str = ""
    until_date: UntilDate | None = None
    sheet: str = ""
    encoding: str = ""


@frozen
class RosterSheet:
    """@ivar names: By the number of the row. So are `periods`."""

    names: dict[int, str]
    periods: dict[int, Period]
    findings: Findings


def read(data: bytes, choices: Choices, zone: tzinfo, how: HowToGive) -> RosterSheet:
    """
    @param zone: The rota's. The periods are in its wall times.
    @raise BadSheet: If it is not a roster at all.
    """
    reading = Reading(
        zone, choices.date_order, _handover(choices.handover), choices.until_date
    )
    sheet, findings = _table(data, choices), Findings(how)
    places = _places(sheet.columns)
    names, times, totals = {}, {}, []
    for number, row in sheet.rows.items():
        cells = {
            key: row[at] for key, at in places.items() if at < len(row) and row[at]
        }
        if _is_total(row, cells):
            totals.append(f"row {number}")
        elif problems := list(_problems(sheet, row, cells, zone)):
            findings.refuse(number, *problems)
        else:
            if name := " ".join(cells.get("name", "").split()):
                names[number] = name
            else:
                findings.refuse(number, 'The name is missing. Write "-" for nobody.')
            start, end = (_time(number, key, cells, findings) for key in COLUMNS[1:])
            if start and not start.written.dates:
                findings.refuse(number, f"{start} has no date.")
            elif start and end:
                times[number] = start, end
    if sheet.guessed and not all(map(str.isascii, names.values())):
        findings.notes.append(
            "The file is not Unicode, and its encoding was guessed: Windows-1252."
        )
    if totals:
        findings.notes.append(f"Left out, as a total and no turn: {some_of(totals)}.")
    used = {"", *(sheet.columns[at] for at in places.values())}
    if ignored := [printable(c[:60]) for c in sheet.columns if c not in used]:
        findings.notes.append(f"Ignored columns: {some_of(ignored)}.")
    return RosterSheet(names, periods(times, reading, findings), findings)


def _handover(text: str) -> timedelta | None:
    if not text.strip():
        return None
    with suppress(BadTime):
        written = sheet_times.read(text)
        is_local = not (written.dates or written.zone) and written.offset is None
        if is_local and written.time is not None and written.time < DAY:
            return written.time
    raise BadSheet(
        f'The hand-over {quote(text)} is not a time of day, such as "08:00".'
    )


def _table(data: bytes, choices: Choices) -> Sheet:
    headings = Headings(COLUMNS, _missing, holding="rosters")
    return sheet_file.read(data, headings, choices.sheet, choices.encoding)


def _missing(columns: Collection[str]) -> list[str]:
    return [
        key
        for key in COLUMNS
        if not any(
            heading in columns
            for heading in (*_HEADINGS[key], *_HEADINGS.get(f"{key} time", ()))
        )
    ]


def _places(columns: list[str]) -> dict[str, int]:
    """Beside a column that has ipage's own heading, one like it is the site's."""
    places = {}
    for key, headings in _HEADINGS.items():
        found = [c for c in columns if c == key] or [
            c for c in columns if c in headings
        ]
        if len(found) > 1:
            raise BadSheet(
                f"Two columns could be {quote(key)}: "
                f"{quote(found[0])} and {quote(found[1])}."
            )
        if found:
            places[key] = columns.index(found[0])
    return places


def _is_total(row: list[str], cells: dict[str, str]) -> bool:
    """Somebody who is called Total has a start."""
    first = next(filter(None, row), "")
    if not contact_sheet.is_total(first):
        return False
    with suppress(BadTime):
        sheet_times.read(cells.get("from") or cells.get("from time", ""))
        return False
    return True


def _problems(
    sheet: Sheet, row: list[str], cells: dict[str, str], zone: tzinfo
) -> Iterator[str]:
    if any(row[len(sheet.columns) :]):
        yield "It has more cells than headings. Is a quote missing?"
    for key, cell in cells.items():
        if isinstance(cell, Spoiled):
            yield f"Its {quote(key)} {cell.why}."
    if cells.get("zone", str(zone)).casefold() != str(zone).casefold():
        yield f"Its time zone is {quote(cells['zone'])}, and the rota's is {zone}."


def _time(
    number: int, key: str, cells: dict[str, str], findings: Findings
) -> Cell | None:
    """Its date and its time of day may be in columns of their own."""
    texts = [cells[column] for column in (key, f"{key} time") if column in cells]
    if not texts:
        findings.refuse(number, f"Its {quote(key)} is missing.")
        return None
    try:
        cell = Cell.read(key, texts)
        if key == "from" and not cell.written.dates and "date" in cells:
            texts.insert(0, cells["date"])
            cell = Cell.read(key, texts)
    except BadTime as error:
        findings.refuse(number, f"Its {key} {quote(' '.join(texts))} {error}.")
        return None
    return cell


def write(turns: Iterable[tuple[str, datetime, datetime]]) -> Iterator[str]:
    yield from spreadsheet.lines([COLUMNS])
    yield from spreadsheet.lines(
        (name, _written(start), _written(end)) for name, start, end in turns
    )


def _written(time: datetime) -> str:
    """With its seconds, 23:59 is not taken for the end of the day."""
    is_exact = time.second or time.minute % 30 == 29
    return time.isoformat(" ", "seconds" if is_exact else "minutes")
