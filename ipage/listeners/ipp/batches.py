"""ipage's own requests: asking people a question, and counting their answers."""

from attrs import evolve

from ipage.core.history.batches import counting
from ipage.core.request import Request
from ipage.listeners.ipp.link import Link
from ipage.model.account import Account
from ipage.model.alarm import notice_for
from ipage.model.order import Order
from ipage.model.twoway import Question
from ipage.wire.ipp import batches, extras
from ipage.wire.ipp.frame import MAX_SIZE, Frame
from ipage.wire.ipp.sending import Page

# For a frame's header, and the client's own data in that.
_SPARE_BYTES = 2000


def order_of(page: Page, to: list[str]) -> Order:
    return Order(
        tuple(to),
        page.text,
        priority=page.priority,
        age=page.age,
        subject=page.subject,
        options=page.options,
        alarm=notice_for(page.alarm),
        **extras.general_requests(page),
    )


async def ask(link: Link, account: Account, request: Frame) -> str:
    """Answer with the batch's id, once it is on disk."""
    page, to, choices = extras.parse_question(
        request.body, link.dialect(request.delimiter)
    )
    order = evolve(order_of(page, to), question=Question(tuple(choices)))
    origin = link.origin(account)
    accepted = await link.switchboard.send(origin, [order])
    link.switchboard.refusals.add_failed("iPP", accepted)
    return str(accepted.messages[0].batch)


async def count(link: Link, account: Account, request: Frame) -> str:
    """The first part counts the batch. The others are the rest of that same count."""
    id, part = batches.parse_query(request.body)
    width = len(" ".encode(link.settings.encoding))
    room = (MAX_SIZE[link.settings.framing] - _SPARE_BYTES) // width

    def rule(request: Request) -> list[str]:
        count = counting.counts if part is None else counting.whole
        return batches.format_parts(count(request, id), room)

    if part is None:
        return (await link.while_wanted(link.switchboard.search(account, rule)))[0]
    counted, parts = link.counted_batch
    if part == 0 or counted != id:
        parts = await link.while_wanted(link.switchboard.search(account, rule))
    link.counted_batch = (id, parts) if part + 1 < len(parts) else (0, [])
    return parts[part] if part < len(parts) else ""
