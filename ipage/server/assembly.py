"""Building the configured carriers, for the server and for commands."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from attrs import evolve, field, frozen
from zope.interface.verify import verifyObject

from ipage.core.dispatch.carrier_service import CarrierService, Host
from ipage.core.routing.routes import Route, Routes
from ipage.hosting.broken import Broken
from ipage.hosting.carrier_context import CarrierContext, Tracer
from ipage.hosting.device import Device, DeviceSettings, ListenersDevice
from ipage.interfaces import ICallingCarrier, ICarrier, IDevice, IMailroom
from ipage.model.refusal import Undeliverable
from ipage.plugins.loading import explain
from ipage.server.config import CarrierConfig, Config


@frozen
class Assembly:
    """@ivar problems: They keep some carriers down, but do not stop the server."""

    config: Config
    devices: dict[str, Device]
    carriers: dict[int, CarrierService] = field(factory=dict)
    problems: list[str] = field(factory=list)

    @property
    def routes(self) -> Routes:
        return Routes(each.route for each in self.carriers.values())

    def other_node(self, settings: object) -> str | None:
        """The node that a listener's or a carrier's device is on, if not this one."""
        device = self.devices.get(getattr(settings, "device", None) or "")
        node = device.settings.node if device else None
        return None if node == self.config.server.node else node

    def has_same_device(self, other: "Assembly", settings: object) -> bool:
        name = getattr(settings, "device", None) or ""
        return self.devices.get(name) is other.devices.get(name)


def assemble(
    reactor: Any,
    config: Config,
    host: Host,
    tracer: Tracer = lambda *_: None,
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
    assembly = Assembly(config, devices, problems=list(config.plugin_problems))

    def build(carrier: CarrierConfig, mailroom: IMailroom) -> Route:
        context = CarrierContext(
            carrier.common.name, reactor, lent, mailroom, tracer, config.server.country
        )
        return _route(
            assembly, carrier, _build(carrier, context, assembly.problems.append)
        )

    for carrier in config.carriers:
        kept = _kept_carrier(previous, assembly, carrier)
        assembly.carriers[carrier.common.id] = kept or CarrierService(
            reactor, host, partial(build, carrier)
        )
    assembly.problems.extend(_unshareable(config, assembly.routes))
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
    same_device = assembly.has_same_device(previous, config.settings)
    return service if sound and same_device else None


def _route(assembly: Assembly, config: CarrierConfig, carrier: ICarrier) -> Route:
    common = config.common
    if isinstance(carrier, Broken):
        # Its messages wait for the repair, whatever their limit of attempts.
        common = evolve(common, attempts=None)
    device = assembly.devices.get(getattr(config.settings, "device", None) or "")
    own_node = common.node in (None, assembly.config.server.node)
    return Route(
        common,
        config.type,
        carrier,
        disabled_device=device.name if device and not device.enabled else None,
        elsewhere=assembly.other_node(config.settings) if own_node else common.node,
        has_device=device is not None,
        country=assembly.config.server.country,
    )


def listened_to(config: Config) -> set[str]:
    names = (getattr(each.settings, "device", None) for each in config.listeners)
    return set(filter(None, names))


def _unshareable(config: Config, routes: Routes) -> Iterator[str]:
    """Only carriers that work in calls can take turns on a device."""
    users = defaultdict(list)
    for each in config.carriers:
        if each.common.enabled and (device := getattr(each.settings, "device", None)):
            users[device].append(routes.require(each.common.id))
    for device, sharers in users.items():
        names = " and ".join(f'"{route.name}"' for route in sharers)
        if device in listened_to(config):
            yield f'device "{device}": a listener has it, so {names} cannot send on it'
        elif len(sharers) > 1 and not all(
            ICallingCarrier.providedBy(r.carrier) for r in sharers
        ):
            yield f'device "{device}": carriers {names} cannot share it'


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
