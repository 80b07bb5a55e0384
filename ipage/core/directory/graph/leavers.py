"""What disabling or removing an account does to pages."""

from collections.abc import Iterator

from ipage.core.directory.graph import names, uses, wording
from ipage.core.directory.graph.effects import Effects, remedy
from ipage.core.directory.graph.snapshot import Snapshot
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.directory import Entry, Group
from ipage.model.duty import Policy, Rota
from ipage.model.refusal import quote
from ipage.model.report import Report
from ipage.model.schedule import Schedule
from ipage.store import dependants, objects

_MOST_NAMED = 20


def assess(
    request: Request, account: Account, effects: Effects, *, removed: bool
) -> None:
    """Ask while it is still as it was."""
    for user in request.configured:
        if user.account.casefold() != account.name.casefold():
            continue
        whose = f'"{account.name}" is {user.title}\'s account.'
        if removed or user.is_essential:
            effects.refusals.append(f"{whose} {remedy(user)}")
        else:
            # Its password may have leaked, and that cannot wait for a reload.
            effects.objections.append(f"{whose} Its pages will stop.")
    snapshot = Snapshot(request)
    if account.enabled:
        effects.warnings += _stopped(request, snapshot, account)
    if removed:
        effects.refusals += _needed_by_heartbeats(request, account)
        effects.objections += _cut_short(request, snapshot, account)
    if account.contact_id and (contact := snapshot.get(account.contact_id)):
        effects.warnings += _still_paged(request, snapshot, contact)


def _needed_by_heartbeats(request: Request, account: Account) -> Iterator[str]:
    """They are the site's, and go on. But its private objects go with it."""
    for name in names.every(request):
        if name.user.maker_id == account.id:
            entry = names.meaning(request, name).entry
            if entry and not entry.system:
                yield (
                    f"{wording.capital(name.user.title)} pages {quote(entry.name)}, "
                    f'which is private to "{account.name}". {remedy(name.user)}'
                )


def _stopped(request: Request, snapshot: Snapshot, account: Account) -> Iterator[str]:
    """Its shared schedules and reports are the site's, and go on."""
    tx = request.tx
    for cls in Schedule, Report:
        ids = dependants.private_ids(tx, [cls], account.id)
        for entry in objects.by_ids(tx, cls, ids):
            if objects.runs(tx, entry).next_at is None:
                continue
            sentence = f"{wording.title(request, entry)} will no longer run"
            if people := snapshot.people(entry.id):
                shown = snapshot.all_of(sorted(people)[:_MOST_NAMED])
                who = (quote(contact.name) for contact in shown)
                sentence += (
                    f". It pages {wording.listed(who, _MOST_NAMED, len(people))}"
                )
            yield f"{wording.capital(sentence)}."


def _cut_short(request: Request, snapshot: Snapshot, account: Account) -> Iterator[str]:
    """Its held pages go on as they were accepted, but later steps are looked up."""
    for escalation in dependants.open_escalations(request.tx, None, account.id):
        steps = list(uses.steps_to_come(request, escalation))
        named = snapshot.all_of({step.entry_id for step in steps})
        if private := [entry for entry in named if not entry.system]:
            who = wording.listed((quote(entry.name) for entry in private), _MOST_NAMED)
            yield (
                f"{wording.capital(steps[0].use.title)} is open, "
                f"and its later steps will not reach {who}."
            )


def _still_paged(request: Request, snapshot: Snapshot, contact: Entry) -> Iterator[str]:
    users = snapshot.all_of(snapshot.users([contact.id])[contact.id])
    titles = [
        wording.title(request, user)
        for user in users
        if isinstance(user, Group | Rota | Policy | Schedule)
    ]
    if titles:
        yield (
            f"Its contact {quote(contact.name)} is still paged through "
            f"{wording.listed(titles, _MOST_NAMED)}."
        )
