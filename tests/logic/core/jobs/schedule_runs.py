"""When a schedule runs, worked out without a site."""

from datetime import UTC, datetime
from itertools import islice

from ipage.core.directory.recurrence import Recurrence
from ipage.model.schedule import Day
from tests.logic.rig import at

WEEKDAYS = tuple(Day)[:5]


def runs(start, repeat, count, zone=UTC, since="2000-01-01", **rule):
    times = Recurrence(at(start), repeat, **rule).after(
        at(f"{since}T00:00Z").timestamp(), zone
    )
    return [
        f"{datetime.fromtimestamp(t, zone):%m-%d %H:%M}" for t in islice(times, count)
    ]
