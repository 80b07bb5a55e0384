"""Simulations of paging terminals and paging networks."""

from collections.abc import Sequence
from typing import Any

from ipage.cli.simulations.simulation import Arrival, Simulation, position
from ipage.testing import (
    HayesModem,
    ReceivedPage,
    SnppPage,
    SnppServer,
    TapTerminal,
    WctpGateway,
    WctpMessage,
)

_TERMINAL_NUMBER = "5550199"


class Tap(Simulation):
    title = "TAP terminal"
    carrier_id = 1
    carrier_name = "site"

    def build(self) -> Any:
        self._terminal = TapTerminal(self.reactor)
        return self._terminal

    def carrier_keys(self) -> dict[str, object]:
        return {"type": "tap-ip", "endpoint": f"tcp:{self.address}"}

    def records(self) -> Sequence[ReceivedPage]:
        return self._terminal.pages

    def arrival(self, record: ReceivedPage) -> Arrival:
        return Arrival(record.address, record.text)


class TapModem(Tap):
    title = "TAP terminal behind a modem"
    carrier_id = 2
    carrier_name = "dial-up"
    is_serial = True

    def build(self) -> Any:
        return HayesModem(self.reactor, {_TERMINAL_NUMBER: super().build()})

    def carrier_keys(self) -> dict[str, object]:
        return {"type": "tap-modem", "number": _TERMINAL_NUMBER}


class Snpp(Simulation):
    title = "SNPP server"
    carrier_id = 6
    carrier_name = "snpp"
    takes_replies = True
    receipts = ("delivered", "read", "failed")
    simulator: SnppServer

    def build(self) -> SnppServer:
        return SnppServer(self.reactor)

    def carrier_keys(self) -> dict[str, object]:
        endpoint = f"tcp:{self.address}"
        return {"type": "snpp", "endpoint": endpoint, "level": 3, "poll_interval": 1}

    def records(self) -> Sequence[SnppPage]:
        return self.simulator.pages

    def arrival(self, record: SnppPage) -> Arrival:
        choices = list(record.choices.values())
        if record.options.get("RTYP") == "YESNO":
            choices = ["Yes", "No"]
        return Arrival(record.address, record.text or "", record, choices)

    def reply(self, address: str, text: str) -> None:
        def asks(page: SnppPage) -> bool:
            return bool(page.tag) and page.options.get("RTYP", "NONE") != "NONE"

        self.last_page(address, asks).record.reply(text)

    def report(self, page: Arrival, receipt: str) -> None:
        sent: SnppPage = page.record
        {"delivered": sent.deliver, "read": sent.read, "failed": sent.expire}[receipt]()


class Wctp(Simulation):
    title = "WCTP gateway"
    carrier_id = 7
    carrier_name = "wctp"
    takes_replies = True
    receipts = ("delivered", "read", "failed")
    simulator: WctpGateway

    def build(self) -> WctpGateway:
        return WctpGateway(self.reactor)

    def carrier_keys(self) -> dict[str, object]:
        return {
            "type": "wctp",
            "url": f"http://{self.address}/wctp",
            "sender": self.simulator.sender,
            "password": self.simulator.password,
            "poll_interval": 1,
        }

    def records(self) -> Sequence[WctpMessage]:
        return self.simulator.messages

    def arrival(self, record: WctpMessage) -> Arrival:
        return Arrival(record.address, record.text, record, record.choices)

    def reply(self, address: str, text: str) -> None:
        for index, message in reversed(list(enumerate(self.records()))):
            allowed = message.controls.get("allowResponse") != "false"
            if allowed and message.address == address:
                self.simulator.reply(text, index)
                return
        self.simulator.originate(address, text)

    def report(self, page: Arrival, receipt: str) -> None:
        index = position(self.records(), page)
        if receipt == "failed":
            self.simulator.fail(index=index)
        elif receipt == "read":
            self.simulator.read(index)
        else:
            self.simulator.deliver(index)
