import struct

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.logger import formatEvent

from ipage.listeners.ipp import connection
from ipage.timing import sleep
from tests.peers import KNOWN_GOOD, PASSWORD, IppPeer
from tests.world import until


async def greeted(world, **dialect):
    peer = await world.ipp_stranger(**dialect)
    assert await peer.kind("CONNECT", "01") == "LOGIN 01"
    return peer


@pytest.mark.parametrize("asked, agreed", [("11", "11"), ("12", "12"), ("20", "12")])
@ensureDeferred
async def test_the_version_is_the_lower_of_the_two(world, asked, agreed):
    world.start()
    peer = await world.ipp_stranger(version=asked)
    answer = await peer.ask("connect", "01", id=0x20B4, client="né")
    assert answer[:5] == (agreed, "LOGIN", "01", 0x20B4, ",")
    assert (answer.client, [len(date) for date in answer.dates]) == ("né", [12, 12])


@ensureDeferred
async def test_the_known_good_frame_is_taken_a_byte_at_a_time(world):
    world.start()
    peer = await world.ipp(version="11")
    for byte in b"\x00\x6c" + KNOWN_GOOD:
        peer.write(bytes([byte]))
        await sleep(reactor, 0)
    assert await peer.kind("MSG_SEND", "00", "hi\x031,1,5") == "MSG_SEND 01"


@pytest.mark.parametrize(
    "body, cause",
    [
        ("ops,wrong,0", "Incorrect"),
        (f"nobody,{PASSWORD}", "Incorrect"),
        ("ops", "needs a user name and a password"),
        ("ops,3CB4E732631F47E6EB961F34554B7CDE,1", "plain text (type 0) over TLS"),
        (f"ops,{PASSWORD},2", "not supported"),
    ],
)
@ensureDeferred
async def test_a_failed_login_says_why_and_may_be_tried_again(world, log, body, cause):
    world.start()
    peer = await greeted(world)
    answer = await peer.ask("LOGIN", "00", body)
    assert (answer.command, answer.subtype, cause in answer.body) == (
        "LOGIN",
        "03",
        True,
    )
    assert await peer.kind("MSG_SEND", "00", "hi\x031,1,5") == "CONNECT 0B"
    assert await peer.kind("LOGIN", "00", f"OPS,{PASSWORD},") == "CONNECT 05"
    assert world.history() == []
    assert not any(PASSWORD in formatEvent(each) for each in log)


@ensureDeferred
async def test_disabling_an_account_takes_effect_at_once(world):
    world.start()
    peer = await world.ipp()
    world.ok("account", "disable", "ops", "--force")
    assert await peer.kind("MSG_SEND", "00", "hi\x031,1,5") == "MSG_SEND 18"
    assert await peer.kind() == "CONNECT 09"
    await peer.closed()
    again = await greeted(world)
    assert await again.kind("LOGIN", "00", f"ops,{PASSWORD}") == "LOGIN 04"
    assert world.history() == []


@ensureDeferred
async def test_single_login(world):
    world.start(ipp={"single_login": True})
    first, second = await world.ipp(), await greeted(world)
    assert await second.kind("LOGIN", "00", f"ops,{PASSWORD}") == "LOGIN 06"
    first.tell("CONNECT", "08")
    assert await first.closed() == b""
    assert await second.kind("LOGIN", "00", f"ops,{PASSWORD}") == "CONNECT 05"


@ensureDeferred
async def test_max_connections_counts_only_those_logged_in(world):
    world.start(ipp={"max_connections": 2})
    third = await greeted(world)
    await world.ipp()
    await world.ipp()
    assert await third.kind("LOGIN", "00", f"ops,{PASSWORD}") == "CONNECT 06"
    await third.closed()


@ensureDeferred
async def test_silent_connections_cannot_keep_a_sender_out(world, monkeypatch):
    monkeypatch.setattr(connection, "MAX_STRANGERS", 2)
    world.start()
    oldest, _ = await greeted(world), await greeted(world)
    await world.ipp()
    assert await oldest.kind() == "CONNECT 06"


@ensureDeferred
async def test_only_allowed_networks_get_in(world):
    world.start(ipp={"allow": ["192.0.2.0/24"]}, snpp={"allow": ["127.0.0.0/8", "::1"]})
    peer = await world.ipp_stranger()
    assert await peer.kind("CONNECT", "01") == "CONNECT 0B"
    assert await peer.closed() == b""
    await world.snpp()


@ensureDeferred
async def test_requests_out_of_order(world):
    world.start()
    peer = await world.ipp_stranger()
    assert await peer.kind("LOGIN", "00", f"ops,{PASSWORD}") == "CONNECT 0B"
    await peer.log_in()
    assert await peer.kind("CONNECT", "01") == "TCP_ERROR 19"
    assert await peer.kind("LOGIN", "00", f"ops,{PASSWORD}") == "TCP_ERROR 19"


@ensureDeferred
async def test_malformed_frames_are_refused_and_the_connection_goes_on(world):
    world.start()
    peer = await world.ipp()
    for data, id in [
        (peer.framed(b""), 0),
        (peer.framed(b"GET / HTTP/1.0"), 0),
        (peer.frame("DANCE", "00", id=7), 7),
        (peer.frame("MSG_SEND", "01", "hi\x031,1,5", id=8), 8),
        (peer.frame("MSG_SEND", "00", "", id=9), 9),
        (peer.frame("MSG_SEND", "00", "x", id=10, client=""), 10),
        (peer.frame("MSG_SEND", "00", "x", id=11)[:-1] + b"\xff", 11),
        (peer.frame("MSG_SEND", "00", "\x1e" * 10_002, id=12), 12),
    ]:
        peer.write(data)
        answer = await peer.answer()
        assert (answer.command, answer.subtype, answer.id) == ("TCP_ERROR", "19", id)
    assert await peer.kind("MSG_SEND", "00", "hi\x031,1,5") == "MSG_SEND 01"


@pytest.mark.parametrize(
    "framing, prefix, logged_in, size",
    [
        ("normal", "!h", True, -1),
        ("large", "!i", False, 4097),
        ("large", "!i", True, 16 * 2**20 + 1),
    ],
)
@ensureDeferred
async def test_an_oversized_frame_is_refused_unread(
    world, framing, prefix, logged_in, size
):
    world.start(ipp={"framing": framing})
    peer = await (world.ipp if logged_in else world.ipp_stranger)(prefix=prefix)
    peer.write(struct.pack(prefix, size) + b"x" * 300_000)
    answer = await peer.answer()
    assert (answer.subtype, "the limit is" in answer.body) == ("19", True)
    await peer.closed()


@ensureDeferred
async def test_slow_clients_are_dismissed(world):
    world.start(ipp={"request_timeout": 0.4})
    idle, dribbling, mute = await world.ipp(), await world.ipp(), await greeted(world)
    for byte in dribbling.frame("CONNECT", "0C")[:12]:
        dribbling.write(bytes([byte]))
        await sleep(reactor, 0.05)
    assert dribbling.buffer
    assert await dribbling.kind() == "TCP_ERROR 19"
    assert await mute.kind() == "CONNECT 0D"
    assert await idle.kind("MSG_SEND", "00", "hi\x031,1,5") == "MSG_SEND 01"


@ensureDeferred
async def test_idle_timeout(world):
    world.start(ipp={"idle_timeout": 0.1})
    peer = await world.ipp()
    assert await peer.kind() == "CONNECT 0D"
    await peer.closed()


@ensureDeferred
async def test_clients_are_told_when_the_server_stops(world):
    world.start()
    ipp, snpp = await world.ipp(), await world.snpp()
    stopped = world.server.stopService()
    assert await ipp.kind() == "CONNECT 07"
    assert (await snpp.line()).startswith("421 ")
    await stopped


@ensureDeferred
async def test_a_client_may_send_everything_at_once_and_leave(world):
    world.start(ipp={"framing": "large"})
    peer = await world.ipp_stranger(prefix="!i")
    peer.tell("CONNECT", "01")
    peer.tell("LOGIN", "00", f"ops,{PASSWORD}")
    peer.tell("MSG_SEND", "00", "x" * 9000 + "\x031,1,5")
    peer.transport.loseConnection()
    await until(lambda: world.history("state") == ["sent"])
    await until(lambda: not world.listeners[0].connections)


@ensureDeferred
async def test_a_unix_socket(world):
    endpoint = f"unix:{world.folder}/s"
    world.start(ipp={"endpoint": endpoint})
    peer = await (await world.connect(IppPeer(), endpoint)).log_in()
    assert await peer.kind("MSG_SEND", "00", "hi\x031,1,5") == "MSG_SEND 01"
    assert world.history("client") == [""]
