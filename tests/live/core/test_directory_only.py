"""An account that is kept to the directory, on every way in."""

from pytest_twisted import ensureDeferred

from tests import smtp_listener
from tests.api import Api
from tests.console import Operator
from tests.drop_folder import FILES, put
from tests.panel import Panel, page
from tests.peers import PASSWORD
from tests.snmp import COMMUNITY, Agent, v2
from tests.world import free_port, until

KEPT = '"ops" is kept to the shared directory, which has no address "666"'


def start(world):
    """Ann, on 44, is shared. Nobody has 666."""
    pagers, carrier = world.terminal()
    world.ports.update(tap=free_port(), snmp=free_port())
    tap = f"tcp:{world.ports['tap']}:interface=127.0.0.1"
    snmp = {"port": world.ports["snmp"], "community": COMMUNITY, "text": "{1}"}
    (world.folder / "drop").mkdir()
    world.configure(carrier)
    world.ok("account", "add", "boss", "--admin", "--password-stdin", input=PASSWORD)
    world.ok(
        *("contact", "add", "Ann", "--system", "--account=boss"),
        *("--carrier=site", "--address=44"),
    )
    world.ok("account", "set", "ops", "--directory-only")
    world.start(
        carrier,
        http={"carrier": "site"},
        listeners=[
            smtp_listener.listener(world),
            FILES,
            {"type": "tap", "account": "ops", "carrier": "site", "endpoint": tap},
            {"type": "snmp", "account": "ops", "to": ["site:666", "Ann"], **snmp},
        ],
    )
    return pagers


@ensureDeferred
async def test_no_way_in_pages_an_address_that_the_directory_lacks(world):
    pagers, api = start(world), Api(world)

    ipp = await world.ipp()
    for command in ("MSG_SEND", "SEND_ESCLT"):
        for record in ("1,1,666", "1,1,666,,,,Ann"):
            answer = await ipp.ask(command, "00", f"no\x03{record}")
            assert answer.subtype == "06" and "kept to the shared" in answer.body
    for record in ("1,1,44", "1,1,44,,,,Ann"):
        assert await ipp.kind("MSG_SEND", "00", f"ipp\x03{record}") == "MSG_SEND 01"

    snpp = await world.snpp()
    assert KEPT in await snpp.ask("PAGE 666")
    codes = await snpp.codes("PAGE site:666", "PAGE Ann", "MESS snpp", "SEND")
    assert codes == [550, 250, 250, 250]

    for to in ("666", "site:666", ["Ann", "1:666"]):
        body = {"to": to, "text": "no"}
        assert KEPT in await api.refused(403, "POST", "messages", body)
    await api.send("site:4-4", "api")
    kannel = f"/cgi-bin/sendsms?username=ops&password={PASSWORD.replace(' ', '+')}"
    assert (await api.raw("GET", f"{kannel}&to=666&text=no")).status == 403
    assert (await api.raw("GET", f"{kannel}&to=44&text=kannel")).status == 202

    console = await Operator(world).log_in()
    assert KEPT in await console.refused("/send", 403, to="666", text="no")
    await console.does("/send", to="Ann", text="console")

    smtp = await smtp_listener.connect(world)
    envelope = "HELO x", "MAIL FROM:<a@x>", "RCPT TO:<666@x>", "RCPT TO:<ann@x>"
    assert await smtp.codes(*envelope, "DATA") == [250, 250, 550, 250, 354]
    assert await smtp.codes("\r\nsmtp\r\n.") == [250]

    panel = await world.connect(Panel(), world.endpoint("tap"))
    assert await panel.ask(page("no", "666"), page("tap", "44")) == [
        "511 RS",
        "211 ACK",
    ]

    put(world.folder / "drop", "To: 666, Ann\n\nfile")
    Agent(world).send(v2("snmp"))

    ways = "ipp", "ipp", "snpp", "api", "kannel", "console", "smtp", "tap"
    ways += "file", "snmp"
    await until(lambda: len(pagers.pages) == len(ways))
    assert sorted((p.address, p.text) for p in pagers.pages) == [
        ("44", way) for way in sorted(ways)
    ]
    failed = [m for m in world.json("history") if m["state"] == "failed"]
    assert {"file", "snmp"} < {message["text"] for message in failed}
    assert all(KEPT in message["description"] for message in failed)
    assert KEPT in await api.refused(403, "POST", f"messages/{failed[0]['id']}/resend")

    world.ok("account", "set", "ops", "--no-directory-only")
    assert await ipp.kind("MSG_SEND", "00", "free\x031,1,666") == "MSG_SEND 01"
