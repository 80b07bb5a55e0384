"""
A release's databases open whole, and carry on. `scenario` says what is in them.

Each test runs on the database that a crash left, and on a backup that is restored.
"""

import pytest
import pytest_twisted
from pytest_twisted import ensureDeferred
from twisted.internet.defer import Deferred

from ipage.testing import TapAnswer
from tests import postgresql
from tests.released import RELEASES, databases, scenario, views
from tests.released.clock import moment
from tests.released.site import Site

ENGINE = "postgresql" if postgresql.WANTED else "sqlite"

RUNS = [
    ("2030-01-07 14:00", "Run hourly"),
    ("2030-01-07 19:00", "Run hourly"),
    ("2030-01-08 07:30", "Run daily"),
    ("2030-01-08 10:00", "Run hourly"),
    ("2030-01-08 12:00", "Run once"),
    ("2030-01-08 15:00", "Run hourly"),
    ("2030-01-09 16:00", "Run weekly"),
    ("2030-01-12 07:30", "Run daily"),
    ("2030-01-13 16:00", "Run weekly"),
    ("2030-01-14 07:30", "Run daily"),
    ("2030-01-22 07:30", "Run daily"),
    ("2030-01-23 16:00", "Run weekly"),
    ("2030-03-31 08:00", "Run monthly"),
    ("2030-05-27 06:00", "Run endless"),
    ("2030-05-31 08:00", "Run monthly"),
]
MAILINGS = [
    ("2030-01-07 13:00", "hourly@example.org"),
    ("2030-01-07 22:00", "hourly@example.org"),
    ("2030-01-08 06:00", "daily@example.org"),
    ("2030-01-08 07:00", "hourly@example.org"),
]


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture(params=[ENGINE, "backup"])
def source(request):
    return request.param


@pytest.fixture
def site(tmp_path, release, source, log):
    site = Site(tmp_path, databases.new_url(ENGINE))
    try:
        databases.load(site, release, source)
        site.token, _ = views.load(release, source)
        yield site
    finally:
        pytest_twisted.blockon(Deferred.fromCoroutine(site.aclose()))


async def start(site):
    """Start the server, and let it send all that is due."""
    site.start()
    # On PostgreSQL, a dead node's send is taken over only after some seconds.
    await site.until("Being sent", state="sent", hurry=True)
    for text, count in [("Queued", 2), ("Moved", 1)]:
        await site.until(text, count=count, state="sent")


async def go_to(site, wall_time):
    """Jump to a time, and let a page through, so that what else is due has a turn."""
    site.clock.advance_to(wall_time)
    await site.send("radio:1", f"It is {wall_time}", priority="low")
    await site.until(f"It is {wall_time}", state="sent")


def minute(wall_time):
    return f"{moment(wall_time):%Y-%m-%d %H:%M}"


def test_every_row_and_column_is_still_there(site, source):
    if source == "backup":
        before = databases.contents_of_file(site.folder / "backup.sqlite3")
        for message in before["messages"]:
            if message["finished_at"] is None:
                # A restore takes these for sends that may have been made since.
                del message["possible_duplicate"], message["state"], message["claim"]
    else:
        before = databases.contents(site)
    for table in ("moves", "questions", "attachments", "watchdog_alarms", "objects"):
        assert before[table]

    # Whatever writes has upgraded the database first.
    site.command("token", "add", "another", "--account=ops")
    after = databases.contents(site)
    for table, rows in before.items():
        assert table in after
        for row in rows:
            assert any(row.items() <= kept.items() for kept in after[table]), table


@ensureDeferred
async def test_it_is_shown_as_the_release_showed_it(site, release, source):
    _, then = views.load(release, source)
    now = await views.read(site)
    if source == "backup":
        log = "ipage account audit-log --json"
        *now[log], restore, its_effects = now[log]
        assert "Restored" in restore["summary"] and "restore" in its_effects["summary"]
    assert list(views.differences(then, now)) == []


@ensureDeferred
async def test_waiting_pages_leave_once_and_at_their_time(site):
    before = {message["text"]: message for message in site.json("history")}
    assert before["Moved"]["moves"] and before["Deferred"]["attempts"]
    assert before[scenario.HALF_SENT]["fragments_sent"] == 1
    await start(site)
    assert [page[2] for page in site.arrived("Queued")] == [
        "Queued critical",
        "Queued low",
    ]
    assert site.arrived("Being sent") == [("hall", "116", "Being sent")]
    await site.until("Being sent", possible_duplicate=True)
    assert site.arrived("Moved") in (
        [(way, "119", "Moved")] for way in ("hall", "roof")
    )
    assert site.arrived("Deferred") == site.arrived("(Part") == []

    await go_to(site, "2030-01-07 10:20")
    await site.until("Deferred", state="sent")
    await site.until("Half sent", state="sent")
    assert [page[2] for page in site.arrived("(Part")] == [
        "(Part 2 of 3) east wing is stuck between",
        "(Part 3 of 3) floors two and three",
    ]

    await site.api("POST", "escalations/1001/acknowledge")
    await go_to(site, "2030-01-07 11:29")
    await site.until("Held", state="held")
    await site.until("Paused", state="queued")
    assert site.arrived("Held") == site.arrived("Paused") == []
    site.clock.advance_to("2030-01-07 11:30")
    await site.until("Held", state="sent")
    site.command("carrier", "resume", "annex")
    await site.until("Paused", state="sent", hurry=True)

    # Each once, and none that had gone before. 1 and 100 have had new pages.
    addresses = [page[1] for page in site.arrived() if page[1] not in ("1", "100")]
    assert sorted(addresses) == [
        "104",
        "113",
        "114",
        "114",
        "115",
        "116",
        "117",
        "118",
        "119",
    ]


@ensureDeferred
async def test_a_held_page_still_has_its_contacts_further_address(site):
    site.terminals["site"].by_address["104"] = TapAnswer.refuse()
    await start(site)
    site.clock.advance_to("2030-01-07 11:30")
    await site.until("Held", state="sent")
    assert site.arrived("Held") == [("radio", "204", "Held")]


@ensureDeferred
async def test_the_escalation_takes_its_next_step_and_is_acknowledged(site):
    await start(site)
    await go_to(site, "2030-01-07 10:29")
    assert len(await site.messages("Boiler")) == 1
    site.clock.advance_to("2030-01-07 10:32")
    await site.until("Boiler", step=2, state="sent")
    assert site.arrived("Boiler") == [
        ("radio", "202", "Boiler tripped\nReply ack 1001")
    ]

    await site.reply("202", "ack 1001")
    await go_to(site, "2030-01-07 11:10")
    [escalation] = site.json("escalation", "list")
    assert (escalation["state"], escalation["step"]) == ("acknowledged", 2)
    assert "Ben" in escalation["acknowledged_by"]
    assert len(await site.messages("Boiler")) == 2
    # One page is the release's, and one is new.
    site.command("policy", "set", escalation["policy"], "--name=New", "--account=ops")
    for name in escalation["policy"], "New":
        assert [m["step"] for m in site.json("history", "--to", name)] == [1, 2]
    [times] = site.json("report", "response-times", "--account=ops")
    assert (times["policy"], times["acknowledged"]) == ("New", 1)


@ensureDeferred
async def test_the_watchdog_ends_its_alarm_without_raising_it_again(site):
    await start(site)
    # A carrier may need a page to show that it works.
    for count in range(1, 100):
        await site.send("roof:1", "Trial")
        await site.until("Trial", count=count, state="sent")
        if len(await site.messages("ipage:")) > 1:
            break
        site.clock.advance(2)
    await site.until("ipage:", count=2, state="sent")
    [(_, address, text)] = site.arrived("ipage:")
    assert address == "100" and '"roof" is working again' in text


@ensureDeferred
async def test_the_question_takes_its_answer_and_a_request_is_remembered(site):
    site.start()
    await site.reply("203", "2")
    [question] = await site.messages("Question")
    assert [reply["choice"] for reply in question["replies"]] == ["No"]

    [first] = await site.messages("Done")
    document, headers = scenario.REQUEST
    again = await site.api("POST", "messages", document, **headers)
    assert [message["id"] for message in again["messages"]] == [first["id"]]


@ensureDeferred
async def test_schedules_run_when_they_should(site):
    await start(site)
    for count, (wall_time, _) in enumerate(RUNS, 2):
        site.clock.advance_to(wall_time)
        await site.until("Run", count=count, state="sent")
    runs = [
        (minute(run["released_at"]), run["text"]) for run in await site.messages("Run")
    ]
    assert runs == [("2030-01-07 09:00", "Run hourly"), *RUNS]
    assert [page[2] for page in site.arrived("Run")] == [text for _, text in RUNS]
    schedules = site.json("schedule", "list", "--account=ops")
    left = {
        one["name"]: minute(one["next_run"]) for one in schedules if one["next_run"]
    }
    assert left == {"Endless": "2030-06-03 06:00"}


@ensureDeferred
async def test_reports_are_mailed_when_they_should_be(site):
    await start(site)
    for count, (wall_time, _) in enumerate(MAILINGS, 2):
        site.clock.advance_to(wall_time)
        mails = await site.until("", count=count, carrier="mail", state="queued")
    assert [(minute(m["received_at"]), m["address"]) for m in mails[1:]] == MAILINGS
    reports = site.json("report", "list", "--account=ops")
    left = {one["name"]: minute(one["next_run"]) for one in reports if one["next_run"]}
    assert left == {"Hourly": "2030-01-08 16:00", "Daily": "2030-01-10 06:00"}


@pytest.mark.parametrize(
    ("now", "difference"),
    [
        ({"days": [1, 2], "on": True, "new": 0}, None),
        ({"days": [1, 2]}, "/on is gone"),
        ({"days": [1, 3], "on": True}, "/days/1 was 2, and is 3"),
        ({"days": [1], "on": True}, "/days was [1, 2], and is [1]"),
        ({"days": [1, 2], "on": 1}, "/on was True, and is 1"),
    ],
)
def test_a_view_may_only_gain_fields(now, difference):
    found = views.differences({"days": [1, 2], "on": True}, now)
    assert next(found, None) == difference
