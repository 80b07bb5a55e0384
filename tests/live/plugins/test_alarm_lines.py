"""The example listener, dropped into a server."""

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet.protocol import Protocol
from twisted.logger import formatEvent

from ipage.interfaces import CarrierDown
from ipage.server import listener_monitor
from tests.near_sides import EXAMPLE, Port
from tests.panel import WiredPanel
from tests.world import until

PANEL = {"name": "panel", "port": "tty", "baud": 9600, "line": "8N1"}


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(listener_monitor, "CHECK_SECONDS", 0.02)


def tables(world, **keys):
    source = EXAMPLE.read_text().replace("RETRY_SECONDS = 1.0", "RETRY_SECONDS = 0.02")
    source = source.replace("SILENCE_SECONDS = 2.0", "SILENCE_SECONDS = 3600")
    listener = {"type": "alarm-lines", "account": "ops", "to": "site:5", **keys}
    return {
        "server": world.plugin("alarm_lines.py", source),
        "listeners": [listener],
        "devices": [PANEL],
    }


def texts(world):
    return [m["text"] for m in sorted(world.json("history"), key=lambda m: m["id"])]


def trouble(world):
    return "".join(down.cause for down in world.server.switchboard.failing_listeners)


def logged(log, text):
    return sum(text in formatEvent(event) for event in log)


@ensureDeferred
async def test_lines_are_paged_without_their_noise(world, log):
    port = Port()
    world.start(**tables(world, endpoint=port.endpoint, priority="urgent"))
    async with port.client() as panel:
        panel.write(b"FIRE  zone 1\r\n\r\nFAULT\x07\xff zone 2\r-----\n\0\0\r")
        panel.write(b"\xfe\x81x\x9c\xe0~\xf8\n" + b"\xff" * 40 + b"FIRE zone 3\n")
        panel.write("Température haute\n".encode() + b"LONG " * 100_000 + b"\nno end")
    await until(lambda: len(texts(world)) == 6)
    *first, long, last = texts(world)
    assert first == ["FIRE zone 1", "FAULT zone 2", "FIRE zone 3", "Température haute"]
    assert (long, last) == (("LONG " * 200).strip(), "no end")
    assert {(m["priority"], m["client"]) for m in world.json("history")} == {
        (2, "127.0.0.1")
    }
    assert logged(log, "noise") == 1


@ensureDeferred
async def test_a_line_with_no_end_is_paged_after_a_silence(world):
    wire = WiredPanel()
    world.pty(wire)
    world.start(**tables(world, device="panel"))
    wire.panel.write(b"\r\nFIRE zone 1")
    [panel] = world.listeners[-1].panels
    await until(lambda: panel.buffer == b"FIRE zone 1")
    panel.timer.reset(0)
    await until(lambda: texts(world) == ["FIRE zone 1"])


@ensureDeferred
async def test_a_port_that_is_lost_is_reported_and_opened_again(world, log):
    world.start(**tables(world, device="panel"))
    await until(lambda: "No such file" in trouble(world))
    wire = WiredPanel()
    pty = world.pty(wire)
    for text in ("before", "after"):
        await until(lambda: not trouble(world))
        wire.panel.write(f"{text}\r".encode())
        await until(lambda text=text: text in texts(world))
        pty.unplug()
        await until(lambda: "cannot be opened" in trouble(world))
        pty.plug()
    assert logged(log, '"alarm-lines" listener ([[listener]] #3) works again') >= 2


@ensureDeferred
async def test_lines_wait_in_order_for_their_account(world):
    port, lines = Port(), [f"Alarm {n}" for n in range(120)]
    world.start(**tables(world, endpoint=port.endpoint, account="panel"))
    async with port.client() as panel:
        panel.write("\n".join([*lines, ""]).encode())
    await until(lambda: '"panel" does not exist' in trouble(world))
    world.add_account("panel")
    await until(lambda: not world.listeners[-1].waiting and not trouble(world))
    await world.server.stopService()
    history = world.json("history", "--last", "200")
    assert [m["text"] for m in sorted(history, key=lambda m: m["id"])] == lines


@pytest.mark.parametrize("how", ["reload", "restart"])
@ensureDeferred
async def test_lines_that_wait_are_spooled(world, log, how):
    port, spool = Port(), world.folder / "spool.json"
    keys = {"endpoint": port.endpoint, "account": "panel", "spool": spool.name}
    world.start(**tables(world, **keys))
    async with port.client() as panel:
        panel.write(b"first\nsecond\nno end")
        await until(spool.exists)
        if how == "reload":
            await world.reload(**tables(world, **keys, priority="urgent"))
        else:
            await world.server.stopService()
            world.start(**tables(world, **keys))
    world.add_account("panel")
    await until(lambda: not spool.exists())
    assert texts(world) == ["first", "second", "no end"]
    assert not logged(log, "lost")


@ensureDeferred
async def test_a_damaged_spool_is_kept_and_stops_no_line(world):
    port, spool = Port(), world.folder / "spool.json"
    spool.write_text("[[")
    world.start(**tables(world, endpoint=port.endpoint, spool=spool.name))
    async with port.client() as panel:
        panel.write(b"FIRE\n")
        await until(lambda: texts(world) == ["FIRE"])
    await until(lambda: "spool.json cannot be read" in trouble(world))
    assert spool.read_text() == "[["


@ensureDeferred
async def test_a_stopped_listener_cannot_take_its_successors_device(world):
    wire = WiredPanel()
    world.pty(wire)
    world.start(**tables(world, device="panel"))
    device = world.listeners[-1].context.device("panel")
    await world.reload(**tables(world, device="panel", priority="urgent"))
    with pytest.raises(CarrierDown, match="not lent to a stopped listener"):
        device.attach(Protocol())


@ensureDeferred
async def test_a_refused_page_is_in_the_history_the_log_and_the_health(world, log):
    port = Port()
    world.start(**tables(world, endpoint=port.endpoint, to="Night"))
    async with port.client() as panel:
        panel.write(b"first\n")
        await until(lambda: 'policy "Night"' in trouble(world))
        assert logged(log, 'Refused "ops" over alarm-lines: See message 1')
        world.ok(
            "contact", "add", "Night", "--account=ops", "--carrier=site", "--address=5"
        )
        panel.write(b"second\n")
        await until(lambda: not trouble(world))
    assert texts(world) == ["first", "second"]


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({}, "endpoint: give either this or device"),
        ({"device": "panel", "to": []}, "to: must name a recipient"),
        ({"device": "panel", "to": [" "]}, "to: must name a recipient"),
        ({"device": "panel", "encoding": "hex"}, "encoding: is not an encoding"),
        ({"device": "panel", "account": None}, "account: is missing"),
        ({"device": "panel", "carrier": "sight"}, 'carrier: there is no carrier "si'),
    ],
)
def test_bad_keys(world, keys, problem):
    world.configure(**tables(world, **keys))
    result = world.cli("check")
    assert (result.exit_code, result.output.count(problem)) == (1, 1), result.output
