from itertools import pairwise

from twisted.internet.defer import Deferred

from ipage.interfaces import (
    CarrierDown,
    MessageDeferred,
    MessageRefused,
    Priority,
    Result,
    Scope,
    Sent,
)
from ipage.model.codes import State
from ipage.store import queue
from ipage.store.transaction import QueryError
from tests.logic.rig import START, DispatchCase, FakeCarrier, route
from tests.postgresql import sqlite_only

TOO_SLOW = "Withdrawn: not sent in 60 s."
STOPPING = "Withdrawn: the server is stopping."
ACKNOWLEDGED = "Withdrawn: Ann acknowledged."
LONG = "a" * 10 + " " + "b" * 10 + " " + "c" * 10
PARTS = [
    "(Part 1 of 3) " + "a" * 10,
    "(Part 2 of 3) " + "b" * 10,
    "(Part 3 of 3) " + "c" * 10,
]


def gaps(carrier):
    return [round(b - a, 3) for a, b in pairwise(carrier.times)]


class OneCarrierCase(DispatchCase):
    def carrier(self, *script, concurrency=1, takes=0, random=lambda: 0.0, **keys):
        carrier = FakeCarrier(self.clock, *script, concurrency=concurrency, takes=takes)
        self.start(route(carrier, **keys), random=random)
        return carrier

    def outcome(self, id=1):
        message = self.message(id)
        return message.state, message.result


class OrderTests(OneCarrierCase):
    def test_priority_then_arrival(self):
        carrier = self.carrier()
        levels = [6, 4, 1, 5, 4, 2, 3, 1]
        self.submit_all(
            *(self.page(f"{p}.{n}", priority=Priority(p)) for n, p in enumerate(levels))
        )
        self.assertEqual(
            carrier.sent, ["1.2", "1.7", "2.5", "3.6", "4.1", "4.4", "5.3", "6.0"]
        )

    def test_a_critical_page_passes_a_backlog_and_a_half_sent_message(self):
        carrier = self.carrier(takes=1, max_length=24)
        self.submit_all(self.page(LONG), self.page("later"))
        self.submit("fire", priority=Priority.CRITICAL)
        self.clock.run_for(10)
        self.assertEqual(carrier.sent, [PARTS[0], "fire", *PARTS[1:], "later"])

    def test_fragments_keep_their_order_on_a_parallel_carrier(self):
        carrier = self.carrier(None, MessageDeferred("x"), concurrency=9, max_length=24)
        self.submit(LONG)
        self.clock.run_for(5)
        self.assertEqual(carrier.sent, PARTS)

    def test_no_more_are_in_flight_than_the_carrier_takes(self):
        carrier = self.carrier(concurrency=3, takes=1)
        self.submit_all(*[self.page("x")] * 7)
        self.clock.run_for(5)
        self.assertEqual(carrier.times, [0, 0, 0, 1, 1, 1, 2])

    def test_the_rate_holds_and_idleness_earns_no_burst(self):
        carrier = self.carrier(rate=2, concurrency=9)
        self.clock.run_for(10)
        self.submit_all(*[self.page("x")] * 4)
        self.clock.run_for(5)
        self.assertEqual(gaps(carrier), [0.5, 0.5, 0.5])

    def test_a_stuck_carrier_delays_no_other(self):
        stuck, live = FakeCarrier(self.clock, Deferred()), FakeCarrier(self.clock)
        self.start(route(stuck), route(live, id=2))
        self.submit_all(self.page("a"), self.page("b", carrier=2))
        self.assertEqual((stuck.sent, live.sent), ([], ["b"]))

    def test_the_senders_details_reach_the_carrier(self):
        carrier = self.carrier()
        given = {
            "pin": "9",
            "coverage": "2",
            "alert": False,
            "caller": "c",
            "subject": "s",
        }
        self.submit("x", **given)
        self.assertEqual({key: getattr(carrier.tried[0], key) for key in given}, given)


class TimeTests(OneCarrierCase):
    def test_a_held_message_leaves_on_time(self):
        carrier = self.carrier()
        self.submit("x", hold_until=START + 90.5)
        self.assertEqual(self.message().state, State.HELD)
        self.clock.run_for(100)
        self.assertEqual(carrier.times, [90.5])

    def test_age_counts_from_release(self):
        carrier = self.carrier()
        carrier.always["1"] = CarrierDown("No answer.")
        self.submit("x", hold_until=START + 120, age=1)
        self.clock.run_for(179)
        self.assertEqual(self.message().state, State.QUEUED)
        self.clock.run_for(2)
        self.assertEqual(self.outcome(), (State.EXPIRED, Result.MSG_EXPIRED))
        self.assertEqual([each.id for each in self.told], [1])

    def test_a_page_past_its_age_limit_cannot_be_claimed_before_it_is_swept(self):
        self.carrier(Deferred())
        self.submit_all(self.page("in flight"), self.page("old", age=1), self.page("x"))
        [claimed] = self.write(queue.claim, 1, START + 60, 9, "x 1")
        self.assertEqual(claimed.text, "x")

    def test_an_expiry_names_the_carriers_trouble(self):
        self.carrier().always["1"] = CarrierDown("No answer.")
        self.submit_all(self.page("first"), self.page("never tried", age=1))
        self.clock.run_for(61)
        self.assertEqual(
            self.message(2).description, "The message expired. Last failure: No answer."
        )

    def test_expiring_half_sent_has_its_own_result(self):
        self.carrier(None, max_length=24).always["1"] = MessageDeferred("Busy.")
        self.submit(LONG, age=1)
        self.clock.run_for(61)
        self.assertEqual(self.outcome(), (State.EXPIRED, Result.FRAGMENT_EXPIRED))
        self.assertIn("1 of 3 parts were sent", self.message().description)

    def test_a_large_backlog_expires_together(self):
        self.carrier(Deferred())
        self.submit_all(*[self.page("x", age=1)] * 1201)
        self.clock.run_for(60)
        self.assertEqual(len(self.told), 1200)


class FailureTests(OneCarrierCase):
    def test_a_refusal_is_for_good(self):
        carrier = self.carrier(MessageRefused("No such pager."))
        self.submit_all(self.page("bad"), self.page("good"))
        self.clock.run_for(100)
        self.assertEqual([each.text for each in carrier.tried], ["bad", "good"])
        self.assertEqual(self.outcome(), (State.FAILED, Result.SEND_ERROR))

    def test_a_deferred_message_lets_others_pass(self):
        carrier = self.carrier(MessageDeferred("Not now.", scope=Scope.MESSAGE))
        self.submit_all(self.page("a"), self.page("b"))
        self.clock.run_for(5)
        self.assertEqual((carrier.sent, carrier.times), (["b", "a"], [0, 0, 1]))
        self.assertEqual([each.cause for each in self.attempts()], ["Not now.", ""])

    def test_a_carrier_that_is_down_rests_and_keeps_the_order(self):
        carrier = self.carrier(*[CarrierDown("Down.")] * 3)
        self.submit_all(*map(self.page, "abc"))
        self.clock.run_for(10)
        self.assertEqual(carrier.times, [0, 1, 3, 7, 7, 7])
        self.assertEqual(carrier.sent, ["a", "b", "c"])
        self.assertEqual(self.message(2).failures, 0)

    def test_a_message_that_chokes_the_far_side_does_not_block_the_rest(self):
        carrier = self.carrier()
        carrier.always["poison"] = CarrierDown("Dropped.", in_doubt=True)
        self.submit_all(self.page("p", address="poison"), *map(self.page, "abc"))
        self.clock.run_for(4)
        self.assertEqual(carrier.sent, ["a", "b", "c"])

    def test_sends_that_fail_together_rest_the_carrier_once(self):
        carrier = self.carrier(*[CarrierDown("Down.")] * 3, concurrency=3)
        self.submit_all(*map(self.page, "abc"))
        self.clock.run_for(10)
        self.assertEqual(carrier.times, [0, 0, 0, 1, 1, 1])

    def test_a_carrier_that_is_down_is_tried_with_one_page_at_a_time(self):
        carrier = self.carrier(*[CarrierDown("Down.")] * 4, concurrency=3, takes=1)
        self.submit_all(*[self.page("x", address=str(n)) for n in range(9)])
        self.clock.run_for(20)
        first, second, third = sorted(set(carrier.times))[:3]
        counts = [carrier.times.count(time) for time in (first, second, third)]
        self.assertEqual((counts, len(carrier.sent)), ([3, 1, 1], 9))

    def test_back_off_doubles_with_jitter_up_to_thirty_seconds(self):
        carrier = self.carrier(*[MessageDeferred("x")] * 7, random=lambda: 1.0)
        self.submit("x")
        self.clock.run_for(120)
        self.assertEqual(gaps(carrier), [1.25, 2.5, 5, 10, 20, 30, 30])

    def test_the_last_attempt_gives_the_result(self):
        error = CarrierDown("No ID=.", Result.NOLOGON_REQUEST)
        self.carrier(attempts=3).always["1"] = error
        self.submit("x")
        self.clock.run_for(100)
        self.assertEqual(self.outcome(), (State.FAILED, Result.NOLOGON_REQUEST))
        self.assertEqual(len(self.attempts()), 3)

    def test_a_bug_in_a_carrier_is_logged_and_loses_nothing(self):
        carrier = self.carrier(KeyError("secret"))
        self.submit("x")
        self.clock.run_for(5)
        self.assertEqual(carrier.sent, ["x"])
        self.assertEqual(len(self.flushLoggedErrors(KeyError)), 1)
        self.assertNotIn("secret", self.attempts()[0].cause)

    def test_truncation_is_reported_whoever_does_it(self):
        self.carrier(
            Sent(truncated=True), max_length=24, max_fragments=2, overflow="truncate"
        )
        self.submit_all(self.page("short"), self.page(LONG))
        self.assertEqual(self.outcome(1), (State.SENT, Result.LENGTH_TRUNC))
        self.assertEqual(self.outcome(2), (State.SENT, Result.FRAGMENT_TRUNC))

    @sqlite_only
    def test_a_send_is_recorded_once_the_disk_recovers_and_is_not_repeated(self):
        answer = Deferred()
        carrier = self.carrier(answer)
        self.submit("x")
        fail = "CREATE TRIGGER t BEFORE UPDATE ON messages BEGIN SELECT nope(); END"
        self.write(lambda tx: tx.run(fail))
        answer.callback(None)
        self.clock.run_for(3)
        self.assertEqual(self.told, [])
        self.write(lambda tx: tx.run("DROP TRIGGER t"))
        self.clock.run_for(3)
        self.assertEqual((len(self.told), carrier.sent), (1, ["x"]))
        self.assertTrue(self.flushLoggedErrors(QueryError))


class RestartTests(OneCarrierCase):
    def test_a_send_cut_off_is_repeated_and_marked(self):
        self.carrier(Deferred())
        self.submit_all(self.page("cut off"), self.page("waiting"))
        self.crash()
        carrier = self.carrier()
        self.clock.run_for(0)
        self.assertEqual(carrier.sent, ["cut off", "waiting"])
        self.assertEqual([m.possible_duplicate for m in carrier.tried], [True, False])
        self.assertTrue(self.message().possible_duplicate)

    def test_sent_fragments_are_not_repeated_even_under_new_settings(self):
        self.carrier(None, Deferred(), max_length=24)
        self.submit(LONG)
        self.crash()
        carrier = self.carrier(max_length=30)
        self.clock.run_for(0)
        self.assertEqual(carrier.sent, PARTS[1:])

    def test_the_retry_count_survives(self):
        self.carrier(attempts=3).always["1"] = MessageDeferred("Busy.")
        self.submit("x")
        self.clock.run_for(1.5)
        self.crash()
        carrier = self.carrier(attempts=3)
        carrier.always["1"] = MessageDeferred("Busy.")
        self.clock.run_for(100)
        self.assertEqual((len(carrier.tried), self.message().state), (1, State.FAILED))

    def test_what_expired_meanwhile_is_not_sent(self):
        self.carrier(CarrierDown("x"))
        self.submit("x", age=1)
        self.crash()
        self.clock.run_for(61)
        carrier = self.carrier()
        self.clock.run_for(1)
        self.assertEqual((carrier.tried, self.message().state), ([], State.EXPIRED))

    def test_stopping_waits_for_a_send_in_flight_and_starts_no_other(self):
        carrier = self.carrier(takes=5)
        self.submit_all(self.page("a"), self.page("b"))
        stopped = self.dispatcher.stopService()
        self.clock.run_for(4)
        self.assertNoResult(stopped)
        self.clock.run_for(1)
        self.successResultOf(stopped)
        self.assertEqual((carrier.sent, self.message().state), (["a"], State.SENT))

    def test_stopping_gives_up_on_a_send_that_never_ends(self):
        self.carrier(Deferred(), attempts=1)
        self.submit("x")
        stopped = self.dispatcher.stopService()
        self.clock.run_for(10)
        self.successResultOf(stopped)
        self.assertEqual(self.message().state, State.SENDING)


class WithdrawalTests(OneCarrierCase):
    def withdraw(self, why="Withdrawn."):
        self.finish(self.dispatcher.withdraw([1], why))

    def test_a_waiting_message_is_never_sent(self):
        carrier = self.carrier(CarrierDown("Down."))
        self.submit("x")
        self.withdraw()
        self.clock.run_for(100)
        self.assertEqual((carrier.sent, self.told[0].state), ([], State.CANCELLED))

    def test_an_attempt_in_flight_may_succeed(self):
        carrier = self.carrier(takes=1, max_length=24)
        self.submit(LONG)
        self.withdraw()
        self.clock.run_for(5)
        self.assertEqual((carrier.sent, self.told[0].state), (PARTS, State.SENT))

    def test_an_attempt_in_flight_that_fails_is_the_last(self):
        carrier = self.carrier(CarrierDown("Dropped.", in_doubt=True), takes=1)
        self.submit("x")
        self.withdraw()
        self.assertEqual(self.told, [])
        self.clock.run_for(100)
        self.assertEqual((len(carrier.tried), self.told[0].state), (1, State.CANCELLED))
        self.assertIn("may have got through", self.told[0].description)

    def test_a_half_sent_message_has_thirty_seconds_to_finish(self):
        self.carrier(takes=1, max_length=24, rate=0.01)
        self.submit(LONG)
        self.withdraw()
        self.clock.run_for(31)
        self.assertEqual(self.told[0].state, State.CANCELLED)
        self.assertIn("1 of 3 parts were sent", self.told[0].description)

    def cut_off(self, *causes):
        """Return what is sent after a crash during the send of a withdrawn message."""
        self.carrier(takes=10)
        self.submit("x")
        for cause in causes:
            self.withdraw(cause)
        self.crash()
        carrier = self.carrier()
        self.clock.run_for(100)
        return carrier.sent

    def test_a_send_that_a_crash_cuts_off_is_the_last(self):
        self.assertEqual(self.cut_off(ACKNOWLEDGED), [])
        self.assertIs(self.message(1).state, State.CANCELLED)
        self.assertIn("Ann acknowledged", self.message(1).description)
        self.assertIn("may have got through", self.message(1).description)

    def test_it_is_made_again_for_a_sender_that_timed_out(self):
        self.assertEqual(self.cut_off(TOO_SLOW), ["x"])

    def test_it_is_made_again_for_a_sender_whose_listener_stopped(self):
        self.assertEqual(self.cut_off(STOPPING), ["x"])

    def test_an_acknowledgement_outranks_a_time_out_before_and_after_it(self):
        self.assertEqual(self.cut_off(TOO_SLOW, ACKNOWLEDGED, TOO_SLOW), [])

    def test_a_sender_cannot_call_off_anothers_withdrawal(self):
        carrier = self.carrier(CarrierDown("Dropped."), takes=1)
        self.submit("x")
        self.withdraw(ACKNOWLEDGED)
        self.finish(self.dispatcher.keep([1]))
        self.clock.run_for(100)
        self.assertEqual((carrier.sent, self.told[0].state), ([], State.CANCELLED))

    def test_a_withdrawal_that_was_never_confirmed_does_not_outlive_the_server(self):
        self.carrier(takes=1, max_length=24, rate=0.01)
        self.submit(LONG)
        self.withdraw(TOO_SLOW)
        self.clock.run_for(2)
        self.crash()
        self.clock.run_for(60)
        carrier = self.carrier(max_length=24)
        self.clock.run_for(1)
        self.assertEqual(carrier.sent, PARTS[1:])
