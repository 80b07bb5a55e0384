"""
Recording an alarm that was refused because a name in the directory reaches nobody.

Its sender is usually a program, which shows the refusal to no one. The fault is the
directory's, so it goes into the history as a failed message, where operators see it.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import islice

from ipage.core.directory import recipients
from ipage.core.directory.graph.gaps import Period
from ipage.core.directory.graph.reach import Reach
from ipage.core.directory.graph.snapshot import Snapshot
from ipage.core.directory.graph.wording import capital
from ipage.core.messages import submission
from ipage.core.request import Request
from ipage.model.directory import Entry
from ipage.model.message import Message, Origin, Submission
from ipage.model.order import MAX_RECIPIENTS, Order
from ipage.model.refusal import Refusal, quote, storable

# For one request, whatever its size.
_MOST_RECORDS = 20


def plan(request: Request, origin: Origin, orders: Sequence[Order]) -> list[Message]:
    """A name that is unknown or ambiguous is the sender's mistake, and gets none."""
    return list(islice(_records(request, origin, orders), _MOST_RECORDS))


def _records(
    request: Request, origin: Origin, orders: Sequence[Order]
) -> Iterator[Message]:
    reach = Reach(Snapshot(request), Period(request.now, request.now + 1))
    typed = {storable(text) for order in orders for text in order.recipients}
    addresses = recipients.addresses_among(request, typed)
    named = cache(partial(_named, request))
    for order in orders:
        if order.alarm and (order.alarm.says_over or order.alarm.silent):
            continue
        at = order.hold_until or request.now
        for text in dict.fromkeys(map(storable, order.recipients[:MAX_RECIPIENTS])):
            entry = None if text in addresses else named(text)
            if entry and (gap := reach.gap_at(entry.id, at, order.priority)):
                asked = Submission(
                    recipients.unreached(entry),
                    storable(order.text),
                    order.priority,
                    subject=storable(order.subject),
                    caller=storable(order.caller),
                )
                title = capital(f"{entry.noun} {quote(entry.name)}")
                cause = f"{title} reaches nobody: {gap.cause}. The sender was refused."
                yield submission.refuse(request, origin, asked, Refusal(cause))


def _named(request: Request, text: str) -> Entry | None:
    with suppress(Refusal):
        return recipients.entry_named(request, text)
    return None
