"""A listener's password, which an address may get wrong once a second."""

import hmac
from hashlib import sha256

from twisted.internet.interfaces import IReactorTime
from twisted.logger import Logger

from ipage.interfaces import Secret
from ipage.toolkit import sleep
from ipage.wire.tap_terminal import Ending, Reply

PENALTY = 1.0
# Within the ten seconds for which a sender waits.
LONGEST_WAIT = 8.0

_WRONG = Reply(509, "Wrong password", Ending.HANG_UP)
_SWAMPED = Reply(512, "Too many wrong passwords from your address", Ending.HANG_UP)


class Password:
    _log = Logger()

    def __init__(self, clock: IReactorTime, secret: Secret) -> None:
        self.required = bool(secret.value)
        self._clock = clock
        # Digests are compared, so that not even the length shows in the timing.
        self._digest = sha256(secret.value.encode()).digest()
        self._penalised_until: dict[str, float] = {}

    async def refusal(self, given: str, client: str) -> Reply | None:
        """
        None if it is right, or if there is no password.

        A right one waits out its address's penalty too. Otherwise a guesser with
        many connections would learn all that it needs from the lack of an answer.
        """
        if not self.required:
            return None
        now = self._clock.seconds()
        turn = max(now, self._penalised_until.get(client, now))
        if turn - now >= LONGEST_WAIT:
            return _SWAMPED
        right = hmac.compare_digest(sha256(given.encode()).digest(), self._digest)
        if not right:
            self._log.warn("Wrong TAP password from {client}", client=client)
            turn = self._penalised_until[client] = turn + PENALTY
        if turn > now:
            await sleep(self._clock, turn - now)
        if self._penalised_until.get(client) == turn:
            del self._penalised_until[client]
        return None if right else _WRONG
