"""Failures that nobody has dealt with: a row for each batch."""

import re
from collections.abc import Sequence

from attrs import frozen

from ipage.core.request import Request
from ipage.model.codes import Priority
from ipage.model.refusal import Refusal
from ipage.model.slicing import by_weight
from ipage.store import failures
from ipage.store.failures import Dealt as Dealt
from ipage.store.failures import FailedBatch as FailedBatch
from ipage.store.failures import FailedPage as FailedPage

SHOWN_CHARACTERS = 200
_NAMED = 3
_LATEST = 3
_MARKED_AT_ONCE = 2000
_TOKEN = re.compile(r"([1-9])" + r"-([0-9]{1,18})" * 5)


@frozen
class Row:
    """@ivar pages: The first few that failed."""

    failed: FailedBatch
    pages: list[FailedPage]

    @property
    def token(self) -> str:
        """Names just these failures, and none that come later."""
        return "-".join(f"{number:d}" for number in self.failed)

    @property
    def key(self) -> str:
        return key_of(self.failed)


def key_of(failed: FailedBatch) -> str:
    """
    What it is seen by. A batch that goes on failing does not sound for each page.

    It does for a resent copy, because whoever sent that thinks the failure is mended.
    """
    key = f"failure-{failed.first_id}"
    return f"{key}-{failed.copies_checksum}" if failed.copies_checksum else key


def waiting(request: Request, limit: int) -> list[FailedBatch]:
    """
    The most urgent of those that the actor may resend, and the last to fail.

    Those come first if the limit would have left them out.
    """
    tx, whose = request.tx, request.visible_account
    found = failures.most_urgent(tx, whose, limit)
    if len(found) < limit:
        return found
    known = {(failed.priority, failed.batch): failed for failed in found}
    latest = [
        known.pop(key, None) or failures.of_batch(tx, whose, *key)
        for key in failures.latest(tx, whose, _LATEST)
    ]
    return [*filter(None, latest), *known.values()][:limit]


def rows(request: Request, batches: Sequence[FailedBatch]) -> list[Row]:
    tx, whose = request.tx, request.visible_account
    ids = {failed: failures.first_ids(tx, whose, failed, _NAMED) for failed in batches}
    every = [id for some in ids.values() for id in some]
    pages = failures.pages(tx, every, SHOWN_CHARACTERS)
    return [Row(failed, [pages[id] for id in ids[failed]]) for failed in batches]


def named_by(token: str) -> FailedBatch:
    found = _TOKEN.fullmatch(token)
    if not found or int(found[1]) not in list(Priority):
        raise Refusal("That names no failure. Reload the page.")
    return FailedBatch(Priority(int(found[1])), *map(int, found.groups()[1:]))


def in_slices(shown: Sequence[FailedBatch]) -> list[list[FailedBatch]]:
    """Each is for one write. A batch is never split."""
    return by_weight(shown, lambda failed: failed.size, _MARKED_AT_ONCE)


def deal_with(request: Request, shown: Sequence[FailedBatch]) -> tuple[int, int]:
    """
    Return how many rows were marked, and how many were left for having changed.

    Any other is no longer waiting, and whoever dealt with it keeps the credit.
    """
    tx, whose = request.tx, request.visible_account
    marked = changed = 0
    for failed in shown:
        now = failures.of_batch(tx, whose, failed.priority, failed.batch)
        if now == failed:
            failures.mark_batch(tx, whose, failed, request.actor.name, request.now)
            marked += 1
        elif now is not None:
            changed += 1
    return marked, changed


def lately_dealt_with(
    request: Request, since: float, limit: int
) -> list[tuple[Dealt, FailedPage]]:
    tx = request.tx
    found = failures.lately_dealt_with(tx, request.visible_account, since, limit)
    pages = failures.pages(tx, [dealt.id for dealt in found], SHOWN_CHARACTERS)
    return [(dealt, pages[dealt.id]) for dealt in found]


def dealt_with(request: Request, message_id: int) -> Dealt | None:
    """The caller checks who may see the message."""
    return failures.dealt_with(request.tx, message_id)
