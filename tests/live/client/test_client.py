from datetime import datetime

import pytest
from attrs import evolve
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.protocol import Factory, Protocol

from ipage.client import (
    Contact,
    Destination,
    Disconnected,
    Folder,
    Group,
    LoginFailed,
    MessageSettings,
    Page,
    Period,
    Permission,
    Report,
    ReportEmail,
    RequestFailed,
    Result,
    Schedule,
    SentQuery,
    SentStatus,
    Template,
    connect,
)
from tests.peers import PASSWORD, IppPeer
from tests.world import free_port


def client_of(world, password=PASSWORD, **options):
    return connect(reactor, world.endpoint("ipp"), "ops", password, **options)


@pytest.mark.parametrize("version", ["1.1", "1.2"])
@pytest.mark.parametrize("link", [{}, {"framing": "large", "encoding": "utf-16-be"}])
@ensureDeferred
async def test_sending(world, link, version):
    world.start(ipp=link)
    client = await client_of(world, version=version, **link)
    good, bad = client.send_many(
        [Page(1, "5", 'é, "x"', contact="Ann"), Page(9, "5", "x")]
    )
    good, bad = await good, await bad
    assert (good.sent, good.text) == (True, 'é, "x"')
    assert good.contact == ("Ann" if version == "1.2" else "")
    assert (bad.sent, bad.result) == (False, Result.NO_CARRIER_ID)
    await client.close()


@ensureDeferred
async def test_what_cannot_be_carried_is_refused_before_anything_is_sent(world):
    world.start(ipp={"encoding": "ascii"})
    client = await client_of(world, encoding="ascii")
    for text in ("5 µg", "x" * 40_000, "a\x1eb"):
        with pytest.raises(ValueError):
            client.send_many([Page(1, "5", "fine"), Page(1, "5", text)])
    await client.sync()
    assert world.history() == []
    await client.close()


@ensureDeferred
async def test_sync_vouches_for_a_page_that_has_no_result_yet(world):
    world.start({"type": "tap-ip", "endpoint": f"tcp:127.0.0.1:{free_port()}"})
    client = await client_of(world)
    result = client.send(Page(1, "5", "x"))
    await client.sync()
    assert world.history("state") == ["queued"]
    await world.server.stopService()
    with pytest.raises(Disconnected, match="closing down"):
        await result
    with pytest.raises(Disconnected):
        await client.send(Page(1, "5", "x"))


@ensureDeferred
async def test_resolving(world):
    world.start()
    client = await client_of(world)
    assert await client.resolve("Site:a,b") == [Destination(1, "a,b")]
    rows = "".join(f"{'火' * 100}{n},{n},1,all\n" for n in range(300))
    rows = f"name,address,carrier,groups\n{rows}"
    world.ok("contact", "import", "-", "--account", "ops", input=rows)
    everyone = await client.resolve("all")
    assert [each.address for each in everyone] == [str(n) for n in range(300)]
    with pytest.raises(RequestFailed, match="The carriers are: site"):
        await client.resolve("nope:1")
    await client.close()


@ensureDeferred
async def test_failures_to_log_in_say_why(world):
    world.start(ipp={"max_connections": 1})
    with pytest.raises(LoginFailed, match="Incorrect"):
        await client_of(world, "wrong")
    with pytest.raises(Disconnected, match="encoding"):
        await client_of(world, encoding="utf-16-le")
    with pytest.raises(Disconnected, match="framing"):
        await client_of(world, framing="large", timeout=0.3)
    await world.ipp()
    with pytest.raises(Disconnected, match="takes 1 clients"):
        await client_of(world)
    with pytest.raises(Disconnected, match="refused"):
        await connect(reactor, f"tcp:127.0.0.1:{free_port()}", "ops", PASSWORD)


@ensureDeferred
async def test_the_vendors_login_sequence_is_understood(world):
    frame = IppPeer(version="11").frame
    script = [
        frame("LOGIN", "01", id=0x31),
        frame("CONNECT", "0B") + frame("CONNECT", "05") + frame("LOGIN", "02", id=0x33),
    ]
    heard = bytearray()

    class Vendor(Protocol):
        def dataReceived(self, data):
            heard.extend(data)
            if script:
                self.transport.write(script.pop(0))
            elif b"CONNECT08" in heard:
                self.transport.loseConnection()

    endpoint = world.listen(Factory.forProtocol(Vendor))
    await (await connect(reactor, endpoint, "porter", "a,b")).close()
    assert b"11     LOGIN00" in heard
    assert b'\x1dporter\x02porter,"a,b",0' in heard


@ensureDeferred
async def test_objects(world):
    world.start()
    client = await client_of(world)
    contact = evolve(
        await client.new(Contact), address="5", carrier_id=1, notes='é, "x"'
    )
    ids, day = (contact.id,), datetime.fromisoformat("2099-01-31 08:00")
    entries = [
        contact,
        evolve(await client.new(Group), contacts=ids),
        evolve(await client.new(Template), text="a\r\nb"),
        evolve(await client.new(Folder), contacts=ids, groups=(2,)),
        evolve(await client.new(Schedule), contacts=ids, start=day, enabled=True),
        evolve(
            await client.new(Report),
            addresses=("a,b", "c"),
            emails=(ReportEmail("a@b", 'x, "y"'), ReportEmail("c@d")),
        ),
    ]
    for entry in entries:
        await client.save(entry)
        assert await client.load(type(entry)) == [entry]
    with pytest.raises(RequestFailed, match='type "email"'):
        await client.run_report(entries[-1])
    await client.delete(contact)
    assert (await client.load(Group))[0].contacts == ()

    world.ok("account", "add", "admin", "--admin", "--password-stdin", input="x")
    world.ok("template", "add", "Fire", "--account", "admin", "--system")
    [found] = await client.find(Template, "IR")
    await client.assign(Template, [found.id])
    assert found in await client.load(Template)
    await client.close()


@pytest.mark.parametrize("version", ["1.1", "1.2"])
@ensureDeferred
async def test_the_account_and_the_site(world, version):
    world.start()
    client = await client_of(world, version=version)
    profile = evolve(await client.profile(), email="a@b", display_name="Ops, nights")
    await client.save_profile(profile)
    assert await client.profile() == profile
    assert Permission.SET_OWN_OBJECTS in profile.permissions
    await client.save_message_settings(MessageSettings(age=5))
    assert (await client.message_settings()).age == 5
    assert (await client.type_names())[Report].plural == "Reports"
    assert "Enabled: Yes" in (await client.carriers(summary=True))[0].summary
    await client.send(Page(1, "5", "x"))
    [sent] = await client.sent_messages(SentQuery(Period.TODAY))
    assert (sent.text, sent.status) == ("x", SentStatus.SENT)
    await client.change_password(PASSWORD, "new")
    await client.close()
    await (await client_of(world, "new")).close()
