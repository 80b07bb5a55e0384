"""What each of the PBX's refusals means, and whose fault it is."""

from ipage.carriers.voice.settings import VoiceSettings
from ipage.interfaces import (
    CarrierDown,
    DeliveryError,
    MessageDeferred,
    MessageRefused,
    Result,
    Scope,
)
from ipage.toolkit import Redactor
from ipage.wire.sip import Response
from ipage.wire.sip_digest import challenges_in

_NO_SUCH_NUMBER = (404, 410, 484, 485, 604)
_NOT_NOW = {
    408: "The phone did not answer",
    480: "The phone is unavailable",
    486: "The phone is busy",
    487: "The call was stopped before it was answered",
    600: "The phone is busy",
    603: "The call was rejected",
}
# A phone may ask for hours, and the next page to it may be critical.
_LONGEST_WAIT = 300


class Unavailable(MessageDeferred):
    """A 503 before any ringing, after which the PBX's next address is tried."""


def in_words(response: Response, settings: VoiceSettings) -> str:
    reason = response.reason.encode("latin-1").decode(errors="replace")
    words = Redactor([settings.password.value]).quote(reason) if reason else ""
    return f"{response.status} {words}".strip()


def login_refused(response: Response, settings: VoiceSettings) -> CarrierDown:
    if response.status not in (401, 407):
        cause = "The PBX refused the login"
    elif not settings.password.value:
        cause = "The PBX wants a password, and none is set"
    elif not challenges_in(response):
        cause = "The PBX wants a kind of login that ipage does not have"
    else:
        cause = "The PBX refused the user or the password"
    return CarrierDown(
        f"{cause}: {in_words(response, settings)}.",
        Result.LOGON_NOT_ACCEPTED,
        scope=Scope.CARRIER,
    )


def out_of_service(response: Response, settings: VoiceSettings) -> CarrierDown:
    return CarrierDown(
        f"The PBX is out of service: {in_words(response, settings)}.",
        Result.DIALUP_ERROR,
        retry_after=min(response.number("Retry-After") or 0, _LONGEST_WAIT),
        scope=Scope.CARRIER,
    )


def call_refused(
    response: Response, settings: VoiceSettings, *, rang: bool
) -> DeliveryError:
    status, words = response.status, in_words(response, settings)
    asked = min(response.number("Retry-After") or 0, _LONGEST_WAIT)
    redial = max(asked, settings.redial_delay)
    if status in (401, 407) and not rang:
        return login_refused(response, settings)
    if status in _NO_SUCH_NUMBER and not asked:
        return MessageRefused(f"There is no such number: {words}.", scope=Scope.ADDRESS)
    if rang or status in _NOT_NOW or status in _NO_SUCH_NUMBER:
        cause = f"{_NOT_NOW.get(status, 'The call was not put through')}: {words}."
        return MessageDeferred(cause, retry_after=redial, scope=Scope.ADDRESS)
    if status == 503 and asked:
        return out_of_service(response, settings)
    # A 403 may be a wrong password or a barred number; a 503, one phone or every line.
    kind = Unavailable if status == 503 else MessageDeferred
    cause = f"The PBX refused the call: {words}."
    return kind(cause, retry_after=asked, scope=Scope.UNKNOWN)
