"""The cells of a contact file that hold lists, or text that must not be tidied."""

import json
import re
from collections.abc import Iterable, Iterator

from attrs import frozen

from ipage.model.codes import Priority, label, priority_named
from ipage.model.refusal import quote
from ipage.wire import spreadsheet
from ipage.wire.spreadsheet import BadSheet

_EXACT = 'exactly "'
_GROUP = re.compile(r'[^\S\n]*"((?:[^"]|"")*)"|([^;,|\n]+)')
_ITEM = re.compile(r'\s*+(?:"((?:[^"]|"")*+)")?([^;\n]*+)')
_LOWEST = re.compile(r"(\w+) and above")
_QUIET = re.compile(r"quiet (.+)")
_WHICH = re.compile(r"(shared\b)? ?(contact|group|rota)? ?([1-9][0-9]{0,5})?")


@frozen
class Further:
    """A further address, with its carrier by name."""

    carrier: str
    address: str
    lowest_priority: Priority = Priority.LOW
    quiet_hours: str = ""


@frozen
class Member:
    """
    @ivar kind: Empty for a contact if there is one of that name, else for any kind.
    @ivar shared: Whether to pass over a private object of that name.
    @ivar namesake: Which of several, from 1. Otherwise 0.
    """

    name: str
    kind: str = ""
    shared: bool = False
    namesake: int = 0


class Exact(str):
    """It was written with `exactly`, so is meant just as it is."""


def exactly(text: str) -> str:
    readable = f"exactly {json.dumps(text, ensure_ascii=False)}"
    if readable.isprintable() and spreadsheet.survives(readable):
        return readable
    return f"exactly {json.dumps(text)}"


def is_plain(text: str) -> bool:
    """Whether a cell gives this text back."""
    return spreadsheet.survives(text) and not text.startswith(_EXACT)


def unescaped(cell: str) -> str:
    if not cell.startswith(_EXACT):
        return cell
    try:
        text: str = json.loads(cell.removeprefix("exactly "))
        text.encode()
    except ValueError:
        raise BadSheet(f"{quote(cell)} is damaged: it must be a JSON string.") from None
    return Exact(text)


def _quoted(text: str, special: str) -> str:
    is_bare = text and text == " ".join(text.split()) and not re.search(special, text)
    return text if is_bare else '"' + text.replace('"', '""') + '"'


def read_groups(cell: str) -> tuple[str, ...]:
    groups = (
        quoted.replace('""', '"') or " ".join(bare.split())
        for quoted, bare in _GROUP.findall(cell)
    )
    return tuple(filter(None, groups))


def write_groups(names: Iterable[str]) -> str:
    return "; ".join(_quoted(name, '[;,|]|^"') for name in names)


def _items(cell: str) -> Iterator[tuple[str, str, str]]:
    """Each item whole, without the remark in brackets at its end, and that remark."""
    for item in _ITEM.finditer(cell):
        rest, remark = " ".join(item[2].split()), ""
        whole = rest
        if rest.endswith(")") and "(" in rest:
            rest, _, remark = rest[:-1].rpartition("(")
        remark = remark.strip().lower()
        if item[1] is None:
            if whole:
                yield whole, rest.strip(), remark
        elif rest.strip():
            raise BadSheet(f"In {quote(item[0].strip())}, text follows the quotes.")
        else:
            yield "", item[1].replace('""', '"'), remark


def _item(text: str, remark: str) -> str:
    return _quoted(text, r'[;()]|^"') + f" ({remark})" * bool(remark)


def read_further(cell: str) -> tuple[Further, ...]:
    addresses = []
    for whole, text, remarks in _items(cell):
        # Or the address would swallow a priority or hours that were mistyped.
        if whole and re.search(r"\(\s*[^\W\d]", text):
            raise BadSheet(f"In {quote(whole)}, put one pair of brackets, at the end.")
        addresses.append(_further(text, remarks))
    return tuple(addresses)


def _further(text: str, remarks: str) -> Further:
    carrier, _, address = text.partition(":")
    if not (carrier.strip() and address.strip()):
        raise BadSheet(f"The further address {quote(text)} must be carrier:address.")
    lowest, quiet_hours = Priority.LOW, ""
    for remark in filter(None, map(str.strip, remarks.split(","))):
        try:
            if quiet := _QUIET.fullmatch(remark):
                quiet_hours = quiet[1]
            else:
                found = _LOWEST.fullmatch(remark)
                lowest = priority_named(found[1] if found else "")
        except ValueError:
            raise BadSheet(
                f"After a further address, {quote(remark)} is not understood. "
                "Write it like this: (high and above, quiet 22:00-07:00)."
            ) from None
    return Further(carrier.strip(), address.strip(), lowest, quiet_hours)


def write_further(addresses: Iterable[Further]) -> str:
    items = []
    for further in addresses:
        remarks = []
        if further.lowest_priority is not Priority.LOW:
            remarks.append(f"{label(further.lowest_priority)} and above")
        if further.quiet_hours:
            remarks.append(f"quiet {further.quiet_hours}")
        items.append(_item(f"{further.carrier}:{further.address}", ", ".join(remarks)))
    return "; ".join(items)


def read_members(cell: str) -> tuple[Member, ...]:
    members = []
    for whole, name, remark in _items(cell):
        if which := _WHICH.fullmatch(remark):
            shared, kind, namesake = which.groups("")
            members.append(Member(name, kind, bool(shared), int(namesake or 0)))
        elif whole:
            members.append(Member(whole))
        else:
            raise BadSheet(f"After {quote(name)}, {quote(remark)} is not understood.")
    return tuple(members)


def write_member(member: Member) -> str:
    words = "shared" * member.shared, member.kind, str(member.namesake or "")
    return _item(member.name, " ".join(filter(None, words)))
