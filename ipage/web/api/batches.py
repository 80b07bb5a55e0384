"""The calls on a whole send."""

from functools import partial

from attrs import frozen

from ipage.core.history.batches import cancel, counting, resend
from ipage.core.history.batches.resend import Skipped, Whom
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.hints import recast
from ipage.model.tally import Batch
from ipage.web.api import shapes
from ipage.web.api.activity import Copy
from ipage.web.api.operation import Operations
from ipage.web.exchange import Answer, Call, as_json

operations = Operations()


@frozen(kw_only=True)
class BatchQuery:
    """@ivar names: With false, its lists are empty, and it is quicker to poll."""

    names: bool = True


@operations.add(
    "GET",
    "/batches/<int:id>",
    "Count a send by state and by answer, and name its people.",
    query=BatchQuery,
    gives=Batch,
)
async def show(call: Call, account: Account, id: int, query: BatchQuery) -> Answer:
    count = counting.whole if query.names else counting.counts
    return await call.search(account, lambda request: _answer(count(request, id)))


def _answer(batch: Batch) -> Answer:
    """It may be long, and so is written out on the thread that has read it."""
    return as_json(shapes.dump(batch))


@operations.add(
    "POST",
    "/batches/<int:id>/cancel",
    "Take a send back. Pages that have left are cancelled later, if they can be.",
    gives=Batch,
)
async def cancel_batch(call: Call, account: Account, id: int) -> Answer:
    def rule(request: Request) -> Answer:
        return _answer(counting.whole(request, id))

    read, write = call.switchboard.read, call.switchboard.write
    await cancel.cancel(partial(read, account), partial(write, account), id)
    return await call.search(account, rule)


@frozen
class BatchResend:
    """@ivar to: Those who have not answered include those who were not reached."""

    to: Whom = Whom.UNANSWERED


@frozen
class BatchResent:
    """@ivar skipped: Those who were meant, but have not been paged."""

    messages: tuple[Copy, ...]
    skipped: tuple[Skipped, ...]


@operations.add(
    "POST",
    "/batches/<int:id>/resend",
    "Page again those who have not answered or were not reached, where they are now.",
    takes=BatchResend | None,
    gives=BatchResent,
    status=202,
)
async def resend_batch(call: Call, account: Account, id: int) -> BatchResent:
    document = call.optional_json()
    read, write = call.switchboard.read, call.switchboard.write
    outcome = await resend.resend(
        partial(read, account),
        partial(write, account),
        call.origin(account),
        id,
        shapes.read(BatchResend, document).to,
        call.once(document),
    )
    copies = tuple(recast(message, Copy) for message in outcome.messages)
    return BatchResent(copies, tuple(outcome.skipped))
