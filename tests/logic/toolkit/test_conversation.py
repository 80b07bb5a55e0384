"""Conversations, on a fake clock and a transport in memory."""

import pytest
from twisted.internet.defer import CancelledError, Deferred, succeed
from twisted.internet.error import ConnectionDone
from twisted.internet.task import Clock
from twisted.internet.testing import StringTransport
from twisted.python.failure import Failure
from zope.interface import implementer

from ipage.interfaces import CarrierDown, IDevice, Scope
from ipage.toolkit import Conversation, ConversationFailed


class Transport(StringTransport):
    held = False

    def loseConnection(self):
        if self.connected:
            self.connected = False
            self.protocol.connectionLost(Failure(ConnectionDone()))

    abortConnection = loseConnection

    def drained(self):
        return self.connected and not self.held


class Endpoint:
    def __init__(self):
        self.clock = Clock()

    def attach(self, protocol):
        self.transport = Transport()
        self.transport.protocol = protocol
        protocol.makeConnection(self.transport)

    def connect(self, factory):
        self.attach(factory.buildProtocol(None))
        return succeed(self.transport.protocol)

    def says(self, *pieces):
        for piece in pieces:
            self.transport.protocol.dataReceived(piece)

    def conversation(self, **options):
        return Conversation(self.clock, self, timeout=10, **options)

    def opened(self, **options):
        conversation = self.conversation(**options)
        assert Call(conversation.open()).outcome == [None]
        return conversation


@implementer(IDevice)
class Device(Endpoint):
    name = "tx"
    bytes_per_second = 10


class Call:
    """@ivar outcome: Empty, or the result or the exception."""

    def __init__(self, coroutine):
        self.outcome = []
        running = Deferred.fromCoroutine(coroutine)
        running.addErrback(lambda failure: failure.value)
        running.addCallback(self.outcome.append)
        self.cancel = running.cancel

    def error(self, kind=ConversationFailed):
        [error] = self.outcome
        assert isinstance(error, kind), error
        return error


@pytest.fixture(params=[Endpoint, Device])
def far(request):
    return request.param()


@pytest.mark.parametrize(
    ("text", "options", "written"),
    [
        ("a\r\nb\rc\nd", {}, b"a b c d\r\n"),
        ("a\x00\x1a\x1b\x13\t\x7fb", {}, b"a      b\r\n"),
        ("a\x85\u2028\u2029b", {"encoding": "utf-8"}, b"a   b\r\n"),
        ("a\x03b", {"newline": "\x03"}, b"a b\x03"),
        # In UTF-8 these end in 8D and 8A, which seven data bits make CR and LF.
        ("č Ê 5 µg", {}, b"c E 5 ug\r\n"),
        ("café", {"encoding": "latin-1"}, b"caf\xe9\r\n"),
        ("a\ud800", {"encoding": "utf-8"}, b"a?\r\n"),
    ],
)
def test_a_text_is_one_line(far, text, options, written):
    Call(far.opened(**options).ask(text, "OK"))
    assert far.transport.value() == written


@pytest.mark.parametrize("options", [{"newline": ";"}, {"encoding": "utf-16"}])
def test_a_framing_that_a_text_could_break_is_refused(far, options):
    with pytest.raises(ValueError):
        far.conversation(**options)


@pytest.mark.parametrize("end", [b"\r\n", b"\r", b"\n", b" \n\r"])
def test_the_answer_is_found_among_echoes_and_chatter(far, end):
    conversation = far.opened()
    for _ in range(2):
        asking = Call(conversation.ask("OK go", "OK.*"))
        said = end.join([b"OK go", b"", b"\xffRING", b"NOT OK", b"OK 7", b""])
        far.says(*(bytes([byte]) for byte in said))
        assert asking.outcome == ["OK 7"]


@pytest.mark.parametrize(
    ("before", "after"), [(b"OK\r\n", b""), (b"O", b"K\r\n"), (b"NOT ", b"OK\r\n")]
)
def test_what_began_before_a_command_does_not_answer_it(far, before, after):
    conversation = far.opened()
    far.says(before)
    asking = Call(conversation.ask("PAGE", "OK|NO"))
    far.says(after, b"NO\r\n")
    assert asking.outcome == ["NO"]


def test_those_who_ask_at_once_take_turns(far):
    conversation = far.opened()
    first, second = (Call(conversation.ask(line, r"\d")) for line in "AB")
    assert far.transport.value() == b"A\r\n"
    far.says(b"1\r\n1\r\n", b"2\r\n")
    assert (first.outcome, second.outcome) == (["1"], ["2"])


def test_chatter_does_not_put_off_the_time_out_which_ends_the_conversation(far):
    conversation = far.opened()
    asking = Call(conversation.ask("PAGE", "OK"))
    for _ in range(2):
        assert not asking.outcome
        far.says(b"BUSY\r\n")
        far.clock.advance(6)
    error = asking.error()
    assert error.cause.endswith("failed: no answer in time, only other lines.")
    assert (error.in_doubt, error.hung_up, error.detail) == (True, False, "BUSY")
    far.says(b"OK\r\n")
    Call(conversation.ask("NEXT", "OK")).error()
    Call(conversation.read_line("OK")).error()
    assert far.transport.value() == b"PAGE\r\n" and not far.transport.connected


@pytest.mark.parametrize("written", [False, True])
def test_a_lost_connection_is_in_doubt_only_after_writing(far, written):
    talk = far.opened()
    waiting = Call(talk.ask("PAGE", "OK") if written else talk.read_line("HELLO"))
    far.says(b"OK")
    far.transport.loseConnection()
    error = waiting.error()
    assert error.hung_up and error.in_doubt == written
    assert error.scope is (Scope.UNKNOWN if written else Scope.CARRIER)


def test_doubt_lasts_until_the_carrier_clears_it(far):
    conversation = far.opened()
    Call(conversation.ask("PAGE", "OK"))
    far.says(b"OK\r\n")
    far.transport.loseConnection()
    assert Call(conversation.ask("COMMIT", "OK")).error().in_doubt
    conversation.in_doubt = False
    assert not Call(conversation.ask("PAGE", "OK")).error().in_doubt


def test_what_came_before_a_hang_up_can_be_read(far):
    conversation = far.opened()
    far.says(b"FULL\r\n")
    far.transport.loseConnection()
    assert Call(conversation.read_line("FULL")).outcome == ["FULL"]


def test_an_endless_line_is_cut_off_and_endless_lines_are_not(far):
    asking = Call(far.opened().ask("PAGE", "OK"))
    far.says(*[b"x" * 999 + b"\n"] * 40)
    assert not asking.outcome
    far.says(*[b"x" * 1000] * 17)
    assert asking.error().why == "the reply is too long"


@pytest.mark.parametrize("how", ["cancel", "close", "abort"])
def test_giving_up_leaves_nothing_running(far, how):
    conversation = far.opened()
    asking = Call(conversation.ask("PAGE", "OK"))
    getattr(asking if how == "cancel" else conversation, how)()
    asking.error(CancelledError if how == "cancel" else ConversationFailed)
    assert not far.transport.connected and not far.clock.getDelayedCalls()


def test_a_close_that_hangs_is_cut_short():
    far = Endpoint()
    conversation = far.opened()
    far.transport.loseConnection = lambda: None
    conversation.close()
    assert far.transport.connected
    far.clock.advance(1)
    assert not far.transport.connected


def test_what_comes_is_traced_by_whole_lines(far):
    trace = []
    conversation = far.opened(trace=lambda *entry: trace.append(entry))
    far.says(b"ses", b"ame\r\n> ")
    conversation.close()
    assert trace == [("received", b"sesame\r\n"), ("received", b"> ")]


def test_mistakes_in_its_use_are_named(far):
    with pytest.raises(TypeError, match=r"context\.endpoint"):
        Conversation(far.clock, "tcp:localhost:1", timeout=1)
    assert "Open the" in str(Call(far.conversation().ask("A", "B")).error(RuntimeError))
    conversation = far.opened()
    assert "opened once" in str(Call(conversation.open()).error(RuntimeError))
    first, second = (Call(conversation.read_line("A")) for _ in range(2))
    second.error(RuntimeError)
    far.says(b"A\n")
    assert first.outcome == ["A"]


class TestOnADevice:
    def test_the_time_out_starts_when_the_line_has_left(self):
        far = Device()
        asking = Call(far.opened().ask("x" * 48, "OK"))
        far.clock.advance(14.9)
        assert not asking.outcome
        far.clock.advance(0.2)
        asking.error()

    @pytest.mark.parametrize("cancelled", [False, True])
    def test_a_late_answer_does_not_reach_the_next_conversation(self, cancelled):
        far = Device()
        asking = Call(far.opened().ask("PAGE 123", "OK"))
        far.clock.advance(2)
        if cancelled:
            asking.cancel()
        far.clock.advance(9)

        async def next_page():
            async with far.conversation() as conversation:
                return await conversation.ask("PAGE 456", "OK|NO")

        paging = Call(next_page())
        far.clock.advance(9.9)
        far.says(b"OK\r\n")
        assert far.transport.value() == b""
        far.clock.advance(0.2)
        far.says(b"NO\r\n")
        assert paging.outcome == ["NO"]
        far.opened()

    def test_a_line_that_was_cut_short_is_ended_before_the_next(self):
        far = Device()
        Call(far.opened().ask("PAGE 123 Fire", "OK")).cancel()
        far.clock.advance(60)
        conversation = far.conversation()
        opening = Call(conversation.open())
        far.says(b"OK\r\n")
        assert far.transport.value() == b"\r\n" and not opening.outcome
        far.clock.advance(11)
        assert opening.outcome == [None]
        conversation.close()
        far.opened()
        assert far.transport.value() == b""

    @pytest.mark.parametrize("held", [False, True])
    def test_telling_ends_only_when_the_line_has_left(self, held):
        far = Device()
        telling = Call(far.opened().tell("PAGE 123"))
        far.transport.held = held
        far.clock.advance(0.9)
        assert not telling.outcome
        far.clock.pump([1] * 11)
        if held:
            assert telling.error().in_doubt and not far.transport.connected
        else:
            assert telling.outcome == [None]

    def test_conversations_take_turns_for_a_limited_time(self):
        far = Device()
        first = far.opened()
        cancelled, second = (Call(far.conversation().open()) for _ in range(2))
        cancelled.cancel()
        assert not second.outcome
        first.close()
        assert second.outcome == [None]
        third = Call(far.conversation().open())
        far.clock.advance(10)
        assert "another conversation has it" in third.error(CarrierDown).cause
        assert far.transport.connected and not far.clock.getDelayedCalls()
