import re

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.defer import Deferred, gatherResults

from ipage.carriers.orbcomm.carrier import orbcomm
from ipage.interfaces import (
    Callback,
    CarrierDown,
    DeliveryError,
    Fragment,
    MessageDeferred,
    MessageRefused,
    Priority,
    Progress,
    Result,
    Scope,
)
from ipage.testing import Bench, HttpAnswer, OrbcommGateway
from tests.web import Callbacks, asking_to_wait, failure, outstanding, traced, url_of
from tests.world import until

HINT = Callback("POST", {"MSG": b"1"})


class Calendar:
    """The reactor, with a date that can be moved."""

    ahead = 0

    def seconds(self):
        return reactor.seconds() + self.ahead

    def __getattr__(self, name):
        return getattr(reactor, name)

    @property
    def __providedBy__(self):
        return reactor.__providedBy__


@pytest.fixture
def calendar():
    return Calendar()


@pytest.fixture
def gateway():
    return OrbcommGateway(reactor, password="pass&w rd")


@pytest.fixture
def bench(world, gateway, calendar):
    url = url_of(world, gateway, "/ipgw/")
    login = {"url": url, "login": gateway.login, "password": gateway.password}
    return lambda mailroom=None, **keys: Bench(
        calendar, orbcomm, {**login, **keys}, mailroom=mailroom
    )


async def page(bench):
    return outstanding(await bench.send("sc1", "Check the pump"), "sc1")


def result(code, description=""):
    tags = f"<RESULT>{code}</RESULT><EXTEND_DESC>{description}</EXTEND_DESC>"
    return f"<R>{tags}</R>".encode()


def inbox(bench):
    return [message.text for message in bench.mailroom.messages.values()]


def unread(gateway):
    return [each.body for each in gateway.originated if each.flag == "UNREAD"]


def retrievals(gateway):
    return gateway.calls.count("RetrieveMessages")


@ensureDeferred
async def test_parallel_sends_share_a_login_that_ends_at_shutdown(bench, gateway):
    async with bench() as running:
        await gatherResults([Deferred.fromCoroutine(page(running)) for _ in range(3)])
    assert gateway.calls == ["Authenticate", *["SendMessage"] * 3, "Logout"]
    assert gateway.sessions == set()
    assert gateway.requests[0].target == "/ipgw/Authenticate"


@ensureDeferred
async def test_a_lost_session_is_replaced_and_the_call_repeated(bench, gateway):
    async with bench() as running:
        await page(running)
        gateway.sessions.clear()
        await gatherResults([Deferred.fromCoroutine(page(running)) for _ in range(3)])
    assert (len(gateway.sent), gateway.calls.count("Authenticate")) == (4, 2)


@ensureDeferred
async def test_a_call_is_repeated_only_once(bench, gateway):
    gateway.results["SendMessage"] = [-1] * 3
    async with bench() as running:
        error = await failure(CarrierDown, page(running))
    assert (gateway.calls.count("SendMessage"), error.in_doubt) == (2, False)
    assert error.scope is Scope.CARRIER


@pytest.mark.parametrize(
    "answers",
    [
        [],
        [HttpAnswer.drop()],
        [HttpAnswer.status(500, b"LOGIN=ipage&PSSWD=n0t")],
        [
            HttpAnswer.status(
                200, b"<A><SESSION_ID>-1</SESSION_ID><RESULT>1</RESULT></A>"
            )
        ],
        [
            HttpAnswer.status(
                200, b"<A><RESULT>10</RESULT><EXTEND_DESC>n0t</EXTEND_DESC></A>"
            )
        ],
    ],
)
@ensureDeferred
async def test_a_failed_login_puts_no_message_in_doubt(bench, gateway, answers):
    gateway.answers += answers
    async with bench(password="n0t") as running:
        error = await failure(CarrierDown, page(running))
    assert (error.in_doubt, gateway.calls) == (False, ["Authenticate"])
    assert (error.scope, error.result) == (Scope.CARRIER, Result.LOGON_NOT_ACCEPTED)
    assert "n0t" not in error.cause + traced(running)


@ensureDeferred
async def test_an_idle_session_is_kept_and_if_lost_replaced(bench, gateway):
    async with bench(refresh_interval=0.05) as running:
        await page(running)
        await until(lambda: gateway.calls.count("Refresh") >= 2)
        assert gateway.calls.count("Authenticate") == 1
        gateway.sessions.clear()
        await until(lambda: gateway.sessions)


@ensureDeferred
async def test_a_silent_gateway_does_not_hold_up_shutdown(bench, gateway, monkeypatch):
    monkeypatch.setattr("ipage.carriers.orbcomm.session._LOGOUT_SECONDS", 0.05)
    async with bench(timeout=60) as running:
        await page(running)
        gateway.answers.append(HttpAnswer.silence())
        began = reactor.seconds()
    assert reactor.seconds() - began < 30


@ensureDeferred
async def test_the_trace_has_no_password_or_session_id(bench, gateway):
    async with bench() as running:
        await page(running)
        [session] = gateway.sessions
    assert "MESSAGE_BODY=Check+the+pump" in traced(running)
    assert not any(each in traced(running) for each in (session, "pass"))


@pytest.mark.parametrize(
    ("code", "kind", "scope"),
    [
        (10, MessageRefused, Scope.UNKNOWN),
        (40, MessageRefused, Scope.ADDRESS),
        *[(code, MessageDeferred, Scope.UNKNOWN) for code in (20, 30, 50, 60, 70, 0)],
    ],
)
@ensureDeferred
async def test_the_result_decides_and_not_its_description(
    bench, gateway, code, kind, scope
):
    gateway.results["SendMessage"] = [code]
    async with bench() as running:
        error = await failure(kind, page(running))
    assert ("Success" in error.cause, error.scope) == (True, scope)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("status", [200, 500])
@ensureDeferred
async def test_a_cause_has_the_reason_but_no_secret_or_text(
    bench, gateway, binary, status
):
    async with bench(binary=binary) as running:
        await page(running)
        form = gateway.requests[-1].arguments
        echo = f"No {form['MESSAGE_BODY']} in {form['SESSION_ID']} for pass%26w+rd"
        gateway.answers.append(HttpAnswer.status(status, result(50, echo)))
        error = await failure((MessageDeferred, CarrierDown), page(running))
    assert re.search(r'"No \*\*\*=* in \*\*\* for \*\*\*"', error.cause)


@ensureDeferred
async def test_text_is_spelled_and_a_long_subject_cut(bench, gateway):
    async with bench() as running:
        sent = await running.send("sc1", "5 µg", subject="é" * 200)
    assert (gateway.texts, gateway.sent[0].subject) == (["5 ug"], "e" * 128)
    assert sent.note == "The subject was cut."


@pytest.mark.parametrize(("binary", "text"), [(False, "x" * 2000), (True, "ÿ" * 750)])
@ensureDeferred
async def test_the_longest_body_that_fits_arrives_whole(bench, gateway, binary, text):
    async with bench(binary=binary) as running:
        assert not (await running.send("sc1", text)).truncated
        assert running.carrier.fits(Fragment(address="sc1", text=text))
        assert not running.carrier.fits(Fragment(address="sc1", text=text + "x"))
    assert gateway.sent[0].body == (text.encode() if binary else text)


@ensureDeferred
async def test_only_a_status_that_is_an_end_is_reported(bench, gateway):
    waiting = ["Pending", "InTransit", "Delayed", "Scheduled", "ReceivedOMS"]
    ends = ["Delivered", "Exhausted", "Undelivered", "Undeliverable"]
    gateway.backwards = True
    async with bench() as before:
        pages = {status: await page(before) for status in waiting + ends}
    for message, status in zip(gateway.sent, pages, strict=True):
        message.status = status
    async with bench(before.mailroom) as after:
        await after.carrier.poll(list(pages.values()))
    receipts = after.mailroom.receipts
    assert [r.reference for r in receipts] == [pages[each].reference for each in ends]
    assert [r.progress for r in receipts] == [Progress.DELIVERED] + [
        Progress.FAILED
    ] * 3
    assert "Exhausted: No pass reached the device" in receipts[1].cause


@ensureDeferred
async def test_one_fault_in_a_poll_holds_up_no_other_receipt(bench, gateway):
    gateway.results = {"RetrieveMessages": [30], "QueryMessageStatus": [30]}
    async with bench() as running:
        pages = [await page(running), await page(running)]
        gateway.deliver()
        await running.carrier.poll(pages)
    assert [r.reference for r in running.mailroom.receipts] == [pages[1].reference]


@pytest.mark.parametrize(
    "call", ["RetrieveMessages", "SetMessageFlag", "QueryMessageStatus"]
)
@ensureDeferred
async def test_polls_fail_for_as_long_as_the_gateway_does(bench, gateway, call):
    gateway.reply("help")
    gateway.results = {call: [30], "Refresh": [30, 30]}
    async with bench() as running:
        error = await failure(CarrierDown, running.carrier.poll([await page(running)]))
        assert (error.scope, gateway.calls[-2:]) == (Scope.CARRIER, [call, "Refresh"])
        await failure(CarrierDown, running.carrier.poll([]))
        await running.carrier.poll([])


@pytest.mark.parametrize(
    "answer", [asking_to_wait(429), asking_to_wait(200, result(50))]
)
@pytest.mark.parametrize(
    "call", ["Authenticate", "RetrieveMessages", "SetMessageFlag", "QueryMessageStatus"]
)
@ensureDeferred
async def test_a_poll_that_is_asked_to_wait_asks_no_more(
    bench, gateway, monkeypatch, call, answer
):
    async with bench() as before:
        pages = [await page(before), await page(before)]
    gateway.reply("help")
    gateway.reply("now")
    gateway.requests.clear()
    serve = gateway._serve
    monkeypatch.setattr(
        gateway, "_serve", lambda r: answer if r.target.endswith(call) else serve(r)
    )
    async with bench() as running:
        error = await failure(DeliveryError, running.carrier.poll(pages))
        assert (gateway.calls[-1], gateway.calls.count(call)) == (call, 1)
    assert error.retry_after == 600


@ensureDeferred
async def test_no_refresh_is_made_while_it_is_asked_to_wait(bench, gateway):
    async with bench(refresh_interval=0.2) as running:
        gateway.answers.append(asking_to_wait(429, seconds=0.6))
        began = reactor.seconds()
        await failure(CarrierDown, running.carrier.poll([]))
        await until(lambda: "Refresh" in gateway.calls)
    assert reactor.seconds() - began >= 0.6


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("backwards", [False, True])
@ensureDeferred
async def test_messages_from_devices_are_stored_then_flagged(
    bench, gateway, flat, backwards
):
    gateway.flat, gateway.backwards = flat, backwards
    for body in ("yes", "yes", "a<&\x07", "é".encode(), b"\x00\xff"):
        gateway.reply(body, subject="Re")
    gateway.reply("", "sc2", subject="Tank low")
    async with bench() as running:
        await page(running)
        await running.carrier.poll([])
    assert inbox(running) == ["yes", "yes", "a<&\ufffd", "é", "base64:AP8=", "Tank low"]
    *_, last = running.mailroom.messages.values()
    assert (last.sender, last.sent_at) == ("sc2", int(gateway.originated[-1].time))
    assert unread(gateway) == []


@ensureDeferred
async def test_what_cannot_be_stored_stays_at_the_gateway(bench, gateway):
    async def full(message):
        raise OSError

    gateway.reply("help")
    async with bench() as running:
        running.mailroom.incoming = full
        await failure(OSError, running.carrier.poll([]))
    assert (retrievals(gateway), unread(gateway)) == (1, ["help"])


@ensureDeferred
async def test_what_could_not_be_flagged_is_stored_once(bench, gateway, calendar):
    gateway.reply("help")
    gateway.results["SetMessageFlag"] = [30]
    async with bench() as before:
        await before.carrier.poll([])
    assert unread(gateway) == ["help"]
    calendar.ahead = 60
    async with bench(before.mailroom) as after:
        await after.carrier.poll([])
    assert (inbox(after), unread(gateway)) == (["help"], [])


@pytest.mark.parametrize(("version", "count"), [(1, 70), (2, 205)])
@ensureDeferred
async def test_a_backlog_is_drained(bench, gateway, version, count):
    gateway.version = version
    for number in range(count):
        gateway.reply(str(number))
    async with bench(retrieve_interval=0.05) as running:
        await running.carrier.poll([])
        assert unread(gateway)
        await until(lambda: running.mailroom.polls_asked)
        await running.carrier.poll([])
    assert sorted(map(int, inbox(running))) == list(range(count))


@ensureDeferred
async def test_the_minute_holds_across_hints_and_restarts(bench, gateway, calendar):
    mailroom = None
    for calendar.ahead, expected in [(0, 1), (0, 1), (40, 1), (60, 2), (60, 2)]:
        async with bench(mailroom) as running:
            mailroom = running.mailroom
            for _ in range(2):
                await running.carrier.callback(HINT)
                await running.carrier.poll([])
        assert retrievals(gateway) == expected


@ensureDeferred
async def test_a_retrieval_that_is_cut_off_still_counts(bench, gateway):
    async with bench() as before:
        await page(before)
        gateway.answers.extend([HttpAnswer.drop(takes=True)] * 2)
        await failure(CarrierDown, before.carrier.poll([]))
    async with bench(before.mailroom) as after:
        await after.carrier.poll([])
    assert retrievals(gateway) == 1


@ensureDeferred
async def test_a_clock_set_back_does_not_stop_retrieval(bench, gateway, calendar):
    async with bench() as running:
        for calendar.ahead, expected in [(86400, 1), (0, 1), (90, 2)]:
            await running.carrier.poll([])
            assert retrievals(gateway) == expected


@ensureDeferred
async def test_a_notification_that_comes_too_soon_is_kept(world, bench, gateway):
    callbacks = Callbacks(world)
    async with bench(notify_url=callbacks.url, retrieve_interval=0.3) as running:
        callbacks.carrier = running.carrier
        began = reactor.seconds()
        await running.carrier.poll([])
        assert await gateway.reply("help") == 200
        await until(lambda: running.mailroom.polls_asked)
        assert reactor.seconds() - began >= 0.3
        await running.carrier.poll([])
    assert inbox(running) == ["help"]


@ensureDeferred
async def test_a_flood_of_hints_is_one_poll(bench):
    async with bench() as running:
        assert (await running.carrier.callback(Callback("GET", {}))).status == 400
        assert running.mailroom.polls_asked == 0
        for _ in range(50):
            await running.carrier.callback(HINT)
    assert running.mailroom.polls_asked == 1


@pytest.mark.parametrize(
    ("status", "withdrawn", "deleted"),
    [("Pending", True, True), ("Delivered", False, False), ("Exhausted", True, False)],
)
@ensureDeferred
async def test_cancelling_says_if_it_will_not_arrive(
    bench, gateway, status, withdrawn, deleted
):
    async with bench() as running:
        sent = await page(running)
        gateway.sent[0].status = status
        assert await running.carrier.cancel(sent) is withdrawn
    assert (gateway.sent[0].flag == "DELETED") is deleted


@ensureDeferred
async def test_a_message_delivered_as_it_is_deleted_is_not_cancelled(bench, gateway):
    pending = b"<Q><RESULT>1</RESULT><MESSAGE_STATUS>Pending</MESSAGE_STATUS></Q>"
    async with bench() as running:
        sent = await page(running)
        gateway.answers.append(HttpAnswer.status(200, pending))
        gateway.deliver()
        assert await running.carrier.cancel(sent) is False
    assert "DeleteMessage" in gateway.calls
    assert [r.progress for r in running.mailroom.receipts] == [Progress.DELIVERED]


@ensureDeferred
async def test_a_delete_that_fails_is_asked_for_again(bench, gateway):
    async with bench() as running:
        sent = await page(running)
        gateway.sent[0].status = "Active"
        await failure(MessageDeferred, running.carrier.cancel(sent))
        gateway.results["DeleteMessage"] = [60]
        await failure(MessageDeferred, running.carrier.cancel(sent))


@pytest.mark.parametrize("version", [1, 2])
@ensureDeferred
async def test_a_device_is_online_only_if_lately_heard(bench, gateway, version):
    now = reactor.seconds()
    gateway.version = version
    gateway.devices = {"near": now - 60, "quiet": now - 3600, "new": None}
    async with bench() as running:
        is_online = running.carrier.is_online
        assert [await is_online(each) for each in gateway.devices] == [True, None, None]
        await failure(MessageRefused, is_online("nobody"))


def test_only_a_gateway_on_loopback_may_be_asked_more_often(monkeypatch):
    monkeypatch.setattr("ipage.wire.url.Origin.is_local", False)
    keys = {"url": "http://127.0.0.1:1/", "login": "a", "password": "b"}
    with pytest.raises(ValueError, match="retrieve_interval: must be at least 60"):
        Bench(reactor, orbcomm, {**keys, "retrieve_interval": 59})


@ensureDeferred
async def test_retrievals_that_keep_failing_fail_every_poll_until_one_works(
    bench, gateway, calendar
):
    gateway.reply("help")
    gateway.results["RetrieveMessages"] = [30] * 3
    async with bench() as running:
        for _ in range(2):
            await running.carrier.poll([])
            calendar.ahead += 61
        sent = await page(running)
        gateway.deliver()
        error = await failure(CarrierDown, running.carrier.poll([sent]))
    assert error.cause.startswith("Messages from units cannot be retrieved.")
    assert "30" in error.cause
    assert len(running.mailroom.receipts) == 1
    async with bench(running.mailroom) as restarted:
        # It is too soon for another retrieval, so this poll shows nothing.
        await failure(CarrierDown, restarted.carrier.poll([]))
        calendar.ahead += 61
        await restarted.carrier.poll([])
    assert (inbox(restarted), retrievals(gateway)) == (["help"], 4)


@ensureDeferred
async def test_retrievals_that_fail_now_and_then_fail_no_poll(bench, gateway, calendar):
    async with bench() as running:
        for results in ([30], [30], [], [30], [30]):
            gateway.results["RetrieveMessages"] = results
            await running.carrier.poll([])
            calendar.ahead += 61
    assert retrievals(gateway) == 5


@pytest.mark.parametrize(
    ("zone", "offset", "out_by"), [(None, -5, -5), ("Asia/Kolkata", 5.5, 0)]
)
@ensureDeferred
async def test_a_time_is_read_in_the_gateways_zone(
    bench, gateway, zone, offset, out_by
):
    gateway.utc_offset = offset
    gateway.reply("Level 2 m", subject="Tank", priority="non-urgent")
    async with bench(**{"timezone": zone} if zone else {}) as running:
        await running.carrier.poll([])
    [message] = running.mailroom.messages.values()
    assert message.sent_at == int(gateway.originated[0].time) + out_by * 3600
    assert message.zone_unknown is (zone is None)
    assert (message.subject, message.priority) == ("Tank", Priority.LOW)


@pytest.mark.parametrize("zone", ["", "Mars/Gale", "-05:00", "America", "a\0"])
def test_a_zone_must_exist(bench, zone):
    with pytest.raises(ValueError, match="timezone: must be a time zone"):
        bench(timezone=zone)


@ensureDeferred
async def test_it_says_when_a_unit_was_last_heard(bench, gateway):
    gateway.devices |= {"buoy7": 1_500_000_000, "buoy8": None}
    async with bench() as running:
        heard, never = [await running.carrier.presence(f"buoy{n}") for n in (7, 8)]
    assert (heard.online, heard.last_heard_at) == (None, 1_500_000_000)
    assert (never.online, never.last_heard_at) == (None, None)
