"""Which escalation a reply acknowledges, and where one that does not is shown."""

from unittest import mock

from attrs import evolve
from twisted.internet.defer import Deferred

from ipage.core.dispatch.carrier_service import CarrierService
from ipage.core.escalation import acknowledging
from ipage.core.history import activity, escalation_views
from ipage.core.routing import questions
from ipage.interfaces import AddressType, Progress, Question, Receipt
from ipage.model.codes import State
from ipage.model.directory import Contact
from ipage.model.duty import Step
from ipage.model.escalation import Standing
from ipage.model.order import Order
from ipage.model.responder import NoticeKind
from ipage.store import news
from tests.logic.core.escalation.case import ANN, BO, ID, EscalationCase
from tests.logic.rig import route


class ResponseCase(EscalationCase):
    def says(self, text, sender=ANN, **details):
        self.finish(self.reply(text, sender, **details))

    def taken(self):
        found = self.act(activity.newest_escalations, Standing.ACKNOWLEDGED, 99, None)
        return sorted(record.id for record in found.items)

    def shown(self, id=ID):
        replies = self.act(activity.one_escalation, id).replies
        return [(reply.text, reply.acknowledges) for reply in replies]

    def inbox(self):
        return [a.text for a in self.read(news.inbox, with_replies=False, last=None)]

    def ask(self, *choices, to="Ann"):
        self.order(Order((to,), "Coming?", question=Question(choices)))


class NumberedTests(ResponseCase):
    def test_two_at_once(self):
        for _ in "abc":
            self.alarm()
        self.says("ack 1003 1001")
        self.assertEqual(self.taken(), [1001, 1003])
        self.assertEqual(self.shown(1001), [("ack 1003 1001", True)])
        self.assertEqual(self.shown(1002), [])

    def test_only_those_that_paged_the_sender(self):
        self.alarm()
        self.change(steps=(Step(self.ids[1]),))
        self.alarm()
        self.says("ack 1001 1002")
        self.assertEqual((self.taken(), self.shown(1002)), ([1001], []))

    def test_a_refusal_is_shown_and_the_next_person_is_paged(self):
        self.alarm()
        self.alarm()
        self.says("ack 1001 no, cannot come")
        self.says("who is this?")
        self.says("ack 1001", "+447700900999")
        self.clock.run_for(300)
        self.assertEqual(self.paged(), [ANN, ANN, BO, BO])
        texts = ["ack 1001 no, cannot come", "who is this?"]
        self.assertEqual(self.shown(), [(text, False) for text in texts])
        self.assertEqual(self.shown(1002), [("who is this?", False)])
        self.assertEqual(self.inbox(), [*texts, "ack 1001"])
        self.assertIs(self.message().state, State.SENT)

    def test_a_refusal_by_reference_is_the_pages_reply_and_is_shown(self):
        self.sms.native_choices = True
        self.alarm()
        self.says("ack?", "", reference="r1")
        self.assertEqual((self.taken(), self.shown()), ([], [("ack?", False)]))
        self.assertEqual(self.inbox(), [])

    def test_by_reference_it_can_name_another_as_well(self):
        self.alarm()
        self.alarm()
        self.says("OK 1002 1001", "", reference="r1")
        self.assertEqual(self.taken(), [1001, 1002])

    def test_a_refusal_is_no_answer_to_a_question(self):
        self.alarm()
        self.ask()
        self.says("can't ack 1001")
        self.says("At ten")
        self.assertEqual(self.inbox(), ["can't ack 1001"])
        self.assertEqual(self.shown(), [("can't ack 1001", False)])

    def test_ok_answers_a_question_that_has_the_same_number(self):
        self.alarm()
        with mock.patch.object(questions, "new_code", return_value="1001"):
            self.ask("OK", "No")
        self.says("OK 1001")
        self.assertEqual((self.taken(), self.shown()), ([], [("OK 1001", False)]))
        self.assertIs(self.message(2).state, State.READ)
        self.says("ack 1001")
        self.assertEqual(self.taken(), [ID])

    def test_yes_or_ok_with_its_number_is_taken_from_one_who_was_paged(self):
        self.alarm()
        self.alarm()
        self.ask("Yes", "No")
        self.says("yes 1001", BO)
        self.assertEqual(self.taken(), [])
        self.says("yes 1001")
        self.says("ok 1002")
        self.assertEqual(self.taken(), [1001, 1002])
        self.assertIs(self.message(3).state, State.SENT)

    def test_yes_with_a_questions_code_is_for_that_question_alone(self):
        self.alarm()
        for code, shown in ("1409", []), ("1001", [("1001 yes", False)]):
            with mock.patch.object(questions, "new_code", return_value=code):
                self.ask("Yes", "No")
            self.says(f"{code} yes")
            self.assertEqual((self.taken(), self.shown()), ([], shown))
        self.assertEqual(self.inbox(), [])

    def test_only_the_latest_replies_are_shown_and_the_start_of_each(self):
        self.alarm()
        for number in range(escalation_views.MAX_REPLIES + 1):
            self.says(f"{number} " + "x" * 2000)
        shown = self.shown()
        self.assertEqual(
            (len(shown), shown[0][0][:2]), (escalation_views.MAX_REPLIES, "1 ")
        )
        self.assertEqual(len(shown[0][0]), escalation_views.MAX_REPLY_TEXT)


class BareTests(ResponseCase):
    def assert_in_doubt(self, *ids, text="Ack.", **details):
        before = self.taken()
        self.says(text, **details)
        self.assertEqual(self.taken(), before)
        for id in ids:
            self.assertEqual(self.shown(id)[-1], (text, False))

    def test_it_is_taken_when_one_is_open_for_its_sender(self):
        self.change(steps=(Step(self.ids[0]),), repeats=1)
        self.alarm()
        self.clock.run_for(310)
        self.change(steps=(Step(self.ids[1]),))
        self.alarm()
        self.says("Ack.", "07700 900001")
        self.assertEqual(self.taken(), [ID])

    def test_not_with_two_until_one_is_answered(self):
        self.alarm()
        self.alarm()
        self.assert_in_doubt(1001, 1002)
        self.says("ack 1002")
        self.says("Ack.")
        self.assertEqual(self.taken(), [1001, 1002])

    def test_not_while_a_question_is_open(self):
        self.alarm()
        self.ask("Yes", "No")
        self.assert_in_doubt(ID)
        self.says("Yes")
        self.says("Ack.")
        self.assertEqual(self.taken(), [ID])

    def test_not_when_it_may_be_for_a_later_one_that_has_ended(self):
        self.alarm()
        self.alarm()
        self.act(acknowledging.by_account, 1002, "the console")
        self.assert_in_doubt(ID)

    def test_not_above_a_quotation_of_another_page(self):
        self.alarm()
        self.act(acknowledging.by_account, 1001, "the console")
        self.alarm()
        self.assert_in_doubt(1001, text="Ack\n> Reply ack 1001")

    def test_not_if_it_was_sent_before_the_page(self):
        self.alarm()
        self.assert_in_doubt(ID, sent_at=self.clock.seconds() - 600)

    def test_not_while_the_page_is_still_leaving(self):
        self.sms.takes = 30
        self.alarm()
        self.assert_in_doubt(ID)

    def test_not_if_the_carrier_says_that_it_answers_something_else(self):
        self.alarm()
        self.order(Order(("Ann",), "Lunch"))
        self.assert_in_doubt(reference="r2")
        self.assert_in_doubt(ID, reference="unknown")

    def test_a_late_one_is_shown_on_what_has_run_out(self):
        self.alarm()
        self.clock.run_for(1000)
        self.assert_in_doubt(ID)
        self.alarm()
        self.says("Ack.")
        self.assertEqual(self.taken(), [1002])


class OvertakingTests(ResponseCase):
    """The reply names a reference that its send has yet to return."""

    def overtake(self, text, sender=ANN, reference="r1"):
        answer = Deferred()
        self.sms.script.append(answer)
        self.alarm()
        self.says(text, sender, reference=reference)
        answer.callback(None)
        self.clock.run_for(10)

    def test_it_acknowledges_and_draws_no_correction(self):
        self.overtake("ack")
        self.assertEqual((self.taken(), self.shown()), ([ID], [("ack", True)]))
        self.assertEqual((self.inbox(), self.message().state), ([], State.READ))
        notices = self.read(lambda tx: tx.rows("SELECT kind FROM responder_notices"))
        self.assertEqual(notices, [(str(NoticeKind.CONFIRMATION.value),)])

    def test_with_no_sender(self):
        self.overtake("ack", "")
        self.assertEqual(self.taken(), [ID])

    def test_a_refusal_pages_the_next_person(self):
        self.overtake("decline")
        self.assertEqual(self.taken(), [])
        self.assertIn(BO, self.paged())

    def test_other_words_are_shown_once(self):
        self.overtake("ack?")
        self.assertEqual((self.taken(), self.shown()), ([], [("ack?", False)]))
        self.assertEqual(self.inbox(), [])

    def test_not_with_another_reference(self):
        self.overtake("ack", reference="r9")
        self.assertEqual((self.taken(), self.inbox()), ([], ["ack"]))


class SenderTests(ResponseCase):
    def page(self, address, carrier_id=1):
        contact = Contact(name=f"At {address}", carrier_id=carrier_id, address=address)
        self.change(steps=(Step(self.add(contact).id),))
        return self.alarm().escalations[0].id

    def use(self, address_type=AddressType.MOBILE, **keys):
        first, second = route(self.sms, **keys), route(self.pager, 2)
        first = evolve(first, type=evolve(first.type, address_type=address_type))
        second = evolve(
            second, type=evolve(second.type, address_type=AddressType.PAGER)
        )
        self.crash()
        self.mailroom = CarrierService(self.clock, self.host(), lambda _: first)
        self.start(first, second)

    def test_replies_and_receipts_in_another_form_of_the_number(self):
        forms = {"+52 55 1234 5678": "+5215512345678", "89001234567": "+79001234567"}
        for stored, heard in forms.items():
            id = self.page(stored)
            receipt = Receipt(
                f"r{len(self.sms.sent)}", Progress.DELIVERED, address=heard
            )
            self.finish(self.mailroom.receipt(receipt))
            self.assertIs(self.message(len(self.sms.sent)).state, State.DELIVERED)
            self.says("Ack.", heard)
            self.assertIn(id, self.taken())
            self.ask("Yes", to=f"At {stored}")
            self.says("yes", heard)
        self.assertEqual(self.inbox(), [])

    def test_questions_are_found_under_the_keys_of_schema_7(self):
        keys = {"+4407700900123": "0900123", "0171/1234567": "0171/1234567"}
        for id, (address, key) in enumerate(keys.items(), 1):
            self.ask("Yes", to=f"c1:{address}")
            sql = "UPDATE questions SET party = ? WHERE message_id = ?"
            self.finish(self.database.write(lambda tx, *v: tx.run(*v), sql, key, id))
        self.says("yes", "+447700900123")
        self.says("yes", "0171/1234567")
        self.assertEqual(self.inbox(), [])

    def test_with_a_country_a_stranger_abroad_is_not_the_contact(self):
        self.use(country="GB")
        self.page("07700900123")
        receipt = Receipt("r1", Progress.DELIVERED, address="+917700900123")
        self.finish(self.mailroom.receipt(receipt))
        self.says("ack 1001", "+917700900123")
        self.assertEqual((self.taken(), self.message().state), ([], State.SENT))
        self.says("ack 1001", "+447700900123")
        self.assertEqual(self.taken(), [ID])

    def test_a_pager_id_is_not_a_telephone_number(self):
        self.use()
        self.page("7700900123", carrier_id=2)
        self.says("ack 1001", "+447700900123")
        self.assertEqual(self.taken(), [])

    def test_pager_ids_that_end_alike_are_two_people(self):
        self.use(AddressType.PAGER)
        self.page("5550100142")
        self.says("ack 1001", "15550100142")
        self.assertEqual(self.taken(), [])
        self.says("ack 1001", "5550100142")
        self.assertEqual(self.taken(), [ID])
