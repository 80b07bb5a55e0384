import io
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from ipage.wire import roster_sheet
from ipage.wire.roster_sheet import Choices
from ipage.wire.roster_times import UntilDate
from ipage.wire.sheet_times import DateOrder
from ipage.wire.spreadsheet import BadSheet

at = datetime.fromisoformat
LONDON = ZoneInfo("Europe/London")


def read(*rows, headings="name|from|until", **choices):
    data = rows[0] if isinstance(rows[0], bytes) else None
    text = "\n".join([headings, *(f"Ann|{row}" for row in rows)])
    return roster_sheet.read(data or text.encode(), Choices(**choices), LONDON, str)


def periods(*rows, **choices):
    sheet = read(*rows, **choices)
    assert not sheet.findings.problems
    return [f"{start:%m-%d %R} {end:%m-%d %R}" for start, end in sheet.periods.values()]


def problems(*rows, **choices):
    found = read(*rows, **choices).findings.problems
    return {number: " ".join(causes) for number, causes in found.items()}


def workbook(*rows, formats=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (("Duty for 2030",), (), ("Name", "From", "Until"), *rows):
        book.active.append(row)
    for cell, code in formats:
        book.active[cell].number_format = code
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "cell",
    [
        "2030-07-13 20:00",
        "2030-07-13T20:00:00.000",
        "2030/7/13 20.00",
        "20300713T200000",
        "13/07/2030 2000",
        "13.7.2030, 20h",
        "7/13/2030 8:00:00 PM",
        "7-13-2030 8 p.m.",
        "Sat 13th July 2030 at 8pm",
        "Saturday, July 13, 2030 8:00\u202fPM",
        "13-Jul-2030 20:00 BST",
        "Sa. 13. Juli 2030 20:00 Uhr",
        "13 juil. 2030 20h00",
        "２０３０年７月１３日 20:00",
        "2030-07-13T19:00Z",
        "2030-07-13 19:00 GMT",
        "2030-07-14T00:30+05:30",
        "2030-07-13 15:00 -0400",
        "47677.8333333",
        "47677,8333",
    ],
)
def test_one_time_is_written_in_many_ways(cell):
    [period] = read(f"{cell}|2030-08-01 08:00").periods.values()
    assert period.start == at("2030-07-13 20:00")


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("03/04/2030 08:00", "could be 4 March 2030 or 3 April 2030"),
        ("13/04/30 08:00", "year of two digits"),
        ("13-Apr-30 08:00", "year of two digits"),
        ("03/04", "needs a day, a month and a year"),
        ("April 2030", "needs a day, a month and a year"),
        ("2030-02-29", "does not exist"),
        ("2030-13-01", "does not exist"),
        ("2030-01-07 24:30", "does not exist"),
        ("2030-01-07 13:00 pm", "does not go with pm"),
        ("2030-01-07 midnight", "either end"),
        ("2030-01-07 08:00-17:00", "not a date and time"),
        ("Tue 2030-01-07", "day of the week"),
        ("2030-07-13 20:00 EST", "not in the rota's zone"),
        ("2030-10-27T01:30Z", "second 01:30"),
        ("47677.83", "rounded"),
        ("9999-12-31 24:00", "not in a year"),
        ("08:00", "has no date"),
        ("####", "not a date and time"),
        ("", "is missing"),
    ],
)
def test_what_is_doubtful_or_wrong_is_refused(cell, cause):
    assert cause in problems(f"{cell}|2030-12-01 08:00")[2]


def test_one_date_or_an_option_shows_the_order_of_all():
    doubtful = "03/04/2030 12am|05/04/2030 noon"
    assert periods(doubtful, "12/04/2030 8am|13/04/2030 8am")[0] == (
        "04-03 00:00 04-05 12:00"
    )
    assert periods(doubtful, date_order=DateOrder.MDY) == ["03-04 00:00 05-04 12:00"]
    assert periods("Wed 03/04/2030 8am|04/04/2030 24:00") == ["04-03 08:00 04-05 00:00"]
    assert periods("3/4/30 8am|4/4/30 8am", date_order=DateOrder.DMY) == [
        "04-03 08:00 04-04 08:00"
    ]
    mixed = problems("13/04/2030|14/04/2030", "04/15/2030|04/16/2030", doubtful)
    assert 'unlike "13/04/2030" in row 2' in mixed[3] and "could be" in mixed[4]
    wrong = problems("13/04/2030|14/04/2030", date_order=DateOrder.MDY)
    assert "no date if it is read month first" in wrong[2]


def test_the_file_shows_whether_until_is_a_last_day_or_a_hand_over():
    weeks = ["01-07 08:00 01-14 08:00", "01-14 08:00 01-21 08:00"]
    last_days = "2030-01-07|2030-01-13", "2030-01-14|2030-01-20"
    hand_overs = "2030-01-07|2030-01-14", "2030-01-14|2030-01-21"
    assert periods(*last_days, handover="8am") == weeks
    assert periods(*hand_overs, handover="08:00") == weeks
    assert periods("2030-01-07|2030-01-07") == ["01-07 00:00 01-08 00:00"]
    assert periods(last_days[0]) == ["01-07 00:00 01-14 00:00"]
    assert "overlap" in problems(*hand_overs, "2030-01-22|2030-01-22")[2]
    half = "2030-01-07 08:00|2030-01-14"
    assert "start of that day or its end" in problems(half)[2]
    assert periods(half, until_date=UntilDate.EXCLUDED) == ["01-07 08:00 01-14 00:00"]


def test_the_last_minute_before_a_hand_over_is_no_gap():
    rows = (
        "2030-01-07 08:00|19:59",
        "2030-01-07 20:00|23:59:59",
        "2030-01-09 08:00|8:59",
    )
    ends = [period[12:] for period in periods(*rows)]
    assert ends == ["01-07 20:00", "01-08 00:00", "01-09 08:59"]


def test_dates_and_times_may_have_columns_of_their_own():
    night = ["01-07 20:00 01-08 08:00"]
    assert periods("2030-01-07|20:00|08:00", headings="Who|Date|Start|End") == night
    four = "Member|Start date|Start time|End date|End time"
    assert periods("7 Jan 2030|8pm|8 Jan 2030|0800", headings=four) == night
    zoned = problems("2030-01-07|2030-01-08|UTC", headings="name|from|until|Time zone")
    assert "the rota's is Europe/London" in zoned[2]
    with pytest.raises(BadSheet, match="Two columns could be"):
        read("1|2|3", headings="name|start|begin|until")


def test_times_that_the_clocks_skip_or_repeat_are_pointed_out():
    notes = " ".join(read("2030-03-31 01:30|2030-10-27 01:30").findings.notes)
    assert "row 2 (2030-03-31 01:30 comes at 02:30)" in notes
    assert "first counts: row 2 (2030-10-27 01:30)" in notes


def test_a_workbooks_midnight_is_a_time_only_if_it_is_shown():
    assert periods(workbook(("Ann", date(2030, 1, 7), date(2030, 1, 13)))) == [
        "01-07 00:00 01-14 00:00"
    ]
    early = at("2030-01-07 07:59:59.997")
    rows = [
        ("Ann", early, at("2030-01-13")),
        ("Bo", at("2030-01-13 20:00"), time(8)),
        ("Cy", at("2030-01-14 08:00"), 1),
    ]
    assert periods(workbook(*rows, formats=[("C6", "h:mm")])) == [
        "01-07 08:00 01-13 00:00",
        "01-13 20:00 01-14 08:00",
        "01-14 08:00 01-15 00:00",
    ]


def test_dates_that_a_spreadsheet_may_have_swapped_are_refused():
    half_converted = workbook(("Ann", date(2030, 6, 4), "13/04/2030"))
    assert "may have swapped" in problems(half_converted)[4]
