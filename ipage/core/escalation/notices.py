"""
Telling responders how their answers were taken, and who has an escalation.

Notices wait in a table of their own. One at a time joins each carrier's queue, at the
lowest priority, so a page never waits for more than the one that is being sent.
"""

from collections.abc import Sequence

from attrs import evolve

from ipage.core.escalation import ending, notice_text
from ipage.core.escalation.notice_text import Wording
from ipage.core.escalation.people import Answered
from ipage.core.escalation.senders import Sender
from ipage.core.messages import submission
from ipage.core.request import Request
from ipage.core.routing.routes import Route, Routes
from ipage.model.account import Account
from ipage.model.codes import ConnectionType, Priority
from ipage.model.escalation import Escalation
from ipage.model.message import Destination, Message, Origin, Submission
from ipage.model.responder import Answer, Notice, NoticeKind
from ipage.store import answers, carriers, escalations, responder_notices
from ipage.store.transaction import Transaction
from ipage.wire import telephone

# They are no sender's: none pays for them from its rate, or finds them among its own.
ACCOUNT = Account(name="ipage")
LIFETIME = 600
# For each address.
MOST_IN_AN_HOUR = 20
MOST_IN_A_DAY = 100
MOST_CORRECTIONS_IN_AN_HOUR = 5
MOST_CORRECTIONS_IN_A_DAY = 15
MOST_ALIKE_IN_AN_HOUR = 2

_HOUR = 3600
_PAGES_AT_ONCE = 20


def reply(
    tx: Transaction,
    route: Route,
    to: Destination,
    kind: NoticeKind,
    wording: Wording,
    escalation_id: int | None,
    now: float,
) -> None:
    """Answer someone who was paged, on the carrier by which they wrote."""
    notice = Notice(
        kind=kind,
        escalation_id=escalation_id,
        carrier_id=route.id,
        address=to.address,
        address_key=telephone.index_key(to.address),
        contact=to.contact,
        wordings=wording,
        at=now,
    )
    if route.sends_notices and to.address and _is_within_limits(tx, notice):
        responder_notices.add(tx, notice)


def stand_down(
    tx: Transaction, escalation: Escalation, accepted: Sequence[Answer], now: float
) -> None:
    """Tell the others who has it. They are looked up as their turns come."""
    for carrier_id in escalations.carriers_used(tx, escalation.id):
        notice = Notice(
            kind=NoticeKind.STAND_DOWN,
            escalation_id=escalation.id,
            carrier_id=carrier_id,
            wordings=notice_text.of_ending(escalation, accepted),
            at=now,
        )
        responder_notices.add(tx, notice)


def take_back(tx: Transaction, escalation_id: int, now: float) -> None:
    """Nobody must hear that it is taken, now that it is open again."""
    queued = responder_notices.drop_about(tx, escalation_id)
    ending.withdraw(tx, queued, "Withdrawn: it is no longer true.", now)


def _is_within_limits(tx: Transaction, notice: Notice) -> bool:
    since = notice.at - responder_notices.KEPT_SECONDS
    today = responder_notices.to_address(tx, notice.address_key, since)
    this_hour = [old for old in today if old.at > notice.at - _HOUR]
    counts = [
        (len(today), MOST_IN_A_DAY),
        (len(this_hour), MOST_IN_AN_HOUR),
        (sum(o.wordings == notice.wordings for o in this_hour), MOST_ALIKE_IN_AN_HOUR),
    ]
    if (kind := notice.kind) is NoticeKind.CORRECTION:
        counts += [
            (sum(old.kind is kind for old in today), MOST_CORRECTIONS_IN_A_DAY),
            (sum(old.kind is kind for old in this_hour), MOST_CORRECTIONS_IN_AN_HOUR),
        ]
    return all(count < most for count, most in counts)


def carriers_ready(tx: Transaction, routes: Routes, now: float) -> list[int]:
    """Those that have a notice waiting, and room for it."""
    waiting = responder_notices.carriers_with_some(tx, now - LIFETIME)
    return [id for id in waiting if _has_room(tx, routes.get(id))]


def _has_room(tx: Transaction, route: Route | None) -> bool:
    if route is None or not (route.sends_notices and route.enabled):
        return False
    is_paused = route.id in carriers.paused(tx)
    return not is_paused and not responder_notices.is_one_unsent(tx, route.id)


def queue_next(request: Request, carrier_id: int) -> None:
    """Put a carrier's next notice in its queue, or at least get nearer to that."""
    tx, route = request.tx, request.routes.get(carrier_id)
    notice = responder_notices.first_waiting(tx, carrier_id, request.now - LIFETIME)
    if notice is None or route is None or not _has_room(tx, route):
        return
    if notice.address:
        responder_notices.save(tx, _queued(request, route, notice))
    elif to_one := _next_to_stand_down(tx, notice):
        responder_notices.add(tx, _queued(request, route, to_one))


def _next_to_stand_down(tx: Transaction, to_all: Notice) -> Notice | None:
    id = to_all.escalation_id or 0
    pages = escalations.pages_on(
        tx, id, to_all.carrier_id, to_all.page_id, _PAGES_AT_ONCE
    )
    have_it = Answered(answers.accepted(tx, id))
    for page in pages:
        notice = evolve(
            to_all,
            address=page.address,
            address_key=telephone.index_key(page.address),
            contact=page.contact,
        )
        is_other = ending.was_paged(page) and not have_it.covers(page)
        if is_other and not _has_heard(tx, notice) and _is_within_limits(tx, notice):
            responder_notices.save(tx, evolve(to_all, page_id=page.id))
            return notice
    last = pages[-1].id if pages else None
    responder_notices.save(tx, evolve(to_all, page_id=last, waiting=bool(pages)))
    return None


def _has_heard(tx: Transaction, notice: Notice) -> bool:
    """They were paged twice, or have been told that they were too late."""
    since = responder_notices.to_address(tx, notice.address_key, notice.at)
    return any(
        old.escalation_id == notice.escalation_id
        and notice.wordings[0] in old.wordings[0]
        for old in since
    )


def _queued(request: Request, route: Route, notice: Notice) -> Notice:
    """Store its message, if the carrier can take that."""
    notice = evolve(notice, waiting=False)
    sender = Sender(request.tx, request.routes, route, notice.address)
    for text in notice_text.whole(notice, _open_for(sender, notice.kind, request.now)):
        if message := _admitted(request, route, notice, text):
            [stored] = submission.store(request, [message])
            return evolve(notice, message_id=stored.id)
    return notice


def _admitted(
    request: Request, route: Route, notice: Notice, text: str
) -> Message | None:
    """Only in one piece: a part of it might come back, and read as an answer."""
    asked = Submission(
        Destination(route.id, notice.address, notice.contact, ()), text, Priority.LOW
    )
    origin = Origin(ACCOUNT, ConnectionType.ANY, "notice")
    marks = {"notice": True, "expires_at": notice.at + LIFETIME}
    message = submission.admit(request, origin, asked, **marks)
    try:
        fitted = None if message.refused else route.fit(message.address, text)
    except (Exception, SystemExit):
        # It is too long; or the carrier has a fault, which `admit` has logged.
        return None
    is_whole = fitted and len(fitted.parts) == 1 and not fitted.truncation
    return message if is_whole else None


def _open_for(sender: Sender, kind: NoticeKind, now: float) -> list[int]:
    """The escalations that wait for someone's answer."""
    pages = sender.open_pages()
    pages += sender.exhausted_pages(now - ending.UNANSWERED_SECONDS)
    latest = {page.escalation_id or 0: page for page in pages}
    # They may be trying to acknowledge one that they have declined.
    given = answers.accepted if kind is NoticeKind.CORRECTION else answers.standing
    return [
        id
        for id in sorted(latest, reverse=True)
        if not Answered(given(sender.tx, id)).covers(latest[id])
    ]
