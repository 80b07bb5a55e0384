"""Making private objects shared. Everyone sees those, so they name no private one."""

from collections.abc import Sequence

from ipage.core import audit
from ipage.core.change_wording import quoted
from ipage.core.directory import recipients
from ipage.core.request import Request
from ipage.model.account import Permission
from ipage.model.audit import COMMAND_LINE, Topic
from ipage.model.directory import Entry
from ipage.model.refusal import Conflict, Refusal, quote
from ipage.model.wording import some_of
from ipage.store import objects, ownership

_NAMES_SHOWN = 10


def private_members(request: Request, entry: Entry) -> list[Entry]:
    """The actor's private objects that it names, directly or not, the nearest first."""
    found, seen, ids = list[Entry](), {entry.id}, entry.references()
    while ids := ids - seen:
        seen |= ids
        level = [
            member
            for cls in recipients.KINDS
            for member in objects.by_ids(request.tx, cls, ids)
            if not member.system and member.owner == request.actor.name
        ]
        found += level
        ids = set().union(*(member.references() for member in level))
    return found


def check_no_private_members(request: Request, entry: Entry) -> None:
    if members := private_members(request, entry):
        how = " with --with-members" * (request.author.source == COMMAND_LINE)
        raise Refusal(
            f"A shared {entry.noun} can name only shared objects, and these are "
            f"private: {_in_words(members)}. Share them too{how}, or take them out."
        )


def share_members(request: Request, entry: Entry) -> None:
    """@raise Conflict: If a name would then mean two shared objects."""
    members = private_members(request, entry)
    if not members:
        return
    request.require(Permission.SET_SYSTEM_OBJECTS)
    _check_names(request, members)
    ownership.share(request.tx, request.actor, [member.id for member in members])
    names = (f"{member.noun} #{member.id} {quoted(member.name)}" for member in members)
    summary = f"Shared the members of {audit.title(entry)}: {', '.join(names)}"
    audit.record(request.tx, request.author, Topic.OBJECT, summary)
    request.warn(f"These are now shared too: {_in_words(members)}.")


def _check_names(request: Request, members: Sequence[Entry]) -> None:
    ids = [member.id for member in members]
    taken = ownership.shared_namesakes(request.tx, ids, recipients.KINDS)
    names: dict[str, Entry] = {}
    for member in members:
        which = f"{member.noun} #{member.id}"
        if not (name := objects.fold(member.name)) or recipients.is_id(name):
            raise Refusal(f"Give {which} a name before it is shared.")
        if member.id in taken:
            raise Conflict(
                f"There is already a shared {taken[member.id]} {quote(member.name)}. "
                f"Use that in place of {which}, or rename one of them."
            )
        if (other := names.setdefault(name, member)) is not member:
            raise Conflict(
                f"Both {other.noun} #{other.id} and {which} are called "
                f"{quote(member.name)}. Rename one of them."
            )


def _in_words(members: Sequence[Entry]) -> str:
    titles = [f"{member.noun} {quote(member.name)}" for member in members]
    return some_of(titles, _NAMES_SHOWN)
