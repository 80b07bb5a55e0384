"""Panels on real sockets and ptys, and their pages at a simulated terminal."""

import sqlite3
import time
from contextlib import closing

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.protocol import Factory, Protocol
from twisted.logger import formatEvent

from ipage.listeners.tap import password, serial, terminal
from ipage.listeners.tap.serial import SerialLine
from tests.panel import (
    LOGOFF,
    LOGON,
    WELCOME,
    Panel,
    WiredPanel,
    even,
    page,
    replies,
)
from tests.world import free_port, until

KEYS = {"type": "tap", "account": "ops", "carrier": "site"}
ACK = ["211 ACK"]
PAGER = "--carrier", "site", "--address", "44"


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(serial, "REOPEN_AFTER", 0.02)
    monkeypatch.setattr(serial, "STALLED_AFTER", 0)
    monkeypatch.setattr(terminal, "FAULT_PAUSE", 0)
    monkeypatch.setattr(password, "PENALTY", 0.01)


def on_tcp(world, **keys):
    port = world.ports["tap"] = free_port()
    return {**KEYS, "endpoint": f"tcp:{port}:interface=127.0.0.1", **keys}


def start_on_tcp(world, **keys):
    pagers, carrier = world.terminal()
    world.start(carrier, listeners=[on_tcp(world, **keys)])
    return pagers


def start_on_wire(world, *carriers, **device):
    world.start(
        *carriers,
        devices=[{"name": "panel", "port": "tty", "baud": 115200, **device}],
        listeners=[{**KEYS, "device": "panel"}],
    )


def connect(world):
    return world.connect(Panel(), world.endpoint("tap"))


def logged(log, text):
    return sum(text in formatEvent(each) for each in log)


async def answered(panel):
    """Send CRs until the port has been opened, as panels do."""
    await until(lambda: panel.write(b"\r") or panel.buffer)
    panel.write(LOGON)
    await until(lambda: panel.buffer.endswith(WELCOME))
    panel.buffer.clear()
    return panel


@ensureDeferred
async def test_a_call_pages_numbers_names_and_tones(world, log):
    pagers = start_on_tcp(world, password="s3cret", priority="urgent")
    world.ok("contact", "add", "Ward 4", "--account", "ops", *PAGER)
    panel = await connect(world)
    pages = page("Bed 4", "555-0100"), page("Fire", "ward 4"), page("", "site:7")
    answers = await panel.ask(b"\r", b"\x1bPG1s3cret\r", *pages, LOGOFF)
    assert answers == ["ID=", "110 ACK", *ACK * 3, "115 EOT"]
    assert await panel.closed() == b""
    await until(lambda: len(pagers.pages) == 3)
    assert [(each.address, each.text) for each in pagers.pages] == [
        *(("5550100", "Bed 4"), ("44", "Fire"), ("7", ""))
    ]
    assert set(world.history("priority")) == {2}
    assert not logged(log, "s3cret") and not logged(log, "Bed 4")


@ensureDeferred
async def test_an_unknown_pager_is_refused_with_its_cause_and_recorded(world):
    start_on_tcp(world, carrier=None)
    panel = await connect(world)
    panel.write(page("Fire", "12"))
    await until(lambda: panel.buffer.endswith(b"\r\x1e\r"))
    assert panel.buffer.startswith(
        b'511 There is no contact, group, rota or policy "12".'
    )
    assert await panel.reply() == "511 RS"
    assert world.history("state") == ["failed"]
    assert await panel.ask(page("Fire", "site:12")) == ACK


@ensureDeferred
async def test_what_the_administrator_must_mend_is_asked_for_again(world, log):
    start_on_tcp(world, account="panel")
    panel = await connect(world)
    assert await panel.ask(page("a")) == ["512 NAK"]
    assert logged(log, 'account "panel" does not exist')
    world.add_account("panel")
    with closing(sqlite3.connect(world.folder / "state" / "ipage.sqlite3")) as database:
        database.execute(
            "CREATE TRIGGER full BEFORE INSERT ON messages "
            "BEGIN SELECT raise(FAIL, 'disk full'); END"
        )
        assert await panel.ask(page("a")) == ["512 NAK"]
        database.execute("DROP TRIGGER full")
    assert await panel.ask(page("a")) == ACK
    assert world.history("text") == ["a"]
    assert sum("log_failure" in each for each in log) == 1
    log.clear()


@pytest.mark.parametrize(
    "keys, said, expected",
    [
        ({"allow": ["192.0.2.0/24"]}, page("a"), ["508 EOT"]),
        ({"password": "right"}, b"\x1bPG1wrong\r" + page("a"), ["509 EOT"]),
        ({"logon_timeout": 0.05}, b"", ["501 EOT"]),
        ({"idle_timeout": 0.05, "hang_up": False}, b"", ["501 EOT"]),
    ],
)
@ensureDeferred
async def test_refusals_hang_up(world, keys, said, expected):
    start_on_tcp(world, **keys)
    panel = await connect(world)
    panel.write(said)
    assert replies(await panel.closed()) == expected
    assert world.history() == []


@ensureDeferred
async def test_a_logged_on_panel_stays_until_the_server_stops(world):
    start_on_tcp(world, max_connections=1, logon_timeout=30)
    panel = await connect(world)
    assert await panel.ask(LOGON) == ["110 ACK"]
    [connection] = world.listeners[-1].connections
    connection._timers["logon"].reset(0)
    assert replies(await (await connect(world)).closed()) == ["512 EOT"]
    assert await panel.ask(page("a")) == ACK
    await world.server.stopService()
    assert replies(await panel.closed()) == ["115 EOT"]


@ensureDeferred
async def test_a_serial_bridge_keeps_its_connection_and_gets_parity(world):
    start_on_tcp(world, hang_up=False, software_parity=True, logon_timeout=0.001)
    panel = await connect(world)
    expected = even(WELCOME + b"211 Page accepted\r\x06\r115 Goodbye\r\x1b\x04\r")
    for text in "ab":
        panel.write(even(LOGON + page(text) + LOGOFF))
        assert await panel.read(len(expected)) == expected
    assert world.history("text") == ["a", "b"]


@ensureDeferred
async def test_pages_from_a_sender_that_leaves_at_once_are_kept(world):
    pagers = start_on_tcp(world)
    panel = await connect(world)
    panel.write(LOGON + page("a") + page("b") + LOGOFF)
    panel.transport.loseConnection()
    await until(lambda: pagers.texts == ["a", "b"])


@ensureDeferred
async def test_a_flood_is_read_slowly_and_holds_up_nothing(world):
    start_on_tcp(world)
    flooder, panel = await connect(world), await connect(world)
    assert await flooder.ask(b"\r" + b"~" * 10_000_000 + page("never")) == ["ID="]
    for _ in range(100):
        assert await panel.ask(LOGON, page("a")) == ["110 ACK", *ACK]
    assert "never" not in world.history("text")
    flooder.transport.abortConnection()


@ensureDeferred
async def test_a_device_may_be_absent_and_replugged(world, log):
    start_on_wire(world)
    await until(lambda: logged(log, "No such file"))
    wire = WiredPanel()
    pty = world.pty(wire)
    for text in "ab":
        panel = await answered(wire.panel)
        assert await panel.ask(page(text), LOGOFF) == [*ACK, "115 EOT"]
        pty.plug()
    assert world.history("text") == ["a", "b"]
    assert world.history("client") == ["panel", "panel"]
    assert logged(log, "No such file") == 1


@ensureDeferred
async def test_a_panel_carries_on_after_our_restart(world, monkeypatch):
    wire = WiredPanel()
    world.pty(wire)
    start_on_wire(world)
    panel = await answered(wire.panel)
    assert await panel.ask(b"\x13\xff\x02~" + page("a")) == ACK
    write = SerialLine.write

    def write_and_stall(line, data):
        """A busy machine must not cost the panel its last reply."""
        write(line, data)
        reactor.callLater(0, time.sleep, 0.4)

    monkeypatch.setattr(SerialLine, "write", write_and_stall)
    await world.server.stopService()
    assert await panel.reply() == "115 EOT"
    start_on_wire(world)
    await until(lambda: world.listeners[-1]._port._line)
    assert await panel.ask(page("b")) == ACK
    assert world.history("text") == ["a", "b"]


@ensureDeferred
async def test_a_stray_xoff_neither_mutes_the_line_nor_saves_up_acks(world, log):
    wire = WiredPanel()
    world.pty(wire)
    start_on_wire(world, flow_control="xonxoff")
    panel = await answered(wire.panel)
    panel.write(b"\x13" + page("a"))
    await until(lambda: world.history())
    await until(lambda: panel.write(b"\r") or panel.buffer)
    assert await panel.reply() == "ID="
    assert logged(log, "held up by flow control")


@ensureDeferred
async def test_a_disabled_device_is_not_opened(world, log):
    start_on_wire(world, enabled=False)
    await world.ipp()
    assert logged(log, 'device "panel" is disabled')
    assert not logged(log, "cannot be opened")


@ensureDeferred
async def test_a_carrier_cannot_have_a_listeners_device(world, log):
    wire = WiredPanel()
    world.pty(wire)
    start_on_wire(world, {"type": "tap-direct", "device": "panel"})
    result = world.cli("check")
    assert result.exit_code == 1
    assert 'device "panel": a listener has it, so "site" cannot' in result.output
    panel = await answered(wire.panel)
    assert await panel.ask(page("a")) == ACK
    await until(lambda: "belongs to a listener" in world.ok("history", "--id", 1))
    assert await panel.ask(page("b")) == ACK


@pytest.mark.parametrize(
    "listeners, problem",
    [
        ([{}], "endpoint: is missing; give it or device"),
        ([{"device": "d", "endpoint": "tcp:1"}], "endpoint: cannot be given as well"),
        ([{"device": "d", "allow": ["::1"]}], "allow: cannot be given as well"),
        ([{"device": "d", "password": "é"}], "password: must be up to 64 printable"),
        ([{"device": "d"}, {"device": "D"}], "device: is already used"),
    ],
)
def test_check_finds_mistakes(world, listeners, problem):
    devices = [{"name": "d", "port": "tty"}]
    world.configure(devices=devices, listeners=[KEYS | each for each in listeners])
    result = world.cli("check")
    assert (result.exit_code, problem in result.output) == (1, True), result.output


class NullModem(Factory):
    """Joins two ptys."""

    def __init__(self):
        self.ends = []

    def buildProtocol(self, addr):
        end, other = Protocol(), 1 - len(self.ends)
        end.dataReceived = lambda data: self.ends[other].transport.write(data)
        self.ends.append(end)
        return end


@pytest.mark.parametrize("kind", ["tap-ip", "tap-direct"])
@ensureDeferred
async def test_our_own_carriers_can_be_the_panel(world, kind):
    pagers, carrier = world.terminal()
    if kind == "tap-ip":
        listener, devices = on_tcp(world), []
        sender = {"endpoint": world.endpoint("tap"), "software_parity": True}
    else:
        cable = NullModem()
        devices = [
            {"name": each, "port": world.pty(cable, each).path, "baud": 115200}
            for each in "ab"
        ]
        listener, sender = {**KEYS, "device": "a"}, {"device": "b"}
    sender |= {"type": kind, "password": "pw", "id_pattern": r"\w+", "t1": 0.2}
    listener["password"] = "pw"
    world.start(carrier, sender, devices=devices, listeners=[listener])
    snpp, text = await world.snpp(), "A" * 800 + "\x02\x03."
    assert await snpp.codes("PAGE carrier2:nobody", "MESS x", "SEND") == [250, 250, 550]
    assert await snpp.codes("PAGE carrier2:5", f"MESS {text}", "SEND") == [250] * 3
    await until(lambda: pagers.texts == [text])
