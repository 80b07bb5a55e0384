"""The console's screens for response times, roles, heartbeats, cover and events."""

import re
from contextlib import closing

import pytest
from pytest_twisted import ensureDeferred

from tests import console
from tests.console import Operator
from tests.world import ROOT, until

SHARED = "--account", "boss", "--system"


@pytest.fixture(autouse=True)
def site(world):
    console.start(world)
    console.add_people(world, *SHARED)


def version_in(page):
    return re.search(r'name="version" value="(\w+)', page.text)[1]


@ensureDeferred
async def test_response_times_are_charted_for_those_who_may_see_them(world):
    boss, ops = [await Operator(world).log_in(name) for name in ("boss", "ops")]
    for _ in range(4):
        await boss.does("/send", to="Cardiac arrest", text="Bed 4")
    with closing(world.location.open()) as store, store.transaction(write=True) as tx:
        tx.run("UPDATE escalations SET started_at = round(started_at) - 3000")
    for id in 1001, 1002, 1003:
        world.ok("ack", id)
    with closing(world.location.open()) as store, store.transaction(write=True) as tx:
        for id, seconds in (1001, 60), (1002, 90), (1003, 2400):
            tx.run(
                "UPDATE escalation_answers SET at = ? + (SELECT started_at FROM "
                "escalations WHERE id = escalation_id) WHERE escalation_id = ?",
                *(seconds, id),
            )
    page = await boss.get("/response-times")
    assert "Cardiac arrest 1 min 30 s 32 min 18 s 40 min 3 of 4" in page.words
    assert "Within 1 min 1 25% 1 min to 2 min 1 25% 2 min to 5 min 0 0%" in page.words
    assert "Over 30 min 1 25% Unanswered 0 0% Still open 1 25%" in page.words
    assert re.findall(r'"(\w+)" width="([\d.]+)%', page.text)[:3] == [
        ("longest", "100.0"),
        ("most", "80.8"),
        ("median", "3.8"),
    ]
    assert ",90.0," in (await boss.get("/response-times/csv")).text
    assert "No escalation in" in (await ops.get("/response-times")).words
    assert "not one of" in (await boss.get("/response-times?period=x")).cause


@ensureDeferred
async def test_the_roles_are_shown_as_the_manual_has_them(world):
    world.ok("account", "set", "ops", "--role", "responder")
    boss = await Operator(world).log_in("boss")
    words = (await boss.get("/roles")).words
    manual = (ROOT / "docs/guides/accounts.rst").read_text()
    rows = re.findall(r"^(\w.*?)((?:  +(?:yes|no)){5})$", manual, re.M)
    assert len(rows) == len(re.findall("(?: yes| no){4}", words)) > 0
    for action, cells in rows:
        assert " ".join([action, *cells.split()[3::-1]]) in words
    assert "tied to no contact sees no pages: ops" in words
    for role, name in ("responder", "ops"), ("none", "boss"):
        page = await boss.get(f"/accounts?role={role}")
        assert re.findall(r'href="/accounts/\d+">(\w+)', page.text) == [name]


@ensureDeferred
async def test_a_heartbeat_is_edited_unless_another_has_done_so(world):
    boss, path = await Operator(world).log_in("boss"), "/heartbeats/edit"
    fields = {"name": "a & b", "to": ["Night team", "site:9"], "priority": 2}
    await boss.does("/heartbeats", every="5m", **fields)
    fields["version"] = version_in(await boss.get(f"{path}?name=a+%26+b"))
    world.ok("heartbeat", "beat", "a & b")
    await boss.does(path, every="1h", grace="10m", senders="ops", **fields)
    assert "changed" in await boss.refused(path, 409, every="2h", **fields)
    shown = world.json("heartbeat", "show", "a & b")
    assert [shown[key] for key in ("every", "grace", "senders", "to")] == [
        *("1h", "10m", ["ops"]),
        ["Night team", "site:9"],
    ]
    await boss.does("/heartbeats/pause", name="a & b", length="1h")
    assert world.json("heartbeat", "show", "a & b")["paused_until"]
    assert "a & b" in (await boss.get("/heartbeats?q=paused")).words
    assert "Nothing matches" in (await boss.get("/heartbeats?q=silent")).words
    ops = await Operator(world).log_in()
    assert (await ops.get(f"{path}?name=a+%26+b")).status == 403


@ensureDeferred
async def test_events_are_in_words_and_lead_to_their_pages(world):
    boss = await Operator(world).log_in("boss")
    await boss.does("/send", to="Cardiac arrest", text="Bed 4")
    await until(lambda: world.history("state") == ["sent"])
    page = await boss.get("/events")
    assert "Escalation started Cardiac arrest: Bed 4" in page.words
    assert '<a href="/messages/1">Message sent</a>' in page.text
    assert "message_id" not in page.text
