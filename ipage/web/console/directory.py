"""Directory: the same list and the same editor for each kind of object."""

from functools import partial

from attrs import evolve

from ipage.core.directory import addressing, catalogue, entries, recipients
from ipage.core.directory.catalogue import Search
from ipage.core.request import Request
from ipage.model.directory import Addressed, Entry
from ipage.web.console import dependants, summaries, versions
from ipage.web.console.editors import EDITORS
from ipage.web.console.fields import Form
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import Answer

ROWS = 50
_SCOPES = {"system": True, "private": False}

screens = Screens()


def _paged(request: Request, form: Form, wanted: Search) -> Values:
    asked = form.number("skip", "place") or 0
    found, skip, total = catalogue.screenful(request, wanted, ROWS, asked)
    return {
        "rows": [(each, summaries.of(request, each)) for each in found],
        "total": total,
        "skip": skip,
        "step": ROWS,
    }


def _rights(request: Request, cls: type[Entry]) -> Values:
    return {
        "noun": cls.noun,
        "path": f"/{cls.plural()}",
        "may_own": entries.may_change(request, cls()),
        "may_share": entries.may_change(request, cls(system=True)),
    }


async def _list(cls: type[Entry], visit: Visit) -> Answer:
    form = visit.form
    wanted = Search([cls], form.search, _SCOPES.get(form.text("scope")))
    return await visit.show(
        "objects.html",
        lambda request: _rights(request, cls) | _paged(request, form, wanted),
    )


async def _edit(cls: type[Entry], visit: Visit, id: int = 0) -> Answer:
    form, editor = visit.form, EDITORS[cls]

    def gather(request: Request) -> Values:
        entry = entries.get(request, cls, id) if id else _blank(request, cls)
        return {
            **_rights(request, cls),
            **_members(request, form, entry),
            **editor.describe(request, entry, form),
            **dependants.of_entry(request, entry),
            "entry": entry,
            "name_of": partial(recipients.name_of, request),
            "version": versions.of(entry) if id else "",
            "editable": entries.may_change(request, entry),
            "assignable": entry.system and id and cls in entries.IPP_KINDS,
            "assigned": id in entries.assigned(request, cls),
        }

    return await visit.show(f"edit/{cls.noun}.html", gather)


def _members(request: Request, form: Form, entry: Entry) -> Values:
    if not (kinds := list(entry.lists().values())):
        return {}
    values = _paged(request, form, Search(kinds, form.search, parent=entry.id))
    if isinstance(entry, Addressed):
        shown = addressing.shown_addresses(request, entry)
        values["addresses"] = list(zip(entry.addresses, shown, strict=True))
    return values | {"member_kinds": [cls.noun for cls in kinds]}


def _blank(request: Request, cls: type[Entry]) -> Entry:
    """Shared, if the actor may make it so."""
    if entries.may_change(request, shared := cls(system=True)):
        return shared
    entries.require_right(request, cls())
    return cls()


async def _save(cls: type[Entry], visit: Visit, id: int = 0) -> Answer:
    form = visit.form

    def rule(request: Request) -> Entry:
        old = entries.get(request, cls, id) if id else cls(system=form.flag("system"))
        entries.require_right(request, old)
        versions.check(form, old)
        named = evolve(old, name=form.text("name"), notes=form.text("notes"))
        new = EDITORS[cls].read(request, named, form)
        new = evolve(new, system=old.system or form.flag("system"))
        return entries.put(request, new, share_members=form.flag("with_members"))

    saved = await visit.write(rule)
    stay = EDITORS[cls].shows_effect
    location = f"/{cls.plural()}/{saved.id}" if stay else f"/{cls.plural()}"
    return visit.done(location, f"Saved {saved.name}.")


async def _delete(cls: type[Entry], visit: Visit, id: int) -> Answer:
    await visit.write(entries.delete, cls, id)
    return visit.done(f"/{cls.plural()}", "Deleted.")


async def _assign(cls: type[Entry], visit: Visit, id: int) -> Answer:
    wanted = visit.form.flag("assigned")

    def rule(request: Request) -> None:
        others = entries.assigned(request, cls) - {entries.get(request, cls, id).id}
        entries.assign(request, cls, others | {id} if wanted else others)

    await visit.write(rule)
    notice = f"Your iPP clients will {'now' if wanted else 'no longer'} load it."
    return visit.done(f"/{cls.plural()}/{id}", notice)


def _add_screens(cls: type[Entry]) -> None:
    many, one = f"/{cls.plural()}", f"/{cls.plural()}/<int:id>"
    screens.get(many)(partial(_list, cls))
    for rule in (f"{many}/new", one):
        screens.get(rule)(partial(_edit, cls))
        screens.post(rule)(partial(_save, cls))
    screens.post(f"{one}/delete")(partial(_delete, cls))
    if cls in entries.IPP_KINDS:
        screens.post(f"{one}/assign")(partial(_assign, cls))


for _cls in entries.KINDS:
    _add_screens(_cls)
