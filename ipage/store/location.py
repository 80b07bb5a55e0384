"""Where a site's database is, and opening it at this version's schema."""

from contextlib import ExitStack, suppress
from importlib.resources import files
from pathlib import Path

from attrs import frozen

from ipage.model.progress import ProgressReport, unreported
from ipage.model.setting import Secret
from ipage.store import cluster, copying, sqlite
from ipage.store.sqlite import FILE_NAME, InUse, SqliteConnection
from ipage.store.transaction import Connection, StoreError, Transaction

# Finding it imports modules, which a command acting as the server's user may not read.
_SCRIPTS = files("ipage.store.migrations")


def migrations() -> list[str]:
    """The scripts in order: the first makes version 1."""
    names = sorted(
        each.name for each in _SCRIPTS.iterdir() if each.name.endswith(".sql")
    )
    return [(_SCRIPTS / name).read_text("utf-8") for name in names]


def known_version(tx: Transaction) -> int:
    version, newest = tx.version(), len(migrations())
    if version > newest:
        raise StoreError(
            f"The database has schema version {version}, from a newer ipage; "
            f"this one knows up to {newest}"
        )
    return version


def upgrade(tx: Transaction, version: int | None = None) -> None:
    """Bring a schema up to a version; by default, to the newest."""
    start = known_version(tx)
    for number, script in enumerate(migrations()[start:version], start + 1):
        tx.migrate(script, number)


def back_up(tx: Transaction, path: Path, progress: ProgressReport = unreported) -> None:
    """Write what a transaction sees as a SQLite file, whole or not at all."""
    with copying.new_file(path) as copy:
        upgrade(copy, known_version(tx))
        copying.copy(tx, copy, progress)


@frozen
class Location:
    """@ivar url: PostgreSQL's. Without one, it is a file in `state_dir`."""

    state_dir: Path
    url: Secret | None = None

    @property
    def file(self) -> Path:
        return self.state_dir / FILE_NAME

    def problems(self) -> list[str]:
        """What can be known to be wrong without opening it."""
        try:
            if self.url is None:
                sqlite.check_version()
        except StoreError as error:
            return [str(error)]
        return []

    def connect(self, run_id: str = "", *, create: bool = False) -> Connection:
        """Take the schema as it is."""
        if self.url is None:
            return SqliteConnection(self.file, run_id, create=create)
        # An optional dependency, and a large one.
        from ipage.store.postgresql import PostgresqlConnection

        return PostgresqlConnection(self.url, run_id)

    def open(self, run_id: str = "") -> Connection:
        """
        Make or migrate the database as need be.

        @param run_id: Given by a server, which has taken the lock on a SQLite file.
        """
        if not (self.url or run_id or self.file.exists()):
            # A running server would take a new, empty one for the one that it lost.
            with suppress(InUse), sqlite.lock(self.state_dir):
                return self._migrated(self.connect(create=True), locked=True)
        connection = self.connect(run_id, create=bool(run_id))
        return self._migrated(connection, locked=bool(run_id))

    def _migrated(self, connection: Connection, *, locked: bool) -> Connection:
        with ExitStack() as unless_done:
            unless_done.callback(connection.close)
            with connection.transaction(write=False) as tx:
                version = known_version(tx)
            if version < len(migrations()):
                self._migrate(connection, version, locked=locked)
            unless_done.pop_all()
        return connection

    def _migrate(self, connection: Connection, version: int, *, locked: bool) -> None:
        if version:
            self._check_unused(connection, version, locked=locked)
            with connection.transaction(write=False) as tx:
                back_up(tx, self.state_dir / f"before-upgrade-v{tx.version()}.sqlite3")
        with connection.transaction(write=True) as tx:
            upgrade(tx)

    def _check_unused(self, connection: Connection, version: int, locked: bool) -> None:
        try:
            if not (self.url or locked):
                sqlite.lock(self.state_dir).close()
            with connection.transaction(write=False) as tx:
                cluster.check_unused(tx)
        except InUse as error:
            raise StoreError(
                f"The database has schema version {version} and needs upgrading, "
                f"but {error}. Stop or restart that first"
            ) from None
