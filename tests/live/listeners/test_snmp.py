import re
import sqlite3
from contextlib import closing, contextmanager
from itertools import count

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.defer import Deferred
from twisted.logger import formatEvent

from ipage.core.intake import ordering
from ipage.core.intake.pipeline import Pipeline
from ipage.core.messages import slices
from ipage.listeners.snmp import backlog, clerk, informs, port
from ipage.model.setting import SettingError
from ipage.store.transaction import StoreError
from ipage.timing import sleep
from tests.snmp import ACME, ALARM, COMMUNITY, INFORM, RESPONSE, Agent, octets, v1, v2
from tests.world import free_port, toml, until

LINK_DOWN = "1.3.6.1.6.3.1.1.5.3"


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(clerk, "RETRY_SECONDS", 0.02)


def listener(world, **keys):
    world.ports["snmp"] = free_port()
    usual = {"type": "snmp", "port": world.ports["snmp"], "community": COMMUNITY}
    return {**usual, "account": "ops", "to": "site:100", "text": "{1}", **keys}


def start(world, *carriers, **keys):
    world.start(*carriers, listeners=[listener(world, **keys)])
    return Agent(world)


def lines(log):
    return "\n".join(map(formatEvent, log))


def stored(world, *keys):
    records = sorted(world.json("history"), key=lambda each: each["id"])
    return [" ".join(str(each[key]) for key in keys or ["text"]) for each in records]


async def inform(agent, *values, **details):
    """Once it is answered, all that was sent before it has been dealt with."""
    agent.answers.clear()
    agent.send(v2(*values, kind=INFORM, **details))
    await until(lambda: agent.answers)
    assert agent.answers == [v2(*values, kind=RESPONSE, **details)]


@contextmanager
def full_disk(world):
    with closing(sqlite3.connect(world.folder / "state" / "ipage.sqlite3")) as database:
        database.execute(
            "CREATE TRIGGER full BEFORE INSERT ON messages "
            "BEGIN SELECT raise(FAIL, 'disk full'); END"
        )
        yield
        database.execute("DROP TRIGGER full")


@ensureDeferred
async def test_the_first_rule_that_matches_decides(world):
    rules = [
        {"trap": ["linkUp", f".{ACME}.0.9"], "ignore": True},
        {"source": ["127.0.0.2"], "trap": ACME, "to": ["site:200", "site:201"]},
        {"trap": "linkDown", "priority": "urgent", "text": "{trap} at {source}"},
        {"trap": ALARM, "priority": 1},
    ]
    near, far = start(world, rule=rules, priority="low"), Agent(world, "127.0.0.2")
    await inform(near, "ignored, but answered", trap=f"{ACME}.0.9")
    near.send(v1(generic=3), v1(generic=2))
    await inform(far, "far")
    await inform(far, trap=LINK_DOWN)
    await inform(near, "near", trap=f"{ALARM}.5")
    await inform(near, "another arc", trap=f"{ALARM}0")
    assert stored(world, "address", "priority", "text", "client") == [
        "100 2 linkDown at 127.0.0.1 127.0.0.1",
        "200 6 far 127.0.0.2",
        "201 6 far 127.0.0.2",
        "100 2 linkDown at 127.0.0.2 127.0.0.2",
        "100 1 near 127.0.0.1",
        "100 6 another arc 127.0.0.1",
    ]


@ensureDeferred
async def test_an_ipv6_socket_knows_an_ipv4_source_by_its_plain_address(world):
    keys = {"interface": "::ffff:127.0.0.1", "allow": ["127.0.0.0/8"]}
    await inform(start(world, text="{source}", **keys))
    assert stored(world) == ["127.0.0.1"]


@ensureDeferred
async def test_text_is_read_in_the_listeners_encoding(world):
    await inform(start(world, encoding="cp1251"), octets("Пожар".encode("cp1251")))
    assert stored(world) == ["Пожар"]


@ensureDeferred
async def test_neither_a_bad_recipient_nor_a_long_text_loses_the_page(world):
    terminal, carrier = world.terminal()
    carrier |= {"max_length": 20, "fragment": False}
    agent = start(world, carrier, to=["nobody", "site:100"])
    await inform(agent, "x" * 20_000)
    assert await until(lambda: terminal.texts) == ["x" * 20]
    assert "failed" in world.history("state")


@ensureDeferred
async def test_an_inform_that_can_page_nobody_is_recorded_but_not_answered(world):
    agent = start(world, rule=[{"trap": "linkDown", "to": "nobody"}])
    agent.send(*[v2("lost", kind=INFORM, trap=LINK_DOWN)] * 2)
    await inform(agent, "heard")
    assert stored(world) == ["lost", "heard"]


@ensureDeferred
async def test_a_retransmission_pages_once_even_across_a_restart(world):
    keys = listener(world)
    world.start(listeners=[keys])
    agent = Agent(world)
    agent.send(*[v2("hot", kind=INFORM)] * 3)
    await until(lambda: len(agent.answers) == 3)
    await inform(agent, "cold", uptime=6)
    await inform(agent, "hot")
    await world.server.stopService()
    world.start(listeners=[keys])
    await inform(agent, "hot")
    assert stored(world) == ["hot", "cold"]


@ensureDeferred
async def test_an_agent_that_reuses_request_ids_loses_no_page(world, monkeypatch):
    agent = start(world)
    for text in ("down", "up", "down", "down"):
        await inform(agent, text)
    await inform(agent, "down", uptime=6)
    await inform(agent, "down", id=2)
    await inform(Agent(world), "down")
    assert stored(world) == ["down", "up", *["down"] * 4]
    monkeypatch.setattr(informs, "REPEAT_SECONDS", 0)
    await inform(agent, "later")
    await inform(agent, "later")
    assert stored(world).count("later") == 2


@ensureDeferred
async def test_traps_outlast_a_full_disk_and_informs_wait_for_it(
    world, log, monkeypatch
):
    agent, rests = start(world), []
    with full_disk(world):
        agent.send(v2("one"), v2("two"), *[v2("three", kind=INFORM)] * 2)
        await until(lambda: "disk full" in lines(log))
        await sleep(reactor, 0.1)
        assert not agent.answers
        # Between two tries: a trigger's error is no outage, so it holds no trap back.
        rest = Deferred()
        monkeypatch.setattr(clerk, "sleep", lambda *wait: rests.append(wait) or rest)
        await until(lambda: rests)
    rest.callback(None)
    await until(lambda: len(agent.answers) == 2)
    assert stored(world) == ["one", "two", "three"]
    assert lines(log).count("disk full") == 1
    log.clear()


async def start_with_a_backlog(world, log, texts):
    """They are all tried at once, when the account "noc" is added."""
    start(world, account="noc").send(*map(v2, texts), b"")
    await until(lambda: "it is not SNMP" in lines(log))


@pytest.mark.parametrize(
    ("owner", "step", "failing_call"),
    [(Pipeline, "_plan_all", 1), (slices, "at_most", 1), (slices, "at_most", 3)],
)
@ensureDeferred
async def test_traps_keep_their_order_if_the_database_recovers_during_a_try(
    world, log, monkeypatch, owner, step, failing_call
):
    real, calls = getattr(owner, step), count(1)

    def fail_once(*args, **kwargs):
        if next(calls) == failing_call:
            raise StoreError("disk I/O error")
        return real(*args, **kwargs)

    await start_with_a_backlog(world, log, "abcdef")
    monkeypatch.setattr(owner, step, fail_once)
    world.add_account("noc")
    await until(lambda: len(stored(world)) >= 6)
    assert stored(world) == list("abcdef")
    assert "disk I/O error" in lines(log)
    log.clear()


@ensureDeferred
async def test_a_trap_that_can_never_be_stored_holds_up_no_other(
    world, log, monkeypatch
):
    real = ordering.plan_orders

    def plan(request, *, orders, **details):
        if orders[0].text == "a":
            raise ValueError("a bug")
        return real(request, orders=orders, **details)

    await start_with_a_backlog(world, log, "abc")
    monkeypatch.setattr(ordering, "plan_orders", plan)
    world.add_account("noc")
    await until(lambda: stored(world) == ["b", "c"])
    log.clear()


@ensureDeferred
async def test_traps_wait_for_their_account_up_to_a_limit(world, log, monkeypatch):
    monkeypatch.setattr(backlog, "MAX_TRAPS", 2)
    agent = start(world, account="noc")
    agent.send(v2("private-1"), v2("private-2"), v2("private-3", kind=INFORM))
    lost = f"Lost an SNMP trap: {ALARM} from 127.0.0.1: too many are waiting"
    await until(lambda: lost in lines(log) and '"noc" does not exist' in lines(log))
    world.add_account("noc")
    await until(lambda: agent.answers)
    assert stored(world) == ["private-2", "private-3"]
    assert "private" not in lines(log)


@ensureDeferred
async def test_stopping_stores_what_has_not_been_read_yet(world):
    start(world).send(*(v2(str(n)) for n in range(150)))
    await world.listeners[-1].stopService()
    assert stored(world) == [str(n) for n in range(150)]


@ensureDeferred
async def test_stopping_with_a_full_disk_logs_what_is_lost(world, log):
    agent = start(world)
    with full_disk(world):
        agent.send(v2("one"))
        await world.server.stopService()
    assert f"{ALARM} from 127.0.0.1: the server stopped before" in lines(log)
    log.clear()


@ensureDeferred
async def test_strangers_get_no_page_no_answer_and_few_lines_of_log(world, log):
    agent, outsider = start(world, allow=["127.0.0.1"]), Agent(world, "127.0.0.2")
    for _ in range(30):
        outsider.send(v2("outside", kind=INFORM))
        agent.send(b"", b"\x30\x80" * 9, v2("guess", kind=INFORM, community="guessed"))
    await inform(agent, "real")
    assert stored(world) == ["real"]
    assert not outsider.answers
    assert re.findall("Ignored.*", lines(log)) == [
        "Ignored SNMP from outside allow: 127.0.0.2",
        "Ignored a datagram: 127.0.0.1: it is not SNMP",
        "Ignored a datagram: 127.0.0.1: it has an indefinite length",
        "Ignored SNMP with a wrong community: 127.0.0.1",
    ]
    assert not re.search(f"guess|{COMMUNITY}", lines(log))


@ensureDeferred
async def test_a_flood_is_read_in_turns_even_if_it_is_empty(world):
    taken = []
    world.ports["snmp"] = number = free_port()
    opened = port.Port(reactor, "127.0.0.1", number, lambda *a: taken.append(a), print)
    world.on_clean_up(opened.close)
    Agent(world).send(*[b""] * 150)
    opened.doRead()
    assert len(taken) <= port.TURN_DATAGRAMS
    await until(lambda: len(taken) == 150)


@ensureDeferred
async def test_what_the_kernel_drops_is_logged(world, log, monkeypatch):
    monkeypatch.setattr(port, "RECEIVE_BUFFER", 4096)
    start(world).send(*[v2("hot")] * 50)
    [lost] = await until(lambda: re.findall(r"receive buffer: (\d+)", lines(log)))
    await until(lambda: len(stored(world)) == 50 - int(lost))


def test_a_port_that_is_taken_is_named(world):
    start(world)
    first = world.listeners[-1]
    second = type(first)(first.settings, first._context)
    with pytest.raises(SettingError, match=r"already in use: UDP port \d+") as caught:
        second.privilegedStartService()
    assert caught.value.key == "port"


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"port": 70000}, "port: must be <= 65535"),
        ({"community": ""}, "community: must not be empty"),
        ({"to": []}, "to: must name 1 to 500 recipients"),
        ({"interface": "eth0"}, "interface: must be an IP address"),
        ({"encoding": "hex"}, 'encoding: "hex" is not an encoding'),
        ({"text": "{0}"}, "text: {0} is not a position from 1"),
        ({"rule": [{}, {"trap": "linkdown"}]}, 'rule: #2: trap: "linkdown" is neither'),
        ({"rule": [{"trap": []}]}, "rule: #1: trap: must not be empty"),
        ({"rule": [{"text": "{host}"}]}, "rule: #1: text: {host} is not a position"),
        ({"rule": [{"ignore": True, "to": "a"}]}, "ignore: cannot go with to"),
    ],
)
def test_a_mistake_in_the_keys_is_found_by_check(world, keys, problem):
    world.configure(listeners=[listener(world, **keys)])
    result = world.cli("check")
    assert result.exit_code == 1
    assert problem in result.output


def test_rules_do_not_shift_the_lines_that_check_names(world):
    world.configure()
    first = toml("[[listener]]", listener(world)) + "[[listener.rule]]\n"
    text = (
        world.config.read_text() + first + toml("[[listener]]", listener(world, port=0))
    )
    world.config.write_text(text)
    line = text.splitlines().index("port = 0") + 1
    assert f":{line}: [[listener]] #4: port: " in world.cli("check").output


@pytest.mark.parametrize("in_file", [False, True])
@ensureDeferred
async def test_several_communities_are_heard(world, in_file):
    (world.folder / "communities").write_bytes(b"old one\r\n\r\nnew\r\n")
    keys = {"community": None, "community_file": "communities"}
    agent = start(world, **keys if in_file else {"community": ["old one", "new"]})
    for community in ("other", "", "old one", "new"):
        agent.send(v2(f"From {community}", community=community))
    await until(lambda: len(stored(world)) >= 2)
    assert [text.split("From ")[1] for text in stored(world)] == ["old one", "new"]
