"""Commands and the server share one write lock."""

import fcntl
import os
import signal
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import click
import pytest
import pytest_twisted
from twisted.internet import reactor

from ipage.cli import queue
from ipage.cli.site import Site
from ipage.store import database, sqlite
from ipage.timing import sleep
from tests.api import Api
from tests.postgresql import WANTED
from tests.world import PATIENCE, ROOT, dead_carrier, until

sqlite_only = pytest.mark.skipif(WANTED, reason="is about SQLite")

SUSPENDED = """
import os, signal, sys
from pathlib import Path
from ipage.cli.site import Site
with Site(Path(sys.argv[1])) as site, site.writing() as tx:
    os.kill(os.getpid(), signal.SIGTSTP)
    tx.run("UPDATE accounts SET display_name = 'Written'")
"""


def test_ctrl_z_takes_effect_once_the_write_has_ended(world):
    world.configure()
    argv = [sys.executable, "-c", SUSPENDED, world.config]
    # In a group of its own, since an orphaned one cannot be suspended.
    with subprocess.Popen(argv, cwd=ROOT, process_group=0) as command:
        try:
            _, status = os.waitpid(command.pid, os.WUNTRACED)
            assert os.WIFSTOPPED(status)
            assert world.json("account", "show", "ops")["display_name"] == "Written"
            world.ok("account", "disable", "ops", "--force")
        finally:
            command.send_signal(signal.SIGCONT)
    assert command.returncode == 0


@sqlite_only
def test_a_waiting_server_writes_before_a_commands_next_slice(world, monkeypatch):
    # So slow a server would miss any gap that was left for it.
    monkeypatch.setattr(sqlite, "_RETRY_SECONDS", 0.05)
    monkeypatch.setattr(sqlite, "_GIVE_WAY_SECONDS", PATIENCE)
    world.configure()
    order, flag = [], world.location.state_dir / "waiting.lock"

    def write(connection, who):
        with connection.transaction(write=True):
            order.append(who)

    with (
        closing(world.location.connect("run")) as server,
        closing(world.location.connect()) as command,
        ThreadPoolExecutor() as pool,
    ):
        with command.transaction(write=True):
            waiting = pool.submit(write, server, "server")
            deadline = time.monotonic() + PATIENCE
            while not sqlite._is_held(flag, fcntl.LOCK_EX):
                assert time.monotonic() < deadline
                time.sleep(0.001)
        write(command, "command")
        waiting.result()
    assert order == ["server", "command"]


@contextmanager
def lock_held(world):
    if WANTED:
        with Site(world.config) as site, site.writing():
            yield
    else:
        with closing(sqlite3.connect(world.location.file)) as shell:
            shell.execute("BEGIN IMMEDIATE")
            yield


@pytest_twisted.ensureDeferred
async def test_a_held_lock_fails_the_health_check_and_loses_no_page(world, monkeypatch):
    monkeypatch.setattr(database, "OVERDUE_SECONDS", 0.2)
    monkeypatch.setattr(database, "PROBE_SECONDS", 0.05)
    world.start(http={})
    switchboard, peer = world.server.switchboard, await world.snpp()
    stranger = Api(world, None)
    assert await peer.codes("PAGE 1", "MESS Hi") == [250, 250]
    with lock_held(world):
        await until(lambda: switchboard.fault)
        assert (await stranger.raw("GET", "/healthz")).status == 503
        peer.write(b"SEND\r\n")
        await sleep(reactor, 0.05)
    assert (await peer.line()).startswith("250")
    await until(lambda: not switchboard.fault)
    assert (await stranger.raw("GET", "/healthz")).status == 200


def test_no_command_prints_while_it_writes(world, monkeypatch):
    world.configure()
    writing, echo = Site.writing, click.echo

    @contextmanager
    def silently(site):
        with writing(site) as tx:
            monkeypatch.setattr(click, "echo", None)
            yield tx
            monkeypatch.setattr(click, "echo", echo)

    monkeypatch.setattr(Site, "writing", silently)
    assert "cannot be paged" in world.ok("contact", "add", "Ann", "--account=ops")


def test_no_command_checks_an_address_while_it_writes(world, monkeypatch):
    world.configure()
    writing, open_writes, checks = Site.writing, [], []

    @contextmanager
    def noted(site):
        with writing(site) as tx:
            open_writes.append(tx)
            try:
                yield tx
            finally:
                open_writes.pop()

    def check(carrier, address):
        checks.append((address, bool(open_writes)))
        return address

    monkeypatch.setattr(Site, "writing", noted)
    [route] = Site(world.config).assembly.routes
    monkeypatch.setattr(type(route.carrier), "check_address", check)
    for words in (
        "add Ann --carrier=site --address=1",
        "set Ann --carrier=site --address=2",
        "add-address Ann site:3",
        "remove-address Ann site:3",
    ):
        world.ok("contact", *words.split(), "--account=ops")
    assert set(checks) == {("1", False), ("2", False), ("3", False)}
    ann = world.json("contact", "show", "Ann", "--account=ops")
    assert (ann["address"], ann["carrier"], ann["further"]) == ("2", "site", [])


@pytest_twisted.ensureDeferred
async def test_many_ids_go_in_slices_and_a_bad_one_still_stops_all(world, monkeypatch):
    monkeypatch.setattr(queue, "_IDS_AT_ONCE", 2)
    world.start(dead_carrier(), http={})
    world.ok("carrier", "pause", "site")
    await Api(world).send(["site:1", "site:2", "site:3"])
    assert "no message 99" in world.cli("queue", "cancel", 1, 2, 3, 99).output
    assert "cancelled" not in world.history("state")
    assert world.ok("queue", "cancel", 1, 2, 3).count("Cancelled") == 3
    assert "no message 99" in world.cli("queue", "retry", 1, 2, 3, 99).output
    assert len(world.history()) == 3
    assert world.ok("queue", "retry", 1, 2, 3).count("again") == 3
    assert len(world.history()) == 6
