"""One request of ours, and its answers (RFC 3261 17.1)."""

import math
from collections.abc import Callable
from typing import Any

from twisted.internet.interfaces import IDelayedCall

from ipage.toolkit import cancel
from ipage.wire.sip import Request, Response

T1 = 0.5
T2 = 4.0
# For so long the far side may go on repeating an answer.
LINGER = 64 * T1


class Repeater:
    """Sends again after T1, and then at waits that double."""

    def __init__(
        self, reactor: Any, send: Callable[[], None], longest_wait: float = T2
    ) -> None:
        self._reactor = reactor
        self._send = send
        self._longest_wait = longest_wait
        self._timer: IDelayedCall = reactor.callLater(T1, self._again, T1, T1)

    def _again(self, wait: float, waited: float) -> None:
        wait = min(2 * wait, self._longest_wait)
        if waited + wait < LINGER:
            self._timer = self._reactor.callLater(
                wait, self._again, wait, waited + wait
            )
        self._send()

    def stop(self) -> None:
        cancel(self._timer)


class Transaction:
    """
    @ivar answered: Some answer has come, if only a provisional one.
    @ivar final: The first answer that is not provisional.
    @ivar failure: Why none will come, if that is so.
    """

    def __init__(
        self,
        reactor: Any,
        request: Request,
        send: Callable[[Request], None],
        changed: Callable[["Transaction", Response | None], None],
        forget: Callable[[], object],
    ) -> None:
        """@param changed: Called with each answer, even a repeat, and at a failure."""
        self.request = request
        self.answered = False
        self.final: Response | None = None
        self.failure = ""
        self._reactor = reactor
        self._send = send
        self._changed = changed
        self._forget = forget
        self._is_invite = request.method == "INVITE"
        self._repeater: Repeater | None = None
        self._deadline: IDelayedCall | None = None
        self._expiry: IDelayedCall | None = None

    @property
    def ended(self) -> bool:
        return bool(self.final or self.failure)

    def start(self, timeout: float, *, reliable: bool) -> None:
        self._deadline = self._reactor.callLater(
            timeout, self.fail, "no answer in time"
        )
        if not reliable:
            self._repeater = Repeater(
                self._reactor,
                lambda: self._send(self.request),
                math.inf if self._is_invite else T2,
            )
        self._send(self.request)

    def receive(self, response: Response) -> None:
        self.answered = True
        if response.status >= 200:
            self.final = self.final or response
            self.wind_up()
        elif self._is_invite:
            self._stop_waiting()
        if self._is_invite and response.status >= 300:
            self._send(self.request.companion("ACK", response.header("To")))
        self._changed(self, response)

    def fail(self, why: str) -> None:
        if not self.ended:
            self.failure = why
            self.wind_up()
            self._changed(self, None)

    def wind_up(self) -> None:
        """Send it no more, but take late answers for a while."""
        self._stop_waiting()
        if self._expiry is None:
            self._expiry = self._reactor.callLater(LINGER, self._forget)

    def close(self, why: str) -> None:
        self.fail(why)
        cancel(self._expiry)

    def _stop_waiting(self) -> None:
        cancel(self._deadline)
        if self._repeater is not None:
            self._repeater.stop()
