"""
Refusing an edit that would leave a name reaching nobody, until it is confirmed.

The store tells a `_Journal` of each change, and the directory before and after the
whole transaction is compared. So no rule that edits needs to know of any dependant,
and a write that leaves the directory alone costs nothing.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress

from attrs import evolve

from ipage.core import audit
from ipage.core.directory import recipients
from ipage.core.directory.graph import held, leavers, names, uses, wording
from ipage.core.directory.graph.effects import (
    MOST_SENTENCES,
    Assessment,
    Change,
    Effects,
)
from ipage.core.directory.graph.names import Meaning, Name
from ipage.core.directory.graph.snapshot import KINDS, Snapshot
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.audit import Topic
from ipage.model.directory import Entry
from ipage.model.edit import DryRun, Edit, Unconfirmed
from ipage.model.refusal import Conflict, Refusal, quote
from ipage.store import accounts, dependants, objects
from ipage.store.watcher import Watcher


@contextmanager
def guarded(request: Request) -> Iterator[None]:
    """
    Whatever this raises after the block, the transaction must undo it.

    @raise Conflict: If the edit cannot be had; `Unconfirmed` if it could be forced.
    @raise DryRun: In place of success.
    """
    tx, edit = request.tx, request.edit or Edit()
    outer, tx.watcher = tx.watcher, (journal := _Journal(request))
    try:
        yield
    finally:
        tx.watcher = outer
    effects = journal.effects()
    objections = wording.at_most(effects.objections, MOST_SENTENCES)
    if refusals := wording.at_most(effects.refusals, MOST_SENTENCES):
        raise Conflict("\n".join([*refusals, *objections]))
    edit.warn(*wording.at_most(effects.warnings, MOST_SENTENCES))
    if edit.dry_run:
        raise DryRun(objections, edit)
    if objections:
        if edit.overrules(objections):
            verb = "Confirmed"
        elif not edit.can_confirm and effects.are_private:
            verb = "Made"
        else:
            raise Unconfirmed(objections, edit)
        edit.warnings[:0] = objections
        audit.record(tx, request.author, Topic.OBJECT, _summary(verb, effects))


def _summary(verb: str, effects: Effects) -> str:
    """For the audit log. The objections themselves may name private objects."""
    summary = f"{verb} an edit that leaves a name in use with nobody, or someone else"
    titles = wording.listed(map(audit.title, effects.stranded.values()), MOST_SENTENCES)
    return f"{summary}: {titles}" if titles else summary


class _Journal(Watcher):
    """What a transaction has changed, as it was before."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._effects = Effects()
        self._old: dict[int, Entry | None] = {}
        self._lists: dict[int, set[int]] = {}
        self._lost_members: dict[int, list[Entry]] = defaultdict(list)
        self._accounts: dict[int, list[str]] = defaultdict(list)
        self._meanings: dict[Name, Meaning] = {}
        self._own_meanings: dict[str, Entry] = {}

    def adding(self, entry: Entry) -> None:
        self._note_names([entry])
        self._note_own_meaning(entry)

    def added(self, entry: Entry) -> None:
        if isinstance(entry, KINDS):
            self._old[entry.id] = None

    def changing(self, entry: Entry) -> None:
        if not isinstance(entry, KINDS):
            return
        old = objects.by_id(self._request.tx, type(entry), entry.id)
        self._old.setdefault(entry.id, old)
        self._note_meanings(names.of_kept_accounts(self._request))
        if old and (old.name, old.system) != (entry.name, entry.system):
            self._note_names([old, entry])
            self._note_own_meaning(entry)

    def deleting(self, entry: Entry) -> None:
        if not isinstance(entry, KINDS):
            return
        request, id = self._request, entry.id
        self._old.setdefault(id, entry)
        self._note_names([entry])
        self._note_meanings(names.of_kept_accounts(request))
        self._lists[id] = {parent for parent, _ in dependants.listing(request.tx, [id])}
        for parent in self._lists[id]:
            self._lost_members[parent].append(entry)
        self._accounts[id] += [
            use.title for _, use in uses.tied_accounts(request, [id])
        ]
        self._effects.refusals += held.refusals(request, entry)

    def changing_many(self, weakened: Collection[Entry] = ()) -> None:
        self._note_meanings(names.every(self._request))
        for entry in weakened:
            self._old.setdefault(entry.id, entry)

    def changing_account(self, account: Account) -> None:
        request, old = self._request, accounts.by_id(self._request.tx, account.id)
        if old and old.enabled and not account.enabled:
            leavers.assess(request, old, self._effects, removed=False)
        if old and old.contact_id and account.contact_id is None:
            # It is untied first, if its contact is being deleted.
            self._accounts[old.contact_id].append(f'account "{old.name}"')
        if old and account.directory_only and not old.directory_only:
            self.changing_many()

    def removing_account(self, account: Account) -> None:
        leavers.assess(self._request, account, self._effects, removed=True)

    def _note_names(self, entries: Iterable[Entry]) -> None:
        self._note_meanings(names.that_may_mean(self._request, entries))

    def _note_meanings(self, some: Iterable[Name]) -> None:
        for name in some:
            if name not in self._meanings:
                self._meanings[name] = names.meaning(self._request, name)

    def _note_own_meaning(self, entry: Entry) -> None:
        """The account's scripts may page a name that nothing here lists."""
        if isinstance(entry, recipients.KINDS):
            with suppress(Refusal):
                if meant := recipients.entry_named(self._request, entry.name):
                    self._own_meanings.setdefault(entry.name, meant)

    def effects(self) -> Effects:
        request = self._request
        if self._old or self._meanings:
            after = Snapshot(request)
            change = Change(
                after.but(self._as_before(after)),
                after,
                set(self._old),
                self._lists,
                self._accounts,
                self._meanings,
            )
            Assessment(request, change, self._effects).run()
        self._effects.warnings += self._names_taken()
        return self._effects

    def _as_before(self, after: Snapshot) -> dict[int, Entry | None]:
        """The database takes a deleted object out of its lists unseen."""
        before = dict(self._old)
        after.load(self._lost_members)
        for id, members in self._lost_members.items():
            entry = before[id] if id in before else after.get(id)
            for member in members:
                listed = getattr(entry, member.plural(), ())
                if entry and member.id not in listed:
                    entry = evolve(entry, **{member.plural(): (member.id, *listed)})  # type: ignore[arg-type]
            before[id] = entry
        return before

    def _names_taken(self) -> Iterator[str]:
        request = self._request
        for text, old in self._own_meanings.items():
            try:
                new = recipients.entry_named(request, text)
            except Refusal:
                yield f"{quote(text)} will be ambiguous, and pages to it refused."
                continue
            if new and new.id != old.id:
                yield (
                    f'For "{request.actor.name}", {quote(text)} will mean this '
                    f"{new.noun}, and not {wording.title(request, old)} (#{old.id})."
                )
