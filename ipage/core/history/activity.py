"""What an account may see of messages and their answers, and do about them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from typing import Any, Generic, TypeVar

from attrs import evolve, frozen

from ipage.core import audit
from ipage.core.escalation import acknowledging, cancellation
from ipage.core.history import escalation_views, inbox_views, message_views
from ipage.core.history.escalation_views import EscalationRecord
from ipage.core.history.inbox_views import InboxRecord
from ipage.core.history.message_views import MessageRecord
from ipage.core.history.searching import Search, filter_for
from ipage.core.messages import cancelling, resending, slices
from ipage.core.request import Request
from ipage.model.account import Permission
from ipage.model.audit import Topic
from ipage.model.codes import UNFINISHED, Result, State, label
from ipage.model.escalation import UNANSWERED, Standing
from ipage.model.message import Message, Origin
from ipage.model.news import Handover
from ipage.model.order import Accepted, Once
from ipage.model.preferences import DELETE_OLD, Period, SentQuery
from ipage.model.refusal import Forbidden, NotFound, Refusal
from ipage.model.report import Column, just_after
from ipage.model.responder import Verdict
from ipage.store import escalations, history, news, preferences

T = TypeVar("T")
Worded = TypeVar("Worded", InboxRecord, EscalationRecord)

MAX_PRESSING = 100
# Of each text in a list on a screen.
SHOWN_CHARACTERS = 1000


@frozen
class Part(Generic[T]):
    """
    Some of a list, newest first.

    @ivar next: The id before which the rest come; None if this is the end.
    """

    items: list[T]
    next: int | None


def _newest_first(
    fetch: Callable[[int, int | None], list[Worded]], before: int | None
) -> Iterator[Worded]:
    """@param fetch: Gives so many at most, from before an id."""
    while found := fetch(history.SLICE, before):
        yield from found
        if len(found) < history.SLICE:
            return
        before = found[-1].id


def _first_part(rest: Iterator[Worded], limit: int) -> Part[Worded]:
    found = history.up_to_size(islice(rest, limit))
    return Part(found, found[-1].id if next(rest, None) else None)


def visible(request: Request, id: int) -> Message:
    """A page of an escalation can be seen by whoever can see that."""
    tx = request.tx
    found, scope = cancelling.find(tx, id), acknowledging.scope_of(request)
    if any(history.matches(tx, evolve(seen, id=id)) for seen in seen_by(request)) or (
        scope
        and found.escalation_id
        and escalations.is_within(tx, found.escalation_id, scope)
    ):
        return found
    raise NotFound(f"There is no message {id}.")


def seen_by(request: Request) -> list[history.Filter]:
    """The actor sees the messages that pass any of these."""
    seen = [history.Filter(account_id=request.visible_account)]
    if request.own_contact and not request.sees_everything:
        seen.append(history.Filter(sent_to=request.own_contact))
    return seen


def message(request: Request, id: int) -> MessageRecord:
    return message_views.of_messages(request.tx, [visible(request, id)], request.zone)[
        0
    ]


def newest(
    request: Request,
    *,
    limit: int,
    before: int | None = None,
    state: State | None = None,
    carrier: str = "",
    wordings: Mapping[Result, str] | None = None,
    retrying: bool = False,
    notices: bool = True,
    **terms: Any,
) -> Part[MessageRecord]:
    """
    A search that has looked long enough gives what it has, and where it got to.

    @param terms: The fields of a `Search`. For `wordings`, see `filter_for`.
    """
    carrier_ids = [request.routes.named(carrier).id] if carrier else []
    asked = filter_for(request, Search(**terms), wordings)
    asked = evolve(
        asked,
        state=State.QUEUED if retrying else state,
        carrier_ids=carrier_ids,
        retrying=retrying,
        without_notices=not notices,
    )
    wanted, *or_else = [
        evolve(asked, account_id=seen.account_id, sent_to=seen.sent_to)
        for seen in seen_by(request)
    ]
    found, rest = history.newest(request.tx, wanted, before, limit, *or_else)
    return Part(message_views.of_messages(request.tx, found, request.zone), rest)


def receipts(request: Request, id: int) -> list[Handover]:
    """What has been heard of each fragment that a carrier took."""
    return news.handovers_of(request.tx, visible(request, id).id)


def can_cancel(request: Request, id: int) -> bool:
    """Whether it is worth offering: not once the message has arrived or failed."""
    found = visible(request, id)
    offered = found.state in (*UNFINISHED, State.SENT)
    in_time = offered and cancelling.can_stop(request.tx, request.routes, found)
    return in_time and request.may_cancel(found.account_id)


def cancel(request: Request, id: int) -> MessageRecord:
    begin_cancelling(request, f"message {id}", visible(request, id))
    cancelling.request(request.tx, request.routes, id, request.now)
    return message(request, id)


def begin_cancelling(request: Request, title: str, page: Message) -> None:
    """Check the right. The history does not say who cancelled, so audit another's."""
    if not request.may_cancel(page.account_id):
        request.require(Permission.DELETE_ALL_MESSAGES)
    if page.account_id != request.actor.id:
        summary = f'Asked to cancel {title} of "{page.account}"'
        audit.record(request.tx, request.author, Topic.MESSAGE, summary)


def can_resend(request: Request, id: int) -> bool:
    """Having been sent a message is not enough."""
    return request.visible_account in (None, visible(request, id).account_id)


def resend(request: Request, origin: Origin, id: int, once: Once | None) -> Accepted:
    def make(request: Request) -> Accepted:
        if not can_resend(request, id):
            raise Forbidden(f"Only its sender or an operator can resend message {id}.")
        return Accepted([resending.resend(request, origin, visible(request, id))])

    return slices.at_most(request, once, make)


def require_inbox(request: Request) -> None:
    """It is nobody's, so it is for those who may see everybody's messages."""
    if not request.sees_everything:
        raise Forbidden(
            f'"{request.actor.name}" is no operator, '
            f"and lacks the permission {label(Permission.SET_SYSTEM_REPORTS)}."
        )


def inbox(request: Request, limit: int, before: int | None) -> Part[InboxRecord]:
    require_inbox(request)
    fetch = partial(inbox_views.of_inbox, request.tx, request.zone)
    found = _newest_first(lambda most, end: fetch(most, end)[::-1], before)
    return _first_part(found, limit)


def newest_escalations(
    request: Request,
    state: Standing | None,
    limit: int,
    before: int | None,
    **terms: Any,
) -> Part[EscalationRecord]:
    """@param terms: The fields of a `Search`."""
    wanted = filter_for(request, Search(**terms))
    return _first_part(_escalations(request, state, before, wanted), limit)


def _escalations(
    request: Request,
    state: Standing | None,
    before: int | None,
    wanted: history.Filter | None = None,
) -> Iterator[EscalationRecord]:
    tx, zone, scope = request.tx, request.zone, acknowledging.scope_of(request)
    return _newest_first(
        lambda most, end: escalation_views.of_escalations(
            tx, zone, state, most, scope, end, wanted
        ),
        before,
    )


def pressing(request: Request) -> list[EscalationRecord]:
    """The open escalations, and those that have lately run out. Oldest first."""
    since = request.now - acknowledging.UNANSWERED_SECONDS
    found = [
        evolve(record, text=record.text[:SHOWN_CHARACTERS])
        for state in UNANSWERED
        for record in islice(_begun(request, state), MAX_PRESSING)
        if record.ended_at is None or record.ended_at.timestamp() > since
    ]
    return sorted(found, key=lambda record: record.id)


def _begun(request: Request, state: Standing) -> Iterator[EscalationRecord]:
    return (record for record in _escalations(request, state, None) if not record.held)


def held_escalations(request: Request) -> list[EscalationRecord]:
    """Those that were sent for later, the soonest first."""
    held = (it for it in _escalations(request, Standing.OPEN, None) if it.held)
    found = islice(held, MAX_PRESSING)
    return sorted(found, key=lambda record: record.next_step_at or record.started_at)


def cancel_escalation(request: Request, id: int) -> EscalationRecord:
    cancelled = cancellation.by_account(request, id)
    return escalation_views.of_escalation(request.tx, cancelled, request.zone)


def count_unseen(request: Request) -> int:
    """How many escalations wait for an answer, and are not the actor's to see."""
    scope = acknowledging.scope_of(request)
    since = request.now - acknowledging.UNANSWERED_SECONDS
    return (
        escalations.count_unanswered_outside(request.tx, scope, since) if scope else 0
    )


def one_escalation(request: Request, id: int) -> EscalationRecord:
    found = acknowledging.visible(request, id)
    return escalation_views.of_escalation(request.tx, found, request.zone)


def acknowledge(request: Request, id: int, through: str, by: str) -> EscalationRecord:
    effect = acknowledging.by_account(request, id, through, by)
    return escalation_views.of_escalation(request.tx, effect.escalation, request.zone)


def decline(request: Request, id: int, through: str, by: str) -> EscalationRecord:
    effect = acknowledging.by_account(request, id, through, by, Verdict.DECLINED)
    return escalation_views.of_escalation(request.tx, effect.escalation, request.zone)


def escalation(
    request: Request, id: int
) -> tuple[EscalationRecord, Iterator[MessageRecord]]:
    """Its pages are read as they are wanted, until the transaction ends."""
    found = one_escalation(request, id)
    return found, message_views.pages_of(
        lambda: nullcontext(request.tx), id, request.zone
    )


def sent_messages(request: Request, query: SentQuery) -> Iterator[Message]:
    """The actor's own, newest first, without those that its settings delete."""
    since, before = (
        None if each is None else request.seconds(each)
        for each in _bounds(request, query)
    )
    wanted = history.Filter(
        account_id=request.actor.id,
        since=since,
        before=before,
        kept_since=_kept_since(request),
    )
    found = history.stream(request.tx, wanted, Column.MESSAGE_ID, ascending=False)
    return islice(found, max(query.count, 0) if query.period is Period.LAST else None)


def _kept_since(request: Request) -> float | None:
    settings = preferences.message_settings(request.tx, request.actor)
    if settings.delete_type != DELETE_OLD or settings.delete_after_days < 0:
        return None
    return request.now - settings.delete_after_days * 86400.0


def _bounds(
    request: Request, query: SentQuery
) -> tuple[datetime | None, datetime | None]:
    period, start, end = query.period, query.date_from, query.date_to
    if period in (Period.ALL, Period.LAST):
        return None, None
    if period is Period.TODAY:
        start = request.wall(request.now)
    if start is None:
        raise Refusal("That query needs a date.")
    if period in (Period.TODAY, Period.ON):
        midnight = datetime.combine(start, time())
        return midnight, midnight + timedelta(days=1)
    if period is Period.BEFORE:
        return None, start
    if period is Period.AFTER:
        return start, None
    if end is None:
        raise Refusal("That query needs two dates.")
    return start, just_after(end)


def deletable_account(request: Request, account_id: int | None) -> int | None:
    """
    Whose messages a purge by the actor covers; None means everyone's.

    @param account_id: Whose it asks for, or None for all that it may.
    """
    own = request.actor.id
    if request.may(Permission.DELETE_ALL_MESSAGES):
        return account_id
    mine = account_id in (None, own)
    request.require(
        Permission.DELETE_OWN_MESSAGES if mine else Permission.DELETE_ALL_MESSAGES
    )
    return own
