"""The three TAP carriers. They differ only in how they reach the terminal."""

from abc import ABC, abstractmethod

from zope.interface import implementer

from ipage.carriers.tap.call import Call, to_payload
from ipage.carriers.tap.line import Line, SerialLine
from ipage.carriers.tap.modem import Modem
from ipage.carriers.tap.settings import (
    DirectSettings,
    IpSettings,
    ModemSettings,
    TapSettings,
)
from ipage.interfaces import (
    AddressType,
    CarrierKind,
    CarrierType,
    Fragment,
    ICallingCarrier,
    ICarrier,
    ICarrierContext,
    IMeasuringCarrier,
    Sent,
)
from ipage.toolkit import connect, pager_id, spell_ascii
from ipage.wire import hayes

MAX_LENGTH = 1000
TEST_INTERVAL = 300.0


@implementer(ICarrier, ICallingCarrier, IMeasuringCarrier)
class TapCarrier(ABC):
    concurrency = 1
    device: str | None = None

    def __init__(self, settings: TapSettings, context: ICarrierContext) -> None:
        self.linger = settings.linger
        self._tap = settings
        self._context = context

    @abstractmethod
    async def _connect(self) -> Line:
        """@raise CarrierDown: With nothing left open."""

    async def _disconnect(self, line: Line) -> None:
        line.close()

    def check_address(self, address: str) -> str:
        return pager_id(address, self._tap.id_pattern)

    def spell(self, text: str) -> str:
        return spell_ascii(text).replace("\t", " ")

    def fits(self, fragment: Fragment) -> bool:
        tap, address, text = self._tap, fragment.address, fragment.text
        return tap.multi_block or len(to_payload(tap, address, text)) <= tap.block_size

    async def call(self) -> None:
        line = await self._connect()
        line.parity = self._tap.software_parity
        self._call = Call(line, self._tap)
        try:
            await self._call.log_on()
        except Exception:
            await self.hang_up()
            raise

    async def send(self, fragment: Fragment) -> Sent:
        return await self._call.send(fragment.address, fragment.text)

    async def hang_up(self) -> None:
        try:
            await self._call.log_off()
        finally:
            self._call.line.parity = False
            await self._disconnect(self._call.line)


class TapIp(TapCarrier):
    def __init__(self, settings: IpSettings, context: ICarrierContext) -> None:
        super().__init__(settings, context)
        self._endpoint = context.endpoint(settings.endpoint)

    async def _connect(self) -> Line:
        line = Line(self._context)
        await connect(
            self._context.reactor,
            self._endpoint,
            line,
            timeout=self._tap.t3,
            peer="the terminal",
        )
        return line


class TapDirect(TapCarrier):
    def __init__(self, settings: DirectSettings, context: ICarrierContext) -> None:
        super().__init__(settings, context)
        self.device = settings.device
        self._device = context.device(settings.device)

    async def _connect(self) -> Line:
        line = SerialLine(self._context, self._device.bytes_per_second)
        self._device.attach(line)
        return line


class TapModem(TapDirect):
    def __init__(self, settings: ModemSettings, context: ICarrierContext) -> None:
        super().__init__(settings, context)
        self._settings = settings

    def spell(self, text: str) -> str:
        return hayes.defuse(super().spell(text))

    async def _connect(self) -> Line:
        line = await super()._connect()
        try:
            await Modem(line, self._device, self._settings).dial()
        except Exception:
            line.close()
            raise
        return line

    async def _disconnect(self, line: Line) -> None:
        try:
            await Modem(line, self._device, self._settings).hang_up()
        finally:
            line.close()


def _type(
    name: str,
    kind: CarrierKind,
    settings: type,
    carrier: type[TapCarrier],
    test_interval: float | None,
) -> CarrierType:
    return CarrierType(
        name=name,
        kind=kind,
        settings=settings,
        carrier=carrier,
        address_type=AddressType.PAGER,
        max_length=MAX_LENGTH,
        test_interval=test_interval,
    )


tap_ip = _type("tap-ip", CarrierKind.TAP_IP, IpSettings, TapIp, TEST_INTERVAL)
tap_direct = _type(
    "tap-direct", CarrierKind.TAP_DIRECT, DirectSettings, TapDirect, TEST_INTERVAL
)
# A call on a telephone line may cost money.
tap_modem = _type("tap-modem", CarrierKind.TAP_MODEM, ModemSettings, TapModem, None)
