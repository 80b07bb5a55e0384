"""What the type-ahead offers, and what its chips show."""

from collections.abc import Mapping, Sequence

from attrs import asdict, evolve, frozen

from ipage.core.directory import catalogue, entries
from ipage.core.directory.catalogue import Listed, Search
from ipage.core.request import Request
from ipage.model.directory import Contact, Entry, TypeName
from ipage.web.console import frame, summaries
from ipage.web.console.visit import Screens, Visit
from ipage.web.exchange import Answer, as_json
from ipage.wire import telephone
from ipage.wire.name_search import Query, Searchable

SHOWN = 8
MOST_SHOWN = 200
_LONGEST_LINE = 160

screens = Screens()


@frozen
class Choice:
    """
    @ivar value: What a form posts for it.
    @ivar scope: "Shared" or "Private". Empty for an address.
    @ivar exact: What was typed is its name or its address, and not just like it.
    @ivar by_notes: Only its notes make it a match, and they may name somebody else.
    @ivar more: On the directory's last: how many matches are left out.
    """

    value: str
    name: str
    kind: str
    detail: str = ""
    address: str = ""
    notes: str = ""
    scope: str = ""
    exact: bool = False
    by_notes: bool = False
    more: int = 0


def choice_of(entry: Entry, names: Mapping[str, TypeName]) -> Choice:
    return Choice(
        f"#{entry.id}",
        entry.name,
        names[entry.noun].singular,
        address=entry.address if isinstance(entry, Contact) else "",
        notes=_line(entry.notes),
        scope="Shared" if entry.system else "Private",
    )


def _line(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= _LONGEST_LINE else f"{line[:_LONGEST_LINE]}…"


def _is_exactly(entry: Entry, typed: str) -> bool:
    """A further address is not: a page to its contact would go elsewhere first."""
    address = entry.address if isinstance(entry, Contact) else ""
    has_address = bool(address) and telephone.same_address(address, typed)
    return has_address or catalogue.is_named(entry, typed)


def _is_found_by_notes(entry: Entry, typed: str) -> bool:
    addresses = []
    if isinstance(entry, Contact):
        addresses = [entry.address, *(way.address for way in entry.further)]
    without_notes = Searchable.of(entry.name, "", addresses)
    return bool(typed and entry.notes) and Query(typed).rank(without_notes) is None


def _from_directory(request: Request, wanted: Search, limit: int) -> list[Choice]:
    names, found = (
        frame.type_names(request),
        catalogue.screenful(request, wanted, limit),
    )

    def offered(listed: Listed) -> Choice:
        return evolve(
            choice_of(listed.entry, names),
            detail=_line(summaries.of(request, listed)),
            exact=_is_exactly(listed.entry, wanted.text),
            by_notes=_is_found_by_notes(listed.entry, wanted.text),
            more=found.total - len(found.rows) if listed is found.rows[-1] else 0,
        )

    return list(map(offered, found.rows))


def _addresses(
    request: Request, typed: str, usual: str | None, listed: Sequence[Choice]
) -> list[Choice]:
    """A bare number is for the usual carrier. With none, it could be for any."""
    found = list(catalogue.addresses_like(request, typed))
    route = request.routes.find(usual) if usual else None
    meant = [text for text in found if route and text.startswith(f"{route.name}:")]
    is_taken = any(choice.exact for choice in listed)
    return [
        Choice(text, text, "Address", exact=not is_taken and text in (meant or found))
        for text in dict.fromkeys([*meant, *found])
    ]


@screens.get("/suggestions")
async def suggest(visit: Visit) -> Answer:
    form, usual = visit.form, visit.call.premises.carrier
    kinds = [cls for cls in entries.KINDS if cls.noun in form.text("kinds").split()]
    wanted = Search(kinds, form.search, system=form.flag("system") or None)
    limit = form.number("limit", "limit", MOST_SHOWN) or SHOWN

    def rule(request: Request) -> list[Choice]:
        listed = _from_directory(request, wanted, limit)
        if not form.flag("addresses"):
            return listed
        return listed + _addresses(request, form.search, usual, listed)

    return as_json(list(map(asdict, await visit.read(rule))))
