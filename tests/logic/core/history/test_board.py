from attrs import evolve

from ipage.core.directory import cover, entries
from ipage.core.history import answering
from ipage.core.history.board import attention, failed, received
from ipage.core.history.board.rotas import DutyList
from ipage.core.history.board.sender_names import SenderNames
from ipage.interfaces import MessageRefused, Progress, Receipt
from ipage.model.account import ALL_PERMISSIONS
from ipage.model.codes import Priority
from ipage.model.directory import Contact
from ipage.model.order import Order
from ipage.model.twoway import Question
from tests.logic.core.directory.case import RotaCase
from tests.logic.core.escalation.case import ANN, BO, CY, EscalationCase
from tests.logic.rig import at


class BoardCase(EscalationCase):
    def setUp(self):
        super().setUp()
        self.day, self.night = (
            self.add_account(name, ALL_PERMISSIONS) for name in ("day", "night")
        )

    def board(self, who=None):
        return self.act(attention.gather, {}, who=who or self.day)

    def fail_to(self, *names, **details):
        self.sms.always = dict.fromkeys([ANN, BO], MessageRefused("No such subscriber"))
        return self.order(Order(names, "Come", **details)).messages

    def rows(self):
        rows = self.act(failed.rows, self.board().failures, who=self.day)
        return [[page.whom for page in row.pages] for row in rows]

    def say(self, text, **details):
        self.finish(self.reply(text, **details))


class FailureTests(BoardCase):
    def test_a_batch_is_one_row_which_outlasts_time_and_a_restart(self):
        self.fail_to("Ann", "Bo", "Cy")
        self.crash()
        self.clock.rightNow += 3 * 86400
        self.boot()
        self.assertEqual(self.rows(), [["Ann", "Bo"]])

    def test_the_first_to_deal_with_it_does_so_for_all_and_is_named(self):
        self.fail_to("Ann", "Bo")
        shown = self.board().failures
        self.assertEqual(self.act(failed.deal_with, shown, who=self.night), (1, 0))
        self.assertEqual(self.act(failed.deal_with, shown, who=self.day), (0, 0))
        self.assertEqual(self.rows(), [])
        [(dealt, _)] = self.act(failed.lately_dealt_with, 0, 9, who=self.day)
        self.assertEqual(dealt, (1, 2, self.clock.seconds(), "night"))

    def test_what_fails_after_it_was_shown_is_left(self):
        self.fail_to("Cy", "Ann")
        shown = self.board().failures
        self.finish(
            self.mailroom.receipt(Receipt(reference="r1", progress=Progress.FAILED))
        )
        self.fail_to("Bo")
        self.assertEqual(self.act(failed.deal_with, shown, who=self.day), (0, 1))
        self.assertEqual(self.rows(), [["Bo"], ["Cy", "Ann"]])

    def test_a_resend_deals_with_it_unless_that_fails_too(self):
        first, _ = self.fail_to("Ann", "Bo")
        self.finish(self.switchboard.resend(self.origin, first.id))
        self.assertEqual(self.rows(), [["Bo", "Ann"]])
        self.sms.always = {}
        self.finish(self.switchboard.resend(self.origin, first.id))
        self.assertEqual(self.rows(), [["Bo"]])
        self.assertEqual(self.act(failed.dealt_with, first.id).by, "ops")

    def test_a_flood_hides_neither_a_critical_page_nor_the_latest_failure(self):
        self.patch(attention, "COUNTED", 5)
        self.fail_to("Bo", priority=Priority.LOW, hold_until=self.clock.seconds() + 9)
        self.fail_to("Bo", priority=Priority.CRITICAL)
        for _ in range(6):
            self.clock.run_for(1)
            self.fail_to("Ann")
        self.clock.run_for(5)
        self.assertEqual([it.batch for it in self.board().failures], [1, 8, 7, 2, 6])

    def test_another_sender_can_neither_see_it_nor_deal_with_it(self):
        self.fail_to("Ann")
        other, shown = self.add_account("other"), self.board().failures
        self.assertEqual(self.board(other).failures, [])
        self.assertEqual(self.act(failed.deal_with, shown, who=other), (0, 0))
        self.assertEqual(self.board(self.account).failures, shown)


class IncomingTests(BoardCase):
    def texts(self):
        found = self.act(received.by_ids, self.board().incoming)
        return [message.text for message in found]

    def test_only_what_ipage_has_not_understood_waits(self):
        question = Question(("Yes", "No"))
        self.order(Order(("Bo", "Cy"), "Come?", question=question))
        self.alarm()
        self.say("Yes", sender=BO, reference="r1")
        self.say("Which ward?", sender=CY, reference="r2")
        self.act(answering.reply, 2, "No", "the console", who=self.day)
        self.say("ack 1001")
        self.say("Hello", sender="+447700900999")
        self.assertEqual(self.texts(), ["Hello", "Which ward?"])

    def test_it_is_for_operators_and_only_what_was_shown_is_marked(self):
        self.say("One")
        shown = self.board().incoming
        self.say("Two")
        self.assertEqual(self.board(self.account).incoming, [])
        self.assertIn("no operator", self.refused(received.deal_with, shown))
        self.assertEqual(self.act(received.deal_with, shown, who=self.night), 1)
        self.assertEqual(self.act(received.deal_with, shown, who=self.day), 0)
        self.assertEqual(self.texts(), ["Two"])
        self.assertEqual(self.act(received.dealings, [1, 2])[1].by, "night")

    def test_a_name_follows_the_directory_and_keeps_a_private_one_private(self):
        self.say("I cannot come", sender="07700900001")
        self.say("?", sender="")
        names, found = SenderNames(), self.act(received.by_ids, [1, 2])
        self.assertEqual(self.act(names.of, found), {1: "Ann", 2: ""})
        self.assertEqual(self.act(names.of, found, who=self.day)[1], "")
        shared = Contact(name="Ward", carrier_id=1, address=ANN, system=True)
        self.act(entries.put, shared, who=self.day)
        self.assertEqual(self.act(names.of, found)[1], "Ann or Ward")


class SeenTests(BoardCase):
    def test_one_operator_silences_for_all_just_what_was_shown(self):
        self.alarm()
        shown = self.board().unseen
        self.say("Hello", sender="+447700900999")
        self.act(attention.see, {}, [*shown, "incoming-2"], who=self.night)
        self.say("Again", sender="+447700900999")
        self.assertEqual(self.board().unseen, ("incoming-2", "incoming-1"))

    def test_a_sender_silences_nothing_for_operators(self):
        self.fail_to("Ann")
        self.act(attention.see, {}, self.board().unseen)
        self.assertEqual(self.board(self.account).unseen, ())
        self.assertEqual(self.board().unseen, ("failure-1",))

    def test_each_copy_that_fails_sounds_though_its_batch_was_seen(self):
        _, second = self.fail_to("Ann", "Bo")
        for _ in range(2):
            self.act(attention.see, {}, self.board().unseen, who=self.day)
            self.assertEqual(self.board().unseen, ())
            self.finish(self.switchboard.resend(self.origin, second.id))
            self.assertEqual(self.rows(), [["Ann", "Bo"]])
            self.assertEqual(len(self.board().unseen), 1)
        [row] = self.act(failed.rows, self.board().failures, who=self.day)
        self.assertEqual(failed.named_by(row.token), row.failed)

    def test_an_alarm_sounds_again_when_it_runs_out(self):
        self.alarm()
        self.act(attention.see, {}, self.board().unseen, who=self.day)
        self.clock.run_for(301)
        self.assertEqual(self.board().unseen, ())
        self.clock.run_for(601)
        self.assertEqual(len(self.board().unseen), 1)


class DutyTests(RotaCase):
    def test_it_follows_hand_overs_cover_renaming_and_the_clock_going_back(self):
        duty_list = DutyList()

        def who():
            [duty] = self.act(duty_list.now)
            return duty.now.who, duty.next.who

        self.assertEqual(who(), ("Bo", "Cy"))
        self.set_time("2030-01-03 08:00")
        self.assertEqual(who(), ("Cy", "Ann"))
        self.set_time("2030-01-03 07:00")
        self.assertEqual(who(), ("Bo", "Cy"))
        self.act(cover.arrange, self.rota, self.di, None, at("2030-01-03 08:00"))
        self.assertEqual(who(), ("Di", "Cy"))
        self.act(entries.put, evolve(self.get(self.di, Contact), name="Diana"))
        self.assertEqual(who(), ("Diana", "Cy"))
