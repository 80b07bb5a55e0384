"""Checking submissions, and storing them as messages."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import attrs
from attrs import evolve

from ipage.core.directory import directory_only, recipients
from ipage.core.messages import batching, holding, replies, slices, storms, transitions
from ipage.core.messages.failover import Failover
from ipage.core.request import Request
from ipage.core.routing import questions
from ipage.core.routing.routes import MAX_ADDRESS
from ipage.model.codes import AddressType, CarrierKind, Result, State
from ipage.model.directory import Address
from ipage.model.hold import Hold
from ipage.model.message import (
    MAX_DETAIL,
    MAX_TEXT,
    Destination,
    Itinerary,
    Message,
    Origin,
    Submission,
)
from ipage.model.refusal import Refusal, Undeliverable
from ipage.store import holds, news, recent
from ipage.wire import telephone

_DEFAULTS = {each.name: each.default for each in attrs.fields(Message)}
_DETAILS = ("subject", "contact", "caller", "pin", "coverage")


class Admitted(NamedTuple):
    """
    A submission that has been checked, and the message to store for it.

    @ivar hold: To be stored with it, if it is held.
    """

    asked: Submission
    message: Message
    hold: Hold | None = None


def plan(
    request: Request, origin: Origin, submissions: Iterable[Submission]
) -> list[Admitted]:
    """Only reads. `commit` stores each: to be sent or, if it cannot be, as failed."""
    planned = []
    completed = list(recipients.with_further_addresses(request, submissions))
    for asked, hold in zip(completed, holding.plan(request, completed), strict=True):
        message = admit(request, origin, asked, code=sample_code(request, asked))
        if hold and message.released_at > request.now:
            message = message.but(hold_key=hold.key)
        planned.append(Admitted(asked, message, hold))
    return planned


def sample_code(request: Request, asked: Submission) -> str:
    """What a question is fitted with, until `real_code` is chosen in a write."""
    route = request.routes.get(asked.to.carrier_id) if asked.question else None
    return questions.SAMPLE_CODE if route and route.needs_codes else ""


def real_code(request: Request, message: Message) -> str:
    if message.code and (route := request.routes.get(message.carrier_id)):
        return replies.code_for(request.tx, route, message.address)
    return message.code


def commit(request: Request, planned: Sequence[Admitted]) -> list[Message]:
    stored: list[Message] = []
    for singly, run in groupby(planned, lambda page: _goes_singly(request, page)):
        if singly:
            stored += [_commit_one(request, *page) for page in run]
        else:
            stored += store(request, [page.message for page in run])
    if keys := {message.hold_key for message in stored if message.hold_key}:
        planned_holds = {page.hold.key: page.hold for page in planned if page.hold}
        for key in keys:
            holds.add(request.tx, planned_holds[key])
    return stored


def weight_of(request: Request, page: Admitted) -> int:
    return slices.weight_of(page.message, _goes_singly(request, page))


def _goes_singly(request: Request, page: Admitted) -> bool:
    """It may bear on the next: as its repeat, or by taking its turn or a code."""
    controlled = request.repeat_window or request.actor.rate_limit
    return bool(controlled or page.asked.question or page.asked.alarm)


def check_any_can_go(request: Request, admitted: Iterable[Message]) -> None:
    """@raise Undeliverable: If there are some, and no way can take any of them."""
    first = None
    for message in admitted:
        if not message.refused:
            return
        failover = Failover(request.routes, request.zone, request.now)
        if message.itinerary and failover.has_way(request.tx, message):
            return
        first = first or message
    if first is not None:
        assert first.result is not None
        raise Undeliverable(first.result, first.description)


def store(request: Request, admitted: list[Message]) -> list[Message]:
    """One that its first carrier cannot take goes to the next that can."""
    tx, failover = request.tx, Failover(request.routes, request.zone, request.now)
    stored = batching.insert(request, admitted)
    for each in stored:
        if each.question is not None and not each.finished:
            news.add_question(tx, each, telephone.index_key(each.address))
    return [
        failover.after_failure(tx, each) if each.refused and each.itinerary else each
        for each in stored
    ]


def _commit_one(
    request: Request, asked: Submission, message: Message, hold: Hold | None
) -> Message:
    tx, window = request.tx, request.repeat_window
    if message.code:
        message = message.but(code=real_code(request, message))
    alarm = storms.alarm_of(message, asked)
    repeat = (
        storms.as_repeat(request, message, alarm, hold) if window and alarm else None
    )
    [message] = store(request, [repeat or storms.within_rate(request, message, hold)])
    if window and alarm and not repeat:
        recent.set_last_about(tx, alarm, message.id, request.now + window)
    if asked.alarm and alarm and not repeat:
        recent.add_notice(tx, alarm, message)
    return message


def refuse(
    request: Request, origin: Origin, asked: Submission, why: Refusal, **marks: Any
) -> Message:
    """The record of a submission that can go nowhere."""
    result = why.result if isinstance(why, Undeliverable) else Result.NO_ADDRESS
    draft = _clipped(_draft(request, origin, asked, marks))
    return transitions.refused(draft, result, str(why), request.now)


def admit(request: Request, origin: Origin, asked: Submission, **marks: Any) -> Message:
    """
    Check a submission, and return the message to store for it.

    @param marks: Values for further fields of the message.
    """
    try:
        _check_sizes(asked)
        to = directory_only.permitted(request, asked.to)
    except Undeliverable as error:
        return refuse(request, origin, asked, error, **marks)
    if to.problem:
        return refuse(request, origin, asked, Refusal(to.problem), **marks)
    if to.further:
        marks["itinerary"] = _itinerary(to)
    try:
        route = request.routes.require(to.carrier_id)
        return route.prepare_message(_draft(request, origin, asked, marks))
    except Undeliverable as error:
        has_fallback = len(request.routes.with_fallbacks(to.carrier_id)) > 1
        if has_fallback and len(to.address) <= MAX_ADDRESS:
            marks["itinerary"] = _itinerary(to)
        return refuse(request, origin, asked, error, **marks)


def _itinerary(to: Destination) -> Itinerary:
    return Itinerary((Address(to.carrier_id or 0, to.address), *(to.further or ())))


def _draft(
    request: Request, origin: Origin, asked: Submission, marks: dict[str, Any]
) -> Message:
    route, now = request.routes.get(asked.to.carrier_id), request.now
    released_at = max(now, asked.hold_until or now)
    held = released_at > now
    # Passing so many keywords would cost more than storing them.
    fields = {
        "account_id": origin.account.id,
        "account": origin.account.name,
        "connection": origin.connection,
        "client": origin.client,
        "session": origin.session,
        "reference": asked.reference,
        "echo": asked.echo,
        "carrier_id": asked.to.carrier_id,
        "carrier": route.name if route else "",
        "carrier_kind": route.type.kind if route else CarrierKind.UNKNOWN,
        "address_type": route.type.address_type if route else AddressType.UNKNOWN,
        "address": asked.to.address,
        "contact": asked.to.contact,
        "contact_id": asked.to.contact_id,
        "via": asked.to.via,
        "through": asked.to.through_with(asked.also)
        if asked.also
        else asked.to.through,
        "shared": asked.to.shared or bool(asked.also),
        "text": asked.text,
        "subject": asked.subject,
        "subject_for_email": asked.subject_for_email,
        "caller": asked.caller,
        "pin": asked.pin,
        "coverage": asked.coverage,
        "alert": asked.alert,
        "priority": asked.priority,
        "received_at": now,
        "released_at": released_at,
        "expires_at": released_at + asked.age * 60,
        "question": asked.question,
        "wants_read": asked.wants_read,
        "pass_code": asked.pass_code,
        "may_truncate": asked.may_truncate,
        "dlr": asked.dlr,
        "options": asked.options,
        "state": State.HELD if held else State.QUEUED,
        "due_at": released_at if held else None,
        "fragments": 1,
    }
    return Message.of({**_DEFAULTS, **fields, **marks})


def _check_sizes(asked: Submission) -> None:
    if len(asked.text) > MAX_TEXT:
        cause = (
            f"The message is longer than the server's limit of {MAX_TEXT} characters."
        )
        raise Undeliverable(Result.LENGTH_NOFRAGMENT, cause)
    if asked.question is not None:
        questions.check(asked.question)
    details = asked.subject, asked.to.contact, asked.caller, asked.pin, asked.coverage
    if len(longest := max(details, key=len)) > MAX_DETAIL:
        name = _DETAILS[details.index(longest)]
        cause = f"The {name} is longer than {MAX_DETAIL} characters."
        raise Undeliverable(Result.IPP_PROTOCOL_ERROR, cause)


def _clipped(message: Message) -> Message:
    """A refused message is recorded, but cannot fill the disk."""
    return evolve(
        message,
        fragments=0,
        text=message.text[:MAX_TEXT],
        address=message.address[:MAX_ADDRESS],
        **{name: getattr(message, name)[:MAX_DETAIL] for name in _DETAILS},
    )
