"""From a datagram to a page: who may send, what it says, and whom it pages."""

import errno

from twisted.application.service import Service
from twisted.internet.defer import Deferred
from twisted.logger import Logger

from ipage.interfaces import IListenerContext, ListenerType, SettingError
from ipage.listeners.snmp.backlog import Arrival
from ipage.listeners.snmp.clerk import Clerk
from ipage.listeners.snmp.informs import Informs
from ipage.listeners.snmp.port import Peer, Port
from ipage.listeners.snmp.settings import SnmpSettings
from ipage.model.listening import why_not_listening
from ipage.model.setting import allows
from ipage.toolkit import monotonic, sleep
from ipage.wire.snmp import messages
from ipage.wire.snmp.shape import BadDatagram
from ipage.wire.snmp.wording import Wording

DRAIN_SECONDS = 10
# A flood of junk is read for less long.
DRAIN_JUNK_SECONDS = 3


class SnmpListener(Service):
    _log = Logger()

    def __init__(self, settings: SnmpSettings, context: IListenerContext) -> None:
        self.settings = settings
        self._context = context
        self._reactor = monotonic(context.reactor)
        self._informs = Informs()
        self._clerk = Clerk(context, self._stored)
        self._port: Port | None = None
        self._last_trap_at = 0.0

    def privilegedStartService(self) -> None:
        interface, number = self.settings.interface, self.settings.port
        where = f"UDP port {number} of {interface}"
        try:
            self._port = Port(
                self._reactor,
                interface,
                number,
                self._received,
                self._overflowed,
            )
        except OSError as error:
            key = (
                "port"
                if error.errno in (errno.EADDRINUSE, errno.EACCES)
                else "interface"
            )
            raise SettingError(key, why_not_listening(error, where)) from None
        self._log.info("Listening for SNMP traps on {where}", where=where)

    def startService(self) -> None:
        Service.startService(self)
        self._clerk.start()

    def stopService(self) -> Deferred[None]:
        Service.stopService(self)
        return Deferred.fromCoroutine(self._close())

    async def _close(self) -> None:
        if self._port is None:
            return
        # The kernel may hold traps that their senders will never send again.
        self._port.stop_reading()
        began = self._last_trap_at = self._reactor.seconds()
        while self._port.read_some() and self._reactor.seconds() < min(
            began + DRAIN_SECONDS, self._last_trap_at + DRAIN_JUNK_SECONDS
        ):
            await sleep(self._reactor, 0)
        await self._clerk.finish()
        self._port.close()
        self._port = None

    def _received(self, datagram: bytes, peer: Peer) -> None:
        if not allows(self.settings.allow, peer.host):
            self._context.warn("Ignored SNMP from outside allow", peer.host)
            return
        try:
            envelope = messages.unwrap(datagram)
            if not self.settings.hears(envelope.community):
                self._context.warn("Ignored SNMP with a wrong community", peer.host)
                return
            trap = messages.read(envelope)
        except BadDatagram as error:
            self._context.warn("Ignored a datagram", f"{peer.host}: {error}")
            return
        self._take(trap, peer)

    def _take(self, trap: messages.Trap, peer: Peer) -> None:
        settings, inform = self.settings, trap.inform
        rule = settings.rule_for(peer.host, trap.oid)
        answer = inform.answer if inform else b""
        # Even if it is ignored, it may come between two that are alike.
        key = self._informs.key(peer, inform, trap.uptime) if inform else None
        if rule.ignore:
            self._answer(peer, answer)
            return
        self._last_trap_at = self._reactor.seconds()
        label = f"{trap.oid or 'one with no OID'} from {peer.host}"
        wording = Wording(trap, peer.host, settings.encoding)
        text = wording.page(rule.text or settings.text)
        to, priority = rule.to or settings.to, rule.priority or settings.priority
        self._clerk.add(Arrival(peer, label, to, text, priority, key, answer))

    def _stored(self, arrival: Arrival) -> None:
        self._answer(arrival.peer, arrival.answer)

    def _answer(self, peer: Peer, answer: bytes) -> None:
        if answer and self._port is not None:
            self._port.answer(peer, answer)

    def _overflowed(self, count: int) -> None:
        subject = "SNMP datagrams lost to a full receive buffer"
        self._context.warn(subject, str(count), count)


snmp = ListenerType(
    name="snmp", settings=SnmpSettings, listener=SnmpListener, title="SNMP"
)
