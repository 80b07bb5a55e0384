"""What a WCTP sender is told of its submits, by post and when it asks."""

import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing

import pytest
from pytest_twisted import ensureDeferred

from ipage.core.dispatch import sweeper
from ipage.core.intake import ordering
from ipage.core.jobs import outbox
from ipage.core.messages import slices
from ipage.core.routing import pacing
from ipage.interfaces import Incoming, MessageRefused, Progress, Receipt
from ipage.model.codes import State
from ipage.server import outbox_client
from ipage.store import messages, tracked
from ipage.store.transaction import StoreError
from tests import postgresql
from tests.api import Api
from tests.console import Operator
from tests.peers import PASSWORD
from tests.puppet import PUPPET, start_puppet
from tests.wctp_sender import (
    ALL_NEWS,
    SUBMITTED_AT,
    NewsServer,
    ask,
    client_message,
    code_of,
    number_of,
    operation,
    post,
    request,
)
from tests.world import until


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(outbox, "POLL_SECONDS", 0.02)
    monkeypatch.setattr(outbox, "MAX_RETRY_SECONDS", 0.02)
    monkeypatch.setattr(pacing, "MAX_ASKED", 0.02)
    monkeypatch.setattr(sweeper, "SWEEP_SECONDS", 0.02)
    monkeypatch.setattr(outbox_client, "TIMEOUT", 600)


def listener(host):
    return {"wctp_host": [{"account": "ops", "news_url": host.url}]}


def start(world, *codes):
    """Ann is at 1 and Bo at 2. They are the group Ward, and the policy Night."""
    host = NewsServer(world, *codes)
    puppet = start_puppet(world, http=listener(host))
    for line in [
        "contact add Ann --carrier site --address 1",
        "contact add Bo --carrier site --address 2",
        "group add Ward --contact Ann --contact Bo",
        "policy add Night --step Ann 60 --step Bo 60",
    ]:
        world.ok(*line.split(), "--account=ops")
    return host, puppet


async def submit(world, *arguments, **keywords):
    return number_of(await post(world, request(*arguments, **keywords)))


async def sent(world, count):
    await until(lambda: world.history("state").count("sent") == count)


async def posted(world):
    """Wait until the outbox is empty, so that a test can say what was not posted."""
    sql = "SELECT count(*) FROM outbox WHERE due_at IS NOT NULL"
    deadline = time.monotonic() + 60
    while await world.server.switchboard.query(lambda tx: tx.value(sql)):
        assert time.monotonic() < deadline


def receipt(puppet, reference, progress):
    return puppet.mailroom.receipt(Receipt(str(reference), progress))


def reply(puppet, sender, text, **more):
    incoming = Incoming(key=f"{sender} {text}", sender=sender, text=text, **more)
    return puppet.mailroom.incoming(incoming)


@ensureDeferred
async def test_news_is_posted_in_order_and_only_to_the_configured_url(world):
    host, puppet = start(world, 604, 504)
    elsewhere = NewsServer(world)
    more = {"sendResponsesToID": elsewhere.url, "transactionID": "t<1>"}
    number = await submit(world, "Ann", **ALL_NEWS, **more)
    await sent(world, 1)
    for progress in Progress.DELIVERED, Progress.READ, Progress.DELIVERED:
        await receipt(puppet, 1, progress)
    await reply(puppet, "1", "Zoë <is> coming", reference="1")
    await posted(world)
    expected = ["QUEUED", "DELIVERED", "READ", "Ann: Zoë <is> coming"]
    assert host.news() == await ask(world, number, "Ann") == expected
    assert host.bodies[0] == host.bodies[2] and elsewhere.bodies == []
    header = host.taken[0][0][0]
    assert header.get("respondingToTimestamp") == SUBMITTED_AT
    assert header[1].get("transactionID") == "t<1>"
    assert header[2].get("recipientID") == "ops"
    record = await Api(world).ok("GET", "messages/1")
    reports = [(r["news"], r["tries"]) for r in record["delivery_reports"]]
    assert reports == [("queued", 3), ("delivered", 1), ("read", 1), ("reply", 1)]
    page = await (await Operator(world).log_in()).get("/messages/1")
    assert "Delivery report (read)" in page.text
    assert "k3y" not in page.text + str(record) and number not in str(record)


@ensureDeferred
async def test_only_what_was_asked_for_is_posted_and_only_to_its_account(world):
    host, puppet = start(world)
    world.add_account("lab")
    number = await submit(world, allowResponse="false", notifyWhenRead="true")
    await submit(world, sender="lab", id="m2", **ALL_NEWS)
    await post(world, client_message(**ALL_NEWS))
    await sent(world, 3)
    for reference in "123":
        await reply(puppet, "5", f"fine {reference}", reference=reference)
    await posted(world)
    assert (host.news(), len(host.bodies)) == (["READ"], 1)
    assert await ask(world, number) == ["QUEUED", "DELIVERED", "READ"]
    [[why_not]] = world.history("delivery_reports")[1:2]
    assert "news_url" in why_not["cause"]


@ensureDeferred
async def test_a_group_has_each_status_once_and_every_reply(world):
    host, puppet = start(world, 400)
    choices = [("Yes", "Y-1"), ("No", "N-2")]
    number = await submit(
        world, "Ward", choices=choices, version="wctp-dtd-v1r3", **ALL_NEWS
    )
    await sent(world, 2)
    await reply(puppet, "2", "no")
    await reply(puppet, "1", "who is this", reference="1")
    await reply(puppet, "1", "1")
    await posted(world)
    replies = ["Bo: N-2", "Ann: who is this", "Ann: Y-1"]
    assert host.news() == ["DELIVERED", "READ", *replies]
    assert await ask(world, number, "Ward") == ["QUEUED", *host.news()]
    marks = [news[0].get("MCRMessageReply") for news in host.taken[2:]]
    assert marks == ["true", None, "true"]
    assert host.taken[2][0][0].get("onBehalfOfRecipientID") == "Ward"


@ensureDeferred
async def test_a_group_fails_only_when_its_last_page_does(world):
    host, puppet = start(world)
    number = await submit(world, "Ward")
    await sent(world, 2)
    await receipt(puppet, 1, Progress.FAILED)
    await posted(world)
    assert (host.news(), await ask(world, number, "Ward")) == ([], ["QUEUED"])
    await receipt(puppet, 2, Progress.EXPIRED)
    await posted(world)
    assert host.news() == ["501"]
    assert await ask(world, number, "Ward") == ["QUEUED", "501"]


@ensureDeferred
async def test_a_first_slice_that_fails_whole_is_no_failure(world, monkeypatch):
    monkeypatch.setattr(slices, "SLICE", 1)
    host = NewsServer(world)
    narrow = {"type": "discard", "max_length": 3, "fragment": False}
    world.start(narrow, {"type": "discard"}, http=listener(host))
    for line in [
        "contact add Ann --carrier site --address 1",
        "contact add Bo --carrier carrier2 --address 2",
        "group add Ward --contact Ann --contact Bo",
    ]:
        world.ok(*line.split(), "--account=ops")
    await submit(world, "Ward", allowTruncation="false", **ALL_NEWS)
    await until(lambda: world.history("state") == ["failed", "sent"])
    await posted(world)
    assert host.news() == ["QUEUED"]


@ensureDeferred
async def test_a_failure_that_failover_mends_is_no_news(world):
    host, puppet = start(world)
    world.ok("contact", "add-address", "Ann", "carrier2:9", "--account=ops")
    puppet.error = MessageRefused("No such pager.")
    await submit(world, "Ann")
    await submit(world, "Bo", id="m2")
    await until(lambda: world.history("state") == ["sent", "failed"])
    await posted(world)
    assert (host.news(), host.news("m2")) == ([], ["500"])
    assert b"No such pager." in host.bodies[0]


@ensureDeferred
async def test_a_policy_answers_with_the_choice_that_accepts(world):
    host, puppet = start(world)
    assert code_of(await post(world, request("Night", choices=["Red", "Blue"]))) == 400
    number = await submit(world, "Night", choices=["Reject", "Accept"], **ALL_NEWS)
    await sent(world, 1)
    id = world.history("escalation_id")[0]
    await reply(puppet, "1", f"decline {id}")
    await until(lambda: any(f.address == "2" for f in puppet.sent))
    await until(lambda: {"queued", "sending"}.isdisjoint(world.history("state")))
    await reply(puppet, "2", f"ack {id}")
    await posted(world)
    expected = ["QUEUED", "DELIVERED", "READ", "Bo (2): Accept"]
    assert host.news() == await ask(world, number, "Night") == expected


@ensureDeferred
async def test_a_policy_fails_when_it_runs_out_or_is_cancelled(world):
    host, puppet = start(world)
    puppet.error = MessageRefused("No such pager.")
    number = await submit(world, "Night", **ALL_NEWS)
    await until(lambda: host.news() == ["QUEUED", "500"])
    assert b"Nobody acknowledged" in host.bodies[-1]
    assert await ask(world, number, "Night") == host.news()
    later = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(time.time() + 3600))
    number = await submit(world, "Night", id="m2", deliveryAfter=later, **ALL_NEWS)
    id = world.history("escalation_id")[0] + 1
    await Api(world).ok("POST", f"escalations/{id}/cancel")
    await posted(world)
    assert host.news("m2") == await ask(world, number, "Night") == ["QUEUED", "500"]


@ensureDeferred
async def test_a_repeat_in_a_storm_has_the_news_of_the_first(world):
    start(world)
    text = world.config.read_text().replace("[server]", "[server]\nrepeat_window = 600")
    world.config.write_text(text)
    await world.server.reload()
    puppet = world.server.switchboard.routes.get(1).carrier
    numbers = {
        to: [number_of(await post(world, client_message(to))) for _ in range(2)][1]
        for to in ("Bo", "Night")
    }
    await sent(world, 2)
    await receipt(puppet, 1, Progress.DELIVERED)
    assert await ask(world, numbers["Bo"], "Bo") == ["QUEUED", "DELIVERED"]
    id = world.history("escalation_id")[-1]
    await Api(world).ok("POST", f"escalations/{id}/acknowledge")
    assert (await ask(world, numbers["Night"], "Night"))[
        -1
    ] == "ops: Acknowledged by ops"
    await submit(world, "Bo", notifyWhenDelivered="true")
    await until(lambda: len(puppet.sent) == 3)


@ensureDeferred
async def test_news_and_numbers_outlast_a_restart(world):
    host = NewsServer(world, *[604] * 100_000)
    world.start(http=listener(host))
    number = await submit(world, **ALL_NEWS)
    await until(lambda: host.bodies)
    await world.server.stopService()
    host.codes.clear()
    world.start(http=listener(host))
    await posted(world)
    assert set(host.news()) == {"QUEUED"}
    assert await ask(world, number) == ["QUEUED"]
    assert await submit(world, **ALL_NEWS) == number


@pytest.mark.skipif(not postgresql.WANTED, reason="SQLite has one writer")
@ensureDeferred
async def test_two_nodes_that_end_the_last_pages_at_once_post_the_failure(world):
    start(world)
    await submit(world, "Ward")
    await sent(world, 2)
    await world.server.stopService()

    def fail(id, meanwhile=lambda tx: None):
        with (
            closing(world.location.open()) as connection,
            connection.transaction(write=True, alone=False) as tx,
        ):
            [page] = messages.by_ids(tx, [id])
            messages.save_news(tx, page.but(state=State.FAILED))
            meanwhile(tx)

    def as_it_commits(tx):
        tracked.follow(tx, tx.changes)
        tx.changes.clear()
        others.append(pool.submit(fail, 2))
        wait(others, 0.5)

    with ThreadPoolExecutor() as pool:
        others = []
        fail(1, as_it_commits)
        others[0].result()
    reports = [r["news"] for some in world.history("delivery_reports") for r in some]
    assert reports == ["failed"]


@pytest.mark.parametrize("submit_as", ["host", "client"])
@ensureDeferred
async def test_ipages_own_carrier_asks_a_question_through_it(world, submit_as):
    token, url = "t" * 16, f"http://127.0.0.1:{world.ports['http']}"
    how = {"callback_token": token} if submit_as == "host" else {"poll_interval": 0.05}
    carrier = {"type": "wctp", "url": f"{url}/wctp", "sender": "ops", **how}
    host = {"account": "ops", "news_url": f"{url}/callbacks/carrier2/{token}"}
    world.start(
        {"type": "puppet"},
        {**carrier, "password": PASSWORD, "submit_as": submit_as},
        server=world.plugin("puppet.py", PUPPET),
        http={"carrier": "site", "wctp_host": [host]},
    )
    await Api(world).send("carrier2:5550100", "Can you come?", choices=["Yes", "No"])
    await sent(world, 2)
    await reply(world.server.switchboard.routes.get(1).carrier, "5550100", "2")
    await until(lambda: world.history("choice") == ["No", "No"])


@ensureDeferred
async def test_a_policy_in_a_held_group_has_news_once_it_starts(world):
    host, _ = start(world)
    for line in [
        "contact add Cy --carrier site --address 3",
        "rota add Duty --member Night --start 2020-01-06",
        "group add All --contact Cy --rota Duty",
    ]:
        world.ok(*line.split(), "--account=ops")
    later = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(time.time() + 3600))
    number = await submit(world, "All", choices=["Accept"], deliveryAfter=later)
    await world.server.getServiceNamed("database").write(
        lambda tx: tx.run("UPDATE messages SET due_at = 1")
    )
    id = await until(
        lambda: max(filter(None, world.history("escalation_id")), default=0)
    )
    await Api(world).ok("POST", f"escalations/{id}/acknowledge")
    await posted(world)
    assert host.news() == (await ask(world, number, "All"))[-1:] == ["ops: Accept"]


@ensureDeferred
async def test_a_submit_that_is_cut_off_and_repeated_is_one_send(world, monkeypatch):
    host, puppet = start(world)
    monkeypatch.setattr(slices, "SLICE", 1)
    commit, body = ordering.Plan.commit, request("Ward", **ALL_NEWS)

    def all_but_bo(plan, request):
        if plan.pages[0].message.contact == "Bo":
            raise StoreError("The disk is full.")
        return commit(plan, request)

    with monkeypatch.context() as patch:
        patch.setattr(ordering.Plan, "commit", all_but_bo)
        assert b'"604"' in (await Api(world, None).raw("POST", "/wctp", body)).body
    await sent(world, 1)
    await posted(world)
    assert host.news() == []
    number = number_of(await post(world, body))
    await sent(world, 2)
    await receipt(puppet, 2, Progress.FAILED)
    assert await ask(world, number, "Ward") == ["QUEUED"]
    await receipt(puppet, 1, Progress.FAILED)
    await posted(world)
    assert host.news() == await ask(world, number, "Ward") == ["QUEUED", "500"]


@ensureDeferred
async def test_a_sender_is_warned_that_a_one_way_carrier_brings_no_receipt(world):
    host, _ = start(world)
    for to, is_warned in ("carrier2:5", True), ("Ann", False):
        answer = await post(world, request(to, **ALL_NEWS))
        assert ("wait for DELIVERED or READ" in answer[0][0].text) == is_warned
    await sent(world, 2)
    await posted(world)
    assert host.news() == ["QUEUED", "QUEUED"]
    [_, why_not], [_] = world.history("delivery_reports")
    assert why_not["cause"].endswith("brings no DELIVERED or READ.")


@ensureDeferred
async def test_a_host_may_count_a_page_on_a_one_way_carrier_as_delivered(world):
    host = NewsServer(world)
    table = {"account": "ops", "news_url": host.url, "sent_is_delivered": True}
    start_puppet(world, http={"wctp_host": [table]})
    expected = {"carrier2:5": ["QUEUED", "DELIVERED"], "site:5": ["QUEUED"]}
    numbers = {to: await submit(world, to, id=to, **ALL_NEWS) for to in expected}
    await sent(world, 2)
    await posted(world)
    for to, news in expected.items():
        assert host.news(to) == await ask(world, numbers[to], to) == news


@ensureDeferred
async def test_a_retry_is_paged_if_the_page_that_it_repeated_has_failed(world):
    start(world)
    text = world.config.read_text().replace("[server]", "[server]\nrepeat_window = 600")
    world.config.write_text(text)
    await world.server.reload()
    puppet = world.server.switchboard.routes.get(1).carrier
    for to in "Bo", "Night":
        await submit(world, to, id="first")
        number = await submit(world, to)
        assert await submit(world, to) == number
    await sent(world, 2)
    await receipt(puppet, 1, Progress.FAILED)
    await submit(world, "Bo")
    await until(lambda: [f.address for f in puppet.sent] == ["2", "1", "2"])


@pytest.mark.parametrize(
    "answer",
    [
        '<wctp-Confirmation><wctp-Success successCode="604"/></wctp-Confirmation>',
        '<wctp-Confirmation><wctp-Failure errorCode="busy"/></wctp-Confirmation>',
        '<wctp-PollResponse><wctp-Failure errorCode="604"/></wctp-PollResponse>',
    ],
)
def test_news_is_posted_again_after_a_failure_in_any_form(answer):
    with pytest.raises(outbox.RequestFailed) as raised:
        outbox_client._check_confirmation(operation(answer), 0)
    assert not raised.value.final
