"""An HTTP answer, and what it says about a request that failed."""

import json
from collections.abc import Callable, Container, Mapping
from typing import Any, TypeVar

from attrs import field, frozen

from ipage.interfaces import (
    CarrierDown,
    DeliveryError,
    MessageDeferred,
    MessageRefused,
    Result,
    Scope,
)
from ipage.wire.reason import is_for_people, read_reason, with_reason
from ipage.wire.redaction import Redactor, encodings
from ipage.wire.xml import BadDocument

T = TypeVar("T")

_LOGON_STATUSES = (401, 407, 511)
_ACCOUNT_STATUSES = (*_LOGON_STATUSES, 402)
# Without Retry-After, these may be about one recipient or one network.
_BUSY_STATUSES = (429, 503)
_TOO_LARGE = (413, 414)
# With these, as with a redirect, the provider itself has not looked at the page.
_NOT_SERVED = (429, 502, 503, 504)


@frozen
class HttpResponse:
    """
    Where a method takes a `Redactor`, that replaces the one made from the request.

    @ivar headers: By their names in lower case.
    @ivar body: As much of it as came, within the limits.
    @ivar flaw: Why that is not all of it, in words that can end a sentence.
    """

    status: int
    body: bytes = field(repr=False)
    retry_after: float = 0.0
    flaw: str = ""
    headers: Mapping[str, str] = field(factory=dict, repr=False)
    _redactor: Callable[[], Redactor] = field(default=lambda: Redactor(()), repr=False)

    @property
    def succeeded(self) -> bool:
        return 200 <= self.status < 300

    @property
    def leaves_doubt(self) -> bool:
        """Whether the server may have acted on the request."""
        return self.status not in (301, 307, 308, *range(400, 500), 501, 503, 505)

    @property
    def scope(self) -> Scope:
        """Of a failure, going by HTTP alone."""
        asks_to_wait = self.status in _BUSY_STATUSES and self.retry_after > 0
        if asks_to_wait or self.status in _ACCOUNT_STATUSES:
            return Scope.CARRIER
        return Scope.UNKNOWN

    def reason(self, redactor: Redactor | None = None) -> str:
        """The server's own words, quoted, or nothing."""
        if self.flaw:
            # It may end part of the way through a secret.
            return ""
        redactor = redactor or self._redactor()
        return redactor.quote(read_reason(self.body, encodings(*redactor.secrets)))

    def describe(self, redactor: Redactor | None = None) -> str:
        summary = f"The server answered with HTTP status {self.status}"
        cause = with_reason(summary, self.reason(redactor))
        if 300 <= self.status < 400:
            cause += ' Redirects are not followed: correct "url".'
        return cause

    def check(
        self, refusals: Container[int] = (), redactor: Redactor | None = None
    ) -> None:
        """
        Raise the `DeliveryError` that the status calls for, unless it is 2xx.

        @param refusals: The statuses with which the provider says no for good.
        """
        if self.succeeded:
            return
        # Providers give most statuses, even 400 and 404, for a bad address and for a
        # bad account alike.
        status, cause = self.status, self.describe(redactor)
        scope = Scope.MESSAGE if status in _TOO_LARGE else Scope.UNKNOWN
        if status in refusals:
            raise self.failure(MessageRefused, scope, cause)
        if self.scope is Scope.CARRIER or status < 400 or status in _NOT_SERVED:
            raise self.failure(CarrierDown, self.scope, cause)
        raise self.failure(MessageDeferred, scope, cause)

    def failure(
        self, kind: type[DeliveryError], scope: Scope, cause: str = ""
    ) -> DeliveryError:
        """An error to raise, with the doubt and the wait that this answer leaves."""
        is_logon = self.status in _LOGON_STATUSES
        return kind(
            cause or self.describe(),
            Result.LOGON_NOT_ACCEPTED if is_logon else Result.SEND_ERROR,
            in_doubt=self.leaves_doubt,
            retry_after=self.retry_after,
            scope=scope,
        )

    def json(self, *keys: Any) -> Any:
        """
        The body as JSON, or the value in it that the keys lead to.

        @raise CarrierDown: As `document` does.
        """

        def read(body: bytes) -> Any:
            try:
                value = json.loads(body)
            except (ValueError, RecursionError):
                raise BadDocument("it is not JSON") from None
            for key in keys:
                try:
                    value = value[key] if isinstance(value, dict | list) else None
                except (LookupError, TypeError):
                    value = None
                if value is None:
                    raise BadDocument(f"it has no {json.dumps(key)}")
            return value

        return self.document(read)

    def document(
        self, read: Callable[[bytes], T], redactor: Redactor | None = None
    ) -> T:
        """
        Read the body with a function that raises `ValueError` if it is wrong.

        @raise CarrierDown: It is not a whole document, with a status of success.
        """
        if not self.succeeded:
            cause = self.describe(redactor)
        elif self.flaw:
            cause = f"The request failed: {self.flaw}."
        else:
            try:
                return read(self.body)
            except ValueError as error:
                # The words of another's error may hold anything from the body.
                why = error if isinstance(error, BadDocument) else "it is malformed"
                # A broken document may hold pages and replies.
                reason = self.reason(redactor) if is_for_people(self.body) else ""
                cause = with_reason(f"The answer cannot be read, as {why}", reason)
        raise self.failure(CarrierDown, self.scope, cause)
