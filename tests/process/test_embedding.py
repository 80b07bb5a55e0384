"""ipage as one service among others, and the manual's own listener."""

import re
import socket
import sys
import textwrap

import pytest
from attrs import frozen
from pytest_twisted import ensureDeferred
from twisted.application.service import MultiService, Service
from twisted.internet import reactor
from twisted.internet.protocol import Factory, Protocol

from ipage.interfaces import DeviceName, ListenerType, ServerEndpoint, TryAgain
from ipage.service import embed
from tests.near_sides import Port
from tests.world import ROOT, TWISTD, until


@frozen
class Settings:
    endpoint: ServerEndpoint
    device: DeviceName | None = None


class Silent(Service):
    def __init__(self, settings, context):
        self.settings, self.context = settings, context

    def privilegedStartService(self):
        self.context.listen(self.settings.endpoint, Factory.forProtocol(Protocol))


SILENT = ListenerType(name="silent", settings=Settings, listener=Silent)


@ensureDeferred
async def test_the_example_pages_and_listens(world):
    terminal, carrier = world.terminal()
    world.configure(carrier)
    world.ok(
        "contact", "add", "Night", "--account=ops", "--carrier=site", "--address=5"
    )
    port = Port()
    env = {
        "IPAGE_CONFIG": str(world.config),
        "BUTTONS": port.endpoint,
        "LEAST_FREE": str(2**70),
    }
    twistd = world.spawn(*TWISTD, "-ny", ROOT / "etc" / "ipage.tac", env=env)
    await twistd.says("ipage is ready")
    async with port.client() as button:
        button.write(b"Bed 4\n")
        await until(lambda: button.buffer == b"OK\n")
    assert await (await world.snpp()).codes("PAGE 5", "MESS Hi", "SEND") == [250] * 3
    await until(lambda: len(terminal.texts) == 3)
    assert set(terminal.texts) == {"The disk is full", "Call from Bed 4", "Hi"}
    finished = await twistd.stop()
    assert "Traceback" not in finished.out + finished.err


@ensureDeferred
async def test_a_page_may_come_before_the_start_or_just_before_the_stop(world):
    world.configure()
    parent, ipage = MultiService(), embed(str(world.config), reactor)
    pager = ipage.pager("ops", carrier="site")
    early = pager.page(["5"], "early")
    parent.startService()
    world.on_clean_up(parent.stopService)
    ipage.setServiceParent(parent)
    await early
    late = pager.page(["5"], "late")
    await ipage.disownServiceParent()
    await late
    for attempt in (lambda: pager.page(["5"], "lost"), pager.check):
        with pytest.raises(TryAgain, match="has stopped"):
            await attempt()
    assert sorted(world.history("text")) == ["early", "late"]


@ensureDeferred
async def test_a_listener_may_be_added_at_any_time_and_outlasts_a_reload(world):
    world.configure()
    ipage, ports = embed(world.config, reactor), [Port(), Port()]
    ipage.add_listener(SILENT, Settings(ports[0].endpoint), account="ops")
    ipage.startService()
    world.on_clean_up(ipage.stopService)
    ipage.add_listener(SILENT, Settings(ports[1].endpoint), account="ops")
    for settings, cause in [
        (Settings(ports[1].endpoint), "endpoint: Address already in use"),
        (Settings(Port().endpoint, "tty"), "must be in the file"),
    ]:
        with pytest.raises(ValueError, match=cause):
            ipage.add_listener(SILENT, settings, account="ops")
    await ipage.reload()
    for port in ports:
        socket.create_connection(("127.0.0.1", port.number)).close()


@ensureDeferred
async def test_a_plugins_port_is_bound_before_privileges_are_dropped(world):
    world.configure()
    ipage, port = embed(world.config, reactor), Port()
    ipage.add_listener(SILENT, Settings(port.endpoint), account="ops")
    ipage.privilegedStartService()
    with pytest.raises(OSError, match="in use"):
        socket.create_server(("127.0.0.1", port.number))
    ipage.startService()
    await ipage.stopService()
    socket.create_server(("127.0.0.1", port.number)).close()


@pytest.mark.slow
@ensureDeferred
async def test_the_manuals_listener_passes_the_manuals_test(world):
    manual = (ROOT / "docs/plugins/listeners.rst").read_text()
    blocks = re.findall(r"code:: python\n((?:\n|    .*\n)+)", manual)
    plugin, test = (textwrap.dedent(block) for block in blocks)
    assert len(plugin.splitlines()) < 60
    (world.folder / "lines.py").write_text(plugin)
    (world.folder / "test_it.py").write_text(test.replace("14002", str(Port().number)))
    pytest_run = world.spawn(sys.executable, "-m", "pytest", "-q", "test_it.py")
    finished = await pytest_run.wait(120)
    assert finished.status == 0, finished.out
