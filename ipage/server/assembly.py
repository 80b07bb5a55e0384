"""Building the configured carriers, for the server and for commands."""

from collections import UserDict, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from attrs import evolve, field, frozen
from zope.interface.verify import verifyObject

from ipage.core.dispatch.carrier_service import CarrierService, Host
from ipage.core.routing.routes import Route, Routes
from ipage.hosting.broken import Broken
from ipage.hosting.carrier_context import CarrierContext
from ipage.hosting.device import Device, DeviceSettings, ListenersDevice
from ipage.interfaces import ICallingCarrier, ICarrier, IDevice, IMailroom
from ipage.model.refusal import Undeliverable
from ipage.model.trace import Trace, untraced
from ipage.plugins.loading import explain
from ipage.server.config import CarrierConfig, Config
from ipage.server.settings import devices_in


@frozen
class Assembly:
    """
    @ivar problems: They keep some carriers down, but do not stop the server.
    @ivar carrier_devices: By a carrier's id, the names of the devices that it uses.
    """

    config: Config
    devices: dict[str, Device]
    carriers: dict[int, CarrierService] = field(factory=dict)
    problems: list[str] = field(factory=list)
    carrier_devices: dict[int, list[str]] = field(factory=dict)

    @property
    def routes(self) -> Routes:
        return Routes(each.route for each in self.carriers.values())

    def other_node(self, settings: object) -> str | None:
        """The node that a listener's devices are on, if not this one."""
        nodes = self.nodes_of(devices_in(settings))
        return next((node for node in nodes if node != self.config.server.node), None)

    def nodes_of(self, names: list[str]) -> list[str]:
        nodes = (d.node for d in self.config.devices if d.name in names and d.node)
        return list(dict.fromkeys(nodes))

    def has_same_device(self, other: "Assembly", settings: object) -> bool:
        return self.has_kept(other, devices_in(settings))

    def has_kept(self, other: "Assembly", names: list[str]) -> bool:
        return all(self.devices.get(name) is other.devices.get(name) for name in names)

    def untyped_device(self, carrier: CarrierConfig) -> str | None:
        """
        A device that a plain ``device`` key names, and that its carrier has not asked
        for. It may ask later, or the key may be about something else.
        """
        name = getattr(carrier.settings, "device", None)
        unused = self.devices.keys() - self.carrier_devices[carrier.common.id]
        return name if isinstance(name, str) and name in unused else None

    def possible_devices(self, carrier: CarrierConfig) -> list[str]:
        """Those that a carrier must not outlive."""
        names = [*self.carrier_devices[carrier.common.id], self.untyped_device(carrier)]
        return list(filter(None, names))


class _LentDevices(UserDict[str, IDevice]):
    """Notes which are asked for: a plugin may have typed a device's name as `str`."""

    def __init__(self, devices: dict[str, IDevice]) -> None:
        super().__init__(devices)
        self.asked_for: list[str] = []

    def __getitem__(self, name: str) -> IDevice:
        device = self.data[name]
        if name not in self.asked_for:
            self.asked_for.append(name)
        return device


def assemble(
    reactor: Any,
    config: Config,
    host: Host,
    tracer: Trace = untraced,
    previous: Assembly | None = None,
) -> Assembly:
    """
    Nothing is opened or started.

    @param previous: Its devices and carriers are kept where they have not changed.
    """
    devices = {
        each.name: _kept_device(previous, config, each) or Device(reactor, each)
        for each in config.devices
    }
    lent: dict[str, IDevice] = {
        name: ListenersDevice(device) if name in listened_to(config) else device
        for name, device in devices.items()
    }
    assembly = Assembly(config, devices, problems=list(config.plugins.problems))

    def build(carrier: CarrierConfig, mailroom: IMailroom) -> Route:
        offered, country = _LentDevices(lent), config.server.country
        context = CarrierContext(
            carrier.common.name, reactor, offered, mailroom, tracer, country
        )
        built = _build(carrier, context, assembly.problems.append)
        used = [*devices_in(carrier.settings), *offered.asked_for, _line_of(built)]
        assembly.carrier_devices[carrier.common.id] = [
            name for name in devices if name in used
        ]
        return _route(assembly, carrier, built)

    for carrier in config.carriers:
        kept = _kept_carrier(previous, assembly, carrier)
        id = carrier.common.id
        if previous and kept:
            assembly.carrier_devices[id] = previous.carrier_devices[id]
        assembly.carriers[id] = kept or CarrierService(
            reactor, host, partial(build, carrier)
        )
    assembly.problems.extend(_unshareable(assembly))
    assembly.problems.extend(_listened_to_twice(config))
    assembly.problems.extend(_on_several_nodes(assembly))
    assembly.problems.extend(_untestable(assembly.routes))
    return assembly


def _kept_device(
    previous: Assembly | None, config: Config, settings: DeviceSettings
) -> Device | None:
    if previous is None or settings not in previous.config.devices:
        return None
    # One that passes between a listener and a carrier is opened afresh.
    passed = listened_to(config) ^ listened_to(previous.config)
    return None if settings.name in passed else previous.devices[settings.name]


def _kept_carrier(
    previous: Assembly | None, assembly: Assembly, config: CarrierConfig
) -> CarrierService | None:
    if previous is None or config not in previous.config.carriers:
        return None
    if previous.config.server.country != assembly.config.server.country:
        return None
    service = previous.carriers[config.common.id]
    sound = not isinstance(service.route.carrier, Broken)
    same_devices = assembly.has_kept(previous, previous.possible_devices(config))
    return service if sound and same_devices else None


def _line_of(carrier: ICarrier) -> object:
    with suppress(Exception, SystemExit):
        return ICallingCarrier(carrier).device
    return None


def _route(assembly: Assembly, config: CarrierConfig, carrier: ICarrier) -> Route:
    common = config.common
    if isinstance(carrier, Broken):
        # Its messages wait for the repair, whatever their limit of attempts.
        common = evolve(common, attempts=None)
    names = assembly.carrier_devices[common.id]
    # While it has one device that is enabled, its pages may be able to leave.
    usable = not names or any(assembly.devices[name].enabled for name in names)
    here = (None, assembly.config.server.node)
    nodes = [common.node, *assembly.nodes_of(names)]
    return Route(
        common,
        config.type,
        carrier,
        disabled_device=None if usable else names[0],
        elsewhere=next((node for node in nodes if node not in here), None),
        has_device=bool(names),
        country=assembly.config.server.country,
    )


def listened_to(config: Config) -> set[str]:
    listeners = config.listeners
    return {name for listener in listeners for name in devices_in(listener.settings)}


def _unshareable(assembly: Assembly) -> Iterator[str]:
    """Only carriers that work in calls can take turns on a device."""
    config, users = assembly.config, defaultdict(list)
    for route in assembly.routes:
        if route.settings.enabled:
            for device in assembly.carrier_devices[route.id]:
                users[device].append(route)
    for device, sharers in users.items():
        names = " and ".join(f'"{route.name}"' for route in sharers)
        if device in listened_to(config):
            yield f'device "{device}": a listener has it, so {names} cannot send on it'
        elif len(sharers) > 1 and not all(
            ICallingCarrier.providedBy(r.carrier) for r in sharers
        ):
            yield f'device "{device}": carriers {names} cannot share it'


def _listened_to_twice(config: Config) -> Iterator[str]:
    holders: dict[str, str] = {}
    for listener in config.listeners:
        place = listener.place
        for name in devices_in(listener.settings):
            if (first := holders.setdefault(name, place.title)) != place.title:
                yield place.problem("", f'device "{name}" is already used by {first}')


def _on_several_nodes(assembly: Assembly) -> Iterator[str]:
    config = assembly.config
    users = [
        *((c.place, assembly.carrier_devices[c.common.id]) for c in config.carriers),
        *((each.place, devices_in(each.settings)) for each in config.listeners),
    ]
    for place, names in users:
        if len(nodes := assembly.nodes_of(names)) > 1:
            cause = f"its devices are on different nodes: {', '.join(nodes)}"
            yield place.problem("", cause)


def _untestable(routes: Routes) -> Iterator[str]:
    for route in routes:
        settings, title = route.settings, f'carrier "{route.name}"'
        if settings.test_address is not None:
            try:
                route.check_address(settings.test_address)
            except Undeliverable as error:
                yield f"{title}: test_address: {error}"
        elif settings.test_interval and not (
            route.has_empty_test or isinstance(route.carrier, Broken)
        ):
            yield f"{title}: test_interval: only a page can test it. Give test_address"


def _build(
    config: CarrierConfig, context: CarrierContext, report: Callable[[str], None]
) -> ICarrier:
    try:
        carrier = config.type.build(config.settings, context)
        verifyObject(ICarrier, carrier)
        if not carrier.concurrency >= 1:
            raise ValueError("its concurrency must be at least 1")
    except (Exception, SystemExit) as error:
        cause = f'type "{config.type.name}" cannot be built: {explain(error)}'
        report(f'carrier "{context.name}": {cause}')
        return Broken(f"Its plugin is broken: {cause}")
    return carrier
