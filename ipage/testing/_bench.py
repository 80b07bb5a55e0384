"""One carrier with no server around it."""

from collections.abc import Iterable, Mapping
from typing import Any

from attrs import evolve
from twisted.application.service import IService
from zope.interface import implementer

from ipage.core.routing.options import CarrierOptions, OptionRefused
from ipage.hosting.carrier_context import CarrierContext
from ipage.hosting.device import Device, DeviceSettings
from ipage.hosting.once import attempt_once
from ipage.interfaces import (
    Fragment,
    ICarrier,
    ICarrierType,
    IMailroom,
    Incoming,
    Receipt,
    Sent,
    TooLate,
)
from ipage.testing._tables import read_table


@implementer(IMailroom)
class MemoryMailroom:
    """
    @ivar messages: What came in, by key.
    @ivar broken: Makes every write raise, as a full disk would.
    @ivar too_late: What `incoming` gives for an answer that names its message.
    """

    def __init__(self) -> None:
        self.receipts: list[Receipt] = []
        self.messages: dict[str, Incoming] = {}
        self.notes: dict[str, str] = {}
        self.polls_asked = 0
        self.broken = False
        self.too_late: TooLate | None = None

    def _check(self) -> None:
        if self.broken:
            raise OSError("The disk is full")

    async def receipt(self, receipt: Receipt) -> None:
        self._check()
        self.receipts.append(receipt)

    async def incoming(self, message: Incoming) -> TooLate | None:
        self._check()
        self.messages.setdefault(message.key, message)
        return None if message.message_id is None else self.too_late

    async def remember(self, key: str, value: str | None) -> None:
        self._check()
        self.notes.pop(key, None)
        if value is not None:
            self.notes[key] = value

    async def remember_many(self, notes: Mapping[str, str | None]) -> None:
        for key, value in notes.items():
            await self.remember(key, value)

    async def recall(self, prefix: str = "") -> dict[str, str]:
        return {k: v for k, v in self.notes.items() if k.startswith(prefix)}

    def poll_soon(self) -> None:
        self.polls_asked += 1


class Bench:
    """
    Builds a carrier from the keys of its table. Use it with ``async with``.

    @param devices: The keys of any ``[[device]]`` tables.
    @param mailroom: That of an earlier bench, to stand for a restart.
    @param country: As under ``[server]``.
    @ivar trace: What the carrier has traced, as (direction, bytes).
    """

    def __init__(
        self,
        reactor: Any,
        carrier_type: ICarrierType,
        keys: Mapping[str, Any],
        *,
        devices: Iterable[Mapping[str, Any]] = (),
        mailroom: MemoryMailroom | None = None,
        country: str | None = None,
    ) -> None:
        self.reactor = reactor
        self.mailroom = mailroom or MemoryMailroom()
        self.trace: list[tuple[str, bytes]] = []
        self.settings = read_table(carrier_type.settings, keys)
        ports = {
            d["name"]: Device(reactor, read_table(DeviceSettings, d)) for d in devices
        }
        context = CarrierContext(
            "bench",
            reactor,
            ports,
            self.mailroom,
            lambda direction, data: self.trace.append((direction, data)),
            country,
        )
        self.carrier: ICarrier = carrier_type.build(self.settings, context)
        self._options = CarrierOptions("bench", carrier_type, self.carrier)
        self._services = [
            s for s in [*ports.values(), self.carrier] if IService.providedBy(s)
        ]

    async def __aenter__(self) -> "Bench":
        for service in self._services:
            IService(service).startService()
        return self

    async def __aexit__(self, *exception: object) -> None:
        for service in reversed(self._services):
            if (stopped := IService(service).stopService()) is not None:
                await stopped

    async def send(
        self,
        address: str,
        text: str,
        *,
        options: Mapping[str, Any] | None = None,
        **details: Any,
    ) -> Sent:
        """
        Make one attempt as the server would: checked, spelled, and in a call.

        @param options: By name, as a sender gives them.
        @raise ValueError: If the server would refuse the address or an option.
        """
        carrier = self.carrier
        page = Fragment(address=carrier.check_address(address), text=text, **details)
        try:
            chosen = self._options.require(options or {}, page)
        except OptionRefused as refusal:
            raise ValueError(str(refusal)) from None
        if not chosen.kept.essential:
            text = carrier.spell(text)
        fragment = evolve(page, text=text, options=chosen.instance)
        return await attempt_once(carrier, fragment)
