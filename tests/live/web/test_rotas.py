"""Rotas through the commands, the API and the console."""

import re
import shlex
from contextlib import closing
from datetime import UTC, datetime, timedelta
from html import unescape

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet.defer import Deferred, gatherResults

from ipage.model.account import ALL_PERMISSIONS
from tests.api import Api
from tests.console import Operator

ANN, BO, CY, DUTY = 1, 2, 3, 4
ROTA = f"rotas/{DUTY}"


@pytest.fixture
def run(world):
    def run(line, account="boss"):
        return world.cli(*shlex.split(line), "--account", account)

    world.start({"type": "discard", "name": "site"}, http={})
    world.add_account("boss", ALL_PERMISSIONS)
    for name in ("Ann", "Bo", "Cy"):
        run(f"contact add {name} --system --carrier site --address 1")
    run("rota add Duty --system --member Ann --member Bo --start 2090-01-02")
    run("rota set Duty --default Cy")
    return run


def names(world, *options):
    found = world.json("rota", "shifts", "Duty", "--account=ops", *options)
    return " ".join(shift["name"] for shift in found)


def move_the_record_back(world):
    """By over six weeks."""
    with (
        closing(world.location.open()) as connection,
        connection.transaction(write=True) as tx,
    ):
        tx.run("UPDATE duty_records SET since = since - 4000000")


def test_commands_say_who_is_on_after_each_edit(world, run):
    assert re.search(
        r"On duty now: Cy \(the default\), until Mon 2090-01-02 00:00 .* Next: Bo\.",
        run("rota set Duty --member Bo --member Ann").output,
    )
    said = run("rota swap Duty Ann Bo").output
    assert (
        "Cover by Ann from 2090-01-02 00:00 until 2090-01-09 00:00, in place of Bo"
        in said
    )
    assert "Next: Ann." in said
    said = run("rota cover Duty Cy --from 2090-01-01 --until 2090-01-10").output
    assert "buries all of the cover by Ann" in said
    run("rota override Duty Cy --undo")
    run("rota set Duty --weekly 'Tue 8:00-9:00=Cy' --dated Cy 2090-01-18 2090-01-19")
    assert (
        names(world, "--from=2090-01-09", "--until=2090-01-20") == "Bo Bo Cy Bo Cy Bo"
    )
    assert "Cy" in run("rota shifts Duty --at '2090-01-17 08:30'").output
    run("rota set Duty --weekly - --drop-dated 2090-01-18")
    shown = world.json("rota", "show", "Duty", "--account=ops")
    assert (shown["weekly"], shown["roster"]) == ([], None)
    for line, cause in [
        ("set Duty --weekly 'Mo 8:00-9:00'", '"Mo" is not a day'),
        ("set Duty --weekly days", "are written like"),
        ("set Duty --drop-dated 2090-05-05", "No turn of the roster"),
        ("shifts Duty --at 2020-01-01", "no record"),
        ("shifts Duty --until 2020-01-01", "must end after"),
        ("shifts Duty --from 0001-01-01", "in a year from"),
    ]:
        assert cause in run(f"rota {line}").output


@ensureDeferred
async def test_a_client_that_lacks_a_field_leaves_it_alone(world, run):
    api, boss = Api(world, "boss"), await Operator(world).log_in("boss")
    newer = {
        "weekly": [{"days": ["mon"], "start": "08:30", "end": "17:00", "member": CY}],
        "roster": [
            {"member": BO, "start": "2090-03-01T08:00:00", "end": "2090-03-02T08:00:00"}
        ],
    }
    whole = await api.ok("PATCH", ROTA, newer)
    assert whole | newer == whole
    assert (whole["on_duty"]["now"], whole["on_duty"]["next"]) == ("Cy", "Cy")
    released = [
        "name",
        "notes",
        "members",
        "start",
        "hours",
        "timezone",
        "overrides",
        "default",
    ]
    for body in (whole, {key: whole[key] for key in released}):
        saved = await api.ok("PATCH", ROTA, body)
        assert saved | newer == saved

    form = {"name": "Duty", "member": ["#1", "#2"], "start": "2090-01-02", "every": 168}
    await boss.does(f"/{ROTA}", **form)
    page = (await boss.get(f"/{ROTA}")).text
    roster = unescape(re.search(r'name="roster"[^>]*>\n([^<]*)', page)[1])
    assert roster == "Bo, 2090-03-01 08:00, 2090-03-02 08:00"
    hours = {"hours_days": "Mon", "hours_start": "8:30", "hours_end": "17:00"}
    await boss.does(
        f"/{ROTA}", **form, **hours, weekly=1, hours_member="Cy", roster=roster
    )
    saved = await api.ok("GET", ROTA)
    assert saved | newer == saved
    assert "Line 2 of the roster" in await boss.refused(
        f"/{ROTA}", **form, roster=f"{roster}\nAnn, 03/04, 05/04"
    )


@ensureDeferred
async def test_an_operator_arranges_cover_beside_others(world, run):
    world.ok("account", "set", "ops", "--role", "operator")
    api, console = Api(world), await Operator(world).log_in()

    def cover(day):
        times = {"start": f"2090-02-{day:02}", "end": f"2090-02-{day + 1:02}"}
        body = {"member": CY, **times}
        return Deferred.fromCoroutine(api.ok("POST", f"{ROTA}/cover", body))

    await gatherResults([cover(day) for day in (1, 3, 5)])
    times = {"since": "2090-02-07", "until": "2090-02-08"}
    await console.does(f"/{ROTA}/cover", stand_in="Cy", **times)
    assert (await console.get(f"/{ROTA}/cover")).text.count("/cover/delete") == 4
    await console.does(f"/{ROTA}/cover/delete", cover=f"{CY} 2090-02-01T00:00:00")
    left = await api.ok("DELETE", f"{ROTA}/cover?member={CY}&start=2090-02-03")
    assert [c["start"][:10] for c in left["overrides"]] == ["2090-02-05", "2090-02-07"]

    await api.ok("POST", f"{ROTA}/swap", {"first": ANN, "second": BO})
    [shift] = (await api.ok("GET", f"{ROTA}/shifts?at=2090-01-03"))["shifts"]
    assert (shift["member"], shift["source"], shift["people"]) == (BO, "cover", ["Bo"])
    await console.does(f"/{ROTA}/swap", first="Ann", second="Bo")
    assert names(world, "--from=2090-01-02", "--until=2090-01-16") == "Ann Bo"
    await api.refused(403, "PATCH", ROTA, {"members": [CY]})
    await api.refused(404, "GET", f"{ROTA}/shifts?at=2020-01-01")


@ensureDeferred
async def test_the_calendar_shows_the_past(world, run):
    run("rota set Duty --default Ann")
    move_the_record_back(world)
    run("rota set Duty --default Bo")
    words = (await (await Operator(world).log_in()).get(f"/{ROTA}?week=-4")).words
    assert words.count("Ann default") == 28


def test_the_past_has_what_an_import_changed(world, run, tmp_path):
    run("group add Team --system --contact Ann")
    run("rota set Duty --default Team")
    (sheet := tmp_path / "a.csv").write_text(
        "name,address,carrier,groups\nDi,2,site,Team\n"
    )
    assert run(f"contact import {sheet} --system").exit_code == 0
    move_the_record_back(world)
    yesterday = f"{datetime.now(UTC) - timedelta(days=1):%F}"
    [shift] = world.json("rota", "shifts", "Duty", "--account=ops", "--at", yesterday)
    assert shift["people"] == ["Ann", "Di"]
