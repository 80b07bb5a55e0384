from twisted.internet.task import Clock
from twisted.logger import capturedLogs, formatEvent
from twisted.trial.unittest import SynchronousTestCase

from ipage.core.complaints import LINES, PERIOD, Complaints
from ipage.listeners.snmp.backlog import MAX_SIZE, MAX_TRAPS, Arrival, Backlog
from ipage.listeners.snmp.port import Peer
from ipage.model.codes import Priority


def arrival(host, text, priority=Priority.NORMAL, answer=b""):
    return Arrival(Peer(host, (host, 1)), "", ("ops",), text, priority, answer=answer)


def texts(arrivals):
    return [each.text for each in arrivals]


class BacklogTests(SynchronousTestCase):
    def test_the_urgent_leave_first_and_sources_take_turns(self):
        backlog = Backlog()
        for text in ("a1", "a2", "a3", "b1"):
            backlog.add(arrival(text[0], text))
        backlog.add(arrival("a", "fire", Priority.CRITICAL))
        self.assertEqual(texts(backlog.take(3)), ["fire", "a1", "b1"])
        self.assertEqual(texts(backlog.take(9)), ["a2", "a3"])
        self.assertEqual(len(backlog), 0)

    def test_a_storm_pushes_out_the_less_urgent_and_then_only_its_own(self):
        backlog = Backlog()
        backlog.add(arrival("quiet", "alarm"))
        backlog.add(arrival("quiet", "notice", Priority.LOW))
        storm = (arrival("noisy", str(n)) for n in range(MAX_TRAPS + 1))
        dropped = [each for one in storm for each in backlog.add(one)]
        self.assertEqual(texts(dropped), ["notice", "0", "1"])
        self.assertEqual(len(backlog), MAX_TRAPS)
        self.assertEqual(texts(backlog.take(2)), ["alarm", "2"])

    def test_big_informs_count_for_their_size(self):
        backlog, big = Backlog(), arrival("a", "", answer=bytes(MAX_SIZE // 256))
        for _ in range(2):
            self.assertEqual(sum(len(backlog.add(big)) for _ in range(300)), 44)
            self.assertEqual(len(backlog.take(300)), 256)


class ComplaintsTests(SynchronousTestCase):
    def test_a_flood_is_counted_and_hides_no_other_subject(self):
        clock = Clock()
        complaints = Complaints(clock)
        with capturedLogs() as events:
            for n in range(1000):
                complaints.add("Junk", f"{{host}} {n // 2}")
            complaints.add("Lost", "a trap")
            clock.advance(PERIOD)
            self.assertEqual(clock.getDelayedCalls(), [])
            complaints.add("Junk", "again")
        self.assertEqual(
            [formatEvent(each) for each in events],
            [
                *(f"Junk: {{host}} {n}" for n in range(LINES)),
                "Lost: a trap",
                "Junk: 990 more in the last minute",
                "Junk: again",
            ],
        )
