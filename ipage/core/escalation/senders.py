"""Which escalations' pages went to an address."""

from collections.abc import Collection, Iterable

from attrs import frozen

from ipage.core.escalation import ending
from ipage.core.routing.routes import Route, Routes
from ipage.model.message import Message
from ipage.store import escalations
from ipage.store.transaction import Transaction
from ipage.wire import telephone


@frozen
class Sender:
    """An address on one carrier. Its pages may have gone by any, and are in order."""

    tx: Transaction
    routes: Routes
    route: Route
    address: str

    def pages_of(self, ids: Collection[int]) -> list[Message]:
        return self._own(escalations.pages_like(self.tx, self.address, ids))

    def open_pages(self) -> list[Message]:
        return self._own(escalations.open_pages_like(self.tx, self.address))

    def exhausted_pages(self, since: float) -> list[Message]:
        return self._own(escalations.exhausted_pages_like(self.tx, self.address, since))

    def ended_pages(self, since: float) -> list[Message]:
        return self._own(escalations.ended_pages_like(self.tx, self.address, since))

    def pages_after(self, page: Message) -> list[Message]:
        return self._own(escalations.later_pages_like(self.tx, self.address, page.id))

    def _own(self, pages: Iterable[Message]) -> list[Message]:
        return [p for p in pages if ending.was_paged(p) and self.as_in(p)]

    def as_in(self, page: Message) -> str:
        """The address as a page has it, among its contact's. Empty if it has not."""
        further = page.itinerary.addresses if page.itinerary else ()
        ways = [(page.carrier_id, page.address)]
        ways += [(way.carrier_id, way.address) for way in further]
        ways.sort(key=lambda way: way[0] != self.route.id)
        return next((address for id, address in ways if self.is_at(id, address)), "")

    def is_at(self, carrier_id: int | None, address: str) -> bool:
        own = self.routes.get(carrier_id)
        if own and own.has_pager_ids and not self.route.has_pager_ids:
            # A pager's id is not the telephone number that happens to end like it.
            return telephone.spelling(address) == telephone.spelling(self.address)
        return bool(self.address) and self.route.same_address(address, self.address)
