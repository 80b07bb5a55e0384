"""Two real servers on one real PostgreSQL, with a far side that sees every send."""

import json
import signal
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime

import pytest
from attrs import evolve
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.defer import Deferred, gatherResults
from twisted.internet.threads import deferToThread
from twisted.web.resource import Resource
from twisted.web.server import NOT_DONE_YET, Site

from ipage.core.dispatch.node import GRACE_SECONDS
from ipage.store.cluster import DISCONNECTED_SECONDS
from ipage.testing import GsmModem, HttpAnswer, TapTerminal
from ipage.timing import sleep
from tests import postgresql
from tests.api import Api
from tests.peers import PASSWORD
from tests.proxy import EXECUTE, Proxy
from tests.subscriber import Subscriber
from tests.web import url_of
from tests.world import World, dead_carrier, missing, until

pytestmark = pytest.mark.slow

CONCURRENCY = 4


class FarSide(Resource):
    """It takes a page at once, and answers a little later."""

    isLeaf = True

    def __init__(self):
        super().__init__()
        self.texts = Counter()
        self.held = None

    def render_POST(self, request):
        self.texts[json.load(request.content)["text"]] += 1
        if self.held is None:
            reactor.callLater(0.02, lambda: request.channel and request.finish())
        else:
            self.held.append(request)
        return NOT_DONE_YET

    def let_go(self):
        held, self.held = self.held, None
        for request in held:
            request.channel and request.finish()


class Pair:
    def __init__(self, world):
        if not postgresql.programs():
            missing("Debian's postgresql")
        self.cluster = postgresql.Cluster()
        world.on_clean_up(self.cluster.remove)
        (world.folder / "b").mkdir()
        self.a, self.b = world, World(world.folder / "b")
        world.on_clean_up(self.b.clean_up)
        url = self.cluster.new_url()
        for each in (self.a, self.b):
            each.location = evolve(each.location, url=url)
        self.b.config.touch()
        self.far_side = FarSide()
        self.webhook = {
            "type": "webhook",
            "url": url_of(world, Site(self.far_side)),
            "connections": CONCURRENCY,
        }
        self.accepted = set()

    async def start(self, *carriers, text="", **tables):
        for node, each in (("a", self.a), ("b", self.b)):
            each.configure(
                self.webhook, *carriers, server={"node": node}, http={}, **tables
            )
            each.config.write_text(each.config.read_text() + text)
        self.servers = [await self.a.twistd(), await self.b.twistd()]

    def load(self, count):
        """Each client tries the other node when one fails it, as a real one would."""

        async def client(first):
            apis = [Api(self.a), Api(self.b)][:: 1 if first % 2 else -1]
            for n in range(first, count, 4):
                pages = [{"to": "site:1", "text": f"{n}.{k}"} for k in range(10)]
                while not await self._offer(apis[0], pages, str(n)):
                    apis.reverse()
                    await sleep(reactor, 0.1)
                self.accepted |= {each["text"] for each in pages}

        return gatherResults([Deferred.fromCoroutine(client(n)) for n in range(4)])

    def link_to_b(self):
        link = Proxy(self.cluster.port)
        self.a.on_clean_up(link.close)
        url = postgresql.at_ports(self.b.location.url, link.port)
        self.b.location = evolve(self.b.location, url=url)
        return link

    async def offer(self, text, node=None):
        pages = [{"to": "site:1", "text": text}]
        while not await self._offer(Api(node or self.a), pages, text):
            await sleep(reactor, 0.1)
        self.accepted.add(text)

    async def _offer(self, api, pages, key):
        try:
            body, headers = json.dumps(pages).encode(), {"Idempotency-Key": key}
            reply = await api.raw("POST", "/api/v1/messages", body, headers)
        except Exception:
            return False
        assert reply.status in (202, 503), reply.body
        return reply.status == 202

    async def repeated(self):
        """Once all have arrived. Each must be marked."""
        await until(lambda: self.far_side.texts.keys() == self.accepted, 45)
        await until(lambda: not self.a.json("queue"), 45)
        history = self.a.history()
        assert Counter(m["state"] for m in history) == {"sent": len(self.accepted)}
        twice = {text for text, count in self.far_side.texts.items() if count > 1}
        assert twice <= {m["text"] for m in history if m["possible_duplicate"]}
        return twice


@pytest.fixture
def pair(world):
    return Pair(world)


@ensureDeferred
async def test_a_login_ends_on_the_other_node_too(pair):
    await pair.start()
    pair.a.add_account("ann")
    here, there = await pair.a.ipp("ann"), await pair.b.ipp("ann")
    assert await here.kind("LOGIN", "07", f"{PASSWORD},new,new,") == "LOGIN 08"
    assert await there.kind() == "CONNECT 09"
    assert await here.kind("MSG_SEND", "00", "hi\x031,1,5") == "MSG_SEND 01"


@ensureDeferred
async def test_one_node_at_a_time_sends_events_and_the_other_takes_over(pair):
    scada = Subscriber(pair.a, timeout=300)
    await pair.start(dead_carrier(), text=scada.table)
    for node in pair.a, pair.b:
        await Api(node).send("carrier2:1")
    await pair.load(8)
    types = Counter(event["type"] for event in await scada.has(81))
    assert types == {"message.sent": 80, "carrier.down": 1}
    assert scada.ids == [*range(1, 82)]

    scada.receiver.answers = [HttpAnswer.silence(takes=True)]
    await pair.load(1 + 8)
    await scada.has(82)
    with (
        closing(pair.a.location.open()) as connection,
        connection.transaction(write=False) as tx,
    ):
        sql = "SELECT node FROM duties JOIN leases USING (run_id) WHERE name = ?"
        sender = "ab".index(tx.value(sql, "subscriber scada"))
    await pair.servers[sender].stop("KILL")
    await until(lambda: len(scada.ids) >= 92, 45)
    assert scada.ids[81:92] == [82, *range(82, 92)]


@ensureDeferred
async def test_each_notice_leaves_once_by_the_node_that_has_the_modem(pair):
    site, modem = pair.a, GsmModem(reactor)
    await pair.start(
        {"type": "gsm", "name": "sms", "device": "modem"},
        devices=[{"name": "modem", "node": "b", "port": str(site.pty(modem).path)}],
    )
    crew = {f"P{n}": f"+44770090010{n}" for n in range(5)}
    for line in [
        *(f"contact add {n} --carrier sms --address {a}" for n, a in crew.items()),
        "group add Crew " + " ".join(f"--contact {name}" for name in crew),
        "policy add Out --step Crew 60 --needs 2 --tell-others",
    ]:
        site.ok(*line.split(), "--account=ops")
    await Api(site).send("Out", "Flood")
    await until(lambda: len(modem.sent) == 5 and not site.json("queue"), 45)
    modem.receive(crew["P0"], "ack 1001")
    await until(lambda: len(modem.sent) >= 6, 45)
    await Api(site).ok("POST", "escalations/1001/acknowledge", {"by": "P1"})
    await until(lambda: len(modem.sent) >= 9 and not site.json("queue"), 45)
    told = sorted(sms.number for sms in modem.sent[5:])
    assert told == [crew[name] for name in ("P0", "P2", "P3", "P4")]
    assert set(modem.texts[6:]) == {"ipage notice: 1001 was acknowledged by P0, P1."}


@ensureDeferred
async def test_with_no_fault_everything_happens_once(pair):
    await pair.start()
    site = pair.a
    site.ok("contact", "add", "Ann", "--account=ops", "--carrier=site", "--address=1")
    site.ok("policy", "add", "Night", "--account=ops", *["--step", "Ann", 0.01] * 3)
    await pair.load(60)
    assert await pair.repeated() == set()
    for each in (pair.a, pair.b):
        sent = b'ipage_messages_total{carrier="site",outcome="sent"} 0.0'
        assert sent not in (await Api(each).raw("GET", "/metrics")).body
    soon = reactor.seconds() + 2
    start = f"{datetime.fromtimestamp(soon, UTC):%Y-%m-%d %H:%M:%S}"
    site.ok(
        "schedule",
        "add",
        "Soon",
        "--account=ops",
        "--contact=Ann",
        "--text=due",
        "--start",
        start,
    )
    await Api(pair.b).send("Night", "7")
    await until(lambda: site.json("escalation", "show", 1001)["state"] == "exhausted")
    await sleep(reactor, soon + 2 - reactor.seconds())
    assert (pair.far_side.texts["7"], pair.far_side.texts["due"]) == (3, 1)
    assert json.loads(site.cli("status", "--json").output)["nodes"] == ["a", "b"]


@ensureDeferred
async def test_a_killed_node_is_taken_over_within_5_seconds(pair):
    await pair.start()
    load = pair.load(80)
    await until(lambda: len(pair.far_side.texts) > 200)
    pair.far_side.held = []
    await until(lambda: len(pair.far_side.held) == 2 * CONCURRENCY)
    await pair.servers[1].stop("KILL")
    pair.far_side.let_go()
    killed_at = reactor.seconds()
    await until(lambda: max(pair.far_side.texts.values()) > 1)
    print(f"Taken over after {reactor.seconds() - killed_at:.1f} s")
    assert reactor.seconds() < killed_at + 5
    await load
    assert len(await pair.repeated()) == CONCURRENCY
    assert reactor.seconds() < killed_at + 30


@pytest.mark.parametrize("fault", ["frozen", "cut off"])
@ensureDeferred
async def test_a_node_that_stops_with_the_lock_holds_nobody_up(pair, fault):
    link = pair.link_to_b()
    await pair.start()
    node = pair.servers[1]
    ann = {"name": "Ann", "carrier_id": 1, "address": "1"}
    ann = await Api(pair.b).ok("POST", "contacts", ann)
    link.stall_after(b"INSERT INTO members", EXECUTE, everything=fault == "cut off")
    group = {"name": "Night", "contacts": [ann["id"]]}
    adding = Deferred.fromCoroutine(
        Api(pair.b).raw("POST", "/api/v1/groups", json.dumps(group).encode())
    )
    adding.addErrback(lambda failure: None)
    await until(link.stalled.is_set)
    node.transport.signalProcess(signal.SIGSTOP if fault == "frozen" else "TERM")
    began = reactor.seconds()
    await pair.offer("during")
    await until(lambda: pair.far_side.texts["during"])
    print(f"Held up for {reactor.seconds() - began:.1f} s")
    assert reactor.seconds() < began + 20
    if fault == "frozen":
        node.transport.signalProcess(signal.SIGCONT)
        link.hang_up()
        await pair.offer("after", pair.b)
    else:
        await node.wait(30)
        print(f"Stopped after {reactor.seconds() - began:.1f} s")
    assert await pair.repeated() == set()
    assert pair.a.json("group", "list", "--account=ops") == []
    assert not any("Traceback" in server.out for server in pair.servers)


@ensureDeferred
async def test_a_node_that_is_slow_or_connects_again_keeps_its_pages(pair):
    link = pair.link_to_b()
    await pair.start()
    pair.far_side.held = []
    for n in range(2 * CONCURRENCY):
        await pair.offer(str(n))
    await until(lambda: len(pair.far_side.held) == 2 * CONCURRENCY)
    link.hang_up()
    await sleep(reactor, DISCONNECTED_SECONDS)
    pair.servers[1].transport.signalProcess(signal.SIGSTOP)
    await sleep(reactor, DISCONNECTED_SECONDS + 2)
    pair.servers[1].transport.signalProcess(signal.SIGCONT)
    pair.far_side.let_go()
    assert await pair.repeated() == set()
    assert not any(pair.a.history("possible_duplicate"))


@ensureDeferred
async def test_a_crash_of_postgresql_loses_nothing(pair):
    await pair.start()
    load = pair.load(120)
    await until(lambda: len(pair.far_side.texts) > 50)
    await deferToThread(pair.cluster.crash)
    await pair.servers[0].says("The database is failing")
    assert (await Api(pair.a).raw("GET", "/healthz")).status == 503
    await sleep(reactor, 2)
    await deferToThread(pair.cluster.start)
    await load
    assert await pair.repeated() == set()
    assert not any("Traceback" in each.out for each in pair.servers)


@ensureDeferred
async def test_a_page_reaches_another_nodes_device_and_its_result_comes_back(pair):
    terminal = TapTerminal(reactor)
    device = {"name": "line", "port": pair.a.pty(terminal).path, "node": "b"}
    await pair.start({"type": "tap-direct", "device": "line"}, devices=[device])
    peer = await pair.a.ipp()
    assert await peer.kind("MSG_SEND", "00", "one\x031,2,5") == "MSG_SEND 01"
    await pair.servers[1].stop()
    peer.tell("MSG_SEND", "00", "two\x032,2,5")
    await sleep(reactor, GRACE_SECONDS + 3)
    assert terminal.texts == ["one"]
    assert b'"carrier2": "down"' in (await Api(pair.a).raw("GET", "/healthz")).body
    await pair.b.twistd()
    assert await peer.kind() == "MSG_SEND 01"
    assert terminal.texts == ["one", "two"]


@ensureDeferred
async def test_one_command_copies_a_sqlite_site(pair):
    site, shared = pair.a, pair.a.location
    site.location = evolve(shared, url=None)
    site.start(pair.webhook, http={})
    site.ok("contact", "add", "Ann", "--account=ops", "--carrier=site", "--address=1")
    await Api(site).send("Ann", "sent \x00 é")
    await until(lambda: site.history("state") == ["sent"])
    site.ok("carrier", "pause", "site")
    await Api(site).send("Ann", "waiting")
    before = site.history()
    site.location = shared
    site.configure(pair.webhook, http={})
    assert "Stop it first" in site.cli("import-sqlite").output
    await site.server.stopService()
    assert "messages: 2" in site.ok("import-sqlite")
    assert "not empty" in site.cli("import-sqlite").output
    assert site.history() == before
    await site.twistd()
    site.ok("carrier", "resume", "site")
    assert await Api(site).send("Ann", "new") == 3
    await until(lambda: site.history("state") == ["sent"] * 3)


@ensureDeferred
async def test_a_frozen_postgresql_hangs_neither_clients_nor_stopping(pair):
    await pair.start()
    await Api(pair.a).send()
    pair.cluster.signal(signal.SIGSTOP)
    try:
        pair.servers[1].transport.signalProcess("TERM")
        began = reactor.seconds()
        await Api(pair.a).refused(503, "POST", "messages", {"to": "1:1", "text": "x"})
        await pair.servers[1].wait(45)
        assert reactor.seconds() < began + 45
    finally:
        pair.cluster.signal(signal.SIGCONT)
    await pair.servers[0].says("The database is working again")
    await Api(pair.a).send()


@ensureDeferred
async def test_held_pages_go_once_to_a_group_as_it_is_at_their_time(pair):
    await pair.start()
    site, ops = pair.a, "--account=ops"
    for number, name in enumerate(["Ann", "Bo", "Cy", "Di"], 1):
        site.ok("contact", "add", name, ops, "--carrier=site", f"--address={number}")
    site.ok("group", "add", "Night", ops, "--contact=Ann", "--contact=Bo")
    texts = [str(number) for number in range(100)]
    pages = [{"to": "Night", "text": t, "hold_until": "2035-01-01"} for t in texts]
    await Api(pair.b).ok("POST", "messages", pages)
    await Api(site).ok("PATCH", "groups/5", {"contacts": [2, 3, 4]})
    site.ok("contact", "set", "Bo", ops, "--address=22")
    with closing(site.location.open()) as db, db.transaction(write=True) as tx:
        now = reactor.seconds()
        tx.run("UPDATE messages SET released_at = ?, due_at = ?", now, now)
    await until(lambda: not site.json("queue"), 45)
    assert pair.far_side.texts == dict.fromkeys(texts, 3)
    assert Counter(site.history("address")) == {"22": 100, "3": 100, "4": 100}
