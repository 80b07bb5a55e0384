"""The voice carrier calls SIPp, which checks the order of its messages."""

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.carriers.voice.carrier import voice
from ipage.interfaces import CarrierDown
from ipage.testing import Bench
from ipage.timing import sleep
from tests.far_sides.voice import free_udp_port, start_pbx
from tests.world import free_port, program


@pytest.mark.slow
@pytest.mark.parametrize("transport, mode", [("udp", "u1"), ("tcp", "t1")])
@ensureDeferred
async def test_sipp_takes_a_call_in_which_no_key_can_come(world, transport, mode):
    port = free_port() if transport == "tcp" else free_udp_port()
    here = [word for flag in ("-i", "-mi", "-ci") for word in (flag, "127.0.0.1")]
    options = f"-sn uas -t {mode} -p {port} -m 1 -bind_local -nostdin".split()
    sipp = world.spawn(program("sipp", "sip-tester"), *options, *here)
    _, keys = start_pbx(world)
    keys |= {"pbx": f"127.0.0.1:{port}", "transport": transport}
    async with Bench(reactor, voice, keys) as bench:
        for _ in range(200):
            try:
                sent = await bench.send("2001", "Pump stopped")
                break
            except CarrierDown:
                await sleep(reactor, 0.05)  # It has yet to listen.
        assert "had not agreed to send any" in sent.note
        assert not sent.delivered
        assert (await sipp.wait())[0] == 0
