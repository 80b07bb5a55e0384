"""What the service's status codes mean for a page."""

from __future__ import annotations

from attrs import frozen

from ipage.interfaces import (
    CarrierDown,
    DeliveryError,
    MessageDeferred,
    MessageRefused,
    Result,
    Scope,
)
from ipage.toolkit import Redactor
from ipage.wire.ddm import Code, Status
from ipage.wire.reason import with_reason

# Any other code, listed in the specification or not, defers and is of unknown scope.
_FAILURES: dict[int, tuple[type[DeliveryError], Scope]] = {
    Code.DUPLICATE_OPTIONS: (MessageRefused, Scope.MESSAGE),
    Code.MESSAGE_TOO_LONG: (MessageRefused, Scope.MESSAGE),
    Code.INVALID_ARGUMENTS: (MessageRefused, Scope.UNKNOWN),
    Code.MATRIX_FULL: (MessageDeferred, Scope.MESSAGE),
    Code.AUTHENTICATION_FAILED: (CarrierDown, Scope.CARRIER),
    Code.INVALID_SENDER: (CarrierDown, Scope.CARRIER),
    Code.NO_HOST_FOUND: (CarrierDown, Scope.CARRIER),
    Code.NO_DATABASE: (CarrierDown, Scope.CARRIER),
    Code.GLOBAL_LOAD_LIMIT: (CarrierDown, Scope.CARRIER),
    Code.SENDER_LOAD_LIMIT: (CarrierDown, Scope.CARRIER),
}
_NAMES = {code.value: code.name.lower().replace("_", " ") for code in Code}
_LOGIN_CODES = (Code.AUTHENTICATION_FAILED, Code.INVALID_SENDER)


@frozen
class Reply:
    """A status, with what is needed to report it as a failure."""

    status: Status
    retry_after: float
    redactor: Redactor

    @property
    def send_code(self) -> int:
        """A failure's code is given twice: as itself, and as the id."""
        id = self.status.id or 0
        return id if id < 0 <= self.status.code else self.status.code

    @property
    def load_warning(self) -> str:
        status = self.status
        if status.warn_level:
            return f"Over the load warning level (warn_level {status.warn_level})."
        warned = Code.LOAD_WARNING in (status.code, status.id)
        return "Over the load warning level." if warned else ""

    def check(self, code: int) -> None:
        """@raise DeliveryError: If the code is that of a failure."""
        if code >= 0 or code == Code.LOAD_WARNING:
            return
        kind, scope = _FAILURES.get(code, (MessageDeferred, Scope.UNKNOWN))
        summary = f"The service answered {code}, {_NAMES.get(code, 'an unknown code')}"
        raise kind(
            with_reason(summary, self.redactor.quote(self.status.message)),
            Result.LOGON_NOT_ACCEPTED if code in _LOGIN_CODES else Result.SEND_ERROR,
            retry_after=self.retry_after,
            scope=scope,
        )
