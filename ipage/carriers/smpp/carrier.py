"""The smpp carrier, as the server sees it."""

from attrs import evolve
from twisted.application.service import Service
from twisted.internet.defer import CancelledError, Deferred
from twisted.logger import Logger
from zope.interface import alsoProvides, implementer

from ipage.carriers.smpp.link import Link
from ipage.carriers.smpp.matching import Matcher
from ipage.carriers.smpp.notes import Notes
from ipage.carriers.smpp.outbox import Outbox, Sms
from ipage.carriers.smpp.receipts import Receipts
from ipage.carriers.smpp.receiver import Receiver
from ipage.carriers.smpp.settings import SmppSettings
from ipage.carriers.smpp.silence import ReceiptSilence
from ipage.carriers.smpp.submitter import Submitter
from ipage.carriers.smpp.waiting import Tasks
from ipage.interfaces import (
    AddressType,
    CarrierKind,
    CarrierType,
    DeliveryError,
    Fragment,
    Health,
    ICarrier,
    ICarrierContext,
    IMeasuringCarrier,
    IMonitoredCarrier,
    IReceiptCarrier,
    IReplyCarrier,
    MessageRefused,
    Result,
    Scope,
    Sent,
)
from ipage.toolkit import (
    address_of,
    mobile_number,
    quote,
    sleep,
    spell_gsm,
)
from ipage.wire import telephone
from ipage.wire.smpp import pdu, text
from ipage.wire.sms import content
from ipage.wire.sms.content import Content

# Four SMS of 7-bit text, or ten of UTF-16. A phone shows nothing until it has all.
MAX_LENGTH = 4 * 153

_DAY = 86400
_USUAL_VALIDITY = 7 * _DAY
_TIDY_SECONDS = 30.0
_STOP_SECONDS = 2.0
# Whatever the characters are, so many fit in each part.
_ALWAYS_FITS = 33


@implementer(ICarrier, IMeasuringCarrier, IMonitoredCarrier)
class SmppCarrier(Service):
    native_choices = False
    reports_read = False

    _log = Logger()

    def __init__(self, settings: SmppSettings, context: ICarrierContext) -> None:
        self._settings = settings
        self._context = context
        self._source = settings.source
        self._notes = notes = Notes(context)
        self._outbox = Outbox(settings, context, notes)
        self._matcher = Matcher(settings, context, notes, self._outbox)
        self._receipts = Receipts(settings, context, notes, self._outbox, self._matcher)
        self._silence = ReceiptSilence(context.reactor, settings.receipt_silence)
        self._receiver = Receiver(
            settings, context, notes, self._receipts, self._silence
        )
        self._link = Link(settings, context, self._receiver.delivered)
        self._submitter = Submitter(settings, context, self._link)
        self._chores = Tasks(context.reactor)
        if settings.receipts:
            alsoProvides(self, IReceiptCarrier)
        if settings.replies:
            alsoProvides(self, IReplyCarrier)

    def startService(self) -> None:
        Service.startService(self)
        self._receiver.start()
        self._chores.start(self._keep_tidy())
        self._chores.start(self._receipts.keep_trying())
        self._link.start()

    def stopService(self) -> Deferred[None]:
        Service.stopService(self)
        return Deferred.fromCoroutine(self._stop())

    async def _stop(self) -> None:
        self._chores.cancel()
        await self._receiver.stop(_STOP_SECONDS)
        session = self._link.session
        if await self._link.stop() and session:
            self._receiver.all_read(session)
        await self._notes.finish(_STOP_SECONDS)

    @property
    def concurrency(self) -> int:
        return self._submitter.window.size

    @property
    def health(self) -> Health:
        health = self._link.health
        details = health.detail, self._receiver.trouble, self._silence.remark
        return evolve(health, detail="; ".join(filter(None, details)))

    def check_address(self, address: str) -> str:
        return mobile_number(address, self._context.country)

    def spell(self, text: str) -> str:
        return spell_gsm(text) if self._settings.alphabet == "gsm" else text

    def fits(self, fragment: Fragment) -> bool:
        parts = self._settings.max_parts
        return len(fragment.text) <= _ALWAYS_FITS * parts or bool(self._parts(fragment))

    def _parts(self, fragment: Fragment) -> list[Content]:
        """None at all, if it is too long. A blank text still rings the phone."""
        parts = text.split(fragment.text or " ", self._settings.default_alphabet)
        return parts if len(parts) <= self._settings.max_parts else []

    async def send(self, fragment: Fragment) -> Sent:
        number = address_of(fragment, self.check_address)
        number = telephone.international(number, self._context.country)
        if not (parts := self._parts(fragment)):
            cause = "The text needs more SMS than the carrier may send."
            raise MessageRefused(cause, Result.LENGTH_NOFRAGMENT, scope=Scope.MESSAGE)
        sending, ids = await self._outbox.begin(fragment, len(parts)), []
        rank = fragment.priority, fragment.message_id
        for index, part in enumerate(parts, 1):
            if index in sending.taken:
                continue
            now = self._context.reactor.seconds()
            sms = Sms(sending.reference, index, len(parts), number, now)
            body = self._body(number, content.with_reference(part, sending.joining))
            with self._outbox.submitting(number):
                ids.append(await self._submit(sms, body, rank))
            if len(parts) > 1:
                self._outbox.part_taken(sms, sending.joining)
        return Sent(
            note=_note(ids, len(parts)),
            reference=sending.reference if self._settings.receipts else "",
            delivered=sending.delivered,
        )

    def _body(self, number: str, part: Content) -> bytes:
        settings = self._settings
        return pdu.submit(
            self._source,
            pdu.Address.of(number),
            *text.write(part, settings.default_alphabet),
            has_header=part.place is not None,
            receipt=settings.receipts,
            validity=settings.validity,
            service_type=settings.service_type,
        )

    async def _submit(self, sms: Sms, body: bytes, rank: tuple[int, ...]) -> str:
        if not self._settings.receipts:
            return await self._submitter.submit(body, rank)
        # Noted beforehand, so that it holds after a crash and for the other nodes.
        if notes_doubt := self._matcher.minds_doubt:
            self._outbox.set_doubt(sms, True)
        try:
            id = await self._submitter.submit(body, rank)
        except DeliveryError as error:
            if notes_doubt and not error.in_doubt:
                self._outbox.set_doubt(sms, False)
            raise
        if id:
            taken = evolve(sms, id=id)
            self._outbox.expect_receipt(taken)
            self._matcher.id_given(taken)
            self._silence.submitted()
            if notes_doubt:
                self._outbox.set_doubt(sms, False)
        return id

    async def _keep_tidy(self) -> None:
        settings, link, reactor = self._settings, self._link, self._context.reactor
        kept = (settings.validity or _USUAL_VALIDITY) + 2 * _DAY
        waits = _TIDY_SECONDS, settings.parts_timeout, settings.receipt_silence
        while self.running:
            try:
                await self._matcher.load()
                await self._receipts.load()
                self._notes.save_unsaved()
                await self._receiver.tidy(link.bound_at if link.session else None)
                await self._outbox.forget_some(reactor.seconds() - kept)
            except CancelledError:
                raise
            except Exception as error:
                self._log.warn(
                    'Carrier "{name}" could not tidy its notes: {error}',
                    name=self._context.name,
                    error=type(error).__name__,
                )
            idle = not self._outbox.open_submits
            if link.session and idle and self._silence.calls_for_a_bind():
                link.replace(link.session)
            await sleep(reactor, min(filter(None, waits)))


def _note(ids: list[str], total: int) -> str:
    """The ids are what a provider asks for when a message has gone astray."""
    shown = ", ".join(quote(id, 64) for id in ids if id)
    note = "Accepted" if total == 1 else f"Accepted in {total} parts"
    return f"{note} as {shown}" if shown else note


smpp = CarrierType(
    name="smpp",
    kind=CarrierKind.SMS,
    settings=SmppSettings,
    carrier=SmppCarrier,
    address_type=AddressType.MOBILE,
    max_length=MAX_LENGTH,
)
