"""One connection to the SNPP server, from its greeting to ``QUIT``."""

from __future__ import annotations

from collections.abc import Iterable

from ipage.carriers.snpp.answers import Verdict, judge
from ipage.carriers.snpp.settings import SnppSettings
from ipage.interfaces import (
    CarrierDown,
    DeliveryError,
    ICarrierContext,
    Result,
    Scope,
)
from ipage.toolkit import Conversation, ConversationFailed, Redactor, quote
from ipage.wire import snpp_client
from ipage.wire.redaction import hide_codes
from ipage.wire.snpp import GREETING, RELAY
from ipage.wire.snpp_client import BadReply, Reply, command, data_lines, read_reply

NOT_IMPLEMENTED = 500

_MAX_QUOTED = 200
_GREETING = "the greeting"
# At these steps the server has seen nothing of a page.
_OPENING = {_GREETING: Result.NOLOGON_REQUEST, "LOGI": Result.LOGON_NOT_ACCEPTED}


class HungUp(CarrierDown):
    """The server ended the session, with 421 or without a word."""


class Session:
    """
    Use it with ``async with``. Its methods raise only `DeliveryError`.

    @param codes: PINs and pass codes, which like the password are never shown.
    @param texts: A page's text in each spelling, which may be traced but not quoted.
    @ivar is_ipage: Whether the server greeted as ipage's own listener does.
    """

    def __init__(
        self,
        settings: SnppSettings,
        context: ICarrierContext,
        codes: Iterable[str] = (),
        texts: Iterable[str] = (),
    ) -> None:
        self.is_ipage = False
        self._spell = snpp_client.spell
        self._settings = settings
        self._context = context
        self._codes = list(codes)
        self._redactor = Redactor(
            (), [part for text in texts for part in (text, *text.splitlines())]
        )
        self._link = Conversation(
            context.reactor,
            context.endpoint(settings.endpoint),
            timeout=settings.timeout,
            peer="the SNPP server",
        )
        self._step = _GREETING
        self._may_quit = False
        self._in_doubt = False

    async def __aenter__(self) -> Session:
        await self._link.open()
        try:
            await self._open()
        except Exception:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *exception: object) -> None:
        if self._may_quit and self._link.connected:
            # Nobody waits for the answer: the outcome is known by now.
            self._write(["QUIT"])
            self._link.close()
        else:
            self._link.abort()

    async def _open(self) -> None:
        settings = self._settings
        if (reply := await self._reply()).code != 220:
            raise self.refusal(reply, self._down())
        if reply.text == GREETING:
            self.is_ipage, self._spell = True, snpp_client.spell_for_ipage
        if settings.login:
            reply = await self.ask("LOGI", settings.login, settings.password.value)
            # A server that has no logins takes pages from anyone.
            if not reply.ok and reply.code != NOT_IMPLEMENTED:
                raise self.refusal(reply, self._down())

    async def relay(self) -> bool:
        """Say that this is ipage, to an ipage. An early one answers 500."""
        return self.is_ipage and (await self.ask("SITE", RELAY)).ok

    async def ask(self, verb: str, *arguments: str) -> Reply:
        self._step = verb
        self._write([command(verb, *arguments, spell=self._spell)])
        return await self._reply()

    async def data(self, text: str) -> Reply:
        """Write the text that the server has asked for with 354."""
        before_dot = "." if self.is_ipage or self._settings.dot_stuffing else " "
        for_empty = "" if self.is_ipage else " "
        self._write(data_lines(text, before_dot, for_empty, self._spell))
        return await self._reply()

    async def send(self) -> Reply:
        """Say ``SEND``, which a server may answer only once it has dialled out."""
        self._link.timeout = self._settings.send_timeout
        self._in_doubt = self._link.connected
        return await self.ask("SEND")

    def _write(self, lines: list[str]) -> None:
        self._may_quit = False
        for line in lines:
            self._context.trace("sent", f"{self._hide(line)}\r\n".encode())
        data = "".join(f"{line}\r\n" for line in lines).encode(errors="replace")
        try:
            self._link.write(data)
        except ConversationFailed as error:
            raise self._lost(error) from None

    async def _reply(self) -> Reply:
        try:
            reply = await self._link.read(read_reply)
        except BadReply as error:
            self._context.trace("received", f"{self._hide(error.line)}\r\n".encode())
            why = f"the reply is not SNPP: {self._quote(error.line)}"
            raise self._error(why, self._down()) from None
        except ConversationFailed as error:
            raise self._lost(error) from None
        shown = f"{reply.code} {self._hide(reply.text)}\r\n"
        self._context.trace("received", shown.encode())
        if reply.refused:
            self._in_doubt = False
        if reply.code // 100 == 4:
            raise self.refusal(reply, self._down(HungUp))
        self._may_quit = True
        return reply

    def require(self, reply: Reply) -> None:
        """Raise, unless the last command was obeyed."""
        if not reply.ok:
            raise self.refusal(reply, judge(self._step, reply))

    def refusal(self, reply: Reply, verdict: Verdict) -> DeliveryError:
        return self._error(f'the server said "{self.show(reply)}"', verdict)

    def show(self, reply: Reply) -> str:
        return f"{reply.code} {self._quote(reply.text)[1:-1]}".rstrip()

    def _lost(self, error: ConversationFailed) -> DeliveryError:
        why = f"{error.why}: {self._quote(error.detail)}" if error.detail else error.why
        return self._error(why, self._down(HungUp if error.hung_up else CarrierDown))

    def _down(self, kind: type[CarrierDown] = CarrierDown) -> Verdict:
        return kind, Scope.CARRIER if self._step in _OPENING else Scope.UNKNOWN

    def _error(self, why: str, verdict: Verdict) -> DeliveryError:
        kind, scope = verdict
        result = _OPENING.get(self._step, Result.SEND_ERROR)
        cause = f"SNPP failed at {self._step}: {why}."
        return kind(cause, result, in_doubt=self._in_doubt, scope=scope)

    def _quote(self, said: str) -> str:
        # A server may echo a command.
        return quote(self._redactor.mask(self._hide(said)), _MAX_QUOTED)

    def _hide(self, text: str) -> str:
        return hide_codes(self._codes, self._settings.password.hide_in(text))
