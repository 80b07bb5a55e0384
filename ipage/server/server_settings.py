"""The keys of ``[server]``."""

import os
import socket
from datetime import UTC, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

from attrs import field, frozen
from attrs.validators import ge, gt, optional

from ipage.core.directory.shifts import zone_named
from ipage.model.setting import (
    Secret,
)
from ipage.model.watchdog import WatchdogSettings
from ipage.store.location import Location
from ipage.wire import telephone


def _machine_zone() -> tzinfo:
    try:
        if name := os.environ.get("TZ", "").lstrip(":"):
            return zone_named(name)
        with open("/etc/localtime", "rb") as file:
            # Messages show the key. It is not taken from the link's target, since a
            # container may have another zone's file mounted there.
            return ZoneInfo.from_file(file, key=file.name)
    except (OSError, ValueError):
        return UTC


def _country(code: str | None) -> str | None:
    return None if code is None else telephone.country_named(code)


@frozen(kw_only=True)
class ServerSettings:
    state_dir: Path
    timezone: tzinfo = field(factory=_machine_zone)
    country: str | None = field(default=None, converter=_country)
    plugin_dir: Path | None = None
    history_days: int | None = field(default=None, validator=optional(ge(1)))
    event_days: int = field(default=30, validator=ge(1))
    repeat_window: float | None = field(default=None, validator=optional(gt(0)))
    disk_reserve: int | None = field(default=None, validator=optional(ge(0)))
    watchdog: WatchdogSettings | None = None
    database: Secret | None = field(default=None)
    node: str = field(factory=socket.gethostname)

    @database.validator
    def _check_database(self, _: object, url: Secret | None) -> None:
        if url is None:
            return
        if not url.value.startswith(("postgresql://", "postgres://")):
            raise ValueError('must start with "postgresql://". Leave it out for SQLite')
        try:
            from ipage.store import postgresql
        except ImportError:
            raise ValueError(
                'needs psycopg 3 and libpq: install "ipage[postgresql]", '
                "or Debian's python3-psycopg"
            ) from None
        postgresql.check_url(url)

    @property
    def days_of_events(self) -> int:
        """Events hold what the history does, and so must not outlast it."""
        return min(self.event_days, self.history_days or self.event_days)

    @property
    def location(self) -> Location:
        return Location(self.state_dir, self.database)
