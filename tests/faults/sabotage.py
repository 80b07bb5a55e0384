"""Stands in front of any simulator, notes what it takes, and spoils its answers."""

from collections import deque, namedtuple

from twisted.internet import reactor
from twisted.protocols.policies import ProtocolWrapper, WrappingFactory

from ipage.timing import Signal, cancel
from tests.faults.directory import DEAD, SPARED
from tests.faults.evidence import Arrival, Refusal, Verdict, Way

# How long the carriers wait for an answer.
TIMEOUT = 2.0

# Nothing in it, with or without bit 7, is an answer in any protocol.
_NOISE = b"~{x\xfe\xe1\xf0qz "
_ENDINGS = b"", b"\r", b"\r\n", b"\r\n\r\n"
_FAULTS = {"hang": 1, "late": 1, "garble": 2, "drop": 4}
# The chance of a fault in the answer to a page, and in any other.
_AT_A_PAGE, _ELSEWHERE = 0.04, 0.005
# The chance that a page is turned down.
_DENIED = 0.04

# A far side's "no". `rewrite` makes it out of the bytes of the simulator's "yes".
Denial = namedtuple("Denial", "verdict rewrite")
# It is for every address if `address` is None.
_Outage = namedtuple("_Outage", "until denial address")


class Saboteur(WrappingFactory):
    """
    The simulator takes every page. To turn one down, this changes the answer, and so
    knows which page that was.

    @param taken: Returns the address and text of each page that the simulator has
        taken since the last call.
    @param denials: The ways in which it can say no. A dead address gets the first
        that has its verdict.
    @ivar drop: Cuts a transport off.
    @ivar show: Is given each `Arrival`.
    @ivar calm: Set to end the faults.
    @ivar confirming: Set whenever it confirms a page.
    """

    noisy = False

    def __init__(self, name, evidence, random, simulator, taken, denials):
        super().__init__(simulator)
        self.random = random
        self.drop = lambda transport: transport.abortConnection()
        self.show = lambda arrival: None
        self.calm = False
        self.confirming = Signal(reactor)
        self._name = name
        self._evidence = evidence
        self._taken = taken
        self._denials = denials
        self._outage = _Outage(0, None, None)
        self._last_address = None

    def buildProtocol(self, addr):
        return _Line(self, self.wrappedFactory.buildProtocol(addr))

    @property
    def _conduct(self):
        return self._evidence.far_sides[self._name]

    def start_outage(self, seconds):
        """Turn down every page for a while, or every page to one address."""
        vague = [d for d in self._denials if d.verdict is not Verdict.NO_SUCH_ADDRESS]
        address = self.random.choice([None, None, self._last_address])
        until = reactor.seconds() + seconds
        self._outage = _Outage(until, self.random.choice(vague), address)
        self._conduct.outages += 1

    def offered(self):
        return [
            Arrival(Way(self._name, address), text, reactor.seconds())
            for address, text in self._taken()
        ]

    def judge(self, arrival):
        """Note a page as taken or not. Return its `Denial`, if it has one."""
        denial = self.refuse(arrival.way, arrival.text)
        if denial is None:
            self._evidence.arrivals.append(arrival)
            self.show(arrival)
        return denial

    def refuse(self, way, text):
        """Perhaps turn a page down. If so, note that and return the `Denial`."""
        self._last_address = way.address
        denial = self._denial_for(way)
        if denial is None:
            return None
        if way.address in SPARED and denial.verdict is not Verdict.LATER:
            denial = self._saying(Verdict.LATER)
        self._evidence.refusals.append(Refusal(way, text, denial.verdict))
        return denial

    def _denial_for(self, way):
        if way in DEAD:
            return self._saying(DEAD[way])
        until, denial, address = self._outage
        if (
            not self.calm
            and reactor.seconds() < until
            and address in (None, way.address)
        ):
            return denial
        return self.random.choice(self._denials) if self._happens(_DENIED) else None

    def _saying(self, verdict):
        return next(each for each in self._denials if each.verdict is verdict)

    def choose_fault(self, at_a_page):
        if not self._happens(_AT_A_PAGE if at_a_page else _ELSEWHERE):
            return "none"
        self._conduct.faults.append(reactor.seconds())
        return self.random.choices(list(_FAULTS), _FAULTS.values())[0]

    def _happens(self, chance):
        return not self.calm and self.random.random() < chance


class SmppSaboteur(Saboteur):
    def buildProtocol(self, addr):
        return _SmppLine(self, self.wrappedFactory.buildProtocol(addr))


class _Line(ProtocolWrapper):
    """One fault applies to all that the simulator says until it is next spoken to."""

    def __init__(self, factory, simulator):
        super().__init__(factory, simulator)
        self._fault = None
        self._unanswered = []
        self._denial = None
        self._denied = False
        self._steps = deque()
        self._timer = None

    def dataReceived(self, data):
        if self._fault != "drop":
            self._fault, self._denied = None, False
            super().dataReceived(data)
            self._judge_pages()

    def connectionLost(self, reason):
        cancel(self._timer)
        self._steps.clear()
        self._fault = "drop"
        super().connectionLost(reason)

    def writeSequence(self, data):
        self.write(b"".join(data))

    def write(self, data):
        random = self.factory.random
        self._judge_pages()
        answered, self._unanswered = self._unanswered, []
        if self._denied:
            return  # The rest of its "yes".
        if self._denial is not None:
            data, self._denial, self._denied = self._denial.rewrite(data), None, True
        if self._fault is None or (answered and self._fault == "none"):
            self._fault = self.factory.choose_fault(bool(answered))
            if self._fault == "late":
                self._after(TIMEOUT * random.uniform(1, 1.5), lambda: None)
            elif self._fault == "drop":
                self._after(0, self.factory.drop, self.transport)
        if self._fault == "garble":
            noise = bytes(random.choices(_NOISE, k=len(data)))
            self._after(0, self.transport.write, noise + random.choice(_ENDINGS))
        elif self._fault in ("none", "late"):
            # A moment's thought, so that a kill finds sends in flight.
            delay = random.uniform(0, 0.03) if answered else 0
            self._after(delay, self._answer, data, answered)

    def loseConnection(self):
        self._after(0, self.transport.loseConnection)

    def _judge_pages(self):
        for arrival in self.factory.offered():
            self._denial = self.factory.judge(arrival)
            if self._denial is None:
                self._unanswered.append(arrival)

    def _answer(self, data, answered):
        self.transport.write(data)
        for each in answered:
            each.confirmed = reactor.seconds() < each.at + TIMEOUT / 4
            self.factory.confirming.set()

    def _after(self, delay, action, *args):
        """In order: nothing overtakes a late answer."""
        self._steps.append((delay, action, args))
        if self._timer is None:
            self._timer = reactor.callLater(delay, self._step)

    def _step(self):
        _, action, args = self._steps.popleft()
        action(*args)
        delay = self._steps[0][0] if self._steps else None
        self._timer = None if delay is None else reactor.callLater(delay, self._step)


class _SmppLine(_Line):
    """
    Several requests are open at once, so a fault applies to one response.

    What the SMSC delivers is spoiled only with the whole connection, after which it is
    presented again.
    """

    def dataReceived(self, data):
        if self._fault != "drop":
            ProtocolWrapper.dataReceived(self, data)

    def write(self, packet):
        random, answered = self.factory.random, []
        is_response = packet[4] & 0x80
        for arrival in self.factory.offered() if is_response else ():
            if denial := self.factory.judge(arrival):
                packet = denial.rewrite(packet)
            else:
                answered.append(arrival)
        if self._fault == "drop":
            return
        fault = self.factory.choose_fault(bool(answered)) if is_response else "none"
        if fault == "late":
            self._after(TIMEOUT * random.uniform(1, 1.5), self._answer, packet, [])
        elif fault == "none":
            delay = random.uniform(0, 0.03) if answered else 0
            self._after(delay, self._answer, packet, answered)
        elif fault != "hang":
            self._fault = "drop"
            if fault == "garble":
                noise = bytes(random.choices(_NOISE, k=len(packet)))
                self._after(0, self.transport.write, noise)
            # A reset could overtake the responses that went before.
            self._after(TIMEOUT / 4, self.factory.drop, self.transport)
