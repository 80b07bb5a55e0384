"""The console in Chromium, as an operator uses it."""

import re

import pytest
from pytest_twisted import ensureDeferred

from ipage.interfaces import Incoming
from tests import console
from tests.api import Api
from tests.browser import BACKSPACE, CONTROL, DOWN, ENTER, LEFT, RELEASE, TAB, Browser
from tests.console import OPS
from tests.world import IPAGE, until

pytestmark = pytest.mark.slow

SEND = CONTROL + ENTER + RELEASE


@pytest.fixture
def site(world):
    started = console.start(world)
    console.add_people(world)
    return started


async def browser_of(world, name="ops"):
    browser = await Browser(world).start()
    await browser.log_in(name)
    return browser


@ensureDeferred
async def test_a_page_to_a_group_is_seen_to_turn_to_sent(world, site):
    terminal, _ = site
    world.ok("carrier", "pause", "site")
    await until(lambda: world.server.switchboard.dispatcher.board.paused)
    browser = await browser_of(world)
    await browser.keys("nig")
    await browser.click("Night team", "[role=option]")
    await browser.type("#text", "Flood in the basement. " * 4)
    await browser.sees("91 characters · 2 fragments")
    await browser.sees("(Part 2 of 2)", "#preview")
    await browser.click("Send", "#send button")
    await browser.sees("Queued for 2 people", "#notice")
    await browser.sees("Queued", "#message-2")

    await browser.type("#text", "half typ")
    await browser.script(
        "getSelection().selectAllChildren(document.querySelector('#message-1 .clamp'))"
    )
    world.ok("carrier", "resume", "site")
    await browser.sees("Sent", "#message-1")
    await browser.sees("Sent", "#message-2")
    assert {page.address for page in terminal.pages} == {"5550104", "5550105"}
    assert await browser.value("#text") == "half typ"
    assert "Flood" in await browser.script("return String(getSelection())")
    assert await browser.faults() == []


@ensureDeferred
async def test_a_reply_appears(world, site):
    _, sms = site
    browser = await browser_of(world)
    await browser.keys(f"duty{TAB}Can you come?")
    await browser.click("Ask for a reply")
    await browser.type("[name=choices]", "Yes, now\nNot yet")
    await browser.sees("2) Not yet", "#preview")
    await browser.keys(SEND)
    await browser.click("Duty consultant", "#recent a")
    await browser.sees("Taken by sms", ".timeline")
    await sms.mailroom.incoming(
        Incoming(key="1", sender="07700900123", text="1", reference="1")
    )
    await browser.sees("Yes, now", ".timeline")
    assert await browser.faults() == []


@ensureDeferred
async def test_an_escalation_is_noticed_and_acknowledged(world, site):
    browser = await browser_of(world)
    peer = await world.snpp()

    async def alarm(text):
        assert await peer.codes("PAGE #5", f"MESS {text}", "SEND") == [250] * 3

    await alarm("Bed 12")
    await browser.click("1 escalation not acknowledged")
    await browser.type("[name=by]", "Ward 4")
    await alarm("Bed 13")
    await browser.sees("Bed 13", ".alarm")
    await browser.keys(" nurse")
    await browser.click("Acknowledge", "#escalation-1001 button")
    await browser.sees("Taken by Ward 4 nurse (by ops)", "#ended-1001")
    assert [
        each["id"]
        for each in world.json("escalation", "list")
        if each["state"] == "open"
    ] == [1002]


@ensureDeferred
async def test_an_import_is_previewed_first(world, site):
    browser = await browser_of(world)
    await browser.click("Directory")
    await browser.click("Import or export")
    rows = "name,address,carrier\nTheatre 1,5550301,{}\nNight porter,5550199,site\n"
    for carrier, verdict in [
        ("radio", "Row 2: There is no"),
        ("site", "1 to add, 1 to update"),
    ]:
        file = world.folder / f"{carrier}.csv"
        file.write_text(rows.format(carrier))
        await browser.type("[type=file]", str(file))
        await browser.click("Preview")
        await browser.sees(verdict, "#result")
    assert len(world.json("contact", "list", *OPS)) == 3
    await browser.click("Import", "#result button")
    await browser.sees("1 added, 1 updated", "#notice")
    await browser.type("[type=search]", "55503")
    await browser.until("return document.querySelectorAll('tbody tr').length === 1")
    await browser.sees("Theatre 1", "tbody")


@ensureDeferred
async def test_an_action_is_refused_once_its_permission_is_gone(world, site):
    browser = await browser_of(world, "boss")
    await browser.open("/contacts/new")
    await browser.keys("Pharmacy")
    world.ok("account", "revoke", "boss", "set-system-objects")
    await browser.click("Save")
    await browser.sees("lacks the permission set-system-objects", ".error")
    assert await browser.value("[name=name]") == "Pharmacy"
    assert world.json("contact", "list", "--account", "boss") == []


@ensureDeferred
async def test_the_keyboard_is_enough(world, site):
    terminal, _ = site
    world.ok("template", "add", "Bed", *OPS, "--text", "Ward {ward}, bed {bed}")
    browser = await browser_of(world)
    await browser.keys(f"porter{ENTER}ward{ENTER}site:77{ENTER}nobody{ENTER}")
    await browser.sees("Not found", ".chip")
    await browser.keys(f"{BACKSPACE}{ENTER}{TAB}{DOWN}{ENTER}4{SEND}")
    await browser.sees("Fill in {bed} first", ".error")
    await browser.keys(f"{TAB}12{TAB}{TAB}{LEFT}{LEFT}{SEND}")
    await until(lambda: len(terminal.pages) == 3)
    assert world.history("address") == ["5550105", "5550104", "77"]
    assert set(terminal.texts) == {"Ward 4, bed 12"}
    assert world.history("priority") == [2] * 3
    assert await browser.faults() == []


@ensureDeferred
async def test_a_double_click_and_a_reload_send_once(world, site):
    browser = await browser_of(world)
    await browser.keys(f"Night porter{TAB}Once")
    await browser.double_click("Send", "#send button")
    await browser.sees("Queued for Night porter")
    await browser.ask("/refresh")
    await browser.sees("Sent", "#message-1")
    assert world.history("text") == ["Once"]


@ensureDeferred
async def test_a_lost_server_is_unmissable_and_loses_nothing(world):
    world.configure(http={})
    server = await world.twistd()
    browser = await browser_of(world)
    await browser.keys(f"site:1{TAB}Still here")
    server.transport.signalProcess("STOP")
    await browser.sees("No connection to the server", "#outage")
    assert "No connection" in await browser.ask("/title", "GET")
    await server.stop("KILL")
    await browser.keys(SEND)
    await browser.sees("The server did not answer", ".error")

    await world.twistd()
    await browser.until("return document.getElementById('outage').hidden")
    await browser.keys(SEND)
    await browser.sees("Still here", "#recent")
    assert world.history("text") == ["Still here"]
    world.ok("account", "disable", "ops", "--force")
    await browser.sees("Your login has ended", "#outage")


@ensureDeferred
async def test_each_editor_saves_what_it_shows(world, site):
    """So that opening an object and pressing Save changes nothing."""
    world.ok("contact", "add-address", "#1", "sms:5", *OPS, "--quiet-hours", "22-7")
    start = "--start", "2090-01-01 08:00:30"
    for kind, *options in [
        ("folder", "--contact", "#1", "--group", "#4"),
        ("template", "--text", "\n {{a}} "),
        ("rota", "--member", "#1", "--member", "-", "--default", "#4", *start),
        (
            "schedule",
            "--text",
            "x",
            "--contact",
            "#1",
            *start,
            "--repeat",
            "daily",
            "--days",
            "mon,fri",
            "--times",
            3,
        ),
        (
            "report",
            "--from",
            "2020-01-01",
            "--priorities",
            "high",
            "--carriers",
            "sms",
            "--sort-by",
            "message-id",
        ),
    ]:
        world.ok(kind, "add", kind, *OPS, *options)
    world.ok("rota", "override", "rota", "#2", *OPS, "--until", "2090-01-01")
    browser = await browser_of(world)
    before = world.json("account", "audit-log")
    kinds = "contacts groups policies folders templates rotas schedules reports"
    for kind, id in zip(kinds.split(), [1, *range(4, 11)], strict=True):
        await browser.open(f"/{kind}/{id}")
        await browser.click("Save")
        await browser.sees("Saved", "#notice")
    assert world.json("account", "audit-log") == before

    await browser.open("/policies/5")
    await browser.click("Add a step")
    await browser.keys(f"team{ENTER}")
    await browser.until("return document.activeElement.value === 'Night team'")
    await browser.click("", "li:last-child [data-row=up]")
    await browser.click("", "li:first-child [data-row=remove]")
    await browser.click("Save")
    await browser.sees("Saved", "#notice")
    steps = world.json("policy", "show", "#5", *OPS)["steps"]
    assert [each["to"] for each in steps] == ["Night team", "Duty consultant"]
    await browser.click("Delete")
    await browser.click("Delete", "dialog button")
    await browser.sees("No policies yet")
    assert await browser.faults() == []


@ensureDeferred
async def test_members_ticked_for_removal_outlast_a_search_and_a_page(world, site):
    rows = "".join(f"Bleep {n:02},{n},site,All\n" for n in range(60))
    world.ok(
        "contact", "import", "-", *OPS, input=f"name,address,carrier,groups\n{rows}"
    )
    browser = await browser_of(world)
    await browser.open("/groups/7")
    await browser.click("Remove", "#member-6 label")
    await browser.click("Next")
    await browser.click("Remove", "#member-66 label")
    await browser.type("[type=search]", "bleep 30")
    await browser.click("Remove", "#member-37 label")
    await browser.click("Save")
    await browser.sees("1–50 of 57")


@ensureDeferred
async def test_a_newcomer_pages_a_group_from_the_demo(world):
    demo = world.spawn(*IPAGE, "demo", "--any-ports")
    try:
        await demo.says("Press Ctrl-C", patience=180)
        browser = await Browser(world).start()
        browser.site, password = re.search(
            r"Console: (\S+)/\nLogin: demo +Password: (\S+)", demo.out
        ).groups()
        await browser.log_in("demo", password)
        await browser.keys(f"Night team{TAB}Tea is ready{SEND}")
        await demo.says("Pager 5550103 shows: Tea is ready")
    finally:
        await demo.stop("INT")


@ensureDeferred
async def test_nobody_is_paged_on_a_match_that_has_not_been_seen(world, site):
    browser = await browser_of(world)
    slow = {"latency": 700, "throughput": 10**6}
    await browser.ask("/chromium/network_conditions", network_conditions=slow)
    await browser.keys(f"porter{TAB}Hi{SEND}")
    await browser.sees("taken to mean Night porter", ".error")
    assert world.history() == []
    await browser.keys(SEND)
    await until(lambda: world.history("contact") == ["Night porter"])


@ensureDeferred
async def test_a_half_typed_time_that_is_put_away_does_not_stop_a_page(world, site):
    browser = await browser_of(world)
    await browser.keys(f"Night porter{TAB}Now")
    await browser.click("Send later")
    await browser.type("[name=at]", "12")
    await browser.click("Send later")
    await browser.click("Send", "#send button")
    await browser.sees("Queued for Night porter", "#notice")


@ensureDeferred
async def test_a_refusal_is_not_shown_beside_the_last_pages_success(world, site):
    browser = await browser_of(world)
    await browser.keys(f"Night porter{TAB}First{SEND}")
    await browser.sees("Queued for Night porter", "#notice")
    await browser.type("#text", f"Second{SEND}")
    await browser.sees("Say whom it is for", ".error")
    assert await browser.script("return document.getElementById('notice').hidden")


@ensureDeferred
async def test_a_template_brings_its_recipients_and_its_priority(world, site):
    terminal, _ = site
    whom = "--to", "Night team", "--to", "site:99", "--priority", "critical"
    world.ok("template", "add", "Arrest", *OPS, "--text", "Cardiac arrest", *whom)
    world.ok("template", "add", "Bare", *OPS, "--text", "Call in")
    browser = await browser_of(world)
    await browser.script("document.querySelector('[name=template]').focus()")
    await browser.keys(DOWN)
    await browser.sees("Night porter", "#preview")
    assert await browser.value("[name=priority]:checked") == "1"
    await browser.keys(DOWN)
    assert await browser.value("[name=priority]:checked") == "4"
    assert not await browser.script("return document.querySelector('.picker > .chip')")
    await browser.keys("a")
    await browser.keys(SEND)
    await until(lambda: len(terminal.pages) == 3)
    assert set(world.history("priority")) == {1}
    assert await browser.faults() == []


@ensureDeferred
async def test_an_edit_that_leaves_a_rota_with_nobody_is_confirmed_first(world, site):
    world.ok("contact", "add", "Zed", *OPS, "--carrier", "site", "--address", 9)
    world.ok("group", "add", "Solo", *OPS, "--contact", "Zed")
    world.ok("rota", "add", "Lone", *OPS, "--member", "Solo", "--start", "2026-01-05")
    page = f"/contacts/{world.json('contact', 'show', 'Zed', *OPS)['id']}"
    browser = await browser_of(world)
    await browser.open(page)
    await browser.sees('Rota "Lone"', "#uses")
    await browser.click("Delete")
    await browser.sees('It is used by rota "Lone".', "dialog")
    await browser.click("Go back", "dialog button")
    await browser.script("document.querySelector('[name=address]').value = ''")
    await browser.click("Save")
    await browser.sees("Do it anyway?", "dialog")
    assert world.json("contact", "show", "Zed", *OPS)["address"] == "9"
    await browser.click("Do it anyway", "dialog button")
    await browser.sees("will no longer be reached", "#notice")
    await browser.open("/unreached")
    await browser.sees('Contact "Zed" has no address', "#results")


@ensureDeferred
async def test_a_report_is_downloaded_as_its_form_stands(world, site):
    await Api(world).send("Night team", "Flood")
    world.ok("report", "add", "Log", *OPS, "--search", "fire", "--no-header")
    browser = await browser_of(world)
    await browser.open("/messages")
    await browser.click("Recipient, time or cause", "summary")
    await browser.type("[name=to]", "Nobody of that name")
    await browser.sees("No message matches")

    await browser.open("/reports/6")
    await browser.script("""
        URL.createObjectURL = (file) => {
            file.text().then((text) => (window.saved = `${file.name} ${text}`));
            return "#";
        };
    """)
    await browser.type("[name=search]", " flood")
    await browser.script("scrollTo(0, 0)")
    await browser.click("Download CSV")
    await browser.until("return /^Log-.*csv [^]*Flood/.test(window.saved)")
    assert await browser.value("[name=search]") == "fire flood"
    assert world.json("report", "show", "Log", *OPS)["search"] == "fire"
    await browser.type("[name=search]", ENTER)
    await browser.sees("Saved Log", "#notice")
    assert await browser.faults() == []
