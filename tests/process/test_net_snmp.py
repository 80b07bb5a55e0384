"""Net-SNMP's programs against the server, with the manual's own recipes."""

import re
import socket
from textwrap import dedent

import pytest
from pytest_twisted import ensureDeferred

from tests.world import ROOT, free_port, program, until

pytestmark = pytest.mark.slow

MANUAL = (ROOT / "docs/ways-in/snmp.rst").read_text()
LISTENER, COMMANDS, PAGES, RULES, *_ = map(
    dedent, re.findall(r"::\n\n((?: {4}.*\n|\n)+)", MANUAL)
)


@pytest.fixture
def env(tmp_path):
    """Net-SNMP needs no MIBs here, and must leave the machine's files alone."""
    program("snmptrap", "snmp")
    program("snmpinform", "snmp")
    folder = str(tmp_path / "net-snmp")
    return {"MIBS": "", "SNMPCONFPATH": folder, "SNMP_PERSISTENT_DIR": folder}


async def serve(world, more):
    terminal, carrier = world.terminal()
    world.configure(carrier)
    world.add_account("monitoring")
    port = str(free_port())
    with world.config.open("a") as file:
        file.write(LISTENER.replace("1162", port) + more)
    await world.twistd()
    return terminal, port


async def pages_for_the_commands(world, env, rules, count):
    terminal, port = await serve(world, rules)
    result = await world.run("/bin/sh", "-ec", COMMANDS.replace("1162", port), env=env)
    assert result.status == 0, result
    await until(lambda: len(terminal.pages) >= count)
    return sorted((each.address, each.text) for each in terminal.pages)


@ensureDeferred
async def test_a_v1_trap_a_v2c_trap_and_an_inform_each_page(world, env):
    assert await pages_for_the_commands(world, env, "", 3) == sorted(
        ("5550100", each) for each in PAGES.strip().splitlines()
    )


@ensureDeferred
async def test_rules_choose_the_pager_and_the_text(world, env):
    assert await pages_for_the_commands(world, env, RULES, 5) == [
        ("5550100", "127.0.0.1: port eth2 is down"),
        ("5550101", "Plant room: Freezer 4 is warm"),
        ("5550101", "Plant room: UPS on battery"),
        ("5550102", "Plant room: Freezer 4 is warm"),
        ("5550102", "Plant room: UPS on battery"),
    ]


@ensureDeferred
async def test_every_type_of_value_arrives_over_ipv6(world, env):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("needs IPv6 on loopback")
    terminal, port = await serve(world, 'interface = "::1"\nallow = ["::1"]\n')
    values = [
        "u 4294967295",
        "a 192.0.2.1",
        "x 001B213C4D5E",
        "o 1.3.6",
        "F 21.5",
        "n x",
    ]
    varbinds = [
        word for each in values for word in ["1.3.6.1.4.1.8072.1", *each.split()]
    ]
    result = await world.run(
        *[program("snmpinform", "snmp"), "-v2c", "-cchange-me", f"udp6:[::1]:{port}"],
        *["", "1.3.6.1.6.3.1.1.5.1", *varbinds],
        env=env,
    )
    assert result.status == 0, result
    assert await until(lambda: terminal.texts) == [
        "coldStart from ::1: 4294967295, 192.0.2.1, 00:1b:21:3c:4d:5e, 1.3.6, 21.5"
    ]
