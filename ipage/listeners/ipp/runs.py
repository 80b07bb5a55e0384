"""Telling where one send ends, on a connection that brings a frame for each page."""

from collections.abc import Sequence
from itertools import takewhile

from ipage.model.message import Submission

# How long the rest of a send may take to come, once its start is on disk.
PAUSE_SECONDS = 2


class Run:
    """The latest pages of a connection that say the same to different devices."""

    def __init__(self) -> None:
        self._wording: object = None
        self._devices: set[object] = set()

    def end(self) -> None:
        self._wording = None
        self._devices = set()

    def extend(self, pages: Sequence[Submission]) -> bool:
        """Return whether the first of these pages goes on with the run."""
        continued = self._takes(pages[0])
        if pages[0].text != pages[-1].text:
            # Most pages say something of their own, and only the last run can go on.
            self.end()
            last = pages[-1].text
            pages = list(takewhile(lambda page: page.text == last, reversed(pages)))[
                ::-1
            ]
        for page in pages:
            if not self._takes(page):
                self._wording, self._devices = _wording_of(page), set()
            self._devices.add(page.to.identity)
        return continued

    def _takes(self, page: Submission) -> bool:
        same = _wording_of(page) == self._wording
        return same and page.to.identity not in self._devices


def _wording_of(page: Submission) -> object:
    return page.text, page.subject, page.priority
