"""The ORBCOMM carrier."""

import re
from collections.abc import Awaitable, Callable, Sequence
from functools import partial

from twisted.application.service import Service
from twisted.internet.defer import Deferred
from zope.interface import implementer

from ipage.carriers.orbcomm.retrieval import Retrieval
from ipage.carriers.orbcomm.session import Exchange, Session
from ipage.carriers.orbcomm.settings import OrbcommOptions, OrbcommSettings
from ipage.interfaces import (
    BadAddress,
    Callback,
    CallbackAnswer,
    CarrierType,
    Fragment,
    ICallbackCarrier,
    ICancellingCarrier,
    ICarrier,
    ICarrierContext,
    ICheckingCarrier,
    ILocatingCarrier,
    IMeasuringCarrier,
    IPollingCarrier,
    IPresenceCarrier,
    IReceiptCarrier,
    IReplyCarrier,
    MessageDeferred,
    MessageRefused,
    Outstanding,
    Presence,
    Progress,
    Receipt,
    Scope,
    Sent,
    SettingError,
)
from ipage.toolkit import PollRequests, spell_ascii
from ipage.wire import orbcomm as wire
from ipage.wire.orbcomm import Code

# Every other status means that it is still on its way.
_ENDINGS = {
    "delivered": Progress.DELIVERED,
    "exhausted": Progress.FAILED,
    "undelivered": Progress.FAILED,
    "undeliverable": Progress.FAILED,
}
_NO_SUCH_THING = (Code.BAD_PARAMETER, Code.NOT_FOUND)
# Any other result of SendMessage defers, and is of unknown scope.
_REFUSALS: dict[int, Scope] = {
    Code.BAD_PARAMETER: Scope.UNKNOWN,
    # The device is all that the call looks up.
    Code.NOT_FOUND: Scope.ADDRESS,
}


@implementer(
    ICarrier,
    IMeasuringCarrier,
    IReceiptCarrier,
    IReplyCarrier,
    IPollingCarrier,
    ICancellingCarrier,
    ILocatingCarrier,
    IPresenceCarrier,
    ICheckingCarrier,
    ICallbackCarrier,
)
class Orbcomm(Service):
    native_choices = False
    reports_read = False

    def __init__(self, settings: OrbcommSettings, context: ICarrierContext) -> None:
        self.concurrency = settings.connections
        self.poll_interval = settings.poll_interval
        self._settings = settings
        self._context = context
        self._session = Session(settings, context)
        refresh = partial(self._session.require, wire.REFRESH)
        self._polls = PollRequests(context.name, refresh)
        self._retrieval = Retrieval(settings, context, self._session, self._polls)

    def startService(self) -> None:
        Service.startService(self)
        self._session.start()
        self._retrieval.start()

    def stopService(self) -> Deferred[None]:
        Service.stopService(self)
        self._retrieval.stop()
        return Deferred.fromCoroutine(self._session.stop())

    def check_address(self, address: str) -> str:
        if not re.fullmatch("[!-~]{1,128}", address):
            raise BadAddress(
                "a device's alias is up to 128 ASCII characters, no spaces"
            )
        return address

    def spell(self, text: str) -> str:
        return text if self._settings.binary else spell_ascii(text)

    def fits(self, fragment: Fragment) -> bool:
        return len(wire.body(*self._content(fragment))) <= wire.MAX_BODY

    def check_options(self, fragment: Fragment) -> None:
        _, _, data = self._content(fragment)
        if data is not None and not self.fits(fragment):
            cause = f"{len(data)} bytes are more than a message's {wire.MAX_BYTES}"
            raise SettingError("binary", cause)

    def _content(self, fragment: Fragment) -> tuple[str, bool, bytes | None]:
        """Its text, whether that goes as binary, and any raw bytes that it spells."""
        data = fragment.options.bytes_in(fragment.text) if fragment.options else None
        return fragment.text, self._settings.binary or data is not None, data

    async def send(self, fragment: Fragment) -> Sent:
        subject = spell_ascii(fragment.subject)
        exchange = await self._session.call(
            wire.send_message(
                fragment.address,
                subject[: wire.MAX_SUBJECT],
                *self._content(fragment),
            )
        )
        if exchange.code in _REFUSALS:
            raise exchange.failure(MessageRefused, _REFUSALS[exchange.code])
        if exchange.code != Code.SUCCESS:
            raise exchange.failure()
        return Sent(
            note="The subject was cut." if len(subject) > wire.MAX_SUBJECT else "",
            truncated=not self.fits(fragment),
            reference=exchange.reply.number("CONF_NUM"),
        )

    async def poll(self, outstanding: Sequence[Outstanding]) -> None:
        requests: dict[str, Callable[[], Awaitable[object]]] = {
            "retrieve messages": self._retrieval.retrieve
        }
        for sent in outstanding:
            if not sent.delivered:
                purpose = f"follow message {sent.reference}"
                requests[purpose] = partial(self._follow, sent)
        await self._polls.make(requests)
        await self._retrieval.check()

    async def cancel(self, sent: Outstanding) -> bool:
        # Deleting also succeeds on a message that has arrived, so look on both sides.
        is_known, progress = await self._follow(sent)
        if progress is not None or not is_known:
            return progress is Progress.FAILED
        exchange = await self._session.call(wire.delete_message(sent.reference))
        if exchange.code == Code.SWITCH_REFUSED:
            raise exchange.failure(MessageDeferred, Scope.MESSAGE)
        if not _is_known(exchange):
            return False
        _, progress = await self._follow(sent)
        return progress is not Progress.DELIVERED

    async def is_online(self, address: str) -> bool | None:
        return (await self.presence(address)).online

    async def presence(self, address: str) -> Presence:
        exchange = await self._session.call(wire.query_device_status(address))
        if exchange.code in (*_NO_SUCH_THING, Code.SWITCH_REFUSED):
            raise exchange.failure(MessageRefused, Scope.ADDRESS)
        heard = exchange.reply.last_heard() if exchange.code == Code.SUCCESS else None
        since = self._context.reactor.seconds() - self._settings.online_within
        # A unit that has had nothing to say may be listening all the same.
        online = True if heard is not None and heard >= since else None
        return Presence(online=online, last_heard_at=heard)

    async def callback(self, request: Callback) -> CallbackAnswer:
        """Anyone could have sent it, so it is only a hint."""
        if "MSG" not in map(str.upper, request.arguments):
            return CallbackAnswer(400, b"MSG is needed.\n")
        self._retrieval.ask_for_poll()
        return CallbackAnswer(200, b"OK\n")

    async def _follow(self, sent: Outstanding) -> tuple[bool, Progress | None]:
        """
        Ask how a message is doing, and report it if it has ended.

        @return: Whether the gateway knows it, and how it ended.
        """
        exchange = await self._session.call(wire.query_message_status(sent.reference))
        if not _is_known(exchange):
            return False, None
        status = exchange.reply.get("MESSAGE_STATUS")
        progress = _ENDINGS.get(status.lower())
        if progress is not None:
            cause = ""
            if progress is Progress.FAILED:
                said = ": ".join(filter(None, [status, exchange.reply.get("DIAG")]))
                cause = f"The gateway reports {exchange.redactor.quote(said)}."
            await self._context.mailroom.receipt(
                Receipt(sent.reference, progress, cause=cause)
            )
        return True, progress


def _is_known(exchange: Exchange) -> bool:
    """@raise DeliveryError: The gateway could not look for the message."""
    if exchange.code not in (Code.SUCCESS, *_NO_SUCH_THING):
        raise exchange.failure()
    return exchange.code == Code.SUCCESS


orbcomm = CarrierType(
    name="orbcomm",
    settings=OrbcommSettings,
    carrier=Orbcomm,
    max_length=wire.MAX_BODY,
    options=OrbcommOptions,
)
