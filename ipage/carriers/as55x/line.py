"""One Telnet channel of the gateway, kept connected, and the GSM channels behind it."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

from attrs import define, field
from twisted.internet.defer import CancelledError, Deferred
from twisted.logger import Logger

from ipage.carriers.as55x.connection import Connection, NoResponse
from ipage.carriers.as55x.receiver import Receiver
from ipage.carriers.as55x.settings import As55xSettings
from ipage.interfaces import CarrierDown, ClientEndpoint, Health, ICarrierContext
from ipage.toolkit import Signal, connect, monotonic, quote
from ipage.wire.as55x import Indication, Response

_MAX_RECONNECT_DELAY = 30.0
# Between checks while no channel works, as that keeps the carrier out of service.
_RECHECK_SECONDS = 5.0


@define(eq=False)
class Channel:
    """
    @ivar number: What to give as ``Channel``; None in single channel mode.
    @ivar sending: A send of ours has it.
    """

    line: Line
    number: str | None
    health: Health = field(default=Health(False, "starting", starting=True))
    sending: bool = False

    @property
    def name(self) -> str:
        return f"channel {self.number}" if self.number else self.line.endpoint


class Line:
    """@ivar trouble: Why its last connection failed; empty once another works."""

    _log = Logger()

    def __init__(
        self,
        settings: As55xSettings,
        context: ICarrierContext,
        endpoint: ClientEndpoint,
        channels: Sequence[int] = (),
    ) -> None:
        numbers: list[str | None] = [*map(str, channels)] or [None]
        self.endpoint = endpoint
        self.channels = [Channel(self, number) for number in numbers]
        self.receiver = Receiver(context, endpoint, numbers)
        self.trouble = "not connected yet"
        self._settings = settings
        self._context = context
        self._connection: Connection | None = None
        self._task: Deferred[None] | None = None
        self._running = False
        self._delay = settings.reconnect_delay
        self._wake = Signal(context.reactor)
        self._callers: list[Signal] = []

    @property
    def connection(self) -> Connection | None:
        connection = self._connection
        return connection if connection and connection.connected else None

    def start(self) -> None:
        self._running = True
        self._task = Deferred.fromCoroutine(self._run())

    def stop(self) -> None:
        self._running = False
        if self._connection is not None:
            self._connection.abort()
        self.receiver.stop()
        if self._task is not None:
            self._task.cancel()
        self._tell_callers()

    def check_now(self) -> None:
        self._wake.set()

    async def connect_now(self) -> None:
        """Cut short any pause between attempts, and wait for the outcome of one."""
        if self._running and self.connection is None:
            told = Signal(self._context.reactor)
            self._callers.append(told)
            self._wake.set()
            await told.wait(self._settings.timeout)

    def _tell_callers(self) -> None:
        callers, self._callers = self._callers, []
        for each in callers:
            each.set()

    async def _run(self) -> None:
        with contextlib.suppress(CancelledError):
            clock = monotonic(self._context.reactor)
            while self._running:
                began = clock.seconds()
                try:
                    await self._serve()
                except (CarrierDown, NoResponse) as error:
                    why = str(error.__cause__ or error)
                    # Gateways and firewalls end old connections. One that had worked
                    # is made again at once, and only that failing is bad health.
                    if self.trouble:
                        self._mark_down(why)
                        began = clock.seconds()
                    self._note_trouble(why)
                if self._running:
                    # Whoever woke it during the attempt is about to have an answer.
                    self._wake = Signal(self._context.reactor)
                    self._tell_callers()
                    await self._wake.wait(began + self._delay - clock.seconds())
                    self._delay = min(self._delay * 2, _MAX_RECONNECT_DELAY)

    def _note_trouble(self, why: str) -> None:
        if self._running and why != self.trouble:
            self._log.warn(
                'Carrier "{name}" has no connection to {endpoint}: {why}',
                name=self._context.name,
                endpoint=self.endpoint,
                why=why,
            )
        self.trouble = why

    def _mark_down(self, why: str) -> None:
        for channel in self.channels:
            channel.health = Health(False, why)

    async def _serve(self) -> None:
        settings, context = self._settings, self._context
        connection = Connection(settings, context, self._indicated, self._lost)
        endpoint = context.endpoint(self.endpoint)
        try:
            await connect(
                context.reactor, endpoint, connection, timeout=settings.timeout
            )
            self._connection = connection
            self._wake = Signal(context.reactor)
            self._tell_callers()
            await self._watch(connection)
        finally:
            self._connection = None
            connection.abort()

    async def _watch(self, connection: Connection) -> None:
        """Asking for the status also shows up a connection that has died quietly."""
        to_subscribe = self._settings.receive == "indications"
        while True:
            for channel in self.channels:
                status = await connection.ask("RequestStatus", Channel=channel.number)
                channel.health = _health_in(status)
            self.trouble = ""
            self._delay = self._settings.reconnect_delay
            if to_subscribe:
                # Until all of this works, each round at least fetches what has come.
                with contextlib.suppress(NoResponse):
                    to_subscribe = not await self.receiver.subscribe(connection)
            connection.check_open()
            pause = self._settings.status_interval
            if not any(channel.health.ok for channel in self.channels):
                pause = min(pause, _RECHECK_SECONDS)
            await self._wake.wait(pause)

    def _lost(self, connection: Connection) -> None:
        if connection is self._connection:
            self._wake.set()

    def _indicated(self, connection: Connection, indication: Indication) -> None:
        if self._running:
            self.receiver.indicated(connection, indication)


def _health_in(response: Response) -> Health:
    detail = quote(f"{response.cause} {response.description}".strip())[1:-1]
    return Health(response.cause in ("Ready", "ChannelBusy"), detail)
