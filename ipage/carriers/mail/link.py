"""The connection to the mail server."""

from collections.abc import Iterable

from twisted.internet.address import IPv4Address, IPv6Address
from twisted.internet.interfaces import IOpenSSLClientConnectionCreator, IPushProducer
from zope.interface import implementer

from ipage.toolkit import CommandLink, LinkFailed
from ipage.wire.mail import BadReply, Reply, read_reply


@implementer(IPushProducer)
class Link(CommandLink):
    _paused = False

    def pauseProducing(self) -> None:
        self._paused = True

    def resumeProducing(self) -> None:
        self._paused = False
        self._changed.set()

    def stopProducing(self) -> None:
        self._paused = True

    @property
    def own_name(self) -> str:
        """Our address, which unlike a host name is always true (RFC 5321 4.1.3)."""
        match self.transport.getHost():
            case IPv4Address(host=host):
                return f"[{host}]"
            case IPv6Address(host=host):
                return f"[IPv6:{host.partition('%')[0]}]"
        return "localhost"

    def start_tls(self, options: IOpenSSLClientConnectionCreator) -> None:
        # Anyone on the path could have written what came before (RFC 3207 4.2).
        self.discard_unread()
        self.transport.startTLS(options)

    async def stream(self, pieces: Iterable[bytes]) -> bool:
        """Write as fast as the server reads. Return false if it interrupts."""
        self.transport.registerProducer(self, True)
        try:
            for piece in pieces:
                self.transport.write(piece)
                await self._until(lambda: bool(self._unread) or not self._paused)
                if self._unread:
                    return False
            return True
        finally:
            if self.connected:
                self.transport.unregisterProducer()

    async def reply(self) -> Reply:
        try:
            return await self.read(read_reply)
        except BadReply as error:
            raise LinkFailed("the reply is not SMTP", error.line) from None
