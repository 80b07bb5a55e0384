"""The voice carrier."""

import re

from attrs import evolve
from twisted.application.service import Service
from twisted.internet.defer import Deferred, DeferredLock
from zope.interface import implementer

from ipage.carriers.voice.pbx import Pbx
from ipage.carriers.voice.reading import Reading
from ipage.carriers.voice.settings import VoiceSettings
from ipage.carriers.voice.speech import Speaker
from ipage.interfaces import (
    AddressType,
    BadAddress,
    CarrierType,
    Fragment,
    ICarrier,
    ICarrierContext,
    IInteractiveCarrier,
    IReplyCarrier,
    ITestableCarrier,
    IWarningCarrier,
    Sent,
)
from ipage.toolkit import address_of, mobile_number

MAX_LENGTH = 1000
TEST_INTERVAL = 300.0

_DIALLED = re.compile(r"[0-9*#]{1,32}")
_NAME = re.compile(r"(?=.*[A-Za-z])[0-9A-Za-z][0-9A-Za-z_.-]{0,63}")


@implementer(
    ICarrier, IInteractiveCarrier, IReplyCarrier, ITestableCarrier, IWarningCarrier
)
class Voice(Service):
    native_choices = True

    def __init__(self, settings: VoiceSettings, context: ICarrierContext) -> None:
        self.concurrency = settings.calls
        self._settings = settings
        self._context = context
        self._pbx = Pbx(settings, context)
        self._speaker = Speaker(settings, context.reactor)
        self._phones: dict[str, DeferredLock] = {}
        # By message id, those under way.
        self._readings: dict[int, Reading] = {}

    def stopService(self) -> Deferred[None]:
        super().stopService()  # type: ignore[no-untyped-call]
        return Deferred.fromCoroutine(self._pbx.close())

    def check_address(self, address: str) -> str:
        if _DIALLED.fullmatch(address) or _NAME.fullmatch(address):
            return address
        if re.search(r"[^\W\d]|@", address):
            raise BadAddress("it must be a number or a name on the PBX, with no @")
        return mobile_number(address, self._context.country)

    def spell(self, text: str) -> str:
        """Signs become words only as it is spoken, so that they count as written."""
        return text

    async def send(self, fragment: Fragment) -> Sent:
        address = address_of(fragment, self.check_address)
        page = evolve(fragment, address=address)
        reading = Reading(self._settings, self._context, page, self._speaker)
        self._readings[page.message_id] = reading
        try:
            await reading.prepare()
            return await self._call(address, reading)
        finally:
            self._readings.pop(page.message_id, None)

    def withdraw(self, message_id: int) -> None:
        if reading := self._readings.get(message_id):
            reading.withdraw()

    async def _call(self, address: str, reading: Reading) -> Sent:
        # A second call to a phone would find it busy, or go to its voicemail.
        phone = self._phones.setdefault(address, DeferredLock())
        try:
            async with phone:
                await self._pbx.reach(reading.ring)
                return await reading.read_out()
        finally:
            if not phone.locked and self._phones.get(address) is phone:
                del self._phones[address]

    async def test(self) -> None:
        await self._speaker.test()
        await self._pbx.test()

    def warnings(self) -> list[str]:
        return self._speaker.warnings()


voice = CarrierType(
    name="voice",
    settings=VoiceSettings,
    carrier=Voice,
    address_type=AddressType.MOBILE,
    max_length=MAX_LENGTH,
    test_interval=TEST_INTERVAL,
)
