"""What the server does for a carrier that talks with people."""

import re
import sys

from pytest_twisted import ensureDeferred

from ipage.core.dispatch import lanes, sender
from ipage.testing import SipAnswer
from tests.api import Api
from tests.far_sides.voice import start_pbx
from tests.world import until

OPS = "--account", "ops"
RINGS = SipAnswer(status=None)


def start(world, phones, **keys):
    pbx, own = start_pbx(world, phones=phones)
    world.start(carrier := {"type": "voice", **own, **keys}, http={})
    return pbx, carrier, Api(world)


@ensureDeferred
async def test_keys_decline_and_acknowledge_while_the_call_is_still_up(world):
    phones = {"1": SipAnswer(keys="2"), "2": SipAnswer(), "3": SipAnswer(keys="1")}
    pbx, _, api = start(world, phones, key_timeout=30)
    for number, name in enumerate(["Ann", "Bo", "Cy"], 1):
        world.ok("contact", "add", name, *OPS, "--carrier", 1, "--address", number)
    world.ok("group", "add", "Rest", *OPS, "--contact", "Bo", "--contact", "Cy")
    steps = "--step", "Ann", 60, "--step", "Rest", 60
    world.ok("policy", "add", "Night", *OPS, *steps, "--tell-others")
    when_confirmed = []

    def on_phrase(call):
        if "You have acknowledged" in call.heard[-1]:
            when_confirmed.append(world.json("escalation", "show", 1001))

    pbx.on_phrase = on_phrase
    await api.send("Night", "Fire")
    await until(lambda: when_confirmed)
    assert when_confirmed[0]["acknowledged_by"] == "Cy (3)"
    assert [a["verdict"] for a in when_confirmed[0]["answers"]] == [
        "declined",
        "acknowledged",
    ]
    [voicemail] = [call for call in pbx.calls if call.address == "2"]
    await until(lambda: voicemail.text)
    voicemail.hang_up()
    await until(lambda: sorted(world.history("state")) == ["read", "read", "sent"])
    assert pbx.texts == ["Fire"] * 3
    assert not world.server.switchboard.routes.get(1).sends_notices
    assert world.json("inbox") == []


@ensureDeferred
async def test_a_key_picks_a_choice(world):
    _, _, api = start(world, {"1": SipAnswer(keys="2")}, key_timeout=30)
    await api.send("site:1", "Can you come?", choices=["Yes", "No"])
    await until(lambda: world.history("state") == ["read"])
    assert world.history("choice") == ["No"]


@ensureDeferred
async def test_busy_phones_do_not_put_the_carrier_down(world):
    busy = dict.fromkeys("1234", SipAnswer(status=486, progress=()))
    _, _, api = start(world, busy, redial_delay=60)
    for number in busy:
        await api.send(f"site:{number}", "Fire")
    await until(lambda: all("busy" in cause for cause in world.history("description")))
    assert await status(api) == "ok"


@ensureDeferred
async def test_after_an_outage_one_ringing_phone_does_not_hold_up_the_rest(world):
    pbx, _, api = start(world, {"1": RINGS})
    passwords, pbx.passwords = pbx.passwords, {"ipage": "changed"}
    for number in "12":
        await api.send(f"site:{number}", "Fire")
    await until(lambda: world.json("carrier", "list")[0]["status"] == "down")
    pbx.passwords = passwords
    await until(lambda: world.history("state") == ["sending", "sent"])
    next(call for call in pbx.calls if call.address == "1").respond(404)


async def status(api):
    return (await api.ok("GET", "carriers"))["carriers"][0]["status"]


@ensureDeferred
async def test_many_pages_to_one_phone_take_one_line(world):
    pbx, _, api = start(world, {"1": RINGS}, calls=2)
    for text in ("First", "Second", "Third"):
        await api.send("site:1", text)
    await api.send("site:2", "Other")
    await until(
        lambda: world.history("state") == ["sending", "queued", "queued", "sent"]
    )
    pbx.phones.clear()
    next(call for call in pbx.calls if call.address == "1").respond(200)
    await until(lambda: len(pbx.texts) == 4)
    texts = [call.text for call in pbx.calls if call.address == "1"]
    assert texts == ["First", "Second", "Third"]


@ensureDeferred
async def test_a_long_call_is_no_stall_and_a_reload_ends_it_and_rings_again(
    world, monkeypatch, log
):
    monkeypatch.setattr(sender, "STALL_SECONDS", 0)
    monkeypatch.setattr(lanes, "STOP_SECONDS", 0.05)
    pbx, carrier, api = start(world, {}, calls=1, key_timeout=30)
    await api.send("site:1", "Fire")
    await until(lambda: pbx.texts)
    await api.send("site:2", "Flood")
    assert await status(api) != "down"
    await world.reload({**carrier, "key_timeout": 0}, http={})
    await until(lambda: world.history("state") == ["sent", "sent"])
    assert all(call.ended for call in pbx.calls)
    assert pbx.texts == ["Fire", "Fire", "Flood"]
    assert world.history("possible_duplicate") == [True, False]


@ensureDeferred
async def test_a_site_with_no_voice_carrier_loads_none_of_it(world):
    world.configure(http={})
    script = (
        "import sys, pathlib, ipage.cli, ipage.testing, ipage.service as s; "
        "s.makeService({'config': pathlib.Path(sys.argv[1])}); print(*sys.modules)"
    )
    loaded = (await world.run(sys.executable, "-c", script, world.config)).out
    assert "ipage.server.root" in loaded
    assert not re.findall(r"ipage\S*[._](?:voice|sip|sdp|rtp|g711|spoken)", loaded)
