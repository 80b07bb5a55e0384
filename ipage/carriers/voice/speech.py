"""Making speech, by running espeak-ng."""

from __future__ import annotations

import shutil
import subprocess
import threading
import time
from typing import Any

from attrs import field, frozen
from attrs.validators import ge, le, matches_re
from twisted.internet.defer import Deferred, DeferredSemaphore
from twisted.python.failure import Failure

from ipage.interfaces import CarrierDown, Scope
from ipage.wire.sound import Sound, read_wav
from ipage.wire.spoken import Wording

__all__ = ["Sound", "Speaker", "SpeechSettings"]

PROGRAM = "espeak-ng"
PATIENCE = 20
_AT_ONCE = 2


@frozen(kw_only=True, slots=False)
class SpeechSettings:
    """
    The keys that say how a page sounds. The carrier's settings are a subclass.

    @ivar speed: In words a minute.
    """

    voice: str = field(default="en-gb", validator=matches_re(r"\w[\w+-]*"))
    speed: int = field(default=150, validator=[ge(80), le(300)])
    words: dict[str, str] = field(factory=dict)


class Speaker:
    """One for each carrier. Making it does no I/O, and it needs no stopping."""

    def __init__(self, settings: SpeechSettings, reactor: Any) -> None:
        self._settings = settings
        self._reactor = reactor
        self._wording = Wording(settings.words)
        self._turns = DeferredSemaphore(_AT_ONCE)

    async def say(self, text: str) -> Sound:
        """
        Speak any text, as it was written. Do this before ringing anybody.

        @raise CarrierDown: espeak-ng is missing, or does not work.
        @raise MessageRefused: This text cannot be spoken.
        """
        async with self._turns:
            made: Deferred[Sound] = Deferred()
            threading.Thread(target=self._work, args=(text, made), daemon=True).start()
            return await made

    def warnings(self) -> list[str]:
        """What this machine lacks, for ``ipage check``. It blocks."""
        return [] if shutil.which(PROGRAM) else [f"{PROGRAM} is not installed."]

    def _work(self, text: str, made: Deferred[Sound]) -> None:
        outcome: Sound | Failure
        try:
            outcome = self._make(text)
        except Exception:
            outcome = Failure()
        self._reactor.callFromThread(made.callback, outcome)

    def _make(self, text: str) -> Sound:
        voice, speed = self._settings.voice, str(self._settings.speed)
        try:
            done = subprocess.run(
                [PROGRAM, "-v", voice, "-s", speed, "-b", "1", "--stdout", "--stdin"],
                input=self._wording.spoken(text).encode() + b"\n",
                capture_output=True,
                timeout=PATIENCE,
                check=True,
            )
            return read_wav(done.stdout, lambda: time.sleep(0))
        except (OSError, subprocess.SubprocessError, ValueError) as error:
            cause = f"{PROGRAM} does not work: {error}"
            raise CarrierDown(cause, scope=Scope.CARRIER) from None
