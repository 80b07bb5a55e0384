"""A polled carrier and a UDP listener that use nothing but what the manual gives."""

import re
import runpy
import socket
from pathlib import Path

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.protocol import DatagramProtocol, Factory
from twisted.logger import formatEvent
from twisted.protocols.basic import LineOnlyReceiver

from ipage.server import listener_service
from ipage.testing import (
    CONTRACT,
    LISTENER_CONTRACT,
    TWO_WAY_CONTRACT,
    FarSide,
    Fault,
    NearSide,
)
from ipage.timing import Signal
from tests.world import free_port, until

MESH, BUTTONS = (
    Path(__file__).parent / "further" / f"{name}.py" for name in ("mesh", "buttons")
)


class Commands(LineOnlyReceiver):
    def lineReceived(self, line):
        answer = self.factory.answer(*line.decode().split(" ", 2))
        if answer is None:
            self.transport.loseConnection()
        else:
            self.sendLine(answer.encode())


class Station(Factory):
    protocol = Commands

    def __init__(self):
        self.texts, self.faults, self.news, self.count = [], [], {}, 0

    def report(self, news):
        self.count += 1
        self.news[str(self.count)] = news

    def answer(self, verb, word="", text=""):
        if verb == "TX" and self.faults:
            return self.faults.pop()
        if verb == "TX":
            self.texts.append(text)
            return f"ID {len(self.texts)}"
        if verb == "DROP":
            self.news.pop(word, None)
            return "OK"
        return next((" ".join(news) for news in self.news.items()), "NONE")


class Button(DatagramProtocol):
    def __init__(self):
        self.answers, self.answered = [], Signal(reactor)

    def datagramReceived(self, data, sender):
        self.answers.append(data)
        self.answered.set()


async def press(number, text, patience=20):
    button = Button()
    port = reactor.listenUDP(0, button, "127.0.0.1")
    try:
        port.write(f"1 {text}".encode(), ("127.0.0.1", number))
        await button.answered.wait(patience)
        return button.answers == [b"ACK 1"]
    finally:
        await port.stopListening()


@pytest.fixture
def station(world):
    station = Station()
    port = reactor.listenTCP(0, station, interface="127.0.0.1")
    world.on_clean_up(port.stopListening)
    station.endpoint = f"tcp:127.0.0.1:{port.getHost().port}"
    return station


def tables(world, port):
    listener = {"type": "buttons", "port": port, "account": "ops", "to": "site:5"}
    server = world.plugin("buttons.py", BUTTONS.read_text())
    return {"server": server, "listeners": [listener]}


@pytest.mark.parametrize("path", [MESH, BUTTONS])
def test_each_is_short_and_public(path):
    source = path.read_text()
    imported = re.findall(r"from ipage(?:\.| import )(\w+)", source)
    assert len(source.splitlines()) < 60
    assert imported and set(imported) <= {"interfaces", "toolkit"}


@pytest.mark.slow
@pytest.mark.parametrize("check", CONTRACT + TWO_WAY_CONTRACT)
@ensureDeferred
async def test_the_carrier_passes_its_contracts(station, check):
    answers = {
        Fault.REFUSE: "NO",
        Fault.SILENCE: "",
        Fault.GARBLE: "?",
        Fault.DROP: None,
    }
    far_side = FarSide(
        carrier_type=runpy.run_path(str(MESH))["mesh"],
        keys={"endpoint": station.endpoint, "timeout": 2},
        address="123",
        texts=lambda: station.texts,
        faults={
            fault: lambda answer=answer: station.faults.append(answer)
            for fault, answer in answers.items()
        },
        deliver=lambda: station.report(f"GOT {len(station.texts)}"),
        reply=lambda text: station.report(f"MSG 123 {text}"),
    )
    await check(reactor, far_side)


@pytest.mark.slow
@pytest.mark.parametrize("check", LISTENER_CONTRACT)
@ensureDeferred
async def test_the_listener_passes_its_contract(check):
    port = free_port()
    near_side = NearSide(
        listener_type=runpy.run_path(str(BUTTONS))["buttons"],
        keys={"port": port, "to": "Night"},
        send=lambda text: press(port, text, patience=1),
    )
    await check(reactor, near_side)


@ensureDeferred
async def test_a_press_pages_once_and_its_receipt_comes_back(world, station):
    port = free_port()
    world.plugin("mesh.py", MESH.read_text())
    mesh = {"type": "mesh", "endpoint": station.endpoint, "poll_interval": 0.05}
    world.start(mesh, **tables(world, port))
    assert await press(port, "Bed 4") and await press(port, "Bed 4")
    await until(lambda: world.history("state") == ["sent"])
    station.report("GOT 1")
    await until(lambda: world.history("state") == ["delivered"])
    assert station.texts == ["Bed 4"]


@ensureDeferred
async def test_a_reload_to_a_port_that_is_taken_is_refused(world, log):
    port = free_port()
    world.start(**tables(world, port))
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", 0))
        await world.reload(**tables(world, other.getsockname()[1]))
    logged = "\n".join(map(formatEvent, log))
    assert re.search("Reload refused.* port: Address already in use", logged)
    assert await press(port, "Bed 4")


def test_a_fault_in_twisted_plugins_is_shown_with_its_line():
    plugin = {"__name__": "twisted.plugins.buttons"}
    with pytest.raises(ZeroDivisionError) as caught:
        exec(compile("\n1 / 0", "buttons.py", "exec"), plugin)
    error = caught.value.with_traceback(caught.tb.tb_next)
    assert listener_service._place_of(error) == "buttons.py, line 2: "
