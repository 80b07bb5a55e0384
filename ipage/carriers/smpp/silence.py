"""Noticing a session that still answers keep-alives, but brings no more receipts."""

from typing import Any

from ipage.toolkit import monotonic

# Fewer may all be for phones that are switched off.
_TELLING = 10


class ReceiptSilence:
    """@param seconds: How long a silence must last. With 0, none is noticed."""

    def __init__(self, reactor: Any, seconds: float) -> None:
        self._clock = monotonic(reactor)
        self._seconds = seconds
        self._submits = 0
        self._since = 0.0
        # Only once for each silence, and never where no receipt has ever come.
        self._may_bind = False

    def submitted(self) -> None:
        self._submits += 1
        if self._submits == _TELLING:
            self._since = self._clock.seconds()

    def receipt_came(self) -> None:
        self._submits, self._may_bind = 0, True

    @property
    def remark(self) -> str:
        lasted = self._clock.seconds() - self._since
        if self._submits < _TELLING or not 0 < self._seconds <= lasted:
            return ""
        return f"no receipt has come for the last {self._submits} SMS"

    def calls_for_a_bind(self) -> bool:
        if due := self._may_bind and bool(self.remark):
            self._may_bind = False
        return due
