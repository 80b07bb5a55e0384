"""What the times of a roster file mean, which one row alone cannot always show."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from enum import StrEnum
from typing import NamedTuple

from attrs import Factory, define, evolve, frozen

from ipage.model.refusal import quote
from ipage.model.wording import some_of
from ipage.wire import sheet_times
from ipage.wire.sheet_times import DAY, BadTime, DateOrder, Written
from ipage.wire.spreadsheet import Unformatted

# For the name of a choice, words such as "Give --sheet".
HowToGive = Callable[[str], str]

_YEARS = range(1971, 4096)
_IN_WORDS = {
    DateOrder.DMY: "day first",
    DateOrder.MDY: "month first",
    DateOrder.YMD: "year first",
}


class UntilDate(StrEnum):
    INCLUDED = "included"
    EXCLUDED = "excluded"


class Period(NamedTuple):
    start: datetime
    end: datetime


@frozen
class Reading:
    """What is known besides the file. None is for what the user has not said."""

    zone: tzinfo
    order: DateOrder | None
    handover: timedelta | None
    until_date: UntilDate | None


@define
class Findings:
    """
    @ivar problems: For each row that cannot be taken, every cause.
    @ivar advice: What the user can say that would put some of them right.
    @ivar notes: How the file was read, where that is not plain.
    """

    how_to_give: HowToGive
    problems: dict[int, list[str]] = Factory(lambda: defaultdict(list))
    advice: list[str] = Factory(list)
    notes: list[str] = Factory(list)

    def refuse(self, row: int, *causes: str) -> None:
        self.problems[row] += causes

    def advise(self, choice: str, values: str) -> None:
        if (sentence := f"{self.how_to_give(choice)}: {values}.") not in self.advice:
            self.advice.append(sentence)


@frozen
class Cell:
    """@ivar is_stored_date: A workbook holds it as a date, and not as text."""

    column: str
    text: str
    written: Written
    is_stored_date: bool

    @classmethod
    def read(cls, column: str, texts: Sequence[str]) -> "Cell":
        """@param texts: One, or a date and then a time of day."""
        written = sheet_times.read(texts[0])
        for clock in map(sheet_times.read, texts[1:]):
            if written.time or not written.dates or clock.dates:
                raise BadTime("is not one date and one time of day")
            written = evolve(
                clock,
                dates=written.dates,
                has_short_year=written.has_short_year,
                is_serial=written.is_serial,
            )
        is_stored = isinstance(texts[0], Unformatted) and bool(written.dates)
        return cls(column, " ".join(texts), written, is_stored)

    def __str__(self) -> str:
        return f"Its {self.column} {quote(self.text)}"


Rows = Mapping[int, tuple[Cell, Cell]]


def periods(rows: Rows, reading: Reading, findings: Findings) -> dict[int, Period]:
    """In wall times, for the rows that have no problem with theirs."""
    dates = _Dates(rows, reading.order, findings)
    found = {}
    for number, cells in rows.items():
        times: list[datetime] = []
        for cell in cells:
            try:
                if cell.written.dates:
                    times.append(_wall_time(cell, dates.of(cell), reading))
                elif times:
                    times.append(_next_time(cell, times[0], reading))
            except BadTime as error:
                findings.refuse(number, f"{cell} {error}.")
        if len(times) == len(cells):
            found[number] = Period(*times)
    found = _with_last_days(found, rows, reading, findings)
    found = _without_last_minutes(found, rows, findings)
    findings.notes += _notes(found, rows, reading)
    return found


def _cells(rows: Rows) -> Iterator[tuple[int, Cell]]:
    return ((number, cell) for number, cells in rows.items() for cell in cells)


class _Dates:
    """A file has one order of day and month, which any date in it may show."""

    def __init__(self, rows: Rows, given: DateOrder | None, findings: Findings) -> None:
        self._findings = findings
        self._given = given
        self._shown: dict[DateOrder, str] = {}
        for number, cell in _cells(rows):
            if len(cell.written.dates) == 1 and not cell.written.has_short_year:
                [order] = cell.written.dates
                self._shown.setdefault(order, f"{quote(cell.text)} in row {number}")
        if len(self._shown) == 1 and not given:
            [(order, example)] = self._shown.items()
            findings.notes.append(
                f"Dates are read {_IN_WORDS[order]}, as is {example}."
            )
        self._may_be_swapped = self._is_half_converted(rows)

    def _is_half_converted(self, rows: Rows) -> bool:
        """
        A spreadsheet that expects the other order takes 03/04 for the wrong date, and
        leaves 13/04 as text.
        """
        days = [
            day.day
            for _, cell in _cells(rows)
            if cell.is_stored_date
            for day in cell.written.dates.values()
        ]
        return bool(self._shown) and max(days, default=0) <= 12

    def of(self, cell: Cell) -> date:
        dates = cell.written.dates
        day = next(iter(dates.values()))
        if cell.is_stored_date and self._may_be_swapped and day.day != day.month:
            raise BadTime(
                f"is stored as a date, but {next(iter(self._shown.values()))} as text, "
                "so the spreadsheet may have swapped its day and month. Enter them "
                "all in one way"
            )
        if self._given:
            if self._given not in dates:
                raise BadTime(f"is no date if it is read {_IN_WORDS[self._given]}")
            return dates[self._given]
        if cell.written.has_short_year:
            raise self._doubt(
                "has a year of two digits, so could be read in other ways"
            )
        if cell.written.depends_on_order and self._shown:
            first, *others = self._shown
            if first not in dates:
                raise BadTime(f"is not {_IN_WORDS[first]}, unlike {self._shown[first]}")
            if not others:
                return dates[first]
        if len(readings := sorted({*dates.values()})) > 1:
            either = " or ".join(f"{day.day} {day:%B %Y}" for day in readings)
            raise self._doubt(f"could be {either}")
        return day

    def _doubt(self, cause: str) -> BadTime:
        self._findings.advise("date_order", "dmy, mdy or ymd")
        return BadTime(cause)


def _wall_time(cell: Cell, day: date, reading: Reading) -> datetime:
    written = cell.written
    if day.year not in _YEARS:
        raise BadTime(f"is not in a year from {_YEARS[0]} to {_YEARS[-1]}")
    since_midnight = reading.handover if written.time is None else written.time
    wall = datetime.combine(day, time()) + (since_midnight or timedelta())
    if written.offset is not None:
        local = wall.replace(tzinfo=timezone(written.offset)).astimezone(reading.zone)
    elif written.zone:
        both = (wall.replace(tzinfo=reading.zone, fold=fold) for fold in (0, 1))
        if not (fitting := [one for one in both if one.tzname() == written.zone]):
            raise BadTime(
                f"is not in the rota's zone, {reading.zone}. Give an offset, such as "
                "+01:00"
            )
        local = fitting[0]
    else:
        return wall
    if local.fold:
        raise BadTime(
            f"is the second {local:%R} of a night when the clocks go back, and a rota "
            "can hand over only at the first"
        )
    return local.replace(tzinfo=None)


def _next_time(cell: Cell, start: datetime, reading: Reading) -> datetime:
    """An end with no date is the next such time."""
    end = _wall_time(cell, start.date(), reading)
    return end if end > start else _wall_time(cell, start.date() + DAY, reading)


def _with_last_days(
    found: dict[int, Period], rows: Rows, reading: Reading, findings: Findings
) -> dict[int, Period]:
    """Some sites write a turn's last day, and others the next turn's first."""
    dated = {
        n: period for n, period in found.items() if rows[n][1].written.time is None
    }
    if not dated:
        return found
    starts = {period.start for period in found.values()}
    shown: dict[UntilDate, int] = {}
    for number, (start, end) in dated.items():
        if end > start and end in starts:
            shown.setdefault(UntilDate.EXCLUDED, number)
        elif end.date() == start.date() or end + DAY in starts:
            shown.setdefault(UntilDate.INCLUDED, number)
    has_times = any(cell.written.time is not None for _, cell in _cells(rows))
    meaning = reading.until_date
    if meaning is None and (len(shown) > 1 or (has_times and not shown)):
        findings.advise("until_date", "included or excluded")
        if shown:
            number = shown[UntilDate.EXCLUDED]
            findings.refuse(
                number,
                f"{rows[number][1]} is another turn's first day, so they overlap: "
                f"in row {shown[UntilDate.INCLUDED]}, until is a turn's last day.",
            )
        for number in () if shown else dated:
            findings.refuse(
                number, f"{rows[number][1]} could be the start of that day or its end."
            )
        return found if shown else {n: p for n, p in found.items() if n not in dated}
    if (meaning or next(iter(shown), None)) is UntilDate.EXCLUDED:
        findings.notes.append("An until with no time is the day of the hand-over.")
        return found
    findings.notes.append("An until with no time includes that whole day.")
    return found | {n: Period(start, end + DAY) for n, (start, end) in dated.items()}


def _without_last_minutes(
    found: dict[int, Period], rows: Rows, findings: Findings
) -> dict[int, Period]:
    """Nobody who writes 23:59 and then 00:00 means to leave a minute uncovered."""
    starts, longer = {period.start for period in found.values()}, {}
    for number, (start, end) in found.items():
        is_last = end.second == 59 or not rows[number][1].written.has_seconds
        whole = end.replace(second=0) + timedelta(minutes=1)
        is_met = whole in starts or whole.time() == time()
        if is_last and end.minute % 30 == 29 and is_met and end not in starts:
            longer[number] = Period(start, whole)
    if longer:
        example = found[next(iter(longer))].end
        findings.notes.append(f"An until such as {example:%R} includes that minute.")
    return found | longer


def _notes(found: dict[int, Period], rows: Rows, reading: Reading) -> Iterator[str]:
    cells = [cell.written for _, cell in _cells(rows)]
    if reading.handover is None and any(cell.time is None for cell in cells):
        yield "Turns with no time change at midnight, as no hand-over time was given."
    if any(cell.is_serial for cell in cells):
        yield "Dates that are numbers are read as Excel's, which count from 1900."
    if any(cell.offset is not None for cell in cells):
        yield f"Times with an offset are changed to the rota's zone, {reading.zone}."
    skipped, repeated = [], []
    for number, period in found.items():
        for cell, wall in zip(rows[number], period, strict=True):
            first, second = (
                wall.replace(tzinfo=reading.zone, fold=fold).astimezone(UTC)
                for fold in (0, 1)
            )
            if first > second:
                later = first.astimezone(reading.zone)
                skipped.append(f"row {number} ({wall:%F %R} comes at {later:%R})")
            elif first < second and cell.written.offset is None:
                repeated.append(f"row {number} ({wall:%F %R})")
    if skipped:
        yield f"The clocks skip these times: {some_of(skipped)}."
    if repeated:
        yield f"Of these repeated times, the first counts: {some_of(repeated)}."
