"""``ipage simulate``: each kind, through a server that uses the tables it prints."""

import os
import re
import signal
import socket
import tomllib

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.defer import Deferred

from ipage import testing
from ipage.cli.simulations import KINDS
from ipage.client import Page, connect
from ipage.interfaces import Question
from ipage.model.codes import ConnectionType
from ipage.model.message import Origin
from ipage.model.order import Order
from ipage.model.refusal import Refusal
from tests.peers import PASSWORD
from tests.world import IPAGE, until

PHONE = "+447700900101"
ADDRESSES = {
    **dict.fromkeys(["tap", "tap-modem", "snpp", "wctp", "webhook"], "5550100"),
    **dict.fromkeys(["gsm", "as55x", "smpp", "ddm"], PHONE),
    "orbcomm": "pump7",
    "email": "ann@example.org",
    "voice": "2001",
}
WITH_REPLIES = [kind for kind in KINDS if KINDS[kind].takes_replies]
WITH_RECEIPTS = [(kind, each) for kind in KINDS for each in KINDS[kind].receipts]


def started(world, kind, port=None):
    said = []
    simulation = KINDS[kind](reactor, said.append)
    simulation.start(port or (world.folder / "tty" if simulation.is_serial else 0))
    world.on_clean_up(simulation.stop)
    return simulation, said


async def served(world, kind, **keys):
    simulation, said = started(world, kind)
    tables = tomllib.loads(simulation.tables())
    [carrier] = tables["carrier"]
    for key in {"poll_interval", "retrieve_interval"} & carrier.keys():
        carrier[key] = 0.05
    carrier |= {"name": "site", **keys}
    world.start(carrier, devices=tables.get("device", ()))
    client = await connect(reactor, world.endpoint("ipp"), "ops", PASSWORD)
    world.on_clean_up(lambda: Deferred.fromCoroutine(client.close()))
    return simulation, said, client


@pytest.fixture(autouse=True)
def speech(tmp_path, monkeypatch):
    folder = testing.install_speech_stand_in(tmp_path / "speech")
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    monkeypatch.setattr(KINDS["voice"], "shows_words", True)


def test_every_simulator_has_a_kind():
    used = {type(kind(reactor, print).simulator) for kind in KINDS.values()}
    exported = [getattr(testing, name) for name in testing.__all__]
    assert {each for each in exported if hasattr(each, "buildProtocol")} <= used


def test_the_tables_of_all_kinds_fit_in_one_file(world):
    tables = ['[server]\nstate_dir = "state"\n']
    tables += [
        started(world, k, world.folder / k if c.is_serial else 0)[0].tables()
        for k, c in KINDS.items()
    ]
    world.config.write_text("\n".join(tables))
    assert f"carriers: {len(KINDS)}." in world.ok("check")


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in WITH_REPLIES])
@ensureDeferred
async def test_a_page_is_shown_before_its_sender_is_told(world, kind):
    keys = {"guard_time": 0.01, "settle_time": 0.01} if kind == "tap-modem" else {}
    simulation, said, client = await served(world, kind, **keys)
    result = await client.send(Page(simulation.carrier_id, ADDRESSES[kind], "Bed 4"))
    assert result.sent
    assert said == [f"{simulation.device} {ADDRESSES[kind]} shows: Bed 4"]
    with pytest.raises(Refusal, match="sends nothing back"):
        simulation.obey("ack")


@pytest.mark.parametrize("kind", WITH_REPLIES)
@ensureDeferred
async def test_what_is_typed_acknowledges_an_escalation(world, kind):
    keys = {"answer_delay": 0.01, "key_timeout": 20} if kind == "voice" else {}
    simulation, said, client = await served(world, kind, **keys)
    page = Page(simulation.carrier_id, ADDRESSES[kind], "Help")
    [sending] = client.escalate([(page, 5)])
    sending.addErrback(lambda _: None)
    if kind == "voice":
        await until(
            lambda: "Phone 2001 hears: Press 1 to acknowledge." in "".join(said)
        )
        assert said[0] == "Phone 2001 rings, and is picked up"
        simulation.obey("1")
    else:
        await until(lambda: said)
        assert said[0].startswith(f"{simulation.device} {page.address} shows: Help")
        simulation.obey("ack 1001\r")
        assert said[1] == f"{simulation.device} {page.address} replies: ack 1001"
    await until(lambda: world.json("escalation", "list")[0]["state"] == "acknowledged")


@pytest.mark.parametrize(
    ("choices", "shown"),
    [(("Yes", "No"), "[Yes] [No]"), (("On my way", "No"), "[1: On my way] [2: No]")],
)
@ensureDeferred
async def test_a_dialogue_shows_what_to_type_for_each_choice(world, choices, shown):
    _, said, _ = await served(world, "ddm")
    order = Order((f"site:{PHONE}",), "Cover?", question=Question(choices))
    switchboard = world.server.switchboard
    account = await switchboard.logins.vouched_for("ops")
    await switchboard.send(Origin(account, ConnectionType.TCP, ""), [order])
    await until(lambda: said)
    assert said[0].endswith(f"shows: Cover? {shown}")


@pytest.mark.parametrize(("kind", "receipt"), WITH_RECEIPTS)
@ensureDeferred
async def test_a_typed_receipt_reaches_the_history(world, kind, receipt):
    simulation, said, client = await served(world, kind)
    text = "Long " * 40 + "end" if kind in ("gsm", "smpp") else "Bed 4"
    address, read = ADDRESSES[kind], receipt == "read"
    await client.send(Page(simulation.carrier_id, address, text, read_receipt=read))
    assert said == [f"{simulation.device} {address} shows: {text}"]
    simulation.obey(f"@{address} /{receipt}")
    state = "expired" if (kind, receipt) == ("snpp", "failed") else receipt
    await until(lambda: world.history("state") == [state])


@pytest.mark.parametrize(
    ("kind", "line", "cause"),
    [
        ("smpp", "Yes", "No page has come yet"),
        ("smpp", "@", "Type @ADDRESS, a space"),
        ("smpp", f"@{PHONE}", "Type @ADDRESS, a space"),
        ("smpp", "@Ann Yes", "not a phone's number"),
        ("smpp", f"@{PHONE} {'x' * 1001}", "1,000 characters at most"),
        ("smpp", f"@{PHONE} /read", "/read is not known.*/delivered or /failed"),
        ("smpp", f"@{PHONE} /failed", "has no page yet"),
        ("snpp", "@1 Yes", "no page that takes a reply"),
        ("ddm", "@1 Yes", "no page that takes a reply"),
        ("voice", "@1 Yes", "keys are 0 to 9"),
    ],
    ids=lambda value: value[:20],
)
def test_a_line_that_cannot_be_obeyed_says_why(kind, line, cause):
    with pytest.raises(Refusal, match=cause):
        KINDS[kind](reactor, pytest.fail).obey(line)


def test_text_cannot_steer_the_terminal(world):
    simulation, said = started(world, "webhook")
    simulation.simulator.taken.append(
        testing.HttpRequest("POST", "/x", {}, "a\x1b[2J\nb\u202e".encode())
    )
    simulation.show_new_pages()
    assert said == [r"Address /x shows: a\x1b[2J b\u202e"]


@pytest.mark.parametrize(
    ("kind", "family"), [("tap", socket.SOCK_STREAM), ("voice", socket.SOCK_DGRAM)]
)
def test_a_taken_port_is_named(world, kind, family):
    with socket.socket(type=family) as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        result = world.cli("simulate", kind, "--port", port)
    assert result.exit_code == 1
    assert f"127.0.0.1:{port}: Address already in use. Stop" in result.output


@pytest.mark.parametrize(
    ("argv", "cause"),
    [
        ("gsm --port 4003", "give a path"),
        ("tap --port 65536", "from 0 to 65535"),
        ("tap --port tty", "from 0 to 65535"),
        ("tap --speech x", "only for voice"),
    ],
)
def test_a_wrong_option_is_explained(world, argv, cause):
    assert cause in world.cli("simulate", *argv.split()).output


def test_no_file_is_overwritten_but_a_link_that_was_left(world):
    (world.folder / "espeak-ng").write_text("mine")
    for argv in [
        ("gsm", "--port", world.folder / "espeak-ng"),
        ("voice", "--speech", world.folder),
    ]:
        assert world.cli("simulate", *argv).exit_code == 1
    assert (world.folder / "espeak-ng").read_text() == "mine"
    (world.folder / "tty").symlink_to("/dev/pts/999999")
    started(world, "gsm")
    assert (world.folder / "tty").is_char_device()


@ensureDeferred
async def test_the_command_outlives_its_input_and_prints_into_a_pipe(world):
    typed = b"Yes\n@+447700900101 Gr\xc3\xbc\xc3\x9fe \xff"
    process = world.spawn(*IPAGE, "simulate", "gsm", stdin=typed)
    await process.says("replies: Grüße")
    tables = tomllib.loads(re.split("^Phone", process.out, flags=re.M)[0])
    world.start({**tables["carrier"][0], "name": "site"}, devices=tables["device"])
    client = await connect(reactor, world.endpoint("ipp"), "ops", PASSWORD)
    await client.send(Page(3, PHONE, "Bed 4"))
    await client.close()
    await process.says(f"Phone {PHONE} shows: Bed 4\n")
    await until(lambda: "Grüße" in world.ok("inbox"))
    ended = await process.stop(signal.SIGHUP)
    assert (ended.status, ended.err.count("\n")) == (0, 1)
    assert "No page has come yet" in ended.err
    assert not (world.folder / "gsm.tty").is_symlink()
