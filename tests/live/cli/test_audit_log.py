"""The audit log by command and by the API, and what a restore does to access."""

import os
import pwd

from pytest_twisted import ensureDeferred

from tests.api import Api
from tests.postgresql import sqlite_only

OPS = ("--account", "ops")


def summaries(world, *options):
    return [entry["summary"] for entry in world.json("account", "audit-log", *options)]


@ensureDeferred
async def test_the_command_and_the_api_find_the_same(world):
    world.start(http={})
    api = Api(world)
    await api.refused(403, "GET", "audit")
    world.ok("account", "grant", "ops", "see-password-log", "set-system-objects")
    world.ok("contact", "add", "Émile", "--system", *OPS)
    options = "--search=émile", "--account=OPS", "--topic=object", "--since=2020-01-01"
    [entry] = world.json("account", "audit-log", *options)
    assert entry["source"] == "the command line"
    assert entry["system_user"].endswith(pwd.getpwuid(os.getuid()).pw_name)
    found = await api.ok("GET", "audit?search=EMILE&since=2020-01-01T00:00:00Z")
    assert found == {"entries": [entry], "next": None}
    assert "No entry matches" in world.ok("account", "audit-log", "--until=2020-01-01")


def test_a_restore_says_what_comes_back_and_keeps_the_log(world):
    world.configure({"type": "discard"})
    for name in ("gone", "left"):
        world.add_account(name)
    world.ok("token", "add", "nagios", *OPS)
    backup = world.folder / "backup.sqlite3"
    world.ok("backup", backup)
    assert "changes no account" in world.ok("restore", backup, "--dry-run")
    world.ok("token", "revoke", "nagios", *OPS)
    world.ok("token", "add", "newer", *OPS)
    world.ok("account", "remove", "gone")
    world.ok("account", "disable", "left")
    world.ok("account", "revoke", "left", "set-own-reports")
    world.ok("account", "password", "ops", "--password-stdin", input="another one\n")
    world.add_account("new")
    before = summaries(world)
    rehearsed = world.ok("restore", backup, "--dry-run")
    assert summaries(world) == before

    said = world.ok("restore", backup)
    after = summaries(world)
    assert after[: len(before) + 1] == [*before, f'Restored the backup "{backup}"']
    for effect in [
        'The revoked token "nagios" of "ops" works again',
        'The token "newer" of "ops" is not in the backup',
        'The removed account "gone" comes back',
        'The disabled account "left" is enabled again',
        '"left" is as it was: granted set-own-reports',
        'The old password of "ops" comes back',
        'The account "new" is not in the backup',
    ]:
        assert effect in rehearsed and effect in said and effect in "".join(after)
    world.ok("token", "revoke", "nagios", *OPS)


@sqlite_only
def test_a_restore_over_a_damaged_database_says_that_it_cannot_tell(world):
    world.configure({"type": "discard"})
    world.ok("backup", world.folder / "backup")
    [live] = world.folder.rglob("ipage.sqlite3")
    live.write_bytes(b"rubbish" * 1000)
    assert "no readable database" in world.ok("restore", world.folder / "backup")
    assert summaries(world, "--search=restore readable")
