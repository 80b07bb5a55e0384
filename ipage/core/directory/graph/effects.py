"""What an edit does to the names that depend on it: the directory before and after."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property

from attrs import Factory, define, evolve

from ipage.core.directory import catalogue
from ipage.core.directory.graph import gaps, headcount, names, uses, wording
from ipage.core.directory.graph.gaps import DAY, Gaps, Period
from ipage.core.directory.graph.names import Meaning, Name
from ipage.core.directory.graph.reach import SOON, Reach
from ipage.core.directory.graph.snapshot import Snapshot, Users
from ipage.core.request import Request
from ipage.model.codes import Priority
from ipage.model.dependants import Configured
from ipage.model.directory import Addressed, Contact, Entry, Template
from ipage.model.duty import Policy, Rota
from ipage.model.refusal import quote
from ipage.model.schedule import Schedule

LOOK_AHEAD = 366 * DAY
MOST_SENTENCES = 50
_MOST_PEOPLE = 5
_MOST_USERS = 100
_MOST_WAYS = 20
_LOST = "will no longer be reached through"
_REDUCED = "will be reached only while on duty through"


@define
class Effects:
    """
    A sentence for each.

    @ivar refusals: Nothing overrules these.
    @ivar objections: The edit must be confirmed.
    @ivar stranded: For each objection that is about a schedule or a template, that.
    """

    refusals: list[str] = Factory(list)
    objections: list[str] = Factory(list)
    warnings: list[str] = Factory(list)
    stranded: dict[str, Entry] = Factory(dict)

    @property
    def are_private(self) -> bool:
        """Whether each objection is about a private schedule or template."""
        found = map(self.stranded.get, self.objections)
        return all(entry and not entry.system for entry in found)


@define
class Change:
    """
    @ivar edited: The ids of the objects that were added, changed or deleted.
    @ivar lists: For each that was deleted, the lists that it was in.
    @ivar accounts: Likewise, the titles of the accounts that were tied to it.
    @ivar meanings: Before the edit, of the configuration's names that it may change.
    """

    before: Snapshot
    after: Snapshot
    edited: set[int]
    lists: Users = Factory(dict)
    accounts: Mapping[int, list[str]] = Factory(dict)
    meanings: Mapping[Name, Meaning] = Factory(dict)


def remedy(user: Configured) -> str:
    if user.heartbeat_id is not None:
        return "Change that heartbeat first."
    return f"Change {user.table} in the configuration first."


def may_weaken(request: Request, old: Entry | None, new: Entry | None) -> bool:
    """Whether a change could make anything reach fewer people. Most cannot."""
    if old is None:
        return isinstance(new, Rota | Policy | Addressed)
    if new is None:
        return True
    if isinstance(old, Contact) and isinstance(new, Contact):
        if new.address and request.routes.takes_pages(new.carrier_id):
            return False
    elif not isinstance(new, Rota | Policy | Addressed):
        return not old.references() <= new.references()
    return evolve(old, name=new.name, notes=new.notes, system=new.system) != new


def _time_to_repeat(request: Request, rota: Rota) -> float:
    """Until all that is dated is over, and each member has then had a turn."""
    now = request.wall(request.now)
    ends = [cover.end for cover in rota.overrides]
    ends += [turn.end for turn in rota.roster.since(now.replace(9999, 1, 1))]
    settled = max([now, rota.start or now, *ends])
    if rota.kept_turn:
        settled = max(settled, rota.kept_turn.end)
    return (settled - now).total_seconds() + len(rota.members) * rota.hours * 3600


class Assessment:
    """It reads only what depends on the objects that may have been weakened."""

    def __init__(self, request: Request, change: Change, effects: Effects) -> None:
        self._request = request
        self._change = change
        self._effects = effects
        change.before.load(change.edited)
        change.after.load(change.edited)
        self._weakened = {
            id
            for id in change.edited
            if may_weaken(request, change.before.get(id), change.after.get(id))
        }
        self._users = change.after.users(self._weakened, change.lists)
        self._affected = change.after.all_of(self._users)
        self._deleted = change.before.all_of(
            [id for id in self._weakened if change.after.get(id) is None]
        )
        involved = [*self._affected, *change.before.all_of(self._weakened)]
        ahead = (_time_to_repeat(request, e) for e in involved if isinstance(e, Rota))
        length = min(max(ahead, default=0) + SOON, LOOK_AHEAD)
        self._period = Period(request.now, request.now + length)
        self._before = Reach(change.before, self._period)
        self._after = Reach(change.after, self._period)

    def run(self) -> None:
        self._check_configuration()
        for entry in self._deleted:
            self._check_deletion(entry)
        for entry in self._change.after.all_of(self._at_risk):
            self._check_reach(entry)
        self._effects.warnings += self._shortfalls()
        self._effects.warnings += self._losses()

    def _shortfalls(self) -> Iterator[str]:
        """Of the policies that were edited, and of others that had enough people."""
        before, after = self._change.before, self._change.after
        for policy in self._affected:
            if not isinstance(policy, Policy):
                continue
            is_edited = policy.id in self._change.edited
            short = headcount.shortfall(after, policy)
            if short and (is_edited or short != headcount.shortfall(before, policy)):
                known = wording.may_know(self._request, policy)
                short = short if known else "will page fewer people than it needs"
                yield f"{wording.capital(self._title(policy))} {short}."
            if is_edited:
                yield from headcount.overruled(after, policy)

    @cached_property
    def _at_risk(self) -> set[int]:
        """Those that may have new gaps. None passes a name that always reaches."""
        least_urgent = self._after.at_priority(Priority.LOW)
        found, waiting = set(self._weakened), list(self._weakened)
        while waiting:
            id = waiting.pop()
            if (users := self._users[id] - found) and least_urgent.gaps(id):
                found |= users
                waiting += users
        return found

    def _title(self, entry: Entry) -> str:
        return wording.title(self._request, entry)

    def _new_gaps(self, id: int) -> Gaps:
        after = self._after.gaps(id)
        if after and self._change.before.get(id):
            after = gaps.without(after, self._before.gaps(id))
        return self._period.within(after)

    def _check_configuration(self) -> None:
        request, before = self._request, self._change.meanings
        at_risk = self._change.after.all_of(self._at_risk)
        for name in dict.fromkeys([*before, *names.that_may_mean(request, at_risk)]):
            new = names.meaning(request, name)
            old = before.get(name, new)
            is_same = (old.id, old.refusal) == (new.id, new.refusal)
            if not is_same or new.id in self._at_risk:
                self._check_name(name, old, new)

    def _check_name(self, name: Name, old: Meaning, new: Meaning) -> None:
        """What was wrong already hinders no edit."""
        request, period, effects = self._request, self._period, self._effects
        after, before = new.gaps(self._after, name), old.gaps(self._before, name)
        pages = f"{wording.capital(name.user.title)} pages {quote(name.label)}, which"
        if found := period.within(gaps.without(after, before)):
            is_now = bool(gaps.at(found, request.now))
            when = wording.when(request, period, found)
            times = "" if is_now else f" during some turns or hours, {when}"
            sentence = f"{pages} would then reach nobody{times}."
            if new.refusal:
                sentence = f"{pages} would then be refused: {new.refusal}."
            if is_now or not period.within(before):
                effects.refusals.append(f"{sentence} {remedy(name.user)}")
            else:
                effects.objections.append(sentence)
        elif new.id != old.id and not period.is_covered_by(before):
            was, now = (
                f"{self._title(meant.entry)} (#{meant.id})"
                if meant.entry
                else "an address"
                for meant in (old, new)
            )
            effects.objections.append(f"{pages} will mean {now}, and not {was}.")

    def _check_deletion(self, entry: Entry) -> None:
        """Leaving a rota changes everyone's turns, so a person must see to it."""
        request, effects, name = self._request, self._effects, quote(entry.name)
        own, others = list[Entry](), list[Entry]()
        for user in self._change.after.all_of(self._users[entry.id]):
            if isinstance(user, Rota | Policy):
                (own if request.can_open(user) else others).append(user)
        if not wording.is_administrator(request):
            own, others = own + others, []
        if own:
            titles = wording.listed(map(self._title, own), _MOST_USERS)
            which = "those" if own[1:] else "that"
            effects.refusals.append(
                f"{name} is in {titles}. Take it out of {which} first."
            )
        if tied := self._change.accounts.get(entry.id):
            titles = wording.listed(tied, _MOST_USERS)
            effects.objections.append(f"{name} is the contact of {titles}.")
        needing = [
            *map(self._title, others),
            *(
                waiting.use.title
                for waiting in self._pending[entry.id]
                if waiting.use.kind == "escalation"
            ),
        ]
        if needing:
            titles = wording.listed(needing, _MOST_USERS)
            effects.objections.append(f"{name} will be missing from {titles}.")

    @cached_property
    def _pending(self) -> Mapping[int, list[uses.Pending]]:
        found = defaultdict(list)
        ids = self._at_risk
        for waiting in uses.pending(self._request, ids) if ids else ():
            found[waiting.entry_id].append(waiting)
        return found

    @cached_property
    def _tied(self) -> Mapping[int, list[str]]:
        found = defaultdict(list)
        for id, use in uses.tied_accounts(self._request, self._weakened):
            found[id].append(use.title)
        return found

    def _check_reach(self, entry: Entry) -> None:
        request, found = self._request, self._new_gaps(entry.id)
        needing = list(self._needing(entry, found)) if found else []
        for waiting in self._pending[entry.id]:
            moment = entry.id, waiting.at, waiting.priority
            gap = self._after.gap_at(*moment)
            if gap and not self._before.gap_at(*moment):
                needing.append(waiting.use.title)
                found = found or [gap]
        is_edited = entry.id in self._change.edited
        if not found and not is_edited and self._lost_its_recipients(entry):
            found = self._period.whole("it has no other recipient")
        if not found:
            return
        sentence = wording.capital(self._title(entry)) + " will reach nobody"
        if (when := wording.when(request, self._period, found)) != "now":
            sentence += f" {when}"
        sentence += f": {found[0].cause}." if wording.may_know(request, entry) else "."
        if needing:
            sentence += f" It is used by {wording.listed(needing, _MOST_USERS)}."
        pages_by_itself = isinstance(entry, Rota | Policy | Schedule | Template)
        if needing or (pages_by_itself and not is_edited):
            self._effects.objections.append(sentence)
            if isinstance(entry, Addressed):
                self._effects.stranded[sentence] = entry
        else:
            self._effects.warnings.append(sentence)

    def _lost_its_recipients(self, entry: Entry) -> bool:
        """A template may have none, so that is no gap."""
        return (
            isinstance(entry, Template)
            and not entry.has_recipients
            and not self._period.is_covered_by(self._before.gaps(entry.id))
        )

    def _needing(self, entry: Entry, found: Gaps) -> Iterator[str]:
        """Those that count on it by itself. A list needs only one of its members."""
        for user in self._change.after.all_of(self._users[entry.id]):
            if isinstance(user, Policy):
                numbers = [n for n, s in enumerate(user.steps, 1) if s.to == entry.id]
                yield f"step {numbers[0]} of {self._title(user)}"
            elif isinstance(user, Rota) and self._is_missed(user, entry, found):
                yield self._title(user)
        yield from self._tied[entry.id]

    def _is_missed(self, rota: Rota, member: Entry, found: Gaps) -> bool:
        if self._period.is_covered_by(found) or self._new_gaps(rota.id):
            return True
        on_duty = [shift for id, shift in self._after.shifts(rota) if id == member.id]
        return bool(gaps.during(found, on_duty))

    def _losses(self) -> Iterator[str]:
        """Who is no longer reached through what."""
        before, after = self._change.before, self._change.after
        silenced, dropped = set[int](), dict[int, set[int]]()
        for old in before.all_of(self._weakened):
            new = after.get(old.id)
            if new is None:
                dropped[old.id] = {old.id}
            elif not isinstance(new, Contact):
                dropped[old.id] = before.references(old) - after.references(new)
            elif self._period.is_covered_by(self._new_gaps(old.id)):
                silenced.add(old.id)
        gone = {id for ids in dropped.values() for id in ids}
        before.load(gone)
        suspects = silenced.union(*map(before.people, gone))
        among = frozenset([*self._users, *after.users(suspects - self._users.keys())])
        is_dry_run = self._request.edit and self._request.edit.dry_run
        through = defaultdict(list)
        for entry in self._affected if suspects else ():
            if isinstance(entry, Contact) or self._has_finished(entry):
                continue
            kept = after.people(entry.id, among) - silenced
            lost = (before.people(entry.id, among) - kept) & suspects
            reduced = (
                before.people(entry.id, among, by_rota=False) & kept
            ) - after.people(entry.id, among, by_rota=False)
            # Whoever took them out needs no telling.
            known = set() if is_dry_run else dropped.get(entry.id, set())
            for words, ids in (_LOST, lost), (_REDUCED, reduced):
                if ids - known:
                    through[words, frozenset(ids - known)].append(self._title(entry))
        for (words, people), titles in through.items():
            shown = before.all_of(sorted(people)[:_MOST_PEOPLE])
            who = wording.listed(map(self._person, shown), _MOST_PEOPLE, len(people))
            ways = wording.listed(titles, _MOST_WAYS)
            yield f"{wording.capital(who)} {words} {ways}."

    def _has_finished(self, entry: Entry) -> bool:
        """A draft has no next run either, but may be given one."""
        is_on = isinstance(entry, Schedule) and entry.enabled
        return is_on and catalogue.next_run(self._request, entry) is None

    def _person(self, contact: Entry) -> str:
        is_known = wording.may_know(self._request, contact)
        return quote(contact.name) if is_known else self._title(contact)
