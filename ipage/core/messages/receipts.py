"""Moving a sent message on as news of its fragments comes in."""

from collections.abc import Callable

from attrs import evolve

from ipage.core.messages import transitions
from ipage.model.message import Message
from ipage.model.news import Handover
from ipage.model.twoway import Outstanding, Progress, Receipt
from ipage.store import dialogues, messages, news
from ipage.store.transaction import Transaction
from ipage.wire import telephone

# How long a receipt waits for its send to be recorded.
EARLY_SECONDS = 3600

# Gives a message that its carrier could not deliver another way, if it has one.
SendOn = Callable[[Transaction, Message], Message | None]
# Whether two addresses on a carrier are one.
SameAddress = Callable[[str, str], bool]

_BAD = (Progress.FAILED, Progress.EXPIRED)
# News can come out of order. A device that has it outranks a network that gave up.
_RANK = {
    None: -1,
    Progress.SENT: 0,
    Progress.FAILED: 1,
    Progress.EXPIRED: 1,
    Progress.DELIVERED: 2,
    Progress.READ: 3,
}


def take(
    tx: Transaction,
    carrier_id: int,
    receipt: Receipt,
    now: float,
    send_on: SendOn | None = None,
    same: SameAddress = telephone.same_address,
) -> Message | None:
    """Return the message if this changed its state."""
    for handover in news.by_reference(tx, carrier_id, receipt.reference):
        if _is_about(receipt, handover, same):
            if receipt.final:
                dialogues.forget(tx, handover.id)
            if handover.awaited or _RANK[receipt.progress] > _RANK[handover.progress]:
                news.save_handovers(tx, [updated(handover, receipt, same)])
                return advance(tx, handover.message_id, now, send_on)
            # A repeat, or else for a send under way whose reference is reused.
            break
    news.keep_early(tx, carrier_id, receipt, now, now - EARLY_SECONDS)
    return None


def _is_about(receipt: Receipt, handover: Handover, same: SameAddress) -> bool:
    return not receipt.address or same(receipt.address, handover.address)


def updated(handover: Handover, receipt: Receipt, same: SameAddress) -> Handover:
    if not _is_about(receipt, handover, same):
        return handover
    if _RANK[receipt.progress] > _RANK[handover.progress]:
        handover = evolve(handover, progress=receipt.progress, cause=receipt.cause)
    ended = receipt.final or receipt.progress in _BAD
    return evolve(handover, awaited=handover.awaited and not ended)


def advance(
    tx: Transaction, message_id: int, now: float, send_on: SendOn | None = None
) -> Message | None:
    """
    Bring a message's state into line with its receipts and replies.

    One that is still being sent is left alone; this runs again when it ends.
    """
    [message] = messages.by_ids(tx, [message_id])
    if not message.finished:
        return None
    handovers = news.handovers_of(tx, message_id)
    asking = message.question is not None and _is_still_asking(tx, message, handovers)
    replied = bool(news.replies_to(tx, [message_id]))
    if replied and handovers and not asking:
        asking = _may_have_more_answers(tx, message, handovers[-1])
    known = [h for h in handovers if _is_all_known(message, h, asking, replied)]
    news.save_handovers(tx, [evolve(h, awaited=False) for h in known if h.awaited])
    changed = _implied(message, handovers, replied, now)
    if message.delivered_at is None and _is_delivered(message, handovers):
        changed = changed.but(delivered_at=now)
    if changed.state is message.state:
        if changed.delivered_at != message.delivered_at:
            # The reply has overtaken the receipt.
            messages.save_time_of_delivery(tx, changed)
        return None
    if send_on and changed.in_vain and (moved := send_on(tx, changed)):
        return moved
    messages.save_news(tx, changed)
    return changed


def _is_still_asking(
    tx: Transaction, message: Message, handovers: list[Handover]
) -> bool:
    """Its question is closed here, if the far side has said its last word."""
    if handovers and handovers[-1].progress is not None and not handovers[-1].awaited:
        news.close_question(tx, message.id)
    return news.is_open(tx, message.id)


def _may_have_more_answers(tx: Transaction, message: Message, last: Handover) -> bool:
    """Free text can go on for as long as the far side keeps its dialogue open."""
    is_free_text = message.question is not None and not message.question.choices
    return is_free_text and dialogues.is_open(tx, last.id)


def _is_all_known(
    message: Message, handover: Handover, asking: bool, replied: bool
) -> bool:
    if handover.fragment == message.fragments and asking:
        return False
    wanted = Progress.READ if message.wants_read else Progress.DELIVERED
    return replied or _RANK[handover.progress] >= _RANK[wanted]


def _is_delivered(message: Message, handovers: list[Handover]) -> bool:
    whole = len(handovers) == message.fragments
    return whole and all(handover.delivered for handover in handovers)


def _implied(
    message: Message, handovers: list[Handover], replied: bool, now: float
) -> Message:
    whole = len(handovers) == message.fragments
    if replied or (whole and all(each.progress is Progress.READ for each in handovers)):
        return transitions.arrived(message, read=True, now=now)
    if _is_delivered(message, handovers):
        return transitions.arrived(message, read=False, now=now)
    for each in handovers:
        if each.progress in _BAD:
            expired = each.progress is Progress.EXPIRED
            return transitions.undelivered(
                message, each.cause, expired=expired, now=now
            )
    return message


def outstanding(tx: Transaction, handovers: list[Handover]) -> list[Outstanding]:
    found = {m.id: m for m in messages.by_ids(tx, {h.message_id for h in handovers})}

    def describe(handover: Handover) -> Outstanding:
        message = found[handover.message_id]
        asking = handover.fragment == message.fragments and news.is_open(tx, message.id)
        return Outstanding(
            reference=handover.reference,
            address=handover.address,
            sent_at=handover.sent_at,
            delivered=handover.delivered,
            question=message.question if asking else None,
        )

    return [describe(each) for each in handovers]
