"""The names that reach nobody, and what an object's page says of its dependants."""

from ipage.core.directory.graph import snapshot, unreached, uses
from ipage.core.request import Request
from ipage.model.dependants import Unreached, Use
from ipage.model.directory import Entry
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import Answer

ROWS = 100
_PATHS = {
    **{cls.noun: cls.plural() for cls in snapshot.KINDS},
    **{kind: f"{kind}s" for kind in ("account", "message", "escalation")},
}

screens = Screens()


def _link_to(item: Use | Unreached) -> str:
    if item.kind == "heartbeat":
        return "/heartbeats"
    return f"/{_PATHS[item.kind]}/{item.id}" if item.id else ""


def of_entry(request: Request, entry: Entry) -> Values:
    is_named = bool(entry.id) and isinstance(entry, snapshot.NAMED)
    return {
        "uses": uses.of(request, entry) if is_named else None,
        "unreached": unreached.of(request, entry) if entry.id else [],
        "link_to": _link_to,
    }


@screens.get("/unreached")
async def list_unreached(visit: Visit) -> Answer:
    form = visit.form

    def gather(request: Request) -> Values:
        wanted = form.search.casefold()
        found = [
            item for item in unreached.every(request) if wanted in str(item).casefold()
        ]
        return {"rows": found[:ROWS], "total": len(found), "link_to": _link_to}

    return await visit.show("unreached.html", gather)
