"""``POST /wctp``: pages from WCTP senders, and their questions about them."""

import secrets
from functools import partial

from attrs import evolve

from ipage.core.faults import is_outage
from ipage.core.history import tracked_sends
from ipage.core.intake import tracked_orders
from ipage.core.intake.tracked_orders import Outcome
from ipage.core.switchboard import StoreError
from ipage.model.codes import Result
from ipage.model.message import Origin
from ipage.model.order import Accepted, Once, Order
from ipage.model.refusal import (
    AccountDisabled,
    LoginRefused,
    NotFound,
    Refusal,
    Throttled,
    Undeliverable,
)
from ipage.model.tracking import Tracking
from ipage.web import wctp_logins
from ipage.web.exchange import Answer, Call
from ipage.wire.wctp import inbound, reading, writing
from ipage.wire.wctp.documents import (
    ClientQuery,
    ClientQueryResponse,
    Code,
    Confirmation,
    Document,
    Failure,
    Operation,
    PollResponse,
    SubmitClientMessage,
    SubmitClientResponse,
    SubmitRequest,
    Success,
    Version,
    VersionQuery,
    VersionResponse,
)

# A longer body is not read on the reactor's thread.
_QUICKLY_READ = 16 * 1024
# A SubmitRequest that has failed this many times is new each time that it comes.
_TRIES = range(5)
_TITLES = {
    Code.UNSUPPORTED: "Not supported",
    Code.UNPARSABLE: "Not XML",
    Code.BAD_SENDER: "Account disabled",
    Code.BAD_SECURITY_CODE: "Login refused",
    Code.BAD_RECIPIENT: "Invalid recipient",
    Code.TOO_LONG: "Too long",
    Code.TIMED_OUT: "Not delivered",
    Code.EXPIRED: "Expired",
    Code.UNKNOWN_REFERENCE: "Unknown message",
    Code.INTERNAL_ERROR: "Try again",
}
_CODES: dict[type[Refusal], Code] = {
    Throttled: Code.INTERNAL_ERROR,
    LoginRefused: Code.BAD_SECURITY_CODE,
    AccountDisabled: Code.BAD_SENDER,
    NotFound: Code.UNKNOWN_REFERENCE,
}
_RESULTS = {
    Result.LENGTH_NOFRAGMENT: Code.TOO_LONG,
    Result.FRAGMENT_EXCESS: Code.TOO_LONG,
    Result.IPP_PROTOCOL_ERROR: Code.BAD_REQUEST,
}


async def serve(call: Call) -> Answer:
    """WCTP gives its failures inside a 200."""
    call.refuse_other_sites()
    try:
        operation = await _read(call)
    except reading.BadOperation as error:
        cause = error.failure.text
        _log_refusal(call, error.code, cause)
        return _answer(_failed(error.operation, error.code, cause), error.version)
    name = type(operation.document).__name__
    try:
        document = await _carry_out(call, operation)
    except Refusal as refusal:
        code = _code_of(refusal)
        if call.sender or not isinstance(refusal, LoginRefused | NotFound):
            _log_refusal(call, code, refusal.for_log)
        document = _failed(name, code, str(refusal))
    except StoreError as error:
        if not is_outage(error):
            raise
        cause = "The server's database is failing. Try again."
        document = _failed(name, Code.INTERNAL_ERROR, cause)
    return _answer(document, operation.version)


def explain(status: int, cause: str) -> Answer:
    """For what is refused whatever it says, such as when the server is stopping."""
    code = Code.INTERNAL_ERROR if status >= 500 else Code.BAD_REQUEST
    return evolve(_answer(_failed("", code, cause), Version.V1_1), status=status)


async def _read(call: Call) -> Operation:
    if len(call.body) <= _QUICKLY_READ:
        return reading.read(call.body)
    return await call.switchboard.parse_on_thread(reading.read, call.body)


async def _carry_out(call: Call, operation: Operation) -> Document:
    match operation.document:
        case SubmitRequest() as submit:
            number, remark = await _submit(call, submit, operation.version)
            detail = f"Tracking number {number}\n{remark}".strip()
            return Confirmation(Success(Code.ACCEPTED, "Accepted", detail))
        case SubmitClientMessage() as submit:
            number, remark = await _submit(call, submit, operation.version)
            success = Success(Code.ACCEPTED, "Accepted", remark)
            return SubmitClientResponse(success, number)
        case ClientQuery() as query:
            return await _query(call, query, operation.version)
        case VersionQuery():
            return VersionResponse("ipage")
    cause = (
        "This takes SubmitRequest, SubmitClientMessage, ClientQuery and VersionQuery."
    )
    raise inbound.Refused(Code.UNSUPPORTED, cause)


async def _submit(
    call: Call, submit: inbound.Submit, version: Version
) -> tuple[str, str]:
    """Return its tracking number and any warning, once it is on disk."""
    sender = submit.originator
    account = call.sender = await wctp_logins.log_in(
        call, sender.sender_id, sender.security_code, sender.misc_info
    )
    host = wctp_logins.host_of(call, account, sender.sender_id)
    # Digits alone, since some clients keep it as a number.
    number = str(10**15 + secrets.randbelow(8 * 10**15))
    now = call.switchboard.reactor.seconds()
    order = inbound.order_of(submit, version, number, host, now)
    origin, once = call.origin(account), inbound.once_of(submit, now)
    accepted, number = await _take_unless_repeated(call, origin, order, once)
    call.switchboard.refusals.add_failed("WCTP", accepted)
    pages = accepted.messages
    is_all_new = not (accepted.again or accepted.escalations)
    if is_all_new and pages and all(page.in_vain for page in pages):
        raise inbound.Refused(Code.TIMED_OUT, pages[-1].description)
    return number, _warning(accepted)


async def _take_unless_repeated(
    call: Call, origin: Origin, order: Order, once: Once | None
) -> tuple[Accepted, str]:
    """A sender that tries again is never told that a page which is lost is taken."""
    assert order.dlr is not None and order.dlr.tracking is not None
    tracking = order.dlr.tracking
    keys = [evolve(once, key=f"{once.key} {n}") for n in _TRIES] if once else []
    for key in keys:
        accepted = await _take(call, origin, order, key)
        stored = await call.switchboard.read(
            origin.account, tracked_orders.look_up, tracking, key
        )
        if not accepted.again or (stored and stored.outcome is Outcome.TAKEN):
            return accepted, (stored or tracking).number
        if stored and stored.outcome is Outcome.CANCELLED:
            cause = "This repeats a submit that was cancelled. Give it a new messageID."
            raise inbound.Refused(Code.TIMED_OUT, cause)
    return await _take(call, origin, order, None), tracking.number


async def _take(
    call: Call, origin: Origin, order: Order, once: Once | None
) -> Accepted:
    carrier = call.premises.carrier
    plan = partial(
        tracked_orders.plan, origin=origin, order=order, carrier=carrier, once=once
    )
    try:
        return await call.switchboard.take(origin, plan, [order], once)
    except Undeliverable:
        await call.switchboard.record_unreachable(origin, [order])
        raise


def _warning(accepted: Accepted) -> str:
    """If none of its pages is on a carrier that could bring the news that it wants."""
    missing = [
        page.dlr.tracking.never_comes(page.carrier_id)
        for page in accepted.messages
        if page.dlr and page.dlr.tracking and not page.in_vain
    ]
    if accepted.escalations or not (missing and all(missing)):
        return ""
    return f"Its carrier gives no receipts. Do not wait for {missing[0]}."


async def _query(call: Call, query: ClientQuery, version: Version) -> Document:
    """The standard has no place for a password here, but one that is given counts."""
    if query.security_code or call.header("Authorization"):
        call.sender = await wctp_logins.log_in(
            call, query.sender_id, query.security_code
        )
    asked = Tracking(
        number=query.tracking_number.strip(),
        sender_id=query.sender_id,
        recipient_id=query.recipient_id,
        version=version,
    )
    tracking, news = await call.while_wanted(
        call.switchboard.search_for_anyone(tracked_sends.look_up, asked, call.sender)
    )
    return ClientQueryResponse(tuple(inbound.document_of(tracking, n) for n in news))


def _code_of(refusal: Refusal) -> Code:
    if isinstance(refusal, inbound.Refused):
        return refusal.code
    if isinstance(refusal, Undeliverable):
        return _RESULTS.get(refusal.result, Code.BAD_RECIPIENT)
    codes = (code for kind, code in _CODES.items() if isinstance(refusal, kind))
    return next(codes, Code.BAD_REQUEST)


def _failed(operation: str, code: Code, cause: str) -> Document:
    """In the kind of document that answers the operation."""
    failure = Failure(code, _TITLES.get(code, "Invalid request"), cause)
    match operation:
        case "SubmitClientMessage":
            return SubmitClientResponse(failure)
        case "ClientQuery":
            return ClientQueryResponse(failure=failure)
        case "PollForMessages":
            return PollResponse(failure=failure)
    return Confirmation(failure)


def _log_refusal(call: Call, code: Code, cause: str) -> None:
    account = call.sender.name if call.sender else None
    call.switchboard.refusals.add("WCTP", account, call.head.client, f"{code} {cause}")


def _answer(document: Document, version: Version) -> Answer:
    return Answer(200, writing.write(document, version), writing.MEDIA_TYPE)
