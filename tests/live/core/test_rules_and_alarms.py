"""Rules, heartbeats and alarm keys, through the file, the commands and the API."""

from urllib.parse import quote

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.defer import Deferred, gatherResults
from twisted.internet.task import deferLater

from ipage.interfaces import Refused
from ipage.model.account import ALL_PERMISSIONS
from ipage.testing import OrbcommGateway
from tests.api import Api
from tests.console import Operator
from tests.peers import PASSWORD
from tests.web import url_of
from tests.world import IPAGE, toml, until

UNIT = "buoy7"
RULE = {"sender": "buoy*", "account": "ops", "to": ["carrier2:7"]}


def add_rules(world, *rules):
    tables = "".join(toml("\n[[rule]]", rule) for rule in rules)
    world.config.write_text(world.config.read_text() + tables)


def sent(world):
    return [page["text"] for page in world.history() if page["state"] == "sent"]


@pytest.fixture
def gateway(world):
    gateway = OrbcommGateway(reactor, devices={UNIT: None})
    login = {"login": gateway.login, "password": gateway.password}
    often = {"poll_interval": 0.02, "retrieve_interval": 0.02}
    orbcomm = {"type": "orbcomm", "url": url_of(world, gateway), **login, **often}
    world.start(orbcomm, {"type": "discard"}, http={})
    world.add_account("boss", ALL_PERMISSIONS)
    return gateway


@ensureDeferred
async def test_a_units_alarm_pages_once_a_rule_is_loaded(world, gateway):
    api, operator = Api(world, "boss"), Operator(world)
    add_rules(world, {**RULE, "name": "level", "text": "*alarm*", "carrier": "SITE"})
    await world.server.reload()
    await api.send(f"site:{UNIT}", "How high?", choices=[])
    await until(lambda: sent(world))
    gateway.reply("HIGH LEVEL ALARM <97%>", UNIT)
    await until(lambda: sent(world)[1:] == ["From buoy7: HIGH LEVEL ALARM <97%>"])

    [record] = (await api.ok("GET", "inbox"))["inbox"]
    assert (record["caused"]["outcome"], record["caused"]["messages"]) == ("paged", [2])
    assert "Rule level: paged (message 2)." in world.ok("inbox")
    await operator.log_in("boss")
    assert 'href="/messages/2"' in (await operator.get("/inbox")).text
    assert "level" in world.cli("account", "remove", "ops").output


def test_a_rule_is_tried_and_checked_without_paging(world):
    world.configure({"type": "discard"}, {"type": "discard"})
    add_rules(
        world,
        {**RULE, "text": "*fire*", "to": ["carrier2:7", "Nobody"]},
        {"sender": "*", "heartbeat": "plant"},
        {**RULE, "account": "gone", "carrier": "site"},
    )
    trying = "rule", "test", "--carrier=site", "--sender"
    tried = world.cli(*trying, UNIT, "Fire!")
    assert tried.exit_code == 1
    for words in "From buoy7: Fire!", "carrier2:7", '"Nobody"':
        assert words in tried.output
    assert "Not rule #1: its sender does not fit" in world.cli(*trying, "5", "a").output
    assert [it["action"] for it in world.json("rule", "list")] == [
        "page",
        "beat",
        "page",
    ]
    assert world.history() == world.json("inbox") == []
    warnings = world.ok("check")
    for words in (
        '"Nobody"',
        'no heartbeat "plant"',
        '"gone"',
        "#2 comes first",
        "brings",
    ):
        assert words in warnings


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"sender": None}, "sender: is missing"),
        ({"sender": ""}, "sender: cannot be empty"),
        ({"to": None}, "to: is missing"),
        ({"to": []}, "to: must have 1 to"),
        ({"account": None}, "account: is missing"),
        ({"heartbeat": "x"}, "heartbeat: cannot go with to"),
        ({"carrier": "sit"}, 'carrier: there is no carrier "sit"'),
        ({"alarm": "a\nb"}, "alarm: An alarm's key"),
        ({"txt": "a"}, 'Did you mean "text"'),
    ],
)
def test_a_bad_rule_is_refused(world, changes, problem):
    world.configure()
    add_rules(world, {**RULE, **changes})
    result = world.cli("check")
    assert result.exit_code == 1 and problem in result.output
    assert "[[rule]] #1" in result.output


@ensureDeferred
async def test_a_heartbeat_falls_silent_and_comes_back(world, gateway):
    api, operator = Api(world), Operator(world)
    world.ok("heartbeat", "add", "Wär 1", "--every=1s", "--grace=0s", "--to=carrier2:7")
    await until(lambda: sent(world))
    assert 'Heartbeat "Wär 1" is silent.' in world.cli("status").output
    metrics = (await api.raw("GET", "/metrics")).body
    assert b'ipage_heartbeats{state="silent"} 1.0' in metrics

    path = f"heartbeats/{quote('wär 1')}"
    await api.refused(403, "PATCH", path, {"every": "1h"})
    await Api(world, "boss").ok("PATCH", path, {"every": "1h"})
    await Api(world, None).refused(401, "POST", f"{path}/beat")
    await api.refused(404, "POST", "heartbeats/other/beat")
    assert (await api.ok("POST", f"{path}/beat", b"anything"))["state"] == "alive"
    await until(lambda: len(sent(world)) == 2)

    await api.ok("POST", "heartbeats", {"name": "<b>", "every": "1d", "to": "site:1"})
    listed = (await api.ok("GET", "heartbeats"))["heartbeats"]
    assert [(it["name"], it["to"]) for it in listed] == [("<b>", ["site:1"])]
    await operator.log_in("boss")
    await operator.post("/heartbeats/pause", name="<b>")
    await operator.post("/heartbeats", name="c", every="5m", to="site:2", priority="1")
    assert "&lt;b&gt;" in (await operator.get("/heartbeats")).text
    states = {it["name"]: it["state"] for it in world.json("heartbeat", "list")}
    assert states == {"<b>": "paused", "c": "waiting", "Wär 1": "alive"}
    assert 'Changed heartbeat "Wär 1": every from 1s to 1h' in world.ok(
        "account", "audit-log"
    )
    events = (await Api(world, "boss").ok("GET", "events"))["events"]
    types = [event["type"] for event in events if "heartbeat" in event["type"]]
    assert types == ["heartbeat.silent", "heartbeat.back"]


@ensureDeferred
async def test_a_key_stays_text_and_two_at_once_make_one_alarm(world):
    world.start(http={})
    api = Api(world)
    for key in "/var/log", "a//b/resolve", "Tänk 1?#%20\N{PAGER}", "7":
        before = len(sent(world))
        sends = [api.send(text=f"{n}%", alarm=key) for n in range(3)]
        await gatherResults(list(map(Deferred.fromCoroutine, sends)))
        listed = (await api.ok("GET", "alarms"))["alarms"]
        assert [alarm["key"] for alarm in listed] == [key]
        path = f"alarms/{quote(key, safe='')}/resolve"
        assert len((await api.ok("POST", path))["messages"]) == 1
        assert (await api.ok("POST", path, {"text": "again"}))["messages"] == []
        await until(lambda: not world.json("queue"))
        assert len(sent(world)) == before + 2
    assert "no alarm" in await api.refused(404, "POST", "alarms/other/resolve")
    for key in "", "a\0", 5:
        await api.refused(
            400, "POST", "messages", {"to": "1:1", "text": "a", "alarm": key}
        )
    events = (await api.ok("GET", "events"))["events"]
    types = [event["type"] for event in events if event["type"].startswith("alarm")]
    assert types == ["alarm.opened", "alarm.resolved"] * 4


@ensureDeferred
async def test_an_embedding_program_and_the_commands_share_an_accounts_keys(world):
    world.start()
    pager = world.server.pager("ops")
    calls = [pager.page("site:1", text, alarm="tank") for text in ("41%", "40%")]
    assert await pager.resolve("tank") and not await pager.resolve("tank")
    assert not await pager.resolve("other")
    await gatherResults(calls)
    with pytest.raises(Refused, match="control characters"):
        await pager.page("site:1", "a", alarm="a\n")
    await pager.page("site:1", "39%", alarm="tank")
    assert [alarm["text"] for alarm in world.json("alarm", "list")] == ["39%"]
    world.ok("alarm", "resolve", "tank", "--account=ops", "--text=Full")
    await until(lambda: sent(world) == ["41%", "RESOLVED: 40%", "39%", "Full"])


@ensureDeferred
async def test_an_idle_server_sends_what_a_command_has_queued(world):
    world.start()
    await world.server.pager("ops").page("site:1", "41%", alarm="tank")
    await until(lambda: sent(world))
    # Time for the carrier to find its line empty, and to wait.
    await deferLater(reactor, 0.2)
    world.ok("alarm", "resolve", "tank", "--account=ops")
    await until(lambda: sent(world) == ["41%", "RESOLVED: 41%"])


def test_removing_a_heartbeat_warns_of_the_rule_that_beats_it(world):
    world.configure({"type": "discard"})
    add_rules(world, {"sender": "*", "heartbeat": "WEIR"})
    for name, warnings in ("other", 0), ("weir", 1):
        world.ok("heartbeat", "add", name, "--every=1h", "--to=site:1")
        removed = world.cli("heartbeat", "remove", name)
        assert (removed.exit_code, removed.output.count("[[rule]] #1")) == (0, warnings)


@pytest.mark.slow
@ensureDeferred
async def test_ipage_send_joins_and_resolves(world):
    world.start()
    send = [*IPAGE, "send", "--user=ops", f"--server=127.0.0.1:{world.ports['ipp']}"]
    for arguments, status, words in [
        (["--alarm=k/é", "site:1", "site:2", "41%"], 0, "sent OK"),
        (["--alarm=k/é", "site:1", "40%"], 0, "repeat"),
        (["--resolve=k/é"], 0, "is resolved."),
        (["--resolve=k", "Full"], 1, 'no alarm "k"'),
        (["--alarm=", "site:1", "a"], 1, "1 to 250"),
    ]:
        ran = await world.run(*send, *arguments, env={"IPAGE_PASSWORD": PASSWORD})
        assert ran.status == status and words in ran.out + ran.err, ran
    assert sent(world) == ["41%"] * 2 + ["RESOLVED: 40%"] * 2
