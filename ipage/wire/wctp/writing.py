"""
Writing WCTP that is valid against the DTD of its version.

It is ASCII with character references, since a gateway has been known to refuse a
declaration that names an encoding.
"""

import re
from base64 import b64encode
from datetime import UTC, datetime
from typing import assert_never
from xml.etree.ElementTree import Element, tostring

from ipage.wire.wctp.documents import (
    Choice,
    ClientQuery,
    ClientQueryResponse,
    Confirmation,
    Controls,
    Document,
    Failure,
    MessageReply,
    Originator,
    Payload,
    PollForMessages,
    PollResponse,
    Recipient,
    ResponseHeader,
    StatusInfo,
    SubmitClientMessage,
    SubmitClientResponse,
    SubmitRequest,
    Success,
    TransparentData,
    Version,
    VersionQuery,
    VersionResponse,
)

MEDIA_TYPE = "text/xml"

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_REQUIRED = {
    "senderID",
    "recipientID",
    "messageID",
    "responseToMessageID",
    "trackingNumber",
    "pollerID",
    "sequenceNo",
    "inquirer",
    "responder",
    "dtdName",
}
_DEFAULTS = Controls()

_Value = str | int | datetime | None


def write(document: Document, version: Version = Version.V1_1) -> bytes:
    root = _element("Operation", _document(document, version), wctpVersion=version)
    prologue = (
        '<?xml version="1.0"?>\n'
        f'<!DOCTYPE wctp-Operation SYSTEM "http://dtd.wctp.org/{version}.dtd">\n'
    )
    # A parser would read a bare carriage return as a line feed.
    markup = tostring(root, encoding="unicode").replace("\r", "&#13;")
    return f"{prologue}{markup}\n".encode("ascii", "xmlcharrefreplace")


def spell(text: str) -> str:
    """XML cannot hold most control characters, even as references."""
    return _NOT_IN_XML.sub(lambda found: " " if found[0] < " " else "?", text)


def _element(
    name: str, *children: Element, text: str = "", **attributes: _Value
) -> Element:
    element = Element(f"wctp-{name}")
    for attribute, value in attributes.items():
        if value not in (None, "") or attribute in _REQUIRED:
            element.set(attribute, _attribute(value))
    element.text = spell(text)
    element.extend(children)
    return element


def _attribute(value: _Value) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, datetime):
        return value.astimezone(UTC).replace(tzinfo=None).isoformat(timespec="seconds")
    return spell(str(value))


def _document(document: Document, version: Version) -> Element:
    match document:
        case SubmitRequest():
            return _submit_request(document, version)
        case SubmitClientMessage():
            return _submit_client_message(document, version)
        case Confirmation():
            return _element("Confirmation", _outcome(document.outcome))
        case SubmitClientResponse():
            return _submit_client_response(document)
        case StatusInfo() | MessageReply():
            return _news(document, version)
        case ClientQuery():
            return _client_query(document)
        case ClientQueryResponse():
            return _client_query_response(document, version)
        case PollForMessages():
            return _poll_for_messages(document)
        case PollResponse():
            return _poll_response(document, version)
        case VersionQuery():
            return _element("VersionQuery", inquirer=document.inquirer)
        case VersionResponse():
            return _version_response(document)
        case _:
            assert_never(document)


def _control(name: str, controls: Controls, **ids: str) -> Element:
    def stated(field: str) -> _Value:
        value: _Value = getattr(controls, field)
        return None if value == getattr(_DEFAULTS, field) else value

    return _element(
        name,
        **ids,
        sendResponsesToID=stated("send_responses_to"),
        allowResponse=stated("allow_response"),
        notifyWhenQueued=stated("notify_when_queued"),
        notifyWhenDelivered=stated("notify_when_delivered"),
        notifyWhenRead=stated("notify_when_read"),
        deliveryPriority=stated("priority"),
        deliveryAfter=stated("delivery_after"),
        deliveryBefore=stated("delivery_before"),
        preformatted=stated("preformatted"),
        allowTruncation=stated("allow_truncation"),
    )


def _originator(originator: Originator) -> Element:
    return _element(
        "Originator",
        senderID=originator.sender_id,
        securityCode=originator.security_code,
        miscInfo=originator.misc_info,
    )


def _recipient(recipient: Recipient) -> Element:
    return _element(
        "Recipient",
        recipientID=recipient.recipient_id,
        authorizationCode=recipient.authorization_code,
    )


def _payload(payload: Payload, version: Version) -> Element:
    if isinstance(payload, TransparentData):
        content = _element("TransparentData", text=b64encode(payload.data).decode())
    elif payload.choices:
        choices = [_choice(choice, version) for choice in payload.choices]
        content = _element("MCR", _element("MessageText", text=payload.text), *choices)
    else:
        content = _element("Alphanumeric", text=payload.text)
    return _element("Payload", content)


def _choice(choice: Choice, version: Version) -> Element:
    if not choice.reply or version is Version.V1_1:
        return _element("Choice", text=choice.shown)
    return _element(
        "ChoicePair",
        _element("SendChoice", text=choice.shown),
        _element("ReplyChoice", text=choice.reply),
    )


def _submit_request(request: SubmitRequest, version: Version) -> Element:
    header = _element(
        "SubmitHeader",
        _originator(request.originator),
        _control(
            "MessageControl",
            request.controls,
            messageID=request.message_id,
            transactionID=request.transaction_id,
        ),
        _recipient(request.recipient),
        submitTimestamp=request.submitted_at,
    )
    return _element("SubmitRequest", header, _payload(request.payload, version))


def _submit_client_message(message: SubmitClientMessage, version: Version) -> Element:
    originator = message.originator
    header = _element(
        "SubmitClientHeader",
        _element(
            "ClientOriginator",
            senderID=originator.sender_id,
            miscInfo=originator.misc_info or originator.security_code,
        ),
        _control("ClientMessageControl", message.controls),
        _recipient(message.recipient),
        submitTimestamp=message.submitted_at,
    )
    return _element("SubmitClientMessage", header, _payload(message.payload, version))


def _outcome(outcome: Success | Failure) -> Element:
    code, words, detail = outcome.code, outcome.text, outcome.detail
    if isinstance(outcome, Failure):
        return _element("Failure", text=detail, errorCode=code, errorText=words)
    return _element("Success", text=detail, successCode=code, successText=words)


def _submit_client_response(response: SubmitClientResponse) -> Element:
    outcome = response.outcome
    if isinstance(outcome, Failure):
        return _element("SubmitClientResponse", _outcome(outcome))
    success = _element(
        "ClientSuccess",
        text=outcome.detail,
        successCode=outcome.code,
        successText=outcome.text,
        trackingNumber=response.tracking_number,
    )
    return _element("SubmitClientResponse", success)


def _response_header(header: ResponseHeader) -> Element:
    return _element(
        "ResponseHeader",
        _originator(header.originator),
        _element(
            "MessageControl",
            messageID=header.message_id,
            transactionID=header.transaction_id,
        ),
        _recipient(header.recipient),
        responseToMessageID=header.response_to,
        responseTimestamp=header.responded_at,
        respondingToTimestamp=header.responding_to,
        onBehalfOfRecipientID=header.on_behalf_of,
    )


def _client_response_header(header: ResponseHeader) -> Element:
    return _element(
        "ClientResponseHeader",
        _originator(header.originator),
        _recipient(header.recipient),
        responseTimestamp=header.responded_at,
        respondingToTimestamp=header.responding_to,
    )


def _news(
    news: StatusInfo | MessageReply, version: Version, for_client: bool = False
) -> Element:
    prefix = "Client" if for_client else ""
    header = (_client_response_header if for_client else _response_header)(news.header)
    if isinstance(news, MessageReply):
        is_choice = news.is_choice and version is not Version.V1_1
        return _element(
            f"{prefix}MessageReply",
            header,
            _payload(news.payload, version),
            MCRMessageReply=is_choice or None,
        )
    if news.status is None:
        raise ValueError("A notification that WCTP does not define cannot be written")
    if isinstance(news.status, Failure):
        status = _outcome(news.status)
    else:
        status = _element("Notification", type=news.status)
    return _element(f"{prefix}StatusInfo", header, status)


def _client_query(query: ClientQuery) -> Element:
    return _element(
        "ClientQuery",
        senderID=query.sender_id,
        recipientID=query.recipient_id,
        trackingNumber=query.tracking_number,
    )


def _client_query_response(response: ClientQueryResponse, version: Version) -> Element:
    messages = [
        _element("ClientMessage", _news(news, version, for_client=True))
        for news in response.messages
    ]
    return _batch("ClientQueryResponse", response, messages)


def _poll_for_messages(poll: PollForMessages) -> Element:
    confirmations = [
        _element(
            "MessageReceived",
            _outcome(received.outcome),
            sequenceNo=received.sequence_number,
        )
        for received in poll.received
    ]
    return _element(
        "PollForMessages",
        *confirmations,
        pollerID=poll.poller_id,
        securityCode=poll.security_code,
        maxMessagesInBatch=poll.max_messages,
    )


def _poll_response(response: PollResponse, version: Version) -> Element:
    messages = []
    for message in response.messages:
        if isinstance(message.content, Failure):
            raise ValueError("A message that could not be read cannot be written")
        content = _document(message.content, version)
        messages.append(
            _element("Message", content, sequenceNo=message.sequence_number)
        )
    return _batch("PollResponse", response, messages)


def _batch(
    name: str, response: ClientQueryResponse | PollResponse, messages: list[Element]
) -> Element:
    if response.failure is not None:
        messages = [_outcome(response.failure)]
    return _element(
        name,
        *(messages or [_element("NoMessages")]),
        minNextPollInterval=response.min_next_poll_interval,
    )


def _version_response(response: VersionResponse) -> Element:
    if response.failure is not None:
        content = [_outcome(response.failure)]
    else:
        content = [_element("DTDSupport", dtdName=name) for name in response.versions]
    return _element("VersionResponse", *content, responder=response.responder)
