"""Searches and reports, through the commands, iPP, the API and the console."""

import csv
from base64 import b64encode
from datetime import UTC, date, datetime, timedelta

import pytest
from attrs import evolve
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage import client
from tests import console
from tests.api import Api
from tests.console import OPS, Operator
from tests.world import PASSWORD

ALL = "--account", "boss", "--system"


@pytest.fixture
def site(world):
    started = console.start(world)
    console.add_people(world)
    world.ok(
        "rota", "add", "Duty", *OPS, "--member", "Night porter", "--start", "2020-01-01"
    )
    world.ok("group", "add", "Ward", *OPS, "--rota", "Duty")
    world.ok("policy", "add", "Night", *OPS, "--step", "Ward", 5)
    return started


async def connect(world):
    connected = await client.connect(reactor, world.endpoint("ipp"), "ops", PASSWORD)
    world.on_clean_up(connected.close)
    return connected


def rows(text):
    return list(csv.reader(text.lstrip("\ufeff").splitlines()))


@ensureDeferred
async def test_a_rotas_pages_are_found_whichever_way_they_came(world, site):
    api, ipp, ops = Api(world), await connect(world), await Operator(world).log_in()
    for name in "Ward", "Night":
        # As `ipage send` does.
        [to] = await ipp.resolve(name)
        page = client.Page(to.carrier_id, to.address, "ipp", contact=to.contact)
        await ipp.send(page)
    await ipp.send(client.Page(1, "5550105", "direct", contact="Night porter"))
    await api.send("Duty", "api")
    await ops.does("/send", to="Night", text="console")
    found = world.json("history", "--to", "duty", "--since", "1h")
    assert [(m["via"]["name"], len(m["through"])) for m in found] == [
        ("Ward", 2),
        ("Night", 3),
        ("Duty", 1),
        ("Night", 3),
    ]
    table = world.ok("history", "--search", "1002", "--until", "2090-01-01")
    assert 'Via policy "Night", group "Ward", rota "Duty". Escalation 1002.' in table
    listed = (await api.ok("GET", "messages?to=Duty&since=1h"))["messages"]
    assert [m["id"] for m in listed] == [m["id"] for m in reversed(found)]
    words = (await ops.get("/messages?q=duty")).words
    assert "via Night, Ward, Duty" in words and "direct" not in words
    assert "direct" in (await ops.get("/messages?to=night+porter")).words

    [taken] = (await api.ok("GET", "escalations?to=Duty&search=ipp"))["escalations"]
    [same] = world.json("escalation", "list", "--to", "Duty", "--search", "ipp")
    assert taken["id"] == same["id"] == 1001
    assert "No escalation matches" in (await ops.get("/escalations?q=zz")).words
    assert "not a time" in await api.refused(400, "GET", "escalations?since=soon")
    assert "not a time" in world.cli("history", "--until", "soon").output

    world.ok("contact", "set", "Night porter", *OPS, "--name", "Porter")
    assert len(world.json("history", "--to", "porter")) == 5
    assert (await api.ok("GET", "messages?search=%00zz"))["messages"] == []

    world.ok("ack", 1001, "--by", "Bo")
    [page] = world.json("history", "--escalation", 1001)
    assert page["acknowledged_by"] == ["Bo"]
    [times] = (await api.ok("GET", "response-times?since=1h"))["policies"]
    assert (times["policy"], times["acknowledged"], times["open"]) == ("Night", 1, 1)
    assert world.json("report", "response-times") == [times]
    sheet = await ops.get("/api/v1/response-times/csv", {"Authorization": basic()})
    assert rows(sheet.text) == rows(world.ok("report", "response-times", "--csv"))
    assert rows(sheet.text)[1][7] == str(times["median_seconds"])


def basic():
    return "Basic " + b64encode(f"ops:{PASSWORD}".encode()).decode()


@ensureDeferred
async def test_a_report_covers_what_its_form_shows(world, site):
    api, ops = Api(world), await Operator(world).log_in()
    hold = datetime.now(UTC) + timedelta(days=9)
    await api.send("Duty", "fire", hold_until=hold.isoformat())
    day = date.fromisoformat(world.history("received_at")[0][:10])
    midnight, next_midnight = (f"{day + timedelta(n)}T00:00" for n in (0, 1))
    form = {"name": "Log", "columns": [11], "extra_columns": ["contact"]}
    path = await ops.does("/reports/new", **form, until=midnight)
    id = path.rsplit("/", 1)[1]

    async def texts(**unsaved):
        ask = (
            ops.post(f"{path}/csv", **form, **unsaved)
            if unsaved
            else ops.get(f"{path}/csv")
        )
        return rows((await ask).text)[1:]

    one = [["fire", "Night porter"]]
    assert f'value="{midnight}"' in (await ops.get(path)).text
    assert await texts() == []
    assert await texts(until=next_midnight) == one
    assert await texts() == []
    backwards = {"since": next_midnight, "until": midnight}
    assert "must end after" in await ops.refused(f"{path}/csv", **form, **backwards)

    # The API's midnight is still that whole day, and the form says so.
    await api.ok("PATCH", f"reports/{id}", {"date_to": midnight})
    assert await texts() == one
    assert f'value="{next_midnight}"' in (await ops.get(path)).text
    for typed, expected in (f"{day} 00:00", []), (day, one):
        world.ok("report", "set", "Log", *OPS, "--to", typed)
        assert rows(world.ok("report", "run", "Log", *OPS))[1:] == expected
    assert not rows(world.ok("report", "run", "Log", *OPS, "--until", "2020-01-01"))[1:]

    # An iPP client may make it automatic without anywhere to mail it.
    ipp = await connect(world)
    [report] = await ipp.load(client.Report)
    await ipp.save(
        evolve(report, auto=True, date_to=datetime.fromisoformat("2020-01-01"))
    )
    assert await texts() == []
    assert rows(world.ok("report", "run", "Log", *OPS))[1:] == one


@ensureDeferred
async def test_only_who_may_change_a_report_may_run_it_changed(world, site):
    world.ok("report", "add", "Log", *ALL)
    id = world.json("report", "show", "Log", "--account", "boss")["id"]
    ops = await Operator(world).log_in()
    for action in "csv", "mail":
        cause = await ops.refused(f"/reports/{id}/{action}", 403, name="Log")
        assert "lacks the permission" in cause


@ensureDeferred
async def test_an_ipp_client_that_saves_a_report_loses_nothing(world, site):
    new = "--period last-month --states failed --content response-times"
    new += " --columns answer,address --auto-period monthly --auto-interval 2"
    world.ok("report", "add", "Log", *OPS, *new.split())
    before = world.json("report", "show", "Log", *OPS)
    assert before["columns"] == ["address", "answer"]
    ipp = await connect(world)
    [seen] = await ipp.load(client.Report)
    assert (seen.auto_period, seen.auto_interval, seen.columns) == (0, 60, 16)
    await ipp.save(evolve(seen, notes="Mine"))
    assert world.json("report", "show", "Log", *OPS) == before | {"notes": "Mine"}
    await Api(world).ok("PATCH", f"reports/{seen.id}", {"date_range": "all"})
    assert world.json("report", "show", "Log", *OPS)["period"] == "last-month"
    dates = {"date_range": "after", "date_from": "2030-01-01T00:00:00"}
    assert (await Api(world).ok("PATCH", f"reports/{seen.id}", dates))["period"] is None
