"""Responders on real carriers, with the commands, the API and the console."""

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.core.jobs import notifier
from ipage.testing import DdmService, GsmModem, OrbcommGateway
from tests.api import Api
from tests.console import Operator
from tests.web import url_of
from tests.world import until

OPS = "--account", "ops"
CREW = {"Ann": "+447700900101", "Bo": "+447700900102", "Cy": "+447700900103"}


@pytest.fixture(autouse=True)
def quick_notices(monkeypatch):
    monkeypatch.setattr(notifier, "POLL_SECONDS", 0.05)


@ensureDeferred
async def test_a_call_out_is_declined_filled_and_opened_again(world):
    modem = GsmModem(reactor)
    world.start(
        {"type": "gsm", "device": "modem"},
        devices=[{"name": "modem", "port": str(world.pty(modem).path)}],
        http={},
    )
    for name, number in CREW.items():
        world.ok("contact", "add", name, *OPS, "--carrier", 1, "--address", number)
    world.ok("group", "add", "Crew", *OPS, *(f"--contact={name}" for name in CREW))
    short = "needs 4 people, and its steps can page only 3"
    step = "--step", "Crew", 60
    added = world.cli(
        "policy", "add", "Out", *OPS, *step, "--needs", 4, "--tell-others"
    )
    assert short in added.output and short in world.ok("policy", "show", "Out", *OPS)
    api, operator = Api(world), Operator(world)
    await operator.log_in()
    assert short in (await operator.get("/policies")).text
    world.ok("policy", "set", "Out", *OPS, "--needs", 2)
    [policy] = (await api.ok("GET", "policies"))["policies"]
    assert (policy["needs"], policy["tell_others"]) == (2, True)

    def notices():
        return [
            (message["contact"], message["text"].removeprefix("ipage notice: "))
            for message in world.json("history")
            if message["notice"] and message["state"] in ("sent", "delivered")
        ]

    await api.send("Out", "Flood")
    await until(lambda: set(world.history("state")) <= {"sent", "delivered"})
    modem.receive(CREW["Ann"], "no 1001")
    modem.receive(CREW["Bo"], "ack 1001")
    await until(lambda: len(notices()) == 2)
    assert "1 of 2, 1 declined" in world.ok("escalation", "list")
    page = (await operator.get("/escalations")).text
    assert "1 of 2 people" in page and "Declined by Ann" in page
    assert "Not taken" not in page
    assert "Give the name" in world.cli("ack", 1001).output
    assert "has 1 of the 2" in world.ok("ack", 1001, "--by", "bo")

    record = await api.ok("POST", "escalations/1001/acknowledge", {"by": "Ann"})
    assert (record["state"], record["accepted"]) == ("acknowledged", 2)
    await until(lambda: len(notices()) == 3)
    assert notices() == [
        ("Ann", "you have declined 1001."),
        ("Bo", "you have acknowledged 1001 (1 of 2 needed)."),
        ("Cy", "1001 was acknowledged by Bo, Ann."),
    ]

    await operator.post("/escalations/1001/decline", by="Bo")
    await until(lambda: world.history("text").count("Flood") == 4)
    assert world.history("contact")[-1] == "Cy"
    assert "Declined." in world.ok("decline", 1001, "--by", "Cy")
    record = await api.ok("POST", "escalations/1001/decline", {"by": "Ann"})
    assert (record["accepted"], record["declined"]) == (0, 3)
    assert "answered again" in (await operator.get("/escalations/1001")).text
    events = (await api.ok("GET", "events?type=escalation.*"))["events"]
    types = [event["type"].removeprefix("escalation.") for event in events]
    expected = "declined accepted accepted acknowledged declined reopened stepped"
    assert types[2:9] == expected.split()


async def page_ann(world, far_side, address, **keys):
    world.start(
        {"url": url_of(world, far_side), "poll_interval": 0.05, **keys}, http={}
    )
    world.ok("contact", "add", "Ann", *OPS, "--carrier", 1, "--address", address)
    world.ok("policy", "add", "Night", *OPS, "--step", "Ann", 60)
    await Api(world).send("Night", "Fire")
    await until(lambda: world.history("state") == ["sent"])


@ensureDeferred
async def test_a_satellite_unit_is_answered_and_its_echo_is_not(world):
    gateway = OrbcommGateway(reactor)
    login = {"login": gateway.login, "password": gateway.password}
    keys = {"type": "orbcomm", "retrieve_interval": 0.05, **login}
    await page_ann(world, gateway, "sc1", **keys)
    gateway.reply("ack 1050")
    await until(lambda: len(gateway.texts) == 2)
    assert "not paged for 1050. Open for you: 1001." in gateway.texts[1]
    gateway.reply(gateway.texts[1])
    gateway.reply("ack 1001")
    await until(lambda: len(gateway.texts) > 2)
    assert gateway.texts[2:] == ["ipage notice: you have acknowledged 1001."]


@ensureDeferred
async def test_ddm_offers_to_decline_and_a_notice_takes_no_dialogue(world):
    service = DdmService(reactor)
    login = {"sender": service.sender, "secret": service.secret}
    await page_ann(world, service, CREW["Ann"], type="ddm", ack_choices=True, **login)
    await service.reply("decline")
    await until(lambda: world.history("state") == ["read", "sent"])
    assert world.history("text")[1] == "ipage notice: you have declined 1001."
    assert not service.ongoing
