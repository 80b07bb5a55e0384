"""The answer to SEND: waiting for it, and wording it."""

from collections.abc import Callable

from twisted.logger import Logger

from ipage.core.faults import log_fault
from ipage.core.switchboard import Switchboard
from ipage.model import withdrawal
from ipage.model.codes import Result, State
from ipage.model.escalation import Standing
from ipage.model.message import Message
from ipage.model.order import Accepted
from ipage.timing import Signal, monotonic

_NAMED_CAUSES = 5
_OUT_OF_SERVICE = {Result.CARRIER_DISABLED, Result.DEVICE_DISABLED}


class Verdict:
    """Follows the messages of one SEND. Use it as a context manager."""

    _log = Logger()

    def __init__(self, switchboard: Switchboard) -> None:
        self._clock = monotonic(switchboard.reactor)
        self._dispatcher = switchboard.dispatcher
        self._changed = Signal(self._clock)
        self._stopping = False
        self.outcomes: dict[int, Message] = {}

    def __enter__(self) -> "Verdict":
        self.session = self._dispatcher.subscribe(self._told)
        return self

    def __exit__(self, *exception: object) -> None:
        self._dispatcher.unsubscribe(self.session)

    def _told(self, message: Message) -> None:
        self.outcomes[message.id] = message
        self._changed.set()

    def server_stopping(self) -> None:
        self._stopping = True
        self._changed.set()

    async def wait(
        self, ids: set[int], seconds: float, client_left: Callable[[], bool]
    ) -> None:
        """
        Wait for outcomes, and withdraw what has none in time.

        Nothing is withdrawn from a client that has gone: it could not learn that
        it must try another way.
        """
        deadline = self._clock.seconds() + seconds
        while ids - self.outcomes.keys() and not self._stopping:
            if not await self._changed.wait(deadline - self._clock.seconds()):
                break
        late = ids - self.outcomes.keys()
        if not late or client_left():
            return
        why = (
            withdrawal.SERVER_STOPPING
            if self._stopping
            else f"{withdrawal.NOT_SENT_IN} {seconds:g} s."
        )
        try:
            await self._dispatcher.withdraw(late, why)
        except Exception:
            log_fault(self._log, "Could not withdraw messages {ids}", ids=sorted(late))
            return
        while ids - self.outcomes.keys() and not self._stopping:
            await self._changed.wait()
        if undecided := ids - self.outcomes.keys():
            # These will be answered with 250, so no failure to come may cancel them.
            kept = await self._dispatcher.keep(undecided)
            self.outcomes |= {each.id: each for each in kept if each.finished}


def word(accepted: Accepted) -> tuple[int, str]:
    """An escalation that goes on answers for its pages, even those that failed."""
    going = [
        each.id for each in accepted.escalations if each.state is not Standing.EXHAUSTED
    ]
    started = [f"Escalating as {', '.join(map(str, going))}"] if going else []
    messages = [each for each in accepted.messages if each.escalation_id not in going]
    if not messages:
        return 250, started[0]
    code, text = _word_messages(messages)
    return code, ". ".join([text.removesuffix("."), *started]) if started else text


def _word_messages(messages: list[Message]) -> tuple[int, str]:
    """The reply for messages that are each sent, failed, or stored to be sent."""
    failed = [m for m in messages if m.in_vain]
    sent = [m for m in messages if m.finished and not m.in_vain]
    waiting = [m for m in messages if not m.finished]
    if not failed:
        return 250, _word_success(sent, waiting)
    code = 550 if all(map(_is_administrative, failed)) else 554
    if len(messages) == 1:
        return code, f"Not paged: {_name(failed[0])}. {failed[0].description}"
    causes = [f"{_name(m)} ({m.description})" for m in failed[:_NAMED_CAUSES]]
    groups = {
        "Paged": [_name(m) for m in sent],
        "Queued": [_name(m) for m in waiting],
        "Not paged": causes + [_name(m) for m in failed[_NAMED_CAUSES:]],
    }
    return code, ". ".join(f"{k}: {', '.join(v)}" for k, v in groups.items() if v)


def _word_success(sent: list[Message], waiting: list[Message]) -> str:
    first, last = (pick(m.id for m in sent + waiting) for pick in (min, max))
    ids = f"id {first}" if first == last else f"ids {first} to {last}"
    if waiting:
        held = all(m.state is State.HELD for m in waiting)
        return f"Message {'held' if held else 'queued'} for delivery, {ids}"
    if all(m.repeat_of for m in sent):
        return f"Message counted as a repeat, {ids}"
    truncated = any(m.truncation for m in sent)
    return f"Message sent{' but truncated' * truncated}, {ids}"


def _is_administrative(message: Message) -> bool:
    """RFC 1861 4.2.7: 550 is the sender's to put right, and 554 is technical."""
    return message.refused and message.result not in _OUT_OF_SERVICE


def _name(message: Message) -> str:
    return message.contact or message.address
