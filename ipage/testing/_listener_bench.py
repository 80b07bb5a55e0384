"""One listener with no server around it."""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any

from attrs import evolve, frozen
from twisted.internet.defer import Deferred

from ipage.hosting.device import Device, DeviceSettings
from ipage.interfaces import (
    IListenerType,
    Paged,
    Priority,
    Refused,
    StoredMessage,
    TryAgain,
)
from ipage.listeners.detached import DetachedContext
from ipage.listeners.pager import Inlet, Page
from ipage.model.alarm import KeyedNotice, Resolution
from ipage.server.settings import devices_in
from ipage.testing._tables import read_table
from ipage.timing import sleep

_SERVERS_KEYS = ("account", "carrier")


@frozen
class BenchPage:
    to: tuple[str, ...]
    text: str
    priority: Priority
    client: str
    alarm: str | None = None


class ListenerBench:
    """
    Builds a listener from the keys of its table. Each ``async with`` runs a new one,
    as after a restart. Every recipient is an address, and every login is wrong.

    @param devices: The keys of any ``[[device]]`` tables.
    @ivar pages: Those that are stored. A repeat of a key adds none.
    @ivar offered: Every page that was handed in, stored or not.
    @ivar resolved: The key of each alarm that `resolve` has been called for.
    @ivar failure: While this is set, `page` and `resolve` fail with it.
    """

    listener: Any

    def __init__(
        self,
        reactor: Any,
        listener_type: IListenerType,
        keys: Mapping[str, Any],
        *,
        devices: Iterable[Mapping[str, Any]] = (),
    ) -> None:
        self.reactor = reactor
        self.pages: list[BenchPage] = []
        self.offered: list[BenchPage] = []
        self.resolved: list[str] = []
        self._open_alarms: set[str | None] = set()
        self.failure: Refused | TryAgain | None = None
        self.settings = read_table(listener_type.settings, keys, _SERVERS_KEYS)
        self._type = listener_type
        self._device_settings = [read_table(DeviceSettings, table) for table in devices]
        self._held: list[Deferred[None]] | None = None
        self._by_key: dict[str, tuple[Paged, float]] = {}
        self._build()

    def _build(self) -> None:
        self._devices = {d.name: Device(self.reactor, d) for d in self._device_settings}
        if unknown := set(devices_in(self.settings)) - set(self._devices):
            raise ValueError(f'devices: there is none called "{min(unknown)}"')
        named = {name: self._devices[name] for name in devices_in(self.settings)}
        inlet = Inlet(name=self._type.name, title=self._type.name, account="bench")
        self._context = _Context(self.reactor, inlet, self.settings, named)
        self._context.bench = self
        self.listener = self._type.build(self.settings, self._context)
        self._used = False

    def hold(self) -> None:
        """Keep each page waiting, as a slow disk would, until `release`."""
        self._held = self._held or []

    def release(self) -> None:
        held, self._held = self._held or [], None
        for waiting in held:
            waiting.callback(None)

    async def _take_turn(self) -> None:
        # A server never answers at once.
        await sleep(self.reactor, 0)
        if self._held is not None:
            self._held.append(waiting := Deferred[None]())
            await waiting
        if self.failure is not None:
            raise self.failure.with_traceback(None)

    async def _end_alarm(self, key: str) -> bool:
        await self._take_turn()
        self.resolved.append(key)
        was_open = key in self._open_alarms
        self._open_alarms.discard(key)
        return was_open

    async def _store(self, page: Page) -> Paged:
        order, once = page.order, page.once
        alarm = order.alarm.name if isinstance(order.alarm, KeyedNotice) else None
        offered = BenchPage(
            order.recipients, order.text, order.priority, page.client, alarm
        )
        self.offered.append(offered)
        await self._take_turn()
        now = self.reactor.seconds()
        if once and once.key in self._by_key and now < self._by_key[once.key][1]:
            return evolve(self._by_key[once.key][0], again=True)
        first_id = sum(len(stored.to) for stored in self.pages) + 1
        self.pages.append(offered)
        self._open_alarms.add(alarm)
        paged = Paged(
            tuple(StoredMessage(id, to) for id, to in enumerate(offered.to, first_id))
        )
        if once:
            self._by_key[once.key] = paged, now + once.seconds
        return paged

    async def __aenter__(self) -> "ListenerBench":
        if self._used:
            self._build()
        self._used = True
        self._context.begin_lending()
        try:
            await _result_of(self.listener.privilegedStartService())
            await _result_of(self.listener.startService())
        except BaseException:
            await self._take_back()
            raise
        return self

    async def __aexit__(self, *exception: object) -> None:
        if exception[0] is not None:
            self.release()
        try:
            await self._context.stop_accepting()
            await _result_of(self.listener.stopService())
            await self._context.under_way.settled()
        finally:
            await self._take_back()

    async def _take_back(self) -> None:
        await self._context.take_back()
        for device in self._devices.values():
            device.stopService()
        await self._context.under_way.close()


class _Context(DetachedContext):
    bench: ListenerBench

    async def store(self, page: Page) -> Paged:
        return await self.bench._store(page)

    async def end_alarm(self, resolution: Resolution, client: str) -> bool:
        return await self.bench._end_alarm(resolution.key)


async def _result_of(result: object) -> None:
    if inspect.isawaitable(result):
        await result
