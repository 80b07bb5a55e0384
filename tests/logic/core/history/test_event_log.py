"""What the event log is told, and how it is read and kept."""

from unittest.mock import patch

from ipage.core.escalation import acknowledging, responses
from ipage.core.history import event_log
from ipage.core.jobs.event_retention import EventRetention
from ipage.core.messages import attempts, cancelling, receipts
from ipage.interfaces import CarrierDown, MessageRefused
from ipage.model.codes import Result
from ipage.model.directory import Address, Contact
from ipage.model.duty import Policy, Step
from ipage.model.event import MAX_TEXT, Event, EventType
from ipage.model.message import Destination, Submission
from ipage.model.order import Order
from ipage.model.twoway import Incoming, Progress, Question, Receipt
from ipage.store import events, subscribers
from tests.logic.rig import (
    START,
    FakeCarrier,
    SiteCase,
    StoreCase,
    TwoWayCarrier,
    route,
)

DAY = 86400
EVERY = event_log.of_types(list(EventType))


class Reading:
    def events(self, after=0, limit=1000, wanted=EVERY, **options):
        return self.read(event_log.read, wanted, after, limit, **options)

    def types(self, prefix=""):
        return [e.type for e in self.events().events if e.type.startswith(prefix)]

    def data(self, type):
        return [e.data for e in self.events().events if e.type == type]


class WhatIsToldTests(Reading, SiteCase):
    def setUp(self):
        super().setUp()
        self.first, self.second = TwoWayCarrier(self.clock), FakeCarrier(self.clock)
        self.start(route(self.first), route(self.second, 2))

    def receipt(self, reference, progress):
        send_on = self.dispatcher.failover().after_bad_receipt
        receipt = Receipt(reference=reference, progress=progress)
        self.write(receipts.take, 1, receipt, self.clock.seconds(), send_on)
        self.clock.run_for(1)

    def comes_in(self, text, key="k", **details):
        incoming = Incoming(key=key, sender="1", text=text, **details)
        now, first = self.clock.seconds(), self.routes.get(1)
        self.write(responses.take, self.routes, first, incoming, now)

    def submit_with_a_second_address(self):
        to = Destination(1, "1", further=(Address(2, "2"),))
        return self.submit_all(Submission(to, "x"))

    def test_an_outcome_says_what_was_true_then_and_has_no_secret(self):
        self.submit("Secret text", pin="987654", pass_code="456789", reference=5)
        [sent] = self.events().events
        self.assertEqual(sent.timestamp, "2027-01-15T08:00:00.000Z")
        expected = {"message_id": 1, "state": "sent", "reference": 5, "carrier": "c1"}
        self.assertEqual(sent.data | expected, sent.data)
        self.assertEqual(sent.data["result"], "SMR_MSG_SENT_OK")
        self.receipt("r1", Progress.DELIVERED)
        self.receipt("r1", Progress.DELIVERED)
        self.receipt("r1", Progress.READ)
        self.assertEqual(
            self.types(), ["message.sent", "message.delivered", "message.read"]
        )
        self.assertEqual(self.events().events[0], sent)
        stored = str(self.read(lambda tx: tx.rows("SELECT document FROM events")))
        for secret in "987654", "456789", "Secret text":
            self.assertNotIn(secret, stored)

    def test_each_way_of_ending_is_told_once(self):
        self.first.always["bad"] = MessageRefused("No such pager")
        self.submit("x", address="bad")
        self.submit("x", carrier=9)
        held = self.submit("x", hold_until=START + 500)
        self.write(cancelling.request, self.routes, held, START)
        self.write(cancelling.conclude, held, 0, START)
        self.second.always["1"] = CarrierDown("No answer")
        self.submit("x", carrier=2, age=1)
        self.clock.run_for(70)
        told = [
            (event.data["message_id"], event.type)
            for event in self.events().events
            if event.type.startswith("message.")
        ]
        states = "failed", "failed", "cancelled", "expired"
        self.assertEqual(told, [(n, f"message.{s}") for n, s in enumerate(states, 1)])

    def test_a_failure_that_failover_mends_is_no_outcome(self):
        self.first.always["1"] = MessageRefused("No such pager")
        self.submit_with_a_second_address()
        self.clock.run_for(1)
        self.assertEqual(self.types(), ["message.sent"])
        self.assertEqual(self.data("message.sent")[0]["carrier"], "c2")

    def test_a_message_that_its_carrier_gives_up_on_is_reopened(self):
        self.submit_with_a_second_address()
        self.receipt("r1", Progress.FAILED)
        told = [(e.type, e.data["carrier"]) for e in self.events().events]
        self.assertEqual(
            told,
            [
                ("message.sent", "c1"),
                ("message.reopened", "c2"),
                ("message.sent", "c2"),
            ],
        )

    def test_a_receipt_that_overtakes_its_send_is_told_after_it(self):
        self.first.takes = 5
        self.submit("x")
        self.receipt("r1", Progress.DELIVERED)
        self.clock.run_for(5)
        self.assertEqual(self.types(), ["message.sent", "message.delivered"])

    def test_a_late_refusal_is_told_only_if_it_changes_the_state(self):
        self.submit_all(self.page("a"), self.page("b"))
        self.clock.run_for(7)
        for ids in [1, 2], [1], [1]:
            failover = self.dispatcher.failover()
            self.write(attempts.disown, ids, Result.SEND_ERROR, "Late", failover)
        self.assertEqual(self.types(), ["message.sent"] * 2 + ["message.failed"])
        self.assertEqual(self.events().events[-1].timestamp, "2027-01-15T08:00:07.000Z")

    def test_a_reply_and_a_message_that_answers_nothing(self):
        self.submit("Come?", question=Question(("Yes", "No")))
        self.comes_in("No", reference="r1")
        for _ in range(2):
            self.comes_in("\0é%" * MAX_TEXT, key="other", sent_at=1e18)
        self.assertEqual(
            self.types(),
            ["message.sent", "message.replied", "message.read", "incoming.received"],
        )
        [reply], [other] = self.data("message.replied"), self.data("incoming.received")
        self.assertEqual((reply["message_id"], reply["choice"]), (1, "No"))
        self.assertEqual(
            (len(other["text"]), other["text_truncated"]), (MAX_TEXT, True)
        )
        self.assertIsNone(other["sent_at"])

    def test_an_escalation_from_its_start_to_its_end(self):
        ann = self.add(Contact(name="Ann", carrier_id=2, address="1"))
        self.add(Policy(name="Night", steps=(Step(ann.id, 0.1), Step(ann.id, 0.1))))
        [started] = self.order(Order(("Night",), "Boiler")).escalations
        self.clock.run_for(20)
        for _ in range(2):
            self.act(acknowledging.by_account, started.id, "test")
        ended = self.read(acknowledging.get, started.id)
        self.write(acknowledging.resolve, ended, self.clock.seconds())
        steps = "started", *["stepped"] * 2, "exhausted", "acknowledged", "resolved"
        self.assertEqual(self.types("esc"), [f"escalation.{step}" for step in steps])
        stepped = self.data("escalation.stepped")
        self.assertEqual(
            [(s["step"], s["to"]) for s in stepped], [(1, "Ann"), (2, "Ann")]
        )
        [taken] = self.data("escalation.acknowledged")
        self.assertEqual((taken["acknowledged_by"], taken["text"]), ("ops", "Boiler"))

    def test_a_carrier_is_down_once_over_a_restart_and_then_up(self):
        self.second.always["1"] = CarrierDown("No dial tone", retry_after=1)
        self.submit("x", carrier=2)
        self.clock.run_for(10)
        self.crash()
        self.second.clock = self.clock
        self.start(route(self.second, 2))
        self.clock.run_for(10)
        self.assertEqual(self.types(), ["carrier.down"])
        self.assertIn("No dial tone", self.data("carrier.down")[0]["cause"])
        self.second.always.clear()
        self.clock.run_for(35)
        self.assertEqual(self.types("carrier"), ["carrier.down", "carrier.up"])

    def test_many_outcomes_of_one_commit_keep_their_own_values(self):
        self.submit_all(*(self.page("x", 9, str(n)) for n in range(7)))
        with patch.object(events, "EVENTS_TO_A_ROW", 3):
            self.submit_all(*(self.page("x", 9, str(n)) for n in range(7, 14)))
        told = [
            (e.id, e.data["message_id"], e.data["address"])
            for e in self.events().events
        ]
        self.assertEqual(told, [(n + 1, n + 1, str(n)) for n in range(14)])


class LogTests(Reading, StoreCase):
    def add(self, count=1, type=EventType.CARRIER_UP, at=None):
        def add(tx):
            for _ in range(count):
                tx.add_event(Event(type, at or self.clock.seconds(), {}))

        self.write(add)

    def ids(self, *args, **options):
        return [event.id for event in self.events(*args, **options).events]

    def retain(self, subscribed=()):
        retention = EventRetention(self.clock, self.database, 30, subscribed)
        retention.startService()
        self.clock.run_for(3601)
        self.finish(retention.stopService())

    def test_what_is_undone_leaves_no_event_and_uses_no_id(self):
        def undone(tx):
            tx.add_event(Event(EventType.CARRIER_DOWN, START, {}))
            raise KeyError

        self.database.write(undone).addErrback(lambda failure: failure.trap(KeyError))
        self.add()
        self.assertEqual((self.types(), self.ids()), (["carrier.up"], [1]))

    def test_any_size_of_page_gives_each_event_once_in_either_direction(self):
        for count in 3, 1, 4:
            self.add(count)
        for limit in 1, 2, 3, 4, 8, 9:
            forward, page = [], None
            while page is None or page.more:
                page = self.events(page.next if page else 0, limit)
                forward += [event.id for event in page.events]
            backward, part = [], None
            while part is None or part.next:
                part = self.read(event_log.newest, EVERY, part and part.next, limit)
                backward += [event.id for event in part.items]
            self.assertEqual((forward, backward[::-1]), ([*range(1, 9)],) * 2)
            start = self.read(event_log.start_of_last, EVERY, limit)
            self.assertEqual(self.ids(start), [*range(1, 9)][-limit:])

    def test_a_reader_gets_past_what_it_does_not_want(self):
        for _ in range(3):
            self.add(5)
        self.add(type=EventType.CARRIER_DOWN)
        wanted = event_log.of_types([EventType.CARRIER_DOWN])
        page = self.events(wanted=wanted, most=10)
        self.assertEqual((page.events, page.next, page.more), ((), 10, True))
        self.assertEqual(self.ids(page.next, wanted=wanted, most=10), [16])

    def test_a_reader_of_a_longer_log_is_told_and_sent_to_the_end(self):
        self.add(2)
        page = self.events(3)
        self.assertEqual((page.missed, page.next, page.more), (True, 2, False))
        self.assertFalse(self.events(2).missed)

    def test_retention_tells_only_those_who_had_not_read_and_reuses_no_id(self):
        for _ in range(5):
            self.add(2)
        self.clock.rightNow += 31 * DAY
        with patch.object(events, "_PURGED_AT_ONCE", 2):
            self.retain()
        self.add()
        self.assertEqual(
            (self.types(), self.ids()), (["log.gap", "carrier.up"], [10, 11])
        )
        self.assertEqual(self.data("log.gap"), [{"cause": "retention"}])
        self.assertEqual([self.events(n).missed for n in (9, 10)], [True, False])

    def test_a_wrong_date_neither_stops_retention_nor_takes_what_is_recent(self):
        for at in START + 900 * DAY, START - 40 * DAY, START, 1.0:
            self.add(at=at)
        self.retain()
        self.assertEqual(self.ids(), [2, 3, 4])
        self.assertEqual(self.types()[0], "log.gap")

    def test_retention_waits_for_a_subscriber_until_it_has_long_been_removed(self):
        self.add()
        self.write(subscribers.enrol, "scada", START)
        self.add()
        self.clock.rightNow += 400 * DAY
        self.retain(subscribed=["scada"])
        self.assertEqual(self.types(), ["log.gap", "carrier.up"])
        self.retain()
        self.assertEqual(self.read(subscribers.every), [])
        self.assertEqual(self.types(), ["log.gap"])
