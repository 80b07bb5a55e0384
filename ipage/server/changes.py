"""What a reload changes, in parts that need not wait for each other."""

from collections.abc import Iterator
from pathlib import Path

from attrs import Factory, define

from ipage.hosting.device import Device
from ipage.server.assembly import Assembly, listened_to


@define
class Change:
    """
    Carriers and devices that must stop before any of them starts again.

    @ivar ports: Those of its devices, as they were and as they will be.
    @ivar lines: What its carriers make their calls on.
    @ivar has_listener: Whether a listener had one of its devices, or will have.
    """

    carrier_ids: set[int] = Factory(set)
    ports: set[Path] = Factory(set)
    lines: set[str] = Factory(set)
    has_listener: bool = False

    def overlaps(self, other: "Change") -> bool:
        return bool(
            self.carrier_ids & other.carrier_ids
            or self.ports & other.ports
            or self.lines & other.lines
        )

    def absorb(self, other: "Change") -> None:
        self.carrier_ids |= other.carrier_ids
        self.ports |= other.ports
        self.lines |= other.lines
        self.has_listener |= other.has_listener

    def devices(self, assembly: Assembly) -> list[Device]:
        devices = assembly.devices.values()
        return [device for device in devices if device.settings.port in self.ports]

    def parts(self, assembly: Assembly) -> set[object]:
        carriers = map(assembly.carriers.get, self.carrier_ids)
        return {*carriers, *self.devices(assembly)}


def changes(old: Assembly, new: Assembly) -> list[Change]:
    groups: list[Change] = []
    for group in [*_singly(old), *_singly(new)]:
        for other in [other for other in groups if other.overlaps(group)]:
            group.absorb(other)
            groups.remove(other)
        groups.append(group)
    return [group for group in groups if group.parts(old) != group.parts(new)]


def _singly(assembly: Assembly) -> Iterator[Change]:
    listened = listened_to(assembly.config)
    for name, device in assembly.devices.items():
        ports = {device.settings.port}
        yield Change(ports=ports, lines={name}, has_listener=name in listened)
    for carrier in assembly.config.carriers:
        route = assembly.carriers[carrier.common.id].route
        lines = {route.line, *assembly.possible_devices(carrier)}
        yield Change({route.id}, lines=set(filter(None, lines)))
