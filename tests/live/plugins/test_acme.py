"""The example of a two-way HTTP provider."""

import sys

import pytest
import treq
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.interfaces import CarrierDown, Scope
from ipage.testing import CONTRACT, TWO_WAY_CONTRACT, Bench, HttpAnswer
from tests.acme import EXAMPLE, PHONE, Provider, far_side, signed
from tests.api import Api
from tests.manual import recipe
from tests.web import failure
from tests.world import until


@pytest.mark.slow
@ensureDeferred
async def test_the_manuals_test_of_it_passes(world):
    (world.folder / "acme.py").write_text(EXAMPLE)
    test = world.folder / "test_acme.py"
    test.write_text(recipe("plugins/carriers.rst", "python", "Testing a carrier"))
    ended = await world.run(sys.executable, "-m", "pytest", "-q", test)
    assert f"{len(CONTRACT + TWO_WAY_CONTRACT)} passed" in ended.out, ended


@pytest.mark.parametrize("check", CONTRACT + TWO_WAY_CONTRACT)
@ensureDeferred
async def test_the_contracts(world, check):
    await check(reactor, far_side(world))


@ensureDeferred
async def test_signed_news_moves_a_page_on_and_nothing_else_does(world):
    async def call(request):
        url = f"http://127.0.0.1:{world.ports['http']}/callbacks/site/{request.path}"
        headers = dict(request.headers)
        response = await treq.post(url, request.body, headers=headers, persistent=False)
        await response.content()
        return response.code

    provider = Provider(world)
    plugins = world.plugin("acme.py", EXAMPLE)
    world.start({"type": "acme", **provider.keys}, server=plugins, http={})
    await Api(world).send(f"site:{PHONE}")
    await until(lambda: world.history("state") == ["sent"])
    for status, request in [
        (403, signed("status", provider.report().body, b"guess")),
        (404, signed("other", {})),
        (400, signed("status", b"[" * 100_000)),
        (400, signed("status", [])),
        (400, signed("reply", {"id": "", "from": PHONE, "text": "x"})),
        (400, signed("reply", {"id": "r", "from": PHONE, "text": None})),
        (200, provider.report("queued")),
    ]:
        assert await call(request) == status
    assert (world.history("state"), world.json("inbox")) == (["sent"], [])

    assert await call(provider.report()) == 200
    assert world.history("state") == ["delivered"]
    for _ in range(2):
        assert await call(provider.reply("Café first")) == 200
    assert [message["text"] for message in world.json("inbox")] == ["Café first"]


@ensureDeferred
async def test_a_wrong_token_is_the_carriers_fault_and_is_not_shown(world):
    far = far_side(world)
    async with Bench(
        reactor, far.carrier_type, {**far.keys, "token": "stale"}
    ) as bench:
        error = await failure(CarrierDown, bench.send(PHONE, "Bed 4"))
    assert (error.scope, "stale" in error.cause) == (Scope.CARRIER, False)


@ensureDeferred
async def test_a_portals_page_is_not_taken_for_success(world):
    provider = Provider(world)
    provider.answers.append(HttpAnswer.status(200, b"<h1>Log in to the Wi-Fi</h1>"))
    async with Bench(reactor, far_side(world).carrier_type, provider.keys) as bench:
        assert (await failure(CarrierDown, bench.send(PHONE, "Bed 4"))).in_doubt


@pytest.mark.parametrize("key, value", [("signing_key", ""), ("token", "a\nb")])
def test_a_useless_secret_is_refused(world, key, value):
    far = far_side(world)
    with pytest.raises(ValueError, match=f"^{key}: "):
        Bench(reactor, far.carrier_type, {**far.keys, key: value})
