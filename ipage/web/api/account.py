"""The calls about the caller's own account: its rights, and its duty."""

from attrs import frozen

from ipage.core.accounts import ties
from ipage.core.directory import own_duty
from ipage.core.directory.own_duty import OwnDuty
from ipage.core.history import activity
from ipage.core.request import Request
from ipage.model.account import Account, Role
from ipage.model.codes import label
from ipage.model.hints import recast
from ipage.web.api.operation import Listing, Operations
from ipage.web.exchange import Call

operations = Operations()


@frozen(kw_only=True)
class OwnAccount:
    """
    @ivar role: With none, its permissions alone say what it may do.
    @ivar contact: The shared contact that it is tied to.
    @ivar directory_only: Whether it may page only what the shared directory holds.
    @ivar sees_everything: Everyone's messages and escalations, and the inbox.
    @ivar arranges_cover: For anyone, rather than only for its own contact.
    @ivar unseen_escalations: How many are waiting for an answer that it cannot see.
    """

    name: str
    display_name: str
    role: Role | None
    permissions: tuple[str, ...]
    contact: str | None
    contact_id: int | None
    directory_only: bool
    sees_everything: bool
    arranges_cover: bool
    unseen_escalations: int


def _describe(request: Request) -> OwnAccount:
    actor = request.actor
    return recast(
        actor,
        OwnAccount,
        permissions=tuple(map(label, actor.permissions)),
        contact=ties.contact_name(request.tx, actor),
        unseen_escalations=activity.count_unseen(request),
    )


@operations.add(
    "GET", "/account", "Show the caller's account and its rights.", gives=OwnAccount
)
async def own_account(call: Call, account: Account) -> OwnAccount:
    return await call.switchboard.read(account, _describe)


@frozen(kw_only=True)
class DutyPeriod:
    """@ivar days: How far ahead to look, up to 366."""

    days: int = own_duty.DAYS


@operations.add_search(
    "/account/duty",
    "List when the caller's contact is on duty on any shared rota, soonest first.",
    query=DutyPeriod,
    gives=Listing("duties", OwnDuty),
)
def duty(request: Request, query: DutyPeriod) -> list[OwnDuty]:
    return own_duty.coming(request, query.days)
