"""The command, the API and the console read a contact file alike."""

import json
import re

import pytest
from pytest_twisted import ensureDeferred

from tests.api import Api
from tests.console import Operator
from tests.workbooks import xlsx
from tests.world import dead_carrier

POLISH = "Name,Pager,Mobile\nŁukasz,0104,07700 900123\n".encode("cp1250")


async def by_command(world, data, preview=False, **choices):
    options = [f"--{key}={value}" for key, value in choices.items()]
    options += ["--dry-run"] * preview
    return world.cli(
        "contact", "import", "-", "--account=ops", *options, input=data
    ).output


async def by_api(world, data, preview=False, **choices):
    query = "&".join(f"{k}={v}" for k, v in {**choices, "dry_run": preview}.items())
    body = (await Api(world).call("POST", f"contacts/import?{query}", data)).body
    return body.get("cause") or " ".join(body["warnings"])


async def by_console(world, data, preview=False, **choices):
    ops = await Operator(world).log_in()
    page = await ops.upload(data, **choices)
    if not preview and (seen := re.search(r'name="seen" value="(\w+)', page.text)):
        assert (await ops.upload(data, seen=seen[1], **choices)).status == 303
    return page.words


@pytest.mark.parametrize("bring", [by_command, by_api, by_console])
@ensureDeferred
async def test_each_way_asks_warns_and_imports(world, bring):
    def contacts():
        listed = world.json("contact", "list", "--account=ops")
        return [(c["name"], c["address"], c["carrier"]) for c in listed]

    world.start(dead_carrier(), {"type": "discard"}, http={})
    assert "No column is headed carrier" in await bring(world, POLISH)
    assert "Several columns could" in await bring(world, POLISH, carrier="carrier2")
    said = await bring(world, POLISH, preview=True, carrier="site")
    assert "was guessed" in said and "£ukasz" in said
    assert contacts() == []
    assert "guessed" not in await bring(
        world, POLISH, carrier="site", encoding="cp1250"
    )
    book = xlsx(["Name", "Melder"], ["Bo", 5550100], ["Cy"])
    said = await bring(world, book, column="Melder=carrier2", sheet="Sheet")
    assert "stored as numbers" in said and "Left out, with no address: row 3" in said
    assert contacts() == [("Łukasz", "0104", "site"), ("Bo", "5550100", "carrier2")]


@ensureDeferred
async def test_the_api_counts_and_keeps_to_the_accounts_rights(world):
    world.start(http={})
    api, sheet = Api(world), b"name,address,carrier\nAnn,5,site"
    await api.refused(403, "POST", "contacts/import?system=true", sheet)
    cause = await api.refused(400, "POST", "contacts/import", sheet + b"\nBo,,site")
    assert "Row 3: The address is missing" in cause
    done = await api.ok("POST", "contacts/import", sheet)
    assert done == {"added": 1, "updated": 0, "unchanged": 0, "warnings": []}


def test_a_number_with_an_extension_is_refused_where_it_would_be_dialled(world):
    hook = {"type": "webhook", "url": "http://127.0.0.1:9/", "addresses": "mobile"}
    world.configure(dead_carrier(), hook)
    sheet = "name,address,carrier\nAnn,07700 900123 2201,"
    command = "contact", "import", "-", "--account=ops"
    said = world.cli(*command, input=f"{sheet}carrier2").output
    assert "Row 2" in said and "may be two numbers" in said
    assert "1 added" in world.ok(*command, input=f"{sheet}site")


OLD, NEW, OTHER = (
    f"name,address,carrier,notes\nAnn,{address},site,{notes}".encode()
    for address, notes in [(111, "Bleep first"), (222, ""), (333, "")]
)


async def preview_by_command(world):
    said = await by_command(world, NEW, preview=True)
    assert "site:111 -> site:222" in said and "Bleep first -> (none)" in said
    expect = re.search(r"--expect (\w+)", said)[1]
    return lambda: by_command(world, NEW, expect=expect)


async def preview_by_api(world):
    shown = await Api(world).ok("POST", "contacts/import?dry_run=true", NEW)
    assert shown["changes"][0]["fields"] == [
        {"field": "address", "old": "site:111", "new": "site:222"},
        {"field": "notes", "old": "Bleep first", "new": ""},
    ]
    options = "--account=ops", "--dry-run", "--json"
    assert json.loads(world.ok("contact", "import", "-", *options, input=NEW)) == shown
    return lambda: by_api(world, NEW, expect=shown["fingerprint"])


async def preview_by_console(world):
    ops = await Operator(world).log_in()
    page = await ops.upload(NEW)
    assert "site:111 → site:222" in page.words and "Bleep first → none" in page.words
    seen = re.search(r'name="seen" value="(\w+)', page.text)[1]

    async def confirm():
        return (await ops.upload(NEW, seen=seen)).words

    return confirm


@pytest.mark.parametrize(
    "preview", [preview_by_command, preview_by_api, preview_by_console]
)
@ensureDeferred
async def test_each_way_shows_the_changes_and_makes_no_others(world, preview):
    def address():
        return world.json("contact", "list", "--account=ops")[0]["address"]

    world.start(dead_carrier(), http={})
    assert 'Add contact "Ann"' in await by_command(world, OLD)
    confirm = await preview(world)
    await by_command(world, OTHER)
    assert "Nothing was imported" in await confirm()
    assert address() == "333"
    await by_command(world, OLD)
    await confirm()
    assert address() == "222"
