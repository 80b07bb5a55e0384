"""What the server lends to each carrier."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

from attrs import frozen
from twisted.internet.interfaces import IStreamClientEndpoint
from zope.interface import implementer

from ipage.hosting.endpoints import client_endpoint
from ipage.interfaces import (
    ClientEndpoint,
    DeviceName,
    ICarrierContext,
    IDevice,
    IMailroom,
)
from ipage.timing import monotonic

Tracer = Callable[[str, bytes], None]


@implementer(ICarrierContext)
@frozen
class CarrierContext:
    name: str
    reactor: Any
    _devices: Mapping[str, IDevice]
    mailroom: IMailroom
    _tracer: Tracer = lambda direction, data: None
    country: str | None = None

    def trace(self, direction: Literal["sent", "received"], data: bytes) -> None:
        self._tracer(direction, data)

    def endpoint(self, description: ClientEndpoint) -> IStreamClientEndpoint:
        return client_endpoint(monotonic(self.reactor), description)

    def device(self, name: DeviceName) -> IDevice:
        return self._devices[name]
