"""A simulation of a mail server, which takes mail for anyone and passes none on."""

from collections.abc import Callable, Sequence
from email import message_from_bytes, policy
from typing import Any

from twisted.internet.defer import Deferred, succeed
from twisted.internet.protocol import Factory
from twisted.mail import smtp

from ipage.cli.simulations.simulation import Arrival, Simulation


class Mail(Simulation):
    title = "mail server"
    carrier_id = 11
    carrier_name = "email"
    device = "Mailbox"

    def build(self) -> Any:
        self._mails: list[_Mail] = []
        return Factory.forProtocol(lambda: _Session(self._mails))

    def carrier_keys(self) -> dict[str, object]:
        endpoint = f"tcp:{self.address}"
        sender = "ipage@example.org"
        return {"type": "email", "endpoint": endpoint, "sender": sender, "tls": "none"}

    def records(self) -> Sequence["_Mail"]:
        return self._mails

    def arrival(self, record: "_Mail") -> Arrival:
        mail: Any = message_from_bytes(b"\n".join(record.lines), policy=policy.default)
        body = mail.get_body(["plain"])
        return Arrival(record.mailbox, body.get_content().strip() if body else "")


class _Mail:
    """Twisted's ``IMessageSMTP``. It joins `finished` once it is whole."""

    def __init__(self, mailbox: str, finished: list["_Mail"]) -> None:
        self.mailbox = mailbox
        self.lines: list[bytes] = []
        self._finished = finished

    def lineReceived(self, line: bytes) -> None:
        self.lines.append(line)

    def eomReceived(self) -> Deferred[None]:
        self._finished.append(self)
        return succeed(None)

    def connectionLost(self) -> None:
        self.lines.clear()


class _Session(smtp.ESMTP):
    host = b"localhost"
    noisy = False

    def __init__(self, mails: list[_Mail]) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._mails = mails

    def receivedHeader(self, helo: object, origin: object, recipients: object) -> None:
        """Twisted's own raises a TypeError."""

    def validateFrom(self, helo: object, origin: smtp.Address) -> smtp.Address:
        return origin

    def validateTo(self, user: smtp.User) -> Callable[[], _Mail]:
        return lambda: _Mail(str(user.dest), self._mails)
