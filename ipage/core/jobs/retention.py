"""The service that forgets what is older than the site keeps."""

from collections.abc import Awaitable, Callable
from typing import Any

from twisted.internet.interfaces import IReactorTime

from ipage.core.accounts import sessions
from ipage.core.worker import Worker
from ipage.store import (
    alarms,
    alert_groups,
    audit,
    consequences,
    escalations,
    history,
    imports,
    messages,
    news,
    recent,
    responder_notices,
)
from ipage.store.database import Database

_CHUNK = 250
_TEXTS_CHUNK = 20


class Retention(Worker):
    """Once an hour, deletes what is too old, and attachments that have gone."""

    name = "retention"

    def __init__(
        self, clock: IReactorTime, database: Database, days: int | None
    ) -> None:
        super().__init__(clock)
        self._database = database
        self.days = days

    async def step(self) -> None:
        read, write = self._database.read, self._database.write
        for id in await read(messages.used_attachments):
            await write(messages.delete_attachment, id)
        for forget_some in (
            recent.forget_some,
            alert_groups.forget_some,
            alarms.forget_some,
            consequences.forget_some,
            imports.discard_some,
            responder_notices.forget_some,
        ):
            while self.running and await write(forget_some, self._clock.seconds()):
                pass
        await write(sessions.forget_idle, self._clock.seconds())
        if self.days is not None:
            before = self._clock.seconds() - self.days * 86400
            while self.running and await write(audit.purge_some, before):
                pass
            await purge(read, write, before, None, lambda: self.running)
        await self._signal.wait(3600)


async def purge(
    read: Callable[..., Awaitable[Any]],
    write: Callable[..., Awaitable[Any]],
    before: float,
    account_id: int | None,
    carry_on: Callable[[], object] = lambda: True,
) -> int:
    """
    Delete one account's or everyone's ended messages, and return how many.

    A reader finds them and they go in chunks, so that no page waits for it.
    """
    old, deleted, last = history.Filter(account_id=account_id, before=before), 0, 0
    while carry_on() and (ids := await read(history.finished_ids, old, last, _CHUNK)):
        deleted += await write(history.delete, ids)
        last = ids[-1]
    texts = await read(messages.unused_texts)
    for start in range(0, len(texts), _TEXTS_CHUNK):
        await write(messages.delete_texts, texts[start : start + _TEXTS_CHUNK])
    if account_id is not None:
        return deleted
    while carry_on() and (some := await write(news.purge_some_of_inbox, before)):
        deleted += some
    last = 0
    while carry_on() and (
        ids := await read(escalations.purgeable, before, last, _CHUNK)
    ):
        await write(escalations.delete, ids)
        last = ids[-1]
    return deleted
