"""The ``tap`` listener, on an endpoint or on a device."""

from functools import partial
from typing import Any

from twisted.application.service import Service
from twisted.internet.defer import Deferred

from ipage.interfaces import DeviceName, Health, IListenerContext, ListenerType
from ipage.listeners.conversation import Conversations
from ipage.listeners.tap.network import Connection
from ipage.listeners.tap.serial import SerialPort
from ipage.listeners.tap.settings import TapSettings
from ipage.listeners.tap.terminal import Terminal


class NetworkListener(Service):
    def __init__(self, settings: TapSettings, context: IListenerContext) -> None:
        self._settings = settings
        self._context = context
        self._factory = Conversations(partial(Connection, Terminal(settings, context)))
        self.connections = self._factory.open

    def privilegedStartService(self) -> None:
        settings = self._settings
        assert settings.endpoint is not None
        self._context.listen(
            settings.endpoint,
            self._factory,
            allow=settings.allow,
            max_connections=settings.max_connections,
        )

    def stopService(self) -> Deferred[Any]:
        Service.stopService(self)
        return self._factory.close()


class SerialListener(Service):
    def __init__(
        self, device: DeviceName, settings: TapSettings, context: IListenerContext
    ) -> None:
        self._port = SerialPort(context.device(device), Terminal(settings, context))

    @property
    def health(self) -> Health:
        return Health(not self._port.trouble, self._port.trouble)

    def startService(self) -> None:
        Service.startService(self)
        self._port.open()

    def stopService(self) -> Deferred[None]:
        Service.stopService(self)
        return Deferred.fromCoroutine(self._port.close())


def _listener(settings: TapSettings, context: IListenerContext) -> Service:
    if settings.device is None:
        return NetworkListener(settings, context)
    return SerialListener(settings.device, settings, context)


tap = ListenerType(name="tap", settings=TapSettings, listener=_listener, title="TAP")
