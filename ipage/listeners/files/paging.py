"""Handing in files' pages, and wording what went wrong for their writers."""

from collections.abc import Collection, Sequence

from twisted.internet.defer import Deferred, DeferredList
from twisted.python.failure import Failure

from ipage.interfaces import IPager, Refused, StoredMessage
from ipage.listeners.files.folder import Taken
from ipage.model.message import MAX_DETAIL
from ipage.model.refusal import printable
from ipage.wire.page_file import PageFile

# A claim must still be known when a server that crashed is started again.
REMEMBERED = 90 * 86400.0


async def page(pager: IPager, batch: Sequence[Taken]) -> list[str | Failure]:
    """
    Store files in their order, and with one sync.

    @return: For each, the reason to set it aside, which is empty if there is none;
        or a fault, after which it should be tried again.
    """
    doubtful = {
        to
        for each in batch
        if isinstance(each.page, PageFile)
        for to, parts in each.page.lists.items()
        if len(parts) > 1 and ":" not in to and len(to) <= MAX_DETAIL
    }
    # "Smith, John" must not be taken for two other people.
    names = await pager.names_among(doubtful) if doubtful else ()

    async def send(taken: Taken) -> str:
        if isinstance(taken.page, str):
            return taken.page
        order = taken.page.order
        try:
            paged = await pager.page(
                _recipients(taken.page, names),
                order.text,
                priority=order.priority,
                key=taken.claim.token,
                key_seconds=REMEMBERED,
                client=taken.claim.original,
                source="file",
                subject=order.subject,
                caller=order.caller,
                age=order.age,
                hold_until=order.hold_until,
                keep_order=True,
                # A claim comes again after a crash or a fault, not at anyone's wish.
                retry_failed=False,
            )
        except Refused as refused:
            return _reason(refused.messages) or f"{refused}\nNobody was paged."
        return _reason(paged.messages)

    sends = [Deferred.fromCoroutine(send(each)) for each in batch]
    return [outcome for _, outcome in await DeferredList(sends, consumeErrors=True)]


def _recipients(page: PageFile, names: Collection[str]) -> list[str]:
    listed = (
        each
        for to, parts in page.lists.items()
        for each in ([to] if to in names else parts)
    )
    return list(dict.fromkeys(listed))


def _reason(messages: Sequence[StoredMessage]) -> str:
    lines = [
        f"Not paged: {printable(each.recipient)}. {each.failure}"
        for each in messages
        if each.failure
    ]
    if not lines:
        return ""
    if paged := [printable(each.recipient) for each in messages if not each.failure]:
        lines.append(f"Accepted, so do not send it to them again: {', '.join(paged)}.")
    else:
        lines.append("Nobody was paged.")
    return "\n".join(lines)
