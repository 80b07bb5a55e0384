"""Twisted's own protocols on a serial port."""

from io import BytesIO

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.error import ConnectionDone, ConnectionLost
from twisted.internet.interfaces import IConsumer, IPushProducer, ITransport
from twisted.internet.protocol import Factory, Protocol
from twisted.protocols import basic
from zope.interface.verify import verifyObject

from ipage.hosting.device import Device, DeviceSettings
from ipage.toolkit import Conversation, ConversationFailed, sleep
from tests.web import failure
from tests.world import until

XON, XOFF = b"\x11", b"\x13"


class Far(Protocol):
    heard = b""

    def dataReceived(self, data):
        self.heard += data


def recording(kind=basic.LineReceiver):
    class Recording(kind):
        lost = None

        def connectionMade(self):
            super().connectionMade()
            self.got = []

        def lineReceived(self, line):
            self.got.append(line)

        stringReceived = lineReceived

        def connectionLost(self, reason):
            assert self.lost is None
            self.lost = reason.type

    return Recording()


@pytest.fixture
def far():
    return Far()


@pytest.fixture
def pty(world, far):
    return world.pty(Factory.forProtocol(lambda: far))


@pytest.fixture
def device(world, pty):
    device = Device(reactor, DeviceSettings(name="tx", port=pty.path))
    world.on_clean_up(device.stopService)
    return device


def attached(device, kind=basic.LineReceiver):
    protocol = recording(kind)
    device.attach(protocol)
    return protocol


async def held_up(device, far):
    protocol = attached(device)
    far.transport.write(XOFF)
    await until(protocol.transport.stalled)
    return protocol


@pytest.mark.parametrize("interface", [ITransport, IConsumer, IPushProducer])
def test_the_transport_is_a_whole_one(device, interface):
    transport = attached(device).transport
    verifyObject(interface, transport)
    assert transport.getPeer().name == transport.getHost().name == "tx"


@pytest.mark.parametrize(
    ("kind", "send", "framed"),
    [
        (basic.LineReceiver, "sendLine", b"hi\r\n"),
        (basic.LineOnlyReceiver, "sendLine", b"hi\r\n"),
        (basic.NetstringReceiver, "sendString", b"2:hi,"),
        (basic.Int16StringReceiver, "sendString", b"\x00\x02hi"),
    ],
)
@ensureDeferred
async def test_twisteds_protocols_work_on_it(device, far, kind, send, framed):
    protocol = attached(device, kind)
    getattr(protocol, send)(b"hi")
    far.transport.write(framed * 2)
    await until(lambda: protocol.got == [b"hi"] * 2 and far.heard == framed)


@ensureDeferred
async def test_a_paused_protocol_loses_nothing(device, far):
    protocol = attached(device, basic.LineOnlyReceiver)
    protocol.transport.pauseProducing()
    far.transport.write(b"a\r\nb\r\n")
    await sleep(reactor, 0.05)
    assert protocol.got == []
    protocol.transport.resumeProducing()
    await until(lambda: protocol.got == [b"a", b"b"])


@ensureDeferred
async def test_the_next_protocol_inherits_no_pause_and_no_input(device, far):
    first = attached(device)
    first.pauseProducing()
    far.transport.write(b"old\r\n")
    await until(lambda: device._port.serial._serial.in_waiting == 5)
    first.stopProducing()
    second = attached(device)
    far.transport.write(b"new\r\n")
    await until(lambda: second.got)
    assert (first.got, first.lost, second.got) == ([], ConnectionDone, [b"new"])


@ensureDeferred
async def test_a_loan_that_has_ended_cannot_disturb_the_next(device, far):
    first, second = attached(device), attached(device)
    assert first.lost is ConnectionDone
    first.sendLine(b"first")
    for verb in ("pauseProducing", "loseConnection", "abortConnection"):
        getattr(first.transport, verb)()
    second.sendLine(b"second")
    far.transport.write(b"hi\r\n")
    await until(lambda: second.got and far.heard == b"second\r\n")
    assert second.lost is None


@ensureDeferred
async def test_producers_can_follow_one_another(device, far):
    data = b"0123456789" * 10_000
    for count in (1, 2):
        transport = attached(device).transport
        await basic.FileSender().beginFileTransfer(BytesIO(data), transport)
        await until(lambda count=count: far.heard == data * count)
        assert transport.drained()


@ensureDeferred
async def test_what_is_written_before_closing_is_given_time_to_leave(device, far):
    protocol = await held_up(device, far)
    line = b"x" * 2400
    protocol.sendLine(line)
    protocol.transport.loseConnection()
    assert protocol.lost is None
    far.transport.write(XON)
    await until(lambda: protocol.lost and far.heard == line + b"\r\n")
    assert protocol.lost is ConnectionDone


@ensureDeferred
async def test_what_flow_control_holds_longer_never_leaves(device, far):
    first = await held_up(device, far)
    first.sendLine(b"withdrawn")
    first.transport.loseConnection()
    await until(lambda: first.lost is ConnectionLost)
    far.transport.write(XON)
    attached(device).sendLine(b"next")
    await until(lambda: far.heard.endswith(b"next\r\n"))
    assert far.heard == b"next\r\n"


@ensureDeferred
async def test_unplugging_ends_a_conversation_in_doubt(device, far, pty):
    async with Conversation(reactor, device, timeout=20) as conversation:
        await conversation.tell("PAGE")
        await until(lambda: far.heard == b"PAGE\r\n")
        pty.unplug()
        error = await failure(ConversationFailed, conversation.read_line("OK"))
    assert error.in_doubt and error.cause == (
        'The conversation with device "tx" failed: it was disconnected.'
    )
