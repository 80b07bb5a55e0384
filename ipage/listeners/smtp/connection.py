"""One SMTP client: its lines in, its replies out, and its timers."""

from collections.abc import Coroutine
from functools import partial
from typing import Any

from twisted.application.service import Service
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import ISSLTransport, ITLSTransport
from twisted.internet.protocol import connectionDone
from twisted.protocols.basic import LineReceiver
from twisted.python.failure import Failure
from zope.interface import implementer

from ipage.interfaces import (
    IClientProtocol,
    IListenerContext,
    ListenerType,
    LoginEnded,
    TryAgain,
)
from ipage.listeners.conversation import Conversation, Conversations
from ipage.listeners.smtp.login import LOGIN_REFUSED, Login, ended
from ipage.listeners.smtp.postmaster import Postmaster
from ipage.listeners.smtp.session import NAME, START_DATA, START_TLS, Session
from ipage.listeners.smtp.settings import SmtpSettings
from ipage.toolkit import sleep
from ipage.wire.smtp.auth import CHALLENGE
from ipage.wire.smtp.commands import MAX_COMMAND, Rejection, Reply, parse_command
from ipage.wire.smtp.data import DataReader, too_big

MAX_ERRORS = 20
MAX_WARNINGS = 10
DATA_SECONDS = 600.0
LOOSE_END_SECONDS = 3.0

_COMMANDS_PER_TURN = 20
_BAD_COMMAND = {*range(500, 505), LOGIN_REFUSED}
_FAULT = Reply(451, "4.3.0 The server has a fault. Try again later")
_GAVE_UP = (
    "Its login failed and it left without sending, so a page may be lost. Give it a "
    "real login, turn its authentication off, or set auth = false on the listener."
)


class SmtpListener(Service):
    def __init__(self, settings: SmtpSettings, context: IListenerContext) -> None:
        self.settings = settings
        self.context = context
        self.postmaster = Postmaster(settings, context)
        self._factory = Conversations(partial(SmtpConnection, self))
        self.connections = self._factory.open

    def privilegedStartService(self) -> None:
        settings = self.settings
        self.tls_options = settings.tls_options()
        self.context.listen(
            settings.endpoint,
            self._factory,
            allow=settings.allow,
            max_connections=settings.max_connections,
        )

    def stopService(self) -> Deferred[Any]:
        Service.stopService(self)
        return self._factory.close()


@implementer(IClientProtocol)
class SmtpConnection(Conversation, LineReceiver):
    delimiter = b"\n"
    MAX_LENGTH = MAX_COMMAND

    def __init__(self, listener: SmtpListener) -> None:
        super().__init__(listener.context.reactor)
        self._listener = listener
        self._settings = listener.settings
        self._data: DataReader | None = None
        self._bare_lf = True
        self._answering = False
        self._must_quit = False
        self._commands = self._errors = self._warnings = 0

    def connectionMade(self) -> None:
        super().connectionMade()
        listener, settings = self._listener, self._settings
        offers_tls = (
            listener.tls_options is not None
            and ITLSTransport.providedBy(self.transport)
            and not ISSLTransport.providedBy(self.transport)
        )
        optional = settings.account is not None
        self._login = Login(listener.context, self.client, optional, self._login_ended)
        self._session = Session(listener.postmaster, settings, self._login, offers_tls)

    def admitted(self) -> None:
        self._reply(Reply(220, f"{NAME} ESMTP ready"))

    def turn_away(self, why: str) -> None:
        if why == "not allowed":
            self._dismiss(554, "5.7.1", "Your address may not use this server")
        elif why == "full":
            cause = f"Too many connections ({self._settings.max_connections})"
            self._dismiss(421, "4.3.2", cause)
        else:
            cause = "Too many connections, and this was the idlest"
            self._reply(Reply(421, f"4.3.2 {cause}"))

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        if self._login.stopped_needlessly:
            detail = f"{_GAVE_UP} (from {self.client or 'a local socket'})"
            self._listener.context.warn("Refused a client over SMTP", detail)
        super().connectionLost(reason)

    def finished(self) -> None:
        self._login.forget()

    def _login_ended(self, cause: str) -> None:
        if not (self._answering or self.closing):
            self._reject(ended(cause))

    def lineReceived(self, line: bytes) -> None:
        self._bare_lf &= not line.endswith(b"\r")
        command = parse_command(line)
        if self._login.awaits_response:
            self._answer(self._login.respond(line))
        elif not command.verb:
            # Some devices follow a mail with a blank line, and expect no answer to it.
            self._count_error()
        elif self._must_quit and command.verb != "QUIT":
            self._dismiss(421, "4.5.0", "A mail that ends with a bare LF is the last")
        else:
            self._answer(self._session.obey(command))

    def lineLengthExceeded(self, line: bytes) -> None:
        self._dismiss(500, "5.5.2", f"Line too long; the limit is {MAX_COMMAND} bytes")

    def rawDataReceived(self, data: bytes) -> None:
        assert self._data is not None
        rest = self._data.feed(data)
        if rest is not None:
            self._end_data()
            # Not through `setLineMode`, which would enter `Conversation` again.
            LineReceiver.dataReceived(self, rest)
        elif self._data.size > 2 * self._settings.max_size:
            self._reject(too_big(self._settings.max_size))
            self.close()
        elif self._data.seems_ended:
            self.set_timer("idle", LOOSE_END_SECONDS, self._end_data_loosely)
        else:
            self._wait()

    def server_stopping(self) -> None:
        """A mail that is being stored has its answer first."""
        if not self._answering:
            self._reply(Reply(421, "4.3.2 Server stopping. Try again later"))

    def _start_data(self) -> None:
        self._data = DataReader(self._settings.max_size, self._bare_lf)
        self.setRawMode()
        self.set_timer("data", DATA_SECONDS, self._timed_out)

    def _end_data(self) -> None:
        data, self._data = self._data, None
        assert data is not None
        self.cancel_timer("data")
        self.setLineMode()
        self._answer(self._session.end_data(data, self.client))

    def _end_data_loosely(self) -> None:
        """A relay would have gone on. A device that mixes its line ends is waiting."""
        self._must_quit = True
        self._end_data()

    def _start_tls(self) -> None:
        # Anyone on the path could have written what came before (RFC 3207 4.2).
        self.clearLineBuffer()
        self.transport.startTLS(self._listener.tls_options)

    def _answer(self, request: Coroutine[Any, Any, Reply]) -> None:
        self.cancel_timer("idle")
        self._answering = True
        self.serve(self._carry_out(request))

    async def _carry_out(self, request: Coroutine[Any, Any, Reply]) -> None:
        try:
            reply = await request
        except Rejection as rejection:
            self._reject(rejection)
        except LoginEnded as error:
            self._reject(ended(str(error)))
        except TryAgain as error:
            if error.fault:
                self._reply(_FAULT)
            else:
                # The sender keeps its mail until the administrator has seen to this.
                self._reject(Rejection(451, "4.3.5", str(error)))
        except Exception:
            self._log.failure("Could not take mail from {client}", client=self.client)
            self._reply(_FAULT)
        else:
            self._accept(reply)
        self._answering = False
        if not self._listener.running:
            self.server_stopping()
        self._commands += 1
        if self._commands % _COMMANDS_PER_TURN == 0:
            # A flood of commands must not keep the reactor from other clients.
            await sleep(self.clock, 0)

    def _accept(self, reply: Reply) -> None:
        if reply.code != CHALLENGE:
            self._errors = 0
        self._reply(reply)
        if reply is START_DATA:
            self._start_data()
        elif reply is START_TLS and self.connected:
            self._start_tls()

    def _reject(self, rejection: Rejection) -> None:
        # Few devices show a refusal to anyone, so the log must.
        self._warnings += 1
        if self._warnings <= MAX_WARNINGS:
            self._log.warn(
                "Refused SMTP client {client}: {code} {cause}",
                client=self.client or "on a socket",
                code=rejection.code,
                cause=str(rejection),
            )
        self._reply(rejection.reply)
        if rejection.code in _BAD_COMMAND:
            self._count_error()

    def _count_error(self) -> None:
        self._errors += 1
        if self._errors > MAX_ERRORS:
            self._reply(Reply(421, "4.7.0 Too many errors, goodbye"))

    def _dismiss(self, code: int, status: str, cause: str) -> None:
        self._reject(Rejection(code, status, cause))
        self.close()

    def _reply(self, reply: Reply) -> None:
        self.write(reply.encode())
        if reply.code in (221, 421):
            self.close()
        else:
            self._wait()

    def _wait(self) -> None:
        self.set_timer("idle", self._settings.idle_timeout, self._timed_out)

    def _timed_out(self) -> None:
        if self._data is None:
            self._reply(Reply(421, "4.4.2 Timed out"))
        else:
            self._dismiss(421, "4.4.2", "Timed out before the end of the mail")


smtp = ListenerType(
    name="smtp", settings=SmtpSettings, listener=SmtpListener, title="SMTP"
)
