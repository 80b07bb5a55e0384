"""The requests of a poll, which must fail only if the carrier is in trouble."""

from collections.abc import Awaitable, Callable, Mapping

from twisted.logger import Logger

from ipage.interfaces import CarrierDown, DeliveryError, Scope

Request = Callable[[], Awaitable[object]]

# Each may have taken a whole time-out, and a poll that drags on is failed.
MAX_UNANSWERED = 3
_MAX_REMEMBERED = 1000


class PollRequests:
    """
    Finds out whether a failure is one message's or the carrier's.

    @param probe: A request that is about no message.
    """

    _log = Logger()

    def __init__(self, carrier_name: str, probe: Request) -> None:
        self._carrier_name = carrier_name
        self._probe = probe
        self._down = False
        # The cause of each request's last failure, the most recent last.
        self._failed: dict[str, str] = {}

    async def make(self, requests: Mapping[str, Request]) -> None:
        """
        @param requests: By their purposes, in words that can follow "cannot".
        @raise DeliveryError: The carrier is down, or was asked to wait. The rest of
            the requests have not been made.
        """
        try:
            if self._down:
                # A poll with nothing to ask would otherwise pass for a recovery.
                await self._check_carrier()
            await self._make(requests)
        except DeliveryError:
            self._down = True
            raise

    async def _make(self, requests: Mapping[str, Request]) -> None:
        checked, unanswered = False, 0
        for purpose in self._in_turn(requests):
            try:
                await requests[purpose]()
            except DeliveryError as error:
                if error.scope is Scope.CARRIER or error.retry_after:
                    raise
                if not checked:
                    await self._check_carrier()
                    checked = True
                self._note_failure(purpose, error.cause)
                if isinstance(error, CarrierDown):
                    unanswered += 1
                if unanswered == MAX_UNANSWERED:
                    return
            else:
                self._failed.pop(purpose, None)

    def _in_turn(self, requests: Mapping[str, Request]) -> list[str]:
        """Those that have failed go last, so that they hold up no others."""
        sound = [purpose for purpose in requests if purpose not in self._failed]
        return sound + [purpose for purpose in self._failed if purpose in requests]

    async def _check_carrier(self) -> None:
        try:
            await self._probe()
        except DeliveryError as error:
            raise error.as_carrier_down() from None
        self._down = False

    def _note_failure(self, purpose: str, cause: str) -> None:
        if self._failed.pop(purpose, None) != cause:
            self._log.warn(
                'Carrier "{name}" cannot {purpose}: {cause}',
                name=self._carrier_name,
                purpose=purpose,
                cause=cause,
            )
        self._failed[purpose] = cause
        if len(self._failed) > _MAX_REMEMBERED:
            del self._failed[next(iter(self._failed))]
