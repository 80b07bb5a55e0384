"""Where an object is used, and the names that reach nobody."""

from ipage.core.directory import entries
from ipage.core.directory.graph import snapshot, unreached, uses
from ipage.core.request import Request
from ipage.model.dependants import Unreached, Use
from ipage.model.directory import Entry
from ipage.web.api.operation import Listing, Operations

operations = Operations()


@operations.add_search(
    "/unreached",
    "List the names that reach nobody, now or in the next two weeks.",
    gives=Listing("unreached", Unreached),
)
def list_unreached(request: Request) -> list[Unreached]:
    return unreached.every(request)


def _add_uses(cls: type[Entry]) -> None:
    @operations.add_search(
        f"/{cls.plural()}/<int:id>/uses",
        f"List what depends on a {cls.noun}.",
        gives=Listing("uses", Use),
    )
    def list_uses(request: Request, id: int) -> list[Use]:
        return uses.of(request, entries.get(request, cls, id))


for _cls in snapshot.NAMED:
    _add_uses(_cls)
