"""What the names in the configuration, and those of heartbeats, mean."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from attrs import evolve

from ipage.core.accounts import site
from ipage.core.directory import directory_only, recipients
from ipage.core.directory.graph.gaps import Gaps
from ipage.core.directory.graph.reach import Reach, as_clause
from ipage.core.request import Request
from ipage.model.dependants import Configured
from ipage.model.directory import Entry
from ipage.model.refusal import Refusal
from ipage.store import accounts, heartbeats, objects


class Name(NamedTuple):
    """One recipient of something in the configuration."""

    user: Configured
    text: str

    @property
    def label(self) -> str:
        return self.user.labels.get(self.text, self.text)


class Meaning(NamedTuple):
    """
    @ivar entry: None for an address, or for a name that is refused.
    @ivar refusal: Why it is.
    """

    entry: Entry | None = None
    refusal: str = ""

    @property
    def id(self) -> int | None:
        return self.entry.id if self.entry else None

    def gaps(self, reach: Reach, name: Name) -> Gaps:
        if self.entry:
            return reach.at_priority(name.user.priority).gaps(self.entry.id)
        cause = self.refusal or reach.why_unusable(name.text, name.user.carrier)
        return reach.period.whole(cause) if cause else []


def users(request: Request) -> list[Configured]:
    return [*request.configured, *request.remembered(heartbeats.as_dependants)]


def every(request: Request) -> Iterator[Name]:
    for user in users(request):
        for text in user.recipients:
            yield Name(user, text)


def that_may_mean(request: Request, entries: Iterable[Entry]) -> list[Name]:
    """Found by their spelling, so that most edits look none of them up."""
    if not (names := list(every(request))):
        return []
    keys = {
        objects.compact(key)
        for entry in entries
        for key in (entry.name, f"#{entry.id}")
    }
    return [name for name in names if objects.compact(name.text) in keys]


def of_kept_accounts(request: Request) -> list[Name]:
    """Whether these may be paged depends on every address in the directory."""
    paging = {user.account for user in request.configured if user.recipients}
    found = {name: accounts.by_name(request.tx, name) for name in paging}
    kept = {
        name for name, account in found.items() if account and account.directory_only
    }
    return [name for name in every(request) if name.user.account in kept]


def meaning(request: Request, name: Name) -> Meaning:
    account = accounts.by_name(request.tx, name.user.account)
    if name.user.maker_id is not None:
        account = site.in_place_of(request.tx, name.user.maker_id)
    if account is None:
        return Meaning(refusal=f'there is no account "{name.user.account}"')
    request = evolve(request, actor=account)
    try:
        entry = recipients.entry_named(request, name.text)
        if account.directory_only and entry is None:
            to = recipients.by_address(request, name.text, name.user.carrier)
            directory_only.permitted(request, to)
        elif account.directory_only and entry and not entry.system:
            directory_only.check_entry(request, None, entry)
    except Refusal as refusal:
        return Meaning(refusal=as_clause(refusal))
    return Meaning(entry)
