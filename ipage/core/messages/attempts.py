"""The transactions that record attempts, and end messages that are not sent."""

from collections.abc import Callable, Collection, Mapping, Sequence

from attrs import evolve, frozen

from ipage.core.messages import receipts, transitions
from ipage.core.messages.failover import Failover
from ipage.core.routing.routes import Routes
from ipage.interfaces import IDialogueCarrier
from ipage.model.codes import WAITING, Result, State
from ipage.model.delivery import Scope
from ipage.model.message import Attempt, Message
from ipage.model.news import Arrival, Handover
from ipage.model.withdrawal import is_provisional
from ipage.store import dialogues, messages, news, queue, recent
from ipage.store.changes import Kind
from ipage.store.queue import Selection
from ipage.store.transaction import Transaction
from ipage.wire import telephone

SWEEP_LIMIT = 500
FINISHING_SECONDS = 30

# For each carrier that is failing, why.
Troubles = Mapping[int | None, str]
# Acts on a reply that came before its send was recorded.
TakeReply = Callable[[Transaction, Routes, Arrival], None]


class NeedsToWriteAlone(Exception):
    """A reply has overtaken a send. Acting on it may change other messages."""


@frozen(slots=False)
class Settlement:
    """
    A message as an attempt left it.

    @ivar handover: For a fragment of which news may come.
    @ivar news_since: Earlier news with its reference was of some other fragment.
    @ivar scope: What a failure was about. None if the attempt showed nothing.
    @ivar parts: The fragments of one that failed half-sent, for its next way.
    """

    message: Message
    attempt: Attempt | None
    handover: Handover | None = None
    news_since: float = 0.0
    scope: Scope | None = None
    parts: tuple[str, ...] = ()


def attempt(message: Message, result: Result, cause: str, now: float) -> Attempt:
    """An attempt at a message's next fragment."""
    fragment = message.fragments_sent + 1
    return Attempt(message.id, now, message.carrier, fragment, result, cause)


def settle_claimed(
    tx: Transaction,
    settlements: Sequence[Settlement],
    failover: Failover,
    take_reply: TakeReply | None = None,
) -> None:
    """
    Settle those whose claims still hold.

    One does not if this was recorded before, by a commit whose answer was lost; or
    if another server has taken the message over, thinking this one dead.

    @raise NeedsToWriteAlone: If there is a reply for `take_reply`, and that is None.
    """
    claims = queue.claims(tx, [each.message.id for each in settlements])
    held = []
    for each in settlements:
        ours = each.message
        if claims.get(ours.id) == ours.claim:
            held.append(each)
            continue
        for stored in messages.by_ids(tx, [ours.id]):
            if stored.claim == ours.claim:
                tx.record(Kind.FOUND, [stored])
            elif _spares_a_repeat(ours, stored):
                doubt = ours.possible_duplicate or stored.possible_duplicate
                held.append(evolve(each, message=ours.but(possible_duplicate=doubt)))
    settle(tx, held, failover, take_reply)


def _spares_a_repeat(ours: Message, stored: Message) -> bool:
    return (
        stored.state in WAITING
        and (stored.carrier_id, stored.address) == (ours.carrier_id, ours.address)
        and stored.fragments_sent < ours.fragments_sent
    )


def settle(
    tx: Transaction,
    settlements: Sequence[Settlement],
    failover: Failover,
    take_reply: TakeReply | None = None,
) -> None:
    asked_back, now = queue.asked_back(tx), failover.now
    changed = [
        _honour_withdrawal(each, asked_back[each.message.id], now)
        if each.message.id in asked_back
        else each.message
        for each in settlements
    ]
    messages.save_progress(tx, changed)
    messages.add_attempts(tx, [each.attempt for each in settlements if each.attempt])
    if asked_back:
        queue.forget_asking(tx, [each.id for each in changed if each.finished])
    if failed := [each.message.id for each in settlements if each.scope]:
        queue.stop_hurrying(tx, failed)
    handovers = [each.handover for each in settlements if each.handover]
    ids = iter(news.add_handovers(tx, handovers))
    overtaken = news.overtaken(tx, handovers) if handovers else set()
    for each, message in zip(settlements, changed, strict=True):
        may_have_news = message.question is not None
        if each.handover is not None:
            route = failover.routes.get(each.handover.carrier_id)
            same = route.same_address if route else telephone.same_address
            id = next(ids)
            may_have_news |= (
                message.id in overtaken
                or each.handover.delivered
                or each.handover.fragment > 1
            )
            if (
                route
                and message.question
                and IDialogueCarrier.providedBy(route.carrier)
            ):
                dialogues.add(tx, id)
            if message.id in overtaken and each.handover.reference:
                handover = evolve(each.handover, id=id)
                _take_early_receipts(tx, handover, each.news_since, same)
                for arrival in news.early_replies(tx, handover, each.news_since):
                    if take_reply is None:
                        raise NeedsToWriteAlone
                    take_reply(tx, failover.routes, arrival)
        wanted = message.id not in asked_back
        if may_have_news:
            # A receipt or a reply may have come while it was being sent.
            send_on = failover.after_bad_receipt if wanted else None
            message = receipts.advance(tx, message.id, now, send_on) or message
        if each.scope and wanted:
            failover.after_failure(tx, message.but(parts=each.parts), each.scope)


def _take_early_receipts(
    tx: Transaction, handover: Handover, since: float, same: receipts.SameAddress
) -> None:
    for receipt in news.take_early(tx, handover, since):
        handover = receipts.updated(handover, receipt, same)
    news.save_handovers(tx, [handover])


def _honour_withdrawal(settlement: Settlement, why: str, now: float) -> Message:
    message, attempt = settlement.message, settlement.attempt
    # Half a page is worse than a late one: let it finish while it gets on.
    if message.finished or (attempt and attempt.result is Result.MSG_SENT_OK):
        return message
    return transitions.withdrawn(message, why, "", now)


def settle_unclaimed(
    tx: Transaction,
    message: Message,
    decide: Callable[[Message], Settlement],
    failover: Failover,
) -> None:
    """Record a call that never came up, if its message still waits for it."""
    same = Selection(only_id=message.id)
    if waiting := queue.head(tx, message.carrier_id or 0, failover.now, same):
        settle(tx, [decide(waiting)], failover)


def withdraw(
    tx: Transaction, ids: Collection[int], why: str, troubles: Troubles, now: float
) -> list[Message]:
    """Cancel those that wait. Those being sent are cancelled if that attempt fails."""
    changed = []
    for message in messages.by_ids(tx, ids):
        if message.state in WAITING:
            trouble = troubles.get(message.carrier_id, "")
            changed.append(transitions.withdrawn(message, why, trouble, now))
        elif message.state is State.SENDING:
            queue.ask_back(tx, message.id, why, now)
    recent.give_back_turns(tx, changed)
    return _save_ended(tx, changed)


def keep(tx: Transaction, ids: Collection[int]) -> list[Message]:
    """Call off their provisional withdrawals."""
    asked_back = queue.asked_back(tx)
    queue.forget_asking(
        tx, [id for id in ids if is_provisional(asked_back.get(id, ""))]
    )
    return messages.by_ids(tx, ids)


def expire(tx: Transaction, troubles: Troubles, now: float) -> list[Message]:
    """End what is too old, and what was withdrawn but has been slow to finish."""
    changed = [
        transitions.expired(message, troubles.get(message.carrier_id, ""), now)
        for message in queue.overdue(tx, now, SWEEP_LIMIT)
    ]
    for id, why in queue.asked_back(tx, by=now - FINISHING_SECONDS).items():
        [message] = messages.by_ids(tx, [id])
        if message.state in WAITING and message.expires_at > now:
            changed.append(transitions.withdrawn(message, why, "", now))
    return _save_ended(tx, changed)


def _save_ended(tx: Transaction, ended: list[Message]) -> list[Message]:
    messages.save_progress(tx, ended)
    queue.forget_asking(tx, [each.id for each in ended])
    return ended


def disown(
    tx: Transaction,
    ids: Collection[int],
    result: Result,
    cause: str,
    failover: Failover,
) -> None:
    """Record that the far side took back one of these, without saying which."""
    for m in messages.by_ids(tx, ids):
        late = Attempt(m.id, failover.now, m.carrier, m.fragments_sent, result, cause)
        messages.add_attempts(tx, [late])
        changed = transitions.disowned(m, result, cause, certain=len(ids) == 1)
        if changed.state is m.state:
            messages.save_news(tx, changed, Kind.REMARK)
        elif not failover.after_bad_receipt(tx, changed):
            messages.save_news(tx, changed.but(news_at=failover.now))


def recover(
    tx: Transaction, failover: Failover, cut_off: Callable[[Message], bool]
) -> list[Message]:
    """Queue again those whose sends were cut off, unless they have been withdrawn."""
    lost = [each for each in queue.sending(tx) if cut_off(each)]
    ids = [each.id for each in lost]
    asked_back = queue.asked_back(tx)
    still_wanted = [
        message.id
        for message in messages.by_ids(tx, asked_back)
        if cut_off(message) and _is_still_wanted(message, asked_back[message.id])
    ]
    queue.forget_asking(tx, still_wanted)
    cause = "The server stopped, or restarted the carrier, during this attempt."
    settlements = [
        Settlement(
            transitions.requeued(message, in_doubt=True),
            attempt(message, Result.SYSTEM_ERROR, cause, failover.now),
        )
        for message in lost
    ]
    settle(tx, settlements, failover)
    queue.void_claims(tx, ids)
    return lost


def _is_still_wanted(asked_back: Message, why: str) -> bool:
    """Its sender was never told of the withdrawal, or it is still owed its one try."""
    begun = asked_back.state is State.SENDING or asked_back.fragments_sent > 0
    return is_provisional(why) or not begun


def abandon(tx: Transaction, carrier_id: int, failover: Failover) -> list[Message]:
    """Move on or fail some of the messages of a carrier that has been removed."""
    waiting = queue.waiting_for(tx, carrier_id, SWEEP_LIMIT)
    ended = [
        transitions.refused(
            each,
            Result.NO_CARRIER_ID,
            f'Carrier "{each.carrier}" has been removed from the configuration.',
            failover.now,
        )
        for each in waiting
    ]
    return [
        failover.after_failure(tx, failed.but(parts=before.parts))
        for before, failed in zip(waiting, _save_ended(tx, ended), strict=True)
    ]
