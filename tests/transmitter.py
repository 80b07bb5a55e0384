"""Something that takes a page as one line, for the example and the manual's carrier."""

import runpy

from twisted.internet.protocol import Factory
from twisted.protocols.basic import LineReceiver

from ipage.testing import FarSide, Fault
from tests.world import ROOT

EXAMPLE = ROOT / "etc" / "plugins" / "transmitter.py"


class Transmitter(Factory):
    """@ivar script: Functions of the protocol and the line, used up one per page."""

    noisy = False

    def __init__(self, refusal=b"ERR 3"):
        self.lines, self.texts, self.script = [], [], []
        self.refusal = refusal

    def buildProtocol(self, addr):
        self.protocol = _Lines()
        self.protocol.factory = self
        return self.protocol

    def take(self, line):
        self.texts.append(line.decode("ascii").split(" ", 2)[2])

    @property
    def faults(self):
        def drop(protocol, line):
            self.take(line)
            protocol.transport.loseConnection()

        actions = {
            Fault.REFUSE: lambda protocol, line: protocol.sendLine(self.refusal),
            Fault.SILENCE: lambda protocol, line: None,
            Fault.GARBLE: lambda protocol, line: protocol.sendLine(b"\xff\x00 NOT OK"),
            Fault.DROP: drop,
        }
        return {
            fault: lambda action=action: self.script.append(action)
            for fault, action in actions.items()
        }


class _Lines(LineReceiver):
    def lineReceived(self, line):
        transmitter = self.factory
        transmitter.lines.append(line)
        if line and transmitter.script:
            transmitter.script.pop(0)(self, line)
        elif line:
            transmitter.take(line)
            self.sendLine(b"OK")


def on_a_pty(world, transmitter):
    port = str(world.pty(transmitter).path)
    return FarSide(
        carrier_type=runpy.run_path(str(EXAMPLE))["transmitter"],
        keys={"device": "tx", "timeout": 0.5},
        devices=[{"name": "tx", "port": port, "baud": 115200, "flow_control": "none"}],
        address="1234567",
        texts=lambda: transmitter.texts,
        faults=transmitter.faults,
    )
