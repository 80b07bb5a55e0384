"""The WCTP carrier by itself: what it writes, and what it makes of each answer."""

from contextlib import asynccontextmanager
from datetime import UTC, datetime

import pytest
from attrs import evolve
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.defer import Deferred
from twisted.logger import formatEvent

from ipage.carriers.wctp.carrier import wctp
from ipage.interfaces import (
    BadAddress,
    Callback,
    CarrierDown,
    ICallbackCarrier,
    IPollingCarrier,
    IReplyCarrier,
    MessageDeferred,
    MessageRefused,
    Priority,
    Progress,
    Question,
    Result,
    Scope,
)
from ipage.testing import Bench, HttpAnswer, MemoryMailroom, WctpGateway
from ipage.wire.wctp import documents as d
from ipage.wire.wctp.reading import read
from ipage.wire.wctp.writing import write
from tests.web import asking_to_wait, failure, outstanding, traced, url_of
from tests.xmllint import complaints, needs_dtds

PAGER = "5550100"
TOKEN = "a-long-random-token"
YES_OR_NO = Question(("Yes", "No"))
STORED = {"message_id": 7, "received_at": 1.5e9}
LOGIN = {"url": "http://127.0.0.1:9/", "sender": "ipage", "password": "wctp-password"}


class Clock:
    """The reactor, with a time that a test can put forward."""

    skipped = 0

    def __getattr__(self, name):
        return getattr(reactor, name)

    def seconds(self):
        return reactor.seconds() + self.skipped


@pytest.fixture
def gateway():
    return WctpGateway(reactor)


@pytest.fixture
def carrier(world, gateway):
    url = url_of(world, gateway, "/wctp?site=north")

    @asynccontextmanager
    async def start(mailroom=None, **keys):
        keys = {**LOGIN, "url": url, **keys}
        async with Bench(Clock(), wctp, keys, mailroom=mailroom) as bench:
            yield bench

    return start


def answering(document, status=200):
    return HttpAnswer.status(status, write(document))


def requests(gateway):
    return [read(request.body).document for request in gateway.requests]


def header(reference, **fields):
    parties = {"originator": d.Originator(PAGER), "recipient": d.Recipient("ipage")}
    return d.ResponseHeader(**{**parties, **fields}, response_to=reference)


def reply(reference, text="Yes", **fields):
    return d.MessageReply(header(reference, **fields), d.Text(text))


def from_a_pager(text, code=""):
    return d.SubmitRequest(
        originator=d.Originator(PAGER, code),
        recipient=d.Recipient("ipage"),
        payload=d.Text(text),
        message_id="1",
    )


async def post(bench, document, path=""):
    """Return the code of the confirmation."""
    body = document if isinstance(document, bytes) else write(document)
    answer = await bench.carrier.callback(Callback("POST", {}, body, path=path))
    assert (answer.status, answer.media_type) == (200, "text/xml")
    return read(answer.body).document.outcome.code


def texts_in(bench):
    return [message.text for message in bench.mailroom.messages.values()]


@ensureDeferred
async def test_a_page_is_one_submit_request_of_version_1_1(carrier, gateway):
    async with carrier() as bench:
        sent = await bench.send("555-0100", "Bed 4 & 5: Zoë")
    [request], [message] = gateway.requests, gateway.messages
    assert (request.target, sent.note) == ("/wctp?site=north", 'WCTP 200 "Accepted"')
    assert b'wctpVersion="wctp-dtd-v1r1"' in request.body
    assert b">Bed 4 &amp; 5: Zo&#235;<" in request.body
    assert (message.address, len(message.id)) == (PAGER, 32)
    assert message.controls == {
        "messageID": sent.reference,
        "notifyWhenDelivered": "true",
        "allowTruncation": "false",
    }


@ensureDeferred
async def test_what_a_sender_asks_for_is_passed_on(carrier, gateway):
    async with carrier(ascii=True, send_responses_to="north") as bench:
        question = Question(("Sí", "<No>"))
        await bench.send(PAGER, "Zoë\n2", question=question, pin="77", wants_read=True)
        for priority in Priority:
            await bench.send(PAGER, "x", priority=priority)
    first, *rest = gateway.messages
    assert (first.text, first.choices) == ("Zoe\n2", ("Si", "<No>"))
    assert first.authorization_code == "77"
    asked = {
        "notifyWhenRead": "true",
        "preformatted": "true",
        "sendResponsesToID": "north",
    }
    assert asked.items() <= first.controls.items()
    priorities = [message.controls.get("deliveryPriority") for message in rest]
    assert priorities == ["HIGH", "HIGH", "HIGH", None, "LOW", "LOW"]


@ensureDeferred
async def test_with_receiving_off_no_news_is_asked_for_or_promised(carrier, gateway):
    async with carrier(receive="off") as bench:
        sent = await bench.send(PAGER, "x", wants_read=True)
    assert sent.reference == "" and b"notifyWhen" not in gateway.requests[0].body
    for interface in (IReplyCarrier, ICallbackCarrier, IPollingCarrier):
        assert not interface.providedBy(bench.carrier)


@pytest.mark.parametrize("submit_as", ["host", "client"])
@ensureDeferred
async def test_each_code_has_a_scope(carrier, gateway, submit_as):
    async with carrier(submit_as=submit_as) as bench:
        for code, kind, scope in [
            (300, CarrierDown, Scope.CARRIER),
            (301, MessageRefused, Scope.UNKNOWN),
            (303, CarrierDown, Scope.CARRIER),
            (401, CarrierDown, Scope.CARRIER),
            (402, CarrierDown, Scope.CARRIER),
            (403, MessageRefused, Scope.ADDRESS),
            (411, MessageRefused, Scope.MESSAGE),
            (499, MessageRefused, Scope.UNKNOWN),
            (500, MessageRefused, Scope.UNKNOWN),
            (604, MessageDeferred, Scope.UNKNOWN),
            (606, MessageDeferred, Scope.UNKNOWN),
            (200, MessageDeferred, Scope.UNKNOWN),
            (9999, MessageDeferred, Scope.UNKNOWN),
        ]:
            gateway.codes.append(code)
            error = await failure(kind, bench.send(PAGER, "Bed 4"))
            assert (error.scope, error.in_doubt) == (scope, code in (200, 500))
            assert (error.result is Result.LOGON_NOT_ACCEPTED) == (code in (401, 402))
            assert f'"Error {code}"' in error.cause
    assert gateway.messages == []


@ensureDeferred
async def test_only_a_success_of_the_right_kind_is_taken_for_one(carrier, gateway):
    refused = d.Confirmation(d.Failure(403))
    async with carrier() as bench:
        for answer, kind, in_doubt, cause in [
            (HttpAnswer.status(200), CarrierDown, True, "not XML"),
            (HttpAnswer.status(200, b"<html>Log in</html>"), CarrierDown, True, "WCTP"),
            (answering(d.PollResponse()), CarrierDown, True, "no wctp-Confirmation"),
            (answering(d.Confirmation(d.Success(604))), MessageDeferred, False, "604"),
            (answering(d.Confirmation(), 500), MessageDeferred, True, "status 500"),
            (answering(refused, 400), MessageRefused, False, "unknown recipient"),
            (answering(refused, 401), CarrierDown, False, "status 401"),
            (HttpAnswer.status(302), CarrierDown, True, "Redirects"),
            (HttpAnswer.status(200, b" " * 2**21), CarrierDown, True, "failed"),
        ]:
            gateway.answers.append(answer)
            error = await failure(kind, bench.send(PAGER, "Bed 4"))
            assert error.in_doubt == in_doubt and cause in error.cause, error.cause
        gateway.answers.append(asking_to_wait(503))
        assert (await failure(CarrierDown, bench.send(PAGER, "x"))).retry_after == 600
        in_utf_16 = write(d.Confirmation(d.Success(219))).decode().encode("utf-16")
        gateway.answers.append(HttpAnswer.status(200, in_utf_16))
        assert (await bench.send(PAGER, "x")).note == "WCTP 219"


@ensureDeferred
async def test_a_pager_that_takes_no_choices_gets_them_as_text(carrier, gateway):
    gateway.one_way.add(PAGER)
    async with carrier() as bench:
        sent = await bench.send(PAGER, "Coming?", question=YES_OR_NO)
        gateway.unknown.add(PAGER)
        await failure(MessageRefused, bench.send(PAGER, "And?", question=YES_OR_NO))
    assert gateway.texts == ["Coming?\n1) Yes\n2) No"] and len(gateway.requests) == 3
    assert sent.reference == gateway.messages[0].id
    assert "400" in sent.note and "choices in the text" in sent.note


@pytest.mark.parametrize("repeats, copies", [("take", 2), ("drop", 1), ("refuse", 2)])
@ensureDeferred
async def test_a_retry_has_the_same_id_even_after_a_restart(
    carrier, gateway, repeats, copies
):
    gateway.repeats = repeats
    gateway.answers.append(HttpAnswer.drop(takes=True))
    async with carrier() as bench:
        await failure(CarrierDown, bench.send(PAGER, "Bed 4", **STORED))
    async with carrier(bench.mailroom) as bench:
        sent = await bench.send(PAGER, "Bed 4", **STORED, possible_duplicate=True)
    assert gateway.texts == ["Bed 4"] * copies
    assert (sent.reference == gateway.messages[0].id) == (repeats != "refuse")


@ensureDeferred
async def test_a_retry_is_the_same_document_until_its_time_is_stale(carrier, gateway):
    async with carrier() as bench:
        received_at = reactor.seconds() - 5
        for skipped in (0, 600, 7200):
            bench.reactor.skipped = skipped
            await bench.send(PAGER, "Bed 4", received_at=received_at)
    first, soon, late = requests(gateway)
    assert first == soon and first.message_id == late.message_id
    assert late.submitted_at.timestamp() > received_at + 7200


@ensureDeferred
async def test_no_other_fragment_has_that_id(carrier, gateway):
    gateway.repeats = "drop"
    async with carrier() as bench:
        for change in [{}, {"message_id": 8}, {"received_at": 1.6e9}, {"number": 2}]:
            await bench.send(PAGER, "Bed 4", **{**STORED, **change})
        await bench.send("5550101", "Bed 4", **STORED)
        await bench.send(PAGER, "Bed 5", **STORED)
        for _ in range(2):
            await bench.send(PAGER, "A test")
    assert len(gateway.messages) == 8


@ensureDeferred
async def test_a_page_leaves_though_its_key_cannot_be_stored(carrier, log):
    async with carrier() as bench:
        bench.mailroom.broken = True
        first = await bench.send(PAGER, "one")
        bench.mailroom.broken = False
        await bench.send(PAGER, "two")
    assert "cannot be stored" in formatEvent(next(e for e in log if "log_failure" in e))
    log.clear()
    async with carrier(bench.mailroom) as bench:
        assert await post(bench, reply(first.reference)) == 200


@ensureDeferred
async def test_news_is_taken_at_any_node_and_with_a_new_password(carrier, gateway):
    mailroom, other_notes = MemoryMailroom(), MemoryMailroom()
    async with carrier(mailroom) as one, carrier(other_notes) as other:
        pages = [await node.send(PAGER, "x") for node in (one, other)]
        assert await post(one, reply(pages[1].reference)) == 402
        # As if both had stored a key at the same moment.
        mailroom.notes.update(other_notes.notes)
        assert await post(one, reply(pages[1].reference)) == 200
    async with carrier(mailroom, password="changed") as bench:
        assert [await post(bench, reply(page.reference)) for page in pages] == [200] * 2


@pytest.mark.parametrize("submit_as", ["host", "client"])
@ensureDeferred
async def test_no_secret_is_traced_or_quoted(carrier, gateway, submit_as):
    gateway.password = password = "<hunter&\"2é'>"
    echo = d.Failure(400, f"Bad {password}", "Mr Smith has sepsis")
    async with carrier(password=password, submit_as=submit_as) as bench:
        await bench.send(PAGER, "Bed 4", pin="9876")
        for body in gateway.requests[0].body, write(d.Confirmation(echo)):
            gateway.answers.append(HttpAnswer.status(200, body))
            sending = bench.send(PAGER, "Mr Smith has sepsis")
            cause = (await failure((MessageRefused, CarrierDown), sending)).cause
            assert "hunter" not in cause and "sepsis" not in cause
    assert "Bed 4" in traced(bench) and 'errorCode="400"' in traced(bench)
    for secret in ("hunter", "9876", "north"):
        assert secret not in traced(bench)


@ensureDeferred
async def test_a_test_pages_nobody(carrier, gateway):
    async with carrier() as bench:
        await bench.carrier.test()
        gateway.answers.append(answering(d.Confirmation(d.Failure(300))))
        await bench.carrier.test()
        for answer in answering(d.Confirmation(d.Failure(604))), HttpAnswer.status(404):
            gateway.answers.append(answer)
            await failure(CarrierDown, bench.carrier.test())
    assert set(requests(gateway)) == {d.VersionQuery("ipage")}


@ensureDeferred
async def test_each_status_moves_its_page_on(carrier):
    async with carrier() as bench:
        reference = (await bench.send(PAGER, "x")).reference
        for status in [*d.Notification, *map(d.Failure, (500, 501, 502, 403, 604))]:
            assert await post(bench, d.StatusInfo(header(reference), status)) == 200
        read_it = write(d.StatusInfo(header(reference), d.Notification.READ))
        assert await post(bench, read_it.replace(b"READ", b"IHEPCDCALLBACKEND")) == 200
    assert [(r.progress, r.final) for r in bench.mailroom.receipts] == [
        (Progress.DELIVERED, False),
        (Progress.READ, False),
        (Progress.FAILED, False),
        (Progress.EXPIRED, False),
        (Progress.SENT, True),
        (Progress.FAILED, False),
        (Progress.FAILED, False),
    ]
    assert bench.mailroom.receipts[-2].cause == (
        "The gateway reported 403, unknown recipient."
    )


@ensureDeferred
async def test_replies_differ_by_their_ids_and_repeats_do_not(carrier):
    async with carrier() as bench:
        reference = (await bench.send(PAGER, "x")).reference
        for id, text in ["1Y", "2N", "3Y", "3Y"]:
            await post(bench, reply(reference, text, message_id=id))
        unswapped = reply(reference, "Z", originator=d.Originator("ipage"))
        await post(bench, evolve(unswapped, payload=d.TransparentData(b"\xff\x01")))
    assert texts_in(bench) == ["Y", "N", "Y", "ff 01"]
    assert [m.sender for m in bench.mailroom.messages.values()] == [PAGER] * 3 + [""]


@ensureDeferred
async def test_a_callback_must_quote_an_id_of_ours(carrier, log):
    async with carrier() as bench:
        real = (await bench.send(PAGER, "x")).reference
        for reference in [
            "",
            "1",
            "é" * 32,
            real[:16] + "0" * 16,
            "0" * 16 + real[16:],
        ]:
            assert await post(bench, reply(reference, "ACK")) == 402
        assert await post(bench, from_a_pager("ACK", LOGIN["password"])) == 402
        assert await post(bench, b"<a") == 301
        assert await post(bench, d.PollResponse()) == 300
    assert texts_in(bench) == []
    assert sum("refused a callback" in formatEvent(event) for event in log) == 1


@ensureDeferred
async def test_with_a_token_that_is_needed_and_is_enough(carrier):
    async with carrier(callback_token=TOKEN) as bench:
        real = (await bench.send(PAGER, "x")).reference
        for path in ("", TOKEN[:-1], "é\ud800"):
            assert await post(bench, reply(real), path) == 402
        for _ in range(2):
            assert await post(bench, from_a_pager("Pump 3"), TOKEN) == 200
        assert await post(bench, from_a_pager("Pump 4", TOKEN)) == 200
        # With no time of its own, and much later, it is no repeat.
        bench.reactor.skipped += 3600
        assert await post(bench, from_a_pager("Pump 3"), TOKEN) == 200
    assert texts_in(bench) == ["Pump 3", "Pump 4", "Pump 3"]


@ensureDeferred
async def test_a_callback_is_answered_only_once_its_news_is_stored(carrier):
    async with carrier() as bench:
        reference, storing = (await bench.send(PAGER, "x")).reference, Deferred()
        bench.mailroom.incoming = lambda message: storing
        codes = []
        Deferred.fromCoroutine(post(bench, reply(reference))).addCallback(codes.append)
        assert codes == []
        storing.callback(None)
        assert codes == [200]


@ensureDeferred
async def test_one_poll_empties_the_queue_and_confirms_it(carrier, gateway):
    for number in range(120):
        gateway.originate(PAGER, str(number))
    async with carrier(poll_interval=5) as bench:
        await bench.carrier.poll([])
    assert texts_in(bench) == [str(number) for number in range(120)]
    assert [len(poll.received) for poll in requests(gateway)] == [0, 50, 50, 20]
    assert gateway.queue == {}


@ensureDeferred
async def test_only_what_was_stored_is_confirmed(carrier, gateway):
    for text in "ab":
        gateway.originate(PAGER, text)
    async with carrier(receive="poll") as bench:
        store = bench.mailroom.incoming

        async def store_then_fill_up(message):
            await store(message)
            bench.mailroom.broken = True

        bench.mailroom.incoming = store_then_fill_up
        for _ in range(2):
            await failure(OSError, bench.carrier.poll([]))
        assert list(gateway.queue) == ["2"]
        bench.mailroom.broken = False
        await bench.carrier.poll([])
    assert (texts_in(bench), gateway.queue) == (["a", "b"], {})


@ensureDeferred
async def test_a_number_that_may_be_in_use_again_is_not_confirmed(carrier, gateway):
    def batch(text):
        message = d.PolledMessage("1", from_a_pager(text))
        return answering(d.PollResponse((message,), min_next_poll_interval=5))

    async with carrier(receive="poll") as bench:
        gateway.answers += [batch("a"), HttpAnswer.drop(takes=True), batch("b")]
        await bench.carrier.poll([])
        bench.reactor.skipped += 10
        await failure(CarrierDown, bench.carrier.poll([]))
        await bench.carrier.poll([])
        bench.reactor.skipped += 600  # Another node has been polling.
        await bench.carrier.poll([])
    assert [len(poll.received) for poll in requests(gateway)] == [0, 1, 0, 0]
    assert [poll.max_messages for poll in requests(gateway)] == [50, 50, 1, 4]


@ensureDeferred
async def test_a_bad_message_or_a_deaf_gateway_holds_up_no_poll(carrier, gateway):
    gateway.queue["x"] = "<wctp-LookupResponse/>"
    gateway.originate(PAGER, "a")
    async with carrier(receive="poll") as bench:
        await bench.carrier.poll([])
        outcomes = [received.outcome.code for received in requests(gateway)[1].received]
        assert (outcomes, gateway.queue, texts_in(bench)) == ([302, 200], {}, ["a"])
        same = d.PollResponse((d.PolledMessage("9", reply("m1")),))
        gateway.answers += [answering(same)] * 5
        await bench.carrier.poll([])
    assert len(gateway.answers) == 3 and texts_in(bench) == ["a", "Yes"]


@pytest.mark.parametrize("submit_as", ["host", "client"])
@ensureDeferred
async def test_polls_go_at_the_pace_that_the_gateway_asks(carrier, gateway, submit_as):
    async with carrier(submit_as=submit_as, poll_interval=100) as bench:
        page = outstanding(await bench.send(PAGER, "x"), PAGER)

        async def asks_after(seconds):
            bench.reactor.skipped += seconds
            before = len(gateway.requests)
            await bench.carrier.poll([page])
            return len(gateway.requests) > before

        gateway.poll_codes.append(601)
        gateway.min_poll_interval = 10**9
        asked = [await asks_after(seconds) for seconds in (0, 100, 101, 200, 101)]
        assert asked == [True, False, True, False, True]
        gateway.poll_codes.append(401)
        error = await failure(CarrierDown, asks_after(301))
        assert error.result is Result.LOGON_NOT_ACCEPTED


@ensureDeferred
async def test_a_client_asks_after_each_page(carrier, gateway):
    async with carrier(submit_as="client") as bench:
        pages = [outstanding(await bench.send(to, "x"), to) for to in "123"]
        gateway.fail(502, 0), gateway.deliver(0)
        for text in ("Yes", "No", "Yes"):
            gateway.reply(text, 0)
        gateway.poll_codes += [504, 400, 501]
        for _ in range(3):
            await bench.carrier.poll([*pages, evolve(pages[0], reference="a host's")])
    assert b'miscInfo="wctp-password"' in gateway.requests[0].body
    assert texts_in(bench) == ["Yes", "No", "Yes"]
    assert [(r.reference, r.progress) for r in bench.mailroom.receipts[:3]] == [
        (pages[2].reference, Progress.EXPIRED),
        (pages[0].reference, Progress.DELIVERED),
        (pages[0].reference, Progress.SENT),
    ]


@ensureDeferred
async def test_a_query_that_fails_logs_no_tracking_number(carrier, gateway, log):
    gateway.answers.append(answering(d.SubmitClientResponse(d.Success(), "TRACK")))
    gateway.poll_codes.append(400)
    async with carrier(submit_as="client", password="") as bench:
        await bench.carrier.poll([outstanding(await bench.send(PAGER, "x"), PAGER)])
    logged = "\n".join(map(formatEvent, log))
    assert f"cannot follow a page to {PAGER}" in logged and "TRACK" not in logged


@ensureDeferred
async def test_a_gateway_that_answers_one_query_a_poll_gets_to_all(carrier, gateway):
    async with carrier(submit_as="client") as bench:
        pages = [outstanding(await bench.send(to, "x"), to) for to in "123"]
        for index in range(3):
            gateway.deliver(index)
        for _ in range(3):
            bench.reactor.skipped += 301
            gateway.poll_codes += [0, 600, 600]
            await bench.carrier.poll(pages)
    assert len({receipt.reference for receipt in bench.mailroom.receipts}) == 3


@pytest.mark.parametrize(
    "keys, complaint",
    [
        ({"sender": ""}, "sender: must be"),
        ({"password": "a\nb"}, "password: must be printable"),
        ({"callback_token": "short"}, "callback_token: must be 16"),
        (
            {"callback_token": TOKEN, "poll_interval": 5},
            "callback_token: has no effect",
        ),
        ({"receive": "off", "poll_interval": 5}, "poll_interval: has no effect"),
        ({"submit_as": "client", "receive": "callback"}, "receive: cannot"),
        ({"submit_as": "client", "poller_id": "a"}, "poller_id: has no effect"),
        ({"version": "2"}, "version: "),
        ({"id_pattern": "("}, "id_pattern: is not"),
        ({"proxy": "http://127.0.0.1:9"}, "proxy: needs an https url"),
    ],
)
def test_a_wrong_key_is_named(keys, complaint):
    with pytest.raises(ValueError, match=complaint):
        Bench(reactor, wctp, {**LOGIN, **keys})


def test_an_address_is_a_number_or_an_id():
    check = Bench(reactor, wctp, LOGIN).carrier.check_address
    for address in ("+15550100", "ward4", "j.doe@pager.example.org", "0100"):
        assert check(address) == address
    assert check("(555) 010-0100") == "5550100100"
    for address in ("Night", "a b4", '4"/>', "4\n", "", "a" * 200 + "4"):
        with pytest.raises(BadAddress, match="WCTP recipient"):
            check(address)
    names = Bench(reactor, wctp, {**LOGIN, "id_pattern": "[A-Za-z ]+"}).carrier
    assert names.check_address("Night team") == "Night team"


@pytest.mark.slow
@needs_dtds
@ensureDeferred
async def test_xmllint_finds_all_that_the_carrier_writes_valid(carrier, gateway):
    text, answers = "]]><a b='\"'/> &amp; \x00\x1b\ud800 火\n🔥", []
    for version in ("1.1", "1.2", "1.3"):
        for keys in ({"submit_as": "client"}, {"receive": "poll"}, {"receive": "off"}):
            async with carrier(version=version, **keys) as bench:
                await bench.carrier.test()
                await bench.send(PAGER, text, priority=Priority.LOW, pin=text)
                sent = await bench.send(PAGER, "", question=Question((text, "No")))
                if IPollingCarrier.providedBy(bench.carrier):
                    gateway.queue["x"] = "<wctp-LookupResponse/>"
                    gateway.reply("No")
                    await bench.carrier.poll([outstanding(sent, PAGER)])
    async with carrier() as bench:
        real = (await bench.send(PAGER, "x", wants_read=True)).reference
        for document in reply(real), reply("1"), d.VersionQuery("a"), d.PollResponse():
            request = Callback("POST", {}, write(document, d.Version.V1_3))
            answers.append((await bench.carrier.callback(request)).body)
    assert len(set(map(type, requests(gateway)))) == 5
    assert complaints([request.body for request in gateway.requests] + answers) == ""


@pytest.mark.slow
@needs_dtds
@ensureDeferred
async def test_xmllint_finds_all_that_the_simulator_writes_valid(carrier, gateway):
    written = []
    for keys in ({"submit_as": "client"}, {"receive": "poll"}):
        async with carrier(**keys) as bench:
            await bench.carrier.test()
            gateway.codes.append(403)
            await failure(MessageRefused, bench.send(PAGER, "x"))
            page = outstanding(await bench.send(PAGER, "x", wants_read=True), PAGER)
            await bench.carrier.poll([page])
            gateway.deliver(), gateway.read(), gateway.reply("<é>"), gateway.fail()
            gateway.originate(PAGER, "&")
            await bench.carrier.poll([page])
        received = (data for direction, data in bench.trace if direction == "received")
        written += [data.partition(b"\n")[2] for data in received]
    assert complaints(written) == ""


@ensureDeferred
async def test_a_success_for_the_other_kind_of_submit_is_no_cause_to_page_again(
    carrier, gateway
):
    for submit_as, answer in [
        ("host", d.SubmitClientResponse(d.Success(), "7")),
        ("client", d.Confirmation()),
    ]:
        gateway.answers.append(answering(answer))
        async with carrier(submit_as=submit_as) as bench:
            sent = await bench.send(PAGER, "x")
        assert (sent.note, bool(sent.reference)) == ("WCTP 200", submit_as == "host")


@ensureDeferred
async def test_polled_replies_that_share_their_pages_id_are_all_kept(carrier, gateway):
    messages = tuple(
        d.PolledMessage(number, reply("m1", text, message_id="m1"))
        for number, text in ["1Y", "2N", "3Y", "3Y"]
    )
    gateway.answers.append(answering(d.PollResponse(messages)))
    async with carrier(receive="poll") as bench:
        await bench.carrier.poll([])
    assert texts_in(bench) == ["Y", "N", "Y"]


@ensureDeferred
async def test_a_pager_whose_clock_has_stopped_can_repeat_its_alarm(carrier):
    alarm = evolve(
        from_a_pager("Pump 3"), submitted_at=datetime(2001, 1, 1, tzinfo=UTC)
    )
    async with carrier(callback_token=TOKEN) as bench:
        for _ in range(2):
            assert await post(bench, alarm, TOKEN) == 200
            bench.reactor.skipped += 3600
    assert texts_in(bench) == ["Pump 3"] * 2
