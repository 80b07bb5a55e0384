"""
What an incoming message does: answer an escalation or a question, or wait in the inbox.

A false acknowledgement stops anyone else from being paged, so a doubtful one is not
taken. It is shown on the escalations that it may be about, and its sender is told.
"""

from collections.abc import Collection, Iterable
from functools import cached_property

from attrs import frozen

from ipage.core.escalation import (
    ack_text,
    acknowledging,
    notice_text,
    people,
    verdicts,
)
from ipage.core.escalation.ack_text import Ack
from ipage.core.escalation.feedback import Feedback
from ipage.core.escalation.senders import Sender
from ipage.core.messages import events, replies
from ipage.core.routing import questions
from ipage.core.routing.routes import Route, Routes
from ipage.model.codes import State
from ipage.model.message import Message
from ipage.model.news import Arrival
from ipage.model.responder import Verdict
from ipage.model.twoway import Incoming
from ipage.store import escalations, messages, news
from ipage.store.incoming import set_needs_reading
from ipage.store.transaction import Transaction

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
    if referred is None and incoming.message_id is not None:
        referred = next(iter(messages.by_ids(tx, [incoming.message_id])), None)
    arrival = _Reply(tx, routes, route, arrival, referred).take()
    if arrival.message_id is None:
        events.add_incoming(tx, arrival)
    return arrival


def take_again(tx: Transaction, routes: Routes, arrival: Arrival) -> None:
    """Act on a stored message, now that the send which it names has been recorded."""
    route = routes.get(arrival.carrier_id)
    if route and (referred := replies.by_reference(tx, route, arrival)):
        escalations.forget_responses(tx, arrival.id)
        _Reply(tx, routes, route, arrival, referred).take()


@frozen(slots=False)
class _Reply:
    """@ivar referred: The message that the carrier says it answers."""

    tx: Transaction
    routes: Routes
    route: Route
    arrival: Arrival
    referred: Message | None

    @cached_property
    def sender(self) -> Sender:
        given = self.arrival.sender or (self.referred.address if self.referred else "")
        return Sender(self.tx, self.routes, self.route, given)

    @cached_property
    def feedback(self) -> Feedback:
        return Feedback(self.sender, self.arrival.received_at)

    @cached_property
    def text(self) -> str:
        """A native choice may come with no words, or with just its number."""
        text, choice, page = self.arrival.text, self.arrival.choice, self.referred
        choices = (
            page.question.choices
            if page and page.escalation_id and page.question
            else ()
        )
        if choice is None or choice not in range(len(choices)):
            return text
        return choices[choice] if text.strip() in ("", str(choice + 1)) else text

    def take(self) -> Arrival:
        named = self._pages_of(ack_text.numbers_in(self.text))
        likely = named or self._pages_awaiting()
        names = [page.contact for page in likely.values()]
        ack = ack_text.read(self.text, names) or ack_text.read_refusal(self.text, names)
        if ack and (meant := self._pages_meant(ack, named)):
            self._answer(ack, meant)
            set_needs_reading(self.tx, self.arrival.id, needed=False)
            message: Message | None = next(iter(meant.values()))
        elif notice_text.quotes_a_notice(self.text):
            # Ours has come back, or it is another gateway's. An answer could loop.
            message = None
        else:
            message = self._pass_on(ack, named, likely)
        if message is None:
            return self.arrival
        reply = replies.answer(self.tx, self.route, self.arrival, message)
        if _is_as_asked(reply, message):
            set_needs_reading(self.tx, reply.id, needed=False)
        return reply

    def _answer(self, ack: Ack, meant: Pages) -> None:
        tx, arrival, effects = self.tx, self.arrival, []
        theirs = self.sender.pages_of(meant)
        for id, page in meant.items():
            pages = [*(p for p in theirs if p.escalation_id == id), page]
            own = [p for p in pages if self._went_first_to_sender(p)]
            effects.append(
                verdicts.answer(
                    tx,
                    acknowledging.get(tx, id),
                    people.of_reply(self.sender.address, pages, own),
                    ack.verdict,
                    arrival.carrier,
                    arrival.received_at,
                )
            )
            escalations.add_response(tx, page, arrival.id, ack.verdict)
        unknown = [id for id in ack.ids if id not in meant]
        self.feedback.confirm(next(iter(meant.values())), effects, unknown)

    def _went_first_to_sender(self, page: Message) -> bool:
        first = page.destination
        return self.sender.is_at(first.carrier_id, first.address)

    def _pass_on(self, ack: Ack | None, named: Pages, likely: Pages) -> Message | None:
        """For one that is not taken. Return the message that it replies to, if any."""
        is_mistyped = bool(ack and ack.explicit and ack.ids and likely)
        message = self._message_answered(names_escalation=bool(named) or is_mistyped)
        if message and self._may_be_for_a_later_page(message, likely):
            message = None
        if message and message.escalation_id and not named:
            likely = {message.escalation_id: message}
        answers_question = message is not None and message.escalation_id is None
        says_ack = ack and ack.explicit and ack.verdict is Verdict.ACKNOWLEDGED
        if says_ack or named or not answers_question:
            for page in likely.values():
                escalations.add_response(self.tx, page, self.arrival.id, None)
        needs_correcting = not answers_question or (ack and ack.explicit and likely)
        if needs_correcting and not self._may_be_taken_again(likely):
            self.feedback.correct(self.text, ack, named, likely)
        return message

    def _may_be_taken_again(self, likely: Pages) -> bool:
        """Its reference may be that of a send which is still under way."""
        return bool(self.arrival.reference and not self.referred) and any(
            page.state is State.SENDING and page.carrier_id == self.route.id
            for page in likely.values()
        )

    def _may_be_for_a_later_page(self, asked: Message, likely: Pages) -> bool:
        """A bare "yes" to a call-out is no answer to the question that came before."""
        if asked.escalation_id or self.arrival.reference:
            return False
        return (
            any(p.id > asked.id and self._came_first(p) for p in likely.values())
            and not self._has_code(questions.codes_in(self.arrival.text))
            and ack_text.sounds_like_an_answer(self.text)
        )

    def _message_answered(self, *, names_escalation: bool) -> Message | None:
        if self.arrival.reference:
            return None if self.referred and self.referred.notice else self.referred
        if names_escalation and not self._has_code(
            questions.codes_in(self.arrival.text)
        ):
            return None
        return replies.by_sender(self.tx, self.route, self.arrival)

    def _has_code(self, codes: Collection[str]) -> bool:
        return bool(replies.with_code(self.tx, self.route, self.arrival, codes))

    def _pages_meant(self, ack: Ack, named: Pages) -> Pages:
        if not ack.ids:
            if notice_text.quotes_a_notice(self.text):
                return {}
            if self.arrival.reference:
                meant = self._page_referred()
            else:
                # A bare "no" may be about anything.
                meant = self._only_page() if ack.explicit else {}
            # It may stand above a quotation of another page.
            return meant if named.keys() <= meant.keys() else {}
        if not ack.explicit and self._may_answer_a_question(ack):
            return {}
        return self._pages_of(ack.ids)

    def _may_answer_a_question(self, ack: Ack) -> bool:
        """A question's code looks like an escalation's number."""
        if (page := self.referred) and page.escalation_id is None and not page.notice:
            return True
        return self._has_code([str(id) for id in ack.ids])

    def _only_page(self) -> Pages:
        """What a bare "ack" means, if it can mean nothing else."""
        pages = self.sender.open_pages()
        latest = _latest(pages)
        if len(latest) != 1 or not any(map(self._came_first, pages)):
            return {}
        asked = replies.open_questions(self.tx, self.route, self.arrival)
        if any(question.escalation_id is None for question in asked):
            return {}
        # It may be for a later one, which ended before its sender could answer.
        later = self.sender.pages_after(pages[-1])
        ended = [page.id for page in _latest(later).values()]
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
        pages = _latest(self.sender.pages_of(ids))
        referred = {id: page for id, page in self._page_referred().items() if id in ids}
        others = {id: pages[id] for id in ids if id in pages and id not in referred}
        return referred | others

    def _pages_awaiting(self) -> Pages:
        """What a reply that names no escalation may be about."""
        if (self.referred and not self.referred.notice) or not self.sender.address:
            return self._page_referred()
        pages = self.sender.open_pages()
        if not pages:
            since = self.arrival.received_at - self.route.settings.reply_window
            pages = self.sender.exhausted_pages(since)[-1:]
        return _latest(pages)


def _is_as_asked(reply: Arrival, page: Message) -> bool:
    """Whether it is a choice, or the words that a sender is waiting for."""
    wants_words = page.question is not None and not page.question.choices
    return reply.choice is not None or (wants_words and not page.escalation_id)


def _latest(pages: Iterable[Message]) -> Pages:
    return {page.escalation_id: page for page in pages if page.escalation_id}
