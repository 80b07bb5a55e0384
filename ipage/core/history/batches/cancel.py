"""Taking a whole batch back, a slice at a time."""

from functools import partial
from secrets import token_hex

from ipage.core.history import activity
from ipage.core.history.batches import people
from ipage.core.history.batches.access import Run
from ipage.core.messages import attempts, cancelling
from ipage.core.request import Request
from ipage.model.codes import SUCCESSFUL, UNFINISHED, State
from ipage.model.message import Message
from ipage.model.order import Once
from ipage.store import accounts, batches, messages, queue, recent

_SLICE = 100
_REMEMBERED_SECONDS = 3600


def is_allowed(request: Request, id: int) -> bool:
    return request.may_cancel(people.first_page(request, id).account_id)


def count_waiting(request: Request, id: int) -> int:
    """How many of the pages that `cancel` would take back have yet to leave."""
    pages = batches.pages(request.tx, id)
    return sum(page.state in UNFINISHED and not page.escalation_id for page in pages)


async def cancel(read: Run, write: Run, id: int) -> int:
    """
    Return how many pages were stopped before they left. The server sees to the others.

    An escalation's pages are left: it would take their end as a reason to page on.
    """
    await write(partial(_begin, id))
    stopped, seen = 0, set[int]()
    # The release of a hold may add pages meanwhile.
    while ids := [n for n in await read(partial(_pages, id)) if n not in seen]:
        seen.update(ids)
        for start in range(0, len(ids), _SLICE):
            stopped += await write(partial(_cancel, ids[start : start + _SLICE]))
    return stopped


def _begin(id: int, request: Request) -> None:
    first = people.first_page(request, id)
    activity.begin_cancelling(request, f"batch {id}", first)
    if sender := accounts.by_id(request.tx, first.account_id):
        mark = Once(_key(id), fingerprint=token_hex(8), seconds=_REMEMBERED_SECONDS)
        recent.add_request(request.tx, sender, mark, {}, request.now)


def latest_mark(id: int, request: Request) -> str | None:
    """It is new after each cancel, so a resend can tell that one has overtaken it."""
    sender = accounts.by_id(request.tx, people.first_page(request, id).account_id)
    found = sender and recent.request(request.tx, sender, _key(id), request.now)
    return found[0] if found else None


def _key(id: int) -> str:
    return f"cancelled batch {id}"


def _pages(id: int, request: Request) -> list[int]:
    """Those that have yet to leave come first."""
    pages = [page for page in batches.pages(request.tx, id) if not page.escalation_id]
    waiting = [page.id for page in pages if page.state in UNFINISHED]
    return waiting + [page.id for page in pages if page.state in SUCCESSFUL]


def _cancel(ids: list[int], request: Request) -> int:
    tx, for_the_server = request.tx, []
    for page in messages.by_ids(tx, ids):
        if _needs_server(request, page):
            for_the_server.append(page.id)
        elif page.state in SUCCESSFUL and (page.question or page.itinerary):
            cancelling.conclude(tx, page.id, 0, request.now)
    queue.ask_to_cancel(tx, for_the_server)
    return len(attempts.withdraw(tx, ids, cancelling.WHY, {}, request.now))


def _needs_server(request: Request, page: Message) -> bool:
    """The server takes a write for each page, so it is left only what it must do."""
    if page.finished:
        is_sent = page.state is State.SENT
        return is_sent and cancelling.can_stop(request.tx, request.routes, page)
    # A command cannot tell a sender that is connected to the server.
    untold = bool(page.session) and not request.tx.run_id
    return untold or page.state is State.SENDING or page.possible_duplicate
