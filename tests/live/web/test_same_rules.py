"""The command, the API and the console refuse the same objects, in the same words."""

import shlex

import pytest
from pytest_twisted import ensureDeferred

from ipage.core.directory.entries import KINDS
from tests.api import Api
from tests.console import Operator
from tests.mail import MailServer

PAST, FUTURE = "2020-01-01T08:00", "2090-01-01T08:00"
PLURALS = {cls.noun: cls.plural() for cls in KINDS}

# A good object of each kind: as options, as JSON, and as a form. Contact 1 is private.
GOOD = {
    "contact": (
        "",
        {"carrier_id": 1, "address": "5"},
        {"carrier": 1, "address": "5"},
    ),
    "group": ("", {}, {}),
    "schedule": (
        f"--start {FUTURE}",
        {"enabled": True, "start": FUTURE, "text": "x", "contacts": [1]},
        {"enabled": 1, "start": FUTURE, "text": "x", "add": "#1", "age": 120},
    ),
    "report": ("", {}, {}),
    "rota": (f"--start {PAST}", {"start": PAST}, {"start": PAST, "every": 1}),
    "policy": ("", {}, {}),
}
DAILY = {"repeat": "daily", "ending": "count"}
# The kind, the cause, and what is added to each of the three.
BAD = [
    *((kind, "needs a name", "", {"name": ""}, {"name": ""}) for kind in GOOD),
    ("group", "needs a name", "", {"name": "\u200b "}, {"name": "\u200b "}),
    ("contact", "an object's id", "", {"name": "#1"}, {"name": "#1"}),
    ("group", "already a contact", "", {"name": "ANN"}, {"name": "ANN"}),
    (
        "group",
        "needs a shared one",
        "--system --contact Ann",
        {"system": True, "contacts": [1]},
        {"system": 1, "add": "Ann"},
    ),
    (
        "contact",
        "needs a carrier",
        "--address 5",
        {"carrier_id": None},
        {"carrier": ""},
    ),
    (
        "schedule",
        "has passed",
        f"--text x --contact Ann --start {PAST}",
        {"start": PAST},
        {"start": PAST},
    ),
    ("schedule", "someone to get it", "--text x", {"contacts": []}, {"add": ""}),
    ("schedule", "needs a message", "--contact Ann", {"text": ""}, {"text": ""}),
    ("schedule", "age limit", "--disable --age 0", {"age": 0}, {"age": 0}),
    (
        "schedule",
        "interval must be at least 1",
        "--disable --repeat daily --interval 0",
        {**DAILY, "enabled": False, "interval": 0},
        {"enabled": "", "repeat": 2, "interval": 0},
    ),
    (
        "schedule",
        "number of messages",
        "--repeat daily --times 0",
        {**DAILY, "count": 0},
        {"repeat": 2, "interval": 1, "times": 0},
    ),
    (
        "schedule",
        "A pause is written like",
        "--disable --repeat hourly --pause 25:00-00:00",
        {"enabled": False, "repeat": "hourly", "limit": 25 * 60},
        {"enabled": "", "repeat": 1, "interval": 1, "pause": "25:00-00:00"},
    ),
    (
        "report",
        "must end after it starts",
        f"--from {FUTURE} --to {PAST}",
        {"date_from": FUTURE, "date_to": PAST},
        {"since": FUTURE, "until": PAST},
    ),
    ("report", "no carrier", "--carriers 9", {"carrier_ids": [9]}, {"carriers": 9}),
    (
        "report",
        "no carrier",
        "--mail-carrier 9",
        {"email_carrier_id": 9},
        {"email_carrier": 9},
    ),
    (
        "report",
        "interval must be 1 to",
        "--auto-interval -1",
        {"auto_interval": 10_001},
        {"auto_interval": 10_001},
    ),
    ("report", "no e-mail address", "--auto", {"auto": True}, {"auto": 1}),
    (
        "report",
        'a carrier of type "email"',
        "--mail-to a@example.com --mail-carrier site",
        {"emails": [{"address": "a@example.com"}], "email_carrier_id": 1},
        {"emails": "a@example.com", "email_carrier": 1},
    ),
    (
        "report",
        "nonsense",
        "--mail-to nonsense --mail-carrier 2",
        {"emails": [{"address": "nonsense"}], "email_carrier_id": 2},
        {"emails": "nonsense", "email_carrier": 2},
    ),
    (
        "report",
        "interval must be 1 to",
        "--mail-to a@example.com --mail-carrier 2 --auto --auto-interval 0",
        {
            "emails": [{"address": "a@example.com"}],
            "email_carrier_id": 2,
            "auto": True,
            "auto_interval": 0,
        },
        {"emails": "a@example.com", "email_carrier": 2, "auto": 1, "auto_interval": 0},
    ),
    ("rota", "someone to take a turn", "--member -", {"members": [0]}, {"member": ""}),
    (
        "rota",
        "someone to take a turn",
        "",
        {"overrides": [{"member": 0, "start": PAST, "end": FUTURE}]},
        {"cover": "", "cover_start": PAST, "cover_end": FUTURE},
    ),
    ("policy", "at least one step", "", {}, {}),
]


@pytest.fixture
def site(world):
    server = MailServer()
    world.on_clean_up(server.stop)
    email = {"type": "email", "endpoint": server.endpoint, "sender": "a@example.com"}
    world.start({"type": "discard"}, email, http={})
    world.ok("account", "grant", "ops", "set-system-objects")
    world.ok("contact", "add", "Ann", "--account=ops", "--carrier=site", "--address=1")


@ensureDeferred
async def test_a_bad_object_is_refused_whichever_way_it_comes(world, site):
    api, console = Api(world), await Operator(world).log_in()
    for kind, cause, options, document, form in BAD:
        good_options, good_document, good_form = GOOD[kind]
        name, plural = document.get("name", "New"), PLURALS[kind]
        status = 409 if "already" in cause else 400
        arguments = shlex.split(f"{good_options} {options} --account ops")
        command = world.cli(kind, "add", name, *arguments)
        assert command.exit_code == 1, (cause, command.output)
        document = {"name": name, **good_document, **document}
        form = {"name": name, **good_form, **form}
        for said in (
            command.output,
            await api.refused(status, "POST", plural, document),
            await console.refused(f"/{plural}/new", status, **form),
        ):
            assert cause in said
    kept = [(await api.ok("GET", plural))[plural] for plural in PLURALS.values()]
    assert [entry["name"] for entries in kept for entry in entries] == ["Ann"]


@ensureDeferred
async def test_a_draft_is_checked_when_it_is_enabled(world, site):
    api, console = Api(world), await Operator(world).log_in()
    options = "--text", "x", "--contact", "Ann", "--start", PAST, "--disable"
    world.ok("schedule", "add", "S", "--account=ops", *options)
    form = {"name": "S", "text": "x", "start": PAST, "age": 120, "enabled": 1}
    for said in (
        world.cli("schedule", "set", "S", "--account=ops", "--enable").output,
        await api.refused(400, "PATCH", "schedules/2", {"enabled": True}),
        await console.refused("/schedules/2", **form),
    ):
        assert "has passed" in said


@ensureDeferred
async def test_the_api_has_masks_where_the_command_has_words(world, site):
    api = Api(world)
    await api.ok("POST", "schedules", {"name": "S", "repeat": "daily", "limit": 0b11})
    assert (await api.ok("PATCH", "schedules/2", {"repeat": "weekly"}))["limit"] == 0b11
    shown = world.json("schedule", "show", "S", "--account=ops")
    assert shown["days"] == ["mon", "tue"]
    await api.ok("POST", "reports", {"name": "R", "statuses": 0xFF})
    assert (await api.ok("GET", "reports/3"))["statuses"] == 0xFF
    world.ok("report", "set", "R", "--account=ops", "--statuses=error")
    assert (await api.ok("GET", "reports"))["reports"][0]["statuses"] == 0b100


def test_the_command_says_that_a_vacant_contact_cannot_be_paged(world, site):
    result = world.cli("contact", "add", "Vacant", "--account=ops")
    assert (result.exit_code, "cannot be paged" in result.output) == (0, True)


def test_an_import_cannot_take_the_name_of_a_rota(world, site, tmp_path):
    world.ok("rota", "add", "Duty", "--account=ops", "--default=Ann")
    sheet = tmp_path / "contacts.csv"
    sheet.write_text(
        "name,address,carrier,groups\nduty,1,site,\nBo,2,site,Duty\n#1,3,site,\n"
    )
    said = world.cli("contact", "import", sheet, "--account=ops").output
    assert 'Row 2: There is already a rota "duty"' in said
    assert 'Row 3: There is already a rota "Duty"' in said
    assert 'Row 4: "#1" would be taken for an object' in said
