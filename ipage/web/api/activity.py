"""The calls that follow messages and escalations, and the carriers that take them."""

from collections.abc import Iterator

from attrs import asdict, frozen

from ipage.core.history import activity, answering
from ipage.core.history.activity import Part
from ipage.core.history.escalation_views import EscalationRecord
from ipage.core.history.inbox_views import InboxRecord
from ipage.core.history.message_views import MessageRecord
from ipage.core.history.overview import CarrierRecord
from ipage.core.history.searching import Search
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.codes import State
from ipage.model.escalation import Standing
from ipage.model.hints import recast
from ipage.web.api import shapes
from ipage.web.api.operation import Listing, Operations, PartQuery
from ipage.web.api.sending import Queued, Started
from ipage.web.exchange import Call

operations = Operations()


@frozen(kw_only=True)
class MessageSearch(Search, PartQuery):
    """@ivar carrier: Its name or id."""

    state: State | None = None
    carrier: str = ""


@operations.add_search(
    "/messages",
    "List messages, newest first. Go on until next is null, even past an empty list.",
    query=MessageSearch,
    gives=Listing("messages", MessageRecord, paged=True),
)
def history(request: Request, query: MessageSearch) -> Part[MessageRecord]:
    return activity.newest(request, **asdict(query))


@operations.add(
    "GET",
    "/messages/<int:id>",
    "Show a message, with its attempts, moves and replies.",
    gives=MessageRecord,
)
async def message(call: Call, account: Account, id: int) -> MessageRecord:
    return await call.switchboard.read(account, activity.message, id)


@operations.add(
    "POST",
    "/messages/<int:id>/cancel",
    "Take a message back. One that has left is cancelled later, if it can be.",
    gives=MessageRecord,
)
async def cancel(call: Call, account: Account, id: int) -> MessageRecord:
    return await call.switchboard.write(account, activity.cancel, id)


@frozen
class Reply:
    """@ivar text: For a question with choices, one of them or its number."""

    text: str


@operations.add(
    "POST",
    "/messages/<int:id>/reply",
    "Answer a message's question, as the person whom it was sent to or an operator.",
    takes=Reply,
    gives=MessageRecord,
)
async def reply(call: Call, account: Account, id: int) -> MessageRecord:
    text = shapes.read(Reply, call.json()).text
    return await call.switchboard.write(account, answering.reply, id, text, "the API")


@frozen
class Copy(Queued):
    """It says where it goes, which may not be where the first message went."""

    contact: str
    carrier: str
    address: str


@frozen
class Resent:
    messages: tuple[Copy, ...]
    escalations: tuple[Started, ...]


@operations.add(
    "POST",
    "/messages/<int:id>/resend",
    "Send a new message like one that has ended, to its contact's address now.",
    gives=Resent,
    status=202,
)
async def resend(call: Call, account: Account, id: int) -> Resent:
    once = call.once(None)
    accepted = await call.switchboard.resend(call.origin(account), id, once)
    return Resent(tuple(recast(copy, Copy) for copy in accepted.messages), ())


@operations.add_search(
    "/inbox",
    "List incoming messages that answer nothing, newest first.",
    query=PartQuery,
    gives=Listing("inbox", InboxRecord, paged=True),
)
def inbox(request: Request, query: PartQuery) -> Part[InboxRecord]:
    return activity.inbox(request, query.limit, query.before)


@operations.add(
    "GET",
    "/carriers",
    "List the carriers, with their health and backlog.",
    gives=Listing("carriers", CarrierRecord),
)
async def carriers(call: Call, account: Account) -> list[CarrierRecord]:
    return await call.while_wanted(call.switchboard.carriers())


@frozen(kw_only=True)
class EscalationSearch(Search, PartQuery):
    state: Standing | None = None


@operations.add_search(
    "/escalations",
    "List escalations, newest first.",
    query=EscalationSearch,
    gives=Listing("escalations", EscalationRecord, paged=True),
)
def escalations(request: Request, query: EscalationSearch) -> Part[EscalationRecord]:
    return activity.newest_escalations(request, **asdict(query))


@operations.add(
    "GET", "/escalations/<int:id>", "Show an escalation.", gives=EscalationRecord
)
async def escalation(call: Call, account: Account, id: int) -> EscalationRecord:
    return await call.switchboard.read(account, activity.one_escalation, id)


@operations.add_search(
    "/escalations/<int:id>/messages",
    "List an escalation's pages, step by step.",
    gives=Listing("messages", MessageRecord),
)
def pages(request: Request, id: int) -> Iterator[MessageRecord]:
    return activity.escalation(request, id)[1]


@frozen
class Acknowledgement:
    """@ivar by: Who has taken it on, if the account speaks for someone else."""

    by: str = ""


@operations.add(
    "POST",
    "/escalations/<int:id>/acknowledge",
    "Acknowledge an escalation. It ends once enough people have.",
    takes=Acknowledgement | None,
    gives=EscalationRecord,
)
async def acknowledge(call: Call, account: Account, id: int) -> EscalationRecord:
    by = shapes.read(Acknowledgement, call.optional_json()).by
    return await call.switchboard.write(
        account, activity.acknowledge, id, "the API", by
    )


@frozen
class Decline:
    """@ivar by: Who cannot take it on, if the account speaks for someone else."""

    by: str = ""


@operations.add(
    "POST",
    "/escalations/<int:id>/decline",
    "Decline an escalation, or take back an acknowledgement.",
    takes=Decline | None,
    gives=EscalationRecord,
)
async def decline(call: Call, account: Account, id: int) -> EscalationRecord:
    by = shapes.read(Decline, call.optional_json()).by
    return await call.switchboard.write(account, activity.decline, id, "the API", by)


@operations.add(
    "POST",
    "/escalations/<int:id>/cancel",
    "Cancel an escalation that is held for later, or that nobody has acknowledged.",
    gives=EscalationRecord,
)
async def cancel_escalation(call: Call, account: Account, id: int) -> EscalationRecord:
    return await call.switchboard.write(account, activity.cancel_escalation, id)
