"""Subscribers to the event log: in the file, and in an embedding program."""

import json

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.defer import Deferred
from twisted.logger import formatEvent

from ipage.core.admin import subscriber_admin
from ipage.core.jobs import subscription
from ipage.model.account import ALL_PERMISSIONS
from ipage.server import config, subscribers
from ipage.service import embed
from ipage.testing import HttpAnswer
from tests.api import Api
from tests.console import Operator
from tests.subscriber import SECRET, Subscriber, verifier
from tests.world import toml, until

OTHER_SECRET = "whsec_" + "B" * 43


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(subscription, "POLL_SECONDS", 0.02)
    monkeypatch.setattr(subscription, "MAX_RETRY_SECONDS", 0.02)


def configure(world, *wanted):
    world.configure(http={})
    with world.config.open("a") as file:
        file.writelines(subscriber.table for subscriber in wanted)


def start(world, *wanted):
    configure(world, *wanted)
    world.server = embed(world.config, reactor)
    world.server.startService()
    world.on_clean_up(world.server.stopService)
    return Api(world)


async def restart(world, *wanted):
    await world.server.stopService()
    return start(world, *wanted)


async def reload(world, *wanted):
    configure(world, *wanted)
    await world.server.reload()


async def page(world, count=1):
    """Return once their outcomes are in the log."""
    wanted = len(world.json("events", "--after=0")) + count
    pager = world.server.pager("ops", carrier="site")
    await pager.page([str(number) for number in range(1, count + 1)], "Pump stopped")
    await until(lambda: len(world.json("events", "--after=0")) == wanted)


def logged(log):
    return "\n".join(map(formatEvent, log))


def standing(world):
    return world.json("subscriber", "list")[0]


async def health(world):
    return json.loads((await Api(world).raw("GET", "/healthz")).body)


def troubles(world):
    statuses = world.server.switchboard.machine.subscribers()
    return {name: status for name, status in statuses.items() if status != "ok"}


def refusing(subscriber, status=400):
    subscriber.receiver.answers = [HttpAnswer.status(status, SECRET.encode())] * 100_000


@ensureDeferred
async def test_the_standard_library_verifies_each_event_with_either_secret(world):
    stranger = verifier("whsec_" + "C" * 32)
    scada = Subscriber(world, secret=[SECRET, OTHER_SECRET])
    api = start(world, scada)
    await api.send("site:Zoë \N{PAGER}")
    await api.send()
    await scada.has(2)
    in_log = (await api.ok("GET", "events"))["events"]
    for request, event in zip(scada.receiver.taken, in_log, strict=True):
        assert request.headers["content-type"] == "application/json"
        for secret in SECRET, OTHER_SECRET:
            assert verifier(secret).verify(request.body, request.headers) == event
        with pytest.raises(Exception, match="No matching signature"):
            stranger.verify(request.body, request.headers)


@ensureDeferred
async def test_an_event_is_repeated_until_it_is_taken_and_none_passes_it(world):
    scada = Subscriber(world)
    scada.receiver.answers = [
        *(HttpAnswer.status(status) for status in (500, 401, 410)),
        HttpAnswer.status(302, headers={"Location": "/elsewhere"}),
        HttpAnswer.drop(),
    ]
    start(world, scada)
    await page(world, 3)
    await scada.has(3)
    tried = scada.receiver.requests
    assert [json.loads(request.body)["id"] for request in tried] == [1] * 6 + [2, 3]
    assert len({request.headers["webhook-id"] for request in tried}) == 3
    assert {request.target for request in tried} == {"/ipage?key=urlsecret123"}
    await until(lambda: standing(world)["after"] == 3)
    assert (await health(world))["status"] == "ok"


@ensureDeferred
async def test_a_failing_one_shows_and_is_caught_up_after_a_restart(world, log):
    scada = Subscriber(world)
    refusing(scada, 503)
    api = start(world, scada)
    await page(world, 2)
    await until(lambda: troubles(world))
    found = await health(world)
    assert (found["status"], found["subscribers"]) == ("degraded", {"scada": "failing"})
    metrics = (await api.raw("GET", "/metrics")).body
    assert b'ipage_subscriber_up{subscriber="scada"} 0.0' in metrics
    status = world.cli("status")
    assert status.exit_code == 1
    assert 'Subscriber "scada" is failing. The server answered' in status.output
    world.add_account("boss", ALL_PERMISSIONS)
    operator = Operator(world)
    await operator.log_in("boss")
    shown = (await operator.get("/events")).words
    assert "Subscriber scada is failing" in shown
    assert "HTTP status 503" in shown
    # A request that the stop cuts off must not reach the one that takes them.
    mended = Subscriber(world)
    await restart(world, mended)
    await mended.has(2)
    assert mended.ids == [1, 2]
    await until(lambda: "is working again" in logged(log))
    said = "\n".join([logged(log), status.output, world.ok("subscriber", "list")])
    assert said.count("has not taken event 1: The server answered with HTTP") == 1
    assert SECRET[6:] not in said
    assert "urlsecret123" not in said


@ensureDeferred
async def test_a_silent_one_delays_no_page_no_other_and_no_stop(world):
    silent, scada = Subscriber(world, "silent", timeout=300), Subscriber(world)
    silent.receiver.answers = [HttpAnswer.silence()]
    start(world, silent, scada)
    await page(world)
    await until(lambda: silent.receiver.requests)
    await page(world, 2)
    await scada.has(3)
    assert silent.ids == []
    await restart(world, silent, scada)
    await silent.has(3)
    assert silent.ids == [1, 2, 3]


@ensureDeferred
async def test_a_slow_one_shows_as_behind(world, monkeypatch):
    monkeypatch.setattr(subscriber_admin, "BEHIND_SECONDS", -1)
    scada = Subscriber(world, timeout=300)
    scada.receiver.answers = [HttpAnswer.silence()]
    start(world, scada)
    await page(world)
    await until(lambda: scada.receiver.requests)
    assert (await health(world))["subscribers"] == {"scada": "behind"}


@ensureDeferred
async def test_a_reload_adds_one_from_now_and_moves_one_with_its_backlog(world):
    old, new, late = Subscriber(world), Subscriber(world), Subscriber(world, "late")
    refusing(old)
    start(world, old)
    await page(world, 2)
    await reload(world, new, late)
    await page(world)
    await new.has(3)
    await late.has(1)
    assert (old.ids, new.ids, late.ids) == ([], [1, 2, 3], [3])
    await until(lambda: standing(world)["after"] == 3)
    await reload(world, new)
    await page(world)
    await new.has(4)
    assert late.ids == [3]
    await reload(world, new, late)
    await late.has(2)
    assert late.ids == [3, 4]


@ensureDeferred
async def test_it_gets_only_the_types_that_it_lists(world):
    scada = Subscriber(world, events=["message.cancelled", "carrier.*"])
    api = start(world, scada)
    await page(world, 2)
    world.ok("cancel", await api.send(hold_until="2035-01-01"))
    await page(world)
    await until(lambda: standing(world)["after"] == 4)
    assert [(e["id"], e["type"]) for e in scada.events] == [(3, "message.cancelled")]


@ensureDeferred
async def test_an_operator_gets_one_past_an_event_or_has_events_sent_again(world):
    scada = Subscriber(world)
    start(world, scada)
    assert "not failing" in world.cli("subscriber", "skip", "scada").output
    refusing(scada)
    await page(world, 3)
    await until(lambda: standing(world)["failures"])
    assert "skips event 1 (message.sent)" in world.ok("subscriber", "skip", "SCADA")
    await until(lambda: standing(world)["failures"])
    scada.receiver.answers = []
    await scada.has(2)
    await until(lambda: standing(world)["after"] == 3)
    world.ok("subscriber", "move", "scada", "--after=0")
    await scada.has(5)
    assert scada.ids == [2, 3, 1, 2, 3]
    audited = world.ok("account", "audit-log")
    assert "skips event 1" in audited
    assert "goes on after event 0" in audited
    for argv, cause in [
        (["move", "scada", "--after=9"], "The newest is 3"),
        (["move", "scada"], "either --after or --now"),
        (["retry", "scda"], "Known: scada"),
        (["forget", "scada"], "out of"),
    ]:
        result = world.cli("subscriber", *argv)
        assert result.exit_code and cause in result.output
    await reload(world)
    world.ok("subscriber", "forget", "scada")
    assert world.json("subscriber", "list") == []


@ensureDeferred
async def test_a_wait_that_it_asks_for_is_kept_until_an_operator_retries(world):
    scada = Subscriber(world)
    scada.receiver.answers = [HttpAnswer.status(429, headers={"Retry-After": "500"})]
    start(world, scada)
    await page(world)
    await until(lambda: standing(world)["failures"])
    await page(world)
    assert len(scada.receiver.requests) == 1
    world.ok("subscriber", "retry", "scada")
    await scada.has(2)


@ensureDeferred
async def test_a_program_subscribes_and_carries_on_after_a_restart(world):
    start(world)
    await page(world)
    got, never = [], Deferred()

    async def handler(event):
        got.append(event)
        if event["id"] == 3:
            await never

    world.server.subscribe("plant", handler, events="message.*")
    await page(world, 3)
    await until(lambda: len(got) == 2)
    api = await restart(world)
    unsubscribe = world.server.subscribe("plant", got.append)
    await until(lambda: len(got) == 4)
    assert [event["id"] for event in got] == [2, 3, 3, 4]
    assert got[-1] == (await api.ok("GET", "events"))["events"][-1]
    unsubscribe()
    await page(world)
    assert len(got) == 4


@ensureDeferred
async def test_a_handler_that_fails_or_hangs_is_called_again(world, monkeypatch, log):
    monkeypatch.setattr(subscribers, "HANDLER_SECONDS", 0.05)
    start(world)
    got = []

    def handler(event):
        got.append(event["id"])
        if len(got) < 3:
            raise KeyError("tag")
        return Deferred() if len(got) == 3 else None

    world.server.subscribe("plant", handler)
    await page(world, 2)
    await until(lambda: 2 in got)
    assert got == [1, 1, 1, 1, 2]
    [failure] = [event for event in log if event.get("log_failure")]
    log.remove(failure)
    assert failure["log_failure"].check(KeyError)


@ensureDeferred
async def test_a_program_and_the_file_cannot_share_a_name(world, log):
    scada = Subscriber(world)
    start(world, scada)
    with pytest.raises(ValueError, match="already"):
        world.server.subscribe("Scada", print)
    with pytest.raises(ValueError, match="matches no type"):
        world.server.subscribe("plant", print, events=["mesage.*"])
    world.server.subscribe("plant", print)
    await reload(world, Subscriber(world, "plant"))
    assert 'embedding program has a subscriber "plant"' in logged(log)


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"secret": "hunter2hunter2hunter2hunter2"}, 'secret: must be "whsec_"'),
        ({"secret": "whsec_hunter2!"}, 'secret: must be "whsec_"'),
        ({"secret": "whsec_hunter2é"}, 'secret: must be "whsec_"'),
        ({"secret": "whsec_hunter22"}, "secret: must have at least 16 bytes"),
        ({"secret": []}, 'secret: must be "whsec_"'),
        ({"secret": None}, "secret: is missing"),
        ({"url": "ftp://scada/hunter2"}, "url: "),
        ({"events": ["mesage.*"]}, 'events: "mesage.*" matches no type of event'),
        ({"events": []}, "events: No event is listed"),
        ({"name": " "}, "name: A name has 1 to 64"),
        ({"name": "OTHER"}, "name: is already used"),
        ({"proxy": "http://proxy:3128"}, "proxy: needs an https url"),
        ({"event": "*"}, 'Did you mean "events"'),
    ],
)
def test_a_bad_table_is_refused_by_its_key_and_shows_no_secret(tmp_path, keys, problem):
    good = {"name": "other", "url": "http://127.0.0.1:9/", "secret": SECRET}
    tables = [good, {**good, "name": "scada", **keys}]
    path = tmp_path / "ipage.toml"
    path.write_text(
        toml("[server]", {"state_dir": "state"})
        + "".join(toml("[[subscriber]]", table) for table in tables)
    )
    with pytest.raises(config.ConfigError) as raised:
        config.load(path, reactor)
    assert problem in str(raised.value)
    assert "hunter2" not in str(raised.value)
