import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.testing import CONTRACT, TWO_WAY_CONTRACT
from tests.far_sides.wctp import far_side

WAYS = {
    "callback": {},
    "token": {"callback_token": "a-long-random-token"},
    "poll": {"receive": "poll"},
    "client": {"submit_as": "client"},
}


@pytest.mark.parametrize("check", TWO_WAY_CONTRACT)
@pytest.mark.parametrize("way", WAYS)
@ensureDeferred
async def test_each_way_of_getting_news_keeps_the_two_way_contract(world, way, check):
    await check(reactor, far_side(world, **WAYS[way]))


@pytest.mark.parametrize("check", CONTRACT[:5])
@pytest.mark.parametrize("keys", [WAYS["client"], {"receive": "off", "ascii": True}])
@ensureDeferred
async def test_the_other_ways_of_sending_keep_the_contract(world, keys, check):
    await check(reactor, far_side(world, **keys))
