"""Reading the contact file: a row for each contact, and for some groups."""

import re
from collections.abc import Iterator, Sequence
from functools import partial

from attrs import Factory, evolve, field, frozen

from ipage.model.codes import AddressType
from ipage.model.refusal import printable, quote
from ipage.model.wording import some_of
from ipage.wire import (
    address_cell,
    contact_cells,
    contact_columns,
    sheet_file,
    spreadsheet,
)
from ipage.wire.contact_cells import Exact, Further, Member
from ipage.wire.contact_columns import (
    FIRST_NAMES,
    FULL_NAMES,
    GOOGLE_GROUPS,
    GROUPS,
    LAST_NAMES,
    MIDDLE_NAMES,
    OTHER_NAMES,
    REQUIRED,
    SEPARATOR,
)
from ipage.wire.spreadsheet import (
    Ambiguous,
    BadSheet,
    Headings,
    Sheet,
    Spoiled,
    Unformatted,
)

COLUMNS = (*REQUIRED, "groups", "notes")
FURTHER = "further addresses"
# No site's own column is headed so. The other two are read only beside it.
KIND = "ipage kind"
MEMBERS = "members"
NAMESAKE = "namesake"
NO_ADDRESS = "The address is missing."

_NO_CARRIER = "No column is headed carrier, so the addresses need one."
_OTHER_CODE_PAGES = ("cp1250", "mac-roman", "cp850")
_NO_ADDRESS = re.compile(r"[-–—?]*|n/?a|none", re.IGNORECASE)
_SINGULARS = {"group": "groups", "note": "notes"}
_TOTAL = re.compile(
    r"(?:grand |sub-? ?)?(?:totals?|totaal|totale|sum|summe|gesamt|count|anzahl)"
    r"(?: (?:of )?(?:contacts|people|staff|rows|entries|pagers))?[\s:=]*[0-9]*",
    re.IGNORECASE,
)
# A count, a sum or its formula.
_QUANTITY = re.compile(r"|0|[1-9][0-9 ,.']*(?:[Ee]\+[0-9]+)?(?: ?[^\W\d]+)?|=.*")


@frozen(kw_only=True)
class ContactRow:
    """
    @ivar address_cell: With the spaces that show its parts.
    @ivar groups_cell: As it was written, which may be one name with a comma in it.
    @ivar notes: None if the file has no such column. Likewise `further`.
    @ivar namesake: Which of several with its name it is, from 1. Otherwise 0.
    @ivar is_marked: Whether its `KIND` is filled, so that no cell is there by mistake.
    """

    number: int = 0
    name: str
    address: str
    address_cell: str = field(default="", eq=False)
    carrier: str
    groups: tuple[str, ...] = ()
    groups_cell: str = ""
    notes: str | None = None
    further: tuple[Further, ...] | None = None
    namesake: int = 0
    is_marked: bool = False


@frozen(kw_only=True)
class GroupRow:
    """Its fields are like a `ContactRow`'s."""

    number: int = 0
    name: str
    groups: tuple[str, ...] = ()
    groups_cell: str = ""
    notes: str | None = None
    members: tuple[Member, ...] = ()
    namesake: int = 0


@frozen(kw_only=True)
class Choices:
    """
    What the user says of a file. Each may be left empty.

    @ivar carrier: For rows that name none.
    @ivar column: Each is the heading of addresses, or ``HEADING=CARRIER``, or a list
        of those with commas. A row takes the first that it fills.
    """

    encoding: str = ""
    sheet: str = ""
    carrier: str = ""
    column: Sequence[str] = ()


@frozen
class ContactSheet:
    """
    @ivar problems: For each row that could not be read, why.
    @ivar warnings: What was guessed or left out.
    """

    rows: list[ContactRow]
    problems: dict[int, str]
    warnings: list[str] = Factory(list)
    groups: list[GroupRow] = Factory(list)


def read(
    data: bytes, choices: Choices | None = None, kind: AddressType = AddressType.UNKNOWN
) -> ContactSheet:
    """
    @param kind: What the chosen carrier takes.
    @raise BadSheet: If it is not a table of contacts at all.
    """
    choices = choices or Choices()
    missing = partial(contact_columns.missing, chosen=_chosen_columns(choices))
    headings = Headings(REQUIRED, missing, optional=["carrier"])
    sheet = sheet_file.read(data, headings, choices.sheet, choices.encoding)
    return _Reader(sheet, choices, kind).read()


def _chosen_columns(choices: Choices) -> dict[str, str]:
    """Each heading, with its own carrier if it has one."""
    pairs = (part.partition("=") for text in choices.column for part in text.split(","))
    return {
        spreadsheet.heading(column): carrier.strip()
        for column, _, carrier in pairs
        if column.strip()
    }


class _Reader:
    """
    A sheet with ipage's own headings was made to be imported, so each row must be
    whole. Any other is an address book, in which some people have no such address.
    """

    def __init__(self, sheet: Sheet, choices: Choices, kind: AddressType) -> None:
        chosen = _chosen_columns(choices)
        self._is_own = {*REQUIRED} <= {*sheet.columns} and {*chosen} <= {"address"}
        sheet = sheet if self._is_own else sheet.narrowed()
        self._written = [_SINGULARS.get(column, column) for column in sheet.columns]
        self._sheet = (
            sheet if self._is_own else contact_columns.with_labels_as_columns(sheet)
        )
        self._columns = self._written + self._sheet.columns[len(self._written) :]
        self._places = {column: index for index, column in enumerate(self._columns)}
        self._carrier = choices.carrier
        self._used: set[str] = set()
        self._unformatted: list[str] = []
        self._skipped: list[str] = []
        self._totals: list[str] = []
        self._own_columns = [*COLUMNS, FURTHER] if self._is_own else [*COLUMNS]
        if self._is_own and KIND in self._places:
            self._own_columns += [KIND, MEMBERS, NAMESAKE]
        self._is_inferred = not (chosen or self._is_own)
        self._addresses = chosen or {
            "address" if self._is_own else self._address_column(kind): ""
        }
        self._check_columns()

    def _filled(self, column: str) -> int:
        index = self._places[column]
        cells = (row[index] for row in self._sheet.rows.values() if index < len(row))
        return sum(not _NO_ADDRESS.fullmatch(cell) for cell in cells if cell)

    def _candidates(self) -> dict[str, AddressType]:
        """The columns that have addresses in them."""
        kinds = ((c, contact_columns.address_type(c)) for c in self._places)
        return {c: kind for c, kind in kinds if kind is not None and self._filled(c)}

    def _address_column(self, kind: AddressType) -> str:
        """The only one of the carrier's kind, or else the only one that could be."""
        found = self._candidates()
        if not found:
            raise BadSheet("No column has addresses in it. Missing: address.")
        found = {c: found[c] for c in found if not contact_columns.is_anothers(c)}
        is_mail = kind is AddressType.EMAIL
        same = [c for c in found if kind and found[c] is kind]
        possible = [c for c in found if (found[c] is AddressType.EMAIL) == is_mail]
        fitting = same or possible or ([] if kind else list(found))
        if len(fitting) == 1:
            return fitting[0]
        if not (self._carrier or "carrier" in self._places):
            raise Ambiguous(_NO_CARRIER, "carrier")
        problem = "Several columns could" if fitting else "No column seems to"
        cause = f"{problem} hold this carrier's addresses. {self._offer()}"
        raise Ambiguous(cause, "column")

    def _offer(self) -> str:
        counted = [f"{quote(c)} ({self._filled(c)})" for c in self._candidates()]
        return f"These have addresses: {some_of(counted) or 'none'}."

    def _check_columns(self) -> None:
        names = () if self._is_own else contact_columns.PERSONAL_NAMES
        for column in (*self._own_columns, *names, *self._addresses):
            is_read = column != "address" or column in self._addresses
            if is_read and self._columns.count(column) > 1:
                raise BadSheet(f"Two columns are headed {quote(column)}.")
        for column, carrier in self._addresses.items():
            if column not in self._places:
                cause = f"There is no column {quote(column)}. {self._offer()}"
                raise Ambiguous(cause, "column")
            if not (carrier or self._carrier or "carrier" in self._places):
                raise Ambiguous(_NO_CARRIER, "carrier")

    def read(self) -> ContactSheet:
        rows, groups, problems = [], [], {}
        for number, cells in self._sheet.rows.items():
            try:
                row = self._row(number, cells)
            except BadSheet as error:
                problems[number] = str(error)
                continue
            if isinstance(row, GroupRow):
                groups.append(row)
            elif row:
                rows.append(row)
        if self._skipped and not (rows or problems):
            cause = f"No row has an address in that column. {self._offer()}"
            raise Ambiguous(cause, "column")
        return ContactSheet(rows, problems, list(self._warnings(rows)), groups)

    def _cell(self, cells: list[str], *columns: str) -> str:
        """The first of these that is filled."""
        for column in columns:
            index = self._places.get(column, len(cells))
            if index < len(cells) and (cell := cells[index]):
                self._used.add(column)
                if isinstance(cell, Spoiled):
                    raise BadSheet(f"Its {quote(column)} {cell.why}.")
                return cell
        return ""

    def _row(self, number: int, cells: list[str]) -> ContactRow | GroupRow | None:
        if any(cells[len(self._columns) :]):
            raise BadSheet("It has more cells than headings. Is a quote missing?")
        if self._own_cell(cells, KIND):
            return self._marked_row(number, cells)
        if self._is_total(cells):
            self._totals.append(f"row {number} {quote(next(filter(None, cells)))}")
            return None
        name = " ".join(self._name(cells).split())
        address, carrier = self._address_and_carrier(cells)
        if not (address or self._is_own):
            self._skipped.append(f"row {number} {quote(name) if name else ''}".strip())
            return None
        if name and not address:
            raise BadSheet(NO_ADDRESS)
        if not (name and carrier):
            raise BadSheet(f"The {'carrier' if name else 'name'} is missing.")
        if self._own_cell(cells, MEMBERS):
            raise BadSheet(f'It has members, so its {KIND} must be "group".')
        groups, groups_cell = self._groups(cells)
        return ContactRow(
            number=number,
            name=name,
            address=self._address(name, address),
            address_cell=address_cell.plain(address),
            carrier=str(carrier),
            groups=groups,
            groups_cell=groups_cell,
            notes=str(self._cell(cells, "notes")) if "notes" in self._places else None,
            further=self._further(self._own_cell(cells, FURTHER)),
            namesake=_namesake(self._own_cell(cells, NAMESAKE)),
        )

    def _own_cell(self, cells: list[str], column: str) -> str:
        return self._cell(cells, column) if column in self._own_columns else ""

    def _is_total(self, cells: list[str]) -> bool:
        """A contact called Total has a carrier's name, or an address that is no sum."""
        first = next(filter(None, cells), "")
        places = (
            self._places.get(c, len(cells)) for c in (*self._addresses, "carrier")
        )
        values = [cells[place] for place in places if place < len(cells)]
        names = [first] if self._is_own else self._personal_names(cells)
        return (
            is_total(first)
            and names in ([], [first])
            and all(cell is first or _QUANTITY.fullmatch(cell) for cell in values)
        )

    def _personal_names(self, cells: list[str]) -> list[str]:
        places = (
            self._places.get(c, len(cells)) for c in contact_columns.PERSONAL_NAMES
        )
        return [cells[p] for p in places if p < len(cells) and cells[p]]

    def _marked_row(self, number: int, cells: list[str]) -> ContactRow | GroupRow:
        cell = {
            column: contact_cells.unescaped(self._cell(cells, column))
            for column in self._own_columns
        }
        name, address, carrier = cell["name"], cell["address"], str(cell["carrier"])
        if not isinstance(name, Exact) and not (name := " ".join(name.split())):
            raise BadSheet("The name is missing.")
        if any("\0" in text for column, text in cell.items() if column != "notes"):
            raise BadSheet("It has a NUL character.")
        groups = contact_cells.read_groups(cell["groups"])
        # In an export a semicolon or a quote is never part of a bare name.
        groups_cell = "" if re.search('[;"]', cell["groups"]) else str(cell["groups"])
        notes = str(cell["notes"]) if "notes" in self._places else None
        namesake = _namesake(cell[NAMESAKE])
        kind = spreadsheet.heading(cell[KIND])
        if kind == "group":
            if address or carrier or cell[FURTHER]:
                raise BadSheet("A group has members, and no address or carrier.")
            return GroupRow(
                number=number,
                name=name,
                groups=groups,
                groups_cell=groups_cell,
                notes=notes,
                members=contact_cells.read_members(cell[MEMBERS]),
                namesake=namesake,
            )
        if kind != "contact":
            raise BadSheet(
                f'Its {KIND} is {quote(kind)}, and must be "contact" or "group".'
            )
        if cell[MEMBERS]:
            raise BadSheet(f'It has members, so its {KIND} must be "group".')
        is_typed = bool(address) and not isinstance(address, Exact)
        if is_typed and not (
            carrier := self._addresses["address"] or carrier or self._carrier
        ):
            raise BadSheet("The carrier is missing.")
        return ContactRow(
            number=number,
            name=name,
            address=self._address(name, address) if is_typed else str(address),
            address_cell=address_cell.plain(address) if is_typed else "",
            carrier=carrier,
            groups=groups,
            groups_cell=groups_cell,
            notes=notes,
            further=self._further(cell[FURTHER]),
            namesake=namesake,
            is_marked=True,
        )

    def _address(self, name: str, cell: str) -> str:
        if isinstance(cell, Unformatted):
            if cell.why:
                raise address_cell.turned_into(cell, cell.why)
            self._unformatted.append(f"{quote(name)} ({cell})")
        return address_cell.read(cell)

    def _further(self, cell: str) -> tuple[Further, ...] | None:
        if not (self._is_own and FURTHER in self._places):
            return None
        further = contact_cells.read_further(cell)
        if isinstance(cell, Exact):
            return further
        return tuple(
            evolve(one, address=address_cell.read(one.address)) for one in further
        )

    def _name(self, cells: list[str]) -> str:
        if self._is_own:
            return self._cell(cells, "name")
        has_first_names = any(column in self._places for column in FIRST_NAMES)
        whole = self._cell(cells, *FULL_NAMES)
        if whole and has_first_names:
            return whole
        last = self._cell(cells, *LAST_NAMES)
        # Beside "Surname", "Name" may be either the first name or all of it.
        if whole:
            return whole if f" {last} " in f" {whole} " else f"{whole} {last}"
        first, middle = (self._cell(cells, *c) for c in (FIRST_NAMES, MIDDLE_NAMES))
        return f"{first} {middle} {last}".strip() or self._cell(cells, *OTHER_NAMES)

    def _address_and_carrier(self, cells: list[str]) -> tuple[str, str]:
        for column, carrier in self._addresses.items():
            address = self._cell(cells, column)
            if self._is_own or not _NO_ADDRESS.fullmatch(address):
                return address, carrier or self._cell(cells, "carrier") or self._carrier
        return "", ""

    def _groups(self, cells: list[str]) -> tuple[tuple[str, ...], str]:
        if not self._is_own and (labels := self._cell(cells, *GOOGLE_GROUPS)):
            # Google's own, such as "* myContacts", start with a star.
            names = (" ".join(label.split()) for label in labels.split(SEPARATOR))
            return tuple(name for name in names if name and name[:2] != "* "), ""
        cell = str(self._cell(cells, *(["groups"] if self._is_own else GROUPS)))
        return contact_cells.read_groups(cell), cell

    def _warnings(self, rows: list[ContactRow]) -> Iterator[str]:
        if self._sheet.guessed:
            yield _guessed(rows)
        if self._is_inferred:
            [column] = self._addresses
            yield f"The addresses are from the column {quote(column)}."
        if self._skipped:
            yield f"Left out, with no address: {some_of(self._skipped)}."
        if self._totals:
            yield f"Left out, as a total and no contact: {some_of(self._totals)}."
        if self._unformatted:
            yield (
                "These are stored as numbers, so a 0 or + at the start would have "
                f"been lost: {some_of(self._unformatted)}."
            )
        if ignored := [printable(column) for column in self._ignored()]:
            yield f"Ignored columns: {some_of(ignored)}."

    def _ignored(self) -> list[str]:
        if self._is_own:
            return [c for c in self._written if c and c not in self._own_columns]
        known = {"", *self._used, *self._addresses, *contact_columns.NAMES}
        return [
            column
            for column in self._places
            if column not in known
            and not contact_columns.is_labelled(column)
            and self._filled(column)
        ]


def is_total(name: str) -> bool:
    """Whether it is what people write beside a sum."""
    return bool(_TOTAL.fullmatch(name))


def _namesake(cell: str) -> int:
    # Some programs write a column of numbers with gaps in it as 1.0 and 2.0.
    number = re.sub(r"[.,]0+$", "", address_cell.plain(cell))
    if cell and not re.fullmatch("[1-9][0-9]{0,5}", number):
        raise BadSheet(f"Its namesake is {quote(cell)}, and must be a number from 1.")
    return int(number or 0)


def _guessed(rows: list[ContactRow]) -> str:
    said = "The file is not Unicode, and its encoding was guessed: Windows-1252."
    names = dict.fromkeys(name for row in rows for name in (row.name, *row.groups))
    affected = [name for name in names if not name.isascii()]
    if not affected:
        return f"{said} No name depends on that."
    written = affected[0].encode("cp1252", "replace")
    others = ", ".join(
        f"{quote(written.decode(encoding, 'replace'))} in {encoding}"
        for encoding in _OTHER_CODE_PAGES
    )
    return (
        f"{said} If these names are wrong, give the right encoding: "
        f"{some_of([quote(name) for name in affected])}. The first would be {others}."
    )
