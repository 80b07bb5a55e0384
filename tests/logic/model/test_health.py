"""The table of states in docs/guides/failover.rst, row by row."""

from twisted.trial.unittest import SynchronousTestCase

from ipage.model.health import CarrierHealth, Condition, worst
from ipage.model.twoway import Health

NEW = CarrierHealth()


def doubling(rests):
    return 2.0 ** (rests - 1)


def failed(health, now=0, new_address=True):
    return health.address_failed("500", now, doubling, new_address=new_address)


def unreachable(health, now=0, for_page=True):
    return health.not_reached("No answer.", now, doubling, for_page=for_page)


def sent(health, now=0):
    return health.sent(health.serial, now)


# Each way of going down at time 0, and its cause.
DOWN = {
    "connecting": (unreachable(NEW), "No answer."),
    "a test": (unreachable(NEW, for_page=False), "No answer."),
    "its own fault": (NEW.carrier_failed("No credit.", 0, doubling), "No credit."),
    "three addresses": (failed(failed(failed(NEW))), "500"),
    "its report": (NEW.reported(Health(False, "No signal.")), "No signal."),
    "a poll": (NEW.polled("401"), "Polling failed: 401"),
    "silence": (NEW.stalled("Silent."), "Silent."),
}
FAILED_PAGES = [
    DOWN[how][0] for how in ("connecting", "its own fault", "three addresses")
]


class WorkingTests(SynchronousTestCase):
    def test_a_carrier_with_nothing_against_it_is_working(self):
        self.assertEqual(NEW.condition(0), Condition.WORKING)

    def test_a_send_that_began_after_the_last_failure_ends_the_trouble(self):
        for health in (failed(NEW), *FAILED_PAGES):
            health = sent(health, 5)
            self.assertEqual(health.condition(5), Condition.WORKING)
            self.assertEqual((health.succeeded_at, health.resting_until), (5, 0))

    def test_a_send_that_began_before_it_is_only_noted(self):
        for health in (failed(NEW), *FAILED_PAGES):
            later = health.sent(NEW.serial, 0.5)
            self.assertEqual(later.condition(0.5), health.condition(0.5))
            self.assertEqual(later.succeeded_at, 0.5)

    def test_a_report_a_poll_and_a_test_each_take_back_only_their_own_word(self):
        recoveries = {
            "its report": lambda health: health.reported(Health(True)),
            "a poll": lambda health: health.polled(""),
            "a test": lambda health: health.answered(0),
            "silence": lambda health: health.stalled(""),
        }
        for source, recover in recoveries.items():
            for how, (health, _) in DOWN.items():
                self.assertEqual(recover(health).working, how == source, (source, how))

    def test_a_page_that_is_sent_does_not_take_back_a_report_or_a_poll(self):
        for how in ("its report", "a poll"):
            self.assertTrue(sent(DOWN[how][0]).down)

    def test_a_carrier_that_is_only_starting_is_not_down(self):
        self.assertTrue(NEW.reported(Health(False, "Wait.", starting=True)).working)


class SuspectTests(SynchronousTestCase):
    def test_failures_at_one_or_two_addresses_do_not_rest_it(self):
        for health in (failed(NEW), failed(failed(NEW))):
            self.assertEqual(health.condition(0), Condition.SUSPECT)
            self.assertEqual((health.explanation, health.resting_until), ("500", 0))

    def test_one_pages_own_failure_counts_only_with_no_success_for_a_minute(self):
        conditions = [
            sent(NEW).page_failed("Odd.", at).condition(at) for at in (59, 60)
        ]
        self.assertEqual(conditions, [Condition.WORKING, Condition.SUSPECT])


class DownTests(SynchronousTestCase):
    def test_each_way_of_going_down_gives_its_cause(self):
        for how, (health, cause) in DOWN.items():
            shown = health.condition(0), health.explanation
            self.assertEqual(shown, (Condition.DOWN, cause), how)

    def test_three_failures_at_one_address_are_enough_only_with_no_other_to_try(self):
        twice = failed(failed(NEW), new_address=False)
        thrice = failed(twice, new_address=False)
        self.assertFalse(twice.nothing_else_to_try().down)
        self.assertFalse(thrice.down)
        self.assertTrue(thrice.nothing_else_to_try().down)

    def test_its_rests_grow_but_failures_during_one_are_one_failure(self):
        health, ends = NEW, []
        for now in (0, 0.5, 1, 3):
            health = unreachable(health, now)
            ends.append(health.resting_until)
        self.assertEqual(ends, [1, 1, 3, 7])

    def test_its_rests_do_not_grow_for_failures_at_addresses(self):
        health = DOWN["three addresses"][0]
        for now in (10, 20, 30):
            health = failed(health, now)
            self.assertEqual(health.resting_until, now + 1)
        self.assertEqual(failed(health, 40, new_address=False).resting_until, 31)

    def test_a_wait_that_the_far_side_asks_for_outlasts_its_own_rest(self):
        health = unreachable(NEW).asked_to_wait(600).asked_to_wait(5)
        self.assertEqual(health.condition(599), Condition.DOWN)

    def test_trouble_that_is_still_going_on_needs_no_trial(self):
        for how in ("its report", "a poll", "silence"):
            self.assertEqual(DOWN[how][0].condition(9999), Condition.DOWN)


class OnTrialTests(SynchronousTestCase):
    def test_it_is_on_trial_once_its_rest_ends_and_still_shown_as_down(self):
        for health in FAILED_PAGES:
            self.assertEqual(
                (health.condition(1), health.down), (Condition.ON_TRIAL, True)
            )

    def test_a_restart_ends_its_rest_and_proves_nothing(self):
        for health in FAILED_PAGES:
            restarted = health.asked_to_wait(600).restarted()
            self.assertEqual(restarted.condition(0), Condition.ON_TRIAL)

    def test_a_call_that_works_is_told_apart_from_a_page_that_is_sent(self):
        answering = [health.answered(1) for health in FAILED_PAGES]
        self.assertEqual([h.condition(1) for h in answering], [Condition.ON_TRIAL] * 3)
        self.assertEqual([h.answers_again for h in answering], [True, False, False])


class WorstTests(SynchronousTestCase):
    def test_another_servers_success_ends_suspicion_but_not_an_outage(self):
        self.assertTrue(worst([failed(NEW, 1), sent(NEW, 2)]).working)
        self.assertFalse(worst([failed(NEW, 3), sent(NEW, 2)]).working)
        health = worst([unreachable(NEW, 1), sent(NEW, 2)])
        self.assertEqual((health.down, health.succeeded_at), (True, 2))
