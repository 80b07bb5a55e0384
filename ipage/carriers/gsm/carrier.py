"""The gsm carrier, as the server sees it."""

from twisted.application.service import Service
from twisted.internet.defer import Deferred
from zope.interface import alsoProvides, implementer

from ipage.carriers.gsm.keeper import Keeper
from ipage.carriers.gsm.settings import GsmSettings
from ipage.interfaces import (
    AddressType,
    CarrierKind,
    CarrierType,
    Fragment,
    Health,
    ICarrier,
    ICarrierContext,
    IMeasuringCarrier,
    IMonitoredCarrier,
    IReceiptCarrier,
    IReplyCarrier,
    MessageRefused,
    Result,
    Scope,
    Sent,
)
from ipage.toolkit import address_of, mobile_number, spell_gsm
from ipage.wire.sms import content, text_mode
from ipage.wire.sms.content import Content

# Four SMS of 7-bit text, or ten of UCS-2. A phone shows nothing until it has all.
MAX_LENGTH = 4 * 153


@implementer(ICarrier, IMeasuringCarrier, IMonitoredCarrier, IReplyCarrier)
class GsmCarrier(Service):
    concurrency = 1
    native_choices = False
    reports_read = False

    def __init__(self, settings: GsmSettings, context: ICarrierContext) -> None:
        self._settings = settings
        self._country = context.country
        self._keeper = Keeper(settings, context)
        if settings.reports:
            alsoProvides(self, IReceiptCarrier)

    @property
    def health(self) -> Health:
        return self._keeper.health

    def startService(self) -> None:
        Service.startService(self)
        self._keeper.start()

    def stopService(self) -> Deferred[None] | None:
        Service.stopService(self)
        return self._keeper.stop()

    def check_address(self, address: str) -> str:
        return mobile_number(address, self._country)

    def spell(self, text: str) -> str:
        return spell_gsm(text) if self._settings.alphabet == "gsm" else text

    def fits(self, fragment: Fragment) -> bool:
        return bool(self._parts(fragment.text))

    async def send(self, fragment: Fragment) -> Sent:
        address_of(fragment, self.check_address)
        if not (parts := self._parts(fragment.text)):
            cause = "The text needs more SMS than the carrier may send."
            raise MessageRefused(cause, Result.LENGTH_NOFRAGMENT, scope=Scope.MESSAGE)
        return await self._keeper.send(fragment, parts)

    def _parts(self, text: str) -> list[Content]:
        """None at all, if it is too long."""
        if self._settings.mode == "text":
            part = text_mode.single(text)
            return [part] if part else []
        parts = content.split(text)
        return parts if len(parts) <= self._settings.max_parts else []


gsm = CarrierType(
    name="gsm",
    kind=CarrierKind.SMS,
    settings=GsmSettings,
    carrier=GsmCarrier,
    address_type=AddressType.MOBILE,
    max_length=MAX_LENGTH,
)
