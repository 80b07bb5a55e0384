"""What the server does for a carrier that talks with people."""

import re
import sys

import pytest
from pytest_twisted import ensureDeferred

from ipage.core.dispatch import lanes, sender
from ipage.interfaces import Incoming
from ipage.testing import SipAnswer
from tests.api import Api
from tests.far_sides.voice import speed_up, start_pbx
from tests.world import until

OPS = "--account", "ops"
RINGS = SipAnswer(status=None)


def start(world, phones, **keys):
    pbx, own = start_pbx(world, phones=phones)
    speed_up(world)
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


async def call_out(world, phones, **keys):
    """Ring Ann at 1 and Bo at 2 together. Return their calls."""
    pbx, _, api = start(world, phones, key_timeout=30, **keys)
    for number, name in enumerate(["Ann", "Bo"], 1):
        world.ok("contact", "add", name, *OPS, "--carrier", 1, "--address", number)
    world.ok("group", "add", "Both", *OPS, "--contact", "Ann", "--contact", "Bo")
    world.ok("policy", "add", "Night", *OPS, "--step", "Both", 60)
    await api.send("Night", "Fire")
    await until(lambda: len(pbx.calls) == 2)
    return api, *sorted(pbx.calls, key=lambda call: call.address)


@pytest.mark.parametrize(
    "cancelled, said", [(False, "Someone else has"), (True, "no longer needs")]
)
@ensureDeferred
async def test_whoever_presses_a_key_too_late_is_told_so(world, cancelled, said):
    _, ann, bo = await call_out(world, {})
    await until(lambda: ann.text and bo.text)
    if cancelled:
        world.ok("escalation", "cancel", 1001)
    for call in (ann, bo):
        call.press("1")
        await until(lambda call=call: call.ended)
    assert (said if cancelled else "You have acknowledged") in ann.heard[-1]
    assert said in bo.heard[-1]


@ensureDeferred
async def test_other_phones_stop_ringing_once_one_person_has_acknowledged(world):
    api, ann, bo = await call_out(world, {"2": RINGS}, ring_timeout=180)
    await until(lambda: ann.text)
    ann.press("1")
    await until(lambda: sorted(world.history("state")) == ["cancelled", "read"])
    assert bo.ended
    assert any("Ann (1) acknowledged" in why for why in world.history("description"))
    assert await status(api) == "ok"
    [carrier] = (await api.ok("GET", "carriers"))["carriers"]
    assert "withdrawn" not in str(carrier)


@ensureDeferred
async def test_whoever_has_acknowledged_is_never_told_that_another_has(world):
    _, _, api = start(world, {"1": SipAnswer(keys="1")}, key_timeout=30)
    world.ok("contact", "add", "Ann", *OPS, "--carrier", 1, "--address", 1)
    world.ok("policy", "add", "Night", *OPS, "--step", "Ann", 60)
    await api.send("Night", "Fire")
    await until(lambda: world.history("state") == ["read"])
    [id] = world.history("id")
    again = Incoming(key="2", sender="1", text="ack", reference="2", message_id=id)
    mailroom = world.server.switchboard.routes.get(1).carrier._context.mailroom
    assert world.json("escalation", "show", 1001)["state"] == "acknowledged"
    assert await mailroom.incoming(again) is None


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
