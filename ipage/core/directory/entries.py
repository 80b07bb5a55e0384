"""Who may see, make, change and assign which objects."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, TypeVar

import attrs
from attrs import evolve, frozen

from ipage.core import audit
from ipage.core.accounts import feed_links, ties
from ipage.core.directory import (
    addressing,
    cover_rights,
    directory_only,
    duty,
    duty_records,
    nesting,
    report_plans,
    schedule_plans,
    sharing,
)
from ipage.core.directory.recipients import KINDS as RECIPIENTS
from ipage.core.directory.recipients import (
    is_id,
    look_up,
    visible,
)
from ipage.core.directory.recurrence import LAST_YEAR
from ipage.core.request import Request
from ipage.core.routing import quiet_hours
from ipage.model.account import Permission
from ipage.model.directory import (
    MEMBER_FIELDS,
    Contact,
    Entry,
    Folder,
    Group,
    Template,
    addresses_of,
)
from ipage.model.duty import Policy, Rota
from ipage.model.hints import field_types
from ipage.model.message import MAX_DETAIL
from ipage.model.refusal import Conflict, NotFound, Refusal, quote
from ipage.model.report import Report
from ipage.model.schedule import Schedule
from ipage.store import objects, ownership

E = TypeVar("E", bound=Entry)

MAX_LONG_TEXT = 10_000
MAX_FURTHER = 10


@frozen
class _Rules:
    """
    @ivar prepare: Checks an object, and returns it as it is to be stored.
    @ivar plan: Runs once it is stored. Like `prepare`, it gets the old and the new.
    @ivar check: What `put` asks for besides, and iPP does not. For a new object,
        the old one has the class's defaults.
    @ivar blank: What iPP's OBJ_NEW makes, if not the class's defaults.
    """

    own: Permission = Permission.SET_OWN_OBJECTS
    system: Permission = Permission.SET_SYSTEM_OBJECTS
    prepare: Callable[[Request, Any, Any], Any] = lambda request, old, new: new
    plan: Callable[[Request, Any, Any], None] = lambda request, old, new: None
    check: Callable[[Request, Any, Any], None] = lambda request, old, new: None
    blank: Callable[[Request], Entry] | None = None


def _check_contact(request: Request, old: Contact, new: Contact) -> None:
    changed = (new.carrier_id, new.address) != (old.carrier_id, old.address)
    if changed and new.address and new.carrier_id is None:
        raise Refusal("A contact's address needs a carrier.")


def _prepare_contact(request: Request, old: Contact | None, new: Contact) -> Contact:
    if len(new.further) > MAX_FURTHER:
        raise Refusal(f"A contact may have {MAX_FURTHER} further addresses.")
    # An unchanged address stands, so a removed carrier does not freeze the contact.
    old = old or Contact()
    kept = addresses_of(old)

    def checked(carrier_id: int, address: str) -> str:
        if (carrier_id, address) in kept:
            return address
        return request.routes.require(carrier_id).check_address(address)

    further = [
        evolve(
            each,
            address=checked(each.carrier_id, each.address),
            quiet_hours=quiet_hours.tidy(each.quiet_hours),
        )
        for each in new.further
    ]
    address = new.address
    if new.carrier_id is not None and (new.carrier_id, address) not in kept:
        request.routes.require(new.carrier_id)
        address = address.strip() and checked(new.carrier_id, address)
    return evolve(new, address=address, further=tuple(further))


def _check_template(request: Request, old: Template, new: Template) -> None:
    if not new.text.strip() and (old.text.strip() or not new.id):
        request.warn(f"Template {quote(new.name)} has no text.")


# Those that iPP knows come first, in the order of its type names.
KINDS: dict[type[Entry], _Rules] = {
    Contact: _Rules(prepare=_prepare_contact, check=_check_contact),
    Group: _Rules(prepare=nesting.prepare_group),
    Template: _Rules(
        prepare=addressing.with_checked_addresses,
        check=_check_template,
        blank=lambda _: Template(text="Enter template text here"),
    ),
    Schedule: _Rules(
        Permission.SET_OWN_SCHEDULES,
        Permission.SET_SYSTEM_SCHEDULES,
        schedule_plans.prepare,
        schedule_plans.plan,
        schedule_plans.check,
        schedule_plans.blank,
    ),
    Report: _Rules(
        Permission.SET_OWN_REPORTS,
        Permission.SET_SYSTEM_REPORTS,
        report_plans.prepare,
        report_plans.plan,
        report_plans.check,
        report_plans.blank,
    ),
    Folder: _Rules(),
    Rota: _Rules(prepare=duty.prepare_rota, check=duty.check_rota),
    Policy: _Rules(prepare=duty.prepare_policy),
}
IPP_KINDS = [cls for cls in KINDS if cls not in (Rota, Policy)]


def load(request: Request, cls: type[E]) -> list[E]:
    """
    What the actor owns or is assigned, and whatever those list: a client expands
    a group itself, and would silently skip a member that it had not been given.
    """
    return objects.held_by(request.tx, cls, request.actor, _able_to_list(cls))


def _able_to_list(cls: type[Entry]) -> set[type[Entry]]:
    direct = {kind for kind in KINDS if cls in kind.lists().values()}
    # Only a folder lists groups, and not what they list.
    return direct | {Folder} if Group in direct else direct


def find(
    request: Request, cls: type[E], text: str = "", *, anywhere: bool = True
) -> list[E]:
    """The system objects whose names contain, or else start with, some text."""
    matches = str.__contains__ if anywhere else str.startswith
    wanted = objects.fold(text)
    found = objects.system_wide(request.tx, cls)
    return [each for each in found if matches(objects.fold(each.name), wanted)]


def own(request: Request, cls: type[E], *, system: bool) -> list[E]:
    """All the system's objects, or else the actor's private ones."""
    if system:
        return find(request, cls)
    return [each for each in load(request, cls) if not each.system]


def get(request: Request, cls: type[E], id: int) -> E:
    if entry := visible(request, cls, id):
        return entry
    raise NotFound(f"There is no {cls.noun} with id {id}.")


def check_private(request: Request, cls: type[Entry], id: int) -> None:
    """To iPP clients a system object is read-only, whatever their rights."""
    if get(request, cls, id).system:
        raise Refusal(f"The {cls.noun} with id {id} is a system object.")


def named(request: Request, cls: type[E], name: str) -> E:
    return named_among(request, [cls], name)


def named_among(request: Request, kinds: Sequence[type[E]], name: str) -> E:
    if entry := look_up(request, kinds, name):
        return entry
    nouns = " or ".join(cls.noun for cls in kinds)
    raise Refusal(f'"{request.actor.name}" has no {nouns} {quote(name)}.')


def create(request: Request, cls: type[E]) -> E:
    """Make a private object with default values, as iPP's OBJ_NEW does."""
    blank: Any = KINDS[cls].blank
    entry: E = add(request, blank(request) if blank else cls())
    name = f"{cls.noun.capitalize()} {entry.id}"
    return save(request, evolve(entry, name=name), audited=False)


def add(request: Request, entry: E) -> E:
    require_right(request, entry)
    checked = _checked(request, None, evolve(entry, owner=request.actor.name))
    stored = objects.insert(request.tx, checked, request.actor)
    KINDS[type(entry)].plan(request, None, stored)
    duty_records.note_edit(request, stored)
    audit.added(request, stored)
    return stored


def save(request: Request, entry: E, *, audited: bool = True) -> E:
    """Its owner, and whether it is a system object, are not the caller's to say."""
    old = get(request, type(entry), entry.id)
    return _replace(request, old, evolve(entry, system=old.system), audited)


def _replace(request: Request, old: E, entry: E, audited: bool = True) -> E:
    _require_right_to_edit(request, old, entry)
    new = _checked(request, old, evolve(entry, owner=old.owner))
    if new.system != old.system:
        ownership.share(request.tx, request.actor, [new.id])
    objects.update(request.tx, new)
    KINDS[type(entry)].plan(request, old, new)
    duty_records.note_edit(request, new)
    if audited:
        audit.changed(request, old, new)
    return new


def check_name(entry: Entry) -> None:
    """@raise Refusal: If nobody could type it, or it would find another object."""
    if not any(letter.isprintable() for letter in "".join(entry.name.split())):
        raise Refusal(f"A {entry.noun} needs a name.")
    if is_id(entry.name):
        raise Refusal(f"{quote(entry.name)} would be taken for an object's id.")


def _check_name_is_free(request: Request, entry: Entry) -> None:
    """A second recipient of one name would have every alarm sent to it refused."""
    kinds = RECIPIENTS if isinstance(entry, RECIPIENTS) else [type(entry)]
    for each in objects.named(request.tx, kinds, entry.name, request.actor):
        if each.system == entry.system and each.id != entry.id:
            raise Conflict(f"There is already a {each.noun} {quote(entry.name)}.")


def put(request: Request, entry: E, *, share_members: bool = False) -> E:
    """
    Add or save an object for someone who can be told what is wrong with it.

    iPP lets names repeat, takes unfinished objects, and drops unusable members in
    silence. This does none of those, and can share a private object.

    @param share_members: If it is shared, so are the private objects that it names.
    """
    cls, name = type(entry), objects.fold(entry.name)
    old = get(request, cls, entry.id) if entry.id else cls(system=entry.system)
    if old.system and not entry.system:
        raise Refusal(f"A shared {entry.noun} cannot be made private again.")
    if is_being_shared := entry.system and not old.system:
        require_right(request, entry)
    if share_members and entry.system:
        sharing.share_members(request, entry)
    elif is_being_shared:
        sharing.check_no_private_members(request, entry)
    if is_being_shared or not name or name != objects.fold(old.name):
        check_name(entry)
        _check_name_is_free(request, entry)
    _require_right_to_edit(request, old, entry)
    check_limits(entry)
    KINDS[cls].check(request, old, entry)
    stored = _replace(request, old, entry) if entry.id else add(request, entry)
    for field, kind in cls.lists().items():
        for dropped in sorted({*getattr(entry, field)} - {*getattr(stored, field)}):
            duty.member(request, stored, [kind], dropped)
    return stored


def check_unsaved(request: Request, old: E, entry: E) -> None:
    """@raise Refusal: Unless the actor could save it so."""
    _require_right_to_edit(request, old, entry)
    check_limits(entry)
    KINDS[type(entry)].check(request, old, entry)
    _checked(request, old, entry)


def with_members(entry: E, added: Sequence[Entry], dropped: Collection[int]) -> E:
    lists: dict[str, Any] = {}
    for field, cls in entry.lists().items():
        new_ids = [member.id for member in added if isinstance(member, cls)]
        ids = [*getattr(entry, field), *new_ids]
        lists[field] = tuple(id for id in ids if id not in dropped)
    return evolve(entry, **lists)


def delete(request: Request, cls: type[Entry], id: int) -> None:
    entry = get(request, cls, id)
    require_right(request, entry)
    ties.release(request, entry)
    feed_links.end_for(request, entry)
    audit.removing(request, entry)
    objects.delete(request.tx, entry)
    duty_records.note_edit(request, entry)


def assigned(request: Request, cls: type[Entry]) -> set[int]:
    return objects.assigned_ids(request.tx, cls, request.actor)


def assign(request: Request, cls: type[Entry], ids: Iterable[int]) -> None:
    """Replace the actor's system objects of one kind. Other ids are disregarded."""
    request.require(Permission.ASSIGN_SYSTEM_OBJECTS)
    wanted, held = set(ids), assigned(request, cls)
    added = objects.usable(request.tx, cls, None, sorted(wanted - held))
    if added or held - wanted:
        objects.assign(request.tx, request.actor, added, held - wanted)
        audit.assigned(request, cls, added, held - wanted)


def may_change(request: Request, entry: Entry) -> bool:
    return request.may(_right_to(entry))


def require_right(request: Request, entry: Entry) -> None:
    request.require(_right_to(entry))


def _require_right_to_edit(request: Request, old: Entry, new: Entry) -> None:
    if not (may_change(request, old) or cover_rights.allow(request, old, new)):
        require_right(request, old)


def _right_to(entry: Entry) -> Permission:
    rules = KINDS[type(entry)]
    return rules.system if entry.system else rules.own


def _checked(request: Request, old: E | None, new: E) -> E:
    check_limits(new)
    prepared: E = KINDS[type(new)].prepare(
        request, old, _with_usable_members(request, old, new)
    )
    directory_only.check_entry(request, old, prepared)
    return prepared


def check_limits(value: object) -> None:
    for name, hint in field_types(type(value)).items():
        given, what = getattr(value, name), name.replace("_", " ")
        limit = MAX_LONG_TEXT if name in ("notes", "text") else MAX_DETAIL
        if hint is str and len(given) > limit:
            raise Refusal(f"The {what} may have at most {limit} characters.")
        for time in () if name in MEMBER_FIELDS else _times(given):
            if time.tzinfo:
                raise Refusal(f"The {what} must be a wall time, with no offset.")
            if not 1899 <= time.year <= LAST_YEAR:
                raise Refusal(f"The {what} must be in a year from 1899 to {LAST_YEAR}.")


def _times(value: Any) -> Iterator[datetime]:
    if isinstance(value, datetime):
        yield value
    elif isinstance(value, tuple) or attrs.has(type(value)):
        for part in value if isinstance(value, tuple) else attrs.astuple(value):
            yield from _times(part)


def _with_usable_members(request: Request, old: E | None, entry: E) -> E:
    """
    Drop ids that are unknown or another's, as the specification drops unreadable
    ones. Everyone can see a system object, so it may list only system objects.
    """
    lists: dict[str, Any] = {}
    owner = None if entry.system else entry.owner
    for field, cls in entry.lists().items():
        ids, usable = dict.fromkeys(getattr(entry, field)), {*getattr(old, field, ())}
        usable.update(objects.usable(request.tx, cls, owner, ids.keys() - usable))
        lists[field] = tuple(id for id in ids if id in usable)
    return evolve(entry, **lists)
