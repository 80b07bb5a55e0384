"""Logging a fault that lasts: when it begins and when it ends, not at every try."""

from typing import Any

from twisted.logger import Logger
from twisted.python.failure import Failure


class Trouble:
    """
    @param subject: Begins each line.
    @param mended: What is said when the fault is over.
    @ivar cause: Empty while there is no fault.
    """

    _log = Logger()

    def __init__(self, subject: str, mended: str) -> None:
        self._subject = subject
        self._mended = mended
        self.cause = ""

    def report(self, cause: str, failure: Failure | None = None) -> None:
        if cause != self.cause:
            self.cause = cause
            details: dict[str, Any] = {"log_failure": failure} if failure else {}
            self._log.error(
                "{what}: {cause}", what=self._subject, cause=cause, **details
            )

    def clear(self) -> None:
        if self.cause:
            self.cause = ""
            self._log.info("{what}: {news}", what=self._subject, news=self._mended)
