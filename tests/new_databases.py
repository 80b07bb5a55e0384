"""A new database, copied from one that is migrated already: that is much quicker."""

import tempfile
from functools import cache
from pathlib import Path

from ipage.store.location import FILE_NAME, Location
from tests import postgresql


@cache
def _sqlite_file():
    with tempfile.TemporaryDirectory() as folder:
        Location(Path(folder)).open().close()
        return Path(folder, FILE_NAME).read_bytes()


@cache
def _postgresql_template():
    name, url = postgresql.shared().new_database()
    Location(Path(), url).open().close()
    return name


def ready(folder, add_cleanup):
    if not postgresql.WANTED:
        (folder / FILE_NAME).touch(0o600)
        (folder / FILE_NAME).write_bytes(_sqlite_file())
        return Location(folder)
    cluster = postgresql.shared()
    name, url = cluster.new_database(_postgresql_template())
    add_cleanup(cluster.sql, f"DROP DATABASE {name} WITH (FORCE)")
    return Location(folder, url)
