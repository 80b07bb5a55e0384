import os
import socket
from functools import cache, partial

from pytest import MonkeyPatch
from twisted.internet import reactor

from ipage.carriers.voice import call, media, reading, speech
from ipage.carriers.voice.carrier import Voice, voice
from ipage.testing import FarSide, Fault, SipAnswer, SipPbx, install_speech_stand_in
from ipage.wire.spoken import Wording

QUICK = {"answer_delay": 0, "key_timeout": 0, "readings": 1, "redial_delay": 0}


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def start_pbx(world, **behaviour):
    """Return one that listens, and the keys of a carrier that calls it."""
    folder = install_speech_stand_in(world.folder / "bin")
    path = os.environ["PATH"]
    os.environ["PATH"] = f"{folder}{os.pathsep}{path}"
    world.on_clean_up(lambda: os.environ.update(PATH=path))
    pbx = SipPbx(reactor, **{"passwords": {"ipage": "hunter"}, **behaviour})
    world.on_clean_up(pbx.close)
    return pbx, {"pbx": pbx.listen(), "user": "ipage", "password": "hunter", **QUICK}


# Starting the stand-in is the dearest part of a call.
_made_once = cache(speech._espeak)


def _repeat_on_reactor(step):
    if (wait := step()) is not None:
        reactor.callLater(wait, _repeat_on_reactor, step)


def speed_up(world):
    """Sound goes at five times its pace, and stands still whenever the test does."""
    patches = MonkeyPatch()
    world.on_clean_up(patches.undo)
    patches.setattr(media, "PACKET_SECONDS", 0.004)
    patches.setattr(call, "Media", partial(media.Media, repeat=_repeat_on_reactor))
    patches.setattr(reading, "_LAST_PACKETS", 0.02)
    patches.setattr(speech, "_espeak", _made_once)


def far_side(world, **keys):
    """A phone hears words, and the checks ask for the texts that those stand for."""
    pbx, own_keys = start_pbx(world)
    speed_up(world)
    written = {}

    def overhear(carrier, fragment, send=Voice.send):
        written[Wording({}).spoken(fragment.text).strip()] = fragment.text
        return send(carrier, fragment)

    patches = MonkeyPatch()
    patches.setattr(Voice, "send", overhear)
    world.on_clean_up(patches.undo)

    def texts():
        return [written.get(words, words) for words in pbx.texts]

    def answering(**plan):
        return lambda: pbx.answers.append(SipAnswer(**plan))

    def reply(text):
        answering(status=200, after=1, keys={"Yes": "1", "No": "2"}[text])()

    return FarSide(
        carrier_type=voice,
        keys={**own_keys, "timeout": 0.7, **keys},
        address="2001",
        texts=texts,
        reply=reply,
        faults={
            Fault.REFUSE: answering(status=404, progress=()),
            Fault.SILENCE: answering(instead=b""),
            Fault.GARBLE: answering(instead=b"~\x86{x hunter"),
            Fault.DROP: answering(vanishes=True),
        },
    )


FAR_SIDES = {"voice": far_side}
