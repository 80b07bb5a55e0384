"""A simulated WCTP gateway."""

from __future__ import annotations

from datetime import UTC, datetime
from itertools import count
from xml.etree.ElementTree import Element, ParseError
from xml.sax.saxutils import escape, quoteattr

from attrs import define, field
from defusedxml.ElementTree import fromstring
from twisted.internet.defer import Deferred, succeed

from ipage.testing._http import HttpAnswer, HttpRequest, HttpService

_ANSWERS = {
    "wctp-SubmitRequest": "Confirmation",
    "wctp-SubmitClientMessage": "SubmitClientResponse",
    "wctp-PollForMessages": "PollResponse",
    "wctp-ClientQuery": "ClientQueryResponse",
}


@define
class WctpMessage:
    """
    @ivar id: Its messageID or, from a client, its tracking number.
    @ivar controls: The attributes of its MessageControl, as they were written.
    @ivar news: For a client, each ClientMessage so far.
    """

    id: str
    address: str
    text: str
    choices: tuple[str, ...]
    controls: dict[str, str]
    from_client: bool = False
    authorization_code: str = ""
    news: list[str] = field(factory=list, repr=False)


@define(slots=False, eq=False)
class WctpGateway(HttpService):
    """
    A WCTP 1.1 gateway, at any path. Any attribute may be changed while it runs.

    A host's news waits in `queue` until a poll confirms it or a callback takes it.

    @ivar answers: Used up one per request, before it behaves again.
    @ivar codes: Used up one per submit, as its failure.
    @ivar poll_codes: Likewise, one per PollForMessages or ClientQuery. 0 is no failure.
    @ivar unknown: Recipients that it refuses.
    @ivar one_way: Recipients for whom it refuses choices, with 400.
    @ivar repeats: What it does with a messageID that it has had: "take", "drop" with
        a success, or "refuse" with 400.
    @ivar callback_url: Where to post a host's news.
    @ivar min_poll_interval: What it gives as minNextPollInterval, if anything.
    @ivar messages: What it has taken.
    @ivar queue: StatusInfo, MessageReply and SubmitRequest elements, by sequenceNo.
    """

    sender: str = field(default="ipage", kw_only=True)
    password: str = field(default="wctp-password", kw_only=True)
    codes: list[int] = field(factory=list, kw_only=True)
    poll_codes: list[int] = field(factory=list, kw_only=True)
    unknown: set[str] = field(factory=set, kw_only=True)
    one_way: set[str] = field(factory=set, kw_only=True)
    max_length: int = field(default=50_000, kw_only=True)
    repeats: str = field(default="take", kw_only=True)
    callback_url: str = field(default="", kw_only=True)
    min_poll_interval: int | None = field(default=None, kw_only=True)

    messages: list[WctpMessage] = field(factory=list, init=False)
    queue: dict[str, str] = field(factory=dict, init=False)
    _by_id: dict[str, WctpMessage] = field(factory=dict, init=False)
    _numbers: count[int] = field(factory=lambda: count(1), init=False)

    @property
    def texts(self) -> list[str]:
        return [message.text for message in self.messages]

    def deliver(self, index: int = -1) -> Deferred[bool]:
        """
        Have one of `messages` reach its pager. It says so only if it was asked to.

        @return: Here and below, whether a callback took the news.
        """
        return self._notify(self.messages[index], "Delivered")

    def read(self, index: int = -1) -> Deferred[bool]:
        return self._notify(self.messages[index], "Read")

    def fail(self, code: int = 500, index: int = -1) -> Deferred[bool]:
        """Give up on one of `messages`."""
        return self._report(self.messages[index], "StatusInfo", _failure(code))

    def reply(self, text: str, index: int = -1) -> Deferred[bool]:
        """@raise ValueError: The message allows no response."""
        message = self.messages[index]
        if message.controls.get("allowResponse") == "false":
            raise ValueError("The message allows no response")
        return self._report(message, "MessageReply", _payload(text))

    def originate(self, address: str, text: str) -> Deferred[bool]:
        """Have a pager send the host a message that answers nothing."""
        number = str(next(self._numbers))
        parties = self._parties(address, number)
        header = _tag("SubmitHeader", parties, submitTimestamp=self._now())
        return self._enqueue(number, _tag("SubmitRequest", header + _payload(text)))

    async def post_queue(self) -> None:
        """Post again whatever no callback has taken."""
        for number in list(self.queue):
            await self._post(number)

    def _notify(self, message: WctpMessage, event: str) -> Deferred[bool]:
        if message.controls.get(f"notifyWhen{event}") != "true":
            return succeed(False)
        notification = _tag("Notification", type=event.upper())
        return self._report(message, "StatusInfo", notification)

    def _report(self, message: WctpMessage, kind: str, content: str) -> Deferred[bool]:
        number, now = str(next(self._numbers)), self._now()
        if message.from_client:
            parties = self._parties(message.address)
            header = _tag("ClientResponseHeader", parties, responseTimestamp=now)
            news = _tag(f"Client{kind}", header + content)
            message.news.append(_tag("ClientMessage", news))
            return succeed(False)
        header = _tag(
            "ResponseHeader",
            self._parties(message.address, number),
            responseToMessageID=message.id,
            responseTimestamp=now,
        )
        return self._enqueue(number, _tag(kind, header + content))

    def _parties(self, address: str, message_id: str = "") -> str:
        control = _tag("MessageControl", messageID=message_id) if message_id else ""
        originator = _tag("Originator", senderID=address)
        return originator + control + _tag("Recipient", recipientID=self.sender)

    def _now(self) -> str:
        return (
            f"{datetime.fromtimestamp(self.reactor.seconds(), UTC):%Y-%m-%dT%H:%M:%S}"
        )

    def _enqueue(self, number: str, news: str) -> Deferred[bool]:
        self.queue[number] = news
        return Deferred.fromCoroutine(self._post(number))

    async def _post(self, number: str) -> bool:
        if not self.callback_url or number not in self.queue:
            return False
        answer = await self._fetch(
            "POST",
            self.callback_url,
            data=_document(self.queue[number]),
            headers={"Content-Type": "application/xml"},
        )
        if answer is None or answer[0] != 200 or b"<wctp-Success" not in answer[1]:
            return False
        self.queue.pop(number, None)
        return True

    def _serve(self, request: HttpRequest) -> HttpAnswer:
        if request.method != "POST":
            return HttpAnswer.status(405)
        if not request.headers.get("content-type", "").startswith("text/xml"):
            return HttpAnswer.status(415)
        try:
            [operation] = fromstring(request.body)
            content = self._answer(operation)
        except ParseError:
            content = _tag("Confirmation", _failure(301))
        except (ValueError, LookupError):
            content = _tag("Confirmation", _failure(302))
        return HttpAnswer.status(200, _document(content), {"Content-Type": "text/xml"})

    def _answer(self, operation: Element) -> str:
        if operation.tag == "wctp-VersionQuery":
            support = _tag("DTDSupport", dtdName="wctp-dtd-v1r1")
            return _tag("VersionResponse", support, responder="simulator")
        if operation.tag not in _ANSWERS:
            return _tag("Confirmation", _failure(300))
        name = _ANSWERS[operation.tag]
        if operation.tag.startswith("wctp-Submit"):
            return _tag(name, self._submit(operation))
        if self.poll_codes and (code := self.poll_codes.pop(0)):
            return _tag(name, _failure(code))
        news = (
            self._poll(operation) if name == "PollResponse" else self._query(operation)
        )
        interval = self.min_poll_interval
        pace = {} if interval is None else {"minNextPollInterval": str(interval)}
        return _tag(name, news or _tag("NoMessages"), **pace)

    def _bad_login(self, name: str, password: str | None) -> int:
        if name != self.sender:
            return 401
        return 402 if (password or "") != self.password else 0

    def _submit(self, operation: Element) -> str:
        from_client = operation.tag == "wctp-SubmitClientMessage"
        header, [payload] = operation
        originator, *control, recipient = header
        controls = dict(control[0].attrib) if control else {}
        text, *choices = payload if payload.tag == "wctp-MCR" else [payload]
        message = WctpMessage(
            str(next(self._numbers)) if from_client else controls["messageID"],
            recipient.attrib["recipientID"],
            text.text or "",
            tuple(choice.text or "" for choice in choices),
            controls,
            from_client,
            recipient.get("authorizationCode", ""),
        )
        password = originator.get("miscInfo" if from_client else "securityCode")
        code = self._bad_login(originator.attrib["senderID"], password)
        if code := code or self._refusal(message):
            return _failure(code)
        if not (self.repeats == "drop" and message.id in self._by_id):
            message.text = message.text[: self.max_length]
            self.messages.append(message)
            self._by_id[message.id] = message
        success = {"successCode": "200", "successText": "Accepted"}
        if from_client:
            return _tag("ClientSuccess", trackingNumber=message.id, **success)
        return _tag("Success", **success)

    def _refusal(self, message: WctpMessage) -> int:
        if self.codes:
            return self.codes.pop(0)
        if message.address in self.unknown:
            return 403
        must_be_whole = message.controls.get("allowTruncation") == "false"
        if must_be_whole and len(message.text) > self.max_length:
            return 411
        if message.choices and message.address in self.one_way:
            return 400
        return 400 if self.repeats == "refuse" and message.id in self._by_id else 0

    def _poll(self, poll: Element) -> str:
        if code := self._bad_login(poll.attrib["pollerID"], poll.get("securityCode")):
            return _failure(code)
        for received in poll:
            self.queue.pop(received.attrib["sequenceNo"], None)
        batch = list(self.queue.items())[: int(poll.get("maxMessagesInBatch", 10))]
        return "".join(_tag("Message", news, sequenceNo=n) for n, news in batch)

    def _query(self, query: Element) -> str:
        if query.attrib["senderID"] != self.sender:
            return _failure(401)
        message = self._by_id.get(query.attrib["trackingNumber"])
        if message is None or message.address != query.attrib["recipientID"]:
            return _failure(504)
        return "".join(message.news)


def _tag(name: str, content: str = "", /, **attributes: str) -> str:
    pairs = "".join(f" {key}={quoteattr(value)}" for key, value in attributes.items())
    return f"<wctp-{name}{pairs}" + (f">{content}</wctp-{name}>" if content else "/>")


def _failure(code: int) -> str:
    return _tag("Failure", errorCode=str(code), errorText=f"Error {code}")


def _payload(text: str) -> str:
    return _tag("Payload", _tag("Alphanumeric", escape(text)))


def _document(content: str) -> bytes:
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<!DOCTYPE wctp-Operation SYSTEM "http://dtd.wctp.org/wctp-dtd-v1r1.dtd">\n'
        + _tag("Operation", content, wctpVersion="wctp-dtd-v1r1")
    ).encode()
