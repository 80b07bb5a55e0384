"""What someone who was paged is told of their reply. A stranger is told nothing."""

from collections.abc import Mapping, Sequence

from attrs import frozen

from ipage.core.escalation import ack_text, acknowledging, notice_text, notices
from ipage.core.escalation.ack_text import Ack
from ipage.core.escalation.notice_text import Wording
from ipage.core.escalation.people import Answered
from ipage.core.escalation.senders import Sender
from ipage.core.escalation.verdicts import Effect
from ipage.model.escalation import OVER, Standing
from ipage.model.message import Destination, Message
from ipage.model.responder import NoticeKind
from ipage.store import answers


@frozen
class Feedback:
    sender: Sender
    now: float

    def confirm(
        self, page: Message, effects: Sequence[Effect], unknown: Sequence[int]
    ) -> None:
        """@param unknown: Numbers in the reply for which its sender was not paged."""
        wordings = [notice_text.of_unknown(unknown)] if unknown else []
        wordings += [notice_text.of_answer(*effect) for effect in effects]
        wording = notice_text.joined(wordings)
        self._send(page, NoticeKind.CONFIRMATION, wording, page.escalation_id)

    def correct(
        self,
        text: str,
        ack: Ack | None,
        named: Mapping[int, Message],
        likely: Mapping[int, Message],
    ) -> None:
        """
        Answer a reply that was not taken, if its sender may think that it was.

        @param named: The sender's page from each escalation that it names.
        @param likely: Likewise, of those that it may be about.
        """
        if not self.sender.route.sends_notices or not self.sender.address:
            return
        page = next(iter(likely.values()), None)
        is_attempt = bool(ack and (ack.explicit or ack.ids))
        is_attempt = is_attempt or ack_text.names_a_verdict(text)
        if page is None and is_attempt:
            since = self.now - self.sender.route.settings.reply_window
            page = next(reversed(self.sender.ended_pages(since)), None)
        if page is None:
            return
        if ack and ack.ids and not named:
            self._send(page, NoticeKind.CORRECTION, notice_text.of_unknown(ack.ids))
        elif len(likely) > 1:
            if is_attempt or named or ack_text.sounds_like_an_answer(text):
                self._send(page, NoticeKind.CORRECTION, notice_text.NOT_TAKEN)
        elif (
            is_attempt
            or named
            or (ack_text.sounds_like_an_answer(text) and not self._has_answered(page))
        ):
            self._say_how_it_stands(page)

    def _has_answered(self, page: Message) -> bool:
        """Then it may only be their thanks for the confirmation."""
        given = answers.standing(self.sender.tx, page.escalation_id or 0)
        return Answered(given).covers(page)

    def _say_how_it_stands(self, page: Message) -> None:
        tx, id = self.sender.tx, page.escalation_id or 0
        escalation, accepted = acknowledging.get(tx, id), answers.accepted(tx, id)
        is_over = escalation.state in OVER
        if not is_over and Answered(accepted).covers(page):
            wording = notice_text.of_unchanged(id)
        elif is_over or escalation.state is Standing.ACKNOWLEDGED:
            wording = notice_text.of_ending(escalation, accepted)
        else:
            wording = notice_text.NOT_TAKEN
        self._send(page, NoticeKind.CORRECTION, wording, id)

    def _send(
        self, page: Message, kind: NoticeKind, wording: Wording, id: int | None = None
    ) -> None:
        """To an address that ipage has for the person, not one that merely wrote."""
        route = self.sender.route
        here = page.address if page.carrier_id == route.id else ""
        to = Destination(route.id, self.sender.as_in(page) or here, page.contact)
        notices.reply(self.sender.tx, route, to, kind, wording, id, self.now)
