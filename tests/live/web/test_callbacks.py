import pytest
from pytest_twisted import ensureDeferred

from ipage.interfaces import Callback, CallbackAnswer
from tests.api import Api
from tests.puppet import PUPPET, start_puppet


def recording(carrier):
    async def callback(request):
        requests.append(request)
        return CallbackAnswer()

    requests, carrier.callback = [], callback
    return requests


@ensureDeferred
async def test_a_carrier_is_given_all_that_may_be_signed(world):
    requests = recording(start_puppet(world, http={}))
    headers = {
        "X-Signature": [b"one", b"tw\xf6"],
        "Content-Type": "application/x-www-form-urlencoded",
    }
    target = "/callbacks/site/status/a%20b?id=%7e1&id=2"
    await Api(world, None).raw("PUT", target, b"text=%ff+\r\n", headers)
    [request] = requests
    assert (request.method, request.path) == ("PUT", "status/a b")
    assert (request.query, request.body) == (b"id=%7e1&id=2", b"text=%ff+\r\n")
    assert request.headers["X-SIGNATURE"] == dict(request.headers)["x-signature"]
    assert request.headers["x-signature"] == "one, twö"
    assert repr(request) == "Callback(method='PUT')"


@pytest.mark.parametrize("name", ["sms", "site/north"])
@ensureDeferred
async def test_the_path_starts_below_the_carriers_name(world, name):
    plugins = world.plugin("puppet.py", PUPPET)
    carriers = {"type": "discard"}, {"type": "puppet", "name": name}
    world.start(*carriers, server=plugins, http={})
    requests = recording(world.server.switchboard.routes.get(2).carrier)
    for target in (name, f"{name}/", f"{name.upper()}/status", "2/a/b/"):
        await Api(world, None).raw("GET", f"/callbacks/{target}")
    assert [request.path for request in requests] == ["", "", "status", "a/b/"]
    for target in (f"{name}x/status", "north", "site/status"):
        assert (await Api(world, None).raw("GET", f"/callbacks/{target}"))[0] == 404


def test_a_callback_is_made_as_it_was_released():
    request = Callback("GET", {}, b"x")
    assert request == Callback(method="GET", arguments={}, body=b"x")
    assert (request.headers, request.path, request.query) == ({}, "", b"")
