"""An HTTP answer, and what it says about a request that failed."""

from collections.abc import Callable
from typing import TypeVar

from attrs import field, frozen

from ipage.interfaces import CarrierDown, DeliveryError, Result, Scope
from ipage.wire.reason import is_for_people, read_reason, with_reason
from ipage.wire.redaction import Redactor, encodings
from ipage.wire.xml import BadDocument

T = TypeVar("T")

_LOGON_STATUSES = (401, 407, 511)
_ACCOUNT_STATUSES = (*_LOGON_STATUSES, 402)
# Without Retry-After, these may be about one recipient or one network.
_BUSY_STATUSES = (429, 503)


@frozen
class HttpResponse:
    """
    @ivar body: As much of it as came, within the limits.
    @ivar flaw: Why that is not all of it, in words that can end a sentence.
    """

    status: int
    body: bytes = field(repr=False)
    retry_after: float = 0.0
    flaw: str = ""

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

    def reason(self, redactor: Redactor) -> str:
        """The server's own words, quoted, or nothing."""
        if self.flaw:
            # It may end part of the way through a secret.
            return ""
        return redactor.quote(read_reason(self.body, encodings(*redactor.secrets)))

    def describe(self, redactor: Redactor) -> str:
        summary = f"The server answered with HTTP status {self.status}"
        cause = with_reason(summary, self.reason(redactor))
        if 300 <= self.status < 400:
            cause += ' Redirects are not followed: correct "url".'
        return cause

    def failure(
        self, kind: type[DeliveryError], scope: Scope, cause: str
    ) -> DeliveryError:
        is_logon = self.status in _LOGON_STATUSES
        return kind(
            cause,
            Result.LOGON_NOT_ACCEPTED if is_logon else Result.SEND_ERROR,
            in_doubt=self.leaves_doubt,
            retry_after=self.retry_after,
            scope=scope,
        )

    def document(self, read: Callable[[bytes], T], redactor: Redactor) -> T:
        """
        Read the body, for protocols that put their own verdict in XML.

        @raise CarrierDown: It is not a whole document, with a status of success.
        """
        if not self.succeeded:
            cause = self.describe(redactor)
        elif self.flaw:
            cause = f"The request failed: {self.flaw}."
        else:
            try:
                return read(self.body)
            except BadDocument as error:
                # A broken document may hold pages and replies.
                reason = self.reason(redactor) if is_for_people(self.body) else ""
                cause = with_reason(f"The answer cannot be read, as {error}", reason)
        raise self.failure(CarrierDown, self.scope, cause)
