"""Reading the event log."""

from attrs import frozen

from ipage.core.history import event_log
from ipage.core.history.event_log import EventPage
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.event import types_matching
from ipage.web.api import shapes
from ipage.web.api.operation import MAX_LIMIT, Operations
from ipage.web.exchange import Answer, Call, as_json

operations = Operations()


@frozen(kw_only=True)
class EventQuery:
    """
    @ivar after: The ``next`` of the previous answer, or the id of the last event read.
    @ivar limit: The most to return, up to 1000.
    @ivar type: Only these types, or those that match a pattern such as ``message.*``.
    """

    after: int = 0
    limit: int = 100
    type: tuple[str, ...] = ()

    def __attrs_post_init__(self) -> None:
        if not 0 < self.limit <= MAX_LIMIT:
            raise shapes.BadShape("limit", f"must be from 1 to {MAX_LIMIT}")


@operations.add(
    "GET",
    "/events",
    "List the events after one, oldest first.",
    query=EventQuery,
    gives=EventPage,
)
async def events(call: Call, account: Account, query: EventQuery) -> Answer:
    try:
        types = types_matching(query.type)
    except ValueError as error:
        raise shapes.BadShape("type", f"is wrong. {error}") from None

    def rule(request: Request) -> Answer:
        wanted = event_log.seen_by(request, types)
        page = event_log.read(request.tx, wanted, query.after, query.limit)
        return as_json(shapes.dump(page))

    return await call.search(account, rule)
