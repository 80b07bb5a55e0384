"""The history as a screen lists it: a batch is one row, and notices are left out."""

from collections.abc import Iterator, Sequence

from attrs import evolve, frozen

from ipage.core.history import activity, message_views
from ipage.core.history.activity import Part
from ipage.core.history.batches import counting, people
from ipage.core.history.message_views import MessageRecord
from ipage.core.request import Request
from ipage.model.message import Message
from ipage.model.tally import Batch
from ipage.store import batches, history

_NAMED = 3
_FETCHED = 10
# A part ends early once its batches have so many pages.
_MOST_PAGES = 20_000
# Every open screen asks every few seconds, so a big batch's counts are kept.
_BIG = 100
_MOST_KEPT = 64
_kept: dict[object, Batch] = {}


@frozen
class Send:
    """
    @ivar message: A page or, with `batch`, the latest of that.
    @ivar batch: Set if it is for several people. It names only the first few.
    @ivar resent_as: The id of the page's latest copy.
    """

    message: MessageRecord
    batch: Batch | None = None
    resent_as: int | None = None


def newest(request: Request, limit: int, before: int | None = None) -> Part[Send]:
    """A batch stands where its latest page does."""
    pages: list[Message] = []
    counted: dict[int, Batch] = {}
    size, rest = 0, None
    for page, batch in _rows(request, before):
        if len(pages) == limit or size >= _MOST_PAGES:
            rest = pages[-1].id
            break
        pages.append(page)
        # A long text weighs as much as many pages.
        size += len(page.text) * _MOST_PAGES // history.MAX_CHARACTERS
        if batch is not None:
            counted[page.id] = batch
            size += batch.total
    records = message_views.of_messages(request.tx, pages, request.zone)
    sends = one_by_one(request, records)
    return Part([evolve(it, batch=counted.get(it.message.id)) for it in sends], rest)


def one_by_one(request: Request, records: Sequence[MessageRecord]) -> list[Send]:
    first_ids = {it.id: it.resend_of or it.id for it in records if it.finished_at}
    kin = batches.with_resends(request.tx, set(first_ids.values())) if first_ids else []
    latest = {page.resend_of: page.id for page in kin if page.resend_of}
    copies = {id: latest.get(first_id, 0) for id, first_id in first_ids.items()}
    return [
        Send(it, resent_as=copies[it.id] if copies.get(it.id, 0) > it.id else None)
        for it in records
    ]


def _rows(
    request: Request, start: int | None
) -> Iterator[tuple[Message, Batch | None]]:
    tx, folded, before = request.tx, set[int](), start
    while True:
        wanted, *or_else = [
            evolve(seen, without_notices=True, without_batches=tuple(folded))
            for seen in activity.seen_by(request)
        ]
        found, before = history.newest(tx, wanted, before, _FETCHED, *or_else)
        extents = batches.extents(tx, {page.batch for page in found})
        for page in found:
            if page.batch in folded:
                continue
            size, last_id = extents.get(page.batch, (1, page.id))
            is_shown = size > 1 and people.can_see(request, page.batch)
            batch = _counted(request, page, size) if is_shown else None
            if batch is None or batch.total == 1:
                yield page, None
                continue
            folded.add(page.batch)
            if start is None or last_id < start:
                yield page, batch
        if before is None:
            return


def _counted(request: Request, page: Message, size: int) -> Batch:
    if size <= _BIG:
        return counting.in_brief(request, page.batch, _NAMED)
    key = page.batch, page.received_at, batches.fingerprint(request.tx, page.batch)
    if (batch := _kept.get(key)) is None:
        if len(_kept) >= _MOST_KEPT:
            _kept.clear()
        batch = _kept[key] = counting.in_brief(request, page.batch, _NAMED)
    return batch
