"""
Reading WCTP as its senders write it: in any order, skipping what is unknown.

Only what a page's meaning hangs on is refused when it is wrong.
"""

import re
from base64 import b64decode
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from urllib.parse import unquote_to_bytes
from xml.etree.ElementTree import Element

from ipage.wire import xml
from ipage.wire.wctp.documents import (
    Choice,
    ClientQuery,
    ClientQueryResponse,
    Code,
    Confirmation,
    Controls,
    DeliveryPriority,
    Document,
    Failure,
    MessageReceived,
    MessageReply,
    Notification,
    Operation,
    Originator,
    Payload,
    PolledMessage,
    PollForMessages,
    PollResponse,
    Recipient,
    ResponseHeader,
    StatusInfo,
    SubmitClientMessage,
    SubmitClientResponse,
    SubmitRequest,
    Success,
    Text,
    TransparentData,
    Version,
    VersionQuery,
    VersionResponse,
)
from ipage.wire.xml import BadDocument, integer

MAX_DOCUMENT = 1024 * 1024
# Each costs time on the reactor's thread. A full batch of polled news has about 1,000.
MAX_TAGS = 5000

_FORM_FIELD = re.compile(rb"[\w.-]{0,64}=")
_TIME = re.compile(
    r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d)?)(?:[.,]\d+)?(Z|[+-]\d\d(?::?\d\d)?)?",
    re.ASCII,
)
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_SPACE = " \t\r\n"


class BadOperation(BadDocument):
    """
    @ivar code: The one to answer with.
    @ivar operation: Such as "SubmitClientMessage", if that much was read.
    """

    def __init__(self, why: str, code: Code = Code.INVALID) -> None:
        super().__init__(why)
        self.code = code
        self.operation = ""
        self.version = Version.V1_1

    @property
    def failure(self) -> Failure:
        return Failure(self.code, f"The document cannot be read, as {self}.")


def read(data: bytes) -> Operation:
    """@raise BadOperation: Nothing else, whatever the data."""
    root = _parse(data)
    version = _version(root.get("wctpVersion", ""))
    known = [child for child in root if _name(child) in _READERS]
    try:
        if len(known) > 1:
            raise BadOperation("it has more than one operation")
        if not known:
            raise BadOperation("its operation is not supported", Code.UNSUPPORTED)
        return Operation(_READERS[_name(known[0])](known[0]), version)
    except BadOperation as error:
        error.operation = _name(known[0]) if known else ""
        error.version = version
        raise


def _parse(data: bytes) -> Element:
    if len(data) > MAX_DOCUMENT:
        raise BadOperation(f"it is over {MAX_DOCUMENT:,} bytes", Code.TOO_LONG)
    data = _out_of_form(data)
    if data.count(b"<") > MAX_TAGS:
        raise BadOperation(f"it has over {MAX_TAGS:,} tags", Code.TOO_LONG)
    try:
        root = xml.parse(data, guess_charset=True)
    except BadDocument as error:
        raise BadOperation(str(error), Code.UNPARSABLE) from None
    if _name(root) != "Operation":
        raise BadOperation("it is not WCTP")
    return root


def _out_of_form(data: bytes) -> bytes:
    """Some post the document as a form's one field, escaped or not."""
    if field := _FORM_FIELD.match(data):
        data = data[field.end() :]
        if b"<" not in data:
            return unquote_to_bytes(data.replace(b"+", b" "))
    return data


def _version(stated: str) -> Version:
    minor = re.search(r"1[r.]([23])", stated.lower())
    return Version(f"wctp-dtd-v1r{minor[1]}") if minor else Version.V1_1


def _name(element: Element) -> str:
    name = element.tag.rpartition("}")[2]
    return name.removeprefix("wctp-") if name.startswith("wctp-") else ""


def _children(parent: Element, *names: str) -> list[Element]:
    return [child for child in parent if _name(child) in names]


def _optional(parent: Element, *names: str) -> Element | None:
    found = _children(parent, *names)
    if len(found) > 1:
        # Taking the first of two recipients would lose the other's page.
        raise BadOperation(f"wctp-{_name(parent)} has more than one {_either(names)}")
    return found[0] if found else None


def _child(parent: Element, *names: str) -> Element:
    found = _optional(parent, *names)
    if found is None:
        raise BadOperation(f"wctp-{_name(parent)} has no {_either(names)}")
    return found


def _either(names: tuple[str, ...]) -> str:
    return " or ".join(f"wctp-{name}" for name in names)


def _required(element: Element, attribute: str) -> str:
    value = element.get(attribute)
    if value is None:
        raise BadOperation(f"wctp-{_name(element)} has no {attribute}")
    return value


def _text(element: Element, trim: bool = True) -> str:
    """Markup that a sender forgot to escape must neither drop words nor join them."""
    pieces: list[str] = []
    for piece in element.itertext():
        touches = pieces and not (pieces[-1][-1].isspace() or piece[0].isspace())
        pieces.append(f" {piece}" if touches else piece)
    text = "".join(pieces)
    return text.strip(_SPACE) if trim else text


def _flag(element: Element, attribute: str, default: bool = False) -> bool:
    value = element.get(attribute, "").strip().lower()
    if value and value not in _FLAGS:
        raise BadOperation(f"{attribute} is neither true nor false")
    return _FLAGS.get(value, default)


def _timestamp(element: Element, attribute: str) -> datetime | None:
    """None if it cannot be read. With no zone, it is in UTC."""
    if found := _TIME.fullmatch(element.get(attribute, "").strip()):
        with suppress(ValueError, OverflowError):
            stated = datetime.fromisoformat(f"{found[1]}T{found[2]}{found[3] or 'Z'}")
            return stated.astimezone(UTC)
    return None


def _deadline(element: Element, attribute: str) -> datetime | None:
    time = _timestamp(element, attribute)
    if time is None and element.get(attribute, "").strip():
        raise BadOperation(f"{attribute} is not a time like 2030-01-01T12:00:00")
    return time


def _controls(element: Element | None) -> Controls:
    if element is None:
        return Controls()
    priority = element.get("deliveryPriority", "").strip().upper() or "NORMAL"
    if priority not in DeliveryPriority.__members__:
        raise BadOperation("deliveryPriority is not HIGH, NORMAL or LOW")
    return Controls(
        send_responses_to=element.get("sendResponsesToID", ""),
        allow_response=_flag(element, "allowResponse", True),
        notify_when_queued=_flag(element, "notifyWhenQueued"),
        notify_when_delivered=_flag(element, "notifyWhenDelivered"),
        notify_when_read=_flag(element, "notifyWhenRead"),
        priority=DeliveryPriority(priority),
        delivery_after=_deadline(element, "deliveryAfter"),
        delivery_before=_deadline(element, "deliveryBefore"),
        preformatted=_flag(element, "preformatted"),
        allow_truncation=_flag(element, "allowTruncation", True),
    )


def _originator(header: Element) -> Originator:
    element = _child(header, "Originator", "ClientOriginator")
    return Originator(
        _required(element, "senderID"),
        element.get("securityCode", ""),
        element.get("miscInfo", ""),
    )


def _recipient(header: Element) -> Recipient:
    element = _child(header, "Recipient")
    return Recipient(
        _required(element, "recipientID"), element.get("authorizationCode", "")
    )


def _payload(parent: Element, preformatted: bool = False) -> Payload:
    element = _child(
        _child(parent, "Payload"), "Alphanumeric", "MCR", "TransparentData"
    )
    if _name(element) == "Alphanumeric":
        return Text(_text(element, not preformatted))
    if _name(element) == "MCR":
        return Text(
            _text(_child(element, "MessageText"), not preformatted),
            tuple(map(_choice, _children(element, "Choice", "ChoicePair"))),
        )
    if element.get("encoding") == "standard":
        return TransparentData(_text(element, trim=False).encode())
    try:
        encoded = "".join(_text(element).split())
        return TransparentData(b64decode(encoded, validate=True))
    except ValueError:
        raise BadOperation("wctp-TransparentData is not Base64") from None


def _choice(element: Element) -> Choice:
    if _name(element) == "Choice":
        return Choice(_text(element))
    reply = _optional(element, "ReplyChoice")
    shown = _text(_child(element, "SendChoice"))
    return Choice(shown, "" if reply is None else _text(reply))


def _submit_request(element: Element) -> SubmitRequest:
    header = _child(element, "SubmitHeader")
    control = _child(header, "MessageControl")
    controls = _controls(control)
    return SubmitRequest(
        originator=_originator(header),
        recipient=_recipient(header),
        payload=_payload(element, controls.preformatted),
        message_id=_required(control, "messageID"),
        transaction_id=control.get("transactionID", ""),
        controls=controls,
        submitted_at=_timestamp(header, "submitTimestamp"),
    )


def _submit_client_message(element: Element) -> SubmitClientMessage:
    header = _child(element, "SubmitClientHeader")
    controls = _controls(_optional(header, "ClientMessageControl", "MessageControl"))
    return SubmitClientMessage(
        originator=_originator(header),
        recipient=_recipient(header),
        payload=_payload(element, controls.preformatted),
        controls=controls,
        submitted_at=_timestamp(header, "submitTimestamp"),
    )


def _failure(element: Element) -> Failure:
    code = integer(element.get("errorCode")) or 0
    return Failure(code, element.get("errorText", ""), _text(element))


def _failure_in(parent: Element) -> Failure | None:
    element = _optional(parent, "Failure")
    return None if element is None else _failure(element)


def _outcome(parent: Element) -> Success | Failure:
    element = _child(parent, "Success", "ClientSuccess", "Failure")
    if _name(element) == "Failure":
        return _failure(element)
    code = integer(element.get("successCode")) or 0
    return Success(code, element.get("successText", ""), _text(element))


def _submit_client_response(element: Element) -> SubmitClientResponse:
    success = _optional(element, "ClientSuccess")
    number = "" if success is None else success.get("trackingNumber", "")
    return SubmitClientResponse(_outcome(element), number)


def _response_header(parent: Element) -> ResponseHeader:
    """News is not refused for a missing party, since it says which page it is about."""
    header = _child(parent, "ResponseHeader", "ClientResponseHeader")

    def attributes(*names: str) -> dict[str, str]:
        element = _optional(header, *names)
        return defaultdict(str, {} if element is None else element.attrib)

    ids, to = attributes("MessageControl"), attributes("Recipient")
    by = attributes("Originator", "ClientOriginator")
    return ResponseHeader(
        originator=Originator(by["senderID"], by["securityCode"], by["miscInfo"]),
        recipient=Recipient(to["recipientID"], to["authorizationCode"]),
        response_to=header.get("responseToMessageID", ""),
        message_id=ids["messageID"],
        transaction_id=ids["transactionID"],
        responded_at=_timestamp(header, "responseTimestamp"),
        responding_to=_timestamp(header, "respondingToTimestamp"),
        on_behalf_of=header.get("onBehalfOfRecipientID", ""),
    )


def _status_info(element: Element) -> StatusInfo:
    header, status = (
        _response_header(element),
        _child(element, "Notification", "Failure"),
    )
    if _name(status) == "Failure":
        return StatusInfo(header, _failure(status))
    stated = status.get("type", "").strip().upper()
    return StatusInfo(header, Notification.__members__.get(stated))


def _message_reply(element: Element) -> MessageReply:
    is_choice = _FLAGS.get(element.get("MCRMessageReply", "").lower(), False)
    return MessageReply(_response_header(element), _payload(element), is_choice)


def _client_query(element: Element) -> ClientQuery:
    return ClientQuery(
        sender_id=_required(element, "senderID"),
        recipient_id=_required(element, "recipientID"),
        tracking_number=_required(element, "trackingNumber"),
        security_code=element.get("securityCode", ""),
    )


def _client_query_response(element: Element) -> ClientQueryResponse:
    messages = [
        _status_info(news)
        if _name(news) == "ClientStatusInfo"
        else _message_reply(news)
        for message in _children(element, "ClientMessage")
        for news in _children(message, "ClientStatusInfo", "ClientMessageReply")
    ]
    interval = integer(element.get("minNextPollInterval"))
    return ClientQueryResponse(tuple(messages), _failure_in(element), interval)


def _poll_for_messages(element: Element) -> PollForMessages:
    return PollForMessages(
        poller_id=_required(element, "pollerID"),
        security_code=element.get("securityCode", ""),
        max_messages=integer(element.get("maxMessagesInBatch")),
        received=tuple(
            MessageReceived(_required(received, "sequenceNo"), _outcome(received))
            for received in _children(element, "MessageReceived")
        ),
    )


def _polled_message(element: Element) -> PolledMessage:
    """One that cannot be read must not hold up the rest of the queue."""
    number = element.get("sequenceNo", "")
    try:
        content = _child(element, "StatusInfo", "MessageReply", "SubmitRequest")
        if _name(content) == "StatusInfo":
            return PolledMessage(number, _status_info(content))
        if _name(content) == "MessageReply":
            return PolledMessage(number, _message_reply(content))
        return PolledMessage(number, _submit_request(content))
    except BadOperation as error:
        return PolledMessage(number, error.failure)


def _poll_response(element: Element) -> PollResponse:
    messages = tuple(map(_polled_message, _children(element, "Message")))
    interval = integer(element.get("minNextPollInterval"))
    return PollResponse(messages, _failure_in(element), interval)


def _version_response(element: Element) -> VersionResponse:
    versions = tuple(
        support.get("dtdName", "")
        for support in _children(element, "DTDSupport")
        if support.get("supportType") != "NotSupported"
    )
    return VersionResponse(element.get("responder", ""), versions, _failure_in(element))


_READERS: dict[str, Callable[[Element], Document]] = {
    "SubmitRequest": _submit_request,
    "SubmitClientMessage": _submit_client_message,
    "Confirmation": lambda element: Confirmation(_outcome(element)),
    "SubmitClientResponse": _submit_client_response,
    "StatusInfo": _status_info,
    "MessageReply": _message_reply,
    "ClientQuery": _client_query,
    "ClientQueryResponse": _client_query_response,
    "PollForMessages": _poll_for_messages,
    "PollResponse": _poll_response,
    "VersionQuery": lambda element: VersionQuery(element.get("inquirer", "")),
    "VersionResponse": _version_response,
}
