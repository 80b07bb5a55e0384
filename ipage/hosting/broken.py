"""Stands in for a carrier whose plugin is broken, so that its messages are kept."""

from attrs import frozen
from zope.interface import implementer

from ipage.interfaces import (
    Callback,
    CallbackAnswer,
    CarrierDown,
    CarrierType,
    Fragment,
    Health,
    ICallbackCarrier,
    ICarrier,
    IMonitoredCarrier,
    Result,
    Scope,
    Sent,
)


@implementer(ICarrier, IMonitoredCarrier, ICallbackCarrier)
@frozen
class Broken:
    cause: str
    concurrency = 1

    @property
    def health(self) -> Health:
        return Health(False, self.cause)

    def check_address(self, address: str) -> str:
        return address

    def spell(self, text: str) -> str:
        return text

    async def send(self, fragment: Fragment) -> Sent:
        raise CarrierDown(self.cause, Result.SYSTEM_ERROR, scope=Scope.CARRIER)

    async def callback(self, request: Callback) -> CallbackAnswer:
        return CallbackAnswer(503, b"This carrier is down. Try again.\n")


def broken_type(name: str, cause: str) -> CarrierType:
    return CarrierType(name=name, settings=object, carrier=lambda *_: Broken(cause))
