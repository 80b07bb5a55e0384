"""Every name that reaches nobody, now or in the next two weeks."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from ipage.core.directory import catalogue, recipients
from ipage.core.directory.graph import gaps, names, uses, wording
from ipage.core.directory.graph.gaps import Gap, Gaps, Period
from ipage.core.directory.graph.reach import SOON, Reach
from ipage.core.directory.graph.snapshot import KINDS, Snapshot
from ipage.core.request import Request
from ipage.model.dependants import Configured, Unreached, Use
from ipage.model.directory import Contact, Entry, Folder
from ipage.model.duty import Policy
from ipage.model.refusal import quote
from ipage.model.schedule import Schedule
from ipage.store import accounts, dependants


def every(request: Request) -> list[Unreached]:
    """Those that the actor may know of. Contacts come last, since they may be many."""
    survey = _Survey(request)
    entries = survey.entries()
    found = [
        *survey.of_configuration(),
        *survey.of_pending(),
        *survey.of_namesakes(),
        *(item for entry in entries for item in survey.of_entry(entry)),
    ]
    return list(dict.fromkeys(found))


def of(request: Request, entry: Entry) -> list[Unreached]:
    return list(_Survey(request).of_entry(entry)) if isinstance(entry, KINDS) else []


def of_configured(request: Request, user: Configured) -> list[Unreached]:
    return list(_Survey(request).of_configured(user, ""))


class _Survey:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._snapshot = Snapshot(request)
        self._period = Period(request.now, request.now + SOON)
        self._reach = Reach(self._snapshot, self._period)

    def entries(self) -> list[Entry]:
        request = self._request
        found = self._snapshot.all_of(dependants.mentioning(request.tx, KINDS, None))
        # A folder is for sorting, and is often empty.
        known = [
            entry
            for entry in found
            if wording.may_know(request, entry) and not isinstance(entry, Folder)
        ]
        return sorted(known, key=lambda entry: isinstance(entry, Contact))

    def of_entry(self, entry: Entry) -> Iterator[Unreached]:
        use, found = uses.as_use(self._request, entry), self._reach.gaps(entry.id)
        if isinstance(entry, Schedule) and self._is_stopped(entry):
            found = self._period.whole(f'account "{entry.owner}" is disabled')
        yield from self._report(use, found)
        if isinstance(entry, Policy) and not self._period.is_covered_by(found):
            for number, step in enumerate(entry.steps, 1):
                theirs = gaps.without(self._reach.gaps(step.to), found)
                yield from self._report(use, theirs, f"step {number} of {use.title}")

    def _is_stopped(self, schedule: Schedule) -> bool:
        request = self._request
        if schedule.system or catalogue.next_run(request, schedule) is None:
            return False
        owner = accounts.by_name(request.tx, schedule.owner)
        return not (owner and owner.enabled)

    def of_configuration(self) -> Iterator[Unreached]:
        request = self._request
        if wording.is_administrator(request) or request.visible_account is None:
            for user in names.users(request):
                yield from self.of_configured(user, f"{user.title}'s recipient ")

    def of_configured(self, user: Configured, preface: str) -> Iterator[Unreached]:
        """@param preface: What comes before a recipient's name in its title."""
        request, use = (
            self._request,
            Use(kind=user.kind, id=None, title=user.title),
        )
        account = accounts.by_name(request.tx, user.account)
        if user.maker_id is None and not (account and account.enabled):
            state = "is disabled" if account else "does not exist"
            cause = f'its account "{user.account}" {state}'
            yield from self._report(use, self._period.whole(cause))
            return
        for name in (names.Name(user, text) for text in user.recipients):
            found = names.meaning(request, name).gaps(self._reach, name)
            yield from self._report(use, found, preface + quote(name.label))

    def of_pending(self) -> Iterator[Unreached]:
        for waiting in uses.pending(self._request, None):
            # A held page goes on as it was accepted if what it named has gone.
            is_gone = self._snapshot.get(waiting.entry_id) is None
            if waiting.use.id is None or (is_gone and waiting.use.kind == "message"):
                continue
            if waiting.at < self._period.end and (
                gap := self._reach.gap_at(
                    waiting.entry_id, waiting.at, waiting.priority
                )
            ):
                moment = Gap(waiting.at, waiting.at + 1, gap.cause)
                yield from self._report(waiting.use, [moment])

    def of_namesakes(self) -> Iterator[Unreached]:
        """iPP clients can make them, and a page to such a name is refused."""
        request, same = self._request, defaultdict(list)
        for id, name, keeper in dependants.namesakes(request.tx, recipients.KINDS):
            same[name, keeper].append(id)
        for ids in same.values():
            first, *others = self._snapshot.all_of(ids)
            if others and first.name.strip() and wording.may_know(request, first):
                whose = "" if first.system else f' of "{first.owner}"'
                which = wording.listed((f"#{id}" for id in ids), 10)
                yield from self._report(
                    uses.as_use(request, first),
                    self._period.whole(f"it is ambiguous, since {which} have it"),
                    f"the name {quote(first.name)}{whose}",
                )

    def _report(self, use: Use, found: Gaps, title: str = "") -> Iterator[Unreached]:
        request, period = self._request, self._period
        if not (found := gaps.joined(period.within(found))):
            return
        first, zone = found[0], request.zone
        yield Unreached(
            kind=use.kind,
            id=use.id,
            title=title or use.title,
            start=datetime.fromtimestamp(int(first.start), zone),
            end=None
            if first.end >= period.end
            else datetime.fromtimestamp(int(first.end), zone),
            times=len(found),
            when=wording.when(request, period, found),
            cause=first.cause,
        )
