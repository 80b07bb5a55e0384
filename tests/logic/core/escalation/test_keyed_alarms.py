"""Alarms that their senders know by a key."""

from datetime import UTC, datetime

from attrs import evolve
from twisted.internet.defer import Deferred

from ipage.core.directory import entries
from ipage.core.history import alarm_views
from ipage.core.jobs.owed_pages import OwedPages
from ipage.interfaces import CarrierDown, MessageRefused, Priority, Scope
from ipage.model.alarm import Resolution, check_key, notice_for
from ipage.model.codes import State
from ipage.model.directory import Group
from ipage.model.duty import Policy, Rota, Step
from ipage.model.escalation import Standing
from ipage.model.order import Order
from ipage.model.refusal import NotFound, Refusal
from ipage.store import alarms
from tests.logic.core.escalation.case import ANN, BO, CY, ID, EscalationCase

KEY = "tank/1 é"


class AlarmCase(EscalationCase):
    def report(self, text, *to, key=KEY, **details):
        return self.order(Order(to or ("Ann",), text, alarm=notice_for(key), **details))

    def resolve(self, key=KEY, text=""):
        return self.finish(self.switchboard.resolve(self.origin, Resolution(key, text)))

    def heard(self):
        sent = [(page.address, page.text.split("\n")[0]) for page in self.sms.tried]
        self.sms.tried.clear()
        return [(address, text.split(" Reply")[0]) for address, text in sent]

    def wait(self, minutes):
        self.clock.rightNow += minutes * 60
        self.clock.run_for(1)


class PlainRecipientTests(AlarmCase):
    def test_a_report_joins_whatever_its_text_and_the_end_has_the_newest(self):
        self.report("41%")
        [repeat] = self.report("40%").messages
        self.assertEqual((repeat.repeat_of, self.heard()), (1, [(ANN, "41%")]))
        self.resolve()
        self.assertEqual(self.heard(), [(ANN, "RESOLVED: 40%")])
        self.assertTrue(self.resolve().again)
        self.report("39%")
        self.assertEqual(self.heard(), [(ANN, "39%")])

    def test_a_more_urgent_one_pages_again_and_a_less_urgent_one_does_not(self):
        self.report("41%")
        self.report("9%", priority=Priority.CRITICAL)
        self.report("10%", priority=Priority.URGENT)
        self.assertEqual(self.heard(), [(ANN, "41%"), (ANN, "9%")])
        self.assertIs(self.resolve(text="Full").messages[0].priority, Priority.CRITICAL)
        self.assertEqual(self.heard(), [(ANN, "Full")])

    def test_a_new_recipient_is_paged_and_everyone_hears_the_end_once(self):
        self.report("a", "Ann")
        self.report("b", "Ann", "Bo", "Night")
        self.assertEqual(self.heard(), [(ANN, "a"), (BO, "b"), (ANN, "b")])
        self.resolve()
        self.assertEqual(self.heard(), [(ANN, "RESOLVED: b"), (BO, "RESOLVED: b")])

    def test_one_whose_page_failed_is_paged_by_the_next_report(self):
        self.sms.always[ANN] = MessageRefused("No.", scope=Scope.ADDRESS)
        self.report("a", "Ann", "Bo")
        self.sms.always.clear()
        self.heard()
        self.report("b", "Ann", "Bo")
        self.assertEqual(self.heard(), [(ANN, "b")])

    def test_it_lapses_when_unreported_for_its_age_and_after_a_day(self):
        self.report("a", age=10)
        self.wait(9)
        self.report("b", age=10)
        self.wait(10)
        self.assertEqual(self.act(alarm_views.unresolved, 9).items[0].state, "lapsed")
        self.report("c", age=9999)
        self.wait(23 * 60)
        self.report("d", age=9999)
        self.wait(60)
        self.report("e", "Bo", "Ann")
        self.assertEqual([text for _, text in self.heard()], ["a", "c", "e", "e"])

    def test_storm_control_does_not_swallow_it_when_it_comes_back(self):
        self.switchboard.repeat_window = 600
        for _ in range(2):
            self.report("Down")
            self.resolve()
        self.assertEqual(len(self.heard()), 4)

    def test_an_all_clear_that_waits_is_withdrawn_when_it_fires_again(self):
        self.report("a")
        self.sms.always[ANN] = CarrierDown("No.", scope=Scope.CARRIER)
        [all_clear] = self.resolve().messages
        self.report("b")
        self.sms.always.clear()
        self.clock.run_for(40)
        self.assertEqual(self.sms.sent, ["a", "b"])
        self.assertIs(self.message(all_clear.id).state, State.CANCELLED)

    def test_a_held_one_can_be_called_off_or_brought_forward(self):
        later = self.clock.seconds() + 300
        for to in "Bo", "Night":
            self.report("a", to, hold_until=later)
            self.report("b", to, hold_until=later + 60)
            self.resolve()
            self.report("c", to, key=to, hold_until=later)
            self.report("d", to, key=to)
        self.clock.run_for(290)
        self.finish(self.reply("ack"))
        self.clock.run_for(80)
        paged = [page for page in self.heard() if len(page[1]) == 1]
        self.assertEqual(paged, [(BO, "d"), (ANN, "d")])

    def test_keys_are_each_accounts_own(self):
        self.report("a")
        self.origin = evolve(self.origin, account=self.add_account("other"))
        attempt = self.begin(self.switchboard.resolve(self.origin, Resolution(KEY)))
        self.failureResultOf(attempt, NotFound)
        self.report("b", f"c1:{ANN}")
        self.assertEqual(self.heard(), [(ANN, "a"), (ANN, "b")])

    def test_calls_for_one_key_keep_their_order_whatever_their_priority(self):
        def send(text, priority):
            order = Order(("Ann",), text, priority=priority, alarm=notice_for(KEY))
            return self.switchboard.send(origin, [order])

        origin = evolve(self.origin, session="")
        calls = [
            send("a", Priority.LOW),
            send("a2", Priority.LOW),
            self.switchboard.resolve(origin, Resolution(KEY)),
            send("b", Priority.CRITICAL),
        ]
        for started in list(map(Deferred.fromCoroutine, calls)):
            self.finish(started)
        texts = [page.text for page in self.history() if not page.repeat_of]
        self.assertEqual(texts, ["a", "RESOLVED: a2", "b"])

    def test_a_list_may_have_several_keys_and_none(self):
        keys = "x", None, "y", "x"
        self.order(*(Order(("Ann",), f"{k}", alarm=notice_for(k)) for k in keys))
        self.assertEqual([text for _, text in self.heard()], ["x", "None", "y"])

    def test_a_big_all_clear_outlasts_a_crash(self):
        numbers = [f"c2:{number}" for number in range(120)]
        self.report("a", *numbers)
        self.assertEqual(len(self.resolve().messages), 50)
        self.crash()
        self.boot()
        OwedPages(self.switchboard, self.database).startService()
        self.clock.run_for(2)
        told = [page.address for page in self.history() if page.text != "a"]
        self.assertEqual(told, [str(number) for number in range(120)])

    def test_what_cannot_be_a_key(self):
        for key in "", " ", "a\0", "a\nb", "\x1fheartbeat 1", "\ud800", "x" * 251:
            self.assertRaises(Refusal, check_key, key)

    def test_it_is_forgotten_after_thirty_days(self):
        self.report("a")
        now = self.clock.seconds()
        self.assertEqual(self.write(alarms.forget_some, now + 29 * 86400), 0)
        self.assertEqual(self.write(alarms.forget_some, now + 31 * 86400), 1)


class HeldPageTests(AlarmCase):
    def hold(self, to, text="a", **details):
        self.report(text, to, hold_until=self.clock.seconds() + 30, **details)

    def release(self):
        self.clock.run_for(32)

    def rota_of(self, member):
        start = datetime.fromtimestamp(self.clock.seconds(), UTC).replace(tzinfo=None)
        return self.add(Rota(name="Duty", members=(member,), start=start))

    def test_the_end_reaches_those_who_were_paged_when_a_group_has_changed(self):
        crew = self.add(Group(name="Crew", contacts=(self.ids[0],)))
        self.hold("Crew")
        self.hold("Crew", key="other")
        self.act(entries.save, evolve(crew, contacts=tuple(self.ids[1:])))
        self.release()
        self.assertCountEqual(self.heard(), [(BO, "a"), (CY, "a")] * 2)
        for key in KEY, "other":
            self.report("b", "Crew", key=key)
            self.resolve(key)
            ends = [(BO, "RESOLVED: b"), (CY, "RESOLVED: b")]
            self.assertCountEqual(self.heard(), ends)

    def test_one_who_left_before_it_was_sent_hears_nothing(self):
        crew = self.add(Group(name="Crew", contacts=tuple(self.ids[:2])))
        self.hold("Crew")
        self.act(entries.save, evolve(crew, contacts=(self.ids[1],)))
        self.release()
        self.resolve()
        self.assertEqual(self.heard(), [(BO, "a"), (BO, "RESOLVED: a")])

    def test_an_escalation_that_it_comes_to_ends_with_the_alarm(self):
        rota = self.rota_of(self.ids[2])
        self.hold("Duty")
        self.act(entries.save, evolve(rota, members=(self.policy.id,)))
        self.release()
        self.resolve()
        self.assertIs(self.escalation().state, Standing.RESOLVED)
        self.assertEqual(self.heard(), [(ANN, "a"), (ANN, "RESOLVED: a")])

    def test_a_held_raise_does_not_hide_that_someone_has_been_paged(self):
        self.report("a")
        self.hold("Ann", "b", priority=Priority.CRITICAL)
        self.resolve()
        self.release()
        self.assertEqual(self.heard(), [(ANN, "a"), (ANN, "RESOLVED: b")])

    def test_one_that_is_brought_forward_and_still_held_ends_in_silence(self):
        self.report("a", hold_until=self.clock.seconds() + 60)
        self.hold("Ann")
        self.resolve()
        self.release()
        self.assertEqual(self.heard(), [])


class PolicyTests(AlarmCase):
    def fire(self, text, **details):
        return [it.id for it in self.report(text, "Night", **details).escalations]

    def test_later_steps_carry_the_newest_text_and_the_end_stops_them(self):
        self.assertEqual(self.fire("41%") + self.fire("40%"), [ID, ID])
        self.clock.run_for(301)
        self.assertEqual(self.heard(), [(ANN, "41%"), (BO, "40%")])
        self.act(entries.delete, Policy, self.policy.id)
        self.assertEqual([it.state for it in self.resolve().escalations], ["resolved"])
        self.clock.run_for(301)
        self.assertEqual(self.heard(), [(ANN, "RESOLVED: 40%"), (BO, "RESOLVED: 40%")])

    def test_a_more_urgent_one_raises_the_same_escalation(self):
        self.fire("41%")
        self.clock.run_for(400)
        self.heard()
        self.assertEqual(self.fire("9%", priority=Priority.CRITICAL), [ID])
        self.fire("10%", priority=Priority.LOW)
        self.clock.run_for(290)
        self.assertEqual(self.heard(), [(ANN, "9%"), (BO, "10%")])
        self.clock.run_for(20)
        self.assertEqual(self.heard(), [(CY, "10%")])
        self.assertEqual({page.priority for page in self.history()[2:]}, {1})

    def test_an_acknowledgement_holds_until_it_is_raised_or_lapses(self):
        self.fire("a")
        self.finish(self.reply("ack"))
        self.assertEqual(self.fire("b"), [ID])
        self.assertEqual(self.fire("c", priority=Priority.URGENT), [ID + 1])
        self.finish(self.reply(f"ack {ID + 1}"))
        self.wait(121)
        self.assertEqual(self.fire("d"), [ID + 2])
        self.resolve()
        states = [self.escalation(ID + n).state for n in range(3)]
        self.assertEqual(states, ["acknowledged", "acknowledged", "resolved"])

    def test_it_stays_open_while_it_escalates_and_starts_again_once_exhausted(self):
        self.change(steps=(Step(self.ids[0], 10),))
        self.fire("a", age=1)
        self.wait(5)
        self.assertEqual(self.fire("b"), [ID])
        self.wait(6)
        self.assertIs(self.escalation().state, Standing.EXHAUSTED)
        self.assertEqual(self.fire("c"), [ID + 1])

    def test_a_rota_that_has_changed_hands(self):
        start = datetime.fromtimestamp(self.clock.seconds(), UTC).replace(tzinfo=None)
        members = self.policy.id, self.ids[2]
        self.add(Rota(name="Duty", members=members, start=start, hours=1))
        self.report("a", "Duty")
        self.finish(self.reply("ack"))
        self.wait(61)
        self.report("b", "Duty")
        self.resolve()
        told = [page for page in self.heard() if page[1] in ("a", "b", "RESOLVED: b")]
        ends = [(CY, "RESOLVED: b"), (ANN, "RESOLVED: b")]
        self.assertEqual(told, [(ANN, "a"), (CY, "b"), *ends])
