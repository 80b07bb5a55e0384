"""Each front end refuses an edit after which the watchdog would reach nobody."""

import pytest
from pytest_twisted import ensureDeferred
from twisted.logger import formatEvent

from ipage.model.account import ALL_PERMISSIONS
from tests.api import Api
from tests.console import OPS, Operator

WATCHDOG = {"watchdog": {"to": ["Ann"], "account": "ops"}}


@pytest.fixture
def site(world):
    world.start(http={}, server=WATCHDOG)
    world.ok("contact", "add", "Ann", *OPS, "--carrier", "site", "--address", 5)
    return world


def names(world):
    return [contact["name"] for contact in world.json("contact", "list", *OPS)]


@pytest.mark.parametrize(
    "command",
    [
        "contact remove Ann --account ops",
        "contact set Ann --account ops --name Anne",
        "account disable ops",
        "account remove ops --with-objects",
    ],
)
def test_a_command(site, command):
    result = site.cli(*command.split())
    assert (result.exit_code, "watchdog" in result.output) == (1, True), result.output
    assert names(site) == ["Ann"]
    assert site.json("account", "show", "ops")["enabled"]


def test_an_import(site):
    sheet = site.folder / "contacts.csv"
    rows = "name,carrier,address,ipage_kind", "Bo,site,6,contact", "Ann,,,contact"
    sheet.write_text("\n".join(rows))
    assert "watchdog" in site.cli("contact", "import", sheet, *OPS).output
    assert names(site) == ["Ann"]


@ensureDeferred
async def test_the_api_and_the_console(site):
    assert "watchdog" in await Api(site).refused(409, "DELETE", "contacts/1")
    operator = await Operator(site).log_in()
    assert "watchdog" in await operator.refused("/contacts/1/delete", 409)
    site.add_account("boss", ALL_PERMISSIONS)
    boss = await Operator(site).log_in("boss")
    assert "watchdog" in await boss.refused(
        "/accounts/1/delete", 409, with_objects="on"
    )
    assert names(site) == ["Ann"]


@ensureDeferred
async def test_ipp_whose_edits_are_never_answered(site, log):
    peer = await site.ipp()
    peer.tell("OBJ_DEL", "00", "1")
    peer.tell("OBJ_SAVE", "00", "1,Anne,ops,0,5,1,")
    assert (await peer.ask("LOAD", "00", "")).body.startswith("1,Ann,")
    assert sum("The watchdog pages" in formatEvent(event) for event in log) == 2


@ensureDeferred
async def test_a_reload_that_names_somebody_else_frees_the_contact(site):
    watchdog = {"to": ["site:9"], "account": "ops"}
    await site.reload(http={}, server={"watchdog": watchdog})
    await Api(site).ok("DELETE", "contacts/1")


def test_check_warns_of_a_rota_with_an_empty_turn(site):
    turns = "--member", "Ann", "--member", "-", "--start", "2026-01-05"
    site.ok("rota", "add", "Duty", *OPS, *turns)
    assert "watchdog" not in site.ok("check")
    site.configure(server={"watchdog": {"to": ["Duty"], "account": "ops"}})
    assert site.ok("check").count('watchdog: "Duty" reaches nobody') == 1
