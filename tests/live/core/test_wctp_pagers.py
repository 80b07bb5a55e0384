"""Two-way pagers on a WCTP gateway, behind the whole server."""

import sys

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.testing import HttpAnswer, WctpGateway
from ipage.timing import sleep
from tests.api import Api
from tests.peers import PATIENCE
from tests.web import url_of
from tests.world import until

WAYS = {
    "callback": {},
    "poll": {"poll_interval": 0.05},
    "client": {"submit_as": "client", "poll_interval": 0.05},
}


def start(world, way, **keys):
    gateway = WctpGateway(reactor)
    if way == "callback":
        gateway.callback_url = f"http://127.0.0.1:{world.ports['http']}/callbacks/site"
    login = {"sender": gateway.sender, "password": gateway.password}
    keys = {"type": "wctp", "url": url_of(world, gateway), **login, **WAYS[way], **keys}
    world.start(keys, http={})
    return gateway, Api(world)


async def reaches(api, path, state):
    deadline = reactor.seconds() + PATIENCE
    while (found := await api.ok("GET", path))["state"] != state:
        assert reactor.seconds() < deadline, found
        await sleep(reactor, 0.02)
    return found


async def states(api, *expected):
    for id, state in enumerate(expected, 1):
        await reaches(api, f"messages/{id}", state)


@pytest.mark.parametrize("way", WAYS)
@ensureDeferred
async def test_a_question_is_delivered_and_answered_and_a_page_fails(world, way):
    gateway, api = start(world, way)
    await api.send("site:5550100", "Coming?", choices=["Yes", "No, R&D"])
    await states(api, "sent")
    await api.send("site:5550100", "Bed 4")
    await states(api, "sent", "sent")
    assert gateway.messages[0].choices == ("Yes", "No, R&D")
    await gateway.deliver(0)
    await gateway.fail(500, 1)
    await states(api, "delivered", "failed")
    await gateway.reply("No, R&D", 0)
    await states(api, "read", "failed")
    assert (await api.ok("GET", "messages/1"))["choice"] == "No, R&D"
    assert "reported 500" in (await api.ok("GET", "messages/2"))["description"]
    await until(lambda: not gateway.queue)


@pytest.mark.parametrize("way", WAYS)
@ensureDeferred
async def test_a_choice_ends_an_escalation(world, way):
    gateway, api = start(world, way, ack_choices=True)
    owner = "--account=ops"
    world.ok("contact", "add", "Ann", owner, "--carrier=site", "--address=5550100")
    world.ok("policy", "add", "Fire", owner, "--step", "Ann", 5)
    await api.send("Fire", "Smoke in bay 2")
    await states(api, "sent")
    if way != "client":
        gateway.messages[0].address += "@pagers.example.org"
    await gateway.reply(gateway.messages[0].choices[0])
    escalation = await reaches(api, "escalations/1001", "acknowledged")
    assert escalation["acknowledged_by"].startswith("Ann (")


@pytest.mark.parametrize("way", ["callback", "poll"])
@ensureDeferred
async def test_a_reply_to_an_attempt_in_doubt_finds_its_page(world, way):
    gateway, api = start(world, way, retry_delay=0.02)
    gateway.repeats = "drop"
    serve = gateway._received

    def lose_each_confirmation_until_the_reply_is_in(request):
        answer = serve(request)
        is_lost = b"wctp-SubmitRequest" in request.body and not released
        return HttpAnswer.drop() if is_lost else answer

    released = False
    gateway._received = lose_each_confirmation_until_the_reply_is_in
    await api.send("site:5550100", "Coming?", choices=["Yes", "No"])
    await until(lambda: gateway.messages)
    await gateway.deliver()
    await gateway.reply("Yes")
    await until(lambda: not gateway.queue)
    released = True
    await states(api, "read")
    message = await api.ok("GET", "messages/1")
    assert (message["choice"], gateway.texts) == ("Yes", ["Coming?"])
    assert message["delivered_at"]


@ensureDeferred
async def test_neither_an_unknown_pager_nor_failing_polls_stop_pages(world):
    gateway, api = start(world, "poll", retry_delay=0.02)
    gateway.unknown.add("5550199")
    gateway.poll_codes += [300] * 1000
    await until(lambda: len(gateway.requests) > 1)
    for address in ("5550199", "5550100", "5550101"):
        await api.send(f"site:{address}", "Bed 4")
    await states(api, "failed", "sent", "sent")


@pytest.mark.slow
@ensureDeferred
async def test_a_site_that_does_not_use_it_does_not_import_it(world):
    script = (
        "import sys, ipage.cli, ipage.service, ipage.testing, ipage.plugins as plugins;"
        "assert 'wctp' in plugins.carrier_types();"
        "print([m for m in sys.modules if m.endswith(('s.wctp', 'e.wctp', '_wctp'))])"
    )
    assert (await world.spawn(sys.executable, "-c", script).wait()).out == "[]\n"
