"""A login at the gateway, made when it is needed and kept until the carrier stops."""

import re
from contextlib import suppress
from typing import Literal

from attrs import frozen
from twisted.internet.defer import CancelledError, Deferred, DeferredLock
from twisted.internet.interfaces import IDelayedCall
from twisted.logger import Logger

from ipage.carriers.orbcomm.settings import OrbcommSettings
from ipage.interfaces import (
    CarrierDown,
    DeliveryError,
    ICarrierContext,
    MessageDeferred,
    Result,
    Scope,
)
from ipage.toolkit import HttpClient, Redactor, cancel
from ipage.wire import orbcomm as wire
from ipage.wire.orbcomm import Call, Code, Reply
from ipage.wire.reason import with_reason
from ipage.wire.url import url_secrets

# Room for 200 bodies of 2,000 characters, were every one of them escaped.
_MAX_ANSWER = 4 * 1024 * 1024
_LOGOUT_SECONDS = 2.0
_CREDENTIAL = re.compile(r"((?:^|&)(?:SESSION_ID|PSSWD|URL)=|<SESSION_ID>)[^&<]*")


@frozen
class Exchange:
    """A call's reply, with what is needed to report it as a failure."""

    reply: Reply
    retry_after: float
    redactor: Redactor

    @property
    def code(self) -> int:
        return self.reply.code

    def describe(self) -> str:
        reason = self.redactor.quote(self.reply.get("EXTEND_DESC"))
        return with_reason(f"The gateway answered {self.code}", reason)

    def failure(
        self, kind: type[DeliveryError] = MessageDeferred, scope: Scope = Scope.UNKNOWN
    ) -> DeliveryError:
        return kind(self.describe(), retry_after=self.retry_after, scope=scope)

    def login_failure(self) -> CarrierDown:
        return CarrierDown(
            f"Cannot log in. {self.describe()}",
            Result.LOGON_NOT_ACCEPTED,
            retry_after=self.retry_after,
            scope=Scope.CARRIER,
        )


class Session:
    _log = Logger()

    def __init__(self, settings: OrbcommSettings, context: ICarrierContext) -> None:
        self._settings = settings
        self._context = context
        self._client = HttpClient(context.reactor, settings, _MAX_ANSWER)
        self._secrets = [
            settings.password.value,
            *url_secrets(settings.url, settings.notify_url),
        ]
        self._id = ""
        self._logging_in = DeferredLock()
        self._idle: IDelayedCall | None = None
        self._stopped = False

    async def call(self, call: Call) -> Exchange:
        """@raise CarrierDown: No reply could be had within a session."""
        for _ in range(2):
            id = await self.log_in()
            exchange = await self._post(call, SESSION_ID=id)
            if exchange.code != Code.INVALID_SESSION:
                return exchange
            # Another call may have replaced it by now.
            if self._id == id:
                self._id = ""
        raise exchange.login_failure()

    async def require(self, call: Call) -> Reply:
        """@raise DeliveryError: The call did not succeed."""
        exchange = await self.call(call)
        if exchange.code != Code.SUCCESS:
            raise exchange.failure()
        return exchange.reply

    async def log_in(self) -> str:
        """Log in unless that is done, and return the session's id."""
        async with self._logging_in:
            if self._stopped:
                raise CarrierDown(
                    "The carrier has stopped.", Result.DIALUP_ERROR, scope=Scope.CARRIER
                )
            self._id = self._id or await self._authenticate()
            return self._id

    def start(self) -> None:
        self._stopped = False

    async def stop(self) -> None:
        self._stopped = True
        cancel(self._idle)
        id, self._id = self._id, ""
        if id:
            reactor = self._context.reactor
            leaving = Deferred.fromCoroutine(self._post(wire.LOGOUT, SESSION_ID=id))
            timer = reactor.callLater(_LOGOUT_SECONDS, leaving.cancel)
            # If this fails, the session ends by itself within the hour.
            with suppress(CarrierDown, CancelledError):
                await leaving
            cancel(timer)
        await self._client.close()

    async def _authenticate(self) -> str:
        settings = self._settings
        url = settings.notify_url.value if settings.notify_url else ""
        try:
            exchange = await self._post(
                wire.authenticate(settings.login, settings.password.value, url)
            )
        except CarrierDown as error:
            # Whatever became of the login, no message has left.
            if error.result is Result.SEND_ERROR:
                error.result = Result.LOGON_NOT_ACCEPTED
            raise error.as_carrier_down() from None
        id = exchange.reply.number("SESSION_ID")
        if exchange.code != Code.SUCCESS or not id:
            raise exchange.login_failure()
        return id

    async def _post(self, call: Call, **session: str) -> Exchange:
        self._postpone_refresh()
        redactor = Redactor([*self._secrets, *session.values()], call.texts)
        url = f"{self._settings.url.value.rstrip('/')}/{call.name}"
        headers = {"content-type": "application/x-www-form-urlencoded"}
        form = call.form(**session)
        self._trace("sent", call.name, form, redactor)
        response = await self._client.request("POST", url, headers, form)
        self._trace("received", f"HTTP {response.status}", response.body, redactor)
        if response.retry_after:
            self._postpone_refresh(response.retry_after)
        reply = response.document(wire.read_reply, redactor)
        return Exchange(reply, response.retry_after, redactor)

    def _postpone_refresh(self, at_least: float = 0.0) -> None:
        cancel(self._idle)
        if not self._stopped:
            self._idle = self._context.reactor.callLater(
                max(self._settings.refresh_interval, at_least),
                lambda: Deferred.fromCoroutine(self._refresh()),
            )

    async def _refresh(self) -> None:
        """Notifications come only while there is a session."""
        try:
            await self.call(wire.REFRESH)
        except CancelledError:
            return
        except CarrierDown as error:
            self._log.warn(
                'Carrier "{name}" cannot keep its session: {cause}',
                name=self._context.name,
                cause=error.cause,
            )

    def _trace(
        self,
        direction: Literal["sent", "received"],
        heading: str,
        body: bytes,
        redactor: Redactor,
    ) -> None:
        text = _CREDENTIAL.sub(r"\1***", body.decode(errors="replace"))
        text = redactor.hide_secrets(text)
        self._context.trace(direction, f"{heading}\n{text}".encode())
