"""Orders whose recipients are lists with spaces between them, as Kannel's are."""

from attrs import evolve

from ipage.core.directory import reach, recipients
from ipage.core.intake import ordering
from ipage.core.request import Request
from ipage.model.message import Origin
from ipage.model.order import MAX_RECIPIENTS, Order
from ipage.model.refusal import Refusal
from ipage.store import objects
from ipage.wire import recipient_list


def plan(
    request: Request,
    origin: Origin,
    order: Order,
    carrier: str | None,
    guesses: set[str],
) -> ordering.Plan:
    """
    A recipient that reaches nobody is recorded as failed, and spoils no other.

    @param guesses: Is told how digits were read that could be read two ways.
    @raise Refusal: If nobody would be paged, or an address is on an unknown carrier.
    """
    listed = tuple(
        one for text in order.recipients for one in _split(request, text, guesses)
    )
    orders = [evolve(order, recipients=listed)]
    try:
        return ordering.plan_orders(request, origin, orders, carrier)
    except Refusal:
        if len(listed) == 1:
            raise
    if carrier is not None:
        request.routes.named(carrier)
    return ordering.plan_for_any(request, origin, orders, carrier)


def _split(request: Request, text: str, guesses: set[str]) -> list[str]:
    words = text.split()
    if len(words) == 1 or len(words) > MAX_RECIPIENTS:
        return words
    possible = recipient_list.possible_names(words)
    used = possible - recipients.addresses_among(request, possible)
    names = {name for name in used if reach.is_name(request, name)}
    first_words = {
        word
        for word in set(words[:-1])
        if word.isalpha() and objects.starts_a_name(request.tx, word, request.actor)
    }
    listed = recipient_list.split(words, names, first_words)
    guesses.update(recipient_list.guesses(listed, names))
    return listed
