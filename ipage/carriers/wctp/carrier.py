"""The WCTP carrier, in one class for each way that its news can come."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime

from attrs import evolve
from twisted.application.service import Service
from twisted.internet.defer import Deferred
from zope.interface import implementer

from ipage.carriers.wctp.callbacks import CallbackReceiver
from ipage.carriers.wctp.gateway import Gateway
from ipage.carriers.wctp.message_ids import MessageIds
from ipage.carriers.wctp.news import NewsStore
from ipage.carriers.wctp.polling import QueryPoller, QueuePoller, client_reference
from ipage.carriers.wctp.settings import ID_PATTERN, POLL_SECONDS, WctpSettings
from ipage.interfaces import (
    AddressType,
    BadAddress,
    Callback,
    CallbackAnswer,
    CarrierType,
    Fragment,
    ICallbackCarrier,
    ICarrier,
    ICarrierContext,
    IPollingCarrier,
    IReceiptCarrier,
    IReplyCarrier,
    ITestableCarrier,
    MessageRefused,
    Outstanding,
    Priority,
    Scope,
    Sent,
)
from ipage.toolkit import address_of, pager_id, spell_ascii
from ipage.wire.wctp import writing
from ipage.wire.wctp.documents import (
    Choice,
    Confirmation,
    Controls,
    DeliveryPriority,
    Originator,
    Recipient,
    SubmitClientMessage,
    SubmitClientResponse,
    SubmitRequest,
    Text,
)

# In seconds. A page that was held must not look stale to a gateway.
_OLDEST_TIMESTAMP = 3600

_Taken = Confirmation | SubmitClientResponse


@implementer(ICarrier, ITestableCarrier)
class Wctp(Service):
    """By itself, it asks for no news."""

    def __init__(self, settings: WctpSettings, context: ICarrierContext) -> None:
        self.concurrency = settings.connections
        self._settings = settings
        self._context = context
        self._wants_news = settings.receives_by != "off"
        self._gateway = Gateway(settings, context)
        self._ids = MessageIds(context.mailroom)
        self._news = NewsStore(context, settings.sender, self._gateway.redactor())

    def stopService(self) -> Deferred[None]:
        Service.stopService(self)
        return self._gateway.close()

    def check_address(self, address: str) -> str:
        try:
            return pager_id(address, self._settings.id_pattern)
        except BadAddress:
            if self._settings.id_pattern != ID_PATTERN:
                raise
        raise BadAddress("a WCTP recipient is a number, an id with a digit, or id@host")

    def spell(self, text: str) -> str:
        return writing.spell(spell_ascii(text) if self._settings.ascii else text)

    async def test(self) -> None:
        await self._gateway.test()

    async def send(self, fragment: Fragment) -> Sent:
        fragment = evolve(fragment, address=address_of(fragment, self.check_address))
        choices = fragment.question.choices if fragment.question else ()
        payload = Text(fragment.text, tuple(Choice(self.spell(c)) for c in choices))
        try:
            return await self._submit(fragment, payload)
        except MessageRefused as refusal:
            # Gateways have no common code for a pager that takes no choices, nor for a
            # messageID that they have had before.
            is_unexplained = refusal.scope is Scope.UNKNOWN and not refusal.in_doubt
            if not (is_unexplained and (choices or fragment.possible_duplicate)):
                raise
            first_cause = refusal.cause
        sent = await self._submit(fragment, _spelled_out(payload), "plain")
        how = "with its choices in the text" if choices else "as a new message"
        return evolve(sent, note=f"{first_cause} It was sent again {how}. {sent.note}")

    async def _submit(self, fragment: Fragment, payload: Text, form: str = "") -> Sent:
        settings = self._settings
        recipient = Recipient(fragment.address, fragment.pin)
        controls = self._controls(fragment, payload)
        submitted_at = self._submitted_at(fragment)
        private = [payload.text, fragment.pin, *(c.shown for c in payload.choices)]
        submit: SubmitClientMessage | SubmitRequest
        if settings.is_client:
            submit = SubmitClientMessage(
                originator=Originator(
                    settings.sender, misc_info=settings.password.value
                ),
                recipient=recipient,
                payload=payload,
                controls=controls,
                submitted_at=submitted_at,
            )
        else:
            submit = SubmitRequest(
                originator=Originator(settings.sender, settings.password.value),
                recipient=recipient,
                payload=payload,
                message_id=await self._ids.for_fragment(fragment, form),
                controls=controls,
                submitted_at=submitted_at,
            )
        # Either kind of success will do. Otherwise each retry would page again.
        kinds: list[type[_Taken]] = [Confirmation, SubmitClientResponse]
        taken = (await self._gateway.ask(submit, *kinds, private=private)).require()
        reference = _reference(submit, taken)
        words = self._gateway.redactor(private).quote(taken.outcome.text)
        return Sent(
            note=f"WCTP {taken.outcome.code} {words}".strip(),
            reference=reference if self._wants_news else "",
            stable_reference=not settings.is_client,
        )

    def _submitted_at(self, fragment: Fragment) -> datetime:
        """A gateway may know a repeat only if it is the same document, time and all."""
        now = self._context.reactor.seconds()
        is_recent = 0 <= now - fragment.received_at < _OLDEST_TIMESTAMP
        return datetime.fromtimestamp(fragment.received_at if is_recent else now, UTC)

    def _controls(self, fragment: Fragment, payload: Text) -> Controls:
        responses_to = self._settings.send_responses_to
        return Controls(
            send_responses_to=responses_to.value if responses_to else "",
            allow_response=self._wants_news,
            notify_when_delivered=self._wants_news,
            notify_when_read=self._wants_news and fragment.wants_read,
            priority=_delivery_priority(fragment.priority),
            preformatted="\n" in payload.text,
            # The server cuts a text, and says so. A gateway would not say.
            allow_truncation=False,
        )


@implementer(IReceiptCarrier, IReplyCarrier)
class _TwoWayWctp(Wctp):
    reports_read = True
    native_choices = True


@implementer(ICallbackCarrier)
class CalledWctp(_TwoWayWctp):
    def __init__(self, settings: WctpSettings, context: ICarrierContext) -> None:
        super().__init__(settings, context)
        token = settings.callback_token
        self._receiver = CallbackReceiver(context, token, self._ids, self._news)

    async def callback(self, request: Callback) -> CallbackAnswer:
        return await self._receiver.answer(request)


@implementer(IPollingCarrier)
class PollingWctp(_TwoWayWctp):
    def __init__(self, settings: WctpSettings, context: ICarrierContext) -> None:
        super().__init__(settings, context)
        self.poll_interval = settings.poll_interval or POLL_SECONDS
        poller = QueryPoller if settings.is_client else QueuePoller
        self._poller = poller(settings, context, self._gateway, self._news)

    async def poll(self, outstanding: Sequence[Outstanding]) -> None:
        await self._poller.poll(outstanding)


def _reference(submit: SubmitClientMessage | SubmitRequest, taken: _Taken) -> str:
    if isinstance(submit, SubmitRequest):
        return submit.message_id
    number = taken.tracking_number if isinstance(taken, SubmitClientResponse) else ""
    return client_reference(number, submit.recipient.recipient_id)


def _delivery_priority(priority: Priority) -> DeliveryPriority:
    if priority == Priority.NORMAL:
        return DeliveryPriority.NORMAL
    return DeliveryPriority.HIGH if priority < Priority.NORMAL else DeliveryPriority.LOW


def _spelled_out(payload: Text) -> Text:
    choices = (f"{n}) {choice.shown}" for n, choice in enumerate(payload.choices, 1))
    return Text("\n".join([payload.text, *choices]))


def _build(settings: WctpSettings, context: ICarrierContext) -> ICarrier:
    classes = {"callback": CalledWctp, "poll": PollingWctp, "off": Wctp}
    return classes[settings.receives_by](settings, context)


wctp = CarrierType(
    name="wctp", settings=WctpSettings, carrier=_build, address_type=AddressType.PAGER
)
