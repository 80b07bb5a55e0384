"""The listener's dialogue, with a real store and a fake clock."""

from attrs import evolve
from twisted.internet.defer import Deferred

from ipage.core.accounts.logins import Logins
from ipage.listeners.tap.session import STOPPING, Session
from ipage.listeners.tap.settings import TapSettings
from ipage.listeners.tap.terminal import Terminal
from ipage.model.codes import State
from ipage.model.setting import Secret
from ipage.store.transaction import StoreError
from ipage.timing import sleep
from tests.listener_context import context_on
from tests.logic.rig import FakeCarrier, InlinePool, SiteCase, route
from tests.panel import ETB, LOGOFF, LOGON, US, block, page, replies

ACK = ["211 ACK"]
FIRST, MIDDLE, LAST = block(b"5\rone ", US), block(b"two ", US), block(b"three\r")


class Wire:
    def __init__(self, terminal, client):
        self.session = Session(terminal, self, client)
        self._clock = terminal.clock
        self._written = b""
        self.closed = False

    def write(self, data):
        self._written += data

    def serve(self, request):
        Deferred.fromCoroutine(request)

    def call_ended(self):
        pass

    def close(self):
        self.closed = True

    def wait(self, seconds):
        self._clock.run_for(seconds)
        written, self._written = self._written, b""
        return replies(written)

    def say(self, *requests):
        answers = []
        for request in requests:
            self.session.received(request)
            answers += self.wait(0)
        return answers


class SessionCase(SiteCase):
    password = ""

    def setUp(self):
        super().setUp()
        carrier = FakeCarrier(self.clock)
        self.start(route(carrier), route(carrier, id=2, enabled=False))
        logins = Logins(self.clock, self.database, InlinePool)
        settings = TapSettings(
            device="line", account="ops", password=Secret(self.password)
        )
        switchboard = evolve(self.switchboard, logins=logins)
        self.terminal = Terminal(settings, context_on(switchboard, "ops", "c1"))
        self.wire = self.connect()

    def connect(self, client="192.0.2.1"):
        return Wire(self.terminal, client)

    def texts(self):
        return [m.text for m in self.history() if m.state is not State.FAILED]

    def spoil_next_send(self, seconds=0, error=None):
        """Make the next page's write slow, or fail."""
        write = self.database.write_alongside

        async def spoilt(*args):
            await sleep(self.clock, seconds)
            if error:
                raise error
            return await write(*args)

        def choose(query, *args):
            if query.__name__ != "query":
                return write(query, *args)
            del self.database.write_alongside
            return Deferred.fromCoroutine(spoilt(query, *args))

        self.database.write_alongside = choose


class LooseSenderTests(SessionCase):
    def test_any_step_may_be_left_out_or_repeated(self):
        answers = self.wire.say(page("a"), b"\x1bPG3any\r", page("b"), b"\r", LOGON)
        self.assertEqual(answers, [*ACK, "110 ACK", *ACK, "ID=", "110 ACK"])
        self.assertEqual(self.wire.wait(3600), [])
        self.assertEqual(self.wire.say(page("c"), LOGOFF), [*ACK, "115 EOT"])
        self.assertEqual(self.texts(), ["a", "b", "c"])

    def test_other_services_are_refused(self):
        self.assertEqual(self.wire.say(b"M\r", b"\x1bXY1\r"), ["508 EOT"] * 2)

    def test_noise_is_not_answered_in_a_call(self):
        self.assertEqual(self.wire.say(b"~x\r", LOGON, b"~x\r"), ["ID=", "110 ACK"])

    def test_prompts_are_paced_but_never_stop(self):
        self.assertEqual(self.wire.say(b"\r" * 10_000), ["ID="])
        self.assertEqual(self.wire.say(*[b"\r"] * 1000), ["ID="] * 2)
        self.assertEqual(self.wire.wait(60), ["ID="] * 2)
        for _ in range(100):
            self.assertEqual(self.wire.say(b"\r") + self.wire.wait(2), ["ID="])

    def test_a_line_that_echoes_falls_quiet(self):
        for request in (b"\r", LOGON, page("a"), LOGOFF):
            self.wire.session.received(request)
            for _ in range(5):
                self.clock.run_for(1)
                echo, self.wire._written = self.wire._written, b""
                self.wire.session.received(echo)
            self.assertEqual(echo, b"")

    def test_a_sender_that_does_not_wait_is_answered_in_order(self):
        pages = page("a") + page("b", "c2:5") + block(b"5\r") + page("c")
        self.assertEqual(self.wire.say(pages), [*ACK, "512 RS", "515 RS", *ACK])
        self.assertEqual(self.texts(), ["a", "c"])


class BlockTests(SessionCase):
    def test_equal_blocks_are_all_part_of_the_text(self):
        blocks = block(b"5\r", ETB), MIDDLE, MIDDLE, block(b"\x1a", US), block(b"J.\r")
        self.assertEqual(self.wire.say(*blocks), ACK * 5)
        self.assertEqual(self.texts(), ["two two \n."])

    def test_blocks_whose_acks_were_lost_count_once(self):
        for each in (FIRST, FIRST, MIDDLE, MIDDLE, LAST, LAST):
            self.assertEqual(self.wire.say(each) + self.wire.wait(10), ACK)
        self.assertEqual(self.texts(), ["one two three"])

    def test_a_block_counts_once_though_its_resend_was_damaged(self):
        self.wire.say(FIRST, MIDDLE)
        self.wire.wait(10)
        self.wire.say(MIDDLE.replace(b"two", b"tw"), MIDDLE, LAST)
        self.assertEqual(self.texts(), ["one two three"])

    def test_a_damaged_block_is_asked_for_again(self):
        damaged = LAST.replace(b"three", b"tree")
        answers = self.wire.say(FIRST, damaged, damaged, LAST)
        self.assertEqual(answers, [*ACK, "514 NAK", "514 NAK", *ACK])
        self.assertEqual(self.texts(), ["one three"])

    def test_a_page_is_not_joined_to_one_that_was_given_up(self):
        damaged = LAST.replace(b"three", b"tree")
        for give_up in [
            lambda: self.wire.say(LOGON),
            lambda: self.wire.say(LOGOFF),
            lambda: self.wire.say(damaged, damaged, damaged),
            lambda: self.wire.wait(21),
        ]:
            self.wire.say(FIRST)
            give_up()
            self.assertEqual(self.wire.say(page("next", "6")), ACK)
        self.assertEqual(self.texts(), ["next"] * 4)

    def test_endless_damage_ends_the_call(self):
        answers = self.wire.say(*[page("a").replace(b"a", b"b")] * 20)
        self.assertEqual(answers, ["514 NAK"] * 19 + ["503 EOT"])

    def test_limits(self):
        for blocks in (
            [FIRST] + [block(b"A" * 250, US)] * 32,
            [FIRST] + [block(b"", US)] * 500,
            [block(b"A" * 9000)],
        ):
            answers = self.wire.say(*blocks, page("next"))
            self.assertEqual(answers, ACK * (len(blocks) - 1) + ["517 RS", *ACK])
        self.assertEqual(self.texts(), ["next"] * 3)


class StorageTests(SessionCase):
    def test_the_same_alarm_again_is_a_new_page(self):
        for _ in range(2):
            self.assertEqual(self.wire.say(page("a")) + self.wire.wait(10), ACK)
        self.assertEqual(self.texts(), ["a", "a"])

    def test_resends_during_a_slow_write_make_one_page_and_one_ack(self):
        self.spoil_next_send(25)
        for _ in range(2):
            self.assertEqual(self.wire.say(page("a")) + self.wire.wait(10), [])
        self.assertEqual(self.wire.say(page("a")) + self.wire.wait(10), ACK)
        self.assertEqual(self.texts(), ["a"])

    def test_a_late_ack_waits_for_a_resend_that_has_begun(self):
        self.spoil_next_send(10.5)
        self.wire.say(page("a"))
        self.wire.wait(10)
        self.assertEqual(self.wire.say(page("a")[:3]) + self.wire.wait(0.9), [])
        self.assertEqual(self.wire.say(page("a")[3:]) + self.wire.wait(10), ACK)
        self.assertEqual(self.texts(), ["a"])

    def test_a_resend_after_a_late_ack_is_known_for_a_while(self):
        self.spoil_next_send(10)
        self.assertEqual(self.wire.say(page("a")) + self.wire.wait(10), ACK)
        self.assertEqual(self.wire.say(page("a")) + self.wire.wait(21), ACK)
        self.assertEqual(self.texts(), ["a"])
        self.assertEqual(self.wire.say(page("a")), ACK)
        self.assertEqual(self.texts(), ["a", "a"])

    def test_a_late_ack_is_not_taken_for_the_next_pages(self):
        self.spoil_next_send(15)
        self.wire.say(page("a"))
        self.wire.wait(10)
        answers = self.wire.say(page("b", "c2:5")) + self.wire.wait(10)
        self.assertEqual((answers, self.texts()), (["512 RS"], ["a"]))

    def test_after_a_fault_the_sender_may_resend_start_again_or_move_on(self):
        for sequel in ([LAST], [FIRST, LAST], [page("next")]):
            self.spoil_next_send(error=StoreError("disk full"))
            answers = self.wire.say(FIRST, LAST) + self.wire.wait(1)
            self.assertEqual(answers, [*ACK, "512 NAK"])
            self.assertEqual(self.wire.say(*sequel), ACK * len(sequel))
        self.assertEqual(self.texts(), ["one three", "one three", "next"])

    def test_stopping_waits_for_the_page_in_hand(self):
        self.spoil_next_send(1)
        self.wire.say(page("a"))
        self.wire.session.end(STOPPING)
        self.assertFalse(self.wire.closed)
        self.assertEqual(self.wire.wait(1), [*ACK, "115 EOT"])
        self.assertTrue(self.wire.closed)


class PasswordTests(SessionCase):
    password = "secret"
    RIGHT, WRONG = b"\x1bPG1secret\r", b"\x1bPG1secre\r"

    def test_pages_need_a_logon_that_still_stands(self):
        self.assertEqual(self.wire.say(page("a")), ["509 EOT"])
        for ending in (LOGOFF, LOGON, self.WRONG):
            answers = self.wire.say(self.RIGHT, b"\r", page("b"))
            self.assertEqual(answers, ["110 ACK", "ID=", *ACK])
            self.wire.say(ending)
            self.wire.wait(1)
            self.assertEqual(self.wire.say(page("c")), ["509 EOT"])
        self.assertEqual(self.texts(), ["b"] * 3)

    def test_guessing_in_parallel_is_no_faster_and_delays_no_other_address(self):
        guessers = [self.connect() for _ in range(7)]
        self.assertEqual([each.say(self.WRONG) for each in guessers], [[]] * 7)
        self.assertEqual(self.wire.say(self.RIGHT), [])
        self.assertEqual(self.connect().say(self.WRONG), [])
        self.assertEqual(self.connect().say(self.RIGHT), ["512 EOT"])
        self.assertEqual(self.connect("192.0.2.2").say(self.RIGHT), ["110 ACK"])
        self.assertEqual([each.wait(1) for each in guessers], [["509 EOT"]] * 7)
        self.assertEqual(self.wire.wait(1), ["110 ACK"])
        self.assertEqual(self.connect().say(self.RIGHT), ["110 ACK"])
