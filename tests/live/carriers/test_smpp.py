"""The smpp carrier in a real server. Its rules are tested in memory, under logic."""

import sys
from itertools import count

from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.ssl import PrivateCertificate
from twisted.protocols.tls import TLSMemoryBIOFactory

from ipage.carriers.smpp.carrier import smpp
from ipage.client import Page, connect
from ipage.interfaces import CarrierDown
from ipage.testing import Bench, SmppServer
from tests.certificates import self_signed
from tests.far_sides.smpp import keys_for
from tests.peers import PASSWORD
from tests.smpp import PHONE
from tests.web import failure
from tests.world import IPAGE, until


async def send_all(world, texts):
    client = await connect(reactor, world.endpoint("ipp"), "ops", PASSWORD)
    for sending in [client.send(Page(1, PHONE, text)) for text in texts]:
        await sending
    await client.close()


@ensureDeferred
async def test_a_burst_keeps_to_the_window_and_each_early_receipt_finds_its_page(world):
    smsc = SmppServer(
        reactor,
        ids=(f"{n:x}" for n in count(9)),
        receipt_id=lambda id: str(int(id, 16)),
        delivers=True,
        receipts_first=True,
        send_time=0.01,
    )
    world.start({"type": "smpp", **keys_for(world, smsc, window=4)})
    await send_all(world, [f"{n} " * (100 if n == 5 else 1) + "." for n in range(24)])
    await until(lambda: world.history("state") == ["delivered"] * 24)
    assert smsc.most_open <= 4 and len(smsc.texts) == 24


@ensureDeferred
async def test_news_is_matched_after_a_reload_and_a_restart(world):
    smsc = SmppServer(reactor)
    keys = {"type": "smpp", **keys_for(world, smsc)}
    world.start(keys)
    await send_all(world, ["one", "two", "three"])
    sms = {message.text: message for message in smsc.sent}
    await world.reload({**keys, "window": 2})
    smsc.report(sms["two"], "UNDELIV")
    await until(lambda: not smsc.unacknowledged)
    await world.server.stopService()
    smsc.report(sms["three"])
    smsc.reply(PHONE, "Ж\0" * 50)
    world.start(keys)
    await until(lambda: not smsc.unacknowledged)
    assert world.history("state") == ["sent", "failed", "delivered"]
    assert "undeliverable" in world.history("description")[1]
    [reply] = world.json("inbox")
    assert (reply["sender"], reply["text"].count("Ж")) == (PHONE, 50)


@ensureDeferred
async def test_tls_is_used_and_the_certificate_is_checked(world):
    folders = [world.folder / name for name in ("ours", "theirs")]
    for folder in folders:
        folder.mkdir()
        self_signed(folder / "smsc.pem")
    pem = (folders[0] / "smsc.pem").read_bytes()
    smsc = SmppServer(reactor)
    secured = TLSMemoryBIOFactory(
        PrivateCertificate.loadPEM(pem).options(), False, smsc
    )
    keys = keys_for(world, smsc)
    port = world.listen(secured).rpartition(":")[2]

    def bench(roots):
        endpoint = f"tls:127.0.0.1:{port}:trustRoots={roots}"
        return Bench(reactor, smpp, {**keys, "endpoint": endpoint})

    async with bench(folders[1]) as doubting:
        error = await failure(CarrierDown, doubting.send(PHONE, "Bed 4"))
    assert "certificate" in error.cause and smsc.requests == []
    async with bench(folders[0]) as trusting:
        await trusting.send(PHONE, "Bed 4")
    assert smsc.requests == ["bind", "submit_sm", "unbind"]


@ensureDeferred
async def test_carrier_test_shows_the_packets_and_no_password(world):
    smsc = SmppServer(reactor, delivers=True)
    world.configure({"type": "smpp", **keys_for(world, smsc)})
    argv = "--config", world.config, "carrier", "test", "site", PHONE
    status, out, err = await world.run(*IPAGE, *argv)
    assert (status, err, smsc.texts) == (0, "", ["Test from ipage"])
    assert "> bind_transceiver 1 'ipage\\x00***" in out and smsc.password not in out
    assert "< submit_sm_resp 2" in out and 'Sent. Accepted as "39f99dd5"' in out


@ensureDeferred
async def test_a_site_without_smpp_does_not_import_it(world):
    world.configure({"type": "discard"})
    script = (
        "import sys, pathlib, ipage.cli, ipage.testing, ipage.service as s; "
        "s.makeService({'config': pathlib.Path(sys.argv[1])}); print(*sys.modules)"
    )
    loaded = (await world.run(sys.executable, "-c", script, world.config)).out
    assert "ipage.carriers.discard" in loaded and "smpp" not in loaded
