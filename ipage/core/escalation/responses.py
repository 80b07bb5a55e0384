"""
What an incoming message does: acknowledge, answer a question, or wait in the inbox.

A false acknowledgement stops anyone else from being paged, so a doubtful one is not
taken. It is shown on the escalations that it may be about.
"""

from collections.abc import Collection, Iterable

from attrs import frozen

from ipage.core.escalation import ack_text, acknowledging
from ipage.core.escalation.ack_text import Ack
from ipage.core.messages import events, replies
from ipage.core.routing import questions
from ipage.core.routing.routes import Route, Routes
from ipage.model.message import Message
from ipage.model.news import Arrival
from ipage.model.twoway import Incoming
from ipage.store import escalations, news
from ipage.store.transaction import Transaction
from ipage.wire import telephone

# For each escalation, by id, its latest page to one person.
Pages = dict[int, Message]


def take(
    tx: Transaction, routes: Routes, route: Route, incoming: Incoming, now: float
) -> Arrival | None:
    """Store an incoming message and act on it, unless it has been stored before."""
    arrival = replies.store(tx, route, incoming, now)
    if arrival is None:
        return None
    referred = replies.by_reference(tx, route, arrival)
    arrival = _Reply(tx, routes, route, arrival, referred).take()
    if arrival.message_id is None:
        events.add_incoming(tx, arrival)
    return arrival


@frozen
class _Reply:
    """@ivar referred: The message that the carrier says it answers."""

    tx: Transaction
    routes: Routes
    route: Route
    arrival: Arrival
    referred: Message | None

    @property
    def sender(self) -> str:
        return self.arrival.sender or (self.referred.address if self.referred else "")

    def take(self) -> Arrival:
        named = self._pages_of(ack_text.numbers_in(self.arrival.text))
        likely = named or self._pages_awaiting()
        ack = ack_text.read(self.arrival.text, (p.contact for p in likely.values()))
        if ack and (acknowledged := self._pages_acknowledged(ack, named)):
            for id, page in acknowledged.items():
                self._acknowledge(id, page)
            message: Message | None = next(iter(acknowledged.values()))
        else:
            message = self._message_answered(names_escalation=bool(named))
            if message and message.escalation_id and not named:
                likely = {message.escalation_id: message}
            if ack or named or message is None or message.escalation_id:
                for page in likely.values():
                    self._record(page, acknowledges=False)
        if message is None:
            return self.arrival
        return replies.answer(self.tx, self.route, self.arrival, message)

    def _acknowledge(self, id: int, page: Message) -> None:
        by = f"{page.contact} ({self.sender})" if page.contact else self.sender
        escalation, now = acknowledging.get(self.tx, id), self.arrival.received_at
        acknowledging.acknowledge(self.tx, escalation, by, self.arrival.carrier, now)
        self._record(page, acknowledges=True)

    def _record(self, page: Message, *, acknowledges: bool) -> None:
        id = self.arrival.id
        escalations.add_response(self.tx, page, id, acknowledges=acknowledges)

    def _message_answered(self, *, names_escalation: bool) -> Message | None:
        if self.arrival.reference:
            return self.referred
        if names_escalation and not self._has_code(
            questions.codes_in(self.arrival.text)
        ):
            return None
        return replies.by_sender(self.tx, self.route, self.arrival)

    def _has_code(self, codes: Collection[str]) -> bool:
        return bool(replies.with_code(self.tx, self.route, self.arrival, codes))

    def _pages_acknowledged(self, ack: Ack, named: Pages) -> Pages:
        if not ack.ids:
            meant = (
                self._page_referred() if self.arrival.reference else self._only_page()
            )
            # It may stand above a quotation of another page.
            return meant if named.keys() <= meant.keys() else {}
        if not ack.explicit and self._may_answer_a_question(ack):
            return {}
        return self._pages_of(ack.ids)

    def _may_answer_a_question(self, ack: Ack) -> bool:
        """A question's code looks like an escalation's number."""
        if self.referred and self.referred.escalation_id is None:
            return True
        return self._has_code([str(id) for id in ack.ids])

    def _only_page(self) -> Pages:
        """What a bare "ack" means, if it can mean nothing else."""
        pages = self._to_sender(escalations.open_pages_like(self.tx, self.sender))
        latest = _latest(pages)
        if len(latest) != 1 or not any(map(self._came_first, pages)):
            return {}
        asked = replies.open_questions(self.tx, self.route, self.arrival)
        if any(question.escalation_id is None for question in asked):
            return {}
        # It may be for a later one, which ended before its sender could answer.
        later = escalations.later_pages_like(self.tx, self.sender, pages[-1].id)
        ended = [page.id for page in _latest(self._to_sender(later)).values()]
        if any(not news.replies_to(self.tx, [id]) for id in ended):
            return {}
        return latest

    def _came_first(self, page: Message) -> bool:
        sent_earlier = page.itinerary is not None and page.itinerary.was_sent
        return sent_earlier or replies.was_sent_before(page, self.arrival)

    def _page_referred(self) -> Pages:
        return _latest([self.referred] if self.referred else [])

    def _pages_of(self, ids: Collection[int]) -> Pages:
        """In the order given, after the page that the carrier names."""
        found = escalations.pages_like(self.tx, self.sender, ids)
        pages = _latest(self._to_sender(found))
        referred = {id: page for id, page in self._page_referred().items() if id in ids}
        others = {id: pages[id] for id in ids if id in pages and id not in referred}
        return referred | others

    def _pages_awaiting(self) -> Pages:
        """What a reply that names no escalation may be about."""
        if self.referred or not self.sender:
            return self._page_referred()
        pages = self._to_sender(escalations.open_pages_like(self.tx, self.sender))
        if not pages:
            since = self.arrival.received_at - self.route.settings.reply_window
            exhausted = escalations.exhausted_pages_like(self.tx, self.sender, since)
            pages = self._to_sender(exhausted)[-1:]
        return _latest(pages)

    def _to_sender(self, pages: list[Message]) -> list[Message]:
        return [p for p in pages if acknowledging.was_paged(p) and self._is_senders(p)]

    def _is_senders(self, page: Message) -> bool:
        further = page.itinerary.addresses if page.itinerary else ()
        return self._is_sender(page.carrier_id, page.address) or any(
            self._is_sender(each.carrier_id, each.address) for each in further
        )

    def _is_sender(self, carrier_id: int | None, address: str) -> bool:
        own = self.routes.get(carrier_id)
        if own and own.has_pager_ids and not self.route.has_pager_ids:
            # A pager's id is not the telephone number that happens to end like it.
            return telephone.spelling(address) == telephone.spelling(self.sender)
        return bool(self.sender) and self.route.same_address(address, self.sender)


def _latest(pages: Iterable[Message]) -> Pages:
    return {page.escalation_id: page for page in pages if page.escalation_id}
