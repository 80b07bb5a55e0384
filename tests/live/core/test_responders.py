"""A call-out over a GSM modem, with the commands, the API and the console."""

from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.testing import GsmModem
from tests.api import Api
from tests.console import Operator
from tests.world import until

OPS = "--account", "ops"
CREW = {"Ann": "+447700900101", "Bo": "+447700900102", "Cy": "+447700900103"}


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
