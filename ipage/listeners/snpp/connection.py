"""One SNPP client: its lines in, and its replies out."""

from twisted.protocols.basic import LineReceiver

from ipage.core.refusals import unquoted
from ipage.listeners.core_conversation import CoreConversation
from ipage.listeners.snpp.level_three import LevelThree
from ipage.listeners.snpp.settings import SnppSettings
from ipage.listeners.stream import ConversationListener
from ipage.model.refusal import LoginEnded, Refusal
from ipage.wire import snpp
from ipage.wire.snpp import BadArgument

MAX_MESSAGE = 32 * 1024
MAX_ERRORS = 20


class SnppListener(ConversationListener[SnppSettings]):
    settings_class = SnppSettings
    protocol_name = "SNPP"

    def converse(self) -> CoreConversation:
        return SnppConnection(self)


class SnppConnection(CoreConversation, LineReceiver):
    # HylaFAX copies its input's bare line feeds; a CR is removed where it matters.
    delimiter = b"\n"
    MAX_LENGTH = MAX_MESSAGE

    def __init__(self, listener: SnppListener) -> None:
        super().__init__(listener.switchboard.reactor)
        self._listener = listener
        self._settings = listener.settings
        self._commands = LevelThree(listener.switchboard, listener.settings, self)
        self._data: snpp.DataReader | None = None
        self._bare_lf: bool | None = None
        self._unended = b""
        self._errors = 0

    def connectionMade(self) -> None:
        super().connectionMade()
        if not self._listener.allows(self.client):
            self._reply(421, "Your address may not use this gateway")
        elif not self._listener.admit(self):
            self._reply(421, f"Too many connections ({self._settings.max_connections})")
        else:
            self._reply(220, snpp.GREETING)

    def make_room(self) -> None:
        self._reply(421, "Too many connections, and this was the idlest")

    def login_ended(self, cause: str) -> None:
        self._reply(421, cause)

    def lineReceived(self, line: bytes) -> None:
        if self._data is not None:
            self._data_received(self._data, line)
            return
        line, self._unended = self._unended + line, b""
        bare_lf = not line.endswith(b"\r")
        if bare_lf and self._bare_lf is False and line[:4].upper() == b"MESS":
            # HylaFAX sends a text's line feeds raw; "Reset the pump" is no command.
            self._unended = line + b"\n"
            if len(line) > MAX_MESSAGE:
                self.lineLengthExceeded(line)
            return
        self._bare_lf = bare_lf
        self.cancel_timer("idle")
        self.serve(self._answer(snpp.parse_command(line)))

    def _data_received(self, data: snpp.DataReader, line: bytes) -> None:
        if not data.feed(line):
            return
        self._data = None
        self._commands.data_ended(None if data.too_long else data.text)
        if data.too_long:
            self._refuse(550, f"Message too long; the limit is {MAX_MESSAGE} bytes")
        else:
            self._reply(250, "Message OK")

    def lineLengthExceeded(self, line: bytes) -> None:
        self._refuse(421, f"Line too long; the limit is {MAX_MESSAGE} bytes")

    def server_stopping(self) -> None:
        if self._commands.verdict is not None:
            self._commands.verdict.server_stopping()
        else:
            self._reply(421, "Server stopping, goodbye")

    def fault(self) -> None:
        self._reply(554, "Failed: the server has a fault. Try again later")

    async def _answer(self, command: snpp.Command) -> None:
        handler = getattr(self._commands, f"do_{command.verb}", None)
        try:
            code, text = 500, "Command not implemented"
            if handler is not None:
                code, text = await handler(command.argument)
        except LoginEnded as error:
            code, text = 421, str(error)
        except (BadArgument, Refusal) as error:
            code, text = 550, str(error)
        # Clients try commands to learn which there are, and logins have their own log.
        if (500 < code < 600 or code == 750) and command.verb != "LOGI":
            self._log_refusal(f"{command.verb}: {code} {unquoted(text)}")
        if code == 354:
            self._data = snpp.DataReader(MAX_MESSAGE, bool(self._bare_lf))
        # What the carrier makes of a page is not the client's error, nor is 7xx.
        if command.verb != "SEND" or code == 503:
            self._errors = self._errors + 1 if 500 <= code < 600 else 0
        if self._errors > MAX_ERRORS and code != 421:
            code, text = 421, "Too many errors, goodbye"
        self._reply(code, text)
        if not self._listener.running:
            self.server_stopping()

    def _refuse(self, code: int, text: str) -> None:
        self._log_refusal(f"{code} {text}")
        self._reply(code, text)

    def _log_refusal(self, cause: str) -> None:
        account = self.login.name if self.login else self._settings.account
        self._listener.switchboard.refusals.add("SNPP", account, self.client, cause)

    def _reply(self, code: int, text: str) -> None:
        self.write(snpp.reply(code, text, relay=self._commands.is_relay))
        if code in (221, 421):
            self.close()
        else:
            self.set_timer("idle", self._settings.idle_timeout, self._timed_out)

    def _timed_out(self) -> None:
        self._reply(421, "Timeout, goodbye")
