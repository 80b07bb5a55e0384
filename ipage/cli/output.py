"""Tables for people, and JSON for scripts."""

import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from enum import Enum
from pathlib import Path
from tempfile import SpooledTemporaryFile, gettempdir
from textwrap import indent
from typing import Any

import attrs
import click
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ipage.model.codes import Priority, in_json
from ipage.model.refusal import printable, printable_lines

Record = Mapping[str, Any]

TABLE_TEXT = 2000
# In a pipe, a longer cell widens its own line and no other.
ALIGNED_WIDTH = 80
_GAP = "   "

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
output_option = click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A file to write, in place of standard output.",
)


class Phrase(dict[str, object]):
    """An object in JSON, and a few words in a table."""

    def __init__(self, words: str, /, **fields: object) -> None:
        super().__init__(fields)
        self._words = words

    def __str__(self) -> str:
        return self._words


@contextmanager
def set_aside(lines: Iterable[str]) -> Iterator[Iterable[str]]:
    """
    Make all the lines now, and keep them on disk. The transaction that they come from
    can then end, however slowly they are read.
    """
    with SpooledTemporaryFile(2**20, "w+", encoding="utf-8", newline="") as file:
        try:
            for line in lines:
                file.write(line)
            file.seek(0)
        except OSError as error:
            raise click.FileError(gettempdir(), error.strerror) from None
        yield file


def write_csv(lines: Iterable[str], output: Path | None) -> None:
    """A file starts with a byte-order mark, without which Excel misreads UTF-8."""
    if output is None:
        # A pipe gets the data as it is.
        for line in map(printable_lines, lines) if sys.stdout.isatty() else lines:
            click.echo(line.encode(), nl=False)
        return
    try:
        with output.open("w", encoding="utf-8-sig", newline="") as file:
            file.writelines(lines)
    except OSError as error:
        raise click.FileError(str(output), error.strerror) from None


def show_one(record: Record, as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps(record, default=_json_value, indent=2))
        return
    width = max(map(len, record))
    for key, value in record.items():
        click.echo(f"{key:{width}}  {plain(value)}".rstrip())


def show_one_and_list(record: Record, key: str, items: Iterable[Record]) -> None:
    """Like `show_one`'s JSON, with a last key whose list may not fit in memory."""
    whole = json.dumps({**record, key: []}, default=_json_value, indent=2)
    click.echo(whole.removesuffix("]\n}"), nl=False)
    before = ""
    for item in items:
        text = json.dumps(item, default=_json_value, indent=2)
        click.echo(f"{before}\n{indent(text, '    ')}", nl=False)
        before = ","
    click.echo("\n  ]\n}" if before else "]\n}")


def shortened(record: Record) -> Record:
    """For a table, all of whose rows are in memory at once."""
    text = record["text"]
    return {**record, "text": text[:TABLE_TEXT] + "..." * (len(text) > TABLE_TEXT)}


def show_incoming(
    records: Sequence[Record], columns: Sequence[str], as_json: bool, empty: str
) -> None:
    """Few carriers bring a priority or a subject: a table has them only if given."""
    given = [key for key in ("priority", "subject") if any(r[key] for r in records)]
    at = columns.index("text")
    if not as_json:
        records = [{**record, "priority": priority_of(record)} for record in records]
    show(records, [*columns[:at], *given, *columns[at:]], as_json, empty)


def priority_of(incoming: Record) -> str:
    return Priority(incoming["priority"]).name.lower() if incoming["priority"] else ""


def show(
    records: Iterable[Record], columns: Sequence[str], as_json: bool, empty: str
) -> None:
    """JSON has every key; a table has just `columns`."""
    if as_json:
        _print_json(records)
        return
    headings = [column.replace("_", " ").capitalize() for column in columns]
    rows = [[plain(record[column]) for column in columns] for record in records]
    if rows and not sys.stdout.isatty():
        _print_lines(headings, rows)
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    Console().print(table if rows else Text(empty), soft_wrap=not sys.stdout.isatty())


def _print_lines(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A pipe has no width, and its reader wants one line per record."""
    widths = [
        max((n for n in map(cell_len, column) if n <= ALIGNED_WIDTH), default=0)
        for column in zip(headings, *rows, strict=True)
    ]

    def line(cells: Sequence[str]) -> str:
        sized = zip(cells, widths, strict=True)
        return _GAP.join(
            cell + " " * (n - cell_len(cell)) for cell, n in sized
        ).rstrip()

    console = Console()
    dash = "-" if console.options.ascii_only else box.SIMPLE_HEAD.head_row_horizontal
    rule = dash * (sum(widths) + len(_GAP) * (len(widths) - 1))
    for text in (line(headings), rule, *map(line, rows)):
        console.out(text, highlight=False)


def _print_json(records: Iterable[Record]) -> None:
    """One record at a time: a history can be larger than memory."""
    before = "["
    for record in records:
        click.echo(f"{before}\n  {json.dumps(record, default=_json_value)}", nl=False)
        before = ","
    click.echo("[]" if before == "[" else "\n]")


def _json_value(value: datetime) -> str:
    return value.isoformat(timespec="seconds")


def plain(value: object) -> str:
    """A value as text that cannot steer a terminal."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, list | tuple):
        return ", ".join(map(plain, value))
    return printable(str(value))


def record_of(value: attrs.AttrsInstance) -> Record:
    """One of core's records."""

    def shown(instance: object, field: object, each: Any) -> Any:
        return in_json(each) if isinstance(each, Enum) else each

    return attrs.asdict(value, value_serializer=shown)
