"""The transmitter in etc/plugins, and the carriers that the manual prints."""

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.defer import Deferred
from twisted.logger import formatEvent

from ipage.interfaces import MessageRefused, Scope
from ipage.testing import CONTRACT, Bench, FarSide, HttpAnswer, WebhookReceiver
from tests.manual import recipe
from tests.transmitter import EXAMPLE, Transmitter, on_a_pty
from tests.web import failure, faults, url_of
from tests.world import until


def from_the_manual(heading, name):
    source = recipe("plugins/toolkit.rst", "python", heading)
    assert len(source.splitlines()) < 60
    names = {"__name__": __name__}
    exec(source, names)
    return names[name]


def gateway(world):
    simulator = Transmitter(refusal=b"NO")
    return FarSide(
        carrier_type=from_the_manual("A conversation of lines", "gateway"),
        keys={"endpoint": world.listen(simulator), "timeout": 0.5},
        address="123",
        texts=lambda: simulator.texts,
        faults=simulator.faults,
    )


class Provider(WebhookReceiver):
    def _serve(self, request):
        assert request.target == "/v1/messages"
        assert request.headers["authorization"] == "Bearer sesame-1234"
        super()._serve(request)
        return HttpAnswer.status(201, b'{"id": 7}')


def provider(world):
    simulator = Provider(reactor)
    url = url_of(world, simulator, "/v1")
    return FarSide(
        carrier_type=from_the_manual("HTTP", "provider"),
        keys={"url": url, "token": "sesame-1234", "timeout": 0.5},
        address="+447700900123",
        texts=lambda: simulator.texts,
        faults=faults(
            simulator, lambda: simulator.answers.append(HttpAnswer.status(422))
        ),
    )


def transmitter(world):
    return on_a_pty(world, Transmitter())


@pytest.mark.parametrize("check", CONTRACT)
@pytest.mark.parametrize("far_side", [transmitter, gateway, provider])
@ensureDeferred
async def test_the_contract(world, far_side, check):
    await check(reactor, far_side(world))


@ensureDeferred
async def test_a_refusal_is_quoted_without_the_page(world):
    simulator = Transmitter()
    simulator.script.append(lambda link, line: link.sendLine(b"ERR 9 in " + line))
    far = on_a_pty(world, simulator)
    keys = {**far.keys, "timeout": 20}
    async with Bench(reactor, far.carrier_type, keys, devices=far.devices) as bench:
        error = await failure(MessageRefused, bench.send("12", "Mrs Jones has fallen"))
    assert error.cause == 'The transmitter answered "ERR 9 in PAGE 12 ***".'
    assert error.scope is Scope.UNKNOWN


@pytest.mark.parametrize(
    "command", ["{text}", "{text} {address}", "{address} {x}{text}"]
)
def test_a_command_that_would_lose_pages_is_refused(world, command):
    far = on_a_pty(world, Transmitter())
    with pytest.raises(ValueError, match="command: must have"):
        Bench(reactor, far.carrier_type, {"device": "tx", "command": command})


@ensureDeferred
async def test_two_carriers_share_a_transmitter_that_is_plugged_in_late(world, log):
    simulator = Transmitter()
    pty = world.pty(simulator)
    pty.unplug()
    keys = {"type": "transmitter", "device": "tx"}
    world.start(
        keys,
        {**keys, "command": "ALERT {address} {text}"},
        devices=[{"name": "tx", "port": str(pty.path), "baud": 9600}],
        server=world.plugin("transmitter.py", EXAMPLE.read_text()),
    )
    peer = await world.snpp()
    assert await peer.codes("PAGE 1", "PAGE carrier2:2", "MESS Fire") == [250] * 3
    sending = Deferred.fromCoroutine(peer.codes("SEND"))
    await until(lambda: any("cannot be opened" in formatEvent(event) for event in log))
    pty.plug()
    assert await sending == [250]
    assert sorted(simulator.lines) == [b"ALERT 2 Fire", b"PAGE 1 Fire"]
