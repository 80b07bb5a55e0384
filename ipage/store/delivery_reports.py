"""Putting delivery reports in the outbox, in the commit of what they tell of."""

from collections.abc import Iterator

from attrs import evolve

from ipage.model.message import Message
from ipage.model.outbox import OutboxEntry, OutboxState
from ipage.store import outbox, tracked
from ipage.store.changes import Kind
from ipage.store.transaction import Transaction
from ipage.wire import dlr


def add_owed(tx: Transaction) -> None:
    """
    Run as a transaction ends, so no way of changing a message can forget to.

    Only how it left each message counts: a failure that failover has mended is none.
    """
    changed = {
        message.id: message
        for kind, messages in tx.changes
        for message in messages
        if message.dlr is not None and kind is not Kind.FOUND
    }
    if entries := [entry for message in changed.values() for entry in _owed(message)]:
        outbox.add_about_messages(tx, entries)
    if changed:
        tracked.follow(tx, tx.changes)


def _owed(message: Message) -> Iterator[OutboxEntry]:
    request = message.dlr
    if request is None or request.prefix is None or request.tracking:
        return
    at = message.news_at or message.finished_at or message.released_at
    for status in filter(request.wants, dlr.statuses(message)):
        entry = OutboxEntry(
            message_id=message.id,
            event=str(status.value),
            at=at,
            server=request.prefix.server,
            url="",
            due_at=at,
            expires_at=at + outbox.PATIENCE_SECONDS,
        )
        try:
            yield evolve(entry, url=dlr.url_of(request, message, status, at))
        except ValueError as error:
            cause = f"With its % codes filled in, the dlr-url {error}."
            yield evolve(entry, state=OutboxState.NOT_MADE, due_at=None, cause=cause)
