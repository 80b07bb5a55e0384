"""Printing a batch."""

from collections.abc import Sequence

import click
from rich.cells import cell_len, set_cell_size

from ipage.cli.output import plain, record_of, show_one
from ipage.model.tally import Batch, BatchPerson

_HEADINGS = "Name", "Carrier", "Address", "State", "Answer", "Notes"


def show_batch(batch: Batch, as_json: bool, *, names: bool = True) -> None:
    if as_json:
        show_one(record_of(batch), as_json)
        return
    summary = {
        "batch": batch.id,
        "people": batch.total,
        "states": _counts(batch.states),
    }
    if batch.asks:
        summary["answers"] = _counts(batch.choices) or batch.answered
        summary["no answer"] = batch.total - batch.answered
    if batch.escalations:
        summary["escalations"] = plain(batch.escalations)
    show_one(summary, as_json)
    if names:
        click.echo()
        click.echo(_table([_HEADINGS, *map(_row, batch.people)]))


def _table(rows: list[Sequence[str]]) -> str:
    """`output.show` would take seconds over the thousands that a batch may have."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(set_cell_size, row, widths)).rstrip() for row in rows)
    return "\n".join(lines)


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{name}: {count}" for name, count in counts.items())


def _row(person: BatchPerson) -> Sequence[str]:
    notes = [f'"{reply.text or reply.choice}"' for reply in person.replies]
    if not notes and (person.unreached or person.state == "cancelled"):
        notes = [person.description]
    choice = person.answer and person.answer.choice
    cells = person.name, person.carrier, person.address, person.state, choice
    return [*map(plain, cells), plain(", then ".join(notes))]
