"""
Writing the audit log, in the transaction that makes each change.

It holds no secret and no message text, nor anything that a private object holds.
"""

import os
import pwd
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from attrs import evolve

from ipage.core.change_wording import Wording, field_in_words, quoted
from ipage.core.change_wording import differences as differences
from ipage.core.request import Request
from ipage.model.audit import COMMAND_LINE, Author, Event, Topic
from ipage.model.directory import Entry
from ipage.model.refusal import printable, quote
from ipage.store import audit
from ipage.store.transaction import Transaction

HOUR = 3600.0
MAX_FAILURES_AN_HOUR = 30
# For one account: from one source, and from all.
MAX_LOGINS_AN_HOUR = 10
MAX_LOGINS_IN_ALL = 100
MAX_SUMMARY = 2000

_ANYWHERE = "various addresses"
# A login after one of these must be seen to be after it.
_ACCESS_TOPICS = Topic.PASSWORD, Topic.ACCOUNT, Topic.TOKEN
# What Linux gives for a process that no login started.
_NO_LOGIN = 2**32 - 1


def record(tx: Transaction, by: Author, topic: Topic, summary: str) -> None:
    audit.add(tx, events(by, topic, summary))


def tally(tx: Transaction, by: Author, topic: Topic, summary: str) -> None:
    """For what a program may do over and over: an hour's repeats share an entry."""
    _count_or_add(tx, _event(by, topic, summary))


def login(tx: Transaction, by: Author, summary: str) -> None:
    """Each has an entry of its own, until there are more than a person would make."""
    event, since = _event(by, Topic.LOGIN, summary), by.at - HOUR
    from_anywhere = audit.count(tx, event.topic, since, account=by.account)
    from_here = audit.count(
        tx, event.topic, since, account=by.account, source=by.source
    )
    if from_anywhere < MAX_LOGINS_IN_ALL and from_here < MAX_LOGINS_AN_HOUR:
        audit.add(tx, [event])
        return
    if not from_here:
        event = evolve(event, source=_ANYWHERE)
    _count_or_add(tx, event, audit.last_id(tx, _ACCESS_TOPICS, since))


def failed_login(tx: Transaction, by: Author, summary: str) -> None:
    """However many names and addresses a guesser has, the log grows only so fast."""
    event, since = _event(by, Topic.FAILED_LOGIN, summary), by.at - HOUR
    if audit.count_again(tx, event, since, audit.last_id(tx, _ACCESS_TOPICS, since)):
        return
    if audit.count(tx, event.topic, since) < MAX_FAILURES_AN_HOUR:
        audit.add(tx, [event])
    else:
        others = evolve(by, account="", source=_ANYWHERE)
        tally(tx, others, event.topic, "Further logins failed")


def revoked_token(tx: Transaction, by: Author, name: str) -> None:
    """No guesser can crowd this out, since it takes a real token."""
    if audit.count(tx, Topic.FAILED_LOGIN, by.at - HOUR, account=by.account) >= (
        MAX_FAILURES_AN_HOUR + MAX_LOGINS_AN_HOUR
    ):
        by = evolve(by, source=_ANYWHERE)
    tally(tx, by, Topic.FAILED_LOGIN, f"Used the revoked token {quoted(name)}")


def _count_or_add(tx: Transaction, event: Event, after_id: int = 0) -> None:
    if not audit.count_again(tx, event, event.at - HOUR, after_id):
        audit.add(tx, [event])


def _event(by: Author, topic: Topic, summary: str) -> Event:
    return Event(
        at=by.at,
        account=by.account,
        source=by.source,
        topic=topic,
        summary=summary,
        os_user=system_user() if by.source == COMMAND_LINE else "",
    )


def events(by: Author, topic: Topic, summary: str) -> list[Event]:
    """One, unless it is too long to read in a list. Nothing is left out."""
    return [_event(by, topic, part) for part in _parts(summary)]


def _parts(summary: str) -> Iterator[str]:
    subject = summary.partition(": ")[0][: MAX_SUMMARY // 10]
    lead, start = "", 0
    while len(summary) - start > MAX_SUMMARY:
        end = start + MAX_SUMMARY
        # Between two names if it can be, so that a search finds each.
        for separator in ('", ', "), ", " "):
            if (found := summary.rfind(separator, end - MAX_SUMMARY // 2, end)) > 0:
                end = found + len(separator)
                break
        yield f"{lead}{summary[start:end]}..."
        lead, start = f"{subject}, continued: ", end
    yield f"{lead}{summary[start:]}"


@cache
def system_user() -> str:
    """Such as "ipage", or "alice as ipage" after sudo or su."""
    user, person = _user_name(os.getuid()), os.environ.get("SUDO_USER", "")
    # The kernel's record of who logged in, which a user cannot set.
    with suppress(OSError, ValueError):
        if (uid := int(Path("/proc/self/loginuid").read_text("ascii"))) != _NO_LOGIN:
            person = _user_name(uid)
    return user if person in ("", user) else f"{printable(person[:64])} as {user}"


def _user_name(uid: int) -> str:
    try:
        return printable(pwd.getpwuid(uid).pw_name)
    except KeyError:
        return f"user {uid}"


def title(entry: Entry) -> str:
    if entry.system:
        return f"shared {entry.noun} #{entry.id} {quote(entry.name)}"
    return f"private {entry.noun} #{entry.id}"


def sentence(verb: str, entry: Entry, phrases: Iterable[str]) -> str:
    details = "; ".join(phrases)
    return f"{verb} {title(entry)}" + f": {details}" * bool(details)


def added(request: Request, entry: Entry) -> None:
    _record_object(request, "Added", entry, _contents(request, entry))


def changed(request: Request, old: Entry, new: Entry) -> None:
    """The values that an object had while it was private stay unsaid."""
    if old.system:
        phrases = list(_wording(request, old, new).changes(old, new))
    elif new.system:
        phrases = ["shared from no to yes", *_contents(request, new)]
    else:
        phrases = [", ".join(map(field_in_words, differences(old, new)))]
    if any(phrases):
        _record_object(request, "Changed", new, phrases)


def removing(request: Request, entry: Entry) -> None:
    """Call it first: the lists that hold an object lose it when it is deleted."""
    phrases = _contents(request, entry)
    if entry.system and (lists := audit.shared_lists_of(request.tx, entry.id)):
        named = (f"{kind} {quoted(name)}" for kind, name in lists)
        phrases.append(f"taken out of {', '.join(named)}")
    _record_object(request, "Removed", entry, phrases)


def assigned(
    request: Request, cls: type[Entry], added: Iterable[int], dropped: Iterable[int]
) -> None:
    phrases = []
    for verb, ids in (("added", sorted(added)), ("removed", sorted(dropped))):
        if names := audit.shared_names(request.tx, ids):
            phrases.append(f"{verb} {', '.join(map(quoted, sorted(names.values())))}")
    summary = f"Changed which shared {cls.plural()} it is assigned"
    record(request.tx, request.author, Topic.OBJECT, f"{summary}: {'; '.join(phrases)}")


def _wording(request: Request, *entries: Entry) -> Wording:
    return Wording.about(request.tx, *entries, carrier_name=request.routes.name_of)


def _contents(request: Request, entry: Entry) -> list[str]:
    return _wording(request, entry).contents(entry) if entry.system else []


def _record_object(
    request: Request, verb: str, entry: Entry, phrases: Iterable[str]
) -> None:
    record(request.tx, request.author, Topic.OBJECT, sentence(verb, entry, phrases))
