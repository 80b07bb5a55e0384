"""Where tables and keys are in the configuration file, for pointing at mistakes."""

import re
from pathlib import Path

from attrs import field, frozen

_HEADING = re.compile(r"\s*\[+\s*(\w+)(?:\s*\.\s*(\w+))?")
_KEY = re.compile(r"""\s*["']?([\w-]+)["']?\s*=""")


@frozen
class Place:
    """Where a table is in the file, for pointing at its keys."""

    file: Path
    title: str
    lines: dict[str, int] = field(factory=dict, eq=False)

    def problem(self, key: str, cause: str) -> str:
        line = self.lines.get(key) or self.lines.get("")
        where = f"{self.file}:{line}" if line else str(self.file)
        return ": ".join(filter(None, [where, self.title, key, cause]))


def find_lines(text: str) -> dict[tuple[str, int], dict[str, int]]:
    """Each table's line, and each of its keys'. tomllib keeps no positions."""
    current: dict[str, int] = {}
    found = {("", 0): current}
    for number, line in enumerate(text.split("\n"), 1):
        if (heading := _HEADING.match(line)) and heading[2]:
            # [[listener.rule]] is a key of the listener above it.
            current.setdefault(heading[2], number)
        elif heading:
            index = sum(section == heading[1] for section, _ in found)
            current = found[heading[1], index] = {"": number}
        elif key := _KEY.match(line):
            current.setdefault(key[1], number)
    return found
