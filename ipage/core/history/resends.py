"""A page and its copies."""

from ipage.core.history import activity
from ipage.core.messages import slices
from ipage.core.request import Request
from ipage.model.message import Origin
from ipage.model.order import Accepted, Once
from ipage.model.refusal import Conflict
from ipage.store import batches
from ipage.store.batches import Page


def later_copies(request: Request, id: int) -> list[Page]:
    """Oldest first."""
    first_id = activity.visible(request, id).first_page_id
    pages = batches.with_resends(request.tx, [first_id])
    return [page for page in pages if page.id > id]


def resend_if_latest(request: Request, origin: Origin, id: int, once: Once) -> Accepted:
    """So that two people who see one failure page once."""
    copies = later_copies(request, id)
    if copies and slices.earlier(request, once) is None:
        raise Conflict(
            f"It has been resent already, as message {copies[-1].id}, "
            f"which is {copies[-1].state}. Nothing more was sent."
        )
    return activity.resend(request, origin, id, once)
