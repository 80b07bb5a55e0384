"""Planning an order whose sender follows it as one thing."""

from enum import Enum, auto
from typing import NamedTuple

from attrs import evolve, field, frozen

from ipage.core.intake import ordering
from ipage.core.request import Request
from ipage.core.routing import questions
from ipage.core.routing.routes import Route
from ipage.interfaces import IReceiptCarrier
from ipage.model.dlr import DlrRequest
from ipage.model.message import Origin
from ipage.model.order import Accepted, Once, Order
from ipage.model.refusal import Undeliverable
from ipage.model.tracking import Tracking
from ipage.store import recent, tracked

# Not "yes": acknowledging a page does not answer whatever it may ask.
_ACCEPTING = ("accept", "accepted", "ack", "acknowledge", "acknowledged")
# Ends the key under which a send's tracking number is kept for its repeats.
_NUMBER = " number"


class Outcome(Enum):
    TAKEN = auto()
    FAILED = auto()
    CANCELLED = auto()


class Stored(NamedTuple):
    """A send as it now stands. It is `TAKEN` while any of it has arrived, or can."""

    number: str
    outcome: Outcome


@frozen
class _TrackedPlan(ordering.Plan):
    """
    Each slice of a big send is committed as a copy of this. Slices that a repeat stores
    after a crash take the first one's number, so that it is still one send.
    """

    dlr: DlrRequest = field(kw_only=True)
    once: Once | None = field(kw_only=True)

    def commit(self, request: Request) -> Accepted:
        tracking, dlr = self.dlr.tracking, self.dlr
        assert tracking is not None
        if self.once is not None:
            number = _number_of(request, self.once) or tracking.number
            _keep_number(request, self.once, number)
            dlr = evolve(dlr, tracking=evolve(tracking, number=number))
        pages = [p._replace(message=p.message.but(dlr=dlr)) for p in self.pages]
        policies = [(evolve(asked, dlr=dlr), size) for asked, size in self.to_policies]
        plain = ordering.Plan(self.origin, pages, policies, self.meant)
        return plain.commit(request)


def plan(
    request: Request,
    origin: Origin,
    order: Order,
    carrier: str | None,
    once: Once | None,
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
    tracking = evolve(
        tracking,
        size=len(planned.pages) + len(planned.to_policies),
        acceptance=acceptance,
        one_way=tuple(route.id for route in request.routes if _is_one_way(route)),
    )
    question = None if acceptance else order.question
    return _TrackedPlan(
        origin,
        planned.pages,
        [(evolve(asked, question=question), n) for asked, n in planned.to_policies],
        # Only a page of its own can bring it the news that it waits for.
        meant=bool(order.dlr.prefix and tracking.notify),
        dlr=evolve(order.dlr, tracking=tracking),
        once=once,
    )


def look_up(request: Request, asked: Tracking, once: Once) -> Stored | None:
    """The send that a repeat is of. None if its time for repeats has just run out."""
    if not (number := _number_of(request, once)):
        return None
    topic = evolve(asked, number=number).topic
    if not tracked.has_failed(request.tx, topic, 1):
        return Stored(number, Outcome.TAKEN)
    is_cancelled = tracked.was_cancelled(request.tx, topic)
    return Stored(number, Outcome.CANCELLED if is_cancelled else Outcome.FAILED)


def _number_of(request: Request, once: Once) -> str:
    found = recent.request(request.tx, request.actor, once.key + _NUMBER, request.now)
    return str(found[1]["number"][0]) if found else ""


def _keep_number(request: Request, once: Once, number: str) -> None:
    kept, made = evolve(once, key=once.key + _NUMBER), {"number": [int(number)]}
    recent.add_request(request.tx, request.actor, kept, made, request.now)


def _is_one_way(route: Route) -> bool:
    return not (route.brings_replies or IReceiptCarrier.providedBy(route.carrier))


def _acceptance(order: Order, tracking: Tracking) -> str:
    """The reply for the first choice that means an acknowledgement, if any does."""
    choices = order.question.choices if order.question else ()
    pairs = zip(choices, tracking.replies, strict=True)
    accepting = (
        reply for words, reply in pairs if questions.plain(words) in _ACCEPTING
    )
    return next(accepting, "")
