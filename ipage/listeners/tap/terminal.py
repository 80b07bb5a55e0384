"""What all of a listener's lines share: its password, and storing a page."""

from twisted.logger import Logger

from ipage.interfaces import IListenerContext, Refused, Result, TryAgain
from ipage.listeners.tap.password import Password
from ipage.listeners.tap.settings import TapSettings
from ipage.toolkit import monotonic, sleep
from ipage.wire.tap_terminal import Ending, Reply, page_in

# So that a sender's few resends are not all spent on the same instant.
FAULT_PAUSE = 1.0

_FAULT = "Not stored: the server has a fault. Try again"
_NO_SUBSCRIBER = 511
_CODES: dict[Result | None, int] = {
    Result.CARRIER_DISABLED: 512,
    Result.DEVICE_DISABLED: 512,
    Result.LENGTH_NOFRAGMENT: 513,
    Result.FRAGMENT_EXCESS: 513,
    Result.MSG_EXPIRED: 516,
}


class Terminal:
    _log = Logger()

    def __init__(self, settings: TapSettings, context: IListenerContext) -> None:
        self.clock = monotonic(context.reactor)
        self.settings = settings
        self.password = Password(self.clock, settings.password)
        self._context = context

    async def page(self, transaction: bytes, client: str) -> Reply:
        """
        Store a page, and return the answer to its last block.

        Most senders drop a page at RS, whatever its code. So what would stop any
        page is a NAK, and only what is wrong with this one is an RS.
        """
        page = page_in(transaction)
        if page is None:
            cause = "A page needs a pager id and a text, even an empty one"
            self._log_refusal(client, cause)
            return Reply(515, cause, Ending.SKIP)
        pager, text = page
        try:
            await self._context.page(
                [pager], text, priority=self.settings.priority, client=client
            )
        except Refused as refused:
            code = _CODES.get(refused.result, _NO_SUBSCRIBER)
            return Reply(code, str(refused), Ending.SKIP)
        except TryAgain as error:
            if not error.fault:
                self._log_refusal(client, str(error))
            await sleep(self.clock, FAULT_PAUSE)
            return Reply(512, _FAULT if error.fault else str(error), Ending.RESEND)
        return Reply(211, "Page accepted", Ending.GO_ON)

    def _log_refusal(self, client: str, cause: str) -> None:
        self._log.warn(
            "Refused a TAP page from {client}: {cause}", client=client, cause=cause
        )
