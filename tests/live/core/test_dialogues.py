"""DDM's dialogues behind the whole server, from the API to the simulator and back."""

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.core.dispatch import dialogue_closer
from ipage.testing import DdmService, HttpAnswer
from tests.api import Api
from tests.web import url_of
from tests.world import until

ANN, BO = "+447700900123", "+447700900124"
OPS = "--account", "ops"
CLOSED = 5


@pytest.fixture(autouse=True)
def quick_closing(monkeypatch):
    monkeypatch.setattr(dialogue_closer, "LOOK_SECONDS", 0.02)


@pytest.fixture
def service():
    return DdmService(reactor)


@pytest.fixture
def start(world, service):
    login = {"sender": service.sender, "secret": service.secret}
    keys = {"type": "ddm", "url": url_of(world, service), **login}

    def start(**more):
        world.start({**keys, "poll_interval": 0.02, **more}, http={})
        return Api(world)

    return start


async def escalate(world, api):
    for name, number in ("Ann", ANN), ("Bo", BO):
        world.ok("contact", "add", name, *OPS, "--carrier", 1, "--address", number)
    world.ok("group", "add", "Both", *OPS, "--contact", "Ann", "--contact", "Bo")
    world.ok("policy", "add", "Night", *OPS, "--step", "Both", 60)
    await api.send("Night", "Fire")
    await until(lambda: world.history("state") == ["sent", "sent"])


@ensureDeferred
async def test_a_second_answer_acknowledges_and_closes_all(world, service, start):
    service.multiple_matches = True
    api = start()
    await escalate(world, api)
    await service.reply("which ward?")
    await until(lambda: "read" in world.history("state"))
    assert len(service.ongoing) == 2
    await service.reply("ack 1001")
    await until(lambda: not service.ongoing)
    record = await api.ok("GET", "escalations/1001")
    assert [(reply["text"], reply["acknowledges"]) for reply in record["replies"]] == [
        ("which ward?", False),
        ("ack 1001", True),
    ]
    states = [page["state"] for page in world.history() if not page["notice"]]
    assert sorted(states) == ["read", "sent"]


@ensureDeferred
async def test_free_text_is_followed_while_more_can_come(world, service, start):
    service.multiple_matches = True
    start()
    peer = await world.snpp()
    await peer.codes("2WAY", f"PAGE {ANN}", "MESS How long?", "RTYP TEXT")
    _, tag, pass_code, _ = (await peer.ask("SEND")).split(" ", 3)
    await until(lambda: service.ongoing)
    for count, text in enumerate(["which ward?", "ten minutes"], 1):
        await service.reply(text)
        await until(lambda count=count: len(world.history("replies")[0]) == count)
        polls = len(service.requests)
        await until(lambda polls=polls: len(service.requests) > polls + 2)
    assert (await peer.ask(f"MSTA {tag} {pass_code}")).endswith("which ward?")
    await peer.ask(f"KTAG {tag} {pass_code}")
    await until(lambda: not service.ongoing)


@ensureDeferred
async def test_an_answer_just_before_the_close_is_kept(world, service, start):
    await escalate(world, start(poll_interval=600))
    await service.reply("on my way", 0)
    answered = b"<statusResult><status><code>2</code></status></statusResult>"
    service.answers.append(HttpAnswer.status(200, answered))
    world.ok("ack", 1001)
    [[reply]] = await until(lambda: list(filter(None, world.history("replies"))))
    assert reply["text"] == "on my way"


@pytest.mark.slow
@ensureDeferred
async def test_a_restart_and_failed_closes_leave_none_open(world, service, start):
    await escalate(world, start(poll_interval=600))
    await world.server.stopService()
    world.ok("ack", 1001)
    world.ok("history", "purge", "--older-than", 0)
    service.codes += [-100, -241, 1]
    start(poll_interval=600)
    await until(lambda: not service.ongoing)
    assert [message.status for message in service.messages] == [CLOSED, CLOSED]


@ensureDeferred
async def test_ktag_closes_a_dialogue_and_the_page_stays_sent(world, service, start):
    start(reply_window=600, expiry_minutes=90)
    peer = await world.snpp()
    await peer.codes("2WAY", f"PAGE {ANN}", "MESS Coming?", "RTYP TEXT")
    _, tag, pass_code, _ = (await peer.ask("SEND")).split(" ", 3)
    await until(lambda: service.ongoing)
    assert await peer.codes(f"KTAG {tag} {pass_code}") == [250]
    await until(lambda: not service.ongoing)
    assert (world.history("state"), service.messages[0].minutes) == (["sent"], 10)


@ensureDeferred
async def test_with_no_room_only_what_cannot_wait_goes_at_once(world, service, start):
    service.matrix_size = 0
    api = start()
    await escalate(world, api)
    await api.send(f"site:{ANN}", "Lunch?", choices=[])
    await until(lambda: world.history("attempts")[2])
    await api.send(f"site:{ANN}", "Come?", choices=["Yes", "No"], priority="urgent")
    await until(lambda: world.history("state")[3] == "sent")
    assert service.texts[1:] == ["Fire (ack 1001)", "Come?\nYes\nNo"]
    assert "as a notification" in world.history("attempts")[3][0]["cause"]
    service.matrix_size = 1
    await until(lambda: [message.text for message in service.ongoing] == ["Lunch?"])


@ensureDeferred
async def test_a_close_that_hangs_holds_up_no_page(world, service, start):
    api = start(poll_interval=600, connections=1, timeout=600)
    await escalate(world, api)
    service.answers.append(HttpAnswer.silence())
    world.ok("ack", 1001)
    await until(lambda: not service.answers)
    assert b"closeRequest" in service.requests[-1].body
    await api.send(f"site:{ANN}", "Flood")
    await until(lambda: "Flood" in service.texts)


@pytest.mark.slow
@ensureDeferred
async def test_a_load_warning_is_shown(world, service, start):
    service.warn_level = 1
    await start().send(f"site:{ANN}", "Fire")
    await until(lambda: world.history("state") == ["sent"])
    assert "warn_level 1" in world.history("attempts")[0][0]["cause"]
    await until(lambda: "warn_level 1" in world.ok("carrier", "list"))
    assert world.json("carrier", "list")[0]["status"] == "ok"


@ensureDeferred
async def test_a_sender_chooses_the_keys_and_the_wording(world, service, start):
    api, text = start(), "Can you cover? K or E ".ljust(459, "!")
    asking = {"to": f"site:{ANN}", "choices": ["Yes", "No"]}
    await api.send(
        text=text, options={"keys": ["K", "E"], "preformatted": True}, **asking
    )
    await until(lambda: service.ongoing)
    [message] = service.messages
    assert (message.text, message.preformatted) == (text, True)
    assert message.options == {"K": "Yes", "E": "No"}
    await service.reply("e")
    [reply] = await until(lambda: world.history("replies")[0])
    assert reply["choice"] == "No"

    for options, cause in [
        ({"keys": ["Y"]}, "each choice needs one"),
        ({"keys": ["Y", "y"]}, "must differ"),
        ({"keys": ["Y", "*"]}, "letters or digits"),
        ({"preformatted": True}, "460 characters"),
        ({"channel": 1}, "keys, preformatted"),
    ]:
        page = {"text": text + "!", "options": options, **asking}
        reply = await api.call("POST", "messages", page)
        assert reply.status >= 400 and cause in reply.body["cause"], reply.body
    assert len(service.messages) == 1
