"""What is allowed, and is probably not meant, is saved with a warning."""

import json
from datetime import datetime, timedelta

from pytest_twisted import ensureDeferred

from tests import console
from tests.console import OPS, Operator


@ensureDeferred
async def test_the_commands_and_the_console_warn(world):
    console.start(world)
    console.add_people(world)
    assert "has no text" in world.ok("template", "add", "Blank", *OPS)
    assert "Warning" not in world.ok("template", "set", "Blank", *OPS, "--text", "x")

    world.ok("rota", "add", "Duty", *OPS, "--member", "#1", "--start", "2020-01-01")
    cover = "rota", "override", "Duty", "-", *OPS, "--until", "2090-01-01"
    assert "is by nobody" in world.ok(*cover)
    assert "is by nobody" not in world.ok("rota", "set", "Duty", *OPS, "--notes", "x")

    once = *OPS, "--text", "x", "--contact", "#1", "--start"
    lately = f"{datetime.now().astimezone() - timedelta(minutes=10):%F %R}"
    assert "sent at once" in world.ok("schedule", "add", "Late", *once, lately)
    assert "Warning" not in world.ok("schedule", "add", "Soon", *once, "2090-01-01")
    assert "has passed" in world.cli("schedule", "add", "X", *once, "2020-01-01").output

    said = world.ok("type-name", "set", "group", "Team", "ROTAS")
    assert 'group and rota have one name, "rotas"' in said
    assert "Warning" not in world.ok("type-name", "set", "group", "Staff", "Staff")

    boss = await Operator(world).log_in("boss")
    nouns = ["contact", "group", "folder", "template", "schedule", "report"]
    names = {noun + end: noun for noun in nouns for end in ("", "_plural")}
    for path, fields, warning in [
        ("/type-names", {**names, "folder": "Group"}, "group and folder have one name"),
        ("/templates/new", {"name": "Blank", "text": " "}, "has no text"),
    ]:
        answer = json.loads((await boss.post(path, {"X-Console": "1"}, **fields)).text)
        assert warning in answer["notice"] and answer["grave"]
