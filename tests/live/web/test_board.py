"""The board and a responder's page, without a browser."""

import re
from datetime import UTC, datetime, timedelta

from pytest_twisted import ensureDeferred

from ipage.interfaces import CarrierDown, Incoming, MessageRefused
from tests import console
from tests.console import Operator
from tests.world import until

SHARED = "--account", "boss", "--system"


def shown(page, url):
    form = re.findall(f'(?s)action="{url}"(.*?)</form>', page.text)[0]
    return re.findall('name="shown" value="([^"]*)"', form)


@ensureDeferred
async def test_what_was_dealt_with_says_by_whom_wherever_it_is_shown(world):
    _, sms = console.start(world)
    console.add_people(world, *SHARED)
    ops, boss = [await Operator(world).log_in(name) for name in ("ops", "boss")]
    sms.error = MessageRefused("No such subscriber")
    await boss.does("/send", to="Duty consultant", text="<i>Private")
    await until(lambda: world.history("state") == ["failed"])
    await sms.mailroom.incoming(Incoming(key="1", sender="+447700900123", text="<i>No"))
    assert "Message from Duty consultant" in (await boss.get("/pulse")).words
    board = await boss.get("/board")
    assert "No such subscriber" in board.words and "<i>" not in board.text
    assert not re.search("Private|consultant", (await ops.get("/board")).words)

    for url in "/board/failures", "/inbox/dealt-with":
        assert await boss.refused(url, shown="1-x")
        assert "At most 200" in await boss.refused(url, shown=["1"] * 201)
        await boss.does(url, shown=shown(board, url))
    for path in "/inbox", "/messages/1":
        assert "Dealt with by boss" in (await boss.get(path)).words
    words = (await boss.get("/board?all=1")).words
    assert (words.count("None waiting"), words.count("By boss")) == (2, 2)


@ensureDeferred
async def test_a_down_carrier_is_first_and_sounds(world):
    _, sms = console.start(world)
    boss = await Operator(world).log_in("boss")
    sms.error = CarrierDown("No signal", retry_after=60)
    await boss.does("/send", to="sms:07700900123", text="x")
    switchboard = world.server.switchboard
    await until(lambda: switchboard.health(switchboard.routes.named("sms")).down)
    board = await boss.get("/board")
    assert re.search("Carriers sms .*No signal.* Down site", board.words)
    assert 'data-unseen="carrier-2-' in board.text
    listed = re.findall(r'id="carrier-(\d)', (await boss.get("/carriers")).text)
    assert listed == ["2", "1"]


@ensureDeferred
async def test_an_operator_names_a_stand_in(world):
    console.start(world)
    console.add_people(world, *SHARED)
    world.ok(
        "rota", "add", "Nights", *SHARED, "--member", "#1", "--start", "2020-01-01"
    )
    world.ok("account", "set", "ops", "--role", "responder", "--contact", "#1")
    nurse, boss = [await Operator(world).log_in(name) for name in ("ops", "boss")]
    end = f"{datetime.now(UTC) + timedelta(days=3):%FT%R}"
    assert "not tied" in await boss.refused("/rotas/6/ask-for-cover", 403, until=end)
    assert await nurse.refused("/rotas/6/ask-for-cover", until="soon")
    await nurse.does("/rotas/6/ask-for-cover", until=end, note="Flu")
    assert "1 request for cover" in (await boss.get("/pulse")).words
    assert "covers for Ward 4 nurse" in (await boss.get("/cover-requests/1")).words
    assert await boss.refused("/cover-requests/1/take", stand_in="") == "Type a name."
    assert await boss.refused("/cover-requests/1/take", stand_in="Nobody known")
    await boss.does("/cover-requests/1/take", stand_in="Night porter")
    assert "Nights : Night porter" in (await boss.get("/board")).words
    assert "Taken by Night porter" in (await nurse.get("/duty")).words
    assert "already taken" in await nurse.refused("/cover-requests/1/withdraw", 409)


@ensureDeferred
async def test_older_rows_do_not_hide_a_new_alarm_or_failure(world):
    _, sms = console.start(world)
    console.add_people(world, *SHARED)
    boss = await Operator(world).log_in("boss")
    sms.error = MessageRefused("No such subscriber")
    for number, priority in enumerate([1] * 7 + [3]):
        for to, text in ("Cardiac arrest", "Bed"), ("Duty consultant", "Theatre"):
            await boss.does("/send", to=to, text=f"{text} {number}", priority=priority)
        await until(lambda n=number: world.history("state").count("failed") > n)
    words = (await boss.get("/board")).words
    assert re.findall(r"Bed (\d)", words) == list("654327")
    assert re.findall(r"Theatre (\d)", words) == list("765432")
