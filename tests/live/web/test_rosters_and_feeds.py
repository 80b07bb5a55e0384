"""Rosters and calendar feeds through the commands, the API and the console."""

import re
import shlex

import icalendar
import pytest
from pytest_twisted import ensureDeferred
from twisted.internet.defer import Deferred, gatherResults

from ipage.model.account import ALL_PERMISSIONS
from tests.api import Api
from tests.console import Operator

ROTA = "rotas/3"
DOUBTFUL = b"Rota\r\nUntil;Name;From\r\n04/03/2090 08:00;Zo\xeb;02/03/2090 08:00\r\n"
CLEAN = "name,from,until\r\nZoë,2090-03-02 08:00,2090-03-04 08:00\r\n"


@pytest.fixture
def run(world):
    def run(line):
        return world.cli(*shlex.split(line), "--account", "boss")

    world.start({"type": "discard", "name": "site"}, http={})
    world.add_account("boss", ALL_PERMISSIONS)
    for name in ("Ann", "Zoë"):
        run(f"contact add {name} --system --carrier site --address 1")
    run("rota add Duty --system --default Ann")
    return run


def exported(run):
    return run("rota export Duty").stdout_bytes.decode()


def test_a_roster_by_command(run, tmp_path):
    (file := tmp_path / "roster.csv").write_bytes(DOUBTFUL)
    assert "Give --date-order" in run(f"rota import Duty {file}").output
    line = f"rota import Duty {file} --date-order dmy"
    tried = run(f"{line} --dry-run").output
    assert "Row 3: Add Zoë from Thu 2090-03-02 08:00" in tried
    assert "Preview it again" in run(f"{line} --expect 0").output
    assert "Zoë" not in exported(run)
    assert run(f"{line} {re.search(r'--expect [0-9a-f]+', tried)[0]}").exit_code == 0
    assert exported(run) == CLEAN
    assert "0 added, 0 changed, 0 removed, 1 unchanged" in run(line).output


@ensureDeferred
async def test_a_roster_by_the_api(world, run):
    api, path = Api(world, "boss"), f"{ROTA}/import?date_order=dmy"
    assert '"date_order"' in await api.refused(400, "POST", f"{ROTA}/import", DOUBTFUL)
    await Api(world).refused(403, "POST", path, DOUBTFUL)
    tried = await api.ok("POST", f"{path}&dry_run=true", DOUBTFUL)
    assert tried["changes"][0]["new"]["start"] == "2090-03-02T08:00:00"
    await api.refused(409, "POST", f"{path}&expect=0", DOUBTFUL)
    assert "Zoë" not in exported(run)
    await api.ok("POST", f"{path}&expect={tried['fingerprint']}", DOUBTFUL)
    export = await api.raw("GET", f"/api/v1/{ROTA}/export")
    assert export.body.decode("utf-8-sig") == CLEAN


@ensureDeferred
async def test_a_roster_by_the_console(world, run):
    boss, path = await Operator(world).log_in("boss"), f"/{ROTA}/import"
    assert "Row 3: Its from" in (await boss.upload(DOUBTFUL, path)).words
    page = await boss.upload(DOUBTFUL, path, date_order="dmy")
    seen = re.search(r'name="seen" value="(\w+)', page.text)[1]
    other = await boss.upload(DOUBTFUL, path, date_order="mdy", seen=seen)
    assert "since your preview" in other.words and "Zoë" not in exported(run)
    assert (
        await boss.upload(DOUBTFUL, path, date_order="dmy", seen=seen)
    ).status == 303
    assert (await boss.get(f"/{ROTA}/export")).text.endswith(CLEAN)


@ensureDeferred
async def test_each_way_makes_a_link_that_needs_no_login_until_revoked(world, run):
    api, boss = Api(world, "boss"), await Operator(world).log_in("boss")
    made = await api.ok("POST", "feeds", {"object_id": 3, "label": "Wall"})
    assert made["url"] == api.url + made["path"]
    pattern = r"/feeds/[\w-]{43}\.ics"
    paths = [
        made["path"],
        re.search(pattern, run("feed add Ann").output)[0],
        re.search(pattern, (await boss.post("/calendars", subject="Duty")).text)[0],
    ]
    stranger = Api(world, None)
    for path, who in zip(paths, ("Ann", "on duty", "Ann"), strict=True):
        reply = await stranger.raw("GET", path)
        [event] = icalendar.Calendar.from_ical(reply.body).walk("VEVENT")
        assert event["SUMMARY"] == f"Duty: {who} (the default)"
    listed = (await api.ok("GET", "feeds"))["feeds"]
    assert [bool(feed["last_used_at"]) for feed in listed] == [True] * 3
    assert "Wall" in (await boss.get("/calendars")).words
    await Api(world).refused(404, "DELETE", "feeds/1")
    await api.ok("DELETE", "feeds/1")
    run("feed revoke 2")
    await boss.does("/calendars/3/delete")
    assert [(await stranger.raw("GET", path)).status for path in paths] == [404] * 3
    log = str(world.json("account", "audit-log"))
    assert log.count("Made calendar feed") == log.count("Revoked calendar feed") == 3
    assert not any(path[7:-4] in log for path in paths)


@ensureDeferred
async def test_a_listener_for_feeds_has_nothing_else_and_logs_no_link(world, log):
    world.start({"type": "discard"}, http={"serve": ["feeds"]})
    world.ok("contact", "add", "Ann", "--account=ops")
    path = world.json("feed", "add", "Ann", "--account=ops")["path"]
    stranger = Api(world, None)
    assert b"No duty is planned for Ann" in (await stranger.raw("GET", path)).body
    for other in ("/", "/healthz", "/api/v1/feeds", path.replace(".ics", "x.ics")):
        assert (await stranger.raw("GET", other)).status == 404
    assert (await stranger.raw("POST", path)).status == 405
    flood = await gatherResults(
        [Deferred.fromCoroutine(stranger.raw("GET", path)) for _ in range(12)]
    )
    assert {reply.status for reply in flood} <= {200, 503}
    assert (await stranger.raw("GET", path)).status == 200
    world.ok("account", "disable", "ops", "--force")
    world.ok("account", "enable", "ops")
    assert (await stranger.raw("GET", path)).status == 404
    assert "has lost the right" in world.ok("account", "audit-log")
    assert log and path[7:-4] not in str(log)


def test_a_restore_says_which_links_come_back(world):
    world.configure({"type": "discard"})
    world.ok("contact", "add", "Ann", "--account=ops")
    world.ok("feed", "add", "Ann", "--account=ops")
    world.ok("backup", backup := str(world.folder / "backup"))
    world.ok("feed", "revoke", "1", "--account=ops")
    said = world.ok("restore", backup)
    assert "The revoked calendar feed #1 of private contact #1 works again" in said
    assert len(world.json("feed", "list", "--account=ops")) == 1


@ensureDeferred
async def test_a_link_is_https_wherever_the_login_cookie_is_secure(world, run):
    api = Api(world, "boss")
    for headers in (
        {"X-Forwarded-Proto": "HTTPS, http"},
        {"Forwarded": 'for=192.0.2.7;proto="https"'},
        {"Origin": "https://pager.example", "Sec-Fetch-Site": "same-origin"},
    ):
        made = await api.ok("POST", "feeds", {"object_id": 3}, headers)
        assert made["url"].startswith("https://")
