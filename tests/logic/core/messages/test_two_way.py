import re
from itertools import count

from twisted.internet.defer import Deferred
from twisted.trial.unittest import SynchronousTestCase

from ipage.core.dispatch.canceller import Canceller
from ipage.core.dispatch.carrier_service import CarrierService
from ipage.core.messages import cancelling
from ipage.core.routing import questions
from ipage.interfaces import (
    CarrierDown,
    Incoming,
    MessageDeferred,
    Progress,
    Question,
    Receipt,
    Sent,
)
from ipage.model.codes import State
from ipage.model.refusal import Refusal
from ipage.store import news
from ipage.wire import telephone
from tests.logic.rig import DispatchCase, FakeCarrier, TwoWayCarrier, route

ANN, BO = "+447700900123", "+447700900456"
YES_NO = Question(("Yes", "No"))
LONG = "a" * 10 + " " + "b" * 10 + " " + "c" * 10


class TwoWayCase(DispatchCase):
    keys = count()

    def boot(self, *script, **keys):
        self.carrier = TwoWayCarrier(self.clock, *script)
        self.mailroom = CarrierService(
            self.clock, self.host(), lambda _: route(self.carrier, **keys)
        )
        self.start(self.mailroom.route)
        self.mailroom.startService()
        Canceller(
            self.clock, self.database, self.routes, self.dispatcher
        ).startService()
        self.clock.run_for(0)

    def ask(self, to=ANN, question=YES_NO, text="Coming?", **details):
        return self.message(self.submit(text, address=to, question=question, **details))

    def receipt(self, *args, **kwargs):
        self.finish(self.mailroom.receipt(Receipt(*args, **kwargs)))

    def answer(self, text, sender=ANN, **details):
        """Return the id of the message that it landed on, and the choice."""
        details = {"key": str(next(self.keys)), **details}
        self.finish(
            self.mailroom.incoming(Incoming(sender=sender, text=text, **details))
        )
        [last] = self.read(news.inbox, with_replies=True, last=1)
        return last.message_id, last.choice

    def polled(self):
        self.mailroom.poll_soon()
        self.clock.run_for(0)
        return [each.reference for each in self.carrier.polls[-1]]


INBOX = (None, None)


class WordingTests(TwoWayCase):
    def test_choices_are_spelled_out_with_a_code(self):
        self.boot()
        choice, free = self.ask(), self.ask(question=Question())
        self.assertEqual(
            self.carrier.sent,
            [
                f"Coming?\n1) Yes\n2) No\nReply {choice.code} and a number",
                f"Coming?\nReply {free.code} and your answer",
            ],
        )
        self.assertEqual((len(choice.code), self.carrier.tried[0].question), (4, None))

    def test_native_choices_go_with_the_last_fragment(self):
        self.boot(max_length=24)
        self.carrier.native_choices = True
        self.ask(text=LONG)
        self.assertEqual([f.question for f in self.carrier.tried], [None, None, YES_NO])

    def test_a_one_way_carrier_shows_the_choices_but_promises_nothing(self):
        carrier = FakeCarrier(self.clock)
        self.start(route(carrier, keep_line_breaks=False))
        self.ask()
        self.assertEqual(carrier.sent, ["Coming? 1) Yes 2) No"])

    def test_truncating_cuts_the_text_and_never_the_question(self):
        self.boot(max_length=44, fragment=False, overflow="truncate")
        code = self.ask(text="give 100 mg now").code
        self.assertEqual(
            self.carrier.sent, [f"give\n1) Yes\n2) No\nReply {code} and a number"]
        )

    def test_a_bad_question_is_refused(self):
        self.boot()
        for choices in [("Yes", "yes!"), ("",), ("a\nb",), tuple(map(str, range(21)))]:
            self.assertEqual(self.ask(question=Question(choices)).state, State.FAILED)

    def test_one_persons_codes_never_repeat(self):
        self.boot(Deferred())
        self.patch(questions.secrets, "randbelow", lambda limit: 0)
        pages = [self.page("x", address=ANN, question=YES_NO)] * 2
        self.assertEqual(
            [self.message(id).code for id in self.submit_all(*pages)], ["1000", "10000"]
        )


class MatchingTests(TwoWayCase):
    def setUp(self):
        super().setUp()
        self.boot()

    def test_a_code_picks_its_question_however_it_is_typed(self):
        for form in ("{} 2", "{}no", "#{}: NO.", "2 {}", " no, {}", "{} 2) No"):
            wanted, _ = self.ask(), self.ask()
            self.assertEqual(
                self.answer(form.format(wanted.code)), (wanted.id, 1), form
            )
            self.assertEqual(self.message(wanted.id).state, State.READ)

    def test_without_a_code_only_a_lone_open_question_matches(self):
        first, second, _ = self.ask(), self.ask(), self.ask(BO)
        self.assertEqual(self.answer("yes"), INBOX)
        self.answer(f"{second.code} no")
        self.assertEqual(self.answer("Yes!", "07700 900123"), (first.id, 0))
        self.assertEqual(self.answer("yes"), INBOX)

    def test_a_wrong_or_stolen_code_lands_nowhere(self):
        mine, theirs = self.ask(), self.ask(BO)
        for text in ("0000 yes", f"{theirs.code}9 yes", "yes?", "lunch", "3"):
            self.assertEqual(self.answer(text), INBOX, text)
        self.assertEqual(self.answer(f"{mine.code} yes", "+15550900123"), INBOX)

    def test_an_old_code_does_not_land_on_a_new_question(self):
        old = self.ask(question=Question())
        self.answer("first")
        self.ask(question=Question())
        self.assertEqual(self.answer(f"{old.code} second"), (old.id, None))
        for text in ("0000: mistyped", f"Re {old.code}: do not give it"):
            self.assertEqual(self.answer(text), INBOX)

    def test_a_yes_from_before_the_question_is_no_answer_to_it(self):
        asked, now = self.ask(), self.clock.seconds()
        self.assertEqual(self.answer("yes", sent_at=now - 7200), INBOX)
        self.assertEqual(self.answer("yes", sent_at=now - 60), (asked.id, 0))

    def test_a_yes_that_was_waiting_does_not_answer_a_page_still_being_sent(self):
        self.carrier.script.append(Deferred())
        self.ask()
        self.assertEqual(self.answer("yes"), INBOX)

    def test_a_reused_reference_does_not_give_one_persons_yes_to_another(self):
        self.carrier.script += [Sent(reference="7")] * 2
        first, _ = self.ask(ANN), self.ask(BO)
        self.assertEqual(self.answer("yes", ANN, reference="7"), (first.id, 0))

    def test_a_coded_reply_that_is_no_choice_is_kept_and_the_question_stays_open(self):
        asked = self.ask()
        self.assertEqual(self.answer(f"{asked.code} which ward?"), (asked.id, None))
        self.assertEqual(self.answer("1"), (asked.id, 0))

    def test_a_number_that_could_mean_two_choices_means_neither(self):
        asked = self.ask(question=Question(("2", "4")))
        self.assertEqual(self.answer("2"), INBOX)
        self.assertEqual(self.answer("4"), (asked.id, 1))

    def test_a_question_not_yet_sent_or_too_old_cannot_be_answered(self):
        held = self.ask(hold_until=self.clock.seconds() + 1e6)
        self.assertEqual(
            (self.answer("yes"), self.answer(f"{held.code} yes")), (INBOX, INBOX)
        )
        old = self.ask()
        self.clock.rightNow += 86401
        self.assertEqual(self.answer("yes"), INBOX)
        self.assertEqual(self.answer(f"{old.code} yes"), (old.id, 0))

    def test_a_question_that_may_have_got_through_makes_a_yes_ambiguous(self):
        self.ask()
        self.carrier.script.append(MessageDeferred("Cut off.", in_doubt=True))
        self.ask()
        self.assertEqual(self.answer("yes"), INBOX)

    def test_the_carriers_reference_decides_where_there_is_one(self):
        first, _ = self.ask(), self.ask()
        self.assertEqual(self.answer("?", "", reference="r1", choice=1), (first.id, 1))
        self.assertEqual(self.answer("yes", reference="unknown"), INBOX)

    def test_a_repeat_is_stored_once_even_across_a_restart(self):
        self.ask()
        self.answer("yes", key="k")
        self.crash()
        self.boot()
        second = self.ask()
        self.answer("yes", key="k")
        self.assertEqual(len(self.read(news.inbox, with_replies=True, last=None)), 1)
        self.assertEqual(self.answer("no"), (second.id, 1))

    def test_broken_text_is_still_stored(self):
        self.assertEqual(self.answer("half \ud83d"), INBOX)


class NumberTests(SynchronousTestCase):
    def test_formats_of_one_number(self):
        for other in ("447700900123", "00447700900123", "07700 900123", "7700900123"):
            self.assertTrue(telephone.same_address(ANN, other), other)
            self.assertEqual(telephone.index_key(ANN), telephone.index_key(other))
        self.assertTrue(telephone.same_address("+15550100142", "(555) 010-0142"))
        self.assertTrue(telephone.same_address("UNIT7", "unit7"))

    def test_other_numbers(self):
        for other in ("+17700900123", "+7700900123", "0900123", "123", "+447700900124"):
            self.assertFalse(telephone.same_address(ANN, other), other)


class ReceiptTests(TwoWayCase):
    def state(self, id=1):
        return self.message(id).state.value

    def test_a_message_only_moves_forward(self):
        self.boot()
        self.submit("x")
        states = []
        for each in ("delivered", "failed", "read", "delivered"):
            self.receipt("r1", Progress(each))
            states.append(self.state())
        self.assertEqual(states, ["delivered", "delivered", "read", "read"])

    def test_it_is_delivered_only_when_every_fragment_is(self):
        self.boot(max_length=24)
        self.submit(LONG)
        for reference in ("r3", "r1", "r2"):
            self.assertEqual(self.state(), "sent")
            self.receipt(reference, Progress.DELIVERED)
        self.assertEqual(self.state(), "delivered")

    def test_a_failure_after_sending_is_recorded_and_closes_the_question(self):
        self.boot()
        self.ask()
        self.submit("x")
        self.receipt("r1", Progress.FAILED, cause="Barred.")
        self.receipt("r2", Progress.EXPIRED)
        self.assertEqual((self.state(1), self.state(2)), ("failed", "expired"))
        self.assertIn("Barred.", self.message().description)
        self.assertEqual(self.polled(), [])

    def test_a_last_word_with_no_news_ends_the_wait_and_claims_nothing(self):
        self.boot()
        self.ask()
        self.receipt("r1", Progress.SENT, final=True)
        self.assertEqual(
            (self.state(), self.polled(), self.answer("yes")), ("sent", [], INBOX)
        )

    def test_a_reused_reference_means_the_latest_for_that_address(self):
        self.boot(*[Sent(reference="7")] * 3)
        for address in (ANN, ANN, BO):
            self.submit("x", address=address)
        self.receipt("7", Progress.DELIVERED, address="07700900123")
        self.receipt("7", Progress.DELIVERED, address="07700900123")
        self.assertEqual(
            [self.state(n) for n in (1, 2, 3)], ["sent", "delivered", "sent"]
        )

    def test_news_may_overtake_the_end_of_its_send(self):
        answers = Deferred(), Deferred()
        self.boot(*answers)
        self.submit("x")
        self.ask()
        self.receipt("r1", Progress.DELIVERED)
        answers[0].callback(None)
        self.clock.run_for(0)
        self.assertEqual(self.answer("No", reference="r2"), INBOX)
        answers[1].callback(None)
        self.clock.run_for(0)
        self.assertEqual(
            [each.state.value for each in self.told], ["delivered", "read"]
        )
        self.assertEqual(self.read(news.replies_to, [2])[2][0].choice, 1)

    def test_many_notes_are_kept_changed_and_dropped_at_once(self):
        self.boot()
        self.finish(self.mailroom.remember_many({str(n): "old" for n in range(450)}))
        changes = {str(n): "" if n % 2 else None for n in range(1, 450)}
        self.finish(self.mailroom.remember_many(changes))
        kept = {"0": "old"} | {str(n): "" for n in range(1, 450, 2)}
        self.assertEqual(self.finish(self.mailroom.recall()), kept)

    def test_a_stale_receipt_does_not_confirm_a_later_send(self):
        self.boot()
        self.receipt("r1", Progress.DELIVERED)
        self.clock.run_for(1)
        self.submit("x")
        self.assertEqual(self.state(), "sent")

    def test_a_carrier_can_report_delivery_at_once(self):
        self.boot(Sent(delivered=True))
        self.submit("x")
        self.assertEqual((self.state(), self.polled()), ("delivered", []))


class PollingTests(TwoWayCase):
    def test_what_is_outstanding_survives_a_restart_until_all_is_known(self):
        self.boot()
        self.submit("plain")
        self.submit("read", wants_read=True)
        self.ask()
        self.ask(BO)
        self.crash()
        self.boot()
        self.assertEqual(self.polled(), ["r1", "r2", "r3", "r4"])
        for number in "1234":
            self.receipt(f"r{number}", Progress.DELIVERED, final=number == "4")
        self.assertEqual(self.polled(), ["r2", "r3"])
        self.assertEqual(
            [each.question for each in self.carrier.polls[-1]], [None, YES_NO]
        )
        self.answer("yes")
        self.assertEqual(self.polled(), ["r2"])
        self.clock.rightNow += 86401
        self.assertEqual(self.polled(), [])

    def test_a_long_list_is_polled_in_turns_at_the_interval(self):
        self.boot()
        self.submit_all(*[self.page("x")] * 250)
        self.clock.run_for(180)
        self.assertEqual([len(each) for each in self.carrier.polls], [0, 200, 50, 200])

    def test_a_poll_that_raises_or_hangs_does_not_end_polling(self):
        self.boot(give_up_after=5)
        faults = [lambda _: 1 / 0, lambda _: Deferred()]
        self.carrier.poll = lambda outstanding: (
            faults.pop(0) if faults else self.carrier.polls.append
        )(outstanding)
        self.clock.run_for(190)
        self.assertEqual(len(self.carrier.polls), 2)
        self.assertEqual(len(self.flushLoggedErrors(ZeroDivisionError)), 1)

    def test_one_that_makes_polls_fail_does_not_hide_the_rest(self):
        self.boot()
        self.submit_all(self.page("bad"), self.page("good"))
        asked = set()

        def poll(outstanding):
            asked.add(outstanding[0].reference)
            raise CarrierDown("500")

        self.carrier.poll = poll
        self.clock.run_for(40 * 60)
        self.assertEqual(asked, {"r1", "r2"})

    def test_notes_survive_a_restart(self):
        self.boot()
        for key, value in [
            ("pin", "tried"),
            ("part:1", "a"),
            ("part:2", "b"),
            ("part:1", None),
        ]:
            self.finish(self.mailroom.remember(key, value))
        self.crash()
        self.boot()
        self.assertEqual(self.finish(self.mailroom.recall("part:")), {"part:2": "b"})


class CancellingTests(TwoWayCase):
    def cancel(self, id=1, wait=2):
        self.write(cancelling.request, self.routes, id, self.clock.seconds())
        self.clock.run_for(wait)
        return self.message(id).state

    def test_a_waiting_message_is_cancelled_and_its_sender_told(self):
        self.boot(CarrierDown("Down.", retry_after=600))
        self.submit("x")
        self.clock.run_for(599)
        self.assertEqual(self.cancel(), State.CANCELLED)
        self.assertEqual((len(self.told), len(self.carrier.tried)), (1, 1))

    def test_a_sent_one_is_cancelled_only_if_the_carrier_stopped_it(self):
        self.boot()
        self.submit("x")
        self.ask()
        self.carrier.cancels = [CarrierDown("Later."), True, False]
        self.assertEqual(self.cancel(1), State.SENT)
        self.clock.run_for(32)
        self.assertEqual(
            (self.message(1).state, self.cancel(2)), (State.CANCELLED, State.SENT)
        )
        self.assertEqual(self.answer("yes"), INBOX)

    def test_a_delivered_one_cannot_be(self):
        self.boot(Sent(delivered=True))
        self.submit("x")
        self.assertIn(
            "delivered", self.refusal(Refusal, cancelling.request, self.routes, 1, 0)
        )


class MovedQuestionTests(TwoWayCase):
    """The first attempt is in doubt, so Ann may have been asked by both carriers."""

    def boot(self, failure=None):
        failure = failure or CarrierDown("Dropped.", in_doubt=True)
        self.carrier = TwoWayCarrier(self.clock, failure)
        self.fallback = TwoWayCarrier(self.clock)
        self.mailroom = CarrierService(
            self.clock, self.host(), lambda _: route(self.carrier, fallback="c2")
        )
        self.start(self.mailroom.route, route(self.fallback, 2))
        self.ask()
        self.clock.run_for(5)
        self.assertEqual(self.message().carrier, "c2")
        [self.first_code] = re.findall(r"Reply (\d+)", self.carrier.tried[0].text)

    def test_a_reply_with_the_first_code_lands_on_its_page(self):
        self.boot()
        self.assertEqual(self.answer(f"{self.first_code} 2"), (1, 1))
        self.assertIs(self.message().state, State.READ)

    def test_but_not_from_someone_else(self):
        self.boot()
        self.assertEqual(self.answer(f"{self.first_code} 2", sender=BO), INBOX)

    def test_a_bare_yes_does_not_land_on_another_question_until_it_is_answered(self):
        self.boot()
        self.assertEqual(self.ask(text="Tomorrow too?").carrier, "c1")
        self.assertEqual(self.answer("Yes"), INBOX)
        self.answer(f"{self.first_code} 2")
        self.assertEqual(self.answer("Yes"), (2, 0))

    def test_one_that_surely_never_left_makes_no_reply_ambiguous(self):
        self.boot(MessageDeferred("Busy."))
        self.ask(text="Tomorrow too?")
        self.assertEqual(self.answer("Yes"), (2, 0))


class UnknownZoneTests(TwoWayCase):
    def test_a_date_rules_a_reply_out_only_if_it_would_in_every_zone(self):
        self.boot()
        self.ask()

        def answer(hours_behind, zone_unknown):
            sent_at = self.clock.seconds() - hours_behind * 3600
            return self.answer("Yes", sent_at=sent_at, zone_unknown=zone_unknown)

        self.assertEqual([answer(5, False), answer(13, True)], [INBOX, INBOX])
        self.assertEqual(answer(12, True), (1, 0))
