"""A real server on a machine that misbehaves."""

import re
import socket
import sys
from datetime import datetime

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.testing import TapTerminal
from tests.peers import http
from tests.world import TWISTD, free_port, until

pytestmark = pytest.mark.slow

NOISY = """
from twisted.logger import Logger
from zope.interface import implementer
from attrs import frozen
from ipage.interfaces import CarrierType, ICarrier, Sent

@frozen
class Settings:
    pass

@implementer(ICarrier)
class Noisy:
    concurrency = 1

    def __init__(self, settings, context):
        pass

    def check_address(self, address):
        return address

    def spell(self, text):
        return text

    async def send(self, fragment):
        for _ in range(int(fragment.text)):
            Logger().warn("x" * 100)
        return Sent()

noisy = CarrierType(name="noisy", settings=Settings, carrier=Noisy)
"""


async def blocked_server(world, *flags):
    """Pages go on after it has logged more than its pipe and its queue hold."""
    world.configure({"type": "noisy"}, server=world.plugin("noisy.py", NOISY), http={})
    server = world.spawn(*TWISTD, "-n", *flags, "ipage", "--config", world.config)
    await server.says("ipage is ready")
    server.transport.pipes[1].stopReading()
    peer = await world.snpp()
    for lines in (15_000, 1):
        assert await peer.codes("PAGE 1", f"MESS {lines}", "SEND") == [250] * 3
    await until(lambda: world.history("state") == ["sent", "sent"])
    return server


@pytest.mark.parametrize("flags", [[], ["--logger=ipage.journal.observer"]])
@ensureDeferred
async def test_a_blocked_log_holds_up_no_page(world, flags):
    server = await blocked_server(world, *flags)
    _, metrics = await http(world, "GET /metrics")
    dropped = re.search(rb"^ipage_log_lines_dropped_total (\d+)", metrics, re.M)
    assert int(dropped[1]) > 1000
    server.transport.pipes[1].startReading()
    await server.says("lines were dropped")
    assert flags or "Server Shut Down" in (await server.stop()).out


@pytest.mark.parametrize("signal", ["TERM", "INT"])
@ensureDeferred
async def test_a_blocked_log_does_not_keep_the_server_up(world, signal):
    server = await blocked_server(world)
    server.transport.signalProcess(signal)
    await until(lambda: server.transport.pid is None)
    server.transport.pipes[1].startReading()
    assert (await server.wait()).err == ""


@ensureDeferred
async def test_systemds_watchdog_is_fed(world):
    world.configure()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices:
        notices.bind(path := str(world.folder / "notify"))
        notices.settimeout(20)
        await world.twistd(env={"NOTIFY_SOCKET": path, "WATCHDOG_USEC": "400000"})
        assert [notices.recv(99) for _ in "abc"] == [b"READY=1", *[b"WATCHDOG=1"] * 2]


# Twisted takes the function for the machine's clock as it is imported.
STEPPING = """
import os, time
real = time.time
time.time = lambda: real() + float(os.readlink("clock"))
from twisted.scripts.twistd import run
run()
"""


@pytest.mark.parametrize("seconds", [-3600, 10_800])
@ensureDeferred
async def test_a_step_of_the_clock_neither_stops_nor_expires_a_page(world, seconds):
    if world.location.url:
        pytest.skip("PostgreSQL's clock would not agree")
    port, clock = free_port(), world.folder / "clock"
    world.configure(
        {"type": "tap-ip", "endpoint": f"tcp:127.0.0.1:{port}"},
        snpp={"confirm": "queued"},
    )
    clock.symlink_to("0")
    server = world.spawn(
        sys.executable, "-c", STEPPING, "-n", "ipage", "--config", world.config
    )
    await server.says("ipage is ready")
    peer = await world.snpp()
    assert await peer.codes("PAGE 1", "MESS a", "SEND") == [250] * 3
    await server.says("is down")
    (stepped := world.folder / "stepped").symlink_to(str(seconds))
    stepped.replace(clock)
    await server.says(f"The clock has stepped by {seconds:+} s")
    world.listen(terminal := TapTerminal(reactor), port)
    assert await peer.codes("PAGE 1", "MESS b", "SEND") == [250] * 3
    await until(lambda: terminal.texts == ["a", "b"])
    first, second = map(datetime.fromisoformat, world.history("received_at"))
    assert (second - first).total_seconds() == pytest.approx(seconds, abs=60)


@ensureDeferred
async def test_types_that_a_site_does_not_use_are_not_loaded(world):
    world.configure({"type": "discard"})
    script = (
        "import sys, pathlib, ipage.service as s; "
        "s.makeService({'config': pathlib.Path(sys.argv[1])}); print(*sys.modules)"
    )
    loaded = (await world.run(sys.executable, "-c", script, world.config)).out.split()
    assert {"ipage.carriers.discard", "ipage.listeners.snpp"} <= set(loaded)
    unused = {"ipage.carriers.gsm", "ipage.listeners.smtp", "treq", "pyasn1"}
    assert not {*unused, "phonenumbers", "openpyxl"} & set(loaded)


@ensureDeferred
async def test_wctp_is_served_by_default_but_not_loaded_until_it_is_sent(world):
    world.configure({"type": "discard"}, http={})
    script = (
        "import sys, pathlib, ipage.service as s; "
        "s.makeService({'config': pathlib.Path(sys.argv[1])}); "
        "from ipage.web.parts import routes_of; "
        "print(*(route.rule for route in routes_of(['wctp'])), *sys.modules)"
    )
    loaded = (await world.run(sys.executable, "-c", script, world.config)).out.split()
    assert [name for name in loaded if "wctp" in name] == ["/wctp"]
