"""What the console's screens do, without a browser."""

import csv
import json
import re
import sys
import threading
from datetime import UTC, datetime, timedelta

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet.defer import Deferred

from ipage.core.intake import composing
from ipage.interfaces import CarrierDown, MessageRefused, Progress, Receipt
from tests import console
from tests.api import Api
from tests.console import OPS, Operator
from tests.peers import PASSWORD
from tests.world import until

SCRIPTED = {"X-Console": "1"}
STORMS = {"repeat_window": 300}


@pytest.fixture
def site(world):
    started = console.start(world)
    console.add_people(world)
    return started


def soon(**time):
    return f"{datetime.now(UTC) + timedelta(**time):%Y-%m-%dT%H:%M}"


async def notice(operator, path, **fields):
    page = await operator.post(path, SCRIPTED, **fields)
    assert page.status == 200, page.cause
    return json.loads(page.text)["notice"]


@ensureDeferred
async def test_a_form_sends_once_even_across_logins(world, site):
    ops, page = (
        await Operator(world).log_in(),
        {"to": "Night team", "text": "a", "once": "k"},
    )
    assert await notice(ops, "/send", **page) == "Queued for 2 people."
    assert "had this already" in await notice(await ops.log_in(), "/send", **page)
    await ops.does("/send", **{**page, "text": "b"})
    assert world.history("text") == ["a", "a", "b", "b"]


@ensureDeferred
async def test_a_critical_page_passes_its_accounts_big_one(world, site, monkeypatch):
    begun, go_on, plan = threading.Event(), threading.Event(), composing.plan

    def slow_plan(request, origin, draft):
        if draft.order.text == "Drill":
            begun.set()
            go_on.wait(5)
        return plan(request, origin, draft)

    monkeypatch.setattr(composing, "plan", slow_plan)
    first, second = await Operator(world).log_in(), await Operator(world).log_in()
    drill = Deferred.fromCoroutine(first.does("/send", to="site:1", text="Drill"))
    await until(begun.is_set)
    await second.does("/send", to="site:2", text="Help", priority=1)
    go_on.set()
    await drill
    assert world.history("text") == ["Help", "Drill"]


@ensureDeferred
async def test_a_form_sent_again_hears_what_became_of_it(world, site):
    ops = await Operator(world).log_in()
    page = {"to": "#3", "text": "a", "once": "k", "later": 1, "at": soon(hours=1)}
    await ops.does("/send", **page)
    await ops.does("/messages/1/cancel")
    await until(lambda: world.history("state") == ["cancelled"])
    answer = json.loads((await ops.post("/send", SCRIPTED, **page)).text)
    assert answer["grave"] and "Not sent to Duty consultant" in answer["notice"]


@ensureDeferred
async def test_storm_control_holds_back_nothing_that_an_operator_repeats(world):
    terminal, carrier = world.terminal()
    world.start(carrier, {"type": "discard", "name": "sms"}, http={}, server=STORMS)
    console.add_people(world)
    ops = await Operator(world).log_in()
    for to in ["Night porter", "Cardiac arrest"] * 2:
        await ops.does("/send", to=to, text="Bed 4")
    assert world.history("contact") == ["Night porter", "Ward 4 nurse"] * 2
    await until(lambda: len(terminal.pages) == 4)


@ensureDeferred
async def test_a_name_that_is_nobodys_is_not_paged_as_an_id(world):
    console.start(world, http={"carrier": "site"})
    ops, page = await Operator(world).log_in(), {"to": "Ward4", "text": "x"}
    assert "There is no contact" in (await ops.post("/preview", **page)).words
    assert "There is no contact" in await ops.refused("/send", **page)
    await ops.does("/send", to=["555-0104", "site:A12"], text="x")
    assert world.history("address") == ["5550104", "A12"]


@ensureDeferred
async def test_whatever_is_held_is_said_to_be_and_until_when(world, site):
    ops, later = await Operator(world).log_in(), {"later": 1, "at": "2030-01-02T03:04"}
    assert await notice(ops, "/send", to=["#1", "#5"], text="x", **later) == (
        "Held for Ward 4 nurse until Wed 2 Jan 2030 03:04 UTC. "
        "Escalation 1001 is held until Wed 2 Jan 2030 03:04 UTC."
    )
    world.ok("account", "set", "ops", "--rate-limit", 1)
    said = await notice(ops, "/send", to="Night team", text="x")
    assert said.startswith("Queued for Ward 4 nurse. Held for Night porter until ")


@ensureDeferred
async def test_a_stale_form_undoes_nobodys_change(world, site):
    ops, boss = [await Operator(world).log_in(name) for name in ("ops", "boss")]

    async def opened(operator, path):
        page = await operator.get(path)
        return {"version": re.search(r'name="version" value="(\w+)', page.text)[1]}

    form = {"name": "Nurse", "carrier": 1, **await opened(ops, "/contacts/1")}
    await ops.does("/contacts/1", address="7", **form)
    assert "changed since" in await ops.refused("/contacts/1", 409, address="8", **form)
    assert world.json("contact", "show", "#1", *OPS)["address"] == "7"

    form = {"name": "Night team", **await opened(ops, "/groups/4")}
    await ops.does("/groups/4", add="#3", **form)
    await ops.does("/groups/4", drop=1, **form)

    form = {"enabled": 1, **await opened(boss, "/accounts/1")}
    world.ok("account", "disable", "ops", "--force")
    await boss.refused("/accounts/1", 409, **form)
    await boss.does("/accounts/1", enabled=1, **await opened(boss, "/accounts/1"))


@ensureDeferred
async def test_a_wrong_url_is_a_page_for_a_browser_and_json_for_a_program(world, site):
    ops = Operator(world)
    for path, status in [("/nowhere", 404), ("/send", 405)]:
        page = await ops.get(path, {"Accept": "text/html,*/*"})
        assert page.status == status and "Back to the console" in page.words
        assert page.header("Content-Security-Policy")
        assert json.loads((await ops.get(path)).text)["cause"] == page.cause


@ensureDeferred
async def test_the_preview_is_what_the_pager_gets(world, site):
    terminal, _ = site
    ops = await Operator(world).log_in()
    affixes = {
        "text_affix": "Desk: ",
        "text_affix_type": 1,
        "date_affix": " @<DT>",
        "date_affix_type": 2,
    }
    await ops.does("/settings", age=9, names_first=1, names_delimiter="/", **affixes)
    later = {
        "to": "#1",
        "text": "Hi",
        "affixed": 1,
        "later": 1,
        "at": "2030-01-02T03:04",
    }
    await ops.does("/send", **later)
    assert world.history("text") == ["Ward 4 nurse/Desk: Hi @2030-01-02 03:04"]

    page = {"to": "#2", "text": "word " * 20, "ask": 1, "choices": "Yes\r\nNo"}
    preview = await ops.post("/preview", **page)
    assert "No reply can come back on site" in preview.words
    await ops.does("/send", **page)
    await until(lambda: len(terminal.pages) == 2)
    assert re.findall("<samp>(.*?)</samp>", preview.text, re.S) == terminal.texts


@ensureDeferred
async def test_a_folder_reaches_each_once_and_reports_whom_it_cannot(world, site):
    ops = await Operator(world).log_in()
    await ops.does("/contacts/new", name="Vacant")
    await ops.does("/folders/new", name="Ward", add=["Night team", "#1", "Vacant"])
    said = await notice(ops, "/send", to="ward", text="x")
    assert said.startswith("Queued for 2 people. Not sent to Vacant: ")
    assert world.history("contact") == ["Ward 4 nurse", "Vacant", "Night porter"]
    assert "1 failure not dealt with" in (await ops.get("/pulse")).words
    await ops.refused("/send", to=["ward", "Typo"], text="x")


@ensureDeferred
async def test_the_type_ahead(world, site):
    ops = await Operator(world).log_in()

    async def names(text):
        page = await ops.get(
            f"/suggestions?kinds=contact+group+policy&addresses=1&q={text}"
        )
        return [each["name"] for each in json.loads(page.text)]

    assert await names("n") == [
        "Night porter",
        "Night team",
        "Duty consultant",
        "Ward 4 nurse",
    ]
    assert await names("NURSE+ward") == ["Ward 4 nurse"]
    assert await names("5550105") == ["Night porter", "site:5550105", "sms:5550105"]
    assert await names("%25") == []
    await ops.does("/contacts/new", name="Zone 1", carrier=1, address="555")
    assert (await names("555"))[:2] == ["Zone 1", "Night porter"]


@ensureDeferred
async def test_a_page_shows_its_group_and_a_resend_says_where_it_goes(world, site):
    ops = await Operator(world).log_in()
    await ops.does("/send", to="nightteam", text="x")
    await until(lambda: set(world.history("state")) == {"sent"})
    assert "Via group Night team" in (await ops.get("/messages/1")).words
    assert "via Night team" in (await ops.get("/messages")).words
    name, carrier = world.history("contact")[0], world.history("carrier")[0]
    world.ok("contact", "set", name, "--account=ops", "--address=5550199")
    said = await notice(ops, "/messages/1/resend")
    assert f"It goes to {name} at {carrier}:5550199." in said


@ensureDeferred
async def test_a_failure_is_explained_and_can_be_resent(world, site):
    _, sms = site
    ops, sms.error = await Operator(world).log_in(), MessageRefused("Barred.")
    await ops.does("/send", to="#3", text="first")
    await until(lambda: world.history("state") == ["failed"])
    assert "reach them another way. Barred." in (await ops.get("/messages/1")).words
    sms.error = None
    assert {await ops.does("/messages/1/resend", once="k") for _ in "ab"} == {
        "/messages/2"
    }
    await until(lambda: world.history("state") == ["failed", "sent"])
    await sms.mailroom.receipt(Receipt("1", Progress.DELIVERED))
    assert re.search(
        "Accepted.*Taken by sms.*Delivered", (await ops.get("/messages/2")).words
    )

    assert "Held" in await notice(
        ops, "/send", to="#1", text="second", later=1, at=soon(hours=1)
    )
    assert "has passed" in await ops.refused(
        "/send", to="#1", text="x", later=1, at=soon(hours=-1)
    )
    assert "Cancel message" in (await ops.get("/messages/3")).words
    await ops.does("/messages/3/cancel")
    for query, ids in {
        "": "321",
        "state=cancelled": "3",
        "q=FIRST": "21",
        "carrier=site": "3",
    }.items():
        page = await ops.get(f"/messages?{query}")
        assert re.findall(r'id="message-(\d)', page.text) == list(ids)


@ensureDeferred
async def test_a_carrier_that_is_down_is_flagged_and_its_retries_are_counted(
    world, site
):
    _, sms = site
    ops, sms.error = await Operator(world).log_in(), CarrierDown("No signal.")
    await ops.does("/send", to="#3", text="x")
    await until(lambda: len(world.history("attempts")[0]) > 2)
    words = (await ops.get("/messages/1")).words
    assert re.search(
        r"Carrier sms is down .* keeps trying .* \d attempts\) No signal", words
    )


@ensureDeferred
async def test_long_lists_come_in_pages_and_edits_keep_what_is_unseen(world, site):
    ops = await Operator(world).log_in()
    rows = "".join(f"Bleep {n:03},{n},site,Night team\n" for n in range(120))
    sheet = f"name,address,carrier,groups\n{rows}"
    preview = await ops.upload(sheet)
    assert "120 to add" in preview.words
    seen = re.search(r'name="seen" value="(\w+)', preview.text)[1]
    assert "121 to add" in (await ops.upload(f"{sheet}X,9,site,", seen=seen)).words
    assert (await ops.upload(sheet, seen=seen)).status == 303
    page = await ops.get("/contacts?skip=100")
    assert "101–123 of 123" in page.words and "Bleep 099" not in page.words
    assert (await ops.get("/groups/4")).text.count('name="drop"') == 50
    await ops.does("/groups/4", name="Night team", drop=1, add="#3")
    assert "122 members" in (await ops.get("/groups")).words
    assert len((await ops.get("/contacts/export")).text.splitlines()) == 124


@ensureDeferred
async def test_schedules_and_rotas_show_what_is_to_come(world, site):
    ops = await Operator(world).log_in()
    timing = {
        "start": "2090-01-02T08:00",
        "repeat": 3,
        "interval": 1,
        "days": [0, 4],
        "times": 3,
    }
    path = await ops.does(
        "/schedules/new", name="s", enabled=1, add="#1", text="t", age=5, **timing
    )
    runs = "Mon 2 Jan 2090 08:00 Fri 6 Jan 2090 08:00 Mon 9 Jan 2090 08:00 Schedule"
    assert runs in (await ops.get(path)).words

    cover = {"cover": "#3", "cover_start": soon(days=3), "cover_end": soon(days=4)}
    path = await ops.does(
        "/rotas/new",
        name="r",
        member=["#1", ""],
        start=soon(hours=-1),
        every=1,
        unit=24,
        **cover,
    )
    words = (await ops.get(path)).words
    assert re.search(
        r"On duty now Ward 4 nurse .* \d\d:\d\d Nobody .* Duty consultant cover", words
    )


@ensureDeferred
async def test_a_report_downloads_as_csv(world, site):
    ops = await Operator(world).log_in()
    for text in ("=fire()", "flood"):
        await ops.does("/send", to="#1", text=text)
    path = await ops.does(
        "/reports/new", name="Fires / all", search="fire", columns=[4, 11]
    )
    page = await ops.get(f"{path}/csv")
    assert 'filename="Fires-all-' in page.header("Content-Disposition")
    rows = list(csv.reader(page.text.lstrip("\ufeff").splitlines()))
    assert rows == [["Address", "Message Text"], ["5550104", "'=fire()"]]


@ensureDeferred
async def test_a_carrier_is_paused_resumed_and_tested(world):
    terminal, carrier = world.terminal()
    world.start({**carrier, "fallback": "carrier2"}, {"type": "discard"}, http={})
    world.ok("account", "grant", "ops", "set-carriers")
    ops = await Operator(world).log_in()
    await ops.does("/carriers/1/pause")
    assert "Carrier site is paused" in (await ops.get("/")).words
    assert await ops.does("/carriers/1/test", address="7") == "/messages/1"
    await until(lambda: world.history("state") == ["sent"])
    assert terminal.texts == ["Test from ipage"]
    await ops.does("/carriers/1/resume")
    assert "is paused" not in (await ops.get("/")).words
    assert "1 sent 0 waiting 0 failed" in (await ops.get("/carriers")).words


@ensureDeferred
async def test_an_ipp_client_is_listed_and_disconnected(world, site):
    boss, leaving, staying = (
        await Operator(world).log_in("boss"),
        await world.ipp(),
        await world.ipp("boss"),
    )
    first, _ = re.findall(r"/clients/\w+/disconnect", (await boss.get("/clients")).text)
    await boss.does(first)
    assert await leaving.kind() == "CONNECT 09"
    await leaving.closed()
    await boss.refused(first, 404)
    assert await staying.kind("LOAD", "09") == "LOAD 0A"


@ensureDeferred
async def test_an_account_and_its_token_are_made_and_ended(world, site):
    boss = await Operator(world).log_in("boss")
    await boss.does(
        "/accounts/new",
        name="desk",
        password="p",
        again="p",
        permissions=[128],
        rate_limit=5,
    )
    shown = world.json("account", "show", "desk")
    assert (shown["permissions"], shown["rate_limit"]) == (["set-own-objects"], 5)
    desk = await Operator(world).log_in("desk", "p")
    page = await boss.post("/accounts/3/tokens", token="alerts")
    secret = re.search(r"<code>(ipage_[\w-]+)", page.text)[1]
    assert secret not in (await boss.get("/accounts/3")).text
    api = Api(world, "desk", secret)
    await api.send()
    await boss.does("/accounts/3/tokens/revoke", token="alerts")
    await api.refused(401, "GET", "messages")
    await boss.does("/accounts/3/password", password="q", again="q")
    assert (await desk.get("/")).status == 303
    await boss.does("/accounts/3/delete")
    assert [each["name"] for each in world.json("account", "list")] == ["boss", "ops"]


@ensureDeferred
async def test_the_audit_log_hears_of_every_way_in(world, site):
    boss, peer = await Operator(world).log_in("boss"), await world.ipp()
    await boss.does("/templates/new", name="Shared", system=1, text="patient's name")
    await peer.ask("OBJ_NEW", "00")
    await Api(world).ok("PATCH", "contacts/1", {"notes": "n"})
    world.ok("carrier", "pause", "sms")
    world.ok("token", "add", "t", *OPS)
    await boss.post("/login", name=PASSWORD, password="x")
    words = (await boss.get("/audit")).words
    for entry in [
        "boss 127.0.0.1 (console) Logged in",
        'boss 127.0.0.1 (console) Added shared template #6 "Shared"',
        "ops 127.0.0.1 (iPP) Added private contact #7",
        "ops 127.0.0.1 (API) Changed private contact #1: notes",
        'the command line Paused carrier "sms"',
        'the command line Made token "t" for "ops"',
    ]:
        assert entry in words
    await until(lambda: world.json("account", "audit-log", "--search", "such account"))
    assert not re.search(
        f"patient|{PASSWORD}", world.ok("account", "audit-log", "--json")
    )
    assert "Paused" not in (await boss.get("/audit?topic=token")).words


@ensureDeferred
async def test_a_database_that_cannot_be_written_is_shown_on_every_screen(world, site):
    ops = await Operator(world).log_in()
    world.server.getServiceNamed("database").fault = "The disk is full"
    assert re.search(
        "Nothing can be sent.*disk is full", (await ops.get("/groups")).words
    )


@ensureDeferred
async def test_jinja_is_not_loaded_until_someone_visits(world):
    probe = (
        "import sys; from ipage.web.parts import routes_of\n"
        "print(bool(list(routes_of(['console']))), 'jinja2' in sys.modules)"
    )
    assert (await world.run(sys.executable, "-c", probe)).out == "True False\n"
