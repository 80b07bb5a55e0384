"""A simulation of a PBX, whose phones answer every call."""

import re
from collections.abc import Sequence
from typing import Any

from twisted.internet.defer import Deferred

from ipage.cli.simulations.simulation import LOOPBACK, Arrival, Simulation
from ipage.model.refusal import Refusal
from ipage.testing import SipCall, SipPbx


class Voice(Simulation):
    """
    @ivar shows_words: Whether the server speaks through the stand-in for espeak-ng.
        The phones can make out no other speech.
    """

    title = "PBX"
    carrier_id = 12
    carrier_name = "voice"
    device = "Phone"
    answers = "presses"
    takes_replies = True
    shows_words = False
    simulator: SipPbx

    def build(self) -> SipPbx:
        return SipPbx(self.reactor, on_call=self._rung, on_phrase=self._heard)

    def listen(self, port: int) -> str:
        return self.simulator.listen(port, LOOPBACK)

    def stop(self) -> Deferred[Any]:
        for call in self.records():
            if not call.ended:
                call.hang_up()
        return self.simulator.close()

    def carrier_keys(self) -> dict[str, object]:
        return {"type": "voice", "pbx": self.address, "user": "ipage"}

    def instructions(self) -> list[str]:
        return ["Type a key to press it in the last call, or @ADDRESS and a key."]

    def records(self) -> Sequence[SipCall]:
        return self.simulator.calls

    def arrival(self, record: SipCall) -> Arrival:
        return Arrival(record.address, "", record)

    def show(self, page: Arrival) -> None:
        self.say(page.address, "rings, and is picked up")

    def reply(self, address: str, text: str) -> None:
        if not re.fullmatch("[0-9*#]{1,20}", text):
            raise Refusal("A phone's keys are 0 to 9, * and #.")
        self.last_page(address, lambda call: not call.ended).record.press(text)

    def _rung(self, call: SipCall) -> None:
        self.show_new_pages()

    def _heard(self, call: SipCall) -> None:
        *earlier, phrase = call.heard
        if self.shows_words and phrase not in earlier:
            self.say(call.address, f"hears: {phrase}")
