"""The AS55X carrier: sending a fragment, and how the gateway is."""

from collections.abc import Sequence

from twisted.application.service import Service
from zope.interface import alsoProvides, implementer

from ipage.carriers.as55x.channels import ChannelPool
from ipage.carriers.as55x.connection import Connection, NoResponse
from ipage.carriers.as55x.line import Channel, Line
from ipage.carriers.as55x.refusals import refusal
from ipage.carriers.as55x.settings import As55xOptions, As55xSettings
from ipage.interfaces import (
    AddressType,
    CarrierDown,
    CarrierKind,
    CarrierType,
    DeliveryError,
    Fragment,
    Health,
    ICarrier,
    ICarrierContext,
    ICheckingCarrier,
    IMeasuringCarrier,
    IMonitoredCarrier,
    IPollingCarrier,
    IReplyCarrier,
    Outstanding,
    Result,
    Scope,
    Sent,
    SettingError,
)
from ipage.toolkit import Redactor, address_of, international_number, quote
from ipage.wire import as55x as wire

_OUT_OF_SERVICE = ("ChannelNotAvailable", "ServiceCenterUnknown")
_MAY_BLAME_THE_CENTER = ("ServiceCenterUnknown", "SyntaxError", "Unsuccessful")


@implementer(ICarrier, ICheckingCarrier, IMeasuringCarrier, IMonitoredCarrier)
class As55x(Service):
    native_choices = False

    def __init__(self, settings: As55xSettings, context: ICarrierContext) -> None:
        self._settings = settings
        self._country = context.country
        self._lines = [
            Line(settings, context, settings.endpoint, settings.channels),
            *(Line(settings, context, each) for each in settings.more_endpoints),
        ]
        self._channels = [each for line in self._lines for each in line.channels]
        self._pool = ChannelPool(context.reactor, self._channels)
        self.concurrency = len(self._channels)
        self.poll_interval = settings.poll_interval
        if settings.receive != "off":
            alsoProvides(self, IReplyCarrier)
        if settings.receive == "poll":
            alsoProvides(self, IPollingCarrier)

    def startService(self) -> None:
        Service.startService(self)
        for line in self._lines:
            line.start()

    def stopService(self) -> None:
        Service.stopService(self)
        for line in self._lines:
            line.stop()

    @property
    def health(self) -> Health:
        ok = any(channel.health.ok for channel in self._channels)
        return Health(
            ok,
            "; ".join(f"{c.name}: {c.health.detail}" for c in self._channels),
            starting=not ok and any(c.health.starting for c in self._channels),
        )

    def check_address(self, address: str) -> str:
        return international_number(address, self._country)

    def spell(self, text: str) -> str:
        return wire.spell(text, self._settings.encoding)

    def fits(self, fragment: Fragment) -> bool:
        return wire.fits(fragment.text)

    def check_options(self, fragment: Fragment) -> None:
        wanted, channels = fragment.options.channel, self._settings.channels
        if wanted and not channels:
            raise SettingError("channel", 'needs the carrier to list its "channels"')
        if wanted and wanted not in channels:
            raise SettingError(
                "channel", f"must be one of {', '.join(map(str, channels))}"
            )

    async def send(self, fragment: Fragment) -> Sent:
        number = address_of(fragment, self.check_address)
        # The gateway takes no empty text, and a blank one still rings the phone.
        text = self.spell(fragment.text) or " "
        options = fragment.options or As55xOptions()
        untried = set(self._channels)
        while True:
            channel = await self._pool.take(fragment, untried)
            untried.remove(channel)
            try:
                sent = await self._send_on(channel, number, text, options)
            except DeliveryError as error:
                if error.in_doubt or not isinstance(error, CarrierDown):
                    self._pool.failed(fragment)
                    raise
                if not untried:
                    raise
            else:
                self._pool.sent(fragment, channel)
                return sent
            finally:
                self._pool.release(channel)

    async def _reach(self, line: Line) -> Connection:
        # While another line works, no page waits for a connection that may not come.
        if not any(each.connection for each in self._lines):
            await line.connect_now()
        if line.connection is None:
            why = line.trouble or "the connection was closed"
            cause = f"Cannot reach the gateway: {why}."
            raise CarrierDown(cause, Result.DIALUP_ERROR, scope=Scope.CARRIER)
        return line.connection

    async def _send_on(
        self, channel: Channel, number: str, text: str, options: As55xOptions
    ) -> Sent:
        usual, note = self._settings.service_center, f"Successful, on {channel.name}"
        if options.channel and str(options.channel) != channel.number:
            note += f" in place of channel {options.channel}"
        center = options.service_center or usual
        response = await self._submit(channel, number, text, center)
        if center != usual and response.cause in _MAY_BLAME_THE_CENTER:
            # One sender's choice must neither lose the page nor condemn the channel.
            note += (
                f", with the usual service centre after {response.cause} for {center}"
            )
            response = await self._submit(channel, number, text, usual)
        _judge(channel, response, text)
        return Sent(note=note)

    async def _submit(
        self, channel: Channel, number: str, text: str, center: str
    ) -> wire.Response:
        connection = await self._reach(channel.line)
        try:
            return await connection.ask(
                "SendMessage",
                Channel=channel.number,
                To=number,
                ServiceCenter=center or None,
                Message=text,
            )
        except NoResponse as error:
            if connection.connected:
                channel.line.check_now()
            cause = f"The gateway did not confirm the message: {error}."
            raise CarrierDown(cause, in_doubt=True, scope=Scope.UNKNOWN) from None

    async def poll(self, outstanding: Sequence[Outstanding]) -> None:
        """It fails only if every line does, since that takes the carrier down."""
        failures = []
        for line in self._lines:
            try:
                await line.receiver.fetch(await self._reach(line))
            except NoResponse as error:
                cause = f"Cannot fetch messages: {error}."
                failures.append(CarrierDown(cause, scope=Scope.CARRIER))
            except CarrierDown as error:
                failures.append(error)
        if len(failures) == len(self._lines):
            raise failures[0]


def _judge(channel: Channel, response: wire.Response, text: str) -> None:
    """Note what a response says of its channel, and raise unless it is a success."""
    if response.cause == "Successful":
        if not channel.health.ok:
            channel.health = Health(True, "Ready")
        return
    # A description may echo the text.
    description = Redactor((), [text]).mask(response.description)
    said = quote(f"{response.cause} {description}".strip())
    if response.cause in _OUT_OF_SERVICE:
        channel.health = Health(False, response.cause)
    raise refusal(response, f"The gateway said {said} on {channel.name}.")


as55x = CarrierType(
    name="as55x",
    kind=CarrierKind.SMS,
    settings=As55xSettings,
    carrier=As55x,
    address_type=AddressType.MOBILE,
    max_length=wire.MAX_LENGTH,
    options=As55xOptions,
)
