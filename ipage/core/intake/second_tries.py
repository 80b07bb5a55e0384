"""An order that has paged nobody, and has been sent again."""

from ipage.core.intake import ordering
from ipage.core.request import Request
from ipage.model.message import Origin
from ipage.model.order import Order


def plan(
    request: Request, origin: Origin, order: Order, carrier: str | None
) -> ordering.Plan:
    """@raise Refusal: If it still would. The history has that failure already."""
    return ordering.plan_for_any(request, origin, [order], carrier)
