"""Giving a message another try, on request."""

from collections.abc import Sequence
from datetime import tzinfo

from attrs import evolve

from ipage.core.accounts import accounts
from ipage.core.directory import directory_only, recipients
from ipage.core.messages import following, readdressing, submission
from ipage.core.messages.submission import Admitted
from ipage.core.request import Request
from ipage.core.routing.routes import Routes
from ipage.model.account import Account
from ipage.model.codes import ConnectionType, State
from ipage.model.directory import Contact, Entry, Folder, Group
from ipage.model.duty import Rota
from ipage.model.escalation import UNANSWERED
from ipage.model.message import Destination, Message, Origin, joined
from ipage.model.refusal import Conflict, Refusal, quote
from ipage.store import carriers, escalations, failures, objects, queue
from ipage.store.transaction import Transaction


def retry(
    tx: Transaction, routes: Routes, zone: tzinfo, message: Message, now: float
) -> Message:
    """End a queued message's wait, or copy one that has ended. Return what is due."""
    if message.finished:
        account = accounts.owner_named(tx, message.account)
        origin = Origin(account, ConnectionType.LOCAL)
        message = resend(Request(tx, account, routes, zone, now), origin, message)
    elif message.state is not State.QUEUED:
        raise Conflict(f"Message {message.id} is {message.state}, not queued.")
    else:
        then = Account(id=message.account_id, name=message.account)
        request = Request(tx, accounts.as_now(tx, then), routes, zone, now)
        if draft := following.plan_one(request, message):
            message = readdressing.commit(request, message, draft)
        if message.carrier_id not in carriers.paused(tx):
            queue.hurry(tx, message.id)
    queue.make_due(tx, message.id, now)
    return message


def resend(request: Request, origin: Origin, message: Message) -> Message:
    """Queue a new message like one that has ended, to its contact's address now."""
    [copy] = commit(request, [plan(request, origin, message)])
    if copy.refused:
        raise Refusal(copy.description)
    return copy


def plan(request: Request, origin: Origin, message: Message) -> Admitted:
    """The half of `resend` that only reads. The copy is in the same batch."""
    if not message.finished:
        raise Conflict(f"Message {message.id} is still {message.state}.")
    if message.attachment_id is not None:
        raise Refusal("Its attachment has not been kept. Run the report again.")
    to = directory_only.permitted(request, _destination_now(request, message))
    asked = readdressing.asked_again(message, to)
    if _is_still_escalating(request.tx, message):
        # So it has the code that acknowledges, and is withdrawn with the others.
        [asked] = recipients.with_further_addresses(request, [asked])
        marks = {"escalation_id": message.escalation_id, "step": message.step}
        draft = submission.admit(request, origin, asked, escalated=True, **marks)
        page = Admitted(asked, draft)
    else:
        [page] = submission.plan(request, origin, [asked])
    copy = page.message.but(batch=message.batch, resend_of=message.first_page_id)
    return page._replace(message=copy)


def _is_still_escalating(tx: Transaction, message: Message) -> bool:
    found = escalations.by_ids(tx, [message.escalation_id or 0])
    return any(escalation.state in UNANSWERED for escalation in found)


def commit(request: Request, planned: Sequence[Admitted]) -> list[Message]:
    """A page that failed has been dealt with, once it is sent again."""
    resent = [page.message.first_page_id for page in planned]
    failures.mark_resent(request.tx, resent, request.actor.name, request.now)
    # Someone means it, so it is no repeat for storm control to hold back.
    return submission.commit(evolve(request, repeat_window=None), planned)


def whereto(message: Message) -> str:
    """A sentence for whoever has resent a page, since its address may be a new one."""
    whom = f"{message.contact} at " if message.contact else ""
    return f"It goes to {whom}{message.carrier}:{message.address}."


def _destination_now(request: Request, message: Message) -> Destination:
    """@raise Refusal: If it is for a name that reaches nobody."""
    given = message.destination
    contact = _contact_of(request, message)
    if contact is None and (given.address or given.further):
        return given
    if contact is not None and contact.further:
        return recipients.destination(contact, message.via, message.through)
    entry = contact or _never_reached(request, message)
    found = recipients.reached_by(request, entry)
    if len(found) > 1:
        raise Refusal(f"{quote(entry.name)} is now several people. Send a new message.")
    if found[0].policy_id is not None:
        raise Refusal(f"{quote(entry.name)} is now a policy. Send a new message.")
    return evolve(
        found[0], via=message.via, through=joined(message.through, found[0].through)
    )


def _contact_of(request: Request, message: Message) -> Contact | None:
    """Whoever may see everyone's messages sees where their contacts are paged, too."""
    if message.contact_id is None:
        return None
    if request.visible_account is None:
        return objects.by_id(request.tx, Contact, message.contact_id)
    return recipients.visible(request, Contact, message.contact_id)


def _never_reached(request: Request, message: Message) -> Entry:
    """What a page with no address was meant for, if there can be no doubt of that."""
    found: list[Entry] = []
    if message.contact_id is None and message.escalation_id is None:
        if message.via is not None:
            if message.contact != message.via.name:
                raise Refusal(
                    f"{quote(message.contact)} was only a part of "
                    f"{quote(message.via.name)}. Send a new message."
                )
            kinds = Group, Rota, Folder
            found += filter(
                None, [recipients.any_visible(request, kinds, message.via.id)]
            )
        elif message.account_id == request.actor.id:
            found += objects.named(
                request.tx, [Contact], message.contact, request.actor
            )
    if len(found) != 1:
        raise Refusal(f"Message {message.id} has no address. Send a new message.")
    return found[0]
