"""A listener that can take nothing in shows wherever health does."""

import json
import shutil
import socket
from unittest import skipUnless

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet.defer import Deferred

from ipage.listeners.files import collector
from ipage.listeners.tap import serial
from ipage.server import listener_monitor
from tests import postgresql
from tests.api import Api
from tests.console import Operator
from tests.drop_folder import FILES, put
from tests.panel import WiredPanel
from tests.world import World, until

PANEL = {
    "devices": [{"name": "panel", "port": "tty"}],
    "listeners": [{"type": "tap", "device": "panel", "account": "ops"}],
}


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(listener_monitor, "CHECK_SECONDS", 0.02)
    monkeypatch.setattr(collector, "POLL_SECONDS", 0.02)
    monkeypatch.setattr(serial, "REOPEN_AFTER", 0.02)


def status(world):
    return json.loads(world.cli("status", "--json").output)


def causes(world):
    return [listener["cause"] for listener in status(world)["failing_listeners"]]


async def assert_down(world, kind, cause):
    await until(lambda: cause in "".join(causes(world)))
    result = world.cli("status")
    assert (result.exit_code, status(world)["status"]) == (1, "degraded")
    assert f"The {kind} listener on " in result.output and cause in result.output

    health = await Api(world).raw("GET", "/healthz")
    assert health.status == 200
    assert json.loads(health.body) == {
        "status": "degraded",
        "database": "ok",
        "carriers": {"site": "ok"},
        "listeners": {kind: "down"},
    }
    assert b"ipage_listeners_down 1" in (await Api(world).raw("GET", "/metrics")).body

    operator = await Operator(world).log_in()
    assert f"The {kind} listener is down" in (await operator.get("/")).words
    assert cause in (await operator.get("/carriers")).words


async def assert_well(world):
    await until(lambda: status(world)["status"] == "ok")
    assert causes(world) == []
    health = json.loads((await Api(world).raw("GET", "/healthz")).body)
    assert (health["status"], "listeners" in health) == ("ok", False)
    operator = await Operator(world).log_in()
    assert "listener" not in (await operator.get("/carriers")).words


@ensureDeferred
async def test_a_folder_that_is_missing_comes_goes_and_is_unusable(world):
    drop = world.folder / "drop"
    world.start(http={}, listeners=[FILES])
    await assert_down(world, "files", f"{drop}: The folder cannot be used: No such")
    drop.mkdir()
    await assert_well(world)
    shutil.rmtree(drop)
    drop.touch()
    await assert_down(world, "files", "Not a directory")


@ensureDeferred
async def test_a_folder_is_well_again_although_its_files_cannot_be_stored(world):
    world.start(http={}, listeners=[{**FILES, "account": "nobody", "settle": 0.001}])
    await until(lambda: causes(world))
    share = world.folder / "share"
    share.mkdir()
    put(share, "To: 5\n\nFire")
    share.rename(world.folder / "drop")
    # The folder's trouble would be given first.
    await assert_down(world, "files", '"nobody" does not exist')
    world.add_account("nobody")
    await assert_well(world)


@ensureDeferred
async def test_a_device_that_is_missing_comes_goes_and_comes_back(world):
    world.start(http={}, **PANEL)
    await assert_down(world, "tap", "cannot be opened: No such file")
    pty = world.pty(WiredPanel())
    await assert_well(world)
    pty.unplug()
    await assert_down(world, "tap", "cannot be opened: No such file")
    pty.plug()
    await assert_well(world)


@ensureDeferred
async def test_a_listener_that_is_removed_or_whose_device_is_disabled_is_not_down(
    world,
):
    world.start(
        http={}, devices=PANEL["devices"], listeners=[*PANEL["listeners"], FILES]
    )
    await until(lambda: len(causes(world)) == 2)
    disabled = [{"name": "panel", "port": "tty", "enabled": False}]
    await world.reload(http={}, devices=disabled, listeners=PANEL["listeners"])
    await assert_well(world)


@ensureDeferred
async def test_a_listener_that_loses_its_port_in_a_reload(world, monkeypatch):
    world.start(http={})
    [snpp] = [each for each in world.listeners if each.protocol_name == "SNPP"]
    close, held = snpp.close, []

    async def close_and_lose():
        await close()
        held.append(socket.create_server(("127.0.0.1", world.ports["snpp"])))
        world.on_clean_up(held[0].close)

    monkeypatch.setattr(snpp, "close", close_and_lose)
    await world.reload(http={}, snpp={"confirm": "queued"})
    await assert_down(world, "snpp", "in use")
    held[0].close()
    await world.server.reload()
    await assert_well(world)


@ensureDeferred
async def test_a_server_that_has_stopped_is_not_quoted(world):
    world.start(listeners=[FILES])
    await until(lambda: causes(world))
    await world.server.stopService()
    assert (status(world)["status"], causes(world)) == ("stopped", [])


@skipUnless(postgresql.WANTED, "needs a database that nodes can share")
@ensureDeferred
async def test_every_node_tells_of_one_nodes_listener(world):
    world.start(http={}, server={"node": "a"})
    other = World(world.folder)
    other.location, other.config = world.location, world.folder / "other.toml"
    other.config.touch()
    other.start(server={"node": "b"}, listeners=[FILES])
    world.on_clean_up(lambda: Deferred.fromCoroutine(other.clean_up()))
    await until(lambda: world.server.switchboard.failing_listeners)
    await assert_down(world, "files", "No such file")
    assert "listener on b is down" in world.cli("status").output
    await other.server.stopService()
    await until(lambda: not world.server.switchboard.failing_listeners)
    await assert_well(world)
