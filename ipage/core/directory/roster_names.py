"""The names in a roster file, both ways."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from ipage.core.directory import duty, entries, recipients
from ipage.core.request import Request
from ipage.model.duty import NOBODY, Rota
from ipage.model.refusal import Refusal, quote
from ipage.store import objects
from ipage.wire import roster_sheet, spreadsheet

_NOBODY = ("-", "–", "—")
_WITH_ID = re.compile(r"(?:(.*) )?#([0-9]{1,18})")
_CANDIDATES_SHOWN = 5


def member_named(request: Request, rota: Rota, name: str) -> int:
    """
    A name means the same whoever imports it, so none is preferred for being assigned.

    @raise Refusal: Unless it means just one recipient that the rota may name.
    """
    if name in _NOBODY:
        return NOBODY
    tx, actor, kinds = request.tx, request.actor, recipients.KINDS
    found = [] if recipients.is_id(name) else objects.named(tx, kinds, name, actor)
    if not found and (given := _WITH_ID.fullmatch(name)):
        entry = recipients.any_visible(request, kinds, int(given[2]))
        if entry and objects.fold(given[1] or entry.name) == objects.fold(entry.name):
            found = [entry]
    found = [entry for entry in found if entry.system == rota.system] or found
    if not found:
        raise Refusal(
            f"There is no contact, group, rota or policy {quote(name)}."
            + _suggestion(request, name)
        )
    if len(found) > 1:
        some = (quote(f"{e.name} #{e.id}") for e in found[:_CANDIDATES_SHOWN])
        raise Refusal(f"{quote(name)} is ambiguous. Write one of: {', '.join(some)}.")
    if rota.system and not found[0].system:
        raise Refusal(f"{quote(name)} is private, and the rota is shared. Share it.")
    return found[0].id


def _suggestion(request: Request, name: str) -> str:
    last, _, first = name.partition(",")
    alike = objects.named_like(
        request.tx, recipients.KINDS, first + last, request.actor
    )
    return f" Is it {quote(alike[0].name)}?" if alike else ""


def export(request: Request, rota_id: int) -> Iterator[str]:
    """The dated turns that are not over, as CSV that an import takes back."""
    rota = duty.without_the_past(request, entries.get(request, Rota, rota_id))

    @cache
    def written(id: int) -> str:
        name = " ".join(recipients.name_of(request, id).split()) if id else _NOBODY[0]
        for text in (name, f"{name} #{id}"):
            with suppress(Refusal):
                is_whole = text.isprintable() and spreadsheet.survives(text)
                if is_whole and member_named(request, rota, text) == id:
                    return text
        return f"#{id}"

    return roster_sheet.write(
        [(written(t.member), t.start, t.end) for t in rota.roster]
    )
