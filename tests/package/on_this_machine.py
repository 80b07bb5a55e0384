"""This file's name keeps pytest from finding it unless asked."""

import json
import os
import re
import shutil
import stat
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage import __version__
from ipage.cli import main
from ipage.testing import TapTerminal
from tests.acme import PHONE, Provider
from tests.package import machine
from tests.package.machine import CLEAN, CONFIG, SPOOL, STATE, Service, as_user, run
from tests.peers import PASSWORD, SnppPeer
from tests.world import ROOT, free_port, toml, until


@pytest.fixture(scope="module")
def package():
    if os.geteuid() != 0:
        pytest.exit("This installs a package, so it needs root.", 1)
    if found := machine.traces():
        pytest.exit(f"This would destroy what is here: {', '.join(found)}.", 1)
    with TemporaryDirectory() as folder:
        run("make", "deb", f"DIST={folder}", cwd=ROOT)
        [built] = Path(folder).iterdir()
        yield built


@pytest.fixture
def installed(package):
    """Ask for it before `world`, so that the servers stop before the purge."""
    with machine.installed(package):
        yield


def configure(world, terminal, *tables):
    """Change the package's own file as an administrator would."""
    text = CONFIG.read_text().replace("tcp:6022:", f"tcp:{world.ports['ipp']}:")
    text = text.replace("tcp:8022:", f"tcp:{world.ports['http']}:")
    CONFIG.write_text(text.replace("tcp:127.0.0.1:4001", terminal) + "\n".join(tables))


def add_account():
    run("ipage", "account", "add", "ops", "--password-stdin", input=PASSWORD)


async def send(world, *arguments):
    """As someone who cannot read the configuration."""
    server = f"127.0.0.1:{world.ports['ipp']}"
    command = ["ipage", "send", "--server", server, "--user", "ops", *arguments]
    ended = await world.run(
        *CLEAN, f"IPAGE_PASSWORD={PASSWORD}", *as_user("nobody"), *command
    )
    assert ended.status == 0, ended


def access(path):
    return f"{path.owner()}:{path.group()} {stat.S_IMODE(path.stat().st_mode):o}"


def commands(group, path):
    for name in group.list_commands(None):
        yield f"{path} {name}"
        if isinstance(command := group.get_command(None, name), click.Group):
            yield from commands(command, f"{path} {name}")


def test_lintian_has_no_error_or_warning(package):
    run("lintian", "--allow-root", "--no-cfg", "--fail-on=error,warning", package)


def test_it_has_the_projects_version_and_only_suggests_psycopg(package):
    assert run("dpkg-deb", "--field", package, "Version").strip() == __version__
    assert "psycopg" in run("dpkg-deb", "--field", package, "Suggests")
    needs = run("dpkg-deb", "--field", package, "Depends", "Recommends")
    assert ("python3-twisted" in needs, "psycopg" in needs) == (True, False)
    assert "python3-openpyxl" in needs and "python3-phonenumbers" in needs


def test_everything_is_in_its_place(installed):
    files = (each for each in (ROOT / "ipage").rglob("[!.]*") if each.is_file())
    wanted = [each.relative_to(ROOT) for each in files if each.suffix != ".pyc"]
    assert [each for each in wanted if not (machine.LIBRARY / each).exists()] == []

    assert str(CONFIG) in run("dpkg-query", "-Wf", "${Conffiles}", "ipage")
    assert access(CONFIG) == "root:ipage 640"
    assert access(STATE) == "ipage:ipage 700"
    assert access(SPOOL) == "ipage:ipage-spool 2770"
    assert "Permission denied" in run(*as_user("nobody"), "ipage", "check", status=1)
    assert "is sound" in run(*as_user("ipage"), "ipage", "check")

    assert run("systemd-analyze", "verify", "--man=no", machine.UNIT) == ""
    # In tenths: a service with no hardening scores 96.
    run("systemd-analyze", "security", "--offline=yes", "--threshold=25", machine.UNIT)


def test_it_has_the_manual_and_the_example_file(package, tmp_path):
    run("dpkg-deb", "--extract", package, tmp_path)
    for path in [*ROOT.glob("docs/**/*.rst"), ROOT / "etc/ipage.toml"]:
        assert (tmp_path / "usr/share/doc/ipage" / path.relative_to(ROOT)).exists()


def test_the_man_page_has_every_command(package, tmp_path):
    # Not from the installed copy: containers often tell dpkg to leave man pages out.
    run("dpkg-deb", "--extract", package, tmp_path)
    page = run("MANWIDTH=200", "man", "-l", tmp_path / "usr/share/man/man1/ipage.1.gz")
    assert re.findall(r"(?m)^   (ipage .*)$", page) == list(commands(main, "ipage"))
    assert "--password-stdin" in page


@ensureDeferred
async def test_the_unit_pages_as_its_own_user(installed, world):
    network, wired = TapTerminal(reactor), TapTerminal(reactor)
    port = world.pty(wired).path.resolve()
    shutil.chown(port, "root", "dialout")
    port.chmod(0o660)
    snpp = {"type": "snpp", "endpoint": "tcp:444:interface=127.0.0.1"}
    ward = {"id": 2, "name": "ward", "type": "tap-direct", "device": "encoder"}
    configure(
        world,
        world.listen(network),
        toml("[[listener]]", {**snpp, "account": "ops", "carrier": "ward"}),
        toml("[[device]]", {"name": "encoder", "port": port, "line": "8N1"}),
        toml("[[carrier]]", ward),
    )
    add_account()
    service = Service(world)
    await service.start()
    assert Path(f"/proc/{service.process.transport.pid}").owner() == "ipage"

    await send(world, "site:5550100", "Bed 4 needs help")
    assert network.texts == ["Bed 4 needs help"]
    peer = await world.connect(SnppPeer(), "tcp:127.0.0.1:444")
    await peer.line()
    assert await peer.codes("PAGE 7", "MESS Bed 5", "SEND") == [250, 250, 250]
    assert wired.texts == ["Bed 5"]

    sound = CONFIG.read_text()
    CONFIG.write_text(sound + 'colour = "red"\n')
    assert "colour: is not a known key" in service.reload(status=1)
    shutil.copy(ROOT / "etc/plugins/logfile.py", "/etc/ipage/plugins")
    plugin = {"id": 3, "name": "log", "type": "logfile", "path": STATE / "pages.log"}
    CONFIG.write_text(sound + toml("[[carrier]]", plugin))
    service.reload()
    await service.process.says("Reloaded the configuration")
    assert "Reloaded" in run("ipage", "reload")
    await send(world, "log:1", "Through a plugin")
    assert "Through a plugin" in (STATE / "pages.log").read_text()

    log = (await service.stop()).splitlines()
    assert "<6>ipage is ready" in log
    assert f"<6>The console is at http://127.0.0.1:{world.ports['http']}/" in log
    assert [each for each in log if not each.startswith("<6>")] == []


LISTENER = """
from attrs import frozen
from twisted.application.service import Service
from twisted.internet.protocol import Factory
from twisted.protocols.basic import LineReceiver

from _words import DONE
from ipage.interfaces import ListenerType, ServerEndpoint

@frozen
class Settings:
    endpoint: ServerEndpoint

class Line(LineReceiver):
    def lineReceived(self, line):
        to, text = line.decode().split(" ", 1)
        self.factory.context.page([to], text).addCallback(lambda _: self.sendLine(DONE))

class Bell(Service):
    def __init__(self, settings, context):
        self.settings, self.context = settings, context

    def privilegedStartService(self):
        factory = Factory.forProtocol(Line)
        factory.context = self.context
        self.context.listen(self.settings.endpoint, factory)

bell = ListenerType(name="bell", settings=Settings, listener=Bell)
"""


@ensureDeferred
async def test_a_dropped_in_listener_pages_through_a_dropped_in_carrier(
    package, installed, world
):
    # Not from the installed copy: containers often tell dpkg to leave documents out.
    run("dpkg-deb", "--extract", package, world.folder / "unpacked")
    examples = list(world.folder.glob("unpacked/usr/share/doc/ipage/examples/*.py"))
    wanted = {path.name for path in ROOT.glob("etc/plugins/*.py")}
    assert {path.name for path in examples} == wanted
    plugins = CONFIG.parent / "plugins"
    for example in examples:
        shutil.copy(example, plugins)
    (plugins / "bell").mkdir()
    (plugins / "bell/__init__.py").write_text(LISTENER)
    (plugins / "_words.py").write_text("DONE = b'250 Stored'")
    types = json.loads(run(*as_user("ipage"), "ipage", "plugin", "list", "--json"))
    places = {Path(place).name for found in types for place in found["places"]}
    assert places == wanted | {"bell"}

    provider, port = Provider(world), free_port()
    bell = {"type": "bell", "endpoint": f"tcp:{port}:interface=127.0.0.1"}
    configure(
        world,
        world.listen(TapTerminal(reactor)),
        toml("[[listener]]", {**bell, "account": "ops"}),
        toml("[[carrier]]", {"id": 2, "name": "sms", "type": "acme", **provider.keys}),
    )
    add_account()
    service = Service(world)
    await service.start()
    peer = await world.connect(SnppPeer(), f"tcp:127.0.0.1:{port}")
    assert await peer.codes(f"sms:{PHONE} Pump 3 stopped") == [250]
    await until(lambda: provider.texts == ["Pump 3 stopped"])
    log = (await service.stop()).splitlines()
    assert [line for line in log if not line.startswith("<6>")] == []


def test_root_leaves_the_database_to_the_service_and_keeps_its_own_files(
    installed, tmp_path
):
    add_account()
    assert {each.name: access(each) for each in STATE.iterdir()} == {
        "ipage.sqlite3": "ipage:ipage 600",
        "server.lock": "ipage:ipage 600",
    }
    tmp_path.chmod(0o700)
    (tmp_path / "in.csv").write_text("name,address,carrier\nAnn,5550100,site\n")
    run("ipage", "contact", "import", "in.csv", "--account", "ops", cwd=tmp_path)
    run("ipage", "contact", "export", "-o", "out.csv", "--account", "ops", cwd=tmp_path)
    assert "Ann,5550100" in (tmp_path / "out.csv").read_text()
    assert (tmp_path / "out.csv").owner() == "root"

    # Whoever breaks into the service must not have root write elsewhere for them.
    (tmp_path / "roots").touch()
    (STATE / "ipage.sqlite3").unlink()
    (STATE / "ipage.sqlite3").symlink_to(tmp_path / "roots")
    assert "Permission denied" in run("ipage", "account", "list", status=1)
    assert (tmp_path / "roots").read_bytes() == b""


def next_version(package, folder):
    """One whose configuration file differs too, so that dpkg has to choose."""
    run("dpkg-deb", "--raw-extract", package, folder / "next")
    control = folder / "next/DEBIAN/control"
    control.write_text(re.sub("(?m)^Version: .*", r"\g<0>+1", control.read_text()))
    with open(f"{folder}/next{CONFIG}", "a") as config:
        config.write("# Something new.\n")
    run("dpkg-deb", "-Znone", "--build", folder / "next", folder / "next.deb")
    return folder / "next.deb"


@ensureDeferred
async def test_a_waiting_page_outlives_upgrade_removal_and_purge(
    package, installed, world
):
    port = free_port()
    configure(world, f"tcp:127.0.0.1:{port}")
    ours = CONFIG.read_text()
    add_account()
    service = Service(world)
    await service.start()
    await send(world, "--no-wait", "site:5550100", "Still wanted")
    await service.process.says("<4>")
    await service.stop()

    def history():
        messages = json.loads(run("ipage", "history", "--json"))
        return [(each["text"], each["state"]) for each in messages]

    newer = next_version(package, world.folder)
    run("dpkg", "--force-confold", "--install", newer)
    assert (CONFIG.read_text(), access(CONFIG)) == (ours, "root:ipage 640")
    assert history() == [("Still wanted", "queued")]

    run("dpkg", "--remove", "ipage")
    assert not (machine.LIBRARY / "ipage").exists()
    assert (CONFIG.read_text(), access(CONFIG)) == (ours, "root:ipage 640")

    assert f"Keeping ipage's data in {STATE}" in run("dpkg", "--purge", "ipage")
    assert (CONFIG.parent.exists(), SPOOL.exists()) == (False, False)

    run("dpkg", "--install", newer)
    terminal = TapTerminal(reactor)
    configure(world, world.listen(terminal, port))
    await service.start()
    await until(lambda: terminal.texts)
    await service.stop()
    assert terminal.texts == ["Still wanted"]
    assert history() == [("Still wanted", "sent")]
