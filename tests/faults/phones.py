"""The people of a run, who answer questions and acknowledge escalations in writing."""

import re

from twisted.internet import reactor

from ipage.timing import cancel
from tests.faults.directory import STEP_SECONDS
from tests.faults.evidence import Reply
from tests.faults.pages import name_in

_INVITATION = re.compile(r"\nReply (ack [0-9]+|[0-9]+)")
# The rest are ignored, so that later steps run.
_ACKNOWLEDGED = 0.4
_REPORTED = 0.8


class Phones:
    def __init__(self, evidence, random):
        self._evidence = evidence
        self._random = random
        self._timers = []
        self._put_down = False

    def show(self, arrival, write_back):
        """@param write_back: Takes a phone's number, and what it sends."""
        code = self._code_for(arrival)
        if self._put_down or code is None:
            return
        if "ack" not in code or self._random.random() < _ACKNOWLEDGED:
            # Some come before the send is recorded, and some as the next step is due.
            delay = self._random.choice([0, self._random.uniform(0, 2 * STEP_SECONDS)])
            self._later(delay, self._reply, arrival, code, write_back)

    def report(self, arrival, send_receipt):
        """Have most fragments reach their phones, some at once."""

        def reach():
            arrival.reported = True
            send_receipt()

        if not self._put_down and self._random.random() < _REPORTED:
            self._later(self._random.choice([0, self._random.uniform(0, 2)]), reach)

    def _code_for(self, arrival):
        """What a reply starts with. Empty if the carrier knows what it answers."""
        if invitation := _INVITATION.search(arrival.text):
            return invitation[1]
        name = name_in(arrival.text)
        asks = name and self._evidence.offers[int(name[1:]) - 1].asks
        return "" if asks else None

    def _later(self, delay, action, *arguments):
        self._timers.append(reactor.callLater(delay, action, *arguments))

    def put_down(self):
        self._put_down = True
        for timer in self._timers:
            cancel(timer)

    def _reply(self, arrival, code, write_back):
        # Each is unlike the others, in words that an acknowledgement may have.
        thousands, rest = divmod(len(self._evidence.replies), 1000)
        text = f"{code} eta {rest} min{'!' * thousands}".lstrip()
        self._evidence.replies.append(Reply(arrival.way, text, arrival.text))
        write_back(arrival.way.address, text)
