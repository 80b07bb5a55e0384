"""Simulations of the HTTP services: DDM, ORBCOMM, and a webhook's receiver."""

import json
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

from ipage.cli.simulations.simulation import Arrival, Simulation, position
from ipage.model.refusal import Refusal
from ipage.testing import (
    DdmMessage,
    DdmService,
    HttpRequest,
    OrbcommGateway,
    OrbcommMessage,
    WebhookReceiver,
)


class Ddm(Simulation):
    title = "DDM service"
    carrier_id = 8
    carrier_name = "ddm"
    device = "Phone"
    takes_replies = True
    simulator: DdmService

    def build(self) -> DdmService:
        return DdmService(self.reactor)

    def carrier_keys(self) -> dict[str, object]:
        return {
            "type": "ddm",
            "url": f"http://{self.address}/ddm",
            "sender": self.simulator.sender,
            "secret": self.simulator.secret,
            "poll_interval": 1,
        }

    def records(self) -> Sequence[DdmMessage]:
        return self.simulator.messages

    def arrival(self, record: DdmMessage) -> Arrival:
        choices = [
            f"{key}: {label}" if label else key
            for key, label in record.options.items()
            if key != "*"
        ]
        return Arrival(record.address, record.text, record, choices)

    def reply(self, address: str, text: str) -> None:
        ongoing = self.simulator.ongoing
        page = self.last_page(address, lambda message: message in ongoing)
        try:
            self.simulator.reply(text, position(self.records(), page))
        except ValueError:
            keys = ", ".join(page.record.options)
            raise Refusal(f"That is not a choice. Type one of: {keys}.") from None


class _EveryUnit(defaultdict[str, float | None]):
    def __contains__(self, unit: object) -> bool:
        return True


class Orbcomm(Simulation):
    title = "ORBCOMM gateway"
    carrier_id = 9
    carrier_name = "orbcomm"
    device = "Unit"
    takes_replies = True
    receipts = ("delivered", "failed")
    simulator: OrbcommGateway

    def build(self) -> OrbcommGateway:
        return OrbcommGateway(self.reactor, devices=_EveryUnit(lambda: None))

    def carrier_keys(self) -> dict[str, object]:
        return {
            "type": "orbcomm",
            "url": f"http://{self.address}/",
            "login": self.simulator.login,
            "password": self.simulator.password,
            "poll_interval": 1,
            "retrieve_interval": 1,
        }

    def records(self) -> Sequence[OrbcommMessage]:
        return self.simulator.sent

    def arrival(self, record: OrbcommMessage) -> Arrival:
        body = record.body
        text = body if isinstance(body, str) else body.decode(errors="replace")
        return Arrival(record.device, text, record)

    def reply(self, address: str, text: str) -> None:
        # XML cannot hold a control character.
        is_plain = text.isascii() and text.isprintable()
        self.simulator.reply(text if is_plain else text.encode(), address)

    def report(self, page: Arrival, receipt: str) -> None:
        page.record.status = "Exhausted" if receipt == "failed" else "Delivered"


class Webhook(Simulation):
    title = "webhook receiver"
    carrier_id = 10
    carrier_name = "webhook"
    device = "Address"
    simulator: WebhookReceiver

    def build(self) -> WebhookReceiver:
        return WebhookReceiver(self.reactor)

    def carrier_keys(self) -> dict[str, object]:
        return {
            "type": "webhook",
            "url": f"http://{self.address}/",
            "json": '{"to": "{address}", "text": "{text}"}',
        }

    def records(self) -> Sequence[HttpRequest]:
        return self.simulator.taken

    def arrival(self, record: HttpRequest) -> Arrival:
        """A request of any other shape is shown as it came."""
        with suppress(ValueError, KeyError, TypeError):
            fields = json.loads(record.body)
            return Arrival(str(fields["to"]), str(fields["text"]))
        return Arrival(record.target, record.body.decode(errors="replace"))
