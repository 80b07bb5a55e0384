"""Alarms that senders know by their own keys."""

from attrs import frozen

from ipage.core.history import alarm_views
from ipage.core.history.activity import Part
from ipage.core.history.alarm_views import AlarmRecord
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.alarm import Resolution, check_key
from ipage.web.api import shapes
from ipage.web.api.operation import Listing, Operations, PartQuery
from ipage.web.api.sending import Taken, taken
from ipage.web.exchange import Call

operations = Operations()


@frozen(kw_only=True)
class AllClear:
    """@ivar text: In place of ``RESOLVED:`` and the alarm's newest text."""

    text: str = ""


@operations.add(
    "POST",
    "/alarms/<text:key>/resolve",
    "End one of the account's alarms, and tell those who were paged for it.",
    takes=AllClear | None,
    gives=Taken,
)
async def resolve(call: Call, account: Account, key: str) -> Taken:
    asked = shapes.read(AllClear, call.optional_json())
    resolution = Resolution(check_key(key), asked.text)
    return taken(await call.switchboard.resolve(call.origin(account), resolution))


@operations.add_search(
    "/alarms",
    "List the alarms that have not been resolved.",
    query=PartQuery,
    gives=Listing("alarms", AlarmRecord, paged=True),
)
def unresolved(request: Request, query: PartQuery) -> Part[AlarmRecord]:
    return alarm_views.unresolved(request, query.limit, query.before)
