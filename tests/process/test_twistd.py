import random
import re
import socket

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor, ssl
from twisted.internet.endpoints import SSL4ClientEndpoint

from ipage.client import Page, connect
from ipage.testing import HayesModem, TapAnswer, TapTerminal
from tests.certificates import self_signed
from tests.peers import PASSWORD
from tests.tap_carriers import LINE, MODEM
from tests.world import IPAGE, TWISTD, free_port, until


@pytest.mark.parametrize("daemon", [False, True])
@ensureDeferred
async def test_a_taken_port_stops_the_start(world, daemon):
    world.configure()
    flags = [] if daemon else ["-n"]
    with socket.create_server(("127.0.0.1", world.ports["snpp"])):
        ended = await world.run(*TWISTD, *flags, "ipage", "--config", world.config)
    assert ended.status == 1
    assert f"endpoint: Address already in use: tcp:{world.ports['snpp']}" in ended.err
    assert "Traceback" not in ended.out + ended.err
    assert not (world.folder / "twistd.pid").exists()


@ensureDeferred
async def test_a_bad_file_stops_the_start(world):
    world.configure({"type": "discard", "rate": "fast"})
    ended = await world.spawn_twistd().wait()
    assert (ended.status, ended.out) == (1, "")
    assert ended.err.endswith('[[carrier]] "site": rate: must be a number\n')


@ensureDeferred
async def test_a_state_directory_that_cannot_be_used_stops_the_start(world):
    world.configure(server={"state_dir": "ipage.toml/x"})
    ended = await world.spawn_twistd().wait()
    assert (ended.status, "[server]: state_dir: " in ended.err) == (1, True)
    assert "Traceback" not in ended.out + ended.err


async def accept_500_and_die(world):
    """Return the texts in the order in which they must arrive."""
    server = await world.twistd()
    peer = await world.snpp()
    levels = random.Random(1).choices([0, 1, 2, 7], k=500)
    for number, level in enumerate(levels):
        peer.write(
            f"LEVE {level}\r\nPAGE 1\r\nMESS {level} {number:03}\r\nSEND\r\n".encode()
        )
    assert {(await peer.line())[:3] for _ in range(2000)} == {"250"}
    await server.stop("KILL")
    return sorted(f"{level} {number:03}" for number, level in enumerate(levels))


@pytest.mark.slow
@ensureDeferred
async def test_500_pages_survive_kill_9_and_arrive_most_urgent_first(world):
    port = free_port()
    world.configure(
        {"type": "tap-ip", "endpoint": f"tcp:127.0.0.1:{port}"},
        snpp={"confirm": "queued"},
    )
    expected = await accept_500_and_die(world)
    terminal = TapTerminal(reactor)
    world.listen(terminal, port)
    server = await world.twistd()
    await until(lambda: len(terminal.pages) >= 500, 60)
    assert (await server.stop()).status in (0, None)
    assert terminal.texts == expected
    assert set(world.history("state")) == {"sent"}
    assert not any(world.history("possible_duplicate"))


@pytest.mark.slow
@ensureDeferred
async def test_over_a_modem_they_take_as_few_calls_as_the_terminal_allows(world):
    terminal = TapTerminal(reactor, pages_per_call=100)
    modem = HayesModem(reactor, {}, guard_time=0.05)
    world.pty(modem)
    world.configure({**MODEM, "t3": 5}, devices=LINE, snpp={"confirm": "queued"})
    expected = await accept_500_and_die(world)
    modem.numbers = {"95550199": terminal}
    modem.dialled.clear()
    await world.twistd()
    await until(lambda: len(terminal.pages) >= 500, 60)
    assert (terminal.texts, len(modem.dialled)) == (expected, 5)


@ensureDeferred
async def test_kill_9_during_a_fragment_repeats_only_that_fragment(world):
    answers = [TapAnswer.ack(), TapAnswer.silence(takes=True)]
    terminal, carrier = world.terminal(block_answers=answers)
    world.configure({**carrier, "max_length": 24})
    server = await world.twistd()
    (await world.ipp()).tell("MSG_SEND", "00", "x" * 30 + "\x031,1,5")
    await until(lambda: len(terminal.pages) == 2)
    await server.stop("KILL")
    await world.twistd()
    await until(lambda: world.history("state") == ["sent"])
    assert [text[6] for text in terminal.texts] == list("1223")
    assert world.history("possible_duplicate") == [True]


@ensureDeferred
async def test_tls(world):
    pem = self_signed(world.folder / "server.pem")
    port = world.ports["ipp"]
    world.configure(
        ipp={"endpoint": f"ssl:{port}:interface=127.0.0.1:privateKey={pem}"}
    )
    server = await world.twistd()
    trust = ssl.optionsForClientTLS(
        "localhost", ssl.Certificate.loadPEM(pem.read_text())
    )
    endpoint = SSL4ClientEndpoint(reactor, "127.0.0.1", port, trust)
    client = await connect(reactor, endpoint, "ops", PASSWORD)
    assert (await client.send(Page(1, "5", "x"))).sent
    await client.close()
    assert "Traceback" not in (await server.stop()).out


@pytest.mark.parametrize(
    "argv, password, status, says",
    [
        (["site:5550100", "5 µg"], PASSWORD, 0, "5550100: Message sent OK."),
        (["--priority", "critical", "1:5550100", "-"], PASSWORD, 0, "Message sent OK."),
        (["site:666", "x"], PASSWORD, 1, "511 No such subscriber"),
        (["nope:1", "x"], PASSWORD, 1, 'no carrier "nope"'),
        (["site:1", "x"], "wrong", 1, "Incorrect user name"),
        (["site:1", "x"], "", 2, "IPAGE_PASSWORD"),
        (["--timeout", "0.5", "site:777", "x"], PASSWORD, 3, "will keep trying"),
        (["--no-wait", "site:777", "x"], PASSWORD, 0, "Stored"),
    ],
)
@ensureDeferred
async def test_ipage_send(world, argv, password, status, says):
    answers = {"666": TapAnswer.refuse(), "777": TapAnswer.refuse("512 Later")}
    terminal, carrier = world.terminal(by_address=answers)
    world.start(carrier)
    ended = await world.run(
        *(
            *IPAGE,
            "send",
            "--server",
            f"127.0.0.1:{world.ports['ipp']}",
            "--user",
            "ops",
        ),
        *argv,
        env={"IPAGE_PASSWORD": password},
        stdin="5 µg\n".encode(),
    )
    assert (ended.status, says in ended.out + ended.err) == (status, True), ended
    assert "Traceback" not in ended.err
    assert terminal.texts == (["5 ug"] if "OK" in says else [])


@ensureDeferred
async def test_the_demo_pages_and_its_instructions_work(world):
    demo = world.spawn(*IPAGE, "demo", "--any-ports")
    try:
        await demo.says("Press Ctrl-C", patience=180)
        assert "Pager 5550100 shows: Hello from ipage" in demo.out
        assert "The sender sees the count: Yes 1, No 0" in demo.out
        assert "Escalation 1001 is acknowledged" in demo.out
        # A second one must leave the first one's password alone.
        second = await world.spawn(*IPAGE, "demo", "--any-ports").wait(120)
        assert (second.status, "already running" in second.err) == (1, True), second
        command = re.search(r"IPAGE_PASSWORD=.*", demo.out)[0]
        sender = world.spawn("/bin/sh", "-c", command, env={"PATH": "/nowhere"})
        assert (await sender.wait(120)).status == 0, sender.finished
        await demo.says("shows: Hello again")
    finally:
        ended = await demo.stop("INT")
    assert (ended.status, ended.err) == (0, "")


@ensureDeferred
async def test_ipage_send_pages_someone_in_two_groups_once(world):
    terminal, carrier = world.terminal()
    world.start(carrier)
    rows = "name,address,carrier,groups\nAnn,1,site,day;night shift\nBo,2,site,day\n"
    world.ok("contact", "import", "-", "--account", "ops", input=rows)
    server = ["--server", f"127.0.0.1:{world.ports['ipp']}", "--user", "ops"]
    ended = await world.run(
        *(*IPAGE, "send", *server, "Night Shift", "day", "1:2", "x"),
        env={"IPAGE_PASSWORD": PASSWORD},
    )
    assert ended == (0, "Ann: Message sent OK.\nBo: Message sent OK.\n", "")
    assert [page.address for page in terminal.pages] == ["1", "2"]


@pytest.mark.parametrize(
    "address, status, verdict", [("123", 0, "Sent. 211"), ("666", 1, "Not sent: ")]
)
@ensureDeferred
async def test_carrier_test_shows_the_conversation_without_secrets(
    world, address, status, verdict
):
    _, carrier = world.terminal(
        password="hunter", by_address={"666": TapAnswer.refuse()}
    )
    world.configure({**carrier, "password": "hunter"})
    ended = await world.run(
        *IPAGE, "-c", world.config, "carrier", "test", "site", address, "ABC"
    )
    assert (ended.status, ended.err, "hunter" in ended.out) == (status, "", False)
    for text in (
        "< ID=",
        "> <ESC>PG1***<CR>",
        f"> <STX>{address}<CR>ABC<CR><ETX>",
        verdict,
    ):
        assert text in ended.out
