"""Writing a published iCalendar (RFC 5545). Its times are in UTC, so need no zones."""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from ipage.model.feed import CalendarEvent

MEDIA_TYPE = "text/calendar; charset=utf-8"

_LINE_OCTETS = 75
_LINE_BREAK = re.compile("\r\n|[\n\r\v\f\x85\u2028\u2029]")
_CONTROL = re.compile("[\0-\x1f\x7f-\x9f]")


def write(name: str, events: Iterable[CalendarEvent], now: float) -> bytes:
    return b"".join(map(_folded, _lines(name, events, now)))


def _lines(name: str, events: Iterable[CalendarEvent], now: float) -> Iterator[str]:
    yield from ("BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//ipage//Duty//EN")
    yield "METHOD:PUBLISH"
    # RFC 7986 5.1 and 5.7, each with the older property that more programs know.
    yield from (f"NAME:{_text(name)}", f"X-WR-CALNAME:{_text(name)}")
    yield from ("REFRESH-INTERVAL;VALUE=DURATION:PT1H", "X-PUBLISHED-TTL:PT1H")
    for event in events:
        yield from ("BEGIN:VEVENT", f"UID:{event.uid}", f"DTSTAMP:{_time(now)}")
        yield from (f"DTSTART:{_time(event.start)}", f"DTEND:{_time(event.end)}")
        yield f"SUMMARY:{_text(event.summary)}"
        yield f"DESCRIPTION:{_text(event.description)}"
        # A week on call should not make somebody look busy all week.
        yield from ("TRANSP:TRANSPARENT", "END:VEVENT")
    yield "END:VCALENDAR"


def _time(moment: float) -> str:
    return f"{datetime.fromtimestamp(moment, UTC):%Y%m%dT%H%M%SZ}"


def _text(text: str) -> str:
    """RFC 5545 3.3.11."""
    escaped = re.sub(r"[\\;,]", r"\\\g<0>", text)
    return _CONTROL.sub(" ", _LINE_BREAK.sub(r"\\n", escaped))


def _folded(line: str) -> bytes:
    """RFC 5545 3.1, and never inside a character."""
    rest, lines = line.encode(errors="replace"), []
    while len(rest) > _LINE_OCTETS:
        end = _LINE_OCTETS
        while rest[end] & 0xC0 == 0x80:
            end -= 1
        lines.append(rest[:end])
        rest = b" " + rest[end:]
    return b"\r\n".join([*lines, rest, b""])
