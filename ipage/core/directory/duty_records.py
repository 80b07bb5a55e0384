"""
Recording what it takes to say who was on duty at any past time.

That is each version of a rota, and of all that it names, directly or not. Of a
contact, only the name is kept, and whether it had an address.
"""

import math
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, timedelta, tzinfo

from attrs import evolve

from ipage.core.directory.on_duty import KINDS, Present
from ipage.core.directory.shifts import wall_time, zone_named
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.directory import Contact, Entry
from ipage.model.duty import Rota
from ipage.store import documents, duty_records, objects
from ipage.store.duty_records import Version
from ipage.store.transaction import Transaction

_BY_NOUN = {cls.noun: cls for cls in KINDS}
_LEFT_OUT = ("id", "owner", "system", "notes")
# A clock that is set back by less than this leaves the versions in order.
_CLOCK_SLACK = 86400.0
_EARLIER_LISTS = 2000


def note_edit(request: Request, entry: Entry) -> None:
    """Call it once an object has been added, changed or removed."""
    if isinstance(entry, Rota) or (
        isinstance(entry, KINDS) and duty_records.recorded(request.tx, [entry.id])
    ):
        record(request.tx, [entry.id], request.zone, request.now)


def note_import(request: Request, import_id: int) -> None:
    """Call it once the import has been published."""
    ids = duty_records.touched_by_import(request.tx, import_id)
    record(request.tx, ids, request.zone, request.now)


def out_of_date(tx: Transaction, zone: tzinfo, now: float) -> list[int]:
    """After an upgrade, or a change of the server's zone."""
    ids = duty_records.all_ids(tx)
    latest, _ = duty_records.at(tx, ids, now + _CLOCK_SLACK)
    return [
        entry.id
        for entry in Present(tx).get(ids)
        if entry.id not in latest or latest[entry.id].document != _document(entry, zone)
    ]


def record(tx: Transaction, ids: Collection[int], zone: tzinfo, now: float) -> None:
    """Record those that have changed, and whatever they name for the first time."""
    directory, done = Present(tx), set[int]()
    while ids:
        found = {entry.id: entry for entry in directory.get(ids)}
        latest, _ = duty_records.at(tx, ids, now + _CLOCK_SLACK)
        versions: list[Version] = []
        for id in ids:
            versions += _changes(latest.get(id), found.get(id), zone, now)
        duty_records.put(tx, versions)
        duty_records.note_owners(tx, found)
        done.update(ids)
        named = {id for entry in found.values() for id in entry.references()} - done
        ids = named - duty_records.recorded(tx, named) if named else ()


def _changes(
    latest: Version | None, entry: Entry | None, zone: tzinfo, now: float
) -> list[Version]:
    document = _document(entry, zone) if entry else None
    if document == (latest and latest.document):
        return []
    since = max(now, latest.since) if latest else now
    if entry:
        name = objects.fold(entry.name)
        new = Version(entry.id, since, entry.noun, name, document, None)
    else:
        assert latest is not None
        new = latest._replace(since=since, document=None)
    if latest and latest.kind == Rota.noun and latest.since < since:
        return [_cut_short(latest, since), new]
    return [new]


def _document(entry: Entry, zone: tzinfo) -> str:
    if isinstance(entry, Contact):
        has_first = bool(entry.address) and entry.carrier_id is not None
        has_address = has_first or bool(entry.further)
        entry = Contact(name=entry.name, carrier_id=0, address="*" * has_address)
    elif isinstance(entry, Rota) and not entry.timezone:
        entry = evolve(entry, timezone=_name_of(zone))
    return documents.dump(entry, _LEFT_OUT)


def _name_of(zone: tzinfo) -> str:
    """Empty for a machine's zone that has none."""
    name = "UTC" if zone is UTC else getattr(zone, "key", None) or ""
    with suppress(ValueError):
        zone_named(name)
        return name
    return ""


def _cut_short(version: Version, end: float) -> Version:
    """Without what came after its time, or each edit would keep a whole roster."""
    rota = _entry(version)
    if not isinstance(rota, Rota):
        return version
    last = wall_time(end, UTC) + timedelta(days=1)
    rota = evolve(
        rota,
        overrides=tuple(cover for cover in rota.overrides if cover.start < last),
        roster=rota.roster.before(last),
    )
    return version._replace(document=documents.dump(rota, _LEFT_OUT))


def _entry(version: Version) -> Entry | None:
    if version.document is None:
        return None
    return documents.load(
        _BY_NOUN[version.kind], version.document, id=version.object_id
    )


def earlier_lists(tx: Transaction, since: float, owner: Account | None) -> list[Entry]:
    """The groups, rotas and policies as they were before the latest edits."""
    versions = duty_records.replaced_lists(tx, since, owner, _EARLIER_LISTS)
    return list(filter(None, map(_entry, versions)))


class Past:
    """The directory as it was recorded. Ask it about times in their order."""

    def __init__(self, tx: Transaction) -> None:
        self._tx = tx
        self._known: dict[int, Entry | None] = {}
        self._ends: dict[int, float] = {}

    def find(self, ids: Collection[int], at: float) -> tuple[list[Entry], float]:
        if unread := {id for id in ids if self._ends.get(id, -math.inf) <= at}:
            versions, ends = duty_records.at(self._tx, unread, at)
            self._ends.update(ends)
            self._known.update(dict.fromkeys(unread))
            self._known.update(
                (id, _entry(version)) for id, version in versions.items()
            )
        until = min((self._ends[id] for id in ids), default=math.inf)
        return [entry for id in ids if (entry := self._known[id])], until
