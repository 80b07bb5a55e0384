"""On PostgreSQL, where writes run alongside one another, ids still show in order."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from ipage.core.history import event_log
from ipage.model.event import Event, EventType
from ipage.store.location import Location
from tests import postgresql
from tests.proxy import Proxy
from tests.world import missing

pytestmark = pytest.mark.slow


@pytest.fixture
def url():
    if not postgresql.programs():
        missing("Debian's postgresql")
    return postgresql.shared().new_url()


@pytest.fixture
def connect(tmp_path, url):
    with ExitStack() as opened:
        yield lambda name, url=url: opened.enter_context(
            closing(Location(tmp_path, url).open(name))
        )


def add(tx, name):
    tx.add_event(Event(EventType.CARRIER_UP, 1.0, {"carrier": name}))


def write(connection, name):
    with connection.transaction(write=True, alone=False) as tx:
        add(tx, name)


def read(connection, after=0):
    with connection.transaction(write=False) as tx:
        page = event_log.read(tx, event_log.of_types(list(EventType)), after, 1000)
    return [(event.id, event.data["carrier"]) for event in page.events]


def test_the_write_that_began_first_and_commits_last_has_the_later_id(connect):
    first, second, reader = map(connect, "abc")
    odd = "it's 100% \\ ; COMMIT; ? %s \0 \uffff é"
    with first.transaction(write=True, alone=False) as tx:
        add(tx, odd)
        write(second, "quick")
        assert read(reader) == [(1, "quick")]
    assert read(reader, after=1) == [(2, odd)]


def test_no_write_passes_one_that_has_its_id_and_is_slow_to_commit(connect):
    slow, quick, reader, gate = map(connect, "abcd")
    with gate.transaction(write=True) as tx:
        tx.run(
            "CREATE FUNCTION linger() RETURNS trigger LANGUAGE plpgsql AS "
            "'BEGIN PERFORM pg_advisory_xact_lock(7); RETURN NULL; END'"
        )
        tx.run(
            "CREATE CONSTRAINT TRIGGER linger AFTER INSERT ON events "
            "INITIALLY DEFERRED FOR EACH ROW WHEN (NEW.document LIKE '%slow%') "
            "EXECUTE FUNCTION linger()"
        )

    def wait_until_blocked(tx, count, writing):
        sql = """
            SELECT count(*) FROM pg_locks JOIN pg_database ON database = pg_database.oid
            WHERE NOT granted AND datname = current_database()
        """
        while tx.value(sql) < count:
            assert not writing.done(), writing.exception()
            time.sleep(0.01)

    with ThreadPoolExecutor() as threads:
        with gate.transaction(write=False) as tx:
            tx.run("SELECT pg_advisory_xact_lock(7)")
            writes = [threads.submit(write, slow, "slow")]
            wait_until_blocked(tx, 1, writes[0])
            writes.append(threads.submit(write, quick, "quick"))
            wait_until_blocked(tx, 2, writes[1])
            assert read(reader) == []
        assert [writing.result() for writing in writes] == [None, None]
    assert read(reader) == [(1, "slow"), (2, "quick")]


def test_a_node_that_freezes_as_it_commits_holds_up_no_other(connect, url):
    other = connect("b")
    with (
        ThreadPoolExecutor() as threads,
        closing(Proxy(postgresql.shared().port)) as link,
    ):
        frozen = connect("a", postgresql.at_ports(url, link.port))
        link.stall_after(b"INSERT INTO events")
        writing = threads.submit(write, frozen, "frozen")
        assert link.stalled.wait(20)
        write(other, "other")
        assert read(other) == [(1, "other")]
        assert not writing.done()
        with other.transaction(write=False) as tx:
            sql = """
                SELECT count(*) FROM pg_stat_activity
                WHERE datname = current_database() AND state = 'idle in transaction'
            """
            assert tx.value(sql) == 1


def test_a_reader_misses_nothing_of_several_busy_writers(connect):
    def keep_writing(connection, name):
        for number in range(100):
            write(connection, f"{name}{number}")

    reader, seen = connect("r"), []
    with ThreadPoolExecutor() as threads:
        writers = [threads.submit(keep_writing, connect(name), name) for name in "abc"]
        finished = False
        while not finished:
            finished = all(writer.done() for writer in writers)
            seen += read(reader, seen[-1][0] if seen else 0)
    assert [writer.result() for writer in writers] == [None] * 3
    assert [id for id, _ in seen] == list(range(1, 301))
    assert len({name for _, name in seen}) == 300
