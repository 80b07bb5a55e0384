"""The listeners' contract passes those that ship, and fails each kind of mistake."""

import threading

import pytest
from attrs import frozen
from pytest_twisted import ensureDeferred
from twisted.application.service import Service
from twisted.internet import reactor
from twisted.internet.defer import Deferred
from twisted.internet.protocol import Factory
from twisted.internet.task import LoopingCall
from twisted.protocols.basic import LineOnlyReceiver

from ipage.interfaces import ListenerType, Refused, ServerEndpoint, TryAgain
from ipage.listeners.files import collector
from ipage.listeners.snmp import clerk
from ipage.listeners.tap import terminal
from ipage.testing import LISTENER_CONTRACT, ListenerBench, NearSide
from ipage.testing import _listener_contract as contract
from tests import near_sides


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(collector, "POLL_SECONDS", 0.02)
    monkeypatch.setattr(collector, "PAUSE_AFTER_FAULT", 0.05)
    monkeypatch.setattr(clerk, "RETRY_SECONDS", 0.05)
    monkeypatch.setattr(terminal, "FAULT_PAUSE", 0)


@pytest.mark.parametrize("check", LISTENER_CONTRACT)
@pytest.mark.parametrize("near_side", near_sides.ALL)
@ensureDeferred
async def test_what_ships_passes(world, near_side, check):
    await check(reactor, near_side(world))


@frozen
class Settings:
    endpoint: ServerEndpoint


class Sound(Service):
    def __init__(self, settings, context):
        self.settings, self.context = settings, context

    def privilegedStartService(self):
        def connect():
            client = LineOnlyReceiver()
            client.lineReceived = lambda line: Deferred.fromCoroutine(
                self.answer(client, line.decode())
            )
            return client

        self.context.listen(self.settings.endpoint, Factory.forProtocol(connect))

    async def answer(self, client, text):
        client.sendLine(b"OK" if await self.take(text) else b"NO")

    async def take(self, text):
        try:
            return await self.context.page(["Night"], text)
        except (Refused, TryAgain):
            return False


class Hasty(Sound):
    async def take(self, text):
        return Deferred.fromCoroutine(super().take(text))


class Reassuring(Sound):
    async def take(self, text):
        return await super().take(text) or True


class Stubborn(Sound):
    async def take(self, text):
        while not await super().take(text):
            pass
        return True


class Twice(Sound):
    async def take(self, text):
        return await super().take(text) and await super().take(text)


class Eager(Sound):
    def __init__(self, *args):
        super().__init__(*args)
        self.leftovers.append(reactor.callLater(60, int).cancel)


class Ticking(Sound):
    def startService(self):
        loop = LoopingCall(int)
        loop.start(0.001)
        self.leftovers.append(loop.stop)


class OwnPort(Sound):
    def startService(self):
        port = reactor.listenTCP(0, Factory(), interface="127.0.0.1")
        self.leftovers.append(port.stopListening)


class OwnThread(Sound):
    def startService(self):
        done = threading.Event()
        thread = threading.Thread(target=done.wait)
        thread.start()
        self.leftovers += [done.set, thread.join]


def near_side(listener, answers=True):
    port = near_sides.Port()

    async def send(text):
        async with port.client() as peer:
            answer = await peer.ask(text)
            return answer == "OK" if answers else None

    kind = ListenerType(name="lines", settings=Settings, listener=listener)
    return NearSide(listener_type=kind, keys={"endpoint": port.endpoint}, send=send)


@pytest.mark.parametrize("check", LISTENER_CONTRACT)
@ensureDeferred
async def test_a_listener_needs_no_code_to_stop(check):
    await check(reactor, near_side(Sound))


@pytest.mark.parametrize(
    ("listener", "check", "complaint"),
    [
        (Hasty, contract.it_answers_only_once_a_page_is_synced, "before its page"),
        (Reassuring, contract.it_loses_no_page_when_storing_fails, "was not stored"),
        (Stubborn, contract.it_goes_on_after_a_refusal, "refused page again"),
        (Twice, contract.each_page_is_stored_once, "It stored"),
        (Eager, contract.it_provides_what_it_claims, "must start nothing"),
        (Ticking, contract.it_leaves_nothing_running, "LoopingCall"),
        (OwnPort, contract.it_leaves_nothing_running, "left running.*Port"),
        (OwnThread, contract.it_leaves_nothing_running, "left running.*Thread"),
    ],
)
@ensureDeferred
async def test_a_mistake_fails(world, monkeypatch, listener, check, complaint):
    monkeypatch.setattr(contract, "SETTLE_SECONDS", 0.1)
    monkeypatch.setattr(Sound, "leftovers", [], raising=False)
    try:
        with pytest.raises(AssertionError, match=complaint):
            await check(reactor, near_side(listener))
    finally:
        for clean_up in reversed(Sound.leftovers):
            world.on_clean_up(clean_up)


@ensureDeferred
async def test_one_that_cannot_answer_must_keep_its_page(monkeypatch):
    real = contract._Trial.see_through

    def impatiently(*args):
        monkeypatch.setattr(contract, "PATIENCE", 0.1)
        return real(*args)

    monkeypatch.setattr(contract._Trial, "see_through", impatiently)
    with pytest.raises(AssertionError, match="It lost a page"):
        near = near_side(Sound, answers=False)
        await contract.it_loses_no_page_when_storing_fails(reactor, near)


@ensureDeferred
async def test_the_bench_checks_keys_and_remembers_pages_across_runs():
    near = near_side(Sound)
    with pytest.raises(ValueError, match="port: is not a known key\nendpoint: is miss"):
        ListenerBench(reactor, near.listener_type, {"port": 1, "account": "ops"})
    bench, repeats = ListenerBench(reactor, near.listener_type, near.keys), []
    for _ in range(2):
        async with bench:
            paged = await bench.listener.context.page("Night", "Fire", key="1")
            repeats.append(paged.again)
    assert repeats == [False, True]
    assert [(page.to, page.text) for page in bench.pages] == [(("Night",), "Fire")]
