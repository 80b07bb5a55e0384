"""curl and Alertmanager, run as the manual says."""

import json
import re
import shlex

import pytest
import treq
from pytest_twisted import ensureDeferred

from tests.manual import recipe
from tests.world import IPAGE, free_port, program, until


@pytest.fixture
def terminal(world):
    terminal, carrier = world.terminal()
    world.start(carrier, http={})
    return terminal


def local(world, page, language):
    return recipe(page, language).replace("8022", str(world.ports["http"]))


@ensureDeferred
async def test_curl(world, terminal):
    program("curl", "curl")
    script = local(world, "ways-in/api.rst", "sh").replace("ipage", shlex.join(IPAGE))
    done = await world.run("/bin/sh", "-ec", script, env={"IPAGE_CONFIG": "ipage.toml"})
    assert json.loads(done.out)["messages"][0]["state"] == "queued", done
    await until(lambda: terminal.texts == ["Bed 4 needs help"])


@ensureDeferred
async def test_the_nagios_command(world, terminal):
    program("curl", "curl")
    macros = {
        "USER9": world.ok("token", "add", "nagios", "--account=ops").strip(),
        "CONTACTPAGER": "site:5550100",
        "SERVICEOUTPUT": "load=9 +5% to=6",
    }
    line = re.search("command_line (.*)", local(world, "ways-in/alerts.rst", "text"))[1]
    command = re.sub(r"\$(\w+)\$", lambda m: macros.get(m[1], m[1][-4:]), line)
    assert (await world.run("/bin/sh", "-c", command)).status == 0
    await until(lambda: terminal.texts == ["TYPE: NAME DESC is TATE: load=9 +5% to=6"])


@ensureDeferred
async def test_alertmanager(world, terminal):
    manager = program("prometheus-alertmanager", "prometheus-alertmanager")
    token = world.ok("token", "add", "alertmanager", "--account=ops")
    (world.folder / "ipage.token").write_text(token)
    config = local(world, "ways-in/alerts.rst", "yaml").replace("/etc/prometheus/", "")
    (world.folder / "manager.yml").write_text(re.sub("30s|5m", "1s", config))
    address = f"127.0.0.1:{free_port()}"
    process = world.spawn(
        manager,
        "--config.file=manager.yml",
        "--storage.path=manager",
        "--cluster.listen-address=",
        f"--web.listen-address={address}",
    )
    await until(lambda: "Listening on" in process.err)

    async def post(**times):
        labels = {"alertname": "DiskFull", "instance": "db1", "severity": "critical"}
        alert = {"labels": labels, "annotations": {"summary": "97% full"}, **times}
        url = f"http://{address}/api/v2/alerts"
        assert (await treq.post(url, json=[alert], persistent=False)).code == 200

    await post(startsAt="2020-01-01T00:00:00Z")
    await until(lambda: terminal.texts == ["FIRING: DiskFull db1 - 97% full"])
    await post(startsAt="2020-01-01T00:00:00Z", endsAt="2020-01-02T00:00:00Z")
    await until(lambda: terminal.texts[1:] == ["RESOLVED: DiskFull db1 - 97% full"])
    assert world.history("priority") == [1, 1]
