"""
One SMTP session.

`twisted.mail.smtp.ESMTPClient` is not used because it limits neither the length
of a reply nor the time that one takes, keeps what it read before STARTTLS, and
misses a leading dot that falls at the start of one of its chunks.
"""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal

from twisted.internet.address import IPv4Address, IPv6Address

from ipage.carriers.mail import answers
from ipage.carriers.mail.settings import MailSettings
from ipage.carriers.mail.slow import SlowMails
from ipage.interfaces import (
    CarrierDown,
    DeliveryError,
    ICarrierContext,
    Sent,
)
from ipage.toolkit import Conversation, ConversationFailed, Redactor, quote
from ipage.wire.mail import BadReply, Reply, extensions, read_reply, stuff_dots

_MAX_QUOTED = 200


def _base64(text: str) -> str:
    return b64encode(text.encode()).decode()


class Session:
    def __init__(
        self, link: Conversation, settings: MailSettings, context: ICarrierContext
    ) -> None:
        self._link = link
        self._context = context
        self._settings = settings
        self._step = answers.GREETING
        self._offered: dict[str, list[str]] = {}
        self._may_quit = False
        self._in_doubt = False
        password = settings.password.value
        self._plain = _base64(f"\0{settings.login}\0{password}")
        self._secrets = [self._plain, _base64(password), password] if password else []

    async def send(
        self, recipient: str, pieces: Sequence[bytes], slow_mails: SlowMails
    ) -> Sent:
        with self._closing():
            await self._open()
            await self._name_sender(sum(map(len, pieces)))
            self._step = answers.RECIPIENT
            self._require(await self._ask(f"RCPT TO:<{recipient}>"), 250, 251, 252)
            await self._transfer(pieces)
            with slow_mails.waiting():
                return Sent(note=self._quote(await self._finish())[1:-1])

    async def test(self) -> None:
        """Go as far as the sender, where a server that wants a login says so."""
        with self._closing():
            await self._open()
            await self._name_sender(size=None)

    @contextmanager
    def _closing(self) -> Iterator[None]:
        """Close the link, however the session ends."""
        try:
            yield
        except ConversationFailed as error:
            detail = f": {self._quote(error.detail)}" if error.detail else ""
            raise self._error(error.why + detail) from None
        except BadReply as error:
            why = f"the reply is not SMTP: {self._quote(error.line)}"
            raise self._error(why) from None
        finally:
            if self._may_quit and self._link.connected:
                # Nobody waits for the answer: the outcome is known by now.
                self._link.write(b"QUIT\r\n")
                self._link.close()
            else:
                self._link.abort()

    async def _open(self) -> None:
        security, options = self._settings.security, self._settings.tls_options
        if options is not None and security == "implicit":
            self._link.start_tls(options)
        self._require(await self._reply(), 220)
        await self._hello()
        if options is not None and security == "starttls":
            self._step = answers.STARTTLS
            if "STARTTLS" not in self._offered:
                raise self._error("the server does not offer it")
            self._require(await self._ask("STARTTLS"), 220)
            self._link.start_tls(options)
            await self._hello()
        if self._settings.login:
            await self._log_in()

    async def _hello(self) -> None:
        self._step = answers.HELLO
        reply = await self._ask(f"EHLO {self._own_name}")
        # RFC 5321 3.2. Such a server offers nothing, so TLS and a login still fail.
        if reply.code >= 500:
            reply = await self._ask(f"HELO {self._own_name}")
        self._require(reply, 250)
        self._offered = extensions(reply)

    @property
    def _own_name(self) -> str:
        """Our address, which unlike a host name is always true (RFC 5321 4.1.3)."""
        match self._link.local_address:
            case IPv4Address(host=host):
                return f"[{host}]"
            case IPv6Address(host=host):
                return f"[IPv6:{host.partition('%')[0]}]"
        return "localhost"

    async def _log_in(self) -> None:
        self._step = answers.LOGIN
        mechanisms = self._offered.get("AUTH", [])
        if "PLAIN" in mechanisms:
            reply = await self._ask(f"AUTH PLAIN {self._plain}")
        elif "LOGIN" in mechanisms:
            self._require(await self._ask("AUTH LOGIN"), 334)
            self._require(await self._ask(_base64(self._settings.login)), 334)
            reply = await self._ask(_base64(self._settings.password.value))
        else:
            raise self._error("the server offers neither AUTH PLAIN nor AUTH LOGIN")
        self._require(reply, 235)

    async def _name_sender(self, size: int | None) -> None:
        self._step = answers.SENDER
        command = f"MAIL FROM:<{self._settings.sender}>"
        if size is not None and "SIZE" in self._offered:
            self._step = answers.SENDER_AND_SIZE
            command += f" SIZE={size}"
        self._require(await self._ask(command), 250)

    async def _transfer(self, pieces: Sequence[bytes]) -> None:
        self._step = answers.DATA
        self._require(await self._ask("DATA"), 354)
        self._may_quit = False
        if not await self._link.stream(map(stuff_dots, pieces)):
            # Not even a 250 is an acceptance before the mail has ended.
            raise self._refusal(await self._reply())

    async def _finish(self) -> Reply:
        # Giving up early would only make a copy of a mail that the server has.
        self._link.timeout = self._settings.final_reply_timeout
        self._in_doubt = True
        reply = await self._ask(".")
        self._in_doubt = reply.code < 400
        self._require(reply, *range(200, 300))
        return reply

    async def _ask(self, line: str) -> Reply:
        self._may_quit = False
        self._trace("sent", line)
        self._link.write(f"{line}\r\n".encode(errors="replace"))
        reply = await self._reply()
        self._may_quit = True
        return reply

    async def _reply(self) -> Reply:
        reply = await self._link.read(read_reply)
        self._trace("received", str(reply))
        return reply

    def _trace(self, direction: Literal["sent", "received"], line: str) -> None:
        self._context.trace(direction, f"{self._masked(line)}\r\n".encode())

    def _require(self, reply: Reply, *codes: int) -> None:
        if reply.code not in codes:
            raise self._refusal(reply)

    def _refusal(self, reply: Reply) -> DeliveryError:
        why = f"the server said {self._quote(reply)}"
        return self._error(why, self._step.judge(reply))

    def _error(self, why: str, verdict: answers.Verdict | None = None) -> DeliveryError:
        step = self._step
        kind, scope = verdict or (CarrierDown, step.scope)
        cause = f"SMTP failed at {step.name}: {why}."
        return kind(cause, step.result, in_doubt=self._in_doubt, scope=scope)

    def _quote(self, said: Reply | str) -> str:
        return quote(self._masked(str(said)), _MAX_QUOTED)

    def _masked(self, text: str) -> str:
        # A server may echo a command, and with it the password as it was sent.
        return Redactor(self._secrets).hide_secrets(text)
