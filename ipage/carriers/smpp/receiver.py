"""What the SMSC delivers: each packet is stored first, and then answered."""

from collections import deque
from contextlib import suppress

from twisted.internet.defer import CancelledError, DeferredLock
from twisted.logger import Logger

from ipage.carriers.smpp.inbox import Inbox
from ipage.carriers.smpp.notes import Notes
from ipage.carriers.smpp.receipts import Receipts
from ipage.carriers.smpp.repeats import Repeats
from ipage.carriers.smpp.session import NoResponse, Session
from ipage.carriers.smpp.settings import SmppSettings
from ipage.carriers.smpp.silence import ReceiptSilence
from ipage.carriers.smpp.waiting import Tasks
from ipage.interfaces import ICarrierContext
from ipage.wire.smpp import pdu, receipt, status
from ipage.wire.smpp.pdu import BadPdu, Command, Delivery, Pdu

# Of receipts, and of messages. The SMSC is asked to present any more later.
MAX_AT_ONCE = 1000


class Receiver:
    """@ivar trouble: Why the last packet could not be stored, if it could not."""

    _log = Logger()

    def __init__(
        self,
        settings: SmppSettings,
        context: ICarrierContext,
        notes: Notes,
        receipts: Receipts,
        silence: ReceiptSilence,
    ) -> None:
        self.trouble = ""
        self._silence = silence
        self._context = context
        self._receipts = receipts
        self._inbox = Inbox(settings, context, notes)
        self._repeats = Repeats(context, notes)
        self._taking_receipts = Tasks(context.reactor)
        self._taking_messages = Tasks(context.reactor)
        self._confirming = Tasks(context.reactor)
        self._inbox_lock = DeferredLock()
        self._messages: deque[tuple[Session, Pdu]] = deque()
        self._open = False

    def start(self) -> None:
        self._open = True

    async def stop(self, patience: float) -> None:
        self._open = False
        await self._taking_messages.finish(patience)
        self._messages.clear()
        await self._taking_receipts.finish(patience)

    def all_read(self, session: Session) -> None:
        self._repeats.confirmed(self._repeats.answered_on(session))

    def delivered(self, session: Session, request: Pdu) -> None:
        delivery = None
        with suppress(BadPdu):
            delivery = pdu.read_delivery(request)
        if delivery and receipt.is_receipt(delivery):
            self._silence.receipt_came()
            if self._open and len(self._taking_receipts) < MAX_AT_ONCE:
                taking = self._take_receipt(session, request, delivery)
                self._taking_receipts.start(taking)
                return
        elif request.sequence and (session, request) in self._messages:
            # The SMSC has tired of waiting. Some give every packet the sequence 0.
            return
        elif self._open and len(self._messages) < MAX_AT_ONCE:
            self._messages.append((session, request))
            if not self._taking_messages:
                self._taking_messages.start(self._take_messages())
            return
        session.respond(request, status.TRY_LATER)

    async def _take_receipt(
        self, session: Session, request: Pdu, delivery: Delivery
    ) -> None:
        try:
            await self._receipts.take(delivery)
        except Exception as error:
            self._not_stored(session, request, error)
        else:
            self.trouble = ""
            session.respond(request)

    async def _take_messages(self) -> None:
        """One at a time, so that they are stored in the order in which they came."""
        while self._messages and self._open:
            async with self._inbox_lock:
                await self._take_message(*self._messages[0])
            self._messages.popleft()

    async def _take_message(self, session: Session, request: Pdu) -> None:
        sighting = None
        try:
            sighting = await self._repeats.sighted(session, request)
            await self._inbox.keep(request, sighting.key)
        except Exception as error:
            if sighting:
                self._repeats.not_stored(sighting)
            self._not_stored(session, request, error)
            return
        self.trouble, sighting.answered = "", True
        session.respond(request)
        if self._open and not self._confirming:
            self._confirming.start(self._confirm(session))

    async def _confirm(self, session: Session) -> None:
        with suppress(NoResponse):
            while answered := self._repeats.answered_on(session):
                await session.ask(Command.ENQUIRE_LINK)
                self._repeats.confirmed(answered)

    def _not_stored(self, session: Session, request: Pdu, error: Exception) -> None:
        session.respond(request, status.TRY_LATER)
        if not self.trouble and not isinstance(error, CancelledError):
            self.trouble = f"what comes in cannot be stored ({type(error).__name__})"
            self._log.error(
                'Carrier "{name}": {trouble}',
                name=self._context.name,
                trouble=self.trouble,
            )

    async def tidy(self, bound_at: float | None) -> None:
        """With no session, no part or repeat can come, so none is overdue."""
        if bound_at is not None:
            async with self._inbox_lock:
                await self._repeats.forget_old(bound_at)
                await self._inbox.give_up_waiting(bound_at)
