"""An order that has paged nobody, and has been sent again."""

from ipage.core.intake import ordering
from ipage.core.messages import submission
from ipage.core.request import Request
from ipage.model.message import Origin
from ipage.model.order import Order


def plan(
    request: Request, origin: Origin, order: Order, carrier: str | None
) -> ordering.Plan:
    """@raise Refusal: If it still would. The history has that failure already."""
    lenient = ordering.plan_orders(request, origin, [order], carrier, strict=False)
    if not lenient.to_policies:
        submission.check_any_can_go(request, (page.message for page in lenient.pages))
    return lenient
