"""Running espeak-ng, and what it makes of a page's words."""

import os
import re
import subprocess
from array import array

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.defer import Deferred, gatherResults

from ipage.carriers.voice import speech
from ipage.carriers.voice.speech import Speaker, SpeechSettings
from ipage.interfaces import CarrierDown, MessageRefused, Scope
from ipage.wire.spoken import Wording
from tests.spoken_texts import TEXTS
from tests.world import free_port, program

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def espeak():
    return program("espeak-ng", "espeak-ng")


def speaker(**keys):
    return Speaker(SpeechSettings(**keys), reactor)


def phonemes(text):
    """Without stresses and short breaks. A bar is a pause."""
    argv = ["espeak-ng", "-v", "en-gb", "-q", "-x", "-b", "1", "--stdin"]
    spoken = Wording({}).spoken(text)
    env = {**os.environ, "PULSE_SERVER": ""}
    written = subprocess.check_output(argv, input=spoken + "\n", text=True, env=env)
    return re.sub(r"_:|r-|[',;_]", "", written.strip()).replace("\n", " | ")


@pytest.mark.parametrize(
    ("text", "heard"),
    [
        ("K <3.0", "keI lEs Da#n Tri: pOInt zi@roU"),
        ("T >39", "ti: greIt3 Da#n T3:ti naIn"),
        ("T=-5", "ti: i:kw@Lz maIn@s faIv"),
        ("5mg IV", "faIv mIlIgramz aI vi:"),
        ("Call 5550100", "kO:l faIv faIv faIv | zi@roU w0n zi@roU zi@roU"),
        ("ICU 3B", "aI si: ju: Tri: bi:"),
        ("Bed [[ 4 needs help", "bEd | fo@ ni:dz hElp"),
        ("Bed A now", "bEd eI naU"),
        ("Do not. give", "du:n0t | gIv"),
        ("WWWWW", "dVb@Lju: dVb@Lju: dVb@Lju: | dVb@Lju: dVb@Lju:"),
        ("\x010A 🟢", "zi@roU eI gri:n s3:k@L"),
    ],
)
def test_espeak_says(text, heard):
    assert phonemes(text) == heard


@pytest.mark.parametrize(
    "texts",
    [
        "K 3;K <3;K >3;K <=3;K ≥3;K =3;K ≠3;K -3;K +3;K ±3;K ~3;K ?3;K 3?;K ↑3;K ↓3",
        "25;20 5;2 5;2.5;.25;0.025;2,5;2-5;2/5;2:5;2⁵;2½;205;025;-25;2x5",
        "5 mg;5 µg;5 g;5 kg;5 ml;5 mW;5 MW;5 mg/kg;5 mg/h;5°C;5°F;5%;5‰;5';£5;$5",
        "O;O+;O-;ketones +;ketones ++;ketones +++;ketones ++++;✅;❌;⚠;🔴;🟢",
    ],
)
def test_texts_that_differ_sound_different(texts):
    heard = {phonemes(text): text for text in texts.split(";")}
    assert list(heard.values()) == texts.split(";")


def test_no_text_is_heard_as_a_roman_number_or_a_character_s_code():
    heard = phonemes("\n".join(TEXTS))
    assert not re.search("roUm@n|lEt3|sImb@L", heard)


@pytest.mark.parametrize(
    ("text", "sound"), [("777777777777 mg ", "mIlIgramz"), ("مرحبا ", "mi:m")]
)
def test_the_end_of_a_long_text_with_no_pause_is_not_lost(text, sound):
    assert phonemes(text * 30).count(sound) == 30


@ensureDeferred
async def test_speech_is_as_sox_would_convert_it():
    text = "Pump 3 has stopped"
    argv = ["espeak-ng", "-v", "en-gb", "-s", "150", "--stdout", text]
    convert = [
        program("sox", "sox"),
        "-V0",
        "-t",
        "wav",
        "-",
        "-r",
        "8000",
        "-t",
        "s16",
    ]
    wav = subprocess.check_output(argv)
    theirs = array("h", subprocess.check_output([*convert, "-"], input=wav))
    ours = array("h", (await speaker().say(text)).samples)
    assert abs(len(ours) - len(theirs)) <= 1
    error = sum((a - b) ** 2 for a, b in zip(ours, theirs, strict=False))
    assert error < sum(sample**2 for sample in theirs) / 100


@ensureDeferred
async def test_the_settings_change_the_sound():
    changes = [
        {},
        {"speed": 200},
        {"voice": "de"},
        {"words": {"RRT": "rapid response"}},
    ]
    assert len({await speaker(**keys).say("RRT now") for keys in changes}) == 4


@ensureDeferred
async def test_a_text_with_nothing_to_say_still_makes_a_sound():
    assert (await speaker().say("(\0)")).seconds > 0.5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("🎅" * 3 + "火灾", "cannot read Chinese"),
        ("7" * 2000, "over 5 minutes"),
        ("<>" * 3000, "over 5 minutes"),
        ("x" * 1_000_000, "over 5 minutes"),
    ],
    ids=range(4),
)
@ensureDeferred
async def test_a_text_that_cannot_be_said_blames_only_its_message(text, cause):
    with pytest.raises(MessageRefused, match=cause) as raised:
        await speaker().say(text)
    assert raised.value.scope is Scope.MESSAGE


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Put a script in espeak-ng's place."""

    def install(script, mode=0o755):
        path = tmp_path / "espeak-ng"
        path.write_text(f"#!/bin/sh\nPATH=/usr/bin:/bin\ncd {tmp_path}\n{script}\n")
        path.chmod(mode)
        return tmp_path

    monkeypatch.setenv("PATH", str(tmp_path))
    return install


@ensureDeferred
async def test_the_text_goes_only_to_its_input_and_once_for_many_calls(
    stand_in, espeak
):
    folder = stand_in(f'echo "$@" >>argv; tee -a input | {espeak} "$@"')
    shared = speaker()
    calls = [Deferred.fromCoroutine(shared.say("-w fire")) for _ in range(100)]
    assert len(set(await gatherResults(calls))) == 1
    runs = (folder / "argv").read_text().splitlines()
    assert runs == ["-v en-gb -s 150 -b 1 --stdout --stdin"]
    assert (folder / "input").read_text() == "dash W fire\n"


@pytest.mark.parametrize(
    ("script", "mode", "cause", "scope"),
    [
        (None, 0, "espeak-ng is not installed", Scope.CARRIER),
        ("", 0o644, "cannot be run: Permission denied", Scope.CARRIER),
        ("echo hello", 0o755, "no usable sound", Scope.CARRIER),
        ("echo Oops >&2; exit 3", 0o755, 'status 3: "Oops"', Scope.UNKNOWN),
    ],
)
@ensureDeferred
async def test_a_program_that_does_not_work_is_named(
    stand_in, script, mode, cause, scope
):
    if script is not None:
        stand_in(script, mode)
    with pytest.raises(CarrierDown, match=cause) as raised:
        await speaker().say("Fire")
    assert raised.value.scope is scope
    assert speaker().warnings() == [raised.value.cause]


@ensureDeferred
async def test_a_program_that_hangs_is_killed(stand_in, monkeypatch):
    monkeypatch.setattr(speech, "PATIENCE", 0.1)
    stand_in("exec sleep 600")
    with pytest.raises(CarrierDown, match="did not finish"):
        await speaker().say("Fire")


@ensureDeferred
async def test_a_test_runs_it_afresh_and_a_failure_is_not_remembered(stand_in, espeak):
    shared = speaker()
    with pytest.raises(CarrierDown):
        await shared.say("Test")
    stand_in(f'exec {espeak} "$@"')
    await shared.say("Test")
    stand_in("exit 1")
    with pytest.raises(CarrierDown):
        await shared.test()


@ensureDeferred
async def test_a_page_that_is_given_up_holds_up_no_other():
    shared = speaker()
    calls = [Deferred.fromCoroutine(shared.say(f"Bed {n % 3}")) for n in range(6)]
    for call in calls[:3]:
        call.addErrback(lambda failure: None).cancel()
    assert all(sound.seconds > 0.5 for sound in await gatherResults(calls[3:]))


def test_check_warns_of_a_missing_voice_or_program(world, monkeypatch):
    carrier = {"type": "voice", "pbx": f"127.0.0.1:{free_port()}", "user": "ipage"}
    world.configure(carrier)
    assert "Warning" not in world.ok("check")
    world.configure({**carrier, "voice": "martian"})
    assert 'espeak-ng has no voice "martian"' in world.ok("check")
    monkeypatch.setenv("PATH", str(world.folder))
    assert "espeak-ng is not installed" in world.ok("check")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"voice": "-w/tmp/x"}, "must be a language"),
        ({"words": {" ": "x"}}, "blank"),
        ({"words": {"a": "x" * 201}}, "over 200 characters"),
        ({"words": {f"w{n}": "x" for n in range(2001)}}, "more than 2000"),
    ],
)
def test_a_bad_setting_is_refused(keys, cause):
    with pytest.raises(ValueError, match=cause):
        SpeechSettings(**keys)
