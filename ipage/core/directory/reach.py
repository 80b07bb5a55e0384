"""What a listener may learn of its recipients before it pages them."""

from collections.abc import Iterable

from ipage.core.directory import recipients
from ipage.core.request import Request
from ipage.model.codes import CarrierKind
from ipage.model.refusal import Refusal, storable


def names_among(request: Request, texts: Iterable[str], exactly: bool) -> set[str]:
    return {text for text in texts if is_name(request, storable(text), exactly)}


def is_name(request: Request, text: str, exactly: bool = False) -> bool:
    try:
        return recipients.entry_named(request, text, exactly=exactly) is not None
    except Refusal:
        # It is several people's, and will be refused with the candidates.
        return True


def carrier_kinds(
    request: Request, recipient: str, default_carrier: str | None
) -> frozenset[CarrierKind]:
    """
    Those that its page could leave by, now or by failover.

    @raise Refusal: If it reaches nobody, or is ambiguous.
    """
    reached = recipients.resolve(request, recipient, default_carrier)
    if any(to.policy_id is not None for to in reached):
        return frozenset(CarrierKind)
    carriers = {to.carrier_id for to in reached}
    carriers |= {other.carrier_id for to in reached for other in to.further or ()}
    return frozenset(
        route.type.kind
        for id in carriers
        for route in request.routes.with_fallbacks(id)
    )
