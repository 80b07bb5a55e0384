"""
A system that should report regularly, and how its beats and its silence move it on.

Its times are in seconds for which ipage was there to hear it, and not by any clock.
"""

import math
import re
from enum import StrEnum

from attrs import evolve, field, frozen

from ipage.model.alarm import OWN_PREFIX
from ipage.model.codes import Priority
from ipage.model.refusal import Refusal, quote

LONGEST_PERIOD = 366 * 86400
# However often ipage starts again, so many periods of silence are too many.
MOST_PERIODS = 2
# At this silence in a row it is flapping, and is back only once it has been steady.
FLAPPING_AT = 4
STEADY_PERIODS = 3
# After so many steady periods, a silence is no longer "in a row".
FORGIVING_PERIODS = 10

_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_PART = r"([0-9]{1,9}(?:\.[0-9]{1,3})?) ?([dhms])"


def seconds_in(text: str) -> float:
    """Read a time such as ``90s``, ``5m`` or ``1h30m``."""
    plain = text.strip().lower()
    if not re.fullmatch(f"(?:{_PART} ?){{1,4}}", plain):
        raise Refusal(f"{quote(text)} is not a time such as 90s, 5m, 1h30m or 1d.")
    return sum(float(count) * _UNITS[unit] for count, unit in re.findall(_PART, plain))


def in_words(seconds: float) -> str:
    """The other way, to the second."""
    parts, left = [], max(round(seconds), 0)
    for unit, size in _UNITS.items():
        count, left = divmod(left, size)
        parts += [f"{count}{unit}"] if count else []
    return "".join(parts) or "0s"


class Pulse(StrEnum):
    """The names are public."""

    WAITING = "waiting"
    ALIVE = "alive"
    SILENT = "silent"
    FLAPPING = "flapping"
    PAUSED = "paused"


@frozen(kw_only=True)
class Heartbeat:
    """
    Its fields are the columns of its table.

    @ivar account_id: Who added it, and whose names it may page. It outlives them.
    @ivar recipients: Each as ``#id``, or as a carrier's id and an address.
    @ivar senders: The accounts that may beat it; with none, any may.
    @ivar grace: How late a beat may be. None is a tenth of `every`.
    @ivar is_fresh: It has been beaten, added or resumed since time was last counted.
    @ivar quiet: The time since its last beat.
    @ivar unbroken: The part of that since ipage last began to listen.
    @ivar steady: The time since it was last silent.
    @ivar silences: How many there have been in a row.
    @ivar has_alarm: Its silence has been paged, and its return has not.
    @ivar check_at: How `quiet` it will be when it is next seen whether anyone heard.
    """

    id: int = 0
    name: str
    account_id: int
    account: str
    every: float
    grace: float | None = None
    recipients: tuple[str, ...]
    priority: Priority = Priority.URGENT
    text: str = field(default="", repr=False)
    senders: tuple[str, ...] = ()
    state: Pulse = Pulse.WAITING
    paused_until: float | None = None
    last_beat_at: float | None = None
    last_beat_from: str = ""
    is_fresh: bool = True
    quiet: float = 0
    unbroken: float = 0
    steady: float = 0
    silences: int = 0
    has_alarm: bool = False
    check_at: float = 0

    @property
    def title(self) -> str:
        return f'heartbeat "{self.name}"'

    @property
    def alarm_key(self) -> str:
        return f"{OWN_PREFIX}heartbeat {self.id}"

    @property
    def period(self) -> float:
        """The longest that it may be quiet."""
        grace = max(self.every / 10, 1) if self.grace is None else self.grace
        return self.every + grace

    @property
    def time_left(self) -> float:
        """Until it is silent or, if it is, until `check_at`."""
        if self.state is Pulse.PAUSED:
            return math.inf
        if self.state is Pulse.SILENT:
            return self.check_at - self.quiet
        # A beat may have been lost while ipage was away, so it gets a whole period.
        return min(self.period - self.unbroken, MOST_PERIODS * self.period - self.quiet)

    def restarted(self, state: Pulse) -> "Heartbeat":
        return evolve(self, state=state, is_fresh=True, quiet=0, unbroken=0)

    def beaten(self, now: float, by: str) -> "Heartbeat":
        heard = evolve(self, last_beat_at=now, last_beat_from=by)
        if self.state is Pulse.PAUSED:
            return heard
        if self.state is Pulse.SILENT:
            heard = evolve(heard, steady=0)
        elif heard.steady >= FORGIVING_PERIODS * self.period:
            heard = evolve(heard, silences=0)
        is_flapping = (
            heard.has_alarm
            and heard.silences >= FLAPPING_AT
            and heard.steady < STEADY_PERIODS * self.period
        )
        return heard.restarted(Pulse.FLAPPING if is_flapping else Pulse.ALIVE)
