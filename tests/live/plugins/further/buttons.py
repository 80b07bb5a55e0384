"""Call buttons, which repeat the datagram ``NUMBER TEXT`` until it is answered."""

from attrs import frozen
from twisted.application.service import Service
from twisted.internet.defer import Deferred, DeferredList
from twisted.internet.protocol import DatagramProtocol

from ipage.interfaces import ListenerType, Recipient, Refused, TryAgain


@frozen
class Settings:
    port: int
    to: tuple[Recipient, ...]
    interface: str = "127.0.0.1"


class Buttons(Service, DatagramProtocol):
    def __init__(self, settings, context):
        self.settings, self.context, self.calls = settings, context, set()

    def privilegedStartService(self):
        keys = self.settings
        self.port = self.context.reactor.listenUDP(keys.port, self, keys.interface)

    def stopService(self):
        super().stopService()
        self.port.stopReading()
        return DeferredList(self.calls).addCallback(lambda _: self.port.stopListening())

    def datagramReceived(self, data, sender):
        call = Deferred.fromCoroutine(self.page(data.decode(errors="replace"), sender))
        self.calls.add(call)
        call.addBoth(lambda outcome: self.calls.discard(call) or outcome)

    async def page(self, call, sender):
        number, _, text = call.partition(" ")
        to, host = self.settings.to, sender[0]
        try:
            await self.context.page(to, text, key=f"{host} {call}", client=host)
            answer = "ACK"
        except Refused:
            answer = "NAK"
        except TryAgain:
            return
        self.transport.write(f"{answer} {number}".encode(), sender)


buttons = ListenerType(name="buttons", settings=Settings, listener=Buttons)
