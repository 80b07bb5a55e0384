"""The DDM carrier."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from hashlib import sha256

from twisted.application.service import Service
from twisted.internet.defer import Deferred
from zope.interface import implementer

from ipage.carriers.ddm.reply import Reply
from ipage.carriers.ddm.settings import DdmOptions, DdmSettings
from ipage.interfaces import (
    AddressType,
    Callback,
    CallbackAnswer,
    CarrierDown,
    CarrierKind,
    CarrierType,
    DeliveryError,
    Fragment,
    Health,
    ICallbackCarrier,
    ICancellingCarrier,
    ICarrier,
    ICarrierContext,
    ICheckingCarrier,
    IDialogueCarrier,
    IMeasuringCarrier,
    IMonitoredCarrier,
    Incoming,
    IPollingCarrier,
    IReplyCarrier,
    ITestableCarrier,
    MessageDeferred,
    Outstanding,
    Priority,
    Progress,
    Receipt,
    Scope,
    Sent,
    SettingError,
)
from ipage.toolkit import HttpClient, PollRequests, Redactor, international_number
from ipage.wire import ddm as wire
from ipage.wire.ddm import Answer, Code, Option
from ipage.wire.url import url_secrets
from ipage.wire.xml import BadDocument

_ANSWERED = (Code.ANSWERED, Code.PUSHED)
_ENDINGS = (Code.EXPIRED, Code.CLOSED, Code.INVALID_DIALOGUE_ID)
_NO_OPTIONS = DdmOptions()


@implementer(
    ICarrier,
    IMeasuringCarrier,
    ICheckingCarrier,
    IReplyCarrier,
    IPollingCarrier,
    ICancellingCarrier,
    IDialogueCarrier,
    IMonitoredCarrier,
    ICallbackCarrier,
    ITestableCarrier,
)
class Ddm(Service):
    native_choices = True

    def __init__(self, settings: DdmSettings, context: ICarrierContext) -> None:
        self.concurrency = settings.connections
        self.poll_interval = settings.poll_interval
        self._settings = settings
        self._context = context
        self._sender = wire.Sender.signed(settings.sender, settings.secret.value)
        self._client = HttpClient(context.reactor, settings)
        # Its own, so that no page waits for a connection behind a slow close.
        self._closing_client = HttpClient(context.reactor, settings)
        self.health = Health(True)
        self._polls = PollRequests(context.name, self.test)
        self._secrets = [
            settings.secret.value,
            self._sender.enc,
            *url_secrets(settings.url, settings.reply_url),
        ]

    def stopService(self) -> Deferred[None]:
        Service.stopService(self)
        return Deferred.fromCoroutine(self._disconnect())

    async def _disconnect(self) -> None:
        await self._client.close()
        await self._closing_client.close()

    def check_address(self, address: str) -> str:
        return international_number(address, self._context.country)

    def spell(self, text: str) -> str:
        return text

    def fits(self, fragment: Fragment) -> bool:
        return wire.length(fragment.text, _shown(fragment)) <= wire.MAX_LENGTH

    def check_options(self, fragment: Fragment) -> None:
        keys = _asked(fragment).keys
        choices = fragment.question.choices if fragment.question else ()
        if keys and len(keys) != len(choices):
            cause = (
                f"each choice needs one (choices: {len(choices)}, keys: {len(keys)})"
            )
            raise SettingError("keys", cause)

    async def send(self, fragment: Fragment) -> Sent:
        responses, notes = _responses(fragment), []
        reply = await self._send(fragment, fragment.text, responses)
        if responses and reply.send_code == Code.MATRIX_FULL and _cannot_wait(fragment):
            text = fragment.one_way_text or fragment.text
            text, responses = wire.formatted(text, _shown(fragment)), []
            reply = await self._send(fragment, text, responses)
            notes.append(
                "No room for a dialogue: sent as a notification, which takes no answer."
            )
        reply.check(reply.send_code)
        id = reply.status.id or 0
        notes.append(reply.load_warning)
        if responses and id <= 0:
            notes.append("No dialogue id came, so no answer can be matched.")
        note = " ".join(filter(None, notes))
        return Sent(note=note, reference=str(id) if id > 0 else "")

    async def _send(
        self, fragment: Fragment, text: str, responses: Sequence[Option]
    ) -> Reply:
        reply_url = self._settings.reply_url
        request = wire.send_request(
            self._sender,
            fragment.address,
            text,
            responses,
            minutes=self._minutes_open(fragment),
            reply_url=reply_url.value if reply_url else "",
            preformatted=_asked(fragment).preformatted,
        )
        choices = fragment.question.choices if fragment.question else ()
        return await self._ask(request, fragment.text, text, *choices)

    def _minutes_open(self, fragment: Fragment) -> int:
        """A dialogue must not outlast the wait for its answer."""
        minutes, window = self._settings.expiry_minutes, fragment.reply_window
        if window is None:
            return minutes or wire.DEFAULT_MINUTES
        return math.ceil(min(minutes or math.inf, window / 60, wire.MAX_MINUTES))

    async def test(self) -> None:
        """Every request logs on, and one about no dialogue sends nothing."""
        try:
            reply = await self._ask(wire.status_request(self._sender, wire.UNUSED_ID))
            if reply.status.code != Code.INVALID_DIALOGUE_ID:
                reply.check(reply.status.code)
        except DeliveryError as error:
            raise error.as_carrier_down() from None

    async def poll(self, outstanding: Sequence[Outstanding]) -> None:
        await self._polls.make(
            {
                f"follow dialogue {sent.reference}": partial(self._follow, sent)
                for sent in outstanding
            }
        )

    async def cancel(self, sent: Outstanding) -> bool:
        await self.close_dialogue(sent)
        # Closing withdraws the question, but cannot call back the SMS.
        return False

    async def close_dialogue(self, sent: Outstanding) -> None:
        request = wire.close_request(self._sender, sent.reference)
        reply = await self._ask(request, client=self._closing_client)
        if reply.status.code in _ANSWERED and reply.status.answer is None:
            # It was answered since the last poll, and there will be no other.
            request = wire.status_request(self._sender, sent.reference)
            reply = await self._ask(request, client=self._closing_client)
        await self._report(sent, reply)
        reply.check(0 if reply.status.code in _ENDINGS else reply.status.code)
        if reply.status.code == Code.ONGOING:
            raise MessageDeferred("The service left the dialogue open.")

    async def callback(self, request: Callback) -> CallbackAnswer:
        try:
            push = wire.read_push(request.arguments, self._sender)
        except wire.Forged:
            return CallbackAnswer(403, b"The sender or enc is wrong.\n")
        except BadDocument:
            return CallbackAnswer(400, b"A dialogue_id is needed.\n")
        if push.answer is None:
            self._context.mailroom.poll_soon()
        else:
            await self._store(str(push.id), push.recipient, push.answer, push.sent_at)
        return CallbackAnswer(200, b"OK\n")

    async def _ask(
        self, request: bytes, *texts: str, client: HttpClient | None = None
    ) -> Reply:
        """@param texts: Those of the page that the request holds."""
        # Whoever sees enc can send and push as us: it is as good as the secret.
        enc = self._sender.enc.encode()
        shown, reply_url, _ = request.replace(enc, b"***").partition(b"<reply_url>")
        self._context.trace("sent", shown + (reply_url and b"..."))
        headers = {"content-type": "text/xml; charset=UTF-8"}
        url = self._settings.url.value
        response = await (client or self._client).request("POST", url, headers, request)
        self._context.trace("received", response.body.replace(enc, b"***"))
        redactor = Redactor(self._secrets, texts)
        status = response.document(wire.read_status, redactor)
        reply = Reply(status, response.retry_after, redactor)
        self.health = Health(True, reply.load_warning)
        return reply

    async def _follow(self, sent: Outstanding) -> None:
        reply = await self._ask(wire.status_request(self._sender, sent.reference))
        await self._report(sent, reply)

    async def _report(self, sent: Outstanding, reply: Reply) -> None:
        mailroom, status = self._context.mailroom, reply.status
        if (status.id or 0) > 0 and str(status.id) != sent.reference:
            raise CarrierDown(
                "The service answered about another dialogue.",
                retry_after=reply.retry_after,
                scope=Scope.UNKNOWN,
            )
        if status.answer is not None:
            # It stays ongoing where the service allows several answers (3.4.1.4).
            # A choice ends its question whatever the service allows.
            ended = status.code in (*_ANSWERED, *_ENDINGS)
            final = ended and not (sent.question and sent.question.choices)
            await self._store(sent.reference, sent.address, status.answer, final=final)
        elif status.code in _ANSWERED:
            await mailroom.receipt(Receipt(sent.reference, Progress.READ, final=True))
        elif status.code in _ENDINGS:
            # No answer will come. Whether the SMS arrived, the service does not say.
            await mailroom.receipt(Receipt(sent.reference, Progress.SENT, final=True))
        else:
            reply.check(status.code)

    async def _store(
        self,
        reference: str,
        sender: str,
        answer: Answer,
        sent_at: float | None = None,
        *,
        final: bool = False,
    ) -> None:
        # The key has only what a poll and a push agree on: not the time, or the case.
        digest = sha256(answer.text.strip().casefold().encode(errors="replace"))
        number = answer.number or 0
        await self._context.mailroom.incoming(
            Incoming(
                key=f"{reference}/{digest.hexdigest()[:16]}",
                sender=sender,
                text=answer.text,
                reference=reference,
                choice=number - 1 if number > 0 else None,
                sent_at=sent_at,
            )
        )
        await self._context.mailroom.receipt(
            Receipt(reference, Progress.READ, final=final)
        )


def _cannot_wait(fragment: Fragment) -> bool:
    return fragment.escalated or fragment.priority <= Priority.URGENT


def _asked(fragment: Fragment) -> DdmOptions:
    return fragment.options or _NO_OPTIONS


def _responses(fragment: Fragment) -> list[Option]:
    """What the specification calls options. A notification has none."""
    if fragment.question is None:
        return []
    return wire.options(fragment.question.choices, _asked(fragment).keys)


def _shown(fragment: Fragment) -> list[Option]:
    """The responses that the service writes under the text."""
    return [] if _asked(fragment).preformatted else _responses(fragment)


ddm = CarrierType(
    name="ddm",
    kind=CarrierKind.SMS,
    settings=DdmSettings,
    carrier=Ddm,
    address_type=AddressType.MOBILE,
    max_length=wire.MAX_LENGTH,
    test_interval=300,
    options=DdmOptions,
)
