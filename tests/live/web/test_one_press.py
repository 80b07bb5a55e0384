"""A template's page goes as it was confirmed, and once."""

import json
import re

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet.defer import Deferred, gatherResults

from tests import console
from tests.console import OPS, Operator

PATH = "/templates/6/page"


@pytest.fixture
def site(world):
    console.start(world)
    console.add_people(world)
    whom = "--to", "Night team", "--priority", "critical"
    world.ok("template", "add", "Arrest", *OPS, "--text", "Bed {bed} {{now}}", *whom)


async def confirmation(operator):
    page = await operator.get(PATH)
    hidden = re.findall(
        r'name="(once|version|reach|priority)" value="(.*?)"', page.text
    )
    return page, {**dict(hidden), "gap bed": "{12}"}


@ensureDeferred
async def test_it_names_whom_and_pages_once(world, site):
    ops = await Operator(world).log_in()
    assert PATH in (await ops.get("/")).text
    page, fields = await confirmation(ops)
    assert "Paged now Ward 4 nurse, Night porter on site" in page.words
    assert "Fill in {bed}" in await ops.refused(PATH, **{**fields, "gap bed": " "})
    preview = await ops.post("/templates/6/preview", **fields)
    assert "Bed {bed} {now}" in page.words
    assert "Bed {12} {now}" in preview.words and "{bed}" not in preview.words

    async def was_sent():
        return json.loads((await ops.post(f"/sent?path={PATH}", **fields)).text)["sent"]

    assert not await was_sent()
    await gatherResults(
        [Deferred.fromCoroutine(ops.does(PATH, **fields)) for _ in "12"]
    )
    world.ok("template", "set", "Arrest", *OPS, "--text", "Other")
    await ops.does(PATH, **fields)
    assert await was_sent()
    assert world.history("text") == ["Bed {12} {now}"] * 2
    assert world.history("priority") == [1, 1]


@ensureDeferred
async def test_it_is_refused_unless_it_would_do_what_was_shown(world, site):
    ops = await Operator(world).log_in()
    for change, cause in [
        (("template", "set", "Arrest", "--text", "Fire {bed}"), "has changed since"),
        (("template", "set", "Arrest", "--priority", "low"), "has changed since"),
        (("contact", "remove", "Night porter", "--force"), "page other people"),
    ]:
        _, fields = await confirmation(ops)
        world.ok(*change, *OPS)
        assert cause in await ops.refused(PATH, 409, **fields)
    _, fields = await confirmation(ops)
    await (await Operator(world).log_in("boss")).refused(PATH, 404, **fields)
    world.ok("template", "add", "Bare", *OPS, "--text", "x")
    assert "has no recipients" in (await ops.get("/templates/7/page")).cause
    assert world.history() == []
