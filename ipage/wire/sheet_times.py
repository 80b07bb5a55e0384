"""
Dates and times as people and spreadsheets write them.

Nothing is guessed: a date is read in every order that its form allows, and whoever
has the whole file chooses among them.
"""

import re
import unicodedata
from contextlib import suppress
from datetime import date, timedelta
from enum import StrEnum

from attrs import frozen

DAY = timedelta(days=1)

_LONGEST = 80
_MONTHS = [
    "january januar janvier enero gennaio januari janner",
    "february februar fevrier febrero febbraio februari",
    "march marz maerz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
]
_WEEKDAYS = [
    "monday montag lundi",
    "tuesday dienstag mardi",
    "wednesday weds mittwoch mercredi",
    "thursday donnerstag jeudi",
    "friday freitag vendredi",
    "saturday samstag samedi",
    "sunday sonntag dimanche",
]
_FILLERS = {"of", "de", "at", "the", "um"}
_ZONE = r"""
    (?:[ ]?(?P<zone>(?![ap]m)[a-z]{1,5}))?
    (?:[ ]?(?P<sign>[-+])(?P<hours>[01]?[0-9])(?::?(?P<minutes>[0-5][0-9]))?)?
"""
_HALF = r"[ ]?(?P<half>[ap])\.?[ ]?m\.?"
_TIMES = [
    re.compile(rf"(?:^|(?<=[ ,])|(?<=[0-9])t){clock}{_ZONE}$", re.VERBOSE)
    for clock in (
        r"(?P<hour>[0-9]{1,2})[:.h](?P<minute>[0-9]{2})"
        rf"(?::(?P<second>[0-9]{{2}}(?:[.,][0-9]+)?))?(?:{_HALF}|[ ]?(?:hrs|h|uhr))?",
        rf"(?P<hour>[0-9]{{1,2}})(?:{_HALF}|[ ]?(?:h|uhr))",
    )
]
# Four digits could be a year, so they are a time only by themselves or after a date.
_COMPACT_TIME = re.compile(
    r"(?:^|(?<=[ ,])|(?<=[0-9])t)(?P<hour>[0-9]{2})(?P<minute>[0-9]{2})"
    rf"(?P<second>[0-9]{{2}})?(?:[ ]?(?:hrs|h))?{_ZONE}$",
    re.VERBOSE,
)
_SERIAL = re.compile(r"([2-7][0-9]{4}|0(?=[.,][0-9]{3}))(?:[.,]([0-9]+))?")
_SERIAL_ZERO = date(1899, 12, 30)
# Four decimal places of a day are this exact.
_SERIAL_SLACK_SECONDS = 5
_NO_DATE = 'is not a date and time, such as "2030-01-31 08:00"'


class BadTime(ValueError):
    """Its text goes on a sentence about the cell."""


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


@frozen
class Written:
    """
    @ivar dates: What it means in each order that makes it a date. Empty for a time.
    @ivar time: Since midnight, up to 24 hours. None for a date alone.
    @ivar zone: An abbreviation other than UTC's, such as "CEST".
    """

    dates: dict[DateOrder, date]
    time: timedelta | None = None
    has_seconds: bool = False
    offset: timedelta | None = None
    zone: str = ""
    has_short_year: bool = False
    is_serial: bool = False

    @property
    def depends_on_order(self) -> bool:
        return 0 < len(self.dates) < len(DateOrder)


def read(cell: str) -> Written:
    """@raise BadTime: Unless it is a date with its year, a time of day, or both."""
    if len(cell) > _LONGEST:
        raise BadTime(_NO_DATE)
    text = _plain(cell)
    if serial := _SERIAL.fullmatch(text):
        return _from_serial(int(serial[1]), float(f"0.{serial[2] or 0}"))
    if "midnight" in text:
        raise BadTime("could be either end of that day. Write 00:00 or 24:00")
    text = re.sub(r"\b(?:12(?::00)? ?)?(?:noon|midday)\b", "12:00", text)
    for pattern in _TIMES:
        if found := pattern.search(text):
            return _with_time(text[: found.start()], found)
    if found := _COMPACT_TIME.search(text):
        with suppress(BadTime):
            return _with_time(text[: found.start()], found)
    dates, has_short_year = _dates(text)
    return Written(dates, has_short_year=has_short_year)


def _plain(cell: str) -> str:
    letters = unicodedata.normalize("NFKD", cell).casefold()
    text = "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))
    return " ".join(re.sub("[\u2010-\u2015\u2212]", "-", text).split()).lstrip("'")


def _from_serial(days: int, fraction: float) -> Written:
    """Excel's count of days, which is what a date shows once it loses its format."""
    dates = dict.fromkeys(DateOrder, _SERIAL_ZERO + days * DAY) if days else {}
    minutes = round(fraction * 1440)
    if abs(fraction * 1440 - minutes) * 60 > _SERIAL_SLACK_SECONDS:
        raise BadTime("is a date that has been rounded. Format it as a date and time")
    time = timedelta(minutes=minutes) if fraction or not days else None
    return Written(dates, time, is_serial=bool(days))


def _with_time(before: str, found: re.Match[str]) -> Written:
    parts = found.groupdict("")
    hour, minute = int(parts["hour"]), int(parts.get("minute") or 0)
    second = float(parts.get("second", "").replace(",", ".") or 0)
    if half := parts.get("half"):
        if not 1 <= hour <= 12:
            raise BadTime(f"has an hour that does not go with {half}m")
        hour = hour % 12 + 12 * (half == "p")
    time = timedelta(hours=hour, minutes=minute, seconds=round(second))
    if minute > 59 or second >= 60 or time > DAY:
        raise BadTime("has a time of day that does not exist")
    zone, offset = parts["zone"].upper(), None
    if zone in ("Z", "UTC", "GMT"):
        zone, offset = "", timedelta()
    if parts["sign"]:
        offset = timedelta(
            hours=int(parts["hours"]), minutes=int(parts["minutes"] or 0)
        )
        # "08:00-17:00" is two times, and no zone is that far west.
        if zone or offset > timedelta(hours=14 if parts["sign"] == "+" else 12):
            raise BadTime(_NO_DATE)
        offset *= -1 if parts["sign"] == "-" else 1
    dates, has_short_year = _dates(before) if before.strip() else ({}, False)
    if not dates and parts["sign"] == "-":
        raise BadTime(_NO_DATE)
    return Written(dates, time, bool(parts.get("second")), offset, zone, has_short_year)


def _dates(text: str) -> tuple[dict[DateOrder, date], bool]:
    """And whether its year has two digits."""
    text = re.sub(r"(?<=[0-9])(?:st|nd|rd|th|er)\b|[年月日]", " ", text)
    text = re.sub(r"^([0-9]{4})([0-9]{2})([0-9]{2}) ?$", r"\1-\2-\3", text)
    if re.search(r"[^-a-z0-9 ,./()]", text):
        raise BadTime(_NO_DATE)
    parts, weekdays = [], set()
    for word in re.findall("[a-z]+|[0-9]+", text):
        if word.isdigit() or _named(word, _MONTHS, 3):
            parts.append(word)
        elif word not in _FILLERS:
            weekdays.add(_named(word, _WEEKDAYS, 2))
    if None in weekdays or len(weekdays) > 1 or len(parts) not in (2, 3):
        raise BadTime(_NO_DATE)
    if len(parts) == 2:
        raise BadTime("needs a day, a month and a year")
    dates = {order: day for order in DateOrder if (day := _date(parts, order))}
    if not dates:
        raise BadTime("is a date that does not exist")
    if weekdays:
        dates = {o: day for o, day in dates.items() if day.isoweekday() in weekdays}
        if not dates:
            raise BadTime("is not on that day of the week")
    has_short_year = not any(part.isdigit() and len(part) == 4 for part in parts)
    is_plain = DateOrder.YMD in dates or not all(map(str.isdigit, parts))
    if is_plain and not has_short_year:
        dates = dict.fromkeys(DateOrder, next(iter(dates.values())))
    return dates, has_short_year


def _date(parts: list[str], order: DateOrder) -> date | None:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if not (year.isdigit() and len(year) in (2, 4) and day.isdigit() and len(day) < 3):
        return None
    number = int(month[:3]) if month.isdigit() else _named(month, _MONTHS, 3)
    with suppress(ValueError):
        if len(month) < 3 or not month.isdigit():
            return date(int(year) + 2000 * (len(year) == 2), number or 0, int(day))
    return None


def _named(word: str, names: list[str], shortest: int) -> int | None:
    """The place, from 1, of the only names of which one starts with a word."""
    places = [
        place
        for place, spellings in enumerate(names, 1)
        if any(name.startswith(word) for name in spellings.split())
    ]
    return places[0] if len(places) == 1 and len(word) >= shortest else None
