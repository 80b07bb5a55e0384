"""Reading the event log: the API, the command and the console."""

import json
import signal

import pytest
from pytest_twisted import ensureDeferred

from ipage.model.account import ALL_PERMISSIONS
from tests.api import Api
from tests.console import Operator
from tests.puppet import start_puppet
from tests.world import IPAGE, until


def cancel_one(world):
    """With no server."""
    world.ok("cancel", world.json("queue")[0]["id"])


async def hold(world, count):
    world.start(http={})
    for _ in range(count):
        await Api(world).send(hold_until="2035-01-01")
    await world.server.stopService()


@ensureDeferred
async def test_each_account_sees_only_what_it_may(world):
    start_puppet(world, http={})
    world.add_account("boss", ALL_PERMISSIONS)
    for name in "ann", "desk":
        world.add_account(name)
    for line in [
        "contact add Ann --carrier carrier2 --address 5 --system --account boss",
        "contact add Bo --carrier carrier2 --address 6 --system --account boss",
        "policy add Night --step Ann 60 --system --account boss",
        "policy add Day --step Bo 60 --system --account boss",
        "account set ann --role responder --contact Ann",
        "account set desk --role operator",
    ]:
        world.ok(*line.split())
    ops, boss = Api(world), Api(world, "boss")
    await ops.send("Bo")
    for to in "Ann", "Night", "Day":
        await boss.send(to)
    await until(lambda: world.history("state") == ["sent"] * 4)
    await ops.raw("GET", "/callbacks/site?text=<b>stray")

    async def seen(name):
        page = await Api(world, name).ok("GET", "events")
        assert (page["next"], page["more"], page["missed"]) == (9, False, False)
        assert world.json("events", "--account", name) == page["events"]
        return sorted(
            (
                event["type"],
                event["data"].get("message_id") or event["data"].get("policy"),
            )
            for event in page["events"]
        )

    assert await seen("ops") == [("message.sent", 1)]
    assert await seen("ann") == [
        ("escalation.started", "Night"),
        ("escalation.stepped", "Night"),
        ("message.sent", 2),
        ("message.sent", 3),
    ]
    assert len(await seen("desk")) == 9

    for name, sees_inbox in ("desk", True), ("ops", False):
        operator = Operator(world)
        await operator.log_in(name)
        page = (await operator.get("/events?data=1")).text
        assert "message_id=1 " in page
        assert ("&lt;b&gt;stray" in page) == sees_inbox

    page = await boss.ok("GET", "events?type=incoming.*&type=*.started&limit=2")
    assert [event["type"] for event in page["events"]] == ["escalation.started"] * 2
    assert page["more"]
    assert world.ok("events", "--last=1").split()[3] == "incoming.received"
    for query, cause in [
        ("after=-1", "whole number"),
        ("limit=0", "from 1 to 1000"),
        ("type=sent", "matches no type"),
    ]:
        assert cause in await boss.refused(400, "GET", f"events?{query}")
    await Api(world, None).refused(401, "GET", "events")


@ensureDeferred
async def test_the_end_of_an_acknowledged_alarm_is_told_once(world):
    world.start(http={})
    world.ok("contact", "add", "Ann", "--carrier=site", "--address=1", "--account=ops")
    world.ok("policy", "add", "Night", "--step", "Ann", 60, "--account=ops")
    api = Api(world)
    await api.send("Night", alarm="tank")
    world.ok("ack", 1001)
    for _ in range(2):
        assert (await api.raw("POST", "/api/v1/alarms/tank/resolve")).status < 300
    [event] = world.json("events", "--type=escalation.resolved")
    assert event["data"]["state"] == "acknowledged"


@pytest.mark.parametrize("database_lost", [False, True])
@ensureDeferred
async def test_every_reader_is_told_of_a_restore_and_no_id_is_reused(
    world, database_lost
):
    await hold(world, 3)
    cancel_one(world)
    world.ok("backup", world.folder / "backup")
    cancel_one(world)
    if database_lost and not world.location.url:
        world.location.file.unlink()
    world.ok("restore", world.folder / "backup")
    cancel_one(world)
    cancel_one(world)
    world.start(http={})
    page = await Api(world).ok("GET", "events?after=2")
    gap, *later = page["events"]
    assert page["missed"]
    assert (gap["type"], gap["data"]) == ("log.gap", {"cause": "restore"})
    assert [event["data"]["message_id"] for event in later] == [2, 3]
    assert page["next"] < 2**53
    assert not (await Api(world).ok("GET", f"events?after={gap['id']}"))["missed"]


@pytest.mark.slow
@ensureDeferred
async def test_the_command_follows_the_log_until_it_is_interrupted(world):
    await hold(world, 2)
    cancel_one(world)
    follower = world.spawn(*IPAGE, "-c", world.config, "events", "-f", "--json")
    await follower.says('"id": 1')
    cancel_one(world)
    await follower.says('"id": 2')
    finished = await follower.stop(signal.SIGINT)
    assert [json.loads(line) for line in finished.out.splitlines()] == world.json(
        "events"
    )
    assert (finished.status, finished.err) == (0, "")
