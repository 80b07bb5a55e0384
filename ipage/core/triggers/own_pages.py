"""
Paging for a rule or a heartbeat, inside the write that calls for it.

There is nobody to refuse, so what cannot be paged is a failed message. What is too much
for that write is stored as owed, and `ipage.core.jobs.owed_pages` makes it in slices.
"""

from contextlib import suppress

from attrs import evolve

from ipage.core.accounts import accounts, site
from ipage.core.directory import expansion, recipients
from ipage.core.escalation import steps
from ipage.core.intake import ordering
from ipage.core.messages import submission
from ipage.core.request import Request
from ipage.model.account import SITE
from ipage.model.alarm import KeyedNotice
from ipage.model.batch import OpenBatches
from ipage.model.codes import ConnectionType
from ipage.model.directory import Contact
from ipage.model.message import Destination, Message, Origin, Submission
from ipage.model.order import Accepted, Order
from ipage.model.refusal import Refusal
from ipage.model.rule import OwnPage
from ipage.store import accounts as stored_accounts
from ipage.store import owed_pages, ownership
from ipage.wire import telephone


def acting_for(request: Request, page: OwnPage) -> Request:
    """@raise AccountDisabled: If a rule's account is disabled, or has gone."""
    tx = request.tx
    if page.for_site:
        return as_site(request, page.account_id)
    account = stored_accounts.by_id(tx, page.account_id)
    actor = accounts.check_enabled(account, page.account)
    return evolve(request, actor=actor, batches=OpenBatches())


def as_site(request: Request, maker_id: int) -> Request:
    """Storm control is for senders, and not for the site's own news."""
    actor = site.in_place_of(request.tx, maker_id)
    return evolve(request, actor=actor, repeat_window=None, batches=OpenBatches())


def origin_of(request: Request, client: str) -> Origin:
    if request.actor.id == SITE.id:
        ownership.add_site(request.tx)
    return Origin(request.actor, ConnectionType.ANY, client)


def store(request: Request, page: OwnPage) -> Accepted | None:
    """Return None if it is owed."""
    try:
        acting = acting_for(request, page)
        if is_big(acting, page):
            owed_pages.add(request.tx, page, request.now)
            return None
        origin = origin_of(acting, page.client)
        return plan(acting, origin, page).commit(acting)
    except Refusal as refusal:
        return Accepted(record_failure(request, page, str(refusal)))


def is_big(request: Request, page: OwnPage) -> bool:
    """Found without reading every contact."""
    size = 0
    for name in page.to:
        entry = None
        with suppress(Refusal):
            entry = recipients.entry_named(request, name)
        if entry is None or isinstance(entry, Contact):
            size += 1
        else:
            reached = expansion.expand(request, entry)
            size += reached.pages + len(reached.policies) * steps.BIG // 5
        if size > steps.BIG:
            return True
    return False


def plan(request: Request, origin: Origin, page: OwnPage) -> ordering.Plan:
    """@raise Refusal: If it comes to more people than one request may page."""
    order = Order(
        page.to,
        page.text,
        priority=page.priority,
        age=page.age,
        may_truncate=True,
        alarm=KeyedNotice.of(page.alarm) if page.alarm else None,
    )
    whole = ordering.plan_orders(request, origin, [order], strict=False)
    left_out = set(map(telephone.index_key, filter(None, page.left_out)))
    return evolve(
        whole,
        pages=[
            planned
            for planned in whole.pages
            if not (left_out and _is_among(request, planned.message, page, left_out))
        ],
        to_policies=[] if page.without_policies else whole.to_policies,
    )


def _is_among(
    request: Request, message: Message, page: OwnPage, keys: set[str]
) -> bool:
    route = request.routes.get(message.carrier_id)
    return (
        route is not None
        and telephone.index_key(message.address) in keys
        and any(route.same_address(message.address, party) for party in page.left_out)
    )


def record_failure(request: Request, page: OwnPage, cause: str) -> list[Message]:
    """In the history, where operators see it and the console counts it."""
    exists = stored_accounts.by_id(request.tx, page.account_id)
    request = as_site(request, page.account_id if exists else SITE.id)
    to = Destination(None, "", ", ".join(page.to))
    title = page.client[:1].upper() + page.client[1:]
    failed = submission.refuse(
        request,
        origin_of(request, page.client),
        Submission(to, page.text, page.priority),
        Refusal(f"{title} could not page. {cause}"),
    )
    return submission.store(request, [failed])
