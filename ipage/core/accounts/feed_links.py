"""
Who may make, see and revoke the links to calendar feeds, and when those end.

A link needs no login, so it is a secret like a token, and is as good as its maker's
right for only as long as they have that.
"""

import secrets
from collections.abc import Iterator
from datetime import datetime
from functools import cache, partial

from attrs import evolve, frozen

from ipage.core import audit
from ipage.core.accounts.tokens import digest
from ipage.core.request import Request
from ipage.model.account import Account, Permission
from ipage.model.audit import Author, Topic
from ipage.model.directory import Contact, Entry
from ipage.model.duty import Rota
from ipage.model.feed import Feed
from ipage.model.refusal import Forbidden, NotFound, Refusal, quote
from ipage.store import accounts, feeds, objects
from ipage.store.transaction import Transaction

KINDS: tuple[type[Entry], ...] = (Rota, Contact)
ROOT = "/feeds"
MAX_LABEL = 64
MAX_PER_ACCOUNT = 1000
USE_NOTED_EVERY = 3600.0


@frozen(kw_only=True)
class FeedLink:
    """
    @ivar kind: "rota" or "contact".
    @ivar name: That of the rota or contact, whose id is `object_id`.
    @ivar account: Who made it.
    @ivar last_used_at: To within an hour.
    """

    id: int
    kind: str
    name: str
    object_id: int
    label: str
    account: str
    created_at: datetime
    last_used_at: datetime | None


@frozen
class Opened:
    """A link that works."""

    feed: Feed
    maker: Account
    subject: Entry


def may_publish(account: Account, subject: Entry) -> bool:
    if not account.enabled:
        return False
    if not subject.system:
        return subject.owner == account.name
    return account.arranges_cover or subject.id == account.own_contact


def _may_revoke(account: Account, subject: Entry) -> bool:
    keeps_accounts = Permission.SET_ACCOUNTS in account.permissions
    return may_publish(account, subject) or (subject.system and keeps_accounts)


def _subject(tx: Transaction, id: int) -> Entry | None:
    return next(filter(None, (objects.by_id(tx, cls, id) for cls in KINDS)), None)


def create(request: Request, object_id: int, label: str) -> tuple[FeedLink, str]:
    """Return the link's path too, which is not kept."""
    tx, actor = request.tx, request.actor
    subject = _subject(tx, object_id)
    if subject is None or not request.can_open(subject):
        raise NotFound(f"There is no rota or contact with id {object_id}.")
    if not may_publish(actor, subject):
        raise Forbidden(
            f'"{actor.name}" may not publish the duty of {quote(subject.name)}. '
            "An operator or an admin may, and a responder may publish their own."
        )
    if not (label.isprintable() and len(label) <= MAX_LABEL):
        raise Refusal(f"A feed's label may have {MAX_LABEL} printable characters.")
    if feeds.count_made_by(tx, actor.id) >= MAX_PER_ACCOUNT:
        raise Refusal(f"An account may have {MAX_PER_ACCOUNT} feeds. Revoke some.")
    secret = secrets.token_urlsafe(32)
    feed = Feed(
        account_id=actor.id,
        object_id=subject.id,
        label=label.strip(),
        digest=digest(secret),
        created_at=request.now,
    )
    feed = evolve(feed, id=feeds.add(tx, feed))
    audit.record(tx, request.author, Topic.TOKEN, f"Made {_title(feed, subject)}")
    return _link(request, feed, subject, actor), f"{ROOT}/{secret}.ics"


def listed(request: Request) -> list[FeedLink]:
    """Those that the actor may revoke, whoever made them."""
    tx, found = request.tx, []
    subject_of = cache(partial(_subject, tx))
    maker_of = cache(partial(accounts.by_id, tx))
    for feed in feeds.every(tx):
        subject, maker = subject_of(feed.object_id), maker_of(feed.account_id)
        if subject and maker and _may_revoke(request.actor, subject):
            found.append(_link(request, feed, subject, maker))
    return found


def _link(request: Request, feed: Feed, subject: Entry, maker: Account) -> FeedLink:
    used = feed.last_used_at
    return FeedLink(
        id=feed.id,
        kind=subject.noun,
        name=subject.name,
        object_id=subject.id,
        label=feed.label,
        account=maker.name,
        created_at=datetime.fromtimestamp(feed.created_at, request.zone),
        last_used_at=datetime.fromtimestamp(used, request.zone) if used else None,
    )


def revoke(request: Request, id: int) -> None:
    feed = feeds.by_id(request.tx, id)
    subject = _subject(request.tx, feed.object_id) if feed else None
    if not (feed and subject and _may_revoke(request.actor, subject)):
        raise NotFound(f"There is no feed with id {id}.")
    feeds.delete(request.tx, feed)
    summary = f"Revoked {_title(feed, subject)}"
    audit.record(request.tx, request.author, Topic.TOKEN, summary)


def look_up(tx: Transaction, secret: str) -> Opened | None:
    if feed := feeds.by_digest(tx, digest(secret)):
        maker, subject = (
            accounts.by_id(tx, feed.account_id),
            _subject(tx, feed.object_id),
        )
        if maker and subject and may_publish(maker, subject):
            return Opened(feed, maker, subject)
    return None


def note_use(request: Request, feed: Feed) -> None:
    feeds.note_use(request.tx, feed, request.now)


def end_unless_allowed(tx: Transaction, maker: Account, by: Author) -> None:
    """For an account that has changed. They stay ended if it gets its rights back."""
    for feed in feeds.made_by(tx, maker.id):
        subject = _subject(tx, feed.object_id)
        if not (subject and may_publish(maker, subject)):
            _end(tx, feed, subject, by, f'"{maker.name}" has lost the right to it')


def end_for(request: Request, subject: Entry) -> None:
    """For an object that is being removed."""
    ended = (
        feeds.of_object(request.tx, subject.id) if isinstance(subject, KINDS) else []
    )
    for feed in ended:
        _end(
            request.tx, feed, subject, request.author, f"its {subject.noun} is removed"
        )
    if ended:
        request.warn(f"This ends the calendar feeds of {quote(subject.name)}.")


def _end(
    tx: Transaction, feed: Feed, subject: Entry | None, by: Author, why: str
) -> None:
    feeds.delete(tx, feed)
    audit.record(tx, by, Topic.TOKEN, f"Ended {_title(feed, subject)}: {why}")


def restore_effects(replaced: Transaction, backup: Transaction) -> Iterator[str]:
    for tx, other, effect in (
        (backup, replaced, "The revoked {} works again"),
        (replaced, backup, "The {} is not in the backup, and stops working"),
    ):
        known = {feed.digest for feed in feeds.every(other)}
        for feed in feeds.every(tx):
            if feed.digest not in known:
                yield effect.format(_title(feed, _subject(tx, feed.object_id)))


def _title(feed: Feed, subject: Entry | None) -> str:
    label = f" {quote(feed.label, MAX_LABEL)}" if feed.label else ""
    if subject is None:
        return f"calendar feed #{feed.id}"
    return f"calendar feed #{feed.id}{label * subject.system} of {audit.title(subject)}"
