"""Policies that need several people, declining, and what responders are told."""

import pytest
from attrs import evolve

from ipage.core.directory import entries
from ipage.core.dispatch.carrier_service import CarrierService
from ipage.core.escalation import ack_text, acknowledging, notice_text, notices
from ipage.core.history import activity
from ipage.core.jobs.notifier import Notifier
from ipage.interfaces import CarrierDown, MessageDeferred, Priority, Question, Scope
from ipage.model.account import Role
from ipage.model.codes import State
from ipage.model.directory import Address, Contact, Group
from ipage.model.duty import Policy, Rota, Step
from ipage.model.edit import Edit
from ipage.model.escalation import Standing
from ipage.model.message import Alarm
from ipage.model.order import Order
from ipage.model.responder import Verdict
from ipage.store import accounts, carriers, news
from tests.logic.core.escalation.case import ANN, BO, CY, ID, EscalationCase
from tests.logic.rig import FakeCarrier, TwoWayCarrier, at, route

HOME, WARD = "+447700900011", "+447700900500"


class RespondersCase(EscalationCase):
    def setUp(self):
        super().setUp()
        self.team = self.add(Group(name="Team", contacts=frozenset(self.ids)))

    def boot(self, **keys):
        self.sms, self.pager = TwoWayCarrier(self.clock), FakeCarrier(self.clock)
        self.mailroom = CarrierService(
            self.clock, self.host(), lambda _: route(self.sms, **keys)
        )
        self.start(self.mailroom.route, route(self.pager, 2))
        Notifier(self.switchboard, self.database).startService()

    def restart(self, **keys):
        self.crash()
        self.boot(**keys)

    def call_out(self, **changes):
        self.change(steps=(Step(self.team.id),), **changes)
        self.alarm()

    def edit_contact(self, index, **changes):
        contact = self.act(entries.get, Contact, self.ids[index])
        self.act(entries.save, evolve(contact, **changes))

    def says(self, text, sender=ANN, **details):
        self.finish(self.reply(text, sender, **details))
        self.clock.run_for(1)

    def record(self, id=ID):
        return self.act(activity.one_escalation, id)

    def count(self):
        record = self.record()
        return record.state.value, record.accepted, record.declined

    def paged(self):
        return [f.address for f in self.sms.tried if notice_text.MARK not in f.text]

    def heard(self, address=ANN):
        return [
            fragment.text.removeprefix(f"{notice_text.MARK} ")
            for fragment in self.sms.tried
            if fragment.address == address and notice_text.MARK in fragment.text
        ]

    def responder(self, index):
        self.write(lambda tx: tx.set_all("objects", [self.ids[index]], system=True))
        account = self.add_account(f"user{index}")
        account = evolve(account, role=Role.RESPONDER, contact_id=self.ids[index])
        self.write(accounts.update, account)
        return account

    def add_account(self, name, **details):
        account = super().add_account(name, **details)
        if name == "ops":
            everything = ~type(account.permissions)(0)
            account = evolve(account, permissions=everything)
            self.write(accounts.update, account)
        return account


class NeedsTests(RespondersCase):
    def test_it_goes_on_until_enough_people_have_acknowledged(self):
        self.call_out(needs=2, repeats=1)
        self.says("ack 1001")
        self.says("ack 1001")
        self.assertEqual(self.count(), ("open", 1, 0))
        self.assertEqual(self.record().acknowledged_by, "")
        self.restart()
        self.clock.advance(300)
        self.assertEqual(self.paged(), [BO, CY])
        self.says("ack 1001", CY)
        self.assertEqual(self.count(), ("acknowledged", 2, 0))
        self.assertEqual(self.record().acknowledged_by, f"Ann ({ANN}), Cy ({CY})")

    def test_one_person_counts_once_however_they_answer(self):
        self.edit_contact(0, further=(Address(1, HOME),))
        ann = self.responder(0)
        self.call_out(needs=2)
        self.says("ack 1001", HOME)
        self.says("ack 1001", "07700 900001")
        self.act(acknowledging.by_account, ID, "the console", who=ann)
        self.act(acknowledging.by_account, ID, "the console", "Bo", who=ann)
        for name in "ANN", "user0":
            self.act(acknowledging.by_account, ID, "the console", name)
        self.assertEqual(self.count(), ("open", 1, 0))
        self.act(acknowledging.by_account, ID, "the console", "Bo")
        self.assertEqual(self.count(), ("acknowledged", 2, 0))

    def test_an_account_with_no_contact_must_say_who_has_taken_it(self):
        self.call_out(needs=2)
        self.says("ack 1001")
        rule = acknowledging.by_account
        self.assertIn("Give the name", self.refused(rule, ID, "the console"))
        self.assertEqual(self.count(), ("open", 1, 0))
        self.act(rule, ID, "the console", "A contractor")
        self.act(rule, ID, "the console")
        self.assertEqual(self.count(), ("acknowledged", 2, 0))

    def test_a_telephone_that_several_have_may_be_any_of_them(self):
        for index in 0, 1:
            self.edit_contact(index, further=(Address(1, WARD),))
        self.call_out(needs=2)
        self.says("ack 1001", WARD)
        self.says("ack 1001")
        self.says("ack 1001", WARD)
        self.assertEqual(self.count(), ("open", 1, 0))
        self.says("no 1001", WARD)
        self.assertEqual(self.count(), ("open", 1, 1))
        self.says("ack 1001", BO)
        self.assertEqual(self.count()[:2], ("acknowledged", 2))

    def test_a_shared_device_is_not_a_second_person(self):
        self.edit_contact(1, address=ANN)
        self.call_out(needs=2)
        self.says("ack 1001")
        self.act(acknowledging.by_account, ID, "the console", "Bo")
        self.assertEqual(self.count(), ("open", 1, 0))

    def test_namesakes_are_two_people(self):
        self.edit_contact(1, name="Ann")
        self.call_out(needs=2)
        self.says("ack 1001")
        self.says("ack 1001", BO)
        self.assertEqual(self.count(), ("acknowledged", 2, 0))

    def test_a_step_whose_people_have_all_accepted_moves_on(self):
        self.change(needs=3)
        self.alarm()
        self.says("ack 1001")
        self.assertEqual(self.paged(), [ANN, BO])

    def test_it_runs_out_with_too_few_and_can_still_be_filled(self):
        self.call_out(needs=2)
        self.says("ack 1001")
        self.clock.advance(300)
        self.assertEqual(self.count(), ("exhausted", 1, 0))
        self.says("ack 1001", BO)
        self.assertEqual(self.count(), ("acknowledged", 2, 0))

    def warnings(self, rule, entry):
        edit = Edit(force=True)
        self.finish(self.switchboard.edit(self.account, edit, rule, entry))
        return [text for text in edit.warnings if "needs" in text]

    def test_a_policy_that_cannot_page_enough_says_so(self):
        short = 'Policy "Night" needs {} people, and its steps can page only {}.'
        rota = self.add(Rota(name="Duty", members=self.ids, start=at("2026-01-05")))
        for steps, needs, most in [
            ([self.team.id, self.ids[0]], 4, 3),
            ([rota.id], 2, 1),
            ([rota.id, self.ids[0]], 2, None),
            ([self.team.id], 3, None),
        ]:
            policy = evolve(self.policy, steps=tuple(map(Step, steps)), needs=needs)
            expected = [short.format(needs, most)] if most else []
            self.assertEqual(self.warnings(entries.save, policy), expected)
        smaller = evolve(self.team, contacts=frozenset(self.ids[:2]))
        self.assertEqual(self.warnings(entries.save, smaller), [short.format(3, 2)])
        outer = Policy(name="All", steps=(Step(self.policy.id),))
        self.assertIn("stops at 1", self.warnings(entries.add, outer)[0])
        self.assertIn("1 to 1000", self.refused(entries.save, evolve(policy, needs=0)))


class DecliningTests(RespondersCase):
    def test_the_step_moves_on_once_all_have_refused(self):
        boss = self.add(Contact(name="Di", carrier_id=1, address=HOME))
        self.change(steps=(Step(self.team.id), Step(boss.id)), repeats=1)
        self.alarm()
        self.says("no 1001")
        self.says("Decline", BO)
        self.assertEqual(self.paged(), [ANN, BO, CY])
        self.says("No 1001, sorry, in theatre", CY)
        self.clock.run_for(1)
        self.clock.advance(300)
        self.assertEqual(self.paged(), [ANN, BO, CY, HOME, HOME])
        self.assertEqual(self.count(), ("open", 0, 3))
        self.says("ack 1001")
        self.assertEqual(self.count(), ("acknowledged", 1, 2))

    def test_a_page_that_is_stuck_holds_the_step_for_a_minute(self):
        self.edit_contact(1, carrier_id=2)
        self.pager.always[BO] = MessageDeferred("busy")
        self.change(steps=(Step(self.team.id), Step(self.ids[1])))
        self.alarm()
        self.says("no 1001")
        self.says("no 1001", CY)
        self.assertEqual(self.escalation().step, 1)
        self.clock.advance(60)
        self.assertEqual(self.escalation().step, 2)

    def test_whoever_shares_their_device_is_still_paged(self):
        self.edit_contact(1, address=ANN)
        self.alarm()
        self.says("no 1001")
        self.assertEqual(self.paged(), [ANN, ANN])

    def test_taking_back_an_acknowledgement_starts_the_paging_again(self):
        self.change(steps=(Step(self.ids[0]), Step(self.ids[1])))
        self.alarm()
        self.clock.advance(300)
        self.says("ack 1001", BO)
        self.says("no 1001", BO)
        self.assertEqual(self.count(), ("open", 0, 1))
        self.assertEqual(self.record().acknowledged_by, "")
        self.assertEqual(self.paged(), [ANN, BO, ANN])
        self.assertEqual([a.stands for a in self.record().answers], [False, True])

    def test_it_stays_closed_to_others_and_once_it_is_old(self):
        self.call_out()
        self.says("ack 1001")
        self.says("no 1001", BO)
        self.assertEqual(self.count(), ("acknowledged", 1, 1))
        self.set_time("2027-02-01")
        self.says("no 1001")
        self.assertEqual(self.count(), ("acknowledged", 1, 1))

    def test_it_stays_closed_once_its_alarm_is_over(self):
        self.alarm(alarm=Alarm("k", {"a": "1"}))
        self.says("ack 1001")
        self.alarm("Over", alarm=Alarm("k", cleared=("a",)))
        self.says("no 1001")
        self.assertEqual(self.count(), ("acknowledged", 1, 0))

    def test_who_may_decline_for_whom(self):
        ann, rule = self.responder(0), acknowledging.by_account
        self.alarm()
        no = Verdict.DECLINED
        self.assertIn("anybody else", self.refused(rule, ID, "x", "Bo", no, who=ann))
        self.assertIn("not one contact", self.refused(rule, ID, "x", "Anm", no))
        self.act(rule, ID, "x", "", no, who=ann)
        self.clock.run_for(1)
        self.assertEqual(self.paged(), [ANN, BO])

    def test_a_bare_no_declines_only_where_the_carrier_names_the_page(self):
        self.alarm()
        self.says("No")
        self.assertEqual(self.count(), ("open", 0, 0))
        self.says("No", reference="r1")
        self.assertEqual(self.count(), ("open", 0, 1))

    def test_a_carrier_can_offer_native_choices(self):
        self.restart(ack_choices=True)
        self.sms.native_choices = True
        self.call_out()
        self.assertEqual(self.sms.tried[0].question, Question(("ack", "decline")))
        self.says("2", "", reference="r1", choice=1)
        self.says("ack but no", "", reference="r2", choice=0)
        self.assertEqual(self.count(), ("open", 0, 1))
        self.says("", "", reference="r3", choice=0)
        self.assertEqual(self.record().acknowledged_by, f"Cy ({CY})")


class NoticeTests(RespondersCase):
    def test_each_hears_what_came_of_their_answer(self):
        self.call_out(needs=2)
        self.says("no 1001")
        self.says("ack 1001", BO)
        self.says("ack 1001 1050", CY)
        self.says("ack 1001")
        late = "too late: 1001 was acknowledged by Bo, Cy."
        self.assertEqual(self.heard(), ["you have declined 1001.", late])
        self.assertEqual(
            self.heard(BO), ["you have acknowledged 1001 (1 of 2 needed)."]
        )
        both = (
            "you were not paged for 1050. You have acknowledged 1001 (2 of 2 needed)."
        )
        self.assertEqual(self.heard(CY), [both])

    def test_the_alarm_is_over(self):
        self.alarm(alarm=Alarm("k", {"a": "1"}))
        self.alarm("Over", alarm=Alarm("k", cleared=("a",)))
        self.says("ack 1001")
        self.assertEqual(self.heard(), ["1001 needs no answer: the alarm is over."])

    def test_a_reply_that_is_not_taken_is_answered_with_what_to_send(self):
        self.alarm()
        self.alarm()
        for text in "ack 1050", "ack 1001 will call ward", "Ack", "who is this?":
            self.says(text)
        ending = " Open for you: 1002, 1001. Reply just ack {0} or no {0}"
        expected = [
            "you were not paged for 1050." + ending.format("NUMBER"),
            "your reply was NOT taken." + ending.format(1001),
            "your reply was NOT taken." + ending.format("NUMBER"),
        ]
        self.assertEqual(self.heard(), expected)
        self.assertEqual(self.count(), ("open", 0, 0))

    def test_and_with_nothing_open(self):
        self.call_out()
        self.says("ack 1001")
        for text in "Thanks", "ack 1050", "Can't do 1001, car trouble":
            self.says(text)
        self.says("ack", BO)
        expected = [
            "you were not paged for 1050. Nothing is open for you.",
            "1001 is still yours. To give it up, reply just no 1001",
        ]
        self.assertEqual(self.heard()[1:], expected)
        self.assertEqual(self.heard(BO), ["1001 was acknowledged by Ann."])

    def test_a_stranger_is_never_answered(self):
        self.alarm()
        for text in "ack 1001", "ack 1050", "ack", "no 1001":
            for sender in HOME, BO, "":
                self.says(text, sender)
        self.assertEqual([fragment.address for fragment in self.sms.tried], [ANN])

    def test_the_others_are_told_once_and_no_pager_is(self):
        self.edit_contact(2, carrier_id=2)
        self.call_out(tell_others=True, repeats=1)
        self.clock.advance(300)
        self.alarm()
        self.act(acknowledging.by_account, ID, "the console", "Ann")
        self.restart()
        self.clock.run_for(1)
        told = "1001 was acknowledged by Ann. Open for you: 1002. Reply just ack 1002"
        self.assertEqual(self.heard(BO), [f"{told} or no 1002"])
        self.assertEqual((len(self.sms.tried), self.pager.tried), (1, []))
        self.says("ack", BO)
        self.assertIs(self.escalation(1002).state, Standing.ACKNOWLEDGED)

    def test_nobody_is_stood_down_once_it_is_open_again(self):
        self.call_out(tell_others=True)
        self.sms.takes = 5
        self.says("ack 1001")
        self.says("no 1001")
        self.clock.run_for(40)
        self.assertEqual(self.heard(BO) + self.heard(CY), [])
        self.assertEqual(self.paged(), [ANN, BO, CY, BO, CY])

    def test_a_page_waits_for_one_notice_at_most(self):
        self.call_out(tell_others=True)
        self.sms.takes = 5
        self.says("ack 1001")
        self.order(Order(("Cy",), "Lunch", priority=Priority.LOW))
        self.clock.run_for(30)
        is_page = [fragment.text == "Lunch" for fragment in self.sms.tried[3:]]
        self.assertEqual(is_page, [False, True, False, False])

    def test_one_that_fails_goes_no_other_way(self):
        self.restart(fallback="c2")
        self.edit_contact(0, further=(Address(2, "7"),))
        self.call_out(needs=3)
        self.sms.always[ANN] = MessageDeferred("busy")
        self.says("ack 1001")
        self.clock.run_for(20)
        self.sms.always[BO] = CarrierDown("no signal", scope=Scope.CARRIER)
        self.says("ack 1001", BO)
        self.clock.run_for(5)
        self.clock.advance(notices.LIFETIME)
        self.clock.run_for(2)
        states = [message.state for message in self.history() if message.notice]
        self.assertEqual(states, [State.CANCELLED, State.EXPIRED])
        self.assertEqual((len(self.heard()), self.pager.tried), (1, []))

    def test_one_that_has_waited_too_long_is_dropped(self):
        self.alarm()
        self.write(carriers.set_paused, 1, True)
        self.says("ack 1001")
        self.clock.advance(notices.LIFETIME)
        self.write(carriers.set_paused, 1, False)
        self.clock.run_for(2)
        self.assertEqual(len(self.history()), 1)

    def test_a_key_turns_them_off(self):
        self.restart(notices=False)
        self.call_out(tell_others=True)
        self.says("ack 1050")
        self.says("ack 1001")
        self.assertEqual(len(self.history()), 3)

    def test_it_is_shortened_to_one_fragment(self):
        self.restart(max_length=40)
        self.alarm()
        self.says("ack 1001 or so")
        self.assertEqual(self.heard(), ["NOT taken. Reply ack 1001"])

    def test_a_bare_yes_to_a_call_out_is_not_counted_for_an_earlier_question(self):
        question = Question(("Yes", "No"))
        self.order(Order(("Ann",), "Overtime on Friday?", question=question))
        self.alarm()
        for text in "Yes, on my way", "Y":
            self.says(text)
        self.assertIsNone(self.act(activity.message, 1).choice)
        self.assertEqual(["NOT taken" in text for text in self.heard()], [True] * 2)
        self.says(f"{self.message(1).code} yes")
        self.assertEqual(self.act(activity.message, 1).choice, "Yes")

    def test_a_notice_that_comes_back_is_nothing(self):
        self.alarm()
        self.says("ack 1001 or so")
        self.order(Order(("Ann",), "Where are you?", question=Question()))
        text = self.sms.sent[1]
        for echo in text, f"> {text}", f"Liked “{text}”", f"Ack\n> {text}":
            self.says(echo)
        self.says("ack", reference="r2")
        self.assertEqual(self.count(), ("open", 0, 0))
        self.assertEqual(len(self.read(news.inbox, with_replies=False, last=None)), 6)
        self.assertEqual(len(self.heard()), 2)
        self.says(f"ack 1001\n> {text}")
        self.assertEqual(self.count(), ("acknowledged", 1, 0))

    def test_a_machine_that_always_answers_is_given_up_on(self):
        self.alarm()
        for number in range(2000, 2008):
            self.says(f"ack {number}")
        self.assertEqual(len(self.heard()), notices.MOST_CORRECTIONS_IN_AN_HOUR)
        self.restart()
        self.says("ack 2009")
        for _ in range(4):
            self.says("ack 1001")
        self.assertEqual(self.heard(), ["you have acknowledged 1001."] * 2)


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("no 1003", (1003,)),
        ("1003 NO", (1003,)),
        ("Decline 1003 1004", (1003, 1004)),
        ("Sorry, no 1003. I can't make it, on leave", (1003,)),
        ("reject 1003\nSent from my iPhone", (1003,)),
        ("decline", ()),
        ("no problem 1003", None),
        ("No. 1003", None),
        ("no ack 1003", None),
        ("no 1003?", None),
        ("no decline 1003", None),
        ("can't decline 1003", None),
        ("no 1003 is mine", None),
        ("sorry 1003", None),
        ("> no 1003", None),
        ("Reply just ack 1003 or no 1003", None),
    ],
)
def test_what_declines(text, ids):
    found = ack_text.read_refusal(text)
    assert (found and found.ids) == ids
    assert not (found and ack_text.read(text))
