"""The carrier's notes in the database, which every node and every restart can read."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any

from twisted.internet.defer import CancelledError
from twisted.logger import Logger

from ipage.carriers.smpp.waiting import Tasks
from ipage.interfaces import ICarrierContext
from ipage.toolkit import cancel

_MAX_UNSAVED = 10_000

Note = dict[str, Any]


def digest(*facts: object) -> str:
    """A name that shows none of them. Its first digits spread notes evenly."""
    return hashlib.blake2b(ascii(facts).encode(), digest_size=10).hexdigest()


def _text_of(note: Note | None) -> str | None:
    return None if note is None else json.dumps(note)


class Notes:
    """Each is a JSON object, with the time from which its age counts under "at"."""

    _log = Logger()

    def __init__(self, context: ICarrierContext) -> None:
        self._context = context
        self._writes = Tasks(context.reactor)
        self._timer: Any = None
        self._queued: dict[str, Note | None] = {}
        self._unsaved: dict[str, Note | None] = {}

    async def write(self, key: str, note: Note | None) -> None:
        """None drops it. This raises whatever the mailroom does."""
        self.flush()
        await self._store({key: note})

    async def _store(self, notes: dict[str, Note | None]) -> None:
        self._forget_unsaved(notes)
        texts = {key: _text_of(note) for key, note in notes.items()}
        await self._context.mailroom.remember_many(texts)
        # Again, since an earlier write may have failed meanwhile.
        self._forget_unsaved(notes)

    def _forget_unsaved(self, keys: Iterable[str]) -> None:
        for key in keys:
            self._unsaved.pop(key, None)

    def write_soon(self, key: str, note: Note | None) -> None:
        """No page waits for this. A later `read` sees it, even if the write fails."""
        if not self._queued:
            # The server records a send on the next turn. The two then share a sync.
            self._timer = self._context.reactor.callLater(0, self.flush)
        self._queued[key] = note

    def flush(self) -> None:
        """Start the writes that `write_soon` has put off."""
        cancel(self._timer)
        queued, self._queued = self._queued, {}
        if queued:
            self._writes.start(self._write_or_keep(queued))

    async def _write_or_keep(self, notes: dict[str, Note | None]) -> None:
        try:
            await self._store(notes)
        except CancelledError:
            raise
        except Exception as error:
            if not self._unsaved:
                self._log.warn(
                    'Carrier "{name}" could not keep a note of what it sent: {error}',
                    name=self._context.name,
                    error=type(error).__name__,
                )
            if len(self._unsaved) < _MAX_UNSAVED:
                self._unsaved |= notes

    async def read(self, prefix: str) -> dict[str, Note]:
        self.flush()
        stored = await self._context.mailroom.recall(prefix)
        notes = {key: json.loads(note) for key, note in stored.items()}
        notes |= {k: note for k, note in self._unsaved.items() if k.startswith(prefix)}
        return {key: note for key, note in notes.items() if note is not None}

    def save_unsaved(self) -> None:
        self._queued = self._unsaved | self._queued
        self.flush()

    async def drop_older(self, prefix: str, before: float) -> None:
        """In small groups, so that other writes get their turns."""
        notes = await self.read(prefix)
        old = [key for key, note in notes.items() if note["at"] < before]
        for count, key in enumerate(old, 1):
            if count % 100:
                self.write_soon(key, None)
            else:
                await self.write(key, None)

    async def finish(self, patience: float) -> None:
        self.save_unsaved()
        await self._writes.finish(patience)
