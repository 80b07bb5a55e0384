"""Making speech, by running espeak-ng."""

from __future__ import annotations

import os
import re
import signal
import threading
import time
from contextlib import suppress
from subprocess import PIPE, Popen
from typing import Any

from attrs import field, frozen
from attrs.validators import ge, le
from twisted.internet.defer import Deferred, DeferredSemaphore
from twisted.python.failure import Failure

from ipage.interfaces import CarrierDown, MessageRefused, Scope
from ipage.toolkit import quote
from ipage.wire.sound import Sound, read_wav
from ipage.wire.spoken import Unspeakable, Wording

__all__ = ["Sound", "Speaker", "SpeechSettings"]

PROGRAM = "espeak-ng"
PATIENCE = 20
LONGEST_SECONDS = 300
MOST_WORDS = 2000
LONGEST_WORD = 200
# More than this takes longer than `LONGEST_SECONDS` to say, at any speed.
_LONGEST_TEXT = 12_000
_LARGEST_WAV = LONGEST_SECONDS * 22_050 * 2
_AT_ONCE = 2
# The prompts, and a page that is going to many people, are made once.
_KEPT_SECONDS = 120


@frozen(kw_only=True, slots=False)
class SpeechSettings:
    """
    The keys that say how a page sounds. The carrier's settings are a subclass.

    @ivar speed: In words a minute.
    """

    voice: str = field(default="en-gb")
    speed: int = field(default=150, validator=[ge(80), le(300)])
    words: dict[str, str] = field(factory=dict)

    @voice.validator
    def _check_voice(self, _: object, voice: str) -> None:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_+-]{0,38}", voice):
            raise ValueError(f'must be a language that "{PROGRAM} --voices" lists')

    @words.validator
    def _check_words(self, _: object, words: dict[str, str]) -> None:
        if len(words) > MOST_WORDS:
            raise ValueError(f"has more than {MOST_WORDS} entries")
        for written, said in words.items():
            if max(len(written), len(said)) > LONGEST_WORD:
                limit = f"{LONGEST_WORD} characters"
                raise ValueError(f"the entry for {quote(written)} is over {limit}")
        Wording(words)


class Speaker:
    """One for each carrier. Making it does no I/O, and it needs no stopping."""

    def __init__(self, settings: SpeechSettings, reactor: Any) -> None:
        self._settings = settings
        self._reactor = reactor
        english = re.match(r"(mb-)?(en|us\d)", settings.voice, re.IGNORECASE)
        self._wording = Wording(settings.words, english=bool(english))
        self._turns = DeferredSemaphore(_AT_ONCE)
        self._kept: dict[str, Sound] = {}
        self._waiters: dict[str, list[Deferred[Sound]]] = {}

    async def say(self, text: str) -> Sound:
        """
        Speak any text, as it was written. Do this before ringing anybody.

        @raise CarrierDown: espeak-ng is missing, or does not work.
        @raise MessageRefused: This text cannot be spoken.
        """
        if text in self._kept:
            return self._kept[text]
        waiter: Deferred[Sound] = Deferred()
        if text in self._waiters:
            self._waiters[text].append(waiter)
        else:
            self._waiters[text] = [waiter]
            self._turns.run(self._on_thread, text).addBoth(self._hand_out, text)
        return await waiter

    async def test(self) -> None:
        """@raise CarrierDown: Nothing could be spoken now."""
        async with self._turns:
            await self._on_thread("Test")

    def warnings(self) -> list[str]:
        """What this machine lacks, for ``ipage check``. It blocks."""
        try:
            self._make("Test")
        except CarrierDown as down:
            return [down.cause]
        return []

    def _hand_out(self, outcome: Sound | Failure, text: str) -> None:
        if isinstance(outcome, Sound):
            self._keep(text, outcome)
        for waiter in self._waiters.pop(text):
            if isinstance(outcome, Sound):
                waiter.callback(outcome)
            else:
                waiter.errback(outcome)

    def _keep(self, text: str, sound: Sound) -> None:
        self._kept[text] = sound
        while sum(kept.seconds + 1 for kept in self._kept.values()) > _KEPT_SECONDS:
            del self._kept[next(iter(self._kept))]

    def _on_thread(self, text: str) -> Deferred[Sound]:
        """Not the reactor's pool, where looking up a host's name would wait for it."""
        made: Deferred[Sound] = Deferred()

        def work() -> None:
            try:
                self._reactor.callFromThread(made.callback, self._make(text))
            except Exception:
                self._reactor.callFromThread(made.errback, Failure())

        threading.Thread(target=work, name="speech", daemon=True).start()
        return made

    def _make(self, text: str) -> Sound:
        try:
            spoken = self._wording.spoken(text) if len(text) <= _LONGEST_TEXT else text
        except Unspeakable as error:
            raise MessageRefused(str(error), scope=Scope.MESSAGE) from None
        if len(spoken) > _LONGEST_TEXT:
            raise _too_long()
        try:
            sound = read_wav(self._run(spoken or "No text."), lambda: time.sleep(0))
        except ValueError as error:
            raise _down(f"{PROGRAM} gave no usable sound: {error}") from None
        if not sound.samples.strip(b"\0"):
            raise CarrierDown(f"{PROGRAM} gave only silence", scope=Scope.UNKNOWN)
        return sound

    def _run(self, spoken: str) -> bytes:
        voice = self._settings.voice
        status, wav, complaint = _espeak(voice, self._settings.speed, spoken)
        if len(wav) >= _LARGEST_WAV:
            raise _too_long()
        if status == 0:
            return wav
        if "voice does not exist" in complaint:
            how = f'"{PROGRAM} --voices" lists those that it has'
            raise _down(f'{PROGRAM} has no voice "{voice}". {how}')
        cause = f"{PROGRAM} failed with status {status}"
        if status == -signal.SIGKILL:
            cause = f"{PROGRAM} was killed, or did not finish in {PATIENCE} s"
        elif last_line := complaint.strip().rpartition("\n")[2]:
            cause += f": {quote(last_line)}"
        # The text may be to blame, and then it must not hold up other pages.
        raise CarrierDown(cause, scope=Scope.UNKNOWN)


def _espeak(voice: str, speed: int, spoken: str) -> tuple[int, bytes, str]:
    """Return its status, and what it wrote to each stream."""
    argv = [PROGRAM, "-v", voice, "-s", str(speed), "-b", "1", "--stdout", "--stdin"]
    # Or else it would connect to the machine's sound server, though it plays nothing.
    env = {**os.environ, "PULSE_SERVER": ""}
    try:
        process = Popen(argv, stdin=PIPE, stdout=PIPE, stderr=PIPE, env=env)
    except FileNotFoundError:
        how = f'Install it, as with "apt install {PROGRAM}"'
        raise _down(f"{PROGRAM} is not installed. {how}") from None
    except OSError as error:
        raise _down(f"{PROGRAM} cannot be run: {error.strerror}") from None
    assert process.stdin and process.stdout and process.stderr
    timer = threading.Timer(PATIENCE, process.kill)
    timer.daemon = True
    timer.start()
    with process:
        with suppress(BrokenPipeError), process.stdin:
            process.stdin.write(spoken.encode() + b"\n")
        wav = process.stdout.read(_LARGEST_WAV)
        if len(wav) >= _LARGEST_WAV:
            process.kill()
        complaint = process.stderr.read().decode(errors="replace")
    timer.cancel()
    return process.returncode, wav, complaint


def _down(cause: str) -> CarrierDown:
    return CarrierDown(cause, scope=Scope.CARRIER)


def _too_long() -> MessageRefused:
    cause = f"the text takes over {LONGEST_SECONDS // 60} minutes to say"
    return MessageRefused(cause, scope=Scope.MESSAGE)
