"""What the server lends to each carrier."""

from collections.abc import Mapping
from typing import Any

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
from ipage.model.trace import Trace, untraced
from ipage.timing import monotonic


@implementer(ICarrierContext)
@frozen
class CarrierContext:
    name: str
    reactor: Any
    _devices: Mapping[str, IDevice]
    mailroom: IMailroom
    trace: Trace = untraced
    country: str | None = None

    def endpoint(self, description: ClientEndpoint) -> IStreamClientEndpoint:
        return client_endpoint(monotonic(self.reactor), description)

    def device(self, name: DeviceName) -> IDevice:
        return self._devices[name]
