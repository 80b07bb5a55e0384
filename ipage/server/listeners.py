"""The listeners' part of the service tree, and how a reload changes it."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from twisted.application.service import Service
from twisted.internet.defer import Deferred, DeferredList, gatherResults

from ipage.core.switchboard import Switchboard
from ipage.listeners.under_way import UnderWay
from ipage.model.listener import FailingListener
from ipage.model.refusal import storable
from ipage.model.setting import SettingError
from ipage.server.assembly import Assembly
from ipage.server.config import ConfigError, ListenerConfig
from ipage.server.listener_service import ListenerService
from ipage.server.settings import devices_in, server_endpoints_in


class Listeners(Service):
    """@ivar under_way: Theirs, and those of a program that ipage is embedded in."""

    name = "listeners"

    def __init__(self, switchboard: Switchboard, assembly: Assembly) -> None:
        self.under_way = UnderWay()
        self._switchboard = switchboard
        self._assembly = assembly
        self._added: list[ListenerConfig] = []
        self._open: list[ListenerService] = []
        self._outgoing: list[ListenerService] = []
        self._waiting: list[ListenerService] = []
        self._lost: list[tuple[ListenerConfig, str]] = []
        self._opened = False

    def __iter__(self) -> Iterator[Any]:
        return (service.listener for service in self._open if service.listener)

    def failing(self) -> list[FailingListener]:
        node = self._assembly.config.server.node
        troubles = [(service.config, service.trouble()) for service in self._open]
        return [
            FailingListener(node, config.type, storable(cause))
            for config, cause in troubles + self._lost
            if cause
        ]

    def add(self, config: ListenerConfig) -> None:
        """
        Run one that is not in the file, and so outlasts reloads.

        @raise ConfigError: If the others are open, and its port cannot be had.
        """
        if self._opened:
            self._open += _open_all([self._build(config)])
            self._start_new()
        self._added.append(config)

    def privilegedStartService(self) -> None:
        """@raise ConfigError: With nothing left open, if a port cannot be had."""
        if not self._opened:
            self._open = _open_all(list(map(self._build, self._wanted(self._assembly))))
            self._opened = True

    def startService(self) -> None:
        Service.startService(self)
        self.under_way.open()
        self._start_new()

    def _start_new(self) -> None:
        for service in self._open:
            if self.running and not service.running:
                service.startService()

    def _wanted(self, assembly: Assembly) -> list[ListenerConfig]:
        listeners = assembly.config.listeners
        here = [each for each in listeners if not assembly.other_node(each.settings)]
        return here + self._added

    def _build(
        self, config: ListenerConfig, assembly: Assembly | None = None
    ) -> ListenerService:
        devices = (assembly or self._assembly).devices
        return ListenerService(config, self._switchboard, self.under_way, devices)

    def begin_change(self, assembly: Assembly) -> None:
        """
        Open every new port. One that an outgoing listener holds waits for that.
        A listener that is broken is built again.

        @raise ConfigError: With nothing changed, if a port cannot be had, or a
            listener that was not broken before cannot be built or started.
        """
        wanted, kept, outgoing = self._wanted(assembly), [], []
        for service in self._open:
            config = service.config
            same_device = assembly.has_same_device(self._assembly, config.settings)
            if config in wanted and same_device and not service.broken:
                wanted.remove(config)
                kept.append(service)
            else:
                outgoing.append(service)
        incoming = [self._build(config, assembly) for config in wanted]
        never_built = {each.name for each in outgoing if each.listener is None}
        if problems := [
            service.problem
            for service in incoming
            if service.broken and service.name not in never_built
        ]:
            raise ConfigError(problems)
        waiting = [new for new in incoming if _in_the_way(outgoing, new)]
        opened = _open_all([new for new in incoming if new not in waiting])
        try:
            self._start_successors(opened, [old for old in outgoing if not old.broken])
        except ConfigError:
            _stop_all(opened)
            raise
        self._open = kept + opened
        self._outgoing, self._waiting, self._assembly = outgoing, waiting, assembly
        self._start_new()

    def _start_successors(
        self, services: list[ListenerService], worked: list[ListenerService]
    ) -> None:
        """@raise ConfigError: If one is broken, and would replace one that worked."""
        for service in services:
            if service.name in {old.name for old in worked}:
                service.startService()
                if service.broken:
                    raise ConfigError([service.problem])

    async def finish_change(self) -> list[str]:
        """One that cannot take over its port gives it back. Return their problems."""
        outgoing = self._outgoing
        worked = [service for service in outgoing if not service.broken]
        self._lost = []
        stopping = _stop_all(outgoing)
        takeovers = [self._take_over(new, outgoing, worked) for new in self._waiting]
        outcomes = await gatherResults(list(map(Deferred.fromCoroutine, takeovers)))
        await stopping
        unstopped = [service for service in worked if service.broken]
        self._lost += [(service.config, service.trouble()) for service in unstopped]
        self._outgoing, self._waiting = [], []
        broken = unstopped + [service for service in self._open if service.broken]
        return [*chain(*outcomes), *(service.problem for service in broken)]

    async def _take_over(
        self,
        service: ListenerService,
        outgoing: list[ListenerService],
        worked: list[ListenerService],
    ) -> list[str]:
        """It waits for no listener of another type that is not in its way."""
        olds = _in_the_way(outgoing, service)
        await _stop_all([*olds, *(old for old in outgoing if old.name == service.name)])
        if not self.running:
            return []
        problems: list[str] = []
        try:
            _open_all([service])
            self._start_successors([service], [old for old in olds if old in worked])
            self._open.append(service)
        except ConfigError as error:
            problems = error.problems
            await service.stopService()
            olds = _in_the_way(self._outgoing, service)
            self._outgoing = [old for old in self._outgoing if old not in olds]
            if self.running and not self._reopen([old.config for old in olds]):
                self._lost.append((service.config, str(error)))
        self._start_new()
        return problems

    def _reopen(self, configs: list[ListenerConfig]) -> bool:
        devices = {name for config in configs for name in devices_in(config.settings)}
        if not devices <= self._assembly.devices.keys():
            return False
        try:
            self._open += _open_all(list(map(self._build, configs)))
        except ConfigError:
            return False
        return True

    def stop_accepting(self) -> None:
        for service in self._open:
            service.stop_accepting()

    def stopService(self) -> Deferred[None]:
        Service.stopService(self)
        return Deferred.fromCoroutine(self._stop())

    async def _stop(self) -> None:
        await _stop_all(self._open + self._outgoing)
        await self.under_way.close()
        self._switchboard.refusals.flush()


def _open_all(services: list[ListenerService]) -> list[ListenerService]:
    for number, service in enumerate(services):
        try:
            service.privilegedStartService()
        except SettingError as error:
            _stop_all(services[:number])
            problem = service.config.place.problem(error.key, str(error))
            raise ConfigError([problem]) from error
    return services


def _stop_all(services: list[ListenerService]) -> Deferred[Any]:
    return DeferredList([service.stopService() for service in services])


def _in_the_way(
    olds: list[ListenerService], new: ListenerService
) -> list[ListenerService]:
    return [old for old in olds if _holdings(old.config) & _holdings(new.config)]


def _holdings(config: ListenerConfig) -> set[str]:
    """What two listeners have in common if one must close before the other opens."""
    settings = config.settings
    held = {f"device {name}" for name in devices_in(settings)}
    for endpoint in server_endpoints_in(settings):
        address = re.match(r"\w+:(?:port=|address=)?([^:]+)", endpoint)
        held.add(f"port {address[1] if address else endpoint}")
    for key in {"port", *getattr(config.kind, "exclusive", ())}:
        if (value := getattr(settings, key, None)) is not None:
            held.add(f"{key} {value}")
    # There is no telling what else it has, so it waits for any other of its type.
    return held or {f"type {config.type}"}
