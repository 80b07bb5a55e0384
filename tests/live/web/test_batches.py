"""One send, through each way in, and as the API, commands and console show it."""

import json
import smtplib
import sqlite3
from contextlib import closing

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.defer import Deferred, gatherResults
from twisted.internet.threads import deferToThread

from ipage.client import Page, RequestFailed, connect
from ipage.interfaces import Incoming
from ipage.store.location import upgrade
from ipage.store.sqlite import SqliteConnection
from tests.api import Api
from tests.console import Operator
from tests.peers import PASSWORD
from tests.puppet import start_puppet
from tests.sample_site import file_of
from tests.world import IPAGE, dead_carrier, free_port, until

NUMBERS = [f"+44770090000{n}" for n in range(3)]
TO = [f"1:{number}" for number in NUMBERS]


@pytest.fixture
def carrier(world):
    return start_puppet(world, http={})


async def all_sent(world, count):
    await until(lambda: len([at for at in world.history("finished_at") if at]) == count)


async def says(carrier, person, text):
    incoming = Incoming(sender=NUMBERS[person], text=text, key=f"{person} {text}")
    await carrier.mailroom.incoming(incoming)


async def client_of(world):
    client = await connect(
        reactor, f"tcp:127.0.0.1:{world.ports['ipp']}", "ops", PASSWORD
    )
    world.on_clean_up(client.close)
    return client


@ensureDeferred
async def test_a_question_is_counted_resent_and_cancelled(world, carrier):
    api = Api(world)
    await api.send(TO, "Coming?", choices=["Yes", "No"])
    await all_sent(world, 3)
    await says(carrier, 0, "Yes, 20 min")
    await says(carrier, 0, "Yes, <b>20</b> min")
    batch = await api.ok("GET", "batches/1")
    assert (batch["states"], batch["choices"]) == (
        {"sent": 2, "read": 1},
        {"Yes": 1, "No": 0},
    )
    assert batch["unanswered"] == NUMBERS[1:]
    assert batch == world.json("batch", "show", 1)
    assert (await api.ok("GET", "batches/1?names=false"))["people"] == []
    for shown in world.ok("batch", "show", 1), world.ok("history"):
        assert "Yes, <b>20</b> min" in shown

    operator = await Operator(world).log_in()
    for path in "/batches/1", "/messages/1", "/messages?batch=1":
        assert "Yes, &lt;b&gt;20" in (await operator.get(path)).text, path
    await gatherResults(
        [
            Deferred.fromCoroutine(operator.does("/batches/1/resend", once="a")),
            Deferred.fromCoroutine(api.ok("POST", "batches/1/resend")),
        ]
    )
    assert world.history("batch") == [1] * 5
    assert "must be one of" in await api.refused(
        400, "POST", "batches/1/resend", {"to": "all"}
    )

    held = await api.send(TO, hold_until="2035-01-01T08:00:00")
    cancelled = await api.ok("POST", f"batches/{held}/cancel")
    assert cancelled["states"] == {"cancelled": 3}
    world.add_account("other")
    for method, path in ("GET", ""), ("POST", "/cancel"), ("POST", "/resend"):
        await Api(world, "other").refused(404, method, f"batches/1{path}")


@ensureDeferred
async def test_the_commands_resend_and_cancel_beside_the_server(world, carrier):
    api = Api(world)
    await api.send(TO, choices=["Yes", "No"])
    await all_sent(world, 3)
    assert f"Queued again for {', '.join(NUMBERS)}." in world.ok("batch", "resend", 1)
    await all_sent(world, 6)
    again = world.cli("batch", "resend", 1)
    assert (again.exit_code, "less than a minute" in again.output) == (1, True)
    held = await api.send(TO, hold_until="2035-01-01T08:00:00")
    assert "before they left: 3." in world.ok("batch", "cancel", held)
    assert "no batch 99" in world.cli("batch", "cancel", 99).output


@ensureDeferred
async def test_snpp_mail_and_the_console_each_make_one_batch_that_fails_over(world):
    smtp = {
        "type": "smtp",
        "endpoint": f"tcp:{(port := free_port())}:interface=127.0.0.1",
    }
    world.start(
        dead_carrier(fallback="spare"),
        {"type": "discard", "name": "spare"},
        http={},
        snpp={"confirm": "queued"},
        listeners=[{**smtp, "account": "ops", "carrier": "site"}],
    )
    snpp = await world.snpp()
    await snpp.codes("PAGE 1", "PAGE 2", "MESS Fire", "SEND")

    def mail():
        with smtplib.SMTP("127.0.0.1", port, "test") as client:
            client.sendmail("ups@x", ["1@x", "2@x"], b"\r\nFire")

    await deferToThread(mail)
    operator = await Operator(world).log_in()
    await operator.does("/send", to=["site:1", "site:2"], text="Fire", once="a")
    await all_sent(world, 6)
    assert world.history("carrier") == ["spare"] * 6
    assert world.history("batch") == [1, 1, 3, 3, 5, 5]


@ensureDeferred
async def test_an_ipp_send_that_takes_several_reads_is_one_batch(world, carrier):
    client = await client_of(world)
    pages = [Page(2, str(n), "x" * 1500) for n in range(100)]
    await gatherResults(client.send_many(pages))
    await client.send(Page(2, "another", "x" * 1500))
    assert world.history("batch") == [1] * 100 + [101]


@ensureDeferred
async def test_the_client_asks_and_reads_a_count_longer_than_a_frame(world, carrier):
    client = await client_of(world)
    others = [f"2:{n}" for n in range(150)]
    id = await client.ask(Page(None, "", "Coming?"), [TO[0], *others], ["Yes", "No"])
    await until(lambda: world.history("state")[0] == "sent")
    await says(carrier, 0, "no sorry")
    batch = await client.batch(id)
    assert (batch.total, len(set(batch.unanswered))) == (151, 150)
    assert batch.people[-1].answer.choice == "No"
    with pytest.raises(RequestFailed, match="offered twice"):
        await client.ask(Page(None, "", "Coming?"), TO, ["Yes", "yes"])
    with pytest.raises(RequestFailed, match="no batch 2"):
        await client.batch(2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "answers", "status"),
    [
        ("", ["y", "no"], 0),
        ("--until yes=1", ["y"], 0),
        ("--until Yes=2", ["y", "no"], 1),
        ("--timeout 0.1", [], 3),
    ],
)
@ensureDeferred
async def test_send_waits_for_the_count(world, carrier, arguments, answers, status):
    login = "--server", f"127.0.0.1:{world.ports['ipp']}", "--user", "ops"
    question = f"--choice Yes --choice No --json {arguments}".split()
    send = world.spawn(
        *IPAGE,
        "send",
        *login,
        *question,
        *TO[:2],
        "Coming?",
        env={"IPAGE_PASSWORD": PASSWORD},
    )
    await all_sent(world, 2)
    for person, text in enumerate(answers):
        await says(carrier, person, text)
    ended = await send.wait()
    assert (ended.status, ended.err) == (status, "Stored as batch 1.\n")
    assert json.loads(ended.out)["answered"] == len(answers)


def test_sends_from_before_batches_are_gathered(tmp_path):
    path = tmp_path / "old"
    path.write_bytes(file_of(7).read_bytes())
    with closing(sqlite3.connect(path)) as old, old:
        columns = [row[1] for row in old.execute("PRAGMA table_info(messages)")][1:]
        for id, received_at in (901, 5), (902, 5), (903, 6):
            values = ", ".join(columns).replace("received_at", str(received_at))
            values = values.replace("escalation_id", "NULL")
            old.execute(
                f"INSERT INTO messages SELECT {id}, {values} FROM messages LIMIT 1"
            )
    with closing(SqliteConnection(path)) as new, new.transaction(write=True) as tx:
        upgrade(tx)
        found = tx.rows("SELECT batch FROM messages WHERE id > 900 ORDER BY id")
    assert found == [(None,), (901,), (None,)]
