"""The progress of alarms, for screens that ask again and again."""

from typing import NamedTuple

from ipage.core.history import progress
from ipage.core.history.escalation_views import EscalationRecord
from ipage.core.history.progress import Progress
from ipage.core.request import Request
from ipage.store import batches
from ipage.store.batches import Page

_MANY_PAGES = 200
_KEPT_SECONDS = 5


class _Answer(NamedTuple):
    at: float
    pages: list[Page]
    progress: Progress


class AlarmProgress:
    """
    An answer is kept for a few seconds, or if its pages are few, until one changes.

    Threads may share it: at worst, two work the same answer out.
    """

    def __init__(self) -> None:
        self._kept: dict[object, _Answer] = {}

    def of(self, request: Request, alarm: EscalationRecord) -> Progress:
        self._kept = kept = {
            key: answer
            for key, answer in list(self._kept.items())
            if 0 <= request.now - answer.at < _KEPT_SECONDS
        }
        key = alarm.id, alarm.state, alarm.step, len(alarm.answers)
        answer = kept.get(key)
        if answer and len(answer.pages) > _MANY_PAGES:
            return answer.progress
        pages = batches.pages_of_escalation(request.tx, alarm.id)
        if answer is None or answer.pages != pages:
            found = progress.of(request, alarm.id)
            answer = kept[key] = _Answer(request.now, pages, found)
        return answer.progress
