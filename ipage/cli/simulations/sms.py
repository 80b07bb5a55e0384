"""Simulations that carry SMS to and from phones."""

import re
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from ipage.cli.simulations.simulation import Arrival, Simulation
from ipage.model.refusal import Refusal
from ipage.testing import (
    As55xGateway,
    As55xMessage,
    GsmModem,
    SentSms,
    SmppMessage,
    SmppServer,
)

# "Not obtainable", in 3GPP TS 23.040 9.2.3.15.
_FAILED_FOR_GOOD = 0x43
_LONGEST_REPLY = 1000


class _Phones(Simulation):
    """The record of each page is the list of its parts."""

    device = "Phone"
    takes_replies = True

    def __init__(self, reactor: Any, say: Callable[[str], object]) -> None:
        super().__init__(reactor, say)
        self._unfinished: dict[object, dict[int, SentSms | SmppMessage]] = {}

    @abstractmethod
    def send_from(self, number: str, text: str) -> None:
        """Have an SMS come in."""

    def records(self) -> Sequence[Any]:
        sent: Sequence[Any] = self.simulator.sent
        return sent

    def arrival(self, record: Any) -> Arrival | None:
        reference, total, number = record.part or (None, 1, 1)
        key = record.number, reference, total
        found = self._unfinished.setdefault(key, {})
        found[number] = record
        if len(found) < total:
            return None
        del self._unfinished[key]
        parts = [found[number] for number in sorted(found)]
        return Arrival(record.number, "".join(part.text for part in parts), parts)

    def reply(self, address: str, text: str) -> None:
        if not re.fullmatch(r"\+?[0-9]{1,20}", address):
            raise Refusal(f"{address} is not a phone's number, such as +447700900101.")
        if len(text) > _LONGEST_REPLY:
            raise Refusal(f"A reply can have {_LONGEST_REPLY:,} characters at most.")
        self.send_from(address, text)


class Gsm(_Phones):
    title = "GSM modem"
    carrier_id = 3
    carrier_name = "gsm"
    is_serial = True
    receipts = ("delivered", "failed")
    simulator: GsmModem

    def build(self) -> GsmModem:
        return GsmModem(self.reactor)

    def carrier_keys(self) -> dict[str, object]:
        return {"type": "gsm"}

    def send_from(self, number: str, text: str) -> None:
        self.simulator.receive(number, text)

    def report(self, page: Arrival, receipt: str) -> None:
        for part in page.record:
            self.simulator.report(part, _FAILED_FOR_GOOD if receipt == "failed" else 0)


class As55x(_Phones):
    title = "AS55X gateway"
    carrier_id = 4
    carrier_name = "as55x"
    simulator: As55xGateway

    def build(self) -> As55xGateway:
        return As55xGateway(self.reactor)

    def carrier_keys(self) -> dict[str, object]:
        return {"type": "as55x", "endpoint": f"tcp:{self.address}"}

    def arrival(self, record: As55xMessage) -> Arrival:
        return Arrival(record.number, record.text)

    def send_from(self, number: str, text: str) -> None:
        self.simulator.reply(number, text)


class Smpp(_Phones):
    title = "SMPP message centre"
    carrier_id = 5
    carrier_name = "sms"
    receipts = ("delivered", "failed")
    simulator: SmppServer

    def build(self) -> SmppServer:
        return SmppServer(self.reactor)

    def carrier_keys(self) -> dict[str, object]:
        return {
            "type": "smpp",
            "endpoint": f"tcp:{self.address}",
            "system_id": self.simulator.system_id,
            "password": self.simulator.password,
            "sender": "+447700900000",
        }

    def send_from(self, number: str, text: str) -> None:
        self.simulator.reply(number, text)

    def report(self, page: Arrival, receipt: str) -> None:
        for part in page.record:
            self.simulator.report(part, "UNDELIV" if receipt == "failed" else "DELIVRD")
