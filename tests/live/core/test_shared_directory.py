"""Sharing, nested groups and templates, through each way in."""

import shlex

import pytest
from attrs import evolve
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.client import Contact, Group, Page, Schedule, Template, connect
from ipage.model.account import ALL_PERMISSIONS
from tests.api import Api
from tests.console import Operator
from tests.peers import PASSWORD
from tests.world import IPAGE

BOSS = "--account", "boss"
ANN, BO, CY, NIGHT, DUTY, TEAM, ARREST = range(1, 8)


def ok(world, line):
    return world.ok(*shlex.split(line), *BOSS)


def shown(world, noun, name):
    return world.json(noun, "show", name, *BOSS)


def paged(world):
    return sorted((page["address"], page["priority"]) for page in world.history())


@pytest.fixture
def site(world):
    world.start(http={})
    world.add_account("boss", ALL_PERMISSIONS)
    for address, name in enumerate(("Ann", "Bo", "Cy"), 1):
        ok(world, f"contact add {name} --carrier site --address {address}")
    ok(world, "group add Night --contact Bo")
    ok(world, "rota add Duty --member Cy --start '2020-01-01 08:00'")
    ok(world, "group add Team --contact Ann --group Night --rota Duty")
    ok(
        world,
        "template add Arrest --text 'Arrest, {place}' --priority critical "
        "--to Night --to site:9",
    )


def test_sharing_later_by_command_and_then_leaving(world, site):
    refused = world.cli("group", "set", "Team", "--system", *BOSS)
    assert 'private: contact "Ann", group "Night", rota "Duty"' in refused.output
    assert (
        "now shared too"
        in world.cli("group", "set", "Team", "--system", "--with-members", *BOSS).output
    )
    ok(world, "template set Arrest --system --drop-to site:9 --to site:8 --to Duty")
    world.ok("account", "remove", "boss")
    left = world.json("template", "show", "Arrest", "--account", "ops")
    assert (left["owner"], left["priority"]) == ("(site)", 1)
    assert (left["rotas"], left["addresses"]) == (["Duty"], ["site:8"])
    assert [account["name"] for account in world.json("account", "list")] == ["ops"]


def test_monthly_on_mondays_runs_every_month(world, site):
    add = "--to Team --text x --repeat monthly --days mon --start '2130-01-03 09:00'"
    ok(world, f"schedule add Test {add}")
    assert shown(world, "schedule", "Test")["next_run"].startswith("2130-01-09")
    skipping = world.cli("schedule", "set", "Test", "--month-day", "skip", *BOSS)
    assert "skips each month" in skipping.output
    assert shown(world, "schedule", "Test")["next_run"].startswith("2130-04-03")


@ensureDeferred
async def test_the_api_shares_only_when_it_is_asked_to(world, site):
    api, path = Api(world, "boss"), f"groups/{NIGHT}"
    assert not (await api.ok("PATCH", path, {"notes": "a"}))["system"]
    assert 'contact "Bo"' in await api.refused(400, "PATCH", path, {"system": True})
    await api.ok("PATCH", f"{path}?with_members=true", {"system": True})
    assert (await api.ok("PATCH", path, {"notes": "b"}))["system"]
    assert "private again" in await api.refused(400, "PATCH", path, {"system": False})


@ensureDeferred
async def test_the_api_honours_a_template_unless_told_otherwise(world, site):
    api, asked = Api(world, "boss"), {"template": "Arrest", "values": {"place": "A"}}
    await api.ok("POST", "messages", asked)
    await api.ok("POST", "messages", {**asked, "to": "Ann", "priority": "normal"})
    assert paged(world) == [("1", 4), ("2", 1), ("9", 1)]
    ok(world, "template add Bare --text x")
    for body, cause in [
        ({"template": "Bare"}, "names nobody"),
        ({"template": "None"}, "no template"),
        ({"text": "x"}, '"to" is missing'),
    ]:
        assert cause in await api.refused(400, "POST", "messages", body)
    notice = {"alerts": [{"status": "firing", "labels": {"severity": "info"}}]}
    await api.ok("POST", "alertmanager?template=Arrest", notice)
    assert paged(world) == [("1", 4), ("2", 1), ("2", 1), ("9", 1), ("9", 1)]


@ensureDeferred
async def test_the_console_shares_by_default_and_edits_what_is_new(world, site):
    boss, ops = await Operator(world).log_in("boss"), await Operator(world).log_in()
    assert 'name="system" value="1" checked' in (await boss.get("/groups/new")).text
    assert 'name="system"' not in (await ops.get("/groups/new")).text
    path = f"/templates/{ARREST}"
    assert "site:9 An address" in (await boss.get(path)).words
    form = {"name": "Arrest", "text": "Go", "priority": "2", "drop_address": "1:9"}
    await boss.does(path, **form, add=["Duty", "site:7"], system="1", with_members="1")
    saved = shown(world, "template", "Arrest")
    assert (saved["system"], saved["rotas"]) == (True, ["Duty"])
    await ops.does("/send", template=ARREST, text="Go")
    assert paged(world) == [("2", 2), ("3", 2), ("7", 2)]
    assert "whom" in await ops.refused("/send", template=ARREST, text="Go", to="")


@ensureDeferred
async def test_an_ipp_client_skips_nobody_and_loses_nothing(world, site):
    ok(world, "schedule add Test --disable --to Duty --to site:9")
    client = await connect(reactor, world.endpoint("ipp"), "boss", PASSWORD)
    contacts = {contact.id: contact for contact in await client.load(Contact)}
    _, team = await client.load(Group)
    ok(world, "rota set Duty --member Ann --start '2020-01-01 09:00'")
    people = [contacts[id] for id in team.contacts]
    for to in people:
        assert (await client.send(Page(to.carrier_id, to.address, to.name))).sent
    assert {page["text"]: page["address"] for page in world.history()} == {
        "Ann": "1",
        "Bo": "2",
        "Duty": "1",
    }

    ok(world, "group set Night --drop-contact Bo --contact Ann")
    await client.save(evolve(team, contacts=(*team.contacts, CY)))
    for cls in (Template, Schedule):
        [loaded] = await client.load(cls)
        await client.save(evolve(loaded, text="New"))
    await client.sync()
    await client.close()
    group = shown(world, "group", "Team")
    assert (group["contacts"], group["groups"]) == (["Ann", "Cy"], ["Night"])
    assert group["rotas"] == shown(world, "schedule", "Test")["rotas"] == ["Duty"]
    kept = shown(world, "template", "Arrest")
    assert (kept["text"], kept["priority"], kept["groups"]) == ("New", 1, ["Night"])


@ensureDeferred
async def test_snpp_pages_a_group_that_has_a_gap_and_a_policy_on_duty(world, site):
    ok(world, "policy add Fire --step Cy 5")
    ok(world, "rota set Duty --member Fire --start '2020-01-01 09:00'")
    ok(world, "group add Empty")
    ok(world, "group set Team --group Empty")
    snpp = await world.snpp()
    for line in (f"LOGI boss {PASSWORD}", "PAGE Team", "MESS Go"):
        assert (await snpp.ask(line)).startswith("250")
    assert "Empty" in await snpp.ask("SEND")
    found = {page["contact"]: bool(page["escalation_id"]) for page in world.history()}
    assert found == {"Ann": False, "Bo": False, "Empty": False, "Cy": True}


@pytest.mark.slow
@ensureDeferred
async def test_the_send_command_takes_a_template(world, site):
    def send(*arguments):
        login = "--server", f"127.0.0.1:{world.ports['ipp']}", "--user", "boss"
        argv = *IPAGE, "send", *login, "--template", "Arrest", *arguments
        return world.spawn(*argv, env={"IPAGE_PASSWORD": PASSWORD}).wait()

    assert 'needs a value for "place"' in (await send()).err
    assert (await send("--value", "place=A")).status == 0
    assert (
        await send("--value", "place=B", "--priority", "4", "Ann", "now")
    ).status == 0
    assert paged(world) == [("1", 4), ("2", 1), ("9", 1)]
    assert set(world.history("text")) == {"Arrest, A", "Arrest, B now"}
