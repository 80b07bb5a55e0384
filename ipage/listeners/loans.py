"""The part of a listener's context that needs no store: ports, devices and the log."""

from collections.abc import Iterable, Mapping
from typing import Any

from twisted.internet.defer import Deferred, DeferredList, gatherResults
from twisted.internet.interfaces import (
    IProtocol,
    IProtocolFactory,
    IStreamClientEndpoint,
)
from twisted.logger import Logger
from twisted.python.components import proxyForInterface

from ipage.core.complaints import Complaints
from ipage.core.connections import Connections
from ipage.hosting.endpoints import client_endpoint
from ipage.interfaces import CarrierDown, IDevice
from ipage.listeners.ports import LentPort
from ipage.model.hints import field_types
from ipage.model.refusal import printable
from ipage.model.setting import Network, SettingError
from ipage.timing import monotonic

_LONGEST_DETAIL = 500


class Loans:
    """
    Whatever a listener has not given back when it stops is taken back.

    @param title: What the log calls its protocol.
    @param devices: Those that its settings name.
    """

    _log = Logger()

    def __init__(
        self,
        reactor: Any,
        connections: Connections,
        title: str,
        settings: object,
        devices: Mapping[str, IDevice],
    ) -> None:
        self.reactor = reactor
        self._connections = connections
        self._title = title
        self._settings = settings
        self._devices = {name: _LentDevice(device) for name, device in devices.items()}
        self._complaints = Complaints(reactor)
        self._ports: list[LentPort] = []
        self._may_listen = False

    def listen(
        self,
        description: str,
        factory: IProtocolFactory,
        *,
        allow: Iterable[Network] | None = None,
        max_connections: int = 1000,
    ) -> None:
        if not self._may_listen:
            raise RuntimeError("call listen in privilegedStartService or startService")
        try:
            port = LentPort(
                self.reactor,
                self._connections,
                description,
                factory,
                allow,
                max_connections,
            )
        except SettingError as error:
            raise SettingError(self._key_of(description), str(error)) from None
        self._ports.append(port)
        self._log.info(
            "Listening for {protocol} on {where}",
            protocol=self._title,
            where=description,
        )

    def _key_of(self, description: str) -> str:
        keys = field_types(type(self._settings))
        return next((k for k in keys if getattr(self._settings, k) == description), "")

    def endpoint(self, description: str) -> IStreamClientEndpoint:
        return client_endpoint(monotonic(self.reactor), description)

    def device(self, name: str) -> IDevice:
        if name not in self._devices:
            raise LookupError(f'no setting of the type DeviceName names "{name}"')
        return self._devices[name]

    def warn(self, subject: str, detail: str, count: int = 1) -> None:
        self._complaints.add(subject, printable(str(detail)[:_LONGEST_DETAIL]), count)

    def begin_lending(self) -> None:
        self._may_listen = True

    def stop_accepting(self) -> Deferred[Any]:
        self._may_listen = False
        return DeferredList([port.stop_accepting() for port in self._ports])

    async def take_back(self) -> None:
        self._may_listen = False
        ports, self._ports = self._ports, []
        await gatherResults([Deferred.fromCoroutine(port.close()) for port in ports])
        for device in self._devices.values():
            try:
                device.take_back()
            except Exception:
                self._log.failure("A listener failed as it lost its device")
        self._complaints.flush()


class _LentDevice(proxyForInterface(IDevice)):  # type: ignore[misc]
    _protocol: Any = None
    _taken_back = False

    def attach(self, protocol: IProtocol, *args: Any, **kwargs: Any) -> None:
        if self._taken_back:
            # A timer that it forgot would take the port from its successor.
            raise CarrierDown(
                f'Device "{self.name}" is not lent to a stopped listener.'
            )
        self.original.attach(protocol, *args, **kwargs)
        self._protocol = protocol

    def take_back(self) -> None:
        protocol, self._protocol, self._taken_back = self._protocol, None, True
        if getattr(protocol, "transport", None) is not None:
            protocol.transport.loseConnection()
