import shutil
import sqlite3
from contextlib import closing

from ipage.store import failures, incoming
from ipage.store.location import migrations
from ipage.store.sqlite import SqliteConnection
from tests.world import ROOT


def test_an_upgrade_puts_no_old_history_on_the_board(tmp_path):
    file = shutil.copy(ROOT / "tests/data/schema-7.sqlite3", tmp_path / "old.sqlite3")
    with closing(sqlite3.connect(file)) as old, old:
        assert old.execute("UPDATE messages SET state = 'failed'").rowcount
        assert old.execute("UPDATE arrivals SET message_id = NULL").rowcount
    with closing(SqliteConnection(file)) as store, store.transaction(write=True) as tx:
        for version, script in enumerate(migrations()[7:], 8):
            if version > tx.version():
                tx.migrate(script, version)
        assert failures.most_urgent(tx, None, 9) == incoming.waiting(tx, 9) == []
        assert failures.lately_dealt_with(tx, None, 0, 9) == []
