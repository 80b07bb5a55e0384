"""Giving each new message its batch, as it is stored."""

from collections.abc import Sequence
from functools import cache, partial

from ipage.core.request import Request
from ipage.model.batch import OpenBatch
from ipage.model.message import Message, Origin
from ipage.store import batches, messages


def insert(request: Request, pages: Sequence[Message]) -> list[Message]:
    """Store pages in their order. One that has a batch already keeps it."""
    stored: list[Message] = []
    run: list[tuple[Message, OpenBatch]] = []

    def store_run() -> None:
        inserted = messages.insert(request.tx, [page for page, _ in run])
        for page, (_, batch) in zip(inserted, run, strict=True):
            batch.id = page.batch
        stored.extend(inserted)
        run.clear()

    for page in _with_earlier_steps(request, pages):
        batch = OpenBatch(page.batch) if page.batch else request.batches.place(page)
        if not batch.id and len(batch.devices) > 1:
            # Its first page is in the run, and has no id until that is stored.
            store_run()
        run.append((page.but(batch=batch.id) if batch.id else page, batch))
    store_run()
    return stored


def reopen_last(request: Request, origin: Origin) -> None:
    """Let a request's pages join the batch that their connection last stored."""
    if last := batches.last_of_session(request.tx, origin.account.id, origin.session):
        request.batches.reopen([last])


def _with_earlier_steps(
    request: Request, pages: Sequence[Message]
) -> Sequence[Message]:
    """An escalation's later steps belong to the send that started it."""
    if not any(page.step > 1 for page in pages):
        return pages
    batch_of = cache(partial(batches.of_escalation, request.tx))
    return [
        page.but(batch=batch_of(page.escalation_id))
        if page.escalation_id and page.step > 1
        else page
        for page in pages
    ]
