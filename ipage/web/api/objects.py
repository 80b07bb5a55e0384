"""The same five calls for each kind of object in the directory."""

from typing import Any

from attrs import evolve, frozen

from ipage.core.directory import entries, report_plans
from ipage.core.request import Request
from ipage.model import masks
from ipage.model.account import Account
from ipage.model.directory import Entry
from ipage.model.duty import Rota
from ipage.model.report import Report
from ipage.web.api import reports, rotas, shapes
from ipage.web.api.operation import Listing, Operations
from ipage.web.exchange import Call

# They may be sent back as they were read, and are ignored.
SET_BY_SERVER = (
    "id",
    "owner",
    "sent_count",
    "sent_at",
    "kept_turn",
    "on_duty",
    "warnings",
)

operations = Operations()


@frozen(kw_only=True)
class Scope:
    """@ivar system: All system objects, not those owned or assigned."""

    system: bool = False


@frozen(kw_only=True)
class Sharing:
    """@ivar with_members: If it is a system object, share those that it names."""

    with_members: bool = False


def _changes(call: Call, cls: type[Entry]) -> dict[str, Any]:
    return shapes.read_fields(cls, call.json(), ignoring=SET_BY_SERVER)


def _shown(request: Request, entry: Entry) -> Entry:
    return rotas.shown(request, entry) if isinstance(entry, Rota) else entry


def _put(request: Request, entry: Entry, query: Sharing) -> Entry:
    return _shown(
        request, entries.put(request, entry, share_members=query.with_members)
    )


def _add_operations(cls: type[Entry]) -> None:
    noun, nouns = cls.noun, cls.plural()
    many, one = f"/{nouns}", f"/{nouns}/<int:id>"
    packed = masks.PACKED.get(cls, cls)
    shape = rotas.Rota if cls is Rota else packed
    add, listing = operations.add, Listing(nouns, shape)

    @operations.add_search(many, f"List {nouns}.", query=Scope, gives=listing)
    def list_all(request: Request, query: Scope) -> list[Entry]:
        found = (entries.find if query.system else entries.load)(request, cls)
        return [_shown(request, entry) for entry in found]

    @add(
        "POST",
        many,
        f"Add a {noun}.",
        edits=True,
        query=Sharing,
        takes=shape,
        gives=shape,
        status=201,
    )
    async def create(call: Call, account: Account, query: Sharing) -> Entry:
        entry = masks.plain(packed(**_changes(call, shape)))
        return await call.write(account, _put, entry, query)

    @add("GET", one, f"Show a {noun}.", gives=shape)
    async def show(call: Call, account: Account, id: int) -> Entry:
        return await call.switchboard.read(
            account, lambda request: _shown(request, entries.get(request, cls, id))
        )

    @add(
        "PATCH",
        one,
        f"Change the given fields of a {noun}.",
        edits=True,
        query=Sharing,
        takes=shape,
        gives=shape,
    )
    async def change(call: Call, account: Account, id: int, query: Sharing) -> Entry:
        changes = _changes(call, shape)

        def save(request: Request) -> Entry:
            old = entries.get(request, cls, id)
            new: Entry = masks.plain(evolve(masks.packed(old), **changes))
            if (
                isinstance(old, Report)
                and isinstance(new, Report)
                and "period" not in changes
            ):
                new = report_plans.with_dates_in_force(old, new)
            return _put(request, new, query)

        return await call.write(account, save)

    @add("DELETE", one, f"Remove a {noun}.", edits=True, status=204)
    async def remove(call: Call, account: Account, id: int) -> None:
        await call.write(account, entries.delete, cls, id)


for _cls in entries.KINDS:
    _add_operations(_cls)
operations += reports.operations
