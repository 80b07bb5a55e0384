"""The same five calls for each kind of object in the directory."""

from datetime import datetime
from itertools import islice
from typing import Any

from attrs import evolve, frozen

from ipage.core.directory import entries, recipients, shifts
from ipage.core.history.views import moment
from ipage.core.request import Request
from ipage.model import masks
from ipage.model.account import Account
from ipage.model.directory import Entry
from ipage.model.duty import Rota
from ipage.model.refusal import Refusal
from ipage.web import downloads
from ipage.web.api import shapes
from ipage.web.api.operation import Listing, Operations
from ipage.web.exchange import Answer, Call

SHIFTS_SHOWN = 10
# They may be sent back as they were read, and are ignored.
SET_BY_SERVER = ("id", "owner", "sent_count", "sent_at", "kept_turn", "warnings")

operations = Operations()


@frozen(kw_only=True)
class Scope:
    """@ivar system: All system objects, not those owned or assigned."""

    system: bool = False


def _changes(call: Call, cls: type[Entry]) -> dict[str, Any]:
    return shapes.read_fields(cls, call.json(), ignoring=SET_BY_SERVER)


def _add_operations(cls: type[Entry]) -> None:
    noun, nouns = cls.noun, cls.plural()
    many, one = f"/{nouns}", f"/{nouns}/<int:id>"
    shape = masks.PACKED.get(cls, cls)
    add, listing = operations.add, Listing(nouns, shape)

    @operations.add_search(many, f"List {nouns}.", query=Scope, gives=listing)
    def list_all(request: Request, query: Scope) -> list[Entry]:
        return (entries.find if query.system else entries.load)(request, cls)

    @add("POST", many, f"Add a {noun}.", takes=shape, gives=shape, status=201)
    async def create(call: Call, account: Account) -> Entry:
        entry = masks.plain(shape(**_changes(call, shape)))
        return await call.write(account, entries.put, entry)

    @add("GET", one, f"Show a {noun}.", gives=shape)
    async def show(call: Call, account: Account, id: int) -> Entry:
        return await call.switchboard.read(account, entries.get, cls, id)

    @add(
        "PATCH", one, f"Change the given fields of a {noun}.", takes=shape, gives=shape
    )
    async def change(call: Call, account: Account, id: int) -> Entry:
        changes = _changes(call, shape)

        def save(request: Request) -> Entry:
            old = entries.get(request, cls, id)
            if changes.get("system", old.system) != old.system:
                raise Refusal('"system" cannot be changed.')
            new: Entry = masks.plain(evolve(masks.packed(old), **changes))
            return entries.put(request, new)

        return await call.write(account, save)

    @add("DELETE", one, f"Remove a {noun}.", status=204)
    async def remove(call: Call, account: Account, id: int) -> None:
        await call.write(account, entries.delete, cls, id)


for _cls in entries.KINDS:
    _add_operations(_cls)


@frozen
class Duty:
    """
    @ivar member: A contact's or a group's id; 0 for nobody.
    @ivar end: Null if it never ends.
    """

    member: int
    name: str
    start: datetime | None
    end: datetime | None
    overridden: bool


@operations.add(
    "GET",
    "/rotas/<int:id>/shifts",
    "List who is on duty now, and the next nine.",
    gives=Listing("shifts", Duty),
)
async def on_duty(call: Call, account: Account, id: int) -> list[Duty]:
    def rule(request: Request) -> list[Duty]:
        rota = entries.get(request, Rota, id)
        zone = shifts.zone_of(rota, request.zone)
        return [
            Duty(
                each.member,
                recipients.name_of(request, each.member),
                moment(each.start, zone),
                moment(each.end, zone),
                each.overridden,
            )
            for each in islice(shifts.shifts(rota, zone, request.now), SHIFTS_SHOWN)
        ]

    return await call.switchboard.read(account, rule)


@operations.add("GET", "/reports/<int:id>/csv", "Run a report.", gives=Answer)
async def run_report(call: Call, account: Account, id: int) -> Answer:
    return await downloads.of_report(call, account, id)
