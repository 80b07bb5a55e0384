"""A deletion must not leave a held page with nobody to go to, unknown to its sender."""

from collections.abc import Iterator
from itertools import islice

from attrs import evolve

from ipage.core.directory.graph.snapshot import Snapshot
from ipage.core.directory.recipients import any_visible, everyone_in
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.directory import Contact, Entry, Folder, Group
from ipage.model.duty import Rota
from ipage.model.message import Message
from ipage.model.refusal import Refusal, quote
from ipage.store import holds

_MOST_NAMED = 20


def refusals(request: Request, entry: Entry) -> Iterator[str]:
    """Ask before it is deleted."""
    named = list(islice(holds.naming(request.tx, entry.id), _MOST_NAMED))
    for page in named:
        yield f"{_held_for(request, entry, page)}. Cancel that first."
    if named or not isinstance(entry, Contact):
        return
    snapshot, tried = Snapshot(request), set()
    for page in holds.for_contact(request.tx, entry.id):
        if page.via is None:
            continue
        # A big group is looked up once, unless what it means depends on the time.
        key = page.via.id, _may_have_rota(snapshot, page.via.id) and page.released_at
        if key not in tried and _is_still_meant(request, page):
            yield (
                f"{_held_for(request, entry, page)}. "
                "Cancel that first, or take the contact out of its group or folder."
            )
            return
        tried.add(key)


def _may_have_rota(snapshot: Snapshot, id: int) -> bool:
    entry = snapshot.get(id)
    return isinstance(entry, Rota) or any(
        getattr(entry, field, ()) for field in ("groups", "rotas")
    )


def _is_still_meant(request: Request, page: Message) -> bool:
    """Whether what its sender named will reach its contact."""
    assert page.via is not None
    sender = evolve(request, actor=Account(id=page.account_id, name=page.account))
    entry = any_visible(sender, (Group, Rota, Folder), page.via.id)
    try:
        reached = everyone_in(sender, entry, page.released_at) if entry else []
    except Refusal:
        return False
    return any(to.contact_id == page.contact_id for to in reached)


def _held_for(request: Request, entry: Entry, page: Message) -> str:
    sender = "" if page.account_id == request.actor.id else f' of "{page.account}"'
    until = f"{request.wall(page.released_at):%Y-%m-%d %H:%M}"
    return f"Message {page.id}{sender} is held for {quote(entry.name)} until {until}"
