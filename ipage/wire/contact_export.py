"""Writing a contact file that `contact_sheet.read` gives back whole."""

from collections.abc import Iterable, Iterator, Sequence

from ipage.wire import address_cell, contact_cells, contact_sheet, spreadsheet
from ipage.wire.contact_cells import Exact, Member, exactly
from ipage.wire.contact_sheet import (
    COLUMNS,
    FURTHER,
    KIND,
    MEMBERS,
    NAMESAKE,
    ContactRow,
    GroupRow,
)

# Well within the 32,767 characters that a cell of Excel's holds.
_MEMBERS_CELL = 8000

Cells = dict[str, str]


def write(contacts: Sequence[ContactRow], groups: Sequence[GroupRow]) -> Iterator[str]:
    """The columns after the first five are there only if something needs them."""
    rows = list(map(_contact_cells, contacts))
    needs_kinds = bool(groups) or any(map(_needs_kind, contacts, rows))
    rows += [cells for group in groups for cells in _group_cells(group)]
    needed = {column for row in rows for column, cell in row.items() if cell}
    if not needs_kinds:
        needed.discard(KIND)
    columns = [
        *COLUMNS,
        *(c for c in (FURTHER, KIND, MEMBERS, NAMESAKE) if c in needed),
    ]
    yield from spreadsheet.lines([[column.replace(" ", "_") for column in columns]])
    yield from spreadsheet.lines([row.get(c, "") for c in columns] for row in rows)


def _needs_kind(contact: ContactRow, cells: Cells) -> bool:
    """Without that column, its row would be refused or misread."""
    return (
        contact.is_marked
        or bool(contact.namesake)
        or not contact.address
        or contact_sheet.is_total(contact.name)
        or any(cell.startswith('exactly "') for cell in cells.values())
    )


def _cell(text: str, *, is_read_back: bool = True) -> str:
    is_plain = is_read_back and contact_cells.is_plain(text)
    return text if is_plain and not isinstance(text, Exact) else exactly(text)


def _shared_cells(row: ContactRow | GroupRow, kind: str) -> Cells:
    name = row.name
    is_tidy = name == " ".join(name.split()) and spreadsheet.heading(name) != "name"
    return {
        "name": _cell(name, is_read_back=is_tidy and bool(name)),
        "notes": _cell(row.notes or ""),
        KIND: kind,
        NAMESAKE: str(row.namesake or ""),
    }


def _contact_cells(row: ContactRow) -> Cells:
    is_sound = bool(row.carrier) and address_cell.is_read_as_written(row.address)
    further = row.further or ()
    are_sound = all(address_cell.is_read_as_written(a.address) for a in further)
    return _shared_cells(row, "contact") | {
        "address": _cell(row.address, is_read_back=is_sound or not row.address),
        "carrier": _cell(row.carrier),
        "groups": _cell(contact_cells.write_groups(row.groups)),
        FURTHER: _cell(contact_cells.write_further(further), is_read_back=are_sound),
    }


def _group_cells(row: GroupRow) -> Iterator[Cells]:
    cells = _shared_cells(row, "group")
    for members in _member_cells(row.members):
        yield cells | {MEMBERS: _cell(members)}
        cells["notes"] = ""


def _member_cells(members: Iterable[Member]) -> Iterator[str]:
    cell = ""
    for item in map(contact_cells.write_member, members):
        if len(cell) + len(item) > _MEMBERS_CELL:
            yield cell
            cell = ""
        cell = f"{cell}; {item}" if cell else item
    yield cell
