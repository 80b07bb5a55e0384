"""The smpp carrier joined to its simulator in memory, on a fake clock."""

from twisted.internet.defer import Deferred
from twisted.internet.error import ConnectionDone, ConnectionRefusedError
from twisted.internet.testing import MemoryReactorClock, StringTransport
from twisted.python.failure import Failure

from ipage.carriers.smpp.carrier import smpp
from ipage.testing import Bench, MemoryMailroom, SmppServer

PHONE, OTHER = "+447700900123", "+447700900456"
KEYS = {
    "endpoint": "tcp:127.0.0.1:2775",
    "system_id": "ipage",
    "password": "s3cr3t",
    "sender": "Ward",
}

# Net::SMPP talking to npm's smpp.
BIND = bytes.fromhex(
    "00000022000000090000000000000001697061676500736563726574000034000000"
)
BOUND = bytes.fromhex("00000015800000090000000000000001736d736300")
WRONG_PASSWORD = bytes.fromhex("00000010800000090000000e00000001")
SUBMIT = bytes.fromhex(
    "0000003b00000004000000000000000200050057617264000101343437373030393030313233"
    "000000000000010000000a42656420342000201b65"
)
SUBMITTED = bytes.fromhex("00000019800000040000000000000002333966393964643500")
RECEIPT = bytes.fromhex(
    "000000a900000005000000000000000100010134343737303039303031323300000057617264"
    "000400000000000000006669643a30393732363630313831207375623a30303120646c767264"
    "3a303031207375626d697420646174653a3330303130313132303020646f6e6520646174653a"
    "3330303130313132303120737461743a44454c49565244206572723a30303020746578743a00"
    "1e00093339663939646435000427000102"
)
RECEIPT_TAKEN = bytes.fromhex("0000001180000005000000000000000100")
PART = bytes.fromhex(
    "0000003d00000004000000000000000300050057617264000101343437373030393030313233"
    "004000000000000008000c0500032a02010416d83dde91"
)
THROTTLED = bytes.fromhex("00000010800000040000005800000004")
ENQUIRE = bytes.fromhex("00000010000000150000000000000005")
ENQUIRED = bytes.fromhex("00000010800000150000000000000005")
UNBIND = bytes.fromhex("00000010000000060000000000000006")


class _Transport(StringTransport):
    def unregisterProducer(self):
        self.producer = None


class SlowMailroom(MemoryMailroom):
    """While `holds`, no message is stored until `release`."""

    def __init__(self):
        super().__init__()
        self.holds = False
        self._held = []

    async def incoming(self, message):
        if self.holds:
            self._held.append(Deferred())
            await self._held[-1]
        await super().incoming(message)

    def release(self):
        self.holds = False
        while self._held:
            self._held.pop(0).callback(None)


class Site:
    """
    @ivar reachable: Whether the SMSC takes connections.
    @ivar deaf: What the carrier writes is lost.
    @ivar written: All that the carrier has written.
    """

    def __init__(self, keys=None, country=None, **behaviour):
        self.clock = MemoryReactorClock()
        self.clock.advance(1_900_000_000)
        self.smsc = SmppServer(self.clock, **behaviour)
        self.mailroom = SlowMailroom()
        self.reachable, self.deaf, self.written = True, False, b""
        self._keys, self._country = {**KEYS, **(keys or {})}, country
        self._connections = []
        self.bench = self.add_node()

    @property
    def carrier(self):
        return self.bench.carrier

    def add_node(self):
        bench = Bench(
            self.clock, smpp, self._keys, mailroom=self.mailroom, country=self._country
        )
        bench.carrier.startService()
        self.pump()
        return bench

    @property
    def transports(self):
        return [client.transport for client, _ in self._connections]

    def restart(self, **keys):
        self._keys |= keys
        self.finish(self.carrier.stopService())
        self.bench = self.add_node()

    def pump(self):
        while self._connect() | self._move():
            pass

    def _connect(self):
        self.clock.advance(0)
        waiting, self.clock.tcpClients[:] = list(self.clock.tcpClients), []
        for _, _, factory, *_ in waiting:
            if self.reachable:
                ends = factory.buildProtocol(None), self.smsc.buildProtocol(None)
                self._connections.append(ends)
                for end in reversed(ends):
                    end.makeConnection(_Transport())
            else:
                factory.clientConnectionFailed(None, Failure(ConnectionRefusedError()))
        return bool(waiting)

    def _move(self):
        moved = False
        for ends in list(self._connections):
            client, server = ends
            for source, sink in (ends, reversed(ends)):
                if data := source.transport.value():
                    source.transport.clear()
                    moved = True
                    self.written += data * (source is client)
                    if not (self.deaf and sink is server):
                        sink.dataReceived(data)
            if not moved and any(end.transport.disconnecting for end in ends):
                self._connections.remove(ends)
                moved = True
                for end in ends:
                    end.connectionLost(Failure(ConnectionDone()))
        return moved

    def _next_timer(self):
        return min(call.getTime() for call in self.clock.getDelayedCalls())

    def wait(self, seconds):
        end = self.clock.seconds() + seconds
        self.pump()
        while self.clock.seconds() < end:
            self.clock.advance(min(self._next_timer(), end) - self.clock.seconds())
            self.pump()

    def finish(self, deferred):
        outcomes, deadline = [], self.clock.seconds() + 600
        deferred.addBoth(outcomes.append)
        self.pump()
        while not outcomes:
            assert self.clock.seconds() < deadline, "it never finished"
            self.wait(self._next_timer() - self.clock.seconds())
        if isinstance(outcomes[0], Failure):
            outcomes[0].raiseException()
        return outcomes[0]

    def begin(self, text="Bed 4", to=PHONE, **details):
        self.wait(0.001)
        return Deferred.fromCoroutine(self.bench.send(to, text, **details))

    def send(self, text="Bed 4", to=PHONE, **details):
        return self.finish(self.begin(text, to, **details))

    def receipt(self, id, state="DELIVRD", number=PHONE, **fields):
        text = f"id:{id} sub:001 stat:{state} err:000 text:"
        self.smsc.deliver(number, text.encode(), esm_class=4, **fields)
        self.wait(1)

    @property
    def news(self):
        self.pump()
        return {r.reference: r.progress.value for r in self.mailroom.receipts}

    @property
    def inbox(self):
        self.pump()
        return [message.text for message in self.mailroom.messages.values()]
