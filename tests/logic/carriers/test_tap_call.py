"""The TAP carrier against scripts of literal bytes, on a fake clock."""

from twisted.internet.defer import Deferred
from twisted.internet.testing import StringTransport
from twisted.trial.unittest import SynchronousTestCase

from ipage.carriers.tap.call import Call
from ipage.carriers.tap.line import Line
from ipage.carriers.tap.settings import TapSettings
from ipage.hosting.carrier_context import CarrierContext
from ipage.interfaces import (
    CallEnded,
    CarrierDown,
    MessageDeferred,
    MessageRefused,
    Result,
    Secret,
    Sent,
)
from tests.logic.rig import Reactor

LOGON = b"\x1bPG1\r"
GO = b"\x06\r\x1b[p\r"
# The specification's check vector.
BLOCK = b"\x02123\rABC\r\x0317;\r"
ACK, NAK, RS, BYE = b"\x06\r", b"\x15\r", b"\x1e\r", b"\x1b\x04\r"


class CallCase(SynchronousTestCase):
    def connect(self, speed=float("inf"), **keys):
        self.clock = Reactor()
        self.line = Line(CarrierContext("", self.clock, {}, None), speed)
        self.wire = StringTransport()
        self.line.makeConnection(self.wire)
        self.call = Call(self.line, TapSettings(**keys))
        return Deferred.fromCoroutine(self.call.log_on())

    def says(self, *chunks):
        for chunk in chunks:
            self.line.dataReceived(chunk)

    def answers(self, *answers):
        """Say each, and let the wait for words after it run out."""
        for answer in answers:
            self.says(answer)
            self.clock.run_for(1)

    def heard(self):
        data = self.wire.value()
        self.wire.clear()
        return data

    def log_on(self, **keys):
        attempt = self.connect(**keys)
        self.says(b"ID=", GO)
        self.successResultOf(attempt)
        self.heard()

    def send(self, text="ABC"):
        return Deferred.fromCoroutine(self.call.send("123", text))

    def error(self, attempt, kind):
        return self.failureResultOf(attempt, kind).value


class LogonTests(CallCase):
    def test_the_password_follows_the_service(self):
        self.connect(password=Secret("secret"), service="PG3")
        self.says(b"ID=")
        self.assertEqual(self.heard(), b"\r\x1bPG3secret\r")

    def test_quirky_terminals(self):
        for prompt, answer in [
            (b"ID=\r\n", b"110 1.8\n\x06\n\r\x1b[p\n"),
            (b"Welcome to PageCo ID=", GO),
            (b"\x00ID=ID=\rID=", b"\x00\x06\x00\r\x00\x1b[p\r"),
            (b"ID=", b"ID=" + GO),
            (b"ID=", b"\x1b[p\r"),
            (b"ID=", b"Hello\x07 and\x1e wel\x1bcome\x06 more text\r\x1b[p"),
            (b"ID=", b"ban\x15ner\r" + GO),
            (b"115 Bye\r" + BYE + b"ID=", GO),
        ]:
            attempt = self.connect()
            self.says(prompt, answer)
            self.successResultOf(attempt)
            self.assertEqual(self.heard(), b"\r" + LOGON, (prompt, answer))

    def test_three_crs_and_then_a_wait_for_a_late_prompt(self):
        attempt = self.connect()
        self.clock.run_for(13.9)
        self.assertEqual(self.heard(), b"\r\r\r")
        self.says(b"ID=", GO)
        self.successResultOf(attempt)

    def test_no_prompt(self):
        attempt = self.connect(t1=1, t3=2, n1=5)
        self.clock.run_for(6)
        self.assertEqual(
            self.error(attempt, CarrierDown).result, Result.NOLOGON_REQUEST
        )
        self.assertEqual(self.heard(), b"\r" * 5 + b"\x04\r")

    def test_noise_does_not_extend_a_timer(self):
        attempt = self.connect()
        for _ in range(14):
            self.says(b"noise\r")
            self.clock.run_for(1)
        self.error(attempt, CarrierDown)

    def test_a_logon_naked_for_ever_is_given_up(self):
        attempt = self.connect()
        self.says(b"ID=")
        for _ in range(10):
            self.says(NAK)
            self.clock.run_for(1)
        error = self.error(attempt, CarrierDown)
        self.assertEqual(error.result, Result.LOGON_NOT_ACCEPTED)
        self.assertEqual(self.heard(), b"\r" + LOGON * 4)

    def test_a_second_prompt_does_not_draw_a_second_logon_early(self):
        self.connect()
        self.says(b"ID=", b"ID=")
        self.clock.run_for(9)
        self.assertEqual(self.heard(), b"\r" + LOGON)
        self.clock.run_for(1)
        self.assertEqual(self.heard(), LOGON)

    def test_the_answer_to_a_surplus_logon_is_not_taken_for_a_pages(self):
        attempt = self.connect()
        self.says(b"ID=")
        self.clock.run_for(11)
        self.says(GO)
        self.clock.run_for(0.1)
        self.assertNoResult(attempt)
        self.says(b"502 Unexpected\r" + NAK)
        self.clock.run_for(1)
        self.successResultOf(attempt)
        self.heard()
        self.send()
        self.assertEqual(self.heard(), BLOCK)

    def test_a_refused_password_is_not_repeated_or_shown(self):
        attempt = self.connect(password=Secret("hunter"))
        self.says(b"ID=", b"509 hunter is wrong\r" + BYE)
        self.assertEqual(
            self.error(attempt, CarrierDown).cause,
            "The terminal did not accept the logon: 509 *** is wrong",
        )

    def test_no_go_ahead(self):
        attempt = self.connect()
        self.says(b"ID=", ACK)
        self.clock.run_for(10)
        self.assertEqual(self.error(attempt, CarrierDown).result, Result.NOOK_TOSEND)


class PageTests(CallCase):
    def test_what_each_answer_means(self):
        for answer, kind in {
            b"511 Unknown\r" + RS: MessageRefused,
            b"517 80 at most\r" + RS: MessageRefused,
            b"Invalid pager" + RS: MessageRefused,
            b"510 Bad id\r" + BYE: MessageRefused,
            b"512 Later\r" + RS: MessageDeferred,
            b"516 Quota\r" + RS: MessageDeferred,
            b"511 Unknown\r" + ACK: MessageRefused,
            b"112 Limit\r" + RS: CallEnded,
            b"514 Checksum\r" + RS: CallEnded,
            b"112 Limit\r" + BYE: CallEnded,
            BYE + b"Goodbye\r": CallEnded,
        }.items():
            self.log_on()
            attempt = self.send()
            self.answers(answer)
            self.assertFalse(self.error(attempt, kind).in_doubt)

    def test_acceptances(self):
        for answer, truncated in {
            b"": False,
            b"213 Held": False,
            b"214 80 cut": True,
        }.items():
            self.log_on()
            attempt = self.send()
            self.answers(answer + ACK)
            self.assertEqual(self.successResultOf(attempt).truncated, truncated)

    def test_a_damaged_block_is_sent_again_n2_times(self):
        self.log_on()
        attempt = self.send()
        self.answers(NAK, NAK, NAK, NAK)
        self.assertEqual(self.heard(), BLOCK * 4)
        self.assertFalse(self.error(attempt, CarrierDown).in_doubt)

    def test_a_refusal_drops_the_remaining_blocks_and_the_call_goes_on(self):
        self.log_on()
        attempt = self.send("x" * 600)
        self.answers(RS)
        self.error(attempt, MessageRefused)
        self.assertEqual(self.heard().count(b"\x02"), 1)
        self.send()
        self.assertEqual(self.heard(), BLOCK)

    def test_line_noise_is_no_answer(self):
        for noise in (b"~{\x86x\xff", b"~\x9e}x", b"~{\x86"):
            self.log_on()
            self.line.online = True
            attempt = self.send()
            self.says(noise + b"\r\nNO CARRIER\r\n")
            self.assertTrue(self.error(attempt, CallEnded).in_doubt)

    def test_an_ack_with_no_line_ending_counts_after_a_silence(self):
        self.log_on()
        attempt = self.send()
        self.says(b"\x06")
        self.clock.run_for(0.8)
        self.successResultOf(attempt)

    def test_a_failure_code_is_not_sent_even_with_an_ack(self):
        self.log_on()
        attempt = self.send()
        self.says(b"512 Later\r" + ACK)
        self.assertTrue(self.error(attempt, MessageDeferred).in_doubt)

    def test_a_refusal_whose_code_is_lost_in_noise_does_not_fail_the_page(self):
        for answer, error in [
            (b"512 Later\r", MessageDeferred),
            (b"\r511 No such pager\r", MessageRefused),
        ]:
            self.log_on()
            attempt = self.send()
            self.says(b"z~x")
            self.clock.run_for(11)
            self.answers(answer + RS)
            self.assertTrue(self.error(attempt, error).in_doubt)

    def test_a_stray_ack_confirms_nothing(self):
        self.log_on()
        self.answers(ACK)
        self.assertNoResult(self.send())

    def test_a_late_ack_cannot_confirm_the_next_page(self):
        self.log_on()
        attempt = self.send()
        self.clock.run_for(10)
        self.assertEqual(self.heard(), BLOCK * 2)
        self.answers(ACK)
        self.assertTrue(self.successResultOf(attempt).possible_duplicate)
        self.assertFalse(self.error(self.send(), CallEnded).in_doubt)
        self.assertEqual(self.heard(), b"")

    def test_silence_never_repeats_a_block_inside_a_long_page(self):
        self.log_on()
        attempt = self.send("x" * 300)
        self.clock.run_for(60)
        self.assertEqual(self.heard().count(b"\x02"), 1)
        self.assertFalse(self.error(attempt, CarrierDown).in_doubt)

    def test_still_working_buys_time_but_not_for_ever(self):
        self.log_on(n2=0)
        attempt = self.send()
        for _ in range(11):
            self.clock.run_for(9)
            self.assertNoResult(attempt)
            self.says(b"111 Processing\r")
        self.clock.run_for(1)
        self.assertTrue(self.error(attempt, CarrierDown).in_doubt)

    def test_the_timer_starts_when_the_last_byte_has_left(self):
        self.log_on(speed=30, n2=0)
        attempt = self.send("x" * 240)
        self.clock.run_for(18)
        self.assertNoResult(attempt)
        self.clock.run_for(1)
        self.error(attempt, CarrierDown)

    def test_a_line_that_drops_leaves_the_page_in_doubt(self):
        self.log_on()
        self.line.online = True
        attempt = self.send()
        self.says(b"\r\nNO CARRIER\r\n")
        self.assertTrue(self.error(attempt, CallEnded).in_doubt)

    def test_dialects(self):
        for keys, payload in [
            ({}, b"123\ra\x1aJb\x1aGc\r\x03"),
            ({"control_bytes": "raw-lf"}, b"123\ra\nb c\r\x03"),
            ({"control_bytes": "none", "fields": 3}, b"123\ra b c\r\r\x03"),
        ]:
            self.log_on(**keys)
            self.send("a\nb\x07c")
            self.assertEqual(self.heard()[1:-4], payload)

    def test_small_blocks_that_end_the_other_way_round(self):
        self.log_on(block_size=16, split_field_with="ETB")
        self.send("x" * 20)
        self.assertEqual(self.heard()[:-4], b"\x02123\r" + b"x" * 12 + b"\x17")

    def test_a_known_page_limit_ends_the_call_unasked(self):
        self.log_on(pages_per_call=1)
        self.send()
        self.answers(ACK)
        self.error(self.send(), CallEnded)

    def test_logoff(self):
        for farewell, late_refusal in {
            b"115 Bye\r" + BYE: False,
            RS + BYE: True,
        }.items():
            self.log_on()
            self.send()
            self.answers(ACK)
            attempt = Deferred.fromCoroutine(self.call.log_off())
            self.says(farewell)
            self.assertEqual(self.heard(), BLOCK + b"\x04\r")
            if late_refusal:
                self.error(attempt, MessageRefused)
            else:
                self.successResultOf(attempt)


ZETRON_ACK = ACK + b"* acknowledged *\n\r"
ZETRON_BUSY = RS + b"System busy\r\n\r"
ZETRON_BAD_PAGER = RS + b"Invalid pager number\r\n\r"


class WordsAfterTheControlByteTests(CallCase):
    def outcome(self, *chunks, gap=0.0):
        """The next page starts as soon as this one ends, whatever is yet to come."""
        attempt = self.send()
        self.unsaid += chunks
        while self.unsaid and not attempt.called:
            self.says(self.unsaid.pop(0))
            self.clock.run_for(gap)
        if not attempt.called:
            self.clock.run_for(2)
        attempt.addCallbacks(
            lambda sent: (Sent, sent.note),
            lambda failure: (failure.type, failure.value.cause.partition(": ")[2]),
        )
        return self.successResultOf(attempt)

    def log_on(self, **keys):
        super().log_on(**keys)
        self.unsaid = []

    def check_call(self, cut, gap):
        self.log_on()
        for answer, expected in [
            (ZETRON_ACK, (Sent, "* acknowledged *")),
            (ZETRON_BAD_PAGER, (MessageRefused, "Invalid pager number")),
            (ZETRON_BUSY, (MessageDeferred, "System busy")),
            (ACK + b"214 80 cut\r", (Sent, "214 80 cut")),
            (RS + b"512 Later\r", (MessageDeferred, "512 Later")),
        ]:
            self.assertEqual(self.outcome(*cut(answer), gap=gap), expected)
        nak = cut(NAK + b"* retransmit *\n\r")
        outcome = self.outcome(*nak, *cut(ZETRON_ACK), gap=gap)
        self.assertEqual(outcome, (Sent, "* acknowledged *"))

    def test_each_page_has_its_own_words_at_any_line_speed(self):
        for bits_per_second in (110, 300, 1200, 9600):
            self.check_call(
                lambda data: [bytes([b]) for b in data], 10 / bits_per_second
            )

    def test_each_page_has_its_own_words_wherever_they_are_split(self):
        for at in range(len(ZETRON_BAD_PAGER)):
            for gap in (0, 0.1, 0.45):
                self.check_call(lambda data, at=at: [data[:at], data[at:]], gap)

    def test_words_that_are_left_over_are_not_the_pages(self):
        self.log_on()
        outcome = self.outcome(b"Invalid pager number\r", ZETRON_BUSY)
        self.assertEqual(outcome, (MessageDeferred, "System busy"))

    def test_the_retryable_words_are_a_setting(self):
        self.log_on(retry_words=("queue FULL",))
        self.assertEqual(self.outcome(RS + b"Queue full\r")[0], MessageDeferred)
        self.assertEqual(self.outcome(ZETRON_BUSY)[0], MessageRefused)
        with self.assertRaisesRegex(ValueError, "blank"):
            TapSettings(retry_words=(" ",))

    def test_a_terminal_with_no_words_is_waited_for_once_in_a_call(self):
        self.log_on()
        self.assertEqual(self.outcome(ACK), (Sent, ""))
        attempt = self.send()
        self.says(ACK)
        self.successResultOf(attempt)

    def test_a_code_before_the_control_byte_is_not_waited_after(self):
        self.log_on()
        attempt = self.send()
        self.says(b"211 Sent\r" + ACK)
        self.successResultOf(attempt)

    def test_the_end_of_the_call_takes_nothing_from_an_ack(self):
        for ending in (
            b"501 Timeout\r" + BYE,
            b"115 Bye\r" + BYE,
            b"\r\nNO CARRIER\r\n",
        ):
            self.log_on()
            self.line.online = True
            self.assertEqual(self.outcome(ACK, ending), (Sent, ""))
            self.error(self.send(), CallEnded)

    def test_a_reason_that_is_cut_short_does_not_fail_the_page(self):
        self.log_on()
        attempt = self.send()
        self.says(RS + b"System bu")
        self.line.connectionLost()
        self.error(attempt, MessageDeferred)

    def test_a_refusal_after_bad_checksums_does_not_fail_the_page(self):
        self.log_on()
        answers = NAK, NAK, RS + b"* transaction rejected *\n\r"
        self.assertEqual(self.outcome(*answers, gap=1)[0], MessageDeferred)

    def test_endless_words_are_not_waited_for_beyond_t3(self):
        self.log_on()
        attempt = self.send()
        self.says(ACK)
        for _ in range(101):
            self.says(b"x")
            self.clock.run_for(0.1)
        self.successResultOf(attempt)

    def test_a_refused_logon_gives_its_words(self):
        attempt = self.connect()
        self.says(b"ID=", b"\x1b\x04", b"Wrong password\n\r")
        self.assertIn("Wrong password", self.error(attempt, CarrierDown).cause)
