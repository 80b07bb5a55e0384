"""One document to the gateway and one back, and what its codes mean."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Generic, Literal, TypeVar

from attrs import frozen
from twisted.internet.defer import Deferred

from ipage.carriers.wctp.settings import WctpSettings
from ipage.interfaces import (
    CarrierDown,
    DeliveryError,
    ICarrierContext,
    MessageDeferred,
    MessageRefused,
    Result,
    Scope,
)
from ipage.toolkit import HttpClient, HttpResponse, Redactor
from ipage.wire.reason import with_reason
from ipage.wire.url import url_secrets
from ipage.wire.wctp.documents import (
    Code,
    Document,
    Failure,
    Version,
    VersionQuery,
    VersionResponse,
    failure_in,
)
from ipage.wire.wctp.reading import MAX_DOCUMENT, BadOperation, read
from ipage.wire.wctp.writing import MEDIA_TYPE, write
from ipage.wire.xml import BadDocument

D = TypeVar("D", bound=Document)

_LOGIN_CODES = (Code.BAD_SENDER, Code.BAD_SECURITY_CODE)

_VERSIONS = {"1.1": Version.V1_1, "1.2": Version.V1_2, "1.3": Version.V1_3}
_FAILURES: dict[int, tuple[type[DeliveryError], Scope, str]] = {
    Code.UNSUPPORTED: (CarrierDown, Scope.CARRIER, "operation not supported"),
    Code.BAD_VERSION: (CarrierDown, Scope.CARRIER, "version not supported"),
    Code.BAD_SENDER: (CarrierDown, Scope.CARRIER, "unknown sender"),
    Code.BAD_SECURITY_CODE: (CarrierDown, Scope.CARRIER, "wrong password"),
    Code.BAD_RECIPIENT: (MessageRefused, Scope.ADDRESS, "unknown recipient"),
    Code.TOO_LONG: (MessageRefused, Scope.MESSAGE, "too long"),
}
_CREDENTIAL = re.compile(
    r"""\b(securityCode|miscInfo|authorizationCode|sendResponsesToID)\s*=\s*"""
    r"""("[^"]*"?|'[^']*'?)"""
)


def describe(summary: str, failure: Failure, redactor: Redactor) -> str:
    """@param summary: Words that the code can follow."""
    summary += f" {failure.code}" if failure.code else " a failure with no code"
    if failure.code in _FAILURES:
        summary += f", {_FAILURES[failure.code][2]}"
    words = ": ".join(dict.fromkeys(filter(None, (failure.text, failure.detail))))
    return with_reason(summary, redactor.quote(words))


@frozen
class Answer(Generic[D]):
    """@ivar document: None if there is a `failure`."""

    document: D | None
    failure: Failure | None
    retry_after: float
    redactor: Redactor

    def require(self) -> D:
        """@raise DeliveryError: The gateway has reported a failure."""
        if self.failure is not None:
            raise self._error(self.failure)
        assert self.document is not None
        return self.document

    def _error(self, failure: Failure) -> DeliveryError:
        # Gateways differ on most codes, but agree on the first digit.
        kind: type[DeliveryError]
        kind = MessageRefused if 300 <= failure.code < 600 else MessageDeferred
        kind, scope, _ = _FAILURES.get(failure.code, (kind, Scope.UNKNOWN, ""))
        is_login = failure.code in _LOGIN_CODES
        return kind(
            describe("The gateway answered", failure, self.redactor),
            Result.LOGON_NOT_ACCEPTED if is_login else Result.SEND_ERROR,
            in_doubt=failure.code < 300 or failure.code == Code.TIMED_OUT,
            retry_after=self.retry_after,
            scope=scope,
        )


class Gateway:
    def __init__(self, settings: WctpSettings, context: ICarrierContext) -> None:
        self._settings = settings
        self._trace = context.trace
        self._client = HttpClient(context.reactor, settings, MAX_DOCUMENT)
        own = settings.password, settings.callback_token, settings.send_responses_to
        self._secrets = [
            *(secret.value for secret in own if secret is not None),
            # The usual path is no secret, and masking it would take every closing tag.
            *(s for s in url_secrets(settings.url) if s.lower() not in "/wctp/"),
        ]
        self._escaped_secrets = _in_xml(self._secrets)

    def close(self) -> Deferred[None]:
        return self._client.close()

    def redactor(self, private: Sequence[str] = ()) -> Redactor:
        return Redactor(self._secrets, private)

    async def ask(
        self, request: Document, *expected: type[D], private: Sequence[str] = ()
    ) -> Answer[D]:
        """
        @param expected: The right kind of answer, and any others that will do.
        @param private: What the request holds of a page.
        @raise DeliveryError: Neither the document expected nor a failure came.
        """
        body = write(request, _VERSIONS[self._settings.version])
        self._show("sent", f"POST {self._settings.origin.host}", body)
        headers = {"content-type": MEDIA_TYPE}
        response = await self._client.request("POST", "", headers, body)
        self._show("received", f"HTTP {response.status}", response.body)
        redactor, wait = self.redactor(private), response.retry_after
        if failure := _failure_despite_status(response):
            return Answer(None, failure, wait, redactor)
        response.check(redactor=redactor)

        def read_answer(data: bytes) -> Answer[D]:
            document = read(data).document
            # One that cannot make a request out may refuse it in any kind of answer.
            if failure := failure_in(document):
                return Answer(None, failure, wait, redactor)
            if not isinstance(document, expected):
                raise BadDocument(f"it is no wctp-{expected[0].__name__}")
            return Answer(document, None, wait, redactor)

        return response.document(read_answer, redactor)

    async def test(self) -> None:
        """Only a submit logs on, so this shows no more than that WCTP is spoken."""
        try:
            answer = await self.ask(
                VersionQuery(self._settings.sender), VersionResponse
            )
            code = answer.failure.code if answer.failure else 0
            # A gateway that takes pages need not take this request.
            if code in (*_LOGIN_CODES, Code.BAD_VERSION) or code >= 600:
                answer.require()
        except DeliveryError as error:
            raise error.as_carrier_down() from None

    def _show(
        self, direction: Literal["sent", "received"], heading: str, body: bytes
    ) -> None:
        # Without its NULs, UTF-16 can be read and masked.
        text = body.replace(b"\0", b"").decode(errors="replace")
        text = self._escaped_secrets.sub("***", _CREDENTIAL.sub(r'\1="***"', text))
        text = self.redactor().hide_secrets(text)
        self._trace(direction, f"{heading}\n{text}".encode())


def _in_xml(secrets: Sequence[str]) -> re.Pattern[str]:
    """Finds each secret, whichever of its signs are written as references."""

    def pattern(sign: str) -> str:
        is_plain = sign.isascii() and sign.isalnum()
        return sign if is_plain else rf"(?>&#?\w{{1,8}};|{re.escape(sign)})"

    longest_first = sorted(filter(None, secrets), key=len, reverse=True)
    return re.compile("|".join("".join(map(pattern, s)) for s in longest_first))


def _failure_despite_status(response: HttpResponse) -> Failure | None:
    """A failure should come with 200, but some gateways give 400 or 500 too."""
    if response.status >= 400 and response.scope is not Scope.CARRIER:
        with suppress(BadOperation):
            return failure_in(read(response.body).document)
    return None
