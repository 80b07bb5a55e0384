"""What rules make of incoming messages."""

from unittest import mock

from attrs import evolve

from ipage.core.triggers import wording
from ipage.interfaces import Incoming, Priority, Question
from ipage.model.codes import State
from ipage.model.directory import Contact, Group
from ipage.model.escalation import Standing
from ipage.model.order import Order
from ipage.store import accounts
from tests.logic.core.escalation.case import ANN, BO, ID
from tests.logic.core.triggers.case import UNIT, TriggerCase
from tests.logic.rig import route

PAGER = "c2:7"


class PagingTests(TriggerCase):
    def test_the_first_rule_that_fits_wins_and_a_stranger_pages_nobody(self):
        self.rule(text="*test*", ignore=True)
        self.rule(PAGER, text="*tripped*", priority=Priority.CRITICAL)
        self.rule("Night")
        for text in "Tripped (test)", "PUMP 2 TRIPPED", "Door":
            self.says(text)
        self.says("PUMP 2 TRIPPED", "+15550100999")
        self.assertEqual(self.outcomes(), ["ignored", "paged", "paged", None])
        self.assertEqual(self.pager.sent, [f"From {UNIT}: PUMP 2 TRIPPED"])
        self.assertIs(self.message().priority, Priority.CRITICAL)
        caused = self.inbox()[2].caused
        self.assertEqual((caused.messages, caused.escalations), ((2,), (ID,)))

    def test_a_notice_to_a_responder_fits_no_rule(self):
        self.rule(PAGER)
        self.says("Auto-reply to: ipage notice: you have declined 1001.")
        self.assertEqual((self.outcomes(), self.history()), ([None], []))

    def test_a_message_that_is_presented_again_pages_once(self):
        self.rule(PAGER)
        for _ in range(2):
            self.finish(
                self.mailroom.incoming(Incoming(key="k", sender=UNIT, text="a"))
            )
        self.assertEqual(len(self.history()), 1)

    def test_it_names_its_sender_and_is_cut_rather_than_refused(self):
        self.add(Contact(name="Weir", carrier_id=1, address=UNIT))
        self.routes.replace([self.routes.get(1), route(self.pager, 2, max_length=50)])
        self.rule(PAGER)
        self.says("{text} \0" + "x" * 300_000, "07700900150", subject="Tank")
        [page] = self.history()
        self.assertTrue(page.text.startswith("From Weir (07700900150): Tank - {text}"))
        self.assertIs(page.state, State.SENT)

    def test_what_cannot_be_paged_is_a_failed_message_and_the_message_is_kept(self):
        off = self.add_account("off")
        self.write(accounts.update, evolve(off, enabled=False))
        self.add(Group(name="Empty"))
        self.rule(PAGER, text="a", account="gone")
        self.rule(PAGER, text="b", account="off")
        self.rule("Empty", text="c")
        self.rule("Nobody", text="d")
        self.rule(heartbeat="none", text="e")
        self.rule(resolve="k", text="f", account="gone")
        for text in "abcdef":
            self.says(text)
        self.assertEqual(self.outcomes(), ["failed"] * 6)
        causes = ['"gone" does not', "is disabled", "Empty", "Nobody", "none", "gone"]
        for page, cause in zip(self.history(), causes, strict=True):
            self.assertIs(page.state, State.FAILED)
            self.assertIn(cause, page.description)

    def test_a_fault_in_the_server_loses_neither_the_message_nor_its_page(self):
        self.rule(PAGER)
        with mock.patch.object(wording, "heading", side_effect=ZeroDivisionError):
            self.says("Fire")
        self.assertTrue(self.flushLoggedErrors(ZeroDivisionError))
        self.clock.run_for(1)
        self.assertEqual(self.pager.sent, [f"From {UNIT}: Fire"])
        self.assertEqual(self.outcomes(), ["paged"])

    def test_a_big_page_is_owed_across_a_crash_and_made_once(self):
        self.rule(*(f"c2:{number}" for number in range(300)))
        self.says("Fire")
        self.assertEqual((self.outcomes(), self.history()), (["paging"], []))
        self.crash()
        self.boot()
        self.boot()
        self.clock.run_for(2)
        addresses = [page.address for page in self.history()]
        self.assertEqual(addresses, [str(number) for number in range(300)])
        self.assertEqual(self.outcomes(), ["paged"])

    def test_each_unit_has_an_alarm_that_its_own_message_resolves(self):
        self.rule(sender="*", text="*normal*", resolve="level {sender}")
        self.rule(PAGER, sender="*", alarm="level {sender}")
        for text, sender in [
            ("Normal", "a"),
            ("High 97%", "a"),
            ("High 98%", "A"),
            ("High", "b"),
            ("Normal", "a"),
        ]:
            self.says(text, sender)
        told = ["From a: High 97%", "From b: High", "RESOLVED: From a: Normal"]
        self.assertEqual(self.pager.sent, told)
        self.assertEqual(self.outcomes()[2], "joined")


class AnswerTests(TriggerCase):
    def ask(self, *choices):
        self.order(Order((f"c1:{UNIT}",), "Running?", question=Question(choices)))
        return self.history()[-1]

    def test_an_alarm_text_is_no_answer_and_the_question_stays_open(self):
        self.rule(PAGER, text="*tripped*")
        for choices, alarm in [
            ((), "PUMP TRIPPED"),
            (("Yes", "No"), "Yes, it has tripped"),
        ]:
            asked = self.ask(*choices)
            self.says(alarm)
            self.says("Yes")
            records = self.inbox()[-2:]
            self.assertEqual([it.reply_to for it in records], [None, asked.id])
            self.assertEqual(self.outcomes()[-2:], ["paged", None])

    def test_what_is_plainly_an_answer_pages_nobody(self):
        self.rule(PAGER, text="*tripped*")
        self.rule(PAGER)
        self.says(f"{self.ask().code} it tripped")
        self.ask("Running", "Tripped")
        self.says("tripped")
        self.assertEqual((self.outcomes(), self.pager.sent), ([None, None], []))

    def test_when_in_doubt_it_is_both(self):
        self.rule(PAGER, text="*alarm*")
        self.rule(PAGER)
        first = self.ask()
        self.says("Level high")
        second = self.ask("Yes", "No")
        self.says("ALARM", reference="r2")
        self.says("NO POWER", reference="r2", choice=1)
        self.says("1", reference="r2")
        answered = [record.reply_to for record in self.inbox()]
        self.assertEqual(answered, [first.id, *[second.id] * 3])
        self.assertEqual(self.outcomes(), ["paged"] * 3 + [None])

    def test_a_rule_for_anyone_leaves_answers_and_acknowledgements_alone(self):
        self.rule(PAGER, sender="*")
        self.ask()
        self.says("Level 2 m")
        self.alarm()
        self.says(f"ack {ID}", ANN)
        self.assertEqual(self.outcomes(), [None, None])

    def test_a_rule_for_anyone_pages_for_what_only_starts_like_a_choice(self):
        self.rule(PAGER, sender="*")
        self.ask("Yes", "No")
        self.says("No, generator stopped")
        self.assertEqual(self.outcomes(), ["paged"])

    def test_someone_who_is_being_paged_can_raise_another_alarm(self):
        self.rule(PAGER, sender=ANN)
        self.alarm()
        self.says(f"PUMP {ID} TRIPPED", ANN)
        self.says(f"no {ID}", ANN)
        self.assertEqual(self.outcomes(), ["paged", None])
        self.assertIs(self.escalation().state, Standing.OPEN)


class StormTests(TriggerCase):
    def test_chatter_is_held_and_then_told_in_one_page(self):
        self.rule(PAGER, sender="*", limit=6)
        for level in range(20):
            self.says("FIRE" if level in (0, 9) else f"Level {level}%")
        self.says("Another unit", "b")
        self.assertEqual(self.outcomes(), ["paged"] * 6 + ["held"] * 14 + ["paged"])
        self.crash()
        self.boot()
        self.clock.rightNow += 599
        self.clock.run_for(3)
        summary = f"From {UNIT}, latest of 14: Level 19% | FIRE"
        self.assertEqual(self.pager.sent, [summary])
        self.assertEqual(self.inbox()[9].caused.messages, (8,))

    def test_a_different_alarm_from_a_chattering_unit_pages_at_once(self):
        self.rule(PAGER, limit=4)
        for text in [f"Level {level}%" for level in range(6)] + ["PUMP 1 OFF"] * 3:
            self.says(text)
        self.says("PUMP 2 OFF")
        self.says("Level 50%")
        self.says("Fire")
        told = [text.partition(": ")[2] for text in self.pager.sent[4:]]
        self.assertEqual(told, ["PUMP 1 OFF", "PUMP 2 OFF", "Fire"])

    def test_chatter_that_is_never_the_same_has_twice_the_limit(self):
        self.rule(PAGER, limit=2)
        for text in "abcdef":
            self.says(text)
        self.assertEqual(self.outcomes(), ["paged"] * 4 + ["held"] * 2)

    def test_what_is_held_stays_with_its_rule_when_a_reload_renumbers_them(self):
        self.rule(PAGER, text="pump*", limit=1)
        self.says("Pump off")
        self.says("Pump off")
        [pump], self.rules = self.rules, ()
        self.rule("c2:8", text="door*", limit=1)
        self.rules += (evolve(pump, name="#2"),)
        self.says("Door open")
        self.says("Door open")
        self.clock.rightNow += 3600
        self.clock.run_for(3)
        told = [(page.address, page.text.partition(": ")[2]) for page in self.history()]
        self.assertEqual(told, [("7", "Pump off"), ("8", "Door open")] * 2)

    def test_an_alarm_that_names_another_unit_is_not_that_units_page_returning(self):
        self.rule(PAGER, sender="*")
        self.says("2", "pump")
        self.says("No flow from pump 2")
        self.assertEqual(self.outcomes(), ["paged", "paged"])

    def test_repeats_fall_under_the_sites_storm_control_and_use_no_turn(self):
        self.repeat_window = 60
        self.rule(PAGER, limit=2)
        for text in "aaaab":
            self.says(text)
        self.assertEqual(self.outcomes(), ["paged", *["joined"] * 3, "paged"])

    def test_a_held_alarm_that_has_been_resolved_is_not_paged(self):
        self.rule(text="ok", resolve="k")
        self.rule(PAGER, alarm="k", limit=1)
        for text in "bad", "ok", "bad", "ok":
            self.says(text)
        self.clock.rightNow += 3600
        self.clock.run_for(2)
        self.assertEqual(len(self.pager.sent), 2)

    def converse(self, answer):
        """Everyone whom the gateway pages answers, until it has no more to say."""
        for page in self.sms.tried:
            self.assertLess(len(self.sms.tried), 40)
            self.says(answer(page.text), page.address)
            self.clock.run_for(2)
        self.clock.rightNow += 3600
        before = len(self.sms.tried)
        self.clock.run_for(2)
        return before

    def test_a_page_that_comes_back_from_another_gateway_ends_there(self):
        self.rule("Ann", sender="*")
        self.says("PUMP TRIPPED")
        self.assertEqual(self.converse(lambda text: f"From us: {text.upper()}"), 1)
        self.assertEqual(self.outcomes(), ["paged", "loop"])

    def test_devices_that_answer_every_page_do_not_keep_it_going(self):
        self.rule("Ann", "Bo", PAGER, sender="*")
        self.says("PUMP TRIPPED")
        self.assertLess(self.converse(lambda text: "Unknown command"), 20)
        self.says("PUMP TRIPPED AGAIN")
        self.assertEqual(self.paged()[-2:], [ANN, BO])

    def test_nor_do_they_start_one_escalation_after_another(self):
        self.rule("Night", sender="*")
        self.says("PUMP TRIPPED")
        self.assertEqual(self.converse(lambda text: "Unknown command"), 4)
        self.assertEqual(self.outcomes()[-1], "loop")
