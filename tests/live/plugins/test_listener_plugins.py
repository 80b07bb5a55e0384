"""What a listener plugin is lent, and how the server outlives one that is broken."""

import json
import re
import signal
import socket
import time
from contextlib import closing

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.defer import CancelledError, Deferred, gatherResults
from twisted.logger import formatEvent
from zope.interface.verify import verifyObject

from ipage.core import connections
from ipage.core.switchboard import Switchboard
from ipage.hosting import deadline
from ipage.hosting.deadline import Blocked, call_within
from ipage.interfaces import (
    IListenerContext,
    ILogin,
    LoginEnded,
    Priority,
    Refused,
    TryAgain,
)
from ipage.plugins import loading
from ipage.server import listener_monitor, listener_service
from ipage.server.root import CannotStart
from ipage.store import listeners as stored
from ipage.timing import sleep
from tests.api import Api
from tests.near_sides import Port
from tests.peers import PASSWORD
from tests.world import until

LINES = """\
import time
from attrs import frozen
from twisted.application.service import Service
from twisted.internet.defer import Deferred, fail
from twisted.internet.protocol import Factory
from twisted.protocols.basic import LineOnlyReceiver
from ipage.interfaces import *

@frozen
class Settings:
    listen_on: ServerEndpoint
    most: int = 10
    allow: tuple[Network, ...] | None = None
    password: Secret = Secret("")

class Client(LineOnlyReceiver):
    def lineReceived(self, line):
        paging = self.factory.context.page(["site:5"], line.decode())
        paging.addCallback(lambda _: self.sendLine(b"OK"))

class Lines(Service):
    def __init__(self, settings, context):
        self.settings, self.context = settings, context

    def privilegedStartService(self):
        factory, keys = Factory.forProtocol(Client), self.settings
        factory.context = self.context
        self.context.listen(
            keys.listen_on, factory, allow=keys.allow, max_connections=keys.most
        )

class Listener(Lines):
    {method}

lines = ListenerType(name="lines", settings=Settings, listener=Listener)
"""


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(listener_monitor, "CHECK_SECONDS", 0.02)


def tables(world, port, method="pass", **keys):
    listener = {"type": "lines", "listen_on": port.endpoint, "account": "ops", **keys}
    server = world.plugin("lines.py", LINES.format(method=method))
    return {"server": server, "listeners": [listener], "http": {}}


def start(world, **keys):
    world.start(**tables(world, Port(), **keys))
    return world.listeners[-1].context


def lines(log):
    return "\n".join(map(formatEvent, log))


def texts(world):
    return [m["text"] for m in sorted(world.json("history"), key=lambda m: m["id"])]


def stored_causes(world):
    with closing(world.location.open()) as db, db.transaction(write=False) as tx:
        return "".join(down.cause for down in stored.failing(tx))


async def health(world):
    return json.loads((await Api(world).raw("GET", "/healthz")).body)


@ensureDeferred
async def test_a_page_has_its_account_carrier_and_details(world):
    context = start(world, carrier="site")
    verifyObject(IListenerContext, context)
    paged = await context.page(
        ["5", "nowhere:6"], "Fire", priority=Priority.URGENT, client="a\npanel"
    )
    good, bad = paged.messages
    assert (good.recipient, good.failure, paged.again) == ("5", "", False)
    assert 'no carrier "nowhere"' in bad.failure
    record = {m["id"]: m for m in world.json("history")}[good.id]
    wanted = {"account": "ops", "carrier": "site", "priority": 2, "client": r"a\npanel"}
    assert {key: record[key] for key in wanted} == wanted


@ensureDeferred
async def test_pages_are_stored_in_order_and_outlast_cancelling(world):
    context, pages = start(world), []
    for number in range(12):
        pages.append(context.page("site:5", str(number)))
        if number % 3 == 0:
            await context.check()
    cancelled = context.page("site:5", "12")
    cancelled.cancel()
    with pytest.raises(CancelledError):
        await cancelled
    await gatherResults([*pages, context.page("site:5", "13")])
    assert texts(world) == [str(number) for number in range(14)]


@ensureDeferred
async def test_a_key_pages_once_across_a_restart(world):
    context = start(world)
    first, second = await gatherResults(
        [context.page("site:5", "Fire", key="7") for _ in range(2)]
    )
    await world.server.stopService()
    with pytest.raises(TryAgain, match="has stopped"):
        await context.page("site:5", "Too late")
    third = await start(world).page("site:5", "Fire", key="7")
    assert [paged.again for paged in (first, second, third)] == [False, True, True]
    assert third.messages[0].id == first.messages[0].id
    assert texts(world) == ["Fire"]


@ensureDeferred
async def test_a_key_that_paged_nobody_pages_once_when_it_can(world):
    context = start(world)
    for _ in range(2):
        with pytest.raises(Refused, match='"Night"') as refusal:
            await context.page("Night", "Fire", key="7")
        assert [message.id for message in refusal.value.messages] == [1]
    world.ok(
        "contact", "add", "Night", "--account=ops", "--carrier=site", "--address=5"
    )
    repeats = [(await context.page("Night", "Fire", key="7")).again for _ in range(2)]
    assert (repeats, texts(world)) == ([False, True], ["Fire", "Fire"])


@ensureDeferred
async def test_what_is_final_what_is_not_and_what_is_a_bug(world, log, monkeypatch):
    context = start(world, account="panel")
    with pytest.raises(TryAgain, match='"panel" does not exist') as caught:
        await context.page("site:5", "Fire")
    assert not caught.value.fault
    world.add_account("panel")
    with pytest.raises(Refused, match="1 to 500 recipients"):
        await context.page([], "Fire")
    with pytest.raises(TypeError, match="not bytes"):
        context.page("site:5", b"Fire")
    with pytest.raises(ValueError, match="priority must be"):
        context.page("site:5", "Fire", priority=9)

    async def send(*args, **kwargs):
        raise OSError("/secret/path")

    monkeypatch.setattr(Switchboard, "send", send)
    for _ in range(3):
        with pytest.raises(TryAgain) as caught:
            await context.page("site:5", "Fire")
        assert (str(caught.value), caught.value.fault) == (
            "The server has a fault.",
            True,
        )
    assert lines(log).count("/secret/path") == 1
    log.clear()


@ensureDeferred
async def test_a_login_pages_as_its_account_until_it_ends(world):
    context = start(world)
    world.add_account("ann")
    with pytest.raises(Refused):
        await context.log_in("ann", "wrong", "127.0.0.1", print)
    login = await context.log_in("ann", PASSWORD, "127.0.0.1", lambda cause: None)
    world.on_clean_up(login.log_out)
    verifyObject(ILogin, login)
    await login.page("site:5", "Fire")
    world.ok("account", "disable", "ann")
    with pytest.raises(LoginEnded):
        await login.page("site:5", "Again")
    assert world.history("account") == ["ann"]


@ensureDeferred
async def test_strangers_and_the_idlest_are_dropped(world, monkeypatch):
    port = Port()
    world.start(**tables(world, port, allow=["127.0.0.9"]))
    async with port.client() as stranger:
        assert await stranger.closed() == b""
    await world.reload(**tables(world, port, most=1))
    monkeypatch.setattr(connections, "IDLE_SECONDS", 3600)
    async with port.client() as first:
        assert await first.ask("one") == "OK"
        async with port.client() as extra:
            assert await extra.closed() == b""
        monkeypatch.setattr(connections, "IDLE_SECONDS", 0)
        async with port.client() as newer:
            assert await newer.ask("two") == "OK"
            await first.closed()


@pytest.mark.parametrize("how", ["reload", "stop"])
@ensureDeferred
async def test_a_page_under_way_is_stored_and_answered(world, monkeypatch, how):
    port, held, real = Port(), [], Switchboard.send

    async def slowly(*args, **kwargs):
        held.append(Deferred())
        await held[0]
        return await real(*args, **kwargs)

    world.start(**tables(world, port))
    listener = world.listeners[-1]
    monkeypatch.setattr(Switchboard, "send", slowly)
    async with port.client() as client:
        client.write(b"Fire\r\n")
        await until(lambda: held)
        world.configure(**tables(world, port, most=5))
        ending = (
            world.server.reload() if how == "reload" else world.server.stopService()
        )
        await until(lambda: not listener.running)
        held[0].callback(None)
        assert await client.closed() == b"OK\r\n"
        await ending
    assert texts(world) == ["Fire"]


@ensureDeferred
async def test_a_reload_keeps_one_that_is_the_same_and_takes_new_code(world, log):
    port = Port()
    world.start(**tables(world, port))
    first = world.listeners[-1]
    await world.reload(**tables(world, port))
    assert world.listeners[-1] is first
    await world.reload(**tables(world, port, "def __init__(self, *_): 1 / 0"))
    assert world.listeners[-1] is first and first.running
    assert "Reload refused" in lines(log) and "ZeroDivisionError" in lines(log)
    await world.reload(**tables(world, port, "version = 2"))
    assert (world.listeners[-1].version, first.running) == (2, False)
    async with port.client() as client:
        assert await client.ask("Fire") == "OK"


def test_a_port_that_is_taken_or_shared_is_named_by_its_key(world):
    port = Port()
    with (
        socket.create_server(("127.0.0.1", port.number)),
        pytest.raises(CannotStart, match="listen_on: Address already in use"),
    ):
        world.start(**tables(world, port))
    keys = tables(world, port)
    keys["listeners"].append({"type": "ipp", "endpoint": port.endpoint})
    world.configure(**keys)
    assert "endpoint: is already used by [[listener]] #4" in world.cli("check").output


HANG = """
        while True:
            try: time.sleep(60)
            except Exception: pass"""
RAISE = " raise OSError(f'{self.settings.password.value} is wrong')"
HEALTH = "@property\n    def health(self):"


@pytest.fixture
def impatient(monkeypatch):
    real = listener_service._call

    def shorten(method, cause):
        """Only what hangs may run out of time, however slow the machine is."""

        def call(config, what, *rest):
            seconds = 0.2 if HANG in method and what in cause else 60
            monkeypatch.setattr(listener_service, "BLOCK_SECONDS", seconds)
            return real(config, what, *rest)

        monkeypatch.setattr(listener_service, "_call", call)
        monkeypatch.setattr(listener_service, "START_SECONDS", 0)
        if "stopService(self): return Deferred()" in method:
            monkeypatch.setattr(listener_service, "STOP_SECONDS", 0.05)

    return shorten


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ("def __init__(self, *_): raise SystemExit(3)", "cannot be built.*SystemExit"),
        ("def __init__(self, *_):" + HANG, "cannot be built.*blocked"),
        ("def __new__(*_): return 5", "cannot be built.*int is not a Twisted Service"),
        ("def privilegedStartService(self):" + RAISE, r"started.*\*\*\* is wrong"),
        ("def startService(self):" + RAISE, r"started: .*lines.py, line 33: OSError"),
        ("def startService(self):" + HANG, "cannot be started.*blocked"),
        ("async def startService(self):" + RAISE, "cannot be started.*is wrong"),
        ("def startService(self): return Deferred()", "has not started"),
        (HEALTH + " return self.missing", "its health.*AttributeError"),
        (HEALTH + HANG, "cannot tell its health.*blocked"),
        ("health = True", "must be a Health, not bool"),
        ("health = Health(False, 'hunter2 expired')", r"\*\*\* expired"),
    ],
)
@pytest.mark.slow
@ensureDeferred
async def test_a_broken_one_is_named_and_all_else_runs(
    world, log, impatient, method, cause
):
    port = Port()
    impatient(method, cause)
    world.start(**tables(world, port, method, password="hunter2"))
    await until(lambda: re.search(cause, stored_causes(world)))
    assert (await health(world))["listeners"] == {"lines": "down"}
    check = world.cli("check")
    assert re.search(f'"lines".*{cause}', check.output)
    assert check.exit_code == ("built" in cause)
    assert re.search(f'"lines".*{cause}', lines(log))
    assert "hunter2" not in lines(log) + check.output
    assert await (await world.snpp()).codes("PAGE 5", "MESS Hi", "SEND") == [250] * 3

    impatient("", "")
    await world.reload(**tables(world, port))
    await until(lambda: not world.server.switchboard.failing_listeners)
    async with port.client() as client:
        assert await client.ask("Fire") == "OK"


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ("def stopService(self):" + RAISE, "cannot be stopped.*is wrong"),
        ("def stopService(self): return fail(KeyError())", "stopped.*KeyError"),
        ("def stopService(self): return Deferred()", "stopped: it took more than"),
        ("def stopService(self):" + HANG, "cannot be stopped.*blocked"),
    ],
)
@ensureDeferred
async def test_one_that_will_not_stop_loses_its_port_all_the_same(
    world, log, impatient, method, cause
):
    port = Port()
    impatient(method, cause)
    world.start(**tables(world, port, method))
    await world.reload(**tables(world, port, method, most=5))
    assert re.search(f'except for a listener.*"lines".*{cause}', lines(log))
    await until(lambda: world.server.switchboard.failing_listeners)
    assert (await health(world))["listeners"] == {"lines": "down"}
    async with port.client() as client:
        assert await client.ask("Fire") == "OK"
        await world.server.stopService()
        await client.closed()


@ensureDeferred
async def test_a_stop_waits_for_one_that_is_still_storing_pages(world, monkeypatch):
    real = Switchboard.send

    async def slowly(*args, **kwargs):
        await sleep(reactor, 2 * listener_service.STOP_SECONDS)
        return await real(*args, **kwargs)

    monkeypatch.setattr(Switchboard, "send", slowly)
    monkeypatch.setattr(listener_service, "STOP_SECONDS", 0.02)
    monkeypatch.setattr(listener_service, "_MOST_STOP_ROUNDS", 10_000)
    pages = "for text in 'abc': await self.context.page('site:5', text)"
    start(world, method=f"async def stopService(self):\n        {pages}")
    await world.server.stopService()
    assert texts(world) == ["a", "b", "c"]


@pytest.mark.parametrize(
    "source",
    ["import nothing_of_the_kind", LINES.replace("most: int", "most: 'Missing'")],
)
@ensureDeferred
async def test_one_whose_file_or_settings_are_broken(world, log, source):
    keys = tables(world, Port())
    world.plugin("lines.py", source.format(method="pass"))
    world.start(**keys)
    await until(lambda: world.server.switchboard.failing_listeners)
    assert (await health(world))["listeners"] == {"lines": "down"}
    assert 'type: "lines" ' in lines(log)
    assert 'type: "lines" ' in world.cli("check").output
    await world.server.reload()
    assert "Reload refused" not in lines(log)


def test_the_process_keeps_its_own_alarm():
    rung = []
    previous = signal.signal(signal.SIGALRM, handler := lambda *_: rung.append(1))
    signal.alarm(1000)
    try:
        assert call_within(60, lambda: 5) == 5
        assert signal.getsignal(signal.SIGALRM) is handler
    finally:
        left = signal.alarm(0)
        signal.signal(signal.SIGALRM, previous)
    assert left > 900 and not rung


def test_an_alarm_that_is_not_ours_interrupts_nothing_and_is_passed_on():
    rung = []
    previous = signal.signal(signal.SIGALRM, lambda *_: rung.append(1))
    try:
        assert call_within(60, lambda: signal.raise_signal(signal.SIGALRM) or 5) == 5
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert rung == [1]


def test_what_a_plugin_has_called_in_ipage_is_not_left_half_done(monkeypatch):
    monkeypatch.setattr(deadline, "_GRACE_SECONDS", 600)
    ours = {"__name__": "ipage.example", "time": time, "done": []}
    exec("def work(): time.sleep(0.3); done.append(1)", ours)

    def plugin():
        ours["work"]()
        time.sleep(60)

    with pytest.raises(Blocked):
        call_within(0.2, plugin)
    assert ours["done"] == [1]


@ensureDeferred
async def test_one_that_blocks_as_it_is_loaded_is_interrupted(world, log, monkeypatch):
    port = Port()
    world.start(**tables(world, port))
    monkeypatch.setattr(loading, "LOAD_SECONDS", 0.2)
    world.plugin("slow.py", "import time\ntime.sleep(20)")
    await world.server.reload()
    assert re.search("Reload refused.*slow.py: .*it blocked", lines(log))


@pytest.mark.parametrize("moved", [False, True])
@pytest.mark.parametrize("method", ["privilegedStartService", "startService"])
@ensureDeferred
async def test_one_that_works_is_not_replaced_by_one_that_cannot_start(
    world, log, method, moved
):
    port = Port()
    world.start(**tables(world, port))
    faulty = f"def {method}(self): 1 / 0"
    await world.reload(**tables(world, Port() if moved else port, faulty))
    outcome = "Reload refused" if moved else "except for a listener"
    assert re.search(f"{outcome}.*cannot be started.*ZeroDivisionError", lines(log))
    async with port.client() as client:
        assert await client.ask("Fire") == "OK"


@ensureDeferred
async def test_one_that_is_slow_to_stop_keeps_no_other_port_closed(world, monkeypatch):
    monkeypatch.setattr(listener_service, "STOP_SECONDS", 600)
    port, mail = Port(), Port()
    slow = "gate = Deferred()\n    def stopService(self): return self.gate"

    def both(most):
        keys = tables(world, port, slow, most=most)
        smtp = {"type": "smtp", "endpoint": mail.endpoint, "max_connections": most}
        keys["listeners"].append(smtp)
        return keys

    world.start(**both(5))
    plugin, old = world.listeners[-2:]
    world.configure(**both(6))
    reloading = world.server.reload()
    try:
        await until(
            lambda: any(
                type(new) is type(old) and new is not old for new in world.listeners
            )
        )
        async with mail.client() as client:
            assert (await client.line()).startswith("220")
    finally:
        plugin.gate.callback(None)
        await reloading


@ensureDeferred
async def test_one_that_finds_no_account_is_down_until_there_is_one(world, log):
    context = start(world, account="panel")
    with pytest.raises(TryAgain):
        await context.page("site:5", "Fire")
    await until(lambda: world.server.switchboard.failing_listeners)
    assert (await health(world))["listeners"] == {"lines": "down"}
    assert re.search('"lines".* is down: .*"panel" does not exist', lines(log))
    world.add_account("panel")
    await until(lambda: not world.server.switchboard.failing_listeners)
