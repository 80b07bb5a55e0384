"""Planning an order whose sender follows it as one thing."""

from attrs import evolve

from ipage.core.intake import ordering
from ipage.core.request import Request
from ipage.core.routing import questions
from ipage.model.message import Origin
from ipage.model.order import Order
from ipage.model.refusal import Undeliverable
from ipage.model.tracking import Tracking

# Not "yes": acknowledging a page does not answer whatever it may ask.
_ACCEPTING = ("accept", "accepted", "ack", "acknowledge", "acknowledged")


def plan(
    request: Request, origin: Origin, order: Order, carrier: str | None
) -> ordering.Plan:
    """@raise Refusal: As `ordering.plan_orders` does."""
    assert order.dlr is not None and order.dlr.tracking is not None
    tracking = order.dlr.tracking
    acceptance = _acceptance(order, tracking)
    try:
        planned = ordering.plan_orders(request, origin, [order], carrier)
    except Undeliverable:
        if not acceptance:
            raise
        # A policy takes no question, but asks the same thing in its own words.
        plain = evolve(order, question=None)
        planned = ordering.plan_orders(request, origin, [plain], carrier)
        if planned.pages:
            raise
    size = len(planned.pages) + len(planned.to_policies)
    dlr = evolve(order.dlr, tracking=evolve(tracking, size=size, acceptance=acceptance))
    question = None if acceptance else order.question
    return evolve(
        planned,
        pages=[p._replace(message=p.message.but(dlr=dlr)) for p in planned.pages],
        to_policies=[
            (evolve(asked, dlr=dlr, question=question), pages)
            for asked, pages in planned.to_policies
        ],
        # Only a page of its own can bring it the news that it waits for.
        meant=bool(dlr.prefix and tracking.notify),
    )


def _acceptance(order: Order, tracking: Tracking) -> str:
    """The reply for the first choice that means an acknowledgement, if any does."""
    choices = order.question.choices if order.question else ()
    pairs = zip(choices, tracking.replies, strict=True)
    accepting = (
        reply for words, reply in pairs if questions.plain(words) in _ACCEPTING
    )
    return next(accepting, "")
