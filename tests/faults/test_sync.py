"""``kill -9`` spares the kernel's cache, so only the system calls can show a sync."""

import subprocess
from functools import partial

import pytest
from pytest_twisted import ensureDeferred

from ipage.listeners.kinds import listener_types
from tests import wctp_sender
from tests.faults import broken
from tests.faults.directory import by_address
from tests.faults.evidence import Offer, Told, Way
from tests.faults.node import READY
from tests.faults.senders import Senders
from tests.faults.syscalls import calls_in, synced_before_accepting, tracer
from tests.postgresql import sqlite_only
from tests.world import TWISTD, missing, program, until

# What the server does to accept a page from each sender.
ACCEPTANCES = {
    "ipp": r"LOAD01|MSG_SEND01",
    "snpp": r'"250 Message sent',
    "snpp-queued": r'"250 Message (queued|sent)',
    "api": r'"HTTP/1.1 202',
    "alertmanager": r'"HTTP/1.1 202',
    "sendsms": r'"HTTP/1.1 202',
    "wctp": r'"HTTP/1.1 200.*wctp-Success',
    "wctp-client": r'"HTTP/1.1 200.*wctp-ClientSuccess',
    "smtp": r'"250 2.0.0 Stored',
    "snmp": r"<socket:.*s3cret-community",
    "tap": r'"211 Page accepted',
    "files": r'spool>, "\.ipage-',
}


async def by_wctp(world, submit, offer):
    answer = await wctp_sender.post(world, submit(offer.to.name, offer.text))
    offer.hear(Told.ACCEPTED if wctp_sender.code_of(answer) == 200 else Told.FAILED)


async def synced_by(world, launcher):
    """For each sender, whether its page was synced in time."""
    probe = [program("strace", "strace"), "-o", world.folder / "probe", "true"]
    if subprocess.run(probe, capture_output=True).returncode:
        missing("permission to trace a process")
    spool, trace = world.folder / "spool", world.folder / "trace"
    to = by_address(Way("site", "5550100"))
    senders = Senders(world, ["site"], [to], spool)
    tables = senders.tables()
    world.configure(**tables)
    kinds = {*tables, *(each["type"] for each in tables["listeners"])}
    assert kinds >= set(listener_types())

    arguments = "-n", "ipage", "--config", world.config
    server = world.spawn(*tracer(trace), *launcher, *arguments)
    await server.says(READY, patience=120)
    offers = []
    clients = senders.by_listener | {
        "wctp": partial(by_wctp, world, wctp_sender.request),
        "wctp-client": partial(by_wctp, world, wctp_sender.client_message),
    }
    for number, (listener, send) in enumerate(clients.items(), 1):
        offers.append(Offer(f"p{number}", listener, to, f"page-by-{listener}-only"))
        while offers[-1].told is Told.NOTHING:
            await send(offers[-1])
    await until(lambda: not any(spool.iterdir()))
    await server.stop()

    calls = calls_in(trace.read_text())
    return {
        o.listener: synced_before_accepting(calls, o.text, ACCEPTANCES[o.listener])
        for o in offers
    }


@sqlite_only
@ensureDeferred
async def test_every_listener_syncs_before_it_accepts(world):
    assert await synced_by(world, TWISTD) == dict.fromkeys(ACCEPTANCES, True)


@pytest.mark.slow
@sqlite_only
@ensureDeferred
async def test_a_server_that_does_not_sync_is_caught(world):
    launcher = broken.launcher(broken.Unsynced)
    assert await synced_by(world, launcher) == dict.fromkeys(ACCEPTANCES, False)


LINES = {
    "read": '1 recvfrom(7<socket:[1]>, "help", 9, 0, NULL, NULL) = 4',
    "write": '2 pwrite64(5</db-wal>, "..help..", 4096, 56) = 4096',
    "sync": "2 fdatasync(5</db-wal>) = 0",
    "begin": "2 fdatasync(5</db-wal> <unfinished ...>",
    "end": "2 <... fdatasync resumed>) = 0",
    "fail": "2 fdatasync(5</db-wal>) = -1 EIO (Input/output error)",
    "other": "2 fsync(6</spool>) = 0",
    "accept": '1 sendto(7<socket:[1]>, "250 OK", 6, 0, NULL, 0) = 6',
}


@pytest.mark.parametrize(
    ("order", "sound"),
    [
        ("read write sync accept", True),
        ("read write begin end accept", True),
        ("read write accept sync", False),
        ("read write begin accept end", False),
        ("read sync write accept", False),
        ("read sync accept", False),
        ("read write fail accept", False),
        ("read write other accept", False),
    ],
)
def test_only_a_finished_sync_of_the_page_counts(order, sound):
    calls = calls_in("\n".join(LINES[each] for each in order.split()))
    assert synced_before_accepting(calls, "help", "250") is sound
