"""The carriers' part of the service tree, and stopping services in order."""

from typing import Any

from twisted.application.service import MultiService, Service
from twisted.internet.defer import Deferred, DeferredList, maybeDeferred
from twisted.logger import Logger

from ipage.core.dispatch.carrier_service import CarrierService
from ipage.server.assembly import Assembly
from ipage.server.changes import Change

_log = Logger()


async def _stop_together(services: list[Any]) -> None:
    def stop(service: Any) -> Deferred[Any]:
        return maybeDeferred(service.stopService).addErrback(
            lambda failure: _log.failure(
                "Could not stop {it}", failure, it=service.name
            )
        )

    await DeferredList([stop(each) for each in services if each.running])


class InOrder(MultiService):
    """Its children start in order, and stop in reverse, one at a time."""

    def stopService(self) -> Deferred[None]:
        Service.stopService(self)
        return Deferred.fromCoroutine(self._stop_children())

    async def _stop_children(self) -> None:
        for child in reversed(list(self)):
            await _stop_together([child])


class Carriers(Service):
    """The devices, and the carriers that run here."""

    name = "carriers"

    def __init__(self, assembly: Assembly) -> None:
        self._devices = list(assembly.devices.values())
        self._by_id = _running_here(assembly)

    def startService(self) -> None:
        Service.startService(self)
        self._start({*self._devices, *self._by_id.values()})

    def poll(self, carrier_id: int) -> None:
        if (carrier := self._by_id.get(carrier_id)) and carrier.poller:
            carrier.poller.wake()

    async def change(self, change: Change, old: Assembly, new: Assembly) -> None:
        outgoing = change.parts(old) - change.parts(new)
        await self._stop(outgoing)
        self._devices = [d for d in self._devices if d not in outgoing]
        self._devices += [d for d in change.devices(new) if d not in self._devices]
        self._by_id = {id: c for id, c in self._by_id.items() if c not in outgoing}
        running = _running_here(new)
        self._by_id |= {id: running[id] for id in change.carrier_ids & running.keys()}
        if self.running:
            self._start(change.parts(new))

    def _start(self, parts: set[object]) -> None:
        for service in [*self._devices, *self._by_id.values()]:
            if service in parts and not service.running:
                service.startService()

    async def _stop(self, parts: set[object]) -> None:
        for services in (self._by_id.values(), self._devices):
            await _stop_together([service for service in services if service in parts])

    def stopService(self) -> Deferred[None]:
        Service.stopService(self)
        return Deferred.fromCoroutine(
            self._stop({*self._by_id.values(), *self._devices})
        )


def _running_here(assembly: Assembly) -> dict[int, CarrierService]:
    return {id: each for id, each in assembly.carriers.items() if each.route.runs_here}
