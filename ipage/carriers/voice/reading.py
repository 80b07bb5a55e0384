"""Reading a page to whoever answers, and taking their keys."""

import contextlib
from collections import deque
from collections.abc import Callable

from twisted.internet.defer import CancelledError
from twisted.logger import Logger

from ipage.carriers.voice.call import Call
from ipage.carriers.voice.link import Link
from ipage.carriers.voice.menu import REPEAT_KEY, Answer, Menu
from ipage.carriers.voice.settings import VoiceSettings
from ipage.carriers.voice.speech import Sound, Speaker
from ipage.interfaces import (
    DeliveryError,
    Fragment,
    ICarrierContext,
    Incoming,
    MessageDeferred,
    Progress,
    Receipt,
    Scope,
    Sent,
    TooLate,
)
from ipage.toolkit import monotonic

LONGEST_HOLD = 60.0
# No reading begins after so long.
LONGEST_CALL = 240.0
MOST_EXTRA_READINGS = 5
MOST_ANSWERS = 5
# Between the two keys of one choice.
KEY_GAP = 5.0
# For the phone to play what it has been sent, before the line drops.
_LAST_PACKETS = 0.1
_WITHDRAWN = "the page was withdrawn"


class Reading:
    """
    One attempt at one fragment.

    A key is stored as soon as it is pressed, but does not cut the first reading short:
    nobody should acknowledge a page, and then not hear it.
    """

    _log = Logger()
    _call: Call
    _page: list[Sound]
    _prompt: Sound

    def __init__(
        self,
        settings: VoiceSettings,
        context: ICarrierContext,
        fragment: Fragment,
        speaker: Speaker,
    ) -> None:
        self._settings = settings
        self._context = context
        self._clock = monotonic(context.reactor)
        self._fragment = fragment
        self._speak = speaker.say
        self._menu = Menu.of(fragment, settings.prompts)
        self._typed, self._typed_at = "", 0.0
        # The keys of each answer that has been given, and of those yet to be stored.
        self._given: list[str] = []
        self._unstored: deque[str] = deque()
        # What to say of the last answer that was stored.
        self._confirmation = ""
        self._storing_failed = False
        self._wants_again = False
        self._wrong_key = False
        self._began = False
        self._heard = False
        self._ringing: Call | None = None
        self._withdrawn = False

    async def prepare(self) -> None:
        """Make the speech first, so that nobody is rung only to hear silence."""
        text = await self._speak(self._fragment.text)
        greeting = self._settings.prompts.greeting
        self._page = [await self._speak(greeting), text] if greeting.strip() else [text]
        self._prompt = await self._speak(self._menu.prompt)

    async def ring(self, link: Link) -> None:
        if self._withdrawn:
            raise MessageDeferred(f"Nobody was rung: {_WITHDRAWN}.")
        self._call = Call(link, self._fragment.address, self._key_pressed)
        self._ringing = self._call
        try:
            await self._call.dial()
        except BaseException:
            self._call.hang_up()
            raise

    def withdraw(self) -> None:
        """Stop the ringing. Whoever has answered still hears the page."""
        self._withdrawn = True
        if self._ringing and not self._ringing.answered:
            self._ringing.hang_up(_WITHDRAWN)

    async def read_out(self) -> Sent:
        """For a call that has been answered."""
        call = self._call
        try:
            await self._until(lambda: False, self._settings.answer_delay)
            await self._read_until_answered()
            await self._confirm()
        finally:
            call.hang_up()
        await call.changed.until(lambda: call.settled, self._settings.timeout + 1)
        return self._outcome()

    async def _read_until_answered(self) -> None:
        settings, call = self._settings, self._call
        last_start = self._clock.seconds() + LONGEST_CALL
        left, extra = settings.readings, MOST_EXTRA_READINGS
        while left and not call.ended and self._clock.seconds() < last_start:
            left -= 1
            self._began = True
            for sound in self._page:
                whole = await self._play(sound, lambda: self._heard and self._has_key())
            if not self._heard:
                # Whoever presses a stray key so early has yet to hear the choices.
                self._heard, self._wants_again, self._wrong_key = whole, False, False
            await self._play(self._prompt, self._has_key)
            await self._until(self._has_key, settings.key_timeout)
            if self._typed:
                await self._until(self._has_key, KEY_GAP)
            if self._given:
                return
            if self._has_key() and extra:
                left, extra = left + 1, extra - 1
            was_wrong, self._wants_again, self._wrong_key = (
                self._wrong_key,
                False,
                False,
            )
            if was_wrong:
                await self._say(settings.prompts.wrong_key, self._has_key)

    async def _confirm(self) -> None:
        """Say what has been stored; and again, if another key replaces it meanwhile."""
        confirmed = 0
        while confirmed < len(self._given) and not self._call.ended:
            await self._store_answers()
            confirmed = len(self._given)

            def is_outdated(confirmed: int = confirmed) -> bool:
                return confirmed < len(self._given)

            not_stored = self._settings.prompts.not_stored
            words = not_stored if self._storing_failed else self._confirmation
            await self._say(words, is_outdated)
            await self._until(is_outdated, _LAST_PACKETS)
        await self._store_answers()

    def _has_key(self) -> bool:
        return bool(self._given) or self._wants_again or self._wrong_key

    def _key_pressed(self, key: str) -> None:
        now = self._clock.seconds()
        keys = (self._typed if now < self._typed_at + KEY_GAP else "") + key
        self._typed = ""
        if key == REPEAT_KEY:
            self._wants_again = True
        elif keys in self._menu.answers:
            is_news = self._given[-1:] != [keys] or self._storing_failed
            if is_news and len(self._given) < MOST_ANSWERS:
                self._given.append(keys)
                self._unstored.append(keys)
        elif self._menu.starts_with(keys):
            self._typed, self._typed_at = keys, now
        else:
            self._wrong_key = True
        self._call.changed.set()

    async def _store_answers(self) -> None:
        while self._unstored:
            number = len(self._given) - len(self._unstored)
            answer = self._menu.answers[self._unstored.popleft()]
            try:
                self._confirmation = await self._store(answer, number)
            except CancelledError:
                raise
            except Exception as error:
                self._storing_failed = True
                self._log.error(
                    'Carrier "{name}" could not store a key: {error}',
                    name=self._context.name,
                    error=error,
                )
            else:
                self._storing_failed = False

    async def _store(self, answer: Answer, number: int) -> str:
        """Return what to tell the listener."""
        mailroom, reference = self._context.mailroom, self._call.id
        if answer.text is None:
            await mailroom.receipt(Receipt(reference, Progress.READ))
            return answer.confirmation
        reply = Incoming(
            key=f"{reference} {number}",
            sender=self._fragment.address,
            text=answer.text,
            reference=reference,
            choice=answer.choice,
            message_id=self._fragment.message_id or None,
        )
        match await mailroom.incoming(reply):
            case TooLate.TAKEN:
                return self._settings.prompts.taken
            case TooLate.OVER:
                return self._settings.prompts.over
        return answer.confirmation

    async def _until(self, condition: Callable[[], object], timeout: float) -> None:
        """Wait for that or for the call's end, and store answers meanwhile."""
        deadline = self._clock.seconds() + timeout
        while True:
            await self._store_answers()
            remaining = deadline - self._clock.seconds()
            if condition() or self._call.ended or remaining <= 0:
                return
            if not (await self._call.changed.wait(remaining) or self._unstored):
                return

    async def _say(self, words: str, stop: Callable[[], object]) -> None:
        # An answer that is stored stands, even if that cannot be said.
        with contextlib.suppress(DeliveryError):
            await self._play(await self._speak(words), stop)

    async def _play(self, sound: Sound, stop: Callable[[], object]) -> bool:
        """Return whether all of it was played."""
        call, outcome = self._call, list[bool]()
        if call.ended or stop():
            return False

        def ended(whole: bool) -> None:
            outcome.append(whole)
            if whole:
                call.changed.set()

        call.media.play(sound).addCallback(ended)
        for patience in (sound.seconds + 1, sound.seconds + LONGEST_HOLD):
            await self._until(lambda: outcome or stop(), patience)
            if outcome or stop() or call.media.trouble:
                break
        if not (outcome or stop()):
            trouble = call.media.trouble
            call.hang_up(
                f"no sound could be sent: {trouble}"
                if trouble
                else "it was kept on hold"
            )
        call.media.interrupt()
        return outcome == [True]

    def _outcome(self) -> Sent:
        call, settings = self._call, self._settings
        if self._storing_failed:
            cause = "A key was pressed, but could not be stored."
            raise MessageDeferred(cause, in_doubt=True, scope=Scope.MESSAGE)
        if self._confirmation:
            note = f"The key {self._given[-1]} was pressed."
            if not self._heard:
                note += " The call ended before the whole page was read."
            return Sent(note=note, reference=call.id, delivered=True)
        scope = Scope.UNKNOWN if call.lost or not self._began else Scope.ADDRESS
        no_key = "no key was pressed"
        if not call.sends_keys:
            no_key = "no key came, and the phone had not agreed to send any"
        if not self._heard:
            cause = f"The call ended before the page was read: {call.ended}."
        elif call.lost:
            cause = "The PBX lost the call, so the page may not have been heard."
        elif settings.require_key:
            cause = f"The call was answered, but {no_key}."
        else:
            return Sent(note=f"Answered, perhaps by voicemail: {no_key}.")
        raise MessageDeferred(
            cause,
            in_doubt=self._began,
            retry_after=0 if call.lost else settings.redial_delay,
            scope=scope,
        )
