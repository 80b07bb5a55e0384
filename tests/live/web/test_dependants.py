"""Confirming an edit, and seeing what reaches nobody, through each front end."""

import json
import re
import smtplib
from functools import partial
from urllib.parse import quote

import pytest
from attrs import evolve
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.logger import formatEvent

from ipage.client import Contact, Group, RequestFailed, connect
from tests import smtp_listener
from tests.api import Api
from tests.console import OPS, Operator
from tests.peers import PASSWORD

EMPTY = (
    'Group "Team" will reach nobody: group "Team" is empty. It is used by rota "Duty".'
)


@pytest.fixture
def site(world):
    world.start(http={})
    world.ok("contact", "add", "Ann", *OPS, "--carrier", "site", "--address", 5)
    world.ok("group", "add", "Team", *OPS, "--contact", "Ann")
    world.ok("rota", "add", "Duty", *OPS, "--member", "Team", "--start", "2026-01-05")
    return world


def has_ann(world):
    return bool(world.json("contact", "list", *OPS))


def test_commands(site):
    assert 'rota "Duty" (through group "Team")' in site.ok(
        "contact", "show", "Ann", *OPS
    )
    assert site.json("group", "uses", "Team", *OPS) == [
        {"kind": "rota", "id": 3, "title": 'rota "Duty"', "through": ""}
    ]
    site.ok("check", "--strict")
    removing = "contact", "remove", "Ann", *OPS
    refused = site.cli(*removing)
    assert (refused.exit_code, EMPTY in refused.output) == (1, True)
    assert "Give --force" in refused.output
    tried = site.ok(*removing, "--dry-run")
    assert (EMPTY in tried, "It needs --force." in tried) == (True, True)
    assert has_ann(site)
    assert f"Warning: {EMPTY}" in site.ok(*removing, "--force")
    assert 'Rota "Duty" of "ops" reaches nobody now: group "Team"' in site.ok("check")
    assert site.cli("check", "--strict").exit_code == 1


def test_a_listeners_account_and_recipients(site):
    rule = {"trap": "linkDown", "to": "Ann"}
    snmp = {"type": "snmp", "port": 1162, "community": "c", "account": "ops"}
    site.configure(listeners=[{**snmp, "to": "site:1", "rule": [rule]}])
    renaming = site.cli("contact", "set", "Ann", *OPS, "--name", "Anne", "--force")
    assert 'The snmp listener pages "Ann"' in renaming.output
    removing = site.cli("account", "remove", "ops", "--with-objects", "--force")
    assert "snpp listener's account" in removing.output
    assert "pages will stop" in site.ok("account", "disable", "ops", "--dry-run")
    assert (renaming.exit_code, removing.exit_code) == (1, 1)
    assert site.json("account", "show", "ops")["enabled"]


@ensureDeferred
async def test_an_import(site):
    site.configure({"type": "discard"}, {"type": "discard", "enabled": False})
    sheet = site.folder / "contacts.csv"
    sheet.write_text("name,carrier,address\nAnn,carrier2,5\n")
    importing, said = ("contact", "import", sheet, *OPS), 'It is used by rota "Duty".'
    assert said in site.ok(*importing, "--dry-run")
    refused = site.cli(*importing)
    assert (refused.exit_code, said in refused.output) == (1, True)
    assert "reaches nobody" not in site.ok("check")
    await site.reload(
        {"type": "discard"}, {"type": "discard", "enabled": False}, http={}
    )
    api, data = Api(site), sheet.read_bytes()
    tried = await api.ok("POST", "contacts/import?dry_run=true", data)
    assert said in " ".join(tried["warnings"])
    assert "force=true" in await api.refused(409, "POST", "contacts/import", data)
    assert said in (await (await Operator(site).log_in()).upload(data)).text.replace(
        "&#34;", '"'
    )
    done = await api.ok("POST", "contacts/import?force=true", data)
    assert " ".join(done["warnings"]).count(said) == 1
    assert "which is disabled" in site.ok("check")


@ensureDeferred
async def test_the_api(site):
    api = Api(site)
    uses = (await api.ok("GET", "contacts/1/uses"))["uses"]
    assert [use["id"] for use in uses] == [2, 3]
    cause = await api.refused(409, "DELETE", "contacts/1")
    assert (EMPTY in cause, "force=true" in cause) == (True, True)
    tried = await api.ok("DELETE", "contacts/1?dry_run=true")
    assert (tried["needs_force"], tried["warnings"][0]) == (True, EMPTY)
    await api.refused(400, "DELETE", "contacts/1?force=perhaps")
    await api.refused(400, "DELETE", "contacts/1?froce=true")
    emptied = await api.ok("PATCH", "groups/2?force=true", {"contacts": []})
    assert emptied["warnings"][0] == EMPTY
    listed = (await api.ok("GET", "unreached"))["unreached"]
    assert [(item["id"], item["end"]) for item in listed] == [(2, None), (3, None)]
    filled = await api.ok("PATCH", "groups/2", {**emptied, "contacts": [1]})
    assert "warnings" not in filled
    deleted = await api.call("DELETE", "contacts/1?force=true")
    [header] = deleted.headers.getRawHeaders("Ipage-Warnings")
    assert (deleted.status, json.loads(header)[0]) == (204, EMPTY)


@ensureDeferred
async def test_the_console(site):
    operator = await Operator(site).log_in()
    assert 'href="/rotas/3"' in (await operator.get("/contacts/1")).text
    asked = await operator.post("/contacts/1/delete")
    assert (asked.status, EMPTY in asked.cause, has_ann(site)) == (409, True, True)
    await operator.refused("/contacts/1/delete", 409, confirmed="1")
    digest = re.search(r'name="confirmed" value="(\w+)"', asked.text)[1]
    assert (await operator.post("/contacts/1/delete", confirmed=digest)).status == 303
    for path in "/unreached", "/rotas/3":
        assert "is empty" in (await operator.get(path)).text


@ensureDeferred
async def test_the_log_says_that_ipp_cannot_take_a_rota_out(site, log):
    site.ok("group", "add", "All", *OPS)
    peer = await site.ipp()
    for contacts in "3", "":
        peer.tell("OBJ_SAVE", "03", f'4,All,ops,0,"{contacts}",')
        await peer.ask("LOAD", "03")
    assert site.json("group", "show", "All", *OPS)["rotas"] == ["Duty"]
    said = " ".join(map(formatEvent, log))
    assert 'Group "All" now pages a rota' in said
    assert 'Group "All" keeps the groups and rotas inside it' in said


@ensureDeferred
async def test_ipp_cannot_confirm(site, log):
    peer = await site.ipp()
    peer.tell("OBJ_DEL", "00", "1")
    assert (await peer.ask("LOAD", "00", "")).body.startswith("1,Ann,")
    client = await connect(reactor, site.endpoint("ipp"), "ops", PASSWORD)
    [team] = await client.load(Group)
    await client.save(evolve(team, contacts=()))
    assert await client.load(Group) == [team]
    site.ok("account", "set", "ops", "--directory-only")
    [ann] = await client.load(Contact)
    await client.save(evolve(ann, address="6"))
    assert await client.load(Contact) == [ann]
    await client.close()
    said = " ".join(map(formatEvent, log))
    for cause in EMPTY, 'used by rota "Duty"', "kept to the shared directory":
        assert cause in said


@pytest.mark.parametrize(
    "edit",
    [
        ("OBJ_DEL", "00", "1"),
        ("OBJ_DEL", "03", "2"),
        ("OBJ_SAVE", "00", "1,Ann,ops,0,,1,"),
    ],
)
@ensureDeferred
async def test_ipp_may_leave_its_own_schedules_with_nobody(site, log, edit):
    site.ok("rota", "remove", "Duty", *OPS)
    page = *OPS, "--to", "Team", "--text", "x"
    site.ok("schedule", "add", "Test", *page, "--start", "2099-01-01 09:00")
    site.ok("template", "add", "Fire", *page)
    peer = await site.ipp()
    peer.tell(*edit)
    assert await peer.kind("LOAD", "00") == "LOAD 01"
    said = " ".join(map(formatEvent, log))
    for title in 'Schedule "Test"', 'Template "Fire"':
        assert f'from "ops": {title} will reach nobody' in said
    [entry] = site.json("account", "audit-log", "--search", "nobody")
    assert "private schedule #4 and private template #5" in entry["summary"]
    assert "(iPP)" in entry["source"]
    assert 'Schedule "Test" of "ops" reaches nobody' in site.ok("check")


@ensureDeferred
async def test_operators_see_an_alarm_that_reaches_nobody_however_it_came(site):
    site.ok("contact", "remove", "Ann", *OPS, "--force")
    await site.reload(http={}, listeners=[smtp_listener.listener(site)])
    api = Api(site)
    await api.refused(400, "POST", "messages", {"to": "Duty", "text": "Fire"})
    login = f"username=ops&password={quote(PASSWORD)}"
    await api.raw("GET", f"/cgi-bin/sendsms?{login}&to=Duty&text=Flood")
    assert (await (await site.snpp()).ask("PAGE Duty")).startswith("550")
    mailing = partial(smtplib.SMTP.sendmail, from_addr="a@b", to_addrs="Duty@x", msg="")
    with pytest.raises(smtplib.SMTPRecipientsRefused):
        await smtp_listener.with_smtplib(site, mailing)
    client = await connect(reactor, site.endpoint("ipp"), "ops", PASSWORD)
    with pytest.raises(RequestFailed):
        await client.resolve("Duty")
    await client.close()
    assert site.history("text") == ["Fire", "Flood", "", "", ""]
    assert set(site.history("state")) == {"failed"}
    page = await (await Operator(site).log_in()).get("/")
    assert "5 failures</strong> not dealt with" in page.text
