import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.carriers.ddm import ddm
from ipage.interfaces import (
    BadAddress,
    Callback,
    CarrierDown,
    Fragment,
    MessageDeferred,
    MessageRefused,
    Progress,
    Question,
    Receipt,
    Result,
    Scope,
)
from ipage.testing import Bench, DdmService, HttpAnswer
from ipage.toolkit._polling import MAX_UNANSWERED
from tests.web import Callbacks, asking_to_wait, failure, outstanding, traced, url_of

PHONE = "+447700900123"
YES_OR_NO = Question(("Yes", "No"))
SENDER, ENC = "org.example:ward", "B423E88CBDD9A799947C2BE02E45A5D1"


@pytest.fixture
def service():
    return DdmService(reactor, sender=SENDER, secret="lantern")


@pytest.fixture
def bench(world, service):
    url = url_of(world, service, "/ddm")
    login = {"url": url, "sender": service.sender, "secret": service.secret}
    return lambda mailroom=None, **keys: Bench(
        reactor, ddm, {**login, **keys}, mailroom=mailroom
    )


async def ask(bench, question=YES_OR_NO):
    sent = await bench.send(PHONE, "Coming?", question=question)
    return outstanding(sent, PHONE, question=question)


def replies(bench):
    return [(m.reference, m.text, m.choice) for m in bench.mailroom.messages.values()]


def result(code, message=""):
    status = f"<code>{code}</code><message>{message}</message>"
    return f"<sendResult><id>{code}</id><status>{status}</status></sendResult>".encode()


def push(**changes):
    arguments = {"sender": SENDER, "enc": ENC, "dialogue_id": "5", "status": "1"}
    arguments |= {"reply": "Yes", "reply_no": "1", **changes}
    return Callback("GET", {name: each.encode() for name, each in arguments.items()})


@ensureDeferred
async def test_a_notification_has_nothing_to_poll(bench, service):
    async with bench() as running:
        sent = await running.send(PHONE, "1 + 2 = 3 <ä> 100%")
    assert sent.reference == ""
    [message] = service.messages
    assert (message.address, message.text) == (PHONE, "1 + 2 = 3 <ä> 100%")
    assert message.options == {}


@ensureDeferred
async def test_an_answer_is_polled_for_after_a_restart(bench, service):
    async with bench(expiry_minutes=30) as before:
        asked = await ask(before)
        await before.carrier.poll([asked])
    assert (len(asked.reference), service.messages[0].minutes) == (20, 30)
    assert (replies(before), before.mailroom.receipts) == ([], [])
    await service.reply("no")
    async with bench(before.mailroom) as after:
        await after.carrier.poll([asked])
    assert replies(after) == [(asked.reference, "No", 1)]
    assert after.mailroom.receipts == [Receipt(asked.reference, Progress.READ)]


@ensureDeferred
async def test_long_choices_are_answered_by_number(bench, service):
    async with bench() as running:
        asked = await ask(running, Question(("On my way", "*")))
        await service.reply("2")
        await running.carrier.poll([asked])
    assert service.messages[0].options == {"1": "On my way", "2": "*"}
    assert replies(running) == [(asked.reference, "2", 1)]


@pytest.mark.parametrize("charset", ["UTF-8", "ISO-8859-1"])
@ensureDeferred
async def test_free_text_comes_once_by_push_and_poll(world, bench, service, charset):
    callbacks, service.charset = Callbacks(world), charset
    async with bench(reply_url=callbacks.url) as running:
        callbacks.carrier = running.carrier
        asked = await ask(running, Question())
        assert await service.reply("Kyllä + 5 min") == 200
        [message] = running.mailroom.messages.values()
        await running.carrier.poll([asked])
    assert replies(running) == [(asked.reference, "Kyllä + 5 min", 0)]
    assert message.sender == PHONE
    assert message.sent_at == pytest.approx(reactor.seconds(), abs=60)


@ensureDeferred
async def test_a_push_may_be_capitalised_and_in_any_zone(world, bench, service):
    callbacks = Callbacks(world)
    service.push_url, service.capitalised, service.zone = callbacks.url, True, "CST"
    async with bench() as running:
        callbacks.carrier = running.carrier
        asked = await ask(running)
        assert await service.reply("yes") == 200
        await running.carrier.poll([asked])
    [message] = running.mailroom.messages.values()
    assert (message.choice, message.sent_at) == (0, None)


@ensureDeferred
async def test_the_same_answer_to_two_questions_is_two_answers(bench, service):
    async with bench() as running:
        asked = [await ask(running), await ask(running)]
        await service.reply("Yes", 0)
        await service.reply("Yes", 1)
        await running.carrier.poll(asked)
    assert replies(running) == [(each.reference, "Yes", 0) for each in asked]


@ensureDeferred
async def test_an_answer_is_taken_whatever_the_code(bench, service):
    service.multiple_matches = True
    async with bench() as running:
        asked = await ask(running)
        for text in ("Yes", "No"):
            await service.reply(text)
            await running.carrier.poll([asked])
    assert [text for _, text, _ in replies(running)] == ["Yes", "No"]


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"enc": "DACE0B2EB623327A63D34C4C349DC292"}, 403),
        ({"enc": ""}, 403),
        ({"enc": "é"}, 403),
        ({"sender": "org.example:plant"}, 403),
        ({"dialogue_id": "0"}, 400),
        ({"status": "3"}, 200),
    ],
)
@ensureDeferred
async def test_a_push_that_is_no_answer_stores_nothing(bench, changes, status):
    async with bench() as running:
        assert (await running.carrier.callback(push(**changes))).status == status
    assert replies(running) == []


@ensureDeferred
async def test_a_push_that_cannot_be_stored_is_not_acknowledged(bench):
    async with bench() as running:
        running.mailroom.broken = True
        await failure(OSError, running.carrier.callback(push()))


@ensureDeferred
async def test_a_load_warning_is_not_a_failure(bench, service):
    service.codes.append(-190)
    async with bench() as running:
        assert (await ask(running)).reference == str(service.messages[0].id)
        bare = (
            b"<sendResult><id>-190</id><status><code>-190</code></status></sendResult>"
        )
        service.answers.append(HttpAnswer.status(200, bare))
        sent = await running.send(PHONE, "Coming?", question=YES_OR_NO)
    assert (sent.reference, "no answer can be matched" in sent.note) == ("", True)


@pytest.mark.parametrize(
    ("kind", "scope", "codes"),
    [
        (MessageRefused, Scope.MESSAGE, [-3, -6]),
        (MessageRefused, Scope.UNKNOWN, [-10]),
        (MessageDeferred, Scope.MESSAGE, [-9]),
        (MessageDeferred, Scope.UNKNOWN, [-2, -7, -100, -210, -220, -221, -231, -1]),
        (CarrierDown, Scope.CARRIER, [-4, -5, -8, -230, -240, -241]),
    ],
)
@ensureDeferred
async def test_a_code_says_whose_trouble_it_is(bench, service, kind, scope, codes):
    service.codes += codes
    async with bench() as running:
        for code in codes:
            error = await failure(kind, running.send(PHONE, "a"))
            assert (str(code) in error.cause, error.in_doubt) == (True, False)
            assert error.scope is scope


@pytest.mark.parametrize(
    ("answer", "scope"),
    [
        (HttpAnswer.status(401), Scope.CARRIER),
        (asking_to_wait(429), Scope.CARRIER),
        (HttpAnswer.status(400), Scope.UNKNOWN),
        (HttpAnswer.status(500), Scope.UNKNOWN),
        (HttpAnswer.status(200, b"~"), Scope.UNKNOWN),
    ],
)
@ensureDeferred
async def test_an_answer_with_no_code_has_a_scope(bench, service, answer, scope):
    service.answers.append(answer)
    async with bench() as running:
        assert (await failure(CarrierDown, running.send(PHONE, "a"))).scope is scope


@pytest.mark.parametrize(
    ("status", "body", "ending"),
    [
        (200, result(-221, f"Bad+Bed+4%2C+{ENC}"), 'error: "Bad ***, ***".'),
        (502, f"<html><h1>No route</h1>{ENC}".encode(), '502: "No route ***".'),
        (200, b"Account closed", 'it is not XML: "Account closed".'),
        (200, b"<statusResult><answer>A reply", "it is not XML."),
    ],
)
@ensureDeferred
async def test_a_cause_has_the_reason_but_no_secret_or_text(
    bench, service, status, body, ending
):
    service.answers.append(HttpAnswer.status(status, body))
    async with bench() as running:
        error = await failure(
            (CarrierDown, MessageDeferred), running.send(PHONE, "Bed 4")
        )
    assert error.cause.endswith(ending)


@ensureDeferred
async def test_it_can_be_tested_without_sending(bench, service):
    async with bench() as running:
        await running.carrier.test()
        service.codes.append(-7)
        assert "-7" in (await failure(CarrierDown, running.carrier.test())).cause
        service.secret = "changed"
        error = await failure(CarrierDown, running.carrier.test())
    assert (error.scope, error.result) == (Scope.CARRIER, Result.LOGON_NOT_ACCEPTED)
    assert service.messages == []


@ensureDeferred
async def test_a_wrong_secret_fails_no_message(bench):
    async with bench(secret="wrong") as running:
        error = await failure(CarrierDown, running.send(PHONE, "a"))
    assert "authentication failed" in error.cause


@pytest.mark.parametrize(
    "answer",
    [
        HttpAnswer.status(200, b"<html>Sign in</html>"),
        HttpAnswer.status(200, b"<sendResult>" + b" " * 300_000),
        HttpAnswer.status(500),
    ],
)
@ensureDeferred
async def test_an_unreadable_answer_is_in_doubt(bench, service, answer):
    service.answers.append(answer)
    async with bench() as running:
        assert (await failure(CarrierDown, running.send(PHONE, "a"))).in_doubt


@pytest.mark.parametrize(
    "question", [None, Question(), YES_OR_NO, Question(("On my way 🔥", "No"))]
)
@ensureDeferred
async def test_what_fits_is_just_what_the_service_takes(bench, question):
    async with bench() as running:
        most = max(
            n
            for n in range(500)
            if running.carrier.fits(
                Fragment(address=PHONE, text="x" * n, question=question)
            )
        )
        await running.send(PHONE, "x" * most, question=question)
        too_long = running.send(PHONE, "x" * (most + 1), question=question)
        await failure(MessageRefused, too_long)


@ensureDeferred
async def test_a_dialogue_that_has_ended_is_reported(bench, service):
    async with bench() as running:
        asked = [await ask(running) for _ in range(3)]
        service.messages[0].status, service.messages[1].status = 3, 5
        del service.messages[2]
        await running.carrier.poll(asked)
    assert [(r.reference, r.progress, r.final) for r in running.mailroom.receipts] == [
        (each.reference, Progress.SENT, True) for each in asked
    ]


@pytest.mark.parametrize(
    "answer",
    [
        HttpAnswer.status(200, result(-100)),
        HttpAnswer.status(200, result(-221)),
        HttpAnswer.status(200, b"<statusResult>"),
        HttpAnswer.status(500),
        HttpAnswer.drop(),
    ],
)
@ensureDeferred
async def test_a_poll_fails_only_if_a_fault_is_not_one_dialogues(
    bench, service, answer
):
    async with bench() as running:
        asked = [await ask(running), await ask(running)]
        await service.reply("Yes")
        service.answers.append(answer)
        await running.carrier.poll(asked)
        assert len(replies(running)) == 1
        service.answers += [answer] * 9
        error = await failure(CarrierDown, running.carrier.poll(asked))
    assert (error.scope, len(service.answers)) == (Scope.CARRIER, 7)


@pytest.mark.parametrize(
    ("answers", "wait"),
    [
        ([HttpAnswer.status(200, result(-241))], 0),
        ([asking_to_wait(429)], 600),
        ([asking_to_wait(500)], 600),
        ([asking_to_wait(200, result(-241))], 600),
        ([asking_to_wait(200, b"Slow down")], 600),
        ([asking_to_wait(200, b" " * 300_000)], 600),
        ([HttpAnswer.status(500), asking_to_wait(429)], 600),
    ],
)
@ensureDeferred
async def test_a_poll_stops_at_a_limit(bench, service, answers, wait):
    async with bench() as running:
        asked = [await ask(running), await ask(running)]
        await service.reply("Yes")
        service.answers += answers
        error = await failure(CarrierDown, running.carrier.poll(asked))
    assert (error.retry_after, len(service.requests)) == (wait, 2 + len(answers))
    assert replies(running) == []


@ensureDeferred
async def test_a_poll_with_nothing_to_ask_is_no_recovery(bench, service):
    async with bench() as running:
        asked = await ask(running)
        service.codes += [-4, -4]
        await failure(CarrierDown, running.carrier.poll([asked]))
        await failure(CarrierDown, running.carrier.poll([]))
        await running.carrier.poll([])
        service.requests.clear()
        await running.carrier.poll([])
    assert service.requests == []


@ensureDeferred
async def test_dialogues_that_get_no_answer_hold_up_no_others(bench, service):
    async with bench() as running:
        asked = [await ask(running) for _ in range(MAX_UNANSWERED + 1)]
        await service.reply("Yes")
        silence, unknown = HttpAnswer.drop(), HttpAnswer.status(200, result(-2))
        service.answers += [silence, unknown, *[silence] * (MAX_UNANSWERED - 1)]
        await running.carrier.poll(asked)
        assert replies(running) == []
        service.requests.clear()
        await running.carrier.poll(asked)
    assert asked[-1].reference.encode() in service.requests[0].body
    assert len(replies(running)) == 1


@ensureDeferred
async def test_an_answer_to_another_dialogue_is_not_taken(bench, service):
    other = (
        b"<statusResult><id>7</id><status><code>2</code></status>"
        b"<answer><response>Yes</response><no>1</no></answer></statusResult>"
    )
    async with bench() as running:
        asked = await ask(running)
        service.answers.append(HttpAnswer.status(200, other))
        await running.carrier.poll([asked])
        service.answers.append(HttpAnswer.status(200, other))
        await failure(CarrierDown, running.carrier.cancel(asked))
    assert replies(running) == []


@ensureDeferred
async def test_cancelling_closes_but_does_not_claim_to_recall(bench, service):
    async with bench() as running:
        asked = await ask(running)
        service.codes.append(-100)
        await failure(MessageDeferred, running.carrier.cancel(asked))
        assert await running.carrier.cancel(asked) is False
    assert service.messages[0].status == 5


@ensureDeferred
async def test_cancelling_keeps_an_answer_that_came_first(bench, service):
    async with bench() as running:
        asked = await ask(running)
        await service.reply("Yes")
        await running.carrier.cancel(asked)
    assert replies(running) == [(asked.reference, "Yes", 0)]


@ensureDeferred
async def test_the_trace_hides_what_would_let_a_reader_send(bench):
    async with bench(reply_url="http://127.0.0.1:1/s3cret") as running:
        await ask(running)
    assert "<enc>***</enc>" in traced(running)
    assert "s3cret" not in traced(running)


@pytest.mark.parametrize("number", ["040 123 4567", "447700900123", "2201"])
def test_a_number_needs_its_country_code(bench, number):
    with pytest.raises(BadAddress, match="country code"):
        bench().carrier.check_address(number)


def test_the_sites_country_completes_a_number():
    keys = {"url": "http://127.0.0.1:1/", "sender": SENDER, "secret": "lantern"}
    carrier = Bench(reactor, ddm, keys, country="GB").carrier
    assert carrier.check_address("07700 900123") == PHONE


@ensureDeferred
async def test_a_dialogue_lasts_no_longer_than_the_wait_for_it(bench, service):
    cases = [({}, 172800), ({}, 61), ({}, float("inf")), ({"expiry_minutes": 5}, 600)]
    for keys, window in cases:
        async with bench(**keys) as running:
            await running.send(PHONE, "a", question=YES_OR_NO, reply_window=window)
    assert [each.minutes for each in service.messages] == [2880, 2, 2**31 - 1, 5]


@pytest.mark.parametrize("several", [False, True])
@ensureDeferred
async def test_free_text_is_final_unless_more_may_follow(bench, service, several):
    service.multiple_matches = several
    async with bench() as running:
        asked = await ask(running, Question())
        await service.reply("Where?")
        await running.carrier.poll([asked])
    assert [receipt.final for receipt in running.mailroom.receipts] == [not several]
