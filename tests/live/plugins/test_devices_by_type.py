"""Which devices a carrier uses is known from its settings' types, not their names."""

import pytest
from twisted.internet import reactor

from ipage.core.dispatch.carrier_service import Host
from ipage.server import config
from ipage.server.assembly import assemble
from ipage.server.changes import changes
from ipage.server.settings import secrets_in

PLUGIN = """
from attrs import frozen
from zope.interface import implementer
from ipage.interfaces import *

@frozen
class Line:
    port: DeviceName
    pin: Secret | None = None

@frozen
class Settings:
    {key}

@implementer(ICarrier)
class Radio:
    concurrency = 1
    def __init__(self, settings, context): {building}
    def check_address(self, address): return address
    def spell(self, text): return text
    async def send(self, fragment): return Sent()

radio = CarrierType(name="radio", settings=Settings, carrier=Radio)
"""
MODEM = {"name": "m", "port": "tty1"}
ASKING = "context.device(settings.device)"
USERS = pytest.mark.parametrize(
    "key, value, building",
    [
        ("modem: DeviceName", "m", "pass"),
        ("modem: DeviceName | None = None", "M", "pass"),
        ("modems: tuple[DeviceName, ...]", ["m", "m"], "pass"),
        ("modems: dict[str, DeviceName]", {"north": "m"}, "pass"),
        ("line: Line | None = None", {"port": "m"}, "pass"),
        ("lines: tuple[Line, ...]", [{"port": "m"}], "pass"),
        ("device: str", "m", ASKING),
    ],
)


def assembled(world, key, value, building="pass", *, devices, count=1, old=None):
    server = world.plugin("radio.py", PLUGIN.format(key=key, building=building))
    carrier = {"type": "radio", key.partition(":")[0]: value}
    if any("node" in device for device in devices):
        server |= {"database": "postgresql:///unused", "node": "here"}
    world.configure(*[carrier] * count, devices=devices, server=server)
    loaded = config.load(world.config, reactor)
    return assemble(reactor, loaded, Host(None, None), previous=old)


@USERS
def test_a_device_is_not_shared_and_disables_its_carrier(world, key, value, building):
    off = [{**MODEM, "enabled": False}]
    assembly = assembled(world, key, value, building, devices=off, count=2)
    assert assembly.problems == [
        'device "m": carriers "site" and "carrier2" cannot share it'
    ]
    assert [route.disabled_device for route in assembly.routes] == ["m", "m"]


@USERS
def test_a_carrier_restarts_only_with_its_own_device(world, key, value, building):
    def restarted(*devices):
        new = assembled(world, key, value, building, devices=devices, old=old)
        return [change.carrier_ids for change in changes(old, new)]

    old = assembled(world, key, value, building, devices=[MODEM])
    assert restarted(MODEM, {"name": "other", "port": "tty2"}) == [set()]
    assert restarted({**MODEM, "port": "tty3"}) == [{1}]


@pytest.mark.parametrize(
    "key, value",
    [("device: str", "m"), ("device: str", "phone"), ("device: dict[str, int]", {})],
)
def test_a_key_that_is_only_called_device_is_not_one(world, key, value):
    off = [{**MODEM, "enabled": False}]
    assembly = assembled(world, key, value, devices=off, count=2)
    assert assembly.problems == []
    assert all(route.enabled and not route.has_device for route in assembly.routes)


def test_a_carrier_that_may_ask_for_a_device_later_does_not_outlive_it(world):
    old = assembled(world, "device: str", "m", devices=[MODEM])
    moved = [{**MODEM, "port": "tty2"}]
    new = assembled(world, "device: str", "m", devices=moved, old=old)
    assert [change.carrier_ids for change in changes(old, new)] == [{1}]


def test_a_carrier_goes_on_while_one_of_its_devices_is_enabled(world):
    devices = [{**MODEM, "enabled": False}, {"name": "n", "port": "tty2"}]
    key = "modems: tuple[DeviceName, ...]"
    [route] = assembled(world, key, ["m", "n"], devices=devices).routes
    assert route.enabled


def test_a_carrier_runs_on_the_one_node_that_has_its_devices(world):
    pytest.importorskip("psycopg")
    devices = [{**MODEM, "node": "east"}, {"name": "n", "port": "t", "node": "west"}]
    key = "modems: tuple[DeviceName, ...]"
    [route] = assembled(world, key, ["m"], devices=devices).routes
    assert route.elsewhere == "east"
    [problem] = assembled(world, key, ["m", "n"], devices=devices).problems
    assert problem.endswith("its devices are on different nodes: east, west")


def test_a_secret_in_an_inner_table_is_known_for_one(world):
    lines = [{"port": "m", "pin": "4821"}]
    assembly = assembled(world, "lines: tuple[Line, ...]", lines, devices=[MODEM])
    [secret] = secrets_in(assembly.config.carriers[0].settings)
    assert secret.value == "4821"


def test_a_listeners_inner_device_is_its_alone(world):
    key = "lines: tuple[Line, ...]"
    source = PLUGIN.format(key=key, building="pass") + (
        "from twisted.application.service import Service\n"
        "build = lambda settings, context: Service()\n"
        "ear = ListenerType(name='ear', settings=Settings, listener=build)"
    )
    lines = {"lines": [{"port": "m"}]}
    world.configure(
        {"type": "radio", **lines},
        listeners=[{"type": "ear", "account": "ops", **lines}] * 2,
        devices=[MODEM],
        server=world.plugin("radio.py", source),
    )
    output = world.cli("check").output
    assert 'a listener has it, so "site" cannot send' in output
    assert 'device "m" is already used by [[listener]]' in output


def test_check_warns_of_a_device_that_may_be_named_in_plain_text(world):
    assembled(world, "device: str", "m", devices=[MODEM])
    assert "should declare it a DeviceName" in world.ok("check")
    assembled(world, "device: str", "m", ASKING, devices=[MODEM])
    assert "DeviceName" not in world.ok("check")
