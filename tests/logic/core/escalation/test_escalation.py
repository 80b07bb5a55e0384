from zoneinfo import ZoneInfo

from twisted.logger import formatEvent, globalLogPublisher

from ipage.core.escalation import acknowledging, steps
from ipage.core.history import activity
from ipage.core.jobs.watchdog import Watchdog, WatchdogSettings
from ipage.interfaces import (
    CarrierDown,
    MessageRefused,
    Progress,
    Question,
    Receipt,
)
from ipage.model.account import ALL_PERMISSIONS
from ipage.model.codes import Priority, State
from ipage.model.directory import Address, Contact, Group
from ipage.model.duty import Policy, Rota, Step
from ipage.model.escalation import Standing
from ipage.model.message import Alarm
from ipage.model.order import Order
from ipage.model.refusal import Refusal
from ipage.store import escalations, news, recent
from tests.logic.core.escalation.case import ANN, BO, CY, ID, EscalationCase
from tests.logic.rig import at


class StepTests(EscalationCase):
    def test_running_out_is_logged_only_by_the_write_that_commits(self):
        logged = []
        globalLogPublisher.addObserver(logged.append)
        self.addCleanup(globalLogPublisher.removeObserver, logged.append)
        self.alarm()
        self.clock.run_for(601)

        def run_out_twice(request):
            escalation = acknowledging.get(request.tx, ID)
            with self.assertRaises(KeyError), request.tx.savepoint():
                steps.advance(request, escalation)
                raise KeyError
            steps.advance(request, escalation)

        def fail_later(request):
            run_out_twice(request)
            raise Refusal

        self.refused(fail_later)
        self.act(run_out_twice)
        said = [text for text in map(formatEvent, logged) if "Nobody" in text]
        self.assertEqual(said, [f"Nobody acknowledged escalation {ID}"])

    def test_steps_run_in_turn_repeat_and_run_out(self):
        self.change(repeats=1)
        self.alarm()
        self.clock.run_for(1799)
        self.assertEqual(self.paged(), [ANN, BO, CY] * 2)
        self.assertEqual(self.sms.times, list(range(0, 1800, 300)))
        self.assertEqual(set(self.sms.sent), {f"Fire\nReply ack {ID}"})
        self.assertTrue(all(each.escalated for each in self.history()))
        self.assertIs(self.escalation().state, Standing.OPEN)
        self.clock.run_for(1)
        self.assertIs(self.escalation().state, Standing.EXHAUSTED)
        self.assertEqual(self.read(escalations.tallies)[Standing.EXHAUSTED], 1)

    def test_a_restart_neither_repeats_nor_delays_a_step(self):
        self.alarm()
        self.clock.run_for(200)
        self.crash()
        self.boot()
        self.clock.run_for(200)
        self.assertEqual((self.paged(), self.sms.times), ([BO], [300]))

    def test_after_a_long_stop_each_person_still_has_their_time(self):
        self.alarm()
        self.crash()
        self.clock.rightNow += 5000
        self.boot()
        self.clock.run_for(400)
        self.assertEqual(self.sms.times, [5000, 5300])

    def test_a_step_moves_on_at_once_only_when_all_its_pages_fail(self):
        both = self.add(Group(name="Both", contacts=tuple(self.ids[:2])))
        self.change(steps=(Step(both.id), Step(self.ids[2])))
        self.sms.always[ANN] = MessageRefused("No.")
        self.alarm()
        self.clock.run_for(20)
        self.assertEqual(self.paged(), [ANN, BO])
        self.finish(self.mailroom.receipt(Receipt("r1", Progress.FAILED)))
        self.clock.run_for(1)
        self.assertEqual(self.paged(), [ANN, BO, CY])

    def test_an_empty_rota_is_recorded_and_passed(self):
        rota = self.add(Rota(name="Unmanned"))
        self.change(steps=(Step(rota.id), Step(self.ids[1])))
        self.alarm()
        self.assertEqual((self.paged(), self.sms.times), ([BO], [0]))
        self.assertIn("Nobody is on duty", self.message(1).description)
        self.change(steps=(Step(rota.id),))
        self.assertIn("Nobody is on duty", self.refused_order(Order(("night",), "a")))

    def test_a_policy_in_a_policy_stands_for_its_steps(self):
        outer = Policy(name="Outer", steps=(Step(self.ids[2], 1), Step(self.policy.id)))
        self.add(outer)
        self.order(Order(("outer",), "a"))
        self.clock.run_for(400)
        self.assertEqual((self.paged(), self.sms.times), ([CY, ANN, BO], [0, 60, 360]))

    def test_a_held_one_starts_at_its_time(self):
        self.alarm(hold_until=self.clock.seconds() + 100)
        self.clock.run_for(450)
        self.assertEqual(self.sms.times, [100, 400])

    def test_a_numeric_pager_gets_no_letters(self):
        desk = self.add(Contact(name="Desk", carrier_id=2, address="1"))
        self.change(steps=(Step(desk.id),))
        self.alarm("555-0100")
        self.alarm("Fire")
        self.assertEqual(self.pager.sent, ["555-0100", "Fire (ack 1002)"])

    def test_it_cannot_ask_a_question_as_well(self):
        order = Order(("night",), "a", question=Question(("Yes",)))
        self.assertIn("acknowledgement", self.refused_order(order))


class DaylightSavingTests(EscalationCase):
    zone = ZoneInfo("Europe/Berlin")

    def test_waits_are_real_minutes_and_each_step_asks_who_is_on_duty(self):
        for day, expected in {"03-31": [ANN, BO, BO], "10-27": [ANN, ANN, ANN]}.items():
            start = at(f"2030-{day} 03:00")
            rota = Rota(
                name=day, members=(self.ids[1],), start=start, default=self.ids[0]
            )
            self.change(steps=(Step(self.add(rota).id, 30),), repeats=2)
            self.set_time(f"2030-{day} 01:45")
            self.sms.tried.clear()
            self.alarm()
            self.clock.run_for(5400)
            first, *later = self.sms.times[-3:]
            self.assertEqual([each - first for each in later], [1800, 3600])
            self.assertEqual(self.paged(), expected)


class AcknowledgementTests(EscalationCase):
    def test_a_reply_stops_it_in_any_case_spacing_and_number_format(self):
        forms = "ack {}|ACK{}| Ack  #{}.|a c k {}|{} ack|acknowledged: {} 5 min|ack\n{}"
        for id, form in enumerate(forms.split("|"), ID):
            self.alarm()
            self.finish(self.reply(form.format(id), "07700 900001"))
            self.assertEqual(self.escalation(id).acknowledged_by, "Ann (07700 900001)")
        self.alarm()
        self.finish(self.reply("ack 10 08"))
        self.clock.run_for(1000)
        self.assertEqual(set(self.paged()), {ANN})
        self.assertEqual({each.state for each in self.history()}, {State.READ})

    def test_anything_else_goes_to_the_inbox(self):
        self.alarm()
        texts = (
            f"nack {ID}|cannot ack {ID}|ack?|ack {ID}0|ack 7|{ID}|{self.sms.sent[0]}"
        )
        for text in texts.split("|"):
            self.finish(self.reply(text))
        self.finish(self.reply(f"ack {ID}", BO))
        self.assertIs(self.escalation().state, Standing.OPEN)
        self.assertEqual(len(self.read(news.inbox, with_replies=False, last=None)), 8)

    def test_someone_paged_on_a_pager_can_answer_from_their_phone(self):
        further = (Address(1, CY, Priority.CRITICAL),)
        di = self.add(Contact(name="Di", carrier_id=2, address="1", further=further))
        self.change(steps=(Step(di.id),))
        self.alarm()
        self.finish(self.reply(f"ack {ID}", CY))
        self.assertEqual(self.escalation().acknowledged_by, f"Di ({CY})")

    def test_a_carrier_with_dialogues_is_asked_to_open_one(self):
        self.sms.native_choices = True
        self.alarm()
        self.assertEqual(self.sms.tried[0].question, Question())
        self.finish(self.reply("Ack", "", reference="r1"))
        self.assertIs(self.escalation().state, Standing.ACKNOWLEDGED)

    def test_queued_pages_are_withdrawn(self):
        self.sms.always[BO] = CarrierDown("No signal.")
        self.alarm()
        self.clock.run_for(310)
        self.finish(self.reply(f"ack {ID}"))
        self.sms.always.clear()
        self.clock.run_for(1000)
        self.assertEqual(len(self.sms.sent), 1)
        self.assertIn(f"Ann ({ANN}) acknowledged", self.message(2).description)

    def test_one_that_races_a_step_leaves_nothing_to_send_later(self):
        """It lands after each of the turns that a step takes, and before them all."""
        outcomes = set()
        for id, turns in enumerate(range(9), ID):
            self.alarm()
            self.clock.run_for(299.5)
            self.clock.rightNow += 0.5
            for _ in range(turns):
                self.clock.turn()
            self.finish(self.reply(f"ack {id}"))
            sent = len(self.sms.sent)
            self.clock.run_for(700)
            self.assertEqual(len(self.sms.sent), sent)
            self.assertIs(self.escalation(id).state, Standing.ACKNOWLEDGED)
            pages = self.read(escalations.pages_of, id)
            outcomes.add(tuple(each.state for each in pages[1:]))
        self.assertEqual(outcomes, {(), (State.CANCELLED,), (State.SENT,)})

    def test_the_first_stands_and_a_late_one_counts(self):
        self.alarm()
        self.clock.run_for(1000)
        self.finish(self.reply(f"ack {ID}", BO))
        self.finish(self.reply(f"ack {ID}", ANN))
        ended = self.escalation()
        self.assertEqual(ended.acknowledged_by, f"Bo ({BO})")
        self.assertEqual(ended.ended_at - ended.exhausted_at, 100)

    def test_an_account_reaches_only_its_own_without_the_permission(self):
        self.alarm()
        other, admin = self.add_account("x"), self.add_account("y", ALL_PERMISSIONS)
        refusal = self.refused(acknowledging.by_account, ID, "API", who=other)
        self.assertIn("no escalation", refusal)
        listed = self.act(activity.newest_escalations, None, 9, None, who=other)
        self.assertEqual(listed.items, [])
        ended = self.act(acknowledging.by_account, ID, "API", who=admin).escalation
        self.assertEqual(ended.acknowledged_by, "y")


class AlertTests(EscalationCase):
    def notice(self, *cleared, silent=False, **firing):
        alarm = Alarm("group", firing, cleared, silent)
        accepted = self.alarm("Down" if firing else "Up", alarm=alarm)
        return [each.id for each in accepted.escalations]

    def test_a_repeat_joins_and_the_resolution_closes_and_tells_those_paged(self):
        self.assertEqual(self.notice(a="1") + self.notice(a="1"), [ID, ID])
        self.clock.run_for(301)
        self.notice("a")
        self.clock.run_for(1000)
        self.assertEqual(self.paged(), [ANN, BO, ANN, BO])
        self.assertEqual(self.sms.sent[2:], ["Up", "Up"])
        ended = self.escalation()
        self.assertEqual((ended.state, ended.repeats), (Standing.RESOLVED, 1))
        self.assertEqual(self.notice(a="1"), [ID + 1])

    def test_a_silent_resolution_still_closes(self):
        self.notice(a="1")
        self.notice("a", silent=True)
        self.clock.run_for(1000)
        self.assertEqual(self.paged(), [ANN])

    def test_a_new_alert_in_the_group_has_an_escalation_of_its_own(self):
        self.notice(a="1")
        self.assertEqual(self.notice(a="1", b="2"), [ID + 1])
        self.notice("a", b="2")
        states = [self.escalation(id).state for id in (ID, ID + 1)]
        self.assertEqual(states, [Standing.RESOLVED, Standing.OPEN])

    def test_an_acknowledgement_holds_until_the_alert_starts_afresh(self):
        self.notice(a="1")
        self.finish(self.reply(f"ack {ID}"))
        self.assertEqual(self.notice(a="1") + self.notice(a="2"), [ID, ID + 1])

    def test_after_running_out_a_repeat_starts_again(self):
        self.notice(a="1")
        self.clock.run_for(1000)
        self.assertEqual(self.notice(a="1"), [ID + 1])

    def test_plain_repeats_join_only_under_storm_control(self):
        self.assertEqual([self.alarm().escalations[0].id for _ in "ab"], [ID, ID + 1])
        self.crash()
        self.repeat_window = 60
        self.boot()
        self.assertEqual([self.alarm().escalations[0].id for _ in "ab"], [ID + 2] * 2)


class FlappingTests(EscalationCase):
    repeat_window = 300

    def test_another_senders_resolution_closes_only_its_own_alert(self):
        for name in ("east", "west"):
            self.alarm(alarm=Alarm("g", {name: "1"}))
        self.alarm("Over", alarm=Alarm("g", cleared=("west",)))
        states = [self.escalation(id).state for id in (ID, ID + 1)]
        self.assertEqual(states, [Standing.OPEN, Standing.RESOLVED])

    def test_each_end_of_a_flapping_alarm_is_told(self):
        for start in "12":
            self.alarm(alarm=Alarm("g", {"a": start}))
            self.alarm("Over", alarm=Alarm("g", cleared=("a",)))
        self.assertEqual([text[:4] for text in self.sms.sent], ["Fire", "Over"] * 2)

    def test_steps_that_a_restore_may_have_forgotten_are_marked(self):
        self.alarm()
        self.write(recent.note_restore, self.clock.seconds() + 1)
        self.clock.run_for(301)
        self.alarm("Flood")
        marks = [each.possible_duplicate for each in self.history()]
        self.assertEqual(marks, [False, True, False])

    def test_the_watchdog_passes_over_a_step_on_the_dead_carrier(self):
        self.pager.always["1"] = CarrierDown("No answer.")
        stuck = self.add(Contact(name="Di", carrier_id=2, address="1"))
        self.change(steps=(Step(stuck.id, 30), Step(self.ids[0])))
        settings = WatchdogSettings(to=("Night",), account="ops", down_for=5)
        Watchdog(self.switchboard, self.database, settings).startService()
        self.submit("a", carrier=2)
        self.clock.run_for(10)
        self.assertEqual(self.paged(), [ANN])
