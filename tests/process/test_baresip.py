"""baresip is rung through Kamailio, hears the page, and answers with its keys."""

from array import array

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.carriers.voice.speech import Speaker, SpeechSettings
from ipage.wire import g711
from ipage.wire.g711 import Codec
from tests.telephony import PASSWORD, Phone, kamailio
from tests.world import program, until

pytestmark = pytest.mark.slow

TEXT = "K <3"
SPEED = 300


async def site(world, phone, **keys):
    program("espeak-ng", "espeak-ng")
    carrier = {
        "type": "voice",
        "pbx": await kamailio(world, phone),
        "user": "ipage",
        "password": PASSWORD,
        "speed": SPEED,
        "key_timeout": 0.5,
        "readings": 10,
        "prompts": {"greeting": "", "acknowledged": "Thanks."},
    }
    world.start({**carrier, **keys})
    for line in [
        "contact add Nurse --carrier site --address nurse",
        "policy add Callout --step Nurse 30",
    ]:
        world.ok(*line.split(), "--account=ops")


async def page(world):
    peer = await world.snpp()
    assert await peer.codes("PAGE Callout", f"MESS {TEXT}", "SEND") == [250] * 3


async def hears(phone, text, codec):
    """Its own decoder gives the very samples, for most of what it takes to say that."""
    sound = await Speaker(SpeechSettings(speed=SPEED), reactor).say(text)
    samples = g711.decode(codec, g711.encode(codec, array("h", sound.samples)))
    pieces = [samples[start : start + 80] for start in range(0, len(samples), 80)]
    loud = [piece for piece in pieces if max(piece) > 1000]
    assert len(loud) > 10

    def has_most():
        # Its decoder rounds the quietest samples in its own way.
        heard = coarse(phone.heard)
        return sum(coarse(piece) in heard for piece in loud) > 0.8 * len(loud)

    def coarse(samples):
        return g711.encode(codec, samples).replace(b"\x7f", b"\xff")

    await until(has_most)


def logged(world, type):
    return world.json("events", "--after=0", "--type", type)


@pytest.mark.parametrize("codec", Codec, ids=lambda codec: codec.name)
@ensureDeferred
async def test_it_hears_the_page_and_its_key_ends_the_escalation(world, codec):
    phone = await Phone.start(world, codec.name)
    await site(world, phone)
    await page(world)
    await phone.answer()
    await hears(phone, "K less than 3", codec)
    assert not logged(world, "escalation.acknowledged")
    phone.do("sndcode", "1")
    await hears(phone, "Thanks.", codec)
    [event] = logged(world, "escalation.acknowledged")
    assert "Nurse" in str(event["data"]), event
    await phone.sees("CALL_CLOSED")
    await until(lambda: not world.json("queue"))


@ensureDeferred
async def test_a_wrong_password_rings_nobody_and_is_named(world):
    phone = await Phone.start(world)
    await site(world, phone, password="wrong")
    await page(world)
    await until(lambda: "password" in world.ok("queue", "--json"))
    assert "CALL_INCOMING" not in phone.events


@ensureDeferred
async def test_after_a_hold_it_can_decline(world):
    """A hold ends baresip's recording, so what it hears afterwards cannot be seen."""
    phone = await Phone.start(world)
    await site(world, phone)
    await page(world)
    await phone.answer()
    for command in ("hold", "resume"):
        phone.events.clear()
        phone.do(command)
        await phone.sees("CALL_REMOTE_SDP")
    phone.do("sndcode", "2")
    await until(lambda: logged(world, "escalation.declined"))
    await phone.sees("CALL_CLOSED")
    assert not logged(world, "escalation.acknowledged")
