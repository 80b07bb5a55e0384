"""The service that has a carrier close the dialogues whose questions have ended."""

import random

from twisted.internet.interfaces import IReactorTime

from ipage.core.dispatch import failures
from ipage.core.dispatch.carrier_worker import CarrierWorker, Query
from ipage.core.routing.pacing import backoff
from ipage.core.routing.routes import Route
from ipage.interfaces import IDialogueCarrier, IReceiptCarrier
from ipage.model.twoway import Outstanding
from ipage.store import dialogues

LOOK_SECONDS = 1
# So many failures in a row are the carrier's, and not one dialogue's.
FAILURES_TO_REST = 3
# So long after its window, the far side will have let a dialogue expire.
GIVE_UP_SECONDS = 86400


class DialogueCloser(CarrierWorker):
    """
    It goes by what is stored, so a question may end anywhere, even in a command
    while the server is stopped. Its failures count against no page and no carrier.
    """

    def __init__(
        self, clock: IReactorTime, read: Query, write: Query, route: Route
    ) -> None:
        super().__init__(clock, write, route, "close")
        self.name = f"dialogue closer {route.name}"
        self._read = read
        self._carrier = IDialogueCarrier(route.carrier)
        self._has_receipts = bool(IReceiptCarrier.providedBy(route.carrier))
        self._has_looked = False
        self._failed_rounds = 0
        self._last_cause = ""

    async def step(self) -> None:
        route = self._route
        if not self._has_looked:
            await self._write(dialogues.add_missing, route.id)
            self._has_looked = True
        sent_before = self._clock.seconds() - route.settings.reply_window
        unwanted = await self._read(
            dialogues.unwanted, route.id, sent_before, self._has_receipts
        )
        wait: float = LOOK_SECONDS
        if unwanted and self.running and await self._write(self._take_duty):
            wait = await self._close_all(unwanted, sent_before - GIVE_UP_SECONDS)
        await self._pause(wait)

    async def _close_all(
        self, unwanted: dict[int, Outstanding], give_up_before: float
    ) -> float:
        """Return how long to wait before looking again."""
        ids, failed, in_a_row, asked_wait = list(unwanted), False, 0, 0.0
        if self._failed_rounds:
            # If some of them are the cause, they must not always stand first.
            random.shuffle(ids)
        # A carrier with receipts says by a final one when no more will come.
        done = dialogues.forget if self._has_receipts else dialogues.closed
        for id in ids:
            if not self.running or asked_wait or in_a_row == FAILURES_TO_REST:
                break
            failure = await self._close(unwanted[id])
            if failure is None or unwanted[id].sent_at < give_up_before:
                await self._write(done, id)
            in_a_row = in_a_row + 1 if failure else 0
            if failure:
                failed, asked_wait = True, failure.retry_after
        if not failed:
            self._failed_rounds, self._last_cause = 0, ""
            return LOOK_SECONDS
        self._failed_rounds += 1
        rest = backoff(LOOK_SECONDS, self._failed_rounds, random.random)
        return max(rest, asked_wait)

    async def _close(self, dialogue: Outstanding) -> failures.SendFailure | None:
        failure = await self._ask(self._carrier.close_dialogue, dialogue)
        if failure and failure.cause != self._last_cause:
            self._last_cause = failure.cause
            if not failure.fault:
                words = 'Carrier "{name}" cannot close a dialogue: {cause}'
                self._log.warn(words, name=self._route.name, cause=failure.cause)
        return failure
