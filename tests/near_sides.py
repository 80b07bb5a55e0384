"""How each listener's senders give it a page, for the listeners' contract."""

import os
import runpy
from contextlib import asynccontextmanager
from itertools import count

from twisted.internet import reactor
from twisted.internet.endpoints import TCP4ClientEndpoint, connectProtocol

from ipage.listeners.kinds import listener_types
from ipage.testing import NearSide
from tests import panel, snmp
from tests.drop_folder import put
from tests.peers import SnppPeer
from tests.world import ROOT, free_port, until

EXAMPLE = ROOT / "etc" / "plugins" / "alarm_lines.py"


def example():
    return runpy.run_path(str(EXAMPLE))["alarm_lines"]


class Port:
    def __init__(self):
        self.number = free_port()
        self.endpoint = f"tcp:{self.number}:interface=127.0.0.1"

    @asynccontextmanager
    async def client(self, peer=None):
        endpoint = TCP4ClientEndpoint(reactor, "127.0.0.1", self.number)
        peer = await connectProtocol(endpoint, peer or SnppPeer())
        try:
            yield peer
        finally:
            peer.transport.loseConnection()
            await peer.closed()


def smtp(world):
    port = Port()

    async def send(text):
        async with port.client() as peer:
            await peer.line()
            mail = "MAIL FROM:<a@x>", "RCPT TO:<5@x>", "DATA", f"\r\n{text}\r\n."
            return (await peer.codes(*mail))[-1] == 250

    keys = {"endpoint": port.endpoint, "account": "ops"}
    return NearSide(listener_type=listener_types()["smtp"], keys=keys, send=send)


def tap(world):
    port = Port()

    async def send(text):
        async with port.client(panel.Panel()) as peer:
            return await peer.ask(panel.page(text)) == ["211 ACK"]

    keys = {"endpoint": port.endpoint, "account": "ops"}
    return NearSide(listener_type=listener_types()["tap"], keys=keys, send=send)


def informs(world):
    world.ports["snmp"] = free_port()
    agent, ids = snmp.Agent(world), count(1)

    async def send(text):
        agent.send(snmp.v2(text, kind=snmp.INFORM, id=next(ids)))
        return await until(lambda: any(text.encode() in a for a in agent.answers))

    keys = {"port": world.ports["snmp"], "community": snmp.COMMUNITY, "to": "Night"}
    return NearSide(listener_type=listener_types()["snmp"], keys=keys, send=send)


def files(world):
    drop, names = world.folder / "drop", count()
    drop.mkdir()

    async def send(text):
        put(drop, f"To: Night\n\n{text}", name := f"page{next(names)}")
        return await until(lambda: not any(name in n for n in os.listdir(drop)))

    keys = {"path": str(drop), "settle": 0.01}
    return NearSide(listener_type=listener_types()["files"], keys=keys, send=send)


def alarm_lines_on_tcp(world):
    port = Port()

    async def send(text):
        async with port.client() as peer:
            peer.write(f"{text}\r\n".encode())

    keys = {"endpoint": port.endpoint, "to": "Night"}
    return NearSide(listener_type=example(), keys=keys, send=send)


def alarm_lines_on_a_device(world):
    wire = panel.WiredPanel()
    pty = world.pty(wire)

    async def send(text):
        wire.panel.write(f"{text}\r\n".encode())

    return NearSide(
        listener_type=example(),
        keys={"device": "panel", "to": "Night"},
        devices=[{"name": "panel", "port": str(pty.path)}],
        send=send,
    )


ALL = [smtp, tap, informs, files, alarm_lines_on_tcp, alarm_lines_on_a_device]
