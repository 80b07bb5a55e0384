import shlex

import pytest
from pytest_twisted import ensureDeferred

from tests.mail import MailServer
from tests.world import until


def run(world, line):
    return world.cli(*shlex.split(line), "--account", "ops")


def ok(world, line):
    return world.ok(*shlex.split(line), "--account", "ops")


def shown(world, noun, name):
    return world.json(noun, "show", name, "--account", "ops")


@pytest.fixture
def site(world):
    world.configure(server={"timezone": "Europe/Berlin"})
    for name in ("Ann", "Bo"):
        ok(world, f"contact add {name} --carrier site --address {len(name)}")


def test_groups_and_folders(world, site):
    ok(world, "group add Night --contact ann")
    ok(world, "group set night --contact Bo --drop-contact Ann --name Late --notes n")
    ok(world, "folder add North --group late --contact '#1'")
    assert "North   Ann        Late" in ok(world, "folder list")
    assert shown(world, "group", "late")["contacts"] == ["Bo"]
    ok(world, "contact remove bo")
    assert "contacts\nnotes     n\n" in ok(world, "group show late")


def test_system_objects(world, site):
    assert (
        "lacks the permission set-system-objects"
        in run(world, "group add G --system").output
    )
    world.ok("account", "grant", "ops", "set-system-objects")
    assert (
        "needs a shared one" in run(world, "group add G --system --contact Ann").output
    )
    ok(world, "group add G --system")
    world.add_account("ann")
    for flags, names in [([], ["G"]), (["--undo"], [])]:
        world.ok("group", "assign", "g", "--account", "ann", *flags)
        assert [
            g["name"] for g in world.json("group", "list", "--account", "ann")
        ] == names


def test_schedules(world, site):
    ok(
        world,
        "schedule add S --text x --contact Ann "
        "--start '2099-07-04 08:00' --repeat daily --days mon,fri",
    )
    record = shown(world, "schedule", "S")
    assert (record["days"], record["times"], record["until"]) == (
        ["mon", "fri"],
        None,
        None,
    )
    assert record["next_run"] == "2099-07-06T08:00:00+02:00"
    ok(
        world,
        "schedule set S --repeat hourly --pause 22:00-09:30 --times 3 --priority 1",
    )
    record = shown(world, "schedule", "S")
    assert (record["pause"], record["times"], record["priority"]) == (
        "22:00-09:30",
        3,
        1,
    )
    assert record["next_run"] == "2099-07-04T10:00:00+02:00"
    ok(world, "schedule set S --disable")
    assert shown(world, "schedule", "S")["next_run"] is None


@pytest.mark.parametrize(
    "line, cause",
    [
        ("contact add ANN --carrier site --address 1", "already a contact"),
        ("contact add Cy --address 1", "address needs a carrier"),
        ("contact set Cy --notes x", 'has no contact "Cy"'),
        ("group add G --contact Cy", 'has no contact "Cy"'),
        ("schedule add S --text x", "needs a message, and someone to get it"),
        ("schedule add S --text x --contact Ann --start 2001-01-01", "has passed"),
        ("schedule add S --pause 1:00-2:00", "needs a schedule that repeats hourly"),
        ("report add R --auto", "no e-mail address"),
        ("report add R --columns colour", "is not one of"),
        ("settings set age soon", "must be a number"),
    ],
)
def test_mistakes_are_named(world, site, line, cause):
    result = run(world, line)
    assert (result.exit_code > 0, cause in result.output) == (True, True), result.output


def test_settings_and_details(world, site):
    ok(world, "settings set subject Hello")
    assert world.json("settings", "show", "--account", "ops")["subject"] == "Hello"
    world.ok("account", "set", "ops", "--display-name", "Operations")
    assert "Operations" in world.ok("account", "list")


@ensureDeferred
async def test_reports_are_written_or_mailed_and_history_is_purged(world):
    server = MailServer()
    world.on_clean_up(server.stop)
    email = {
        "type": "email",
        "endpoint": server.endpoint,
        "sender": "ipage@example.com",
    }
    world.start({"type": "discard"}, email)
    peer = await world.snpp()
    for text in ("fire b", "flood", "fire a"):
        await peer.codes("PAGE 5", f"MESS {text}", "SEND")
    await peer.codes("HOLD 600101000000", "PAGE 5", "MESS held", "SEND")
    ok(
        world,
        "report add R --search fire --columns message-id,message-text "
        "--sort-by message-text --no-header --from 2020-01-01",
    )
    assert ok(world, "report run R").splitlines() == [
        "Message Id,Message Text",
        "3,fire a",
        "1,fire b",
    ]
    ok(world, "report set R --mail-to a@example.com --mail-carrier carrier2")
    assert "queued for a@example.com" in ok(world, "report run R --mail")
    await until(lambda: world.history("state")[-1] == "sent")
    assert len(server.received) == 1

    purge = ["history", "purge", "--older-than"]
    assert "lacks the permission" in world.cli(*purge, 0, "--as", "ops").output
    assert world.ok(*purge, 1) == "Deleted messages: 0.\n"
    assert world.ok(*purge, 0) == "Deleted messages: 4.\n"
    assert world.history("text") == ["held"]
