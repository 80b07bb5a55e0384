"""The far side of the voice carrier: phones that are busy, answer and press keys."""

from twisted.internet import reactor

from ipage.carriers.voice.settings import Prompts
from ipage.testing import SipAnswer
from ipage.wire.spoken import Wording
from tests.faults.evidence import Arrival, KeyPress, Verdict, Way
from tests.faults.sabotage import TIMEOUT, Denial, Saboteur

_DENIALS = [
    Denial(Verdict.LATER, SipAnswer(status=486)),
    Denial(Verdict.LATER, SipAnswer(status=503, progress=())),
    Denial(Verdict.NO_SUCH_ADDRESS, SipAnswer(status=404, progress=())),
]
_SPOILED = {
    "hang": SipAnswer(instead=b""),
    "late": SipAnswer(status=None),
    "garble": SipAnswer(instead=b"~{x\xfe\xe1\xf0qz\r\n\r\n"),
    "drop": SipAnswer(vanishes=True),
}
_PRESSED = 0.4
# No call lasts so long, unless its caller has been killed.
_ABANDONED_SECONDS = 30


class PbxSaboteur(Saboteur):
    """
    Stands for a `SipPbx`'s ``phones``, and so decides each call.

    A call is refused before its page is heard, so its `Refusal` has no text.
    """

    def __init__(self, name, evidence, random, pbx):
        super().__init__(name, evidence, random, pbx, None, _DENIALS)
        self._pbx = pbx
        self._first_heard = {}
        self._arrivals = {}
        self._presses = {}
        self._written = {}
        self._offers_read = 0
        self._take_packet = pbx.take
        pbx.phones, pbx.on_phrase, pbx.take = self, self._hear, self._watch

    def get(self, number):
        self._end_abandoned_calls()
        if denial := self.refuse(Way(self._name, number), ""):
            return denial.rewrite
        return _SPOILED.get(self.choose_fault(at_a_page=True))

    def _hear(self, call):
        self._first_heard.setdefault(call, reactor.seconds())
        if len(call.heard) == 2:
            way, text = Way(self._name, call.address), self._as_written(call.text)
            self._arrivals[call] = arrival = Arrival(way, text, reactor.seconds())
            self._evidence.arrivals.append(arrival)
            if self._happens(_PRESSED):
                self._presses[call] = press = KeyPress(way, text)
                self._evidence.key_presses.append(press)
                call.press("1", by_info=self.random.random() < 0.3)
        elif call.heard[-1] == Prompts().acknowledged:
            self._presses[call].confirmed = True

    def _watch(self, data, send):
        ending = [
            call
            for call in self._first_heard
            if data.startswith(b"BYE") and call.invite["Call-ID"].encode() in data
            if not call.ended
        ]
        for call in ending:
            # Its last sound may be waiting on another socket.
            call.transport.doRead()
        for call in ending:
            if not call.ended and (arrival := self._arrivals.get(call)):
                arrival.confirmed = reactor.seconds() < arrival.at + TIMEOUT / 2
                self.confirming.set()
        self._take_packet(data, send)

    def _as_written(self, words):
        """Words that no page accounts for stay as they are, for the checker."""
        offers = self._evidence.offers
        for offer in offers[self._offers_read :]:
            if offer.to.goes_by(self._name):
                self._written[Wording({}).spoken(offer.text).strip()] = offer.text
        self._offers_read = len(offers)
        return self._written.get(words, words)

    def _end_abandoned_calls(self):
        for call, since in list(self._first_heard.items()):
            if reactor.seconds() > since + _ABANDONED_SECONDS:
                call.end()
                del self._first_heard[call]
