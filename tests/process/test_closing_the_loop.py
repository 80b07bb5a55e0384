"""A remote unit's alarm, from the satellite to the site's own system, over a crash."""

import json

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.testing import GsmModem, HttpAnswer, OrbcommGateway
from tests.subscriber import Subscriber, verifier
from tests.web import url_of
from tests.world import toml, until

pytestmark = pytest.mark.slow

NUMBERS = {"Ann": "+447700900001", "Bo": "+447700900002", "Cy": "+447700900003"}


@ensureDeferred
async def test_a_subscriber_hears_in_order_who_took_an_alarm(world):
    webhook = verifier()
    gateway, modem = OrbcommGateway(reactor, devices={"buoy7": None}), GsmModem(reactor)
    scada = Subscriber(world, timeout=300)
    satellite = {
        "type": "orbcomm",
        "url": url_of(world, gateway),
        "login": gateway.login,
        "password": gateway.password,
        "poll_interval": 0.1,
        "retrieve_interval": 0.1,
    }
    world.configure(
        satellite,
        {"type": "gsm", "name": "sms", "device": "modem"},
        devices=[{"name": "modem", "port": str(world.pty(modem).path)}],
    )
    for line in [
        *(f"contact add {n} --carrier sms --address {a}" for n, a in NUMBERS.items()),
        "group add Crew --contact Ann --contact Bo --contact Cy",
        "policy add Callout --step Crew 30 --needs 2",
        "rota add Duty --member Callout --start 2026-01-05",
    ]:
        world.ok(*line.split(), "--account=ops")
    rule = {"sender": "buoy*", "text": "*alarm*", "account": "ops", "to": ["Duty"]}
    with world.config.open("a") as file:
        file.write(toml("[[rule]]", rule) + scada.table)

    def logged(type):
        return world.json("events", "--after=0", "--type", type)

    server = await world.twistd()
    gateway.reply("HIGH LEVEL ALARM 97%", "buoy7")
    await scada.has(6)
    assert {sms.number for sms in modem.sent} == set(NUMBERS.values())
    scada.receiver.answers = [HttpAnswer.silence(takes=True)]
    await until(lambda: world.json("subscriber", "list")[0]["after"] == 6)
    modem.receive(NUMBERS["Ann"], "no 1001")
    await until(lambda: logged("escalation.declined"))
    modem.receive(NUMBERS["Bo"], "ack 1001")
    await until(lambda: logged("escalation.accepted"))
    modem.receive(NUMBERS["Cy"], "ack 1001")
    await until(lambda: logged("escalation.acknowledged") and not world.json("queue"))
    await scada.has(7)
    await server.stop("KILL")

    log = world.json("events", "--after=0")
    await world.twistd()
    await scada.has(len(log) + 1)
    requests = scada.receiver.taken[: len(log) + 1]
    heard = [webhook.verify(request.body, request.headers) for request in requests]
    # The one that was under way comes twice.
    assert heard == [*log[:7], *log[6:]]
    story = [
        (event["type"], event["data"].get("by", "").split(" ")[0])
        for event in log
        if not event["type"].startswith("message.")
    ]
    assert story == [
        ("incoming.received", ""),
        ("escalation.started", ""),
        ("escalation.stepped", ""),
        ("escalation.declined", "Ann"),
        ("escalation.accepted", "Bo"),
        ("escalation.accepted", "Cy"),
        ("escalation.acknowledged", ""),
    ]
    assert "HIGH LEVEL ALARM 97%" in json.dumps(log[1])
