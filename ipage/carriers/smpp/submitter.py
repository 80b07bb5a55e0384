"""Handing one SMS to the SMSC, and what each answer means."""

from ipage.carriers.smpp.link import Link
from ipage.carriers.smpp.session import NoResponse
from ipage.carriers.smpp.settings import SmppSettings
from ipage.carriers.smpp.waiting import Waiters
from ipage.carriers.smpp.window import Window
from ipage.interfaces import (
    CarrierDown,
    DeliveryError,
    ICarrierContext,
    MessageDeferred,
    MessageRefused,
    Scope,
)
from ipage.toolkit import monotonic
from ipage.wire.smpp import pdu, status
from ipage.wire.smpp.pdu import Command, Pdu

# After so many pauses with nothing taken, it is more than a limit on the rate.
_FRUITLESS_PAUSES = 3
# After so many submits in a row with no response, keep-alives prove nothing.
_UNANSWERED = 3

_UNBOUND = (status.NOT_BOUND, status.ALREADY_BOUND)
_BAD_LOGIN = (status.BIND_FAILED, status.BAD_PASSWORD, status.BAD_SYSTEM_ID)
_BAD_SETTINGS = (
    status.BAD_SOURCE,
    status.BAD_SOURCE_TON,
    status.BAD_SOURCE_NPI,
    status.BAD_SERVICE_TYPE,
    status.BAD_VALIDITY,
)
_REFUSALS = {
    status.BAD_DESTINATION: Scope.ADDRESS,
    status.BAD_LENGTH: Scope.MESSAGE,
    status.BAD_DESTINATION_TON: Scope.UNKNOWN,
    status.BAD_DESTINATION_NPI: Scope.UNKNOWN,
    status.PERMANENT_ERROR: Scope.UNKNOWN,
    status.REJECTED: Scope.UNKNOWN,
}


class Submitter:
    def __init__(
        self, settings: SmppSettings, context: ICarrierContext, link: Link
    ) -> None:
        self.window = Window(context.reactor, settings.window)
        self._settings = settings
        self._link = link
        self._clock = monotonic(context.reactor)
        self._paused_until = 0.0
        self._paused = Waiters(context.reactor)
        self._taken = self._unanswered = 0

    async def submit(self, body: bytes, rank: tuple[int, ...]) -> str:
        """
        Return the id that the SMSC gave it, which may be empty.

        @param rank: The lowest goes first, of those that have had to wait.
        """
        deadline = self._clock.seconds() + self._settings.timeout
        fruitless, taken, has_rebound = 0, self._taken, False
        while True:
            response = await self._ask(body, rank)
            if not response.status and response.command != Command.GENERIC_NACK:
                self._taken += 1
                self.window.taken()
                return pdu.read_id(response.body)
            if response.status not in _REFUSALS:
                self.window.overloaded()
            if response.status in _UNBOUND and not has_rebound:
                has_rebound = True
                continue
            if response.status != status.THROTTLED:
                raise _failure(response.status)
            now, delay = self._clock.seconds(), self._settings.throttle_delay
            if self._paused_until <= now:
                self._paused_until = now + delay
            fruitless = fruitless + 1 if taken == self._taken else 0
            taken = self._taken
            if fruitless > _FRUITLESS_PAUSES or now >= deadline:
                scope = Scope.CARRIER if fruitless else Scope.MESSAGE
                raise MessageDeferred(_said(response.status), scope=scope)

    async def _ask(self, body: bytes, rank: tuple[int, ...]) -> Pdu:
        while (pause := self._paused_until - self._clock.seconds()) > 0:
            # The first timer to fire starts them all, in order.
            if not await self._paused.wait(pause, rank):
                self._clock.callLater(0, self._paused.wake)
                await self._paused.wait(pause, rank)
        session = self._link.session or await self._link.bound(rank)
        try:
            response = await session.ask(Command.SUBMIT_SM, body)
        except NoResponse as error:
            self.window.overloaded()
            self._unanswered = 0 if session.why_closed else self._unanswered + 1
            if self._unanswered >= _UNANSWERED:
                self._unanswered = 0
                self._link.replace(session)
            else:
                self._link.check_now()
            cause = f"The SMSC did not confirm the message: {error}."
            raise CarrierDown(cause, in_doubt=True, scope=Scope.UNKNOWN) from None
        self._unanswered = 0
        if response.status in _UNBOUND + _BAD_LOGIN:
            self._link.replace(session)
        return response


def _said(code: int) -> str:
    return f"The SMSC said {status.explain(code)}."


def _failure(code: int) -> DeliveryError:
    if code in _REFUSALS:
        return MessageRefused(_said(code), scope=_REFUSALS[code])
    if code in _UNBOUND + _BAD_LOGIN + _BAD_SETTINGS:
        return CarrierDown(_said(code), scope=Scope.CARRIER)
    # Even a full queue may be that of one phone, which is switched off.
    return MessageDeferred(_said(code), scope=Scope.UNKNOWN)
