"""What an import shows of itself before it is made."""

from collections.abc import Iterator

from attrs import frozen

from ipage.core.directory.import_doubts import address_in_words
from ipage.core.directory.import_scope import further_of
from ipage.core.request import Request
from ipage.model.directory import Contact, Entry
from ipage.model.refusal import printable
from ipage.wire import contact_cells


@frozen
class FieldChange:
    """
    @ivar field: "name", "address", "further addresses", "groups" or "notes".
    @ivar old: Empty if there was none. An address is ``carrier:address``.
    """

    field: str
    old: str
    new: str


@frozen(kw_only=True)
class ImportChange:
    """
    @ivar row: The first that names it.
    @ivar kind: "contact" or "group".
    @ivar id: Null for one that is added.
    @ivar outcome: "added" or "updated".
    @ivar new_members: A group's, but for contacts that show it under "groups".
    @ivar warnings: Why it may be a mistake.
    """

    row: int
    kind: str
    id: int | None
    name: str
    outcome: str
    fields: tuple[FieldChange, ...]
    new_members: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def lines(self) -> Iterator[str]:
        verb = "Update" if self.id else "Add"
        yield printable(f'Row {self.row}: {verb} {self.kind} "{self.name}"')
        for change in self.fields:
            old = f"{change.old or '(none)'} -> " if self.id else ""
            yield printable(f"  {change.field}: {old}{change.new or '(none)'}")
        if self.new_members:
            yield printable(f"  new members: {'; '.join(self.new_members)}")


def field_changes(request: Request, old: Entry | None, new: Entry) -> list[FieldChange]:
    before = _shown(request, old or type(new)(name=new.name))
    after = _shown(request, new)
    return [
        FieldChange(field, before[field], after[field])
        for field in after
        if before[field] != after[field]
    ]


def _shown(request: Request, entry: Entry) -> dict[str, str]:
    shown = {"name": entry.name}
    if isinstance(entry, Contact):
        routes, further = request.routes, further_of(request, entry)
        shown["address"] = address_in_words(routes, entry.carrier_id, entry.address)
        shown["further addresses"] = contact_cells.write_further(further)
    return shown | {"notes": entry.notes}
