"""Held and cancelled escalations, stale forms, and how the history is listed."""

import re
from datetime import UTC, datetime, timedelta

import pytest
from pytest_twisted import ensureDeferred

from ipage.core.history import sends
from ipage.interfaces import CarrierDown, Incoming, MessageRefused
from tests import console
from tests.api import Api
from tests.console import OPS, Operator
from tests.peers import PASSWORD
from tests.world import until


@pytest.fixture
def sms(world):
    _, carrier = console.start(world)
    console.add_people(world)
    return carrier


def rows_of(page):
    return [int(id) for id in re.findall(r'<tr id="message-(\d+)', page.text)]


@ensureDeferred
async def test_a_held_escalation_can_be_cancelled_but_not_answered(world, sms):
    api, later = Api(world), (datetime.now(UTC) + timedelta(days=1)).isoformat()
    for text in "One", "Two":
        page = {"to": "Cardiac arrest", "text": text, "hold_until": later}
        await api.ok("POST", "messages", page)
    assert (await api.ok("GET", "escalations/1001"))["held"]
    for verb in "acknowledge", "decline":
        path, by = f"escalations/1001/{verb}", {"by": "Night porter"}
        assert "held" in await api.refused(409, "POST", path, by)
    world.add_account("ann")
    await Api(world, "ann").refused(404, "POST", "escalations/1001/cancel")
    for _ in "once", "again":
        cancelled = await api.ok("POST", "escalations/1001/cancel")
        assert (cancelled["state"], cancelled["held"]) == ("cancelled", False)
    assert "held" in world.ok("escalation", "list", "--state", "open")
    world.ok("escalation", "cancel", 1002)
    assert "it was cancelled" in world.ok("ack", 1002)
    assert world.history() == []


@ensureDeferred
async def test_a_cancelled_alarm_starts_afresh_and_a_taken_one_stays(world, sms):
    api, page = Api(world), {"to": "Cardiac arrest", "text": "Hot", "alarm": "boiler"}
    await api.ok("POST", "messages", page)
    await api.ok("POST", "escalations/1001/cancel")
    [again] = (await api.ok("POST", "messages", page))["escalations"]
    assert again["id"] == 1002
    await api.ok("POST", "escalations/1002/acknowledge")
    assert "by ops" in await api.refused(409, "POST", "escalations/1002/cancel")


@ensureDeferred
async def test_two_who_see_one_failure_resend_it_once(world, sms):
    ops, boss = await Operator(world).log_in(), await Operator(world).log_in("boss")
    sms.error = MessageRefused("No such subscriber.")
    await ops.does("/send", to="#3", text="Call")
    await until(lambda: world.history("state") == ["failed"])
    assert "Resend it" not in (await ops.get("/messages/1")).words
    for _ in "once", "again":
        assert await ops.does("/messages/1/resend", if_latest=1, once="k") == (
            "/messages/2"
        )
    assert "as message 2" in await boss.refused("/messages/1/resend", 409, if_latest=1)
    assert "Resent as message 2" in (await ops.get("/messages")).words


@ensureDeferred
async def test_a_batch_is_one_row_with_its_answers(world, sms, monkeypatch):
    monkeypatch.setattr(sends, "_BIG", 2)
    monkeypatch.setattr("ipage.web.console.activity.ROWS", 1)
    api, ops = Api(world), await Operator(world).log_in()
    await api.send("sms:07700900999")
    to = [f"sms:0770090000{n}" for n in range(3)]
    await api.send(to, "Coming?", choices=["Yes", "No"])
    await until(lambda: world.history("state") == ["sent"] * 4)
    assert "0 of 3 answered" in (await ops.get("/recent")).words
    await sms.mailroom.incoming(Incoming(key="1", sender="07700900001", text="Yes"))
    page = await ops.get("/messages")
    assert "1 of 3 answered · Yes: 1 · No: 0" in page.words
    assert rows_of(page) == [2]
    older = re.search(r'href="([^"]+)">Older', page.text)[1]
    assert rows_of(await ops.get(older)) == [1]


@ensureDeferred
async def test_retrying_and_notices_are_filters(world, sms):
    ops = await Operator(world).log_in()
    world.ok("policy", "add", "Bleed", *OPS, "--step", "Duty consultant", 5)
    await ops.does("/send", to="Bleed", text="Theatre")
    await until(lambda: world.history("state") == ["sent"])
    await sms.mailroom.incoming(
        Incoming(key="1", sender="07700900123", text="ack 1001")
    )
    await until(lambda: len(sms.sent) == 2)
    boss = await Operator(world).log_in("boss")
    for query, rows in {"": [1], "carrier=sms": [1], "notices=1": [2, 1]}.items():
        assert rows_of(await boss.get(f"/messages?{query}")) == rows

    world.ok("carrier", "pause", "site")
    await until(lambda: world.server.switchboard.dispatcher.board.paused)
    await ops.does("/send", to="#1", text="Waits")
    sms.error = CarrierDown("No signal.", retry_after=600)
    await ops.does("/send", to="#3", text="Tried")
    await until(lambda: world.history("result")[-1])
    assert rows_of(await ops.get("/messages?state=retrying")) == [4]
    assert rows_of(await ops.get("/messages?state=queued")) == [4, 3]


@ensureDeferred
async def test_a_stale_form_changes_nothing(world, sms):
    boss = await Operator(world).log_in("boss")

    async def field(path, name):
        return re.search(f'name="{name}" value="(\\w+)', (await boss.get(path)).text)[1]

    add = "heartbeat", "add", "Backup", *OPS, "--every", "1h", "--to", "site:1"
    world.ok(*add)
    id = await field("/heartbeats", "id")
    world.ok("heartbeat", "remove", "Backup")
    world.ok(*add)
    assert "has been removed" in await boss.refused("/heartbeats/remove", 404, id=id)
    await boss.does("/heartbeats/pause", id=await field("/heartbeats", "id"))

    form = (await boss.get("/type-names")).text
    names = dict(re.findall(r'name="(\w+)" value="([^"]+)', form))
    await boss.does("/type-names", **{**names, "contact": "Bleep"})
    await boss.refused("/type-names", 409, **names)

    new = {"password": "a long new phrase", "again": "a long new phrase"}
    form = {"version": await field("/settings", "version"), "age": 7, "pager": 9, **new}
    assert "All but the password" in await boss.refused("/settings", old="x", **form)
    assert await boss.does("/settings", old=PASSWORD, **form) == "/login?changed=1"
    assert world.json("account", "show", "boss")["pager"] == "9"
