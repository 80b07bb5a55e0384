"""Replies to an escalation, from a carrier to the API, the commands and the console."""

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.model.refusal import Undeliverable
from ipage.testing import GsmModem
from tests.api import Api
from tests.console import Operator
from tests.world import until

OPS = "--account", "ops"


@ensureDeferred
async def test_operators_see_a_refusal_and_then_an_acknowledgement(world):
    modem = GsmModem(reactor)
    world.start(
        {"type": "gsm", "device": "modem"},
        devices=[{"name": "modem", "port": str(world.pty(modem).path)}],
        server={"country": "ru"},
        http={},
    )
    number = "\u202a8 900 123-45-67\u202c"
    world.ok("contact", "add", "Ann", *OPS, "--carrier", 1, "--address", number)
    world.ok("policy", "add", "Night", *OPS, "--step", "Ann", 60)
    api, operator = Api(world), Operator(world)
    await api.send("Night", "Fire")
    await until(lambda: world.history("state") in (["sent"], ["delivered"]))
    refusal = "ack 1001 <b>no</b>, cannot come"
    modem.receive("+79001234567", refusal)
    await until(lambda: world.json("inbox"))

    record = await api.ok("GET", "escalations/1001")
    [reply] = record["replies"]
    assert (record["state"], reply["contact"]) == ("open", "Ann")
    assert (reply["text"], reply["acknowledges"]) == (refusal, False)
    assert world.json("escalation", "show", 1001)["replies"][0]["text"] == refusal
    assert refusal in world.ok("escalation", "show", 1001)
    assert world.ok("escalation", "list").split()[-2:] == ["1", "Fire"]
    await operator.log_in()
    for path in ("/escalations", "/escalations/1001"):
        page = (await operator.get(path)).text
        assert "Not taken as an acknowledgement" in page and "&lt;b&gt;no" in page

    modem.receive("+79001234567", "Ack.")
    await until(lambda: world.history("state")[0] == "read")
    [record] = (await api.ok("GET", "escalations"))["escalations"]
    assert record["acknowledged_by"] == "Ann (+79001234567)"
    assert [reply["acknowledges"] for reply in record["replies"]] == [False, True]


@ensureDeferred
async def test_a_reload_gives_the_carriers_a_new_country(world):
    gateway = {"type": "as55x", "endpoint": "tcp:127.0.0.1:1", "enabled": False}
    world.start(gateway)
    routes = world.server.switchboard.routes
    assert routes.get(1).check_address("0044 (0)7700 900123") == "+447700900123"
    with pytest.raises(Undeliverable, match="country code"):
        routes.get(1).check_address("0171/1234567")
    await world.reload(gateway, server={"country": "DE"})
    assert routes.get(1).check_address("0171/1234567") == "+491711234567"


def test_an_unknown_country_is_refused(world):
    world.configure(server={"country": "UK"})
    result = world.cli("check")
    assert result.exit_code and "country: must be a two-letter" in result.output
