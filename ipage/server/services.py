"""The two parts of the service tree that a reload changes: listeners and carriers."""

import re
from collections.abc import Iterator
from typing import Any

from twisted.application.service import MultiService, Service
from twisted.internet.defer import Deferred, DeferredList, maybeDeferred
from twisted.logger import Logger

from ipage.core.dispatch.carrier_service import CarrierService
from ipage.core.switchboard import Switchboard
from ipage.listeners.kinds import LISTENERS
from ipage.listeners.listener import Listener
from ipage.model.listener import FailingListener
from ipage.model.refusal import storable
from ipage.model.setting import SettingError
from ipage.server.assembly import Assembly
from ipage.server.changes import Change
from ipage.server.config import ConfigError, ListenerConfig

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


class Listeners(Service):
    name = "listeners"

    def __init__(self, switchboard: Switchboard, assembly: Assembly) -> None:
        self._switchboard = switchboard
        self._assembly = assembly
        self._open: list[tuple[ListenerConfig, Listener[Any]]] = []
        self._outgoing: list[tuple[ListenerConfig, Listener[Any]]] = []
        self._waiting: list[ListenerConfig] = []
        self._lost: list[tuple[ListenerConfig, str]] = []

    def __iter__(self) -> Iterator[Listener[Any]]:
        return (listener for _, listener in self._open)

    def failing(self) -> list[FailingListener]:
        node = self._assembly.config.server.node
        troubles = [(config, listener.trouble) for config, listener in self._open]
        return [
            FailingListener(node, config.type, storable(cause))
            for config, cause in troubles + self._lost
            if cause
        ]

    def privilegedStartService(self) -> None:
        """@raise ConfigError: With nothing left open, if a port cannot be had."""
        self._open = self._open_all(_wanted(self._assembly), self._assembly)

    def startService(self) -> None:
        Service.startService(self)
        for listener in self:
            if not listener.running:
                listener.startService()

    def _open_all(
        self, configs: list[ListenerConfig], assembly: Assembly
    ) -> list[tuple[ListenerConfig, Listener[Any]]]:
        opened: list[tuple[ListenerConfig, Listener[Any]]] = []
        for each in configs:
            kind = LISTENERS[each.type].listener_class
            listener = kind(self._switchboard, each.settings, assembly.devices)
            try:
                listener.privilegedStartService()
            except SettingError as error:
                for _, other in opened:
                    other.stopService()
                raise ConfigError(
                    [each.place.problem(error.key, str(error))]
                ) from error
            opened.append((each, listener))
        return opened

    def begin_change(self, assembly: Assembly) -> None:
        """
        Open every new port. One that an outgoing listener holds waits for that.

        @raise ConfigError: With nothing changed, if one cannot be had.
        """
        incoming, kept, outgoing = _wanted(assembly), [], []
        for config, listener in self._open:
            same_device = assembly.has_same_device(self._assembly, config.settings)
            if config in incoming and same_device:
                incoming.remove(config)
                kept.append((config, listener))
            else:
                outgoing.append((config, listener))
        held = {_port_of(config) for config, _ in outgoing}
        free = [each for each in incoming if _port_of(each) not in held]
        self._open = kept + self._open_all(free, assembly)
        self._outgoing = outgoing
        self._waiting = [each for each in incoming if _port_of(each) in held]
        self._assembly = assembly
        self.startService()

    async def finish_change(self) -> list[str]:
        """One that cannot take over its port gives it back. Return their problems."""
        await _stop_together([listener for _, listener in self._outgoing])
        problems, self._lost = [], []
        for config in self._waiting:
            try:
                self._open += self._open_all([config], self._assembly)
            except ConfigError as error:
                problems += error.problems
                olds = [c for c, _ in self._outgoing if _port_of(c) == _port_of(config)]
                try:
                    self._open += self._open_all(olds, self._assembly)
                except ConfigError:
                    self._lost.append((config, str(error)))
        self._outgoing, self._waiting = [], []
        self.startService()
        return problems

    def stop_accepting(self) -> None:
        for listener in self:
            listener.stop_accepting()

    def stopService(self) -> Deferred[None]:
        Service.stopService(self)
        listeners = [listener for _, listener in self._open + self._outgoing]
        stopped = Deferred.fromCoroutine(_stop_together(listeners))
        return stopped.addCallback(lambda _: self._switchboard.refusals.flush())


def _wanted(assembly: Assembly) -> list[ListenerConfig]:
    listeners = assembly.config.listeners
    return [each for each in listeners if not assembly.other_node(each.settings)]


def _port_of(config: ListenerConfig) -> str:
    """What two listeners have in common if one must close before the other opens."""
    for key in ("endpoint", "port", "device", "path"):
        if (value := getattr(config.settings, key, None)) is not None:
            address = re.match(r"\w+:(?:port=|address=)?([^:]+)", str(value))
            return f"{key} {address[1] if address else value}"
    return ""
